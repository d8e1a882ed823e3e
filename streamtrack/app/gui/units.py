"""The units in which frequencies are shown: hertz, revolutions, notes or a speed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.app.gui.layout import WindowLayout
from streamtrack.arrays import Floats
from streamtrack.settings import Settings
from streamtrack.tracker import is_unmixed

PER_M_S = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344, "knots": 3600 / 1852}
PER_HZ = {"Hz": 1.0, "RPM": 60.0}
NOTES = "Notes"


@dataclass(frozen=True)
class Unit:
    """Notes are not numbers, so with them the figures stay in Hz."""

    name: str = "Hz"
    a4_hz: float = 440.0
    carrier_hz: float = 1.0
    wave_speed: float = 1.0
    unmixed: bool = False
    """Frequencies are those of echoes, and not their Doppler shifts."""

    @property
    def title(self) -> str:
        kind = "Velocity" if self.name in PER_M_S else "Speed" if self.name == "RPM" else "Frequency"
        return "Note" if self.name == NOTES else f"{kind} ({self.name})"

    @property
    def speed_name(self) -> str:
        """The unit of velocities, which have one even while the axis shows something else."""
        return self.name if self.name in PER_M_S else "m/s"

    @property
    def per_m_s(self) -> float:
        return PER_M_S[self.speed_name]

    def from_hz(self, frequency_hz: ArrayLike) -> Floats:
        hz: Floats = np.asarray(frequency_hz, float)
        if self.name not in PER_M_S:
            return hz * PER_HZ.get(self.name, 1.0)
        speed, carrier_hz = self.wave_speed * self.per_m_s, self.carrier_hz
        return speed * (
            (hz - carrier_hz) / (np.abs(hz) + carrier_hz) if self.unmixed else hz / (2 * carrier_hz)
        )

    def to_hz(self, value: ArrayLike) -> Floats:
        values: Floats = np.asarray(value, float)
        if self.name not in PER_M_S:
            return values / PER_HZ.get(self.name, 1.0)
        share = values / (self.wave_speed * self.per_m_s)
        return self.carrier_hz * ((1 + share) / (1 - share) if self.unmixed else 2 * share)


def unit_choices(settings: Settings) -> tuple[str, list[str]]:
    """The field of the layout that holds the unit for this kind of signal, and the units that suit it."""
    if settings.carrier is not None:
        return "radar_unit", [*PER_M_S, "Hz"]
    return ("musical_unit", [NOTES, "Hz"]) if settings.musical else ("plain_unit", list(PER_HZ))


def unit_for(settings: Settings, layout: WindowLayout, view_hz: tuple[float, float]) -> Unit:
    carrier_hz = settings.carrier or 1.0
    unmixed = settings.carrier is not None and bool(is_unmixed(view_hz[1], carrier_hz))
    name = getattr(layout, unit_choices(settings)[0])
    return Unit(name, settings.a4_hz, carrier_hz, settings.wave_speed, unmixed)
