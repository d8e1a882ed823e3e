"""The units in which frequencies are shown: hertz, revolutions, notes or a speed."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.app.gui.layout import WindowLayout
from streamtrack.arrays import Floats
from streamtrack.conditioning.priors import prior_of
from streamtrack.motion.doppler import DopplerScale, is_unmixed
from streamtrack.settings import Settings

PER_M_S = {"m/s": 1.0, "km/h": 3.6, "mph": 3600 / 1609.344, "knots": 3600 / 1852}
PER_HZ = {"Hz": 1.0, "RPM": 60.0}
NOTES = "Notes"


@dataclass(frozen=True)
class Unit:
    """Notes are not numbers, so with them the figures stay in Hz."""

    name: str = "Hz"
    a4_hz: float = 440.0
    doppler: DopplerScale = field(default_factory=DopplerScale)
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
        return np.asarray(self.per_m_s * self.doppler.velocity_m_s(hz, self.unmixed))

    def to_hz(self, value: ArrayLike) -> Floats:
        values: Floats = np.asarray(value, float)
        if self.name not in PER_M_S:
            return values / PER_HZ.get(self.name, 1.0)
        return np.asarray(self.doppler.frequency_hz(values / self.per_m_s, self.unmixed))


def unit_choices(settings: Settings) -> tuple[str, list[str]]:
    """The field of the layout that holds the unit for this kind of signal, and the units that suit it."""
    if settings.carrier is not None:
        return "radar_unit", [*PER_M_S, "Hz"]
    if prior_of(settings).shaft:
        return "shaft_unit", ["RPM", "Hz"]
    return ("musical_unit", [NOTES, "Hz"]) if settings.musical else ("plain_unit", list(PER_HZ))


def unit_for(settings: Settings, layout: WindowLayout, view_hz: tuple[float, float]) -> Unit:
    unmixed = settings.carrier is not None and bool(is_unmixed(view_hz[1], settings.carrier))
    name = getattr(layout, unit_choices(settings)[0])
    return Unit(name, settings.a4_hz, DopplerScale.of(settings), unmixed)
