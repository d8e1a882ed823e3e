"""Making a line where a signal has none: at a multiple of a suppressed carrier, or at its envelope's rate.

Raising phase-keyed symbols to the power of their number of phases removes the keying. The result has a line
at that multiple of the carrier, which the tracker then follows as a given order.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Complexes, Floats
from streamtrack.conditioning.overlap_add import OverlapAdd
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings

PHASES = {"bpsk": 2, "qpsk": 4}
SHORTEST_FRAME_S = 0.02
"""In a shorter one, the whole band of the keyed signal would pass for a line."""
_HOP_S, _HOPS = 0.01, (64, 4096)
_MEMORY_FRAMES, _SMOOTHED_BINS = 64, 9
"""Of the mean spectrum, which shows where in the band the signal is."""
_FLOOR_SHARE, _LEAST_GAIN = 0.25, 0.1
"""The noise is taken to be alone in that share of the band, and keeps this gain."""
_EDGE = np.hanning(9) / np.hanning(9).sum()
"""Of a band that is left out. At a steeper one, a steady tone would flutter at the rate of the frames."""
_ENVELOPE_BITS = 30
"""Finer ripples are those of rounding, and would pass for a line."""


def demodulated(settings: Settings, sample_rate: float, iq: bool) -> tuple[Settings, float, bool]:
    """The settings, the sample rate and the kind of the stream that is tracked."""
    if settings.demodulate is None:
        return settings, sample_rate, iq
    settings = replace(settings, clutter=0.0, ignore=None)  # They are of the input.
    if phases := PHASES.get(str(settings.demodulate)):
        if settings.orders or settings.per_order:
            raise SettingsError(
                f"a {settings.demodulate} carrier has no orders; leave out --orders and --per-order"
            )
        return replace(settings, orders=(phases,)), phases * sample_rate, iq
    return settings, sample_rate, False


class Demodulator(OverlapAdd):
    def __init__(self, settings: Settings, sample_rate: float, channels: int, iq: bool) -> None:
        self._phases = PHASES.get(str(settings.demodulate), 0)
        hop = min(max(2 ** round(math.log2(_HOP_S * sample_rate)), _HOPS[0]), _HOPS[1])
        super().__init__(sample_rate, channels, iq, hop, self._phases or 1)
        bands, margin_hz = list(settings.ignore or ()), len(_EDGE) / 2 * self.hz[1]
        if settings.clutter or not (iq or self._phases):  # Near 0 Hz, a real tone beats with its own image.
            bands.append((-settings.clutter, settings.clutter))
        kept = np.ones(len(self.hz))
        for low, high in bands:
            kept[(low - margin_hz < self.hz) & (self.hz < high + margin_hz)] = 0
        self._kept = np.convolve(np.pad(kept, len(_EDGE) // 2, "wrap" if iq else "edge"), _EDGE, "valid")
        self._power, self._seen = np.zeros((channels, len(self.hz))), np.zeros((channels, 1))

    def gains(self, power: Floats) -> Floats:
        return self._kept * self._wiener_gain(power) if self._phases else self._kept

    def finish(self, analytic: Complexes) -> NDArray[Any]:
        size = np.abs(analytic)
        if not self._phases:
            fraction, exponent = np.frexp(size)
            return np.asarray(np.ldexp(np.rint(fraction * 2**_ENVELOPE_BITS), exponent - _ENVELOPE_BITS))
        unit = analytic * (1 / (size + 1e-300))
        # The size stays the input's. The four phases of QPSK lie on the diagonals.
        return super().finish(size * (unit**2 if self._phases == 2 else -((unit**2) ** 2)))

    def _wiener_gain(self, power: Floats) -> Floats:
        """Noise from outside the signal's band would multiply with the signal, and fall on the line."""
        from scipy.ndimage import uniform_filter1d

        total = power.sum(axis=1, keepdims=True)
        self._seen = np.minimum(self._seen + (total > 0), _MEMORY_FRAMES)
        self._power += (total > 0) * (power / (total + 1e-300) - self._power) / np.maximum(self._seen, 1)
        mean = uniform_filter1d(self._power, _SMOOTHED_BINS, mode="wrap" if self._iq else "reflect")
        place = int(_FLOOR_SHARE * len(self.hz))
        chance = 1 + 6 / np.sqrt(_SMOOTHED_BINS * np.maximum(self._seen, 1))
        floor = chance * np.partition(mean, place)[:, place, None]
        return np.asarray(np.maximum(1 - floor / np.maximum(mean, 1e-300), _LEAST_GAIN))
