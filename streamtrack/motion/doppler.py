"""From a Doppler shift to a velocity, and from its cycles to a displacement."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.estimates import NO_TARGET, Estimates
from streamtrack.settings import Settings


def is_unmixed(frequency_hz: Any, carrier_hz: float) -> Any:
    """Whether a frequency is nearer to the carrier than to 0 Hz: an echo's own, and not its Doppler shift."""
    return frequency_hz > carrier_hz / 2


class DopplerScale(NamedTuple):
    """An echo's own frequency is carrier·(c + v)/(c − v), and a sender's is carrier·c/(c − v)."""

    carrier_hz: float = 1.0
    wave_speed: float = 1.0
    one_way: bool = False

    @classmethod
    def of(cls, settings: Settings) -> "DopplerScale":
        return cls(settings.carrier or 1.0, settings.wave_speed, settings.one_way)

    @property
    def metres_per_cycle(self) -> float:
        """A wavelength, or half of one for an echo, which travels both ways."""
        return self.wave_speed / self.carrier_hz / (1 if self.one_way else 2)

    def velocity_m_s(self, hz: Any, unmixed: Any) -> Any:
        own = self.wave_speed * np.subtract(hz, self.carrier_hz) / self._sum_hz(hz)
        return np.where(unmixed, own, np.multiply(hz, self.metres_per_cycle))

    def slope_m(self, hz: Any, unmixed: Any) -> Any:
        """The velocity's derivative by the frequency."""
        own = self.wave_speed * self._sum_hz(self.carrier_hz) / self._sum_hz(hz) ** 2
        return np.where(unmixed, own, self.metres_per_cycle)

    def frequency_hz(self, velocity_m_s: Any, unmixed: bool) -> Any:
        if not unmixed:
            return np.divide(velocity_m_s, self.metres_per_cycle)
        share = np.divide(velocity_m_s, self.wave_speed)
        return self.carrier_hz * (1 + share * (not self.one_way)) / (1 - share)

    def _sum_hz(self, hz: Any) -> Any:
        return np.maximum(np.abs(hz), 1e-9 * self.carrier_hz) + self.carrier_hz * (not self.one_way)


class Odometer:
    """Adds the columns that a carrier gives. It remembers where the newest ``targets`` began."""

    def __init__(self, settings: Settings, targets: int) -> None:
        self._scale, self._targets = DopplerScale.of(settings), targets
        self._origins: dict[int, tuple[float, float, bool]] = {}
        """By target: its first time, its cycles then, and whether it is unmixed."""

    def with_motion(self, rows: Estimates) -> Estimates:
        scale, hz = self._scale, rows.frequency_hz
        unmixed = is_unmixed(hz, scale.carrier_hz)
        return replace(
            rows,
            velocity_m_s=scale.velocity_m_s(hz, unmixed),
            velocity_std_m_s=rows.std_hz * scale.slope_m(hz, unmixed),
            displacement_m=self._cycles_gained(rows, scale.carrier_hz) * scale.metres_per_cycle,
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
