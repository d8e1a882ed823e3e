"""From a Doppler shift to a velocity, and from its cycles to a displacement."""

from dataclasses import replace
from typing import Any

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.estimates import NO_TARGET, Estimates
from streamtrack.settings import Settings


def is_unmixed(frequency_hz: Any, carrier_hz: float) -> Any:
    """Whether a frequency is nearer to the carrier than to 0 Hz: an echo's own, and not its Doppler shift."""
    return frequency_hz > carrier_hz / 2


def metres_per_cycle(settings: Settings) -> float:
    """A wavelength, or half of one for an echo, which travels both ways."""
    assert settings.carrier
    return settings.wave_speed / settings.carrier / (1 if settings.one_way else 2)


class Odometer:
    """Adds the columns that a carrier gives. It remembers where the newest ``targets`` began."""

    def __init__(self, settings: Settings, targets: int) -> None:
        self._settings, self._targets = settings, targets
        self._origins: dict[int, tuple[float, float, bool]] = {}
        """By target: its first time, its cycles then, and whether it is unmixed."""

    def with_motion(self, rows: Estimates) -> Estimates:
        """An echo's own frequency is carrier·(c + v)/(c − v), and a sender's is carrier·c/(c − v)."""
        settings, hz = self._settings, rows.frequency_hz
        assert settings.carrier
        carrier_hz, speed = settings.carrier, settings.wave_speed
        metres: float | Floats = metres_per_cycle(settings)
        velocity_m_s = hz * metres
        if (unmixed := is_unmixed(hz, carrier_hz)).any():
            echoed_hz = 0.0 if settings.one_way else carrier_hz
            sum_hz = np.maximum(hz, carrier_hz / 2) + echoed_hz
            velocity_m_s = np.where(unmixed, speed * (hz - carrier_hz) / sum_hz, velocity_m_s)
            metres = np.where(unmixed, speed * (carrier_hz + echoed_hz) / sum_hz**2, metres)
        return replace(
            rows,
            velocity_m_s=velocity_m_s,
            velocity_std_m_s=rows.std_hz * metres,
            displacement_m=self._cycles_gained(rows, carrier_hz) * metres_per_cycle(settings),
        )

    def _cycles_gained(self, rows: Estimates, carrier_hz: float) -> Floats:
        """Since each row's target began, beyond the carrier's own."""
        ids, firsts, places = np.unique(rows.target, return_index=True, return_inverse=True)
        origins = np.full((len(ids), 3), np.nan)
        for place, (target, row) in enumerate(zip(ids.tolist(), firsts.tolist(), strict=True)):
            if target != NO_TARGET:
                first = rows.time_s[row], rows.cycles[row], is_unmixed(rows.frequency_hz[row], carrier_hz)
                origins[place] = self._origins[target] = self._origins.pop(target, first)
        for target in list(self._origins)[: -self._targets - len(ids)]:
            del self._origins[target]
        time_s, cycles, unmixed = origins[places].T
        return np.asarray(rows.cycles - cycles - unmixed * carrier_hz * (rows.time_s - time_s))
