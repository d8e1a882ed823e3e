"""Levelling a machine's spectrum, so that its orders count by their number and not by their size.

The loudest line of a machine is often not to be trusted: it is an order in a resonance, the ringing of that
resonance, or another machine's. The noise is therefore made white, and each peak is brought down to a common
height above it. The gains are real, so phases stay as they are.
"""

import math

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.conditioning.overlap_add import OverlapAdd

_FRAME_S, _FEWEST_CYCLES, _LONGEST_HOP = 1.0, 4, 2**18
"""A frame is longer where the band's lowest frequency needs it."""
_HEIGHT, _DEEPEST = 10**1.5, 1e-5
"""As powers: how far a peak is left above the noise, and the most that the loudest is brought down."""
_LOBE_BINS, _FLOOR_BINS = 3, 25


class Leveller(OverlapAdd):
    """Gives real samples for real ones, and IQ for IQ.

    Args:
        band_hz: Where the orders may be.
        shared: Give all channels the same gains, as a beam needs.
    """

    OVERLAP = 8

    def __init__(
        self, sample_rate: float, channels: int, iq: bool, band_hz: tuple[float, float], shared: bool
    ) -> None:
        from scipy.fft import next_fast_len

        frame_s = max(_FRAME_S, _FEWEST_CYCLES / band_hz[0]) if band_hz[0] > 0 else _FRAME_S
        hop = next_fast_len(min(max(math.ceil(frame_s * sample_rate / self.OVERLAP), 8), _LONGEST_HOP))
        super().__init__(sample_rate, channels, iq, hop)
        self.held_s = (self.OVERLAP - 1) * hop / sample_rate
        """The least time for which a sample is held."""
        self._shared = shared
        order, reach_hz = np.argsort(self.hz), 2 * np.abs(band_hz).max() + _FLOOR_BINS * self.hz[1]
        self._kept = order[np.abs(self.hz[order]) <= reach_hz]
        """The bins that the search may look at, by rising frequency. The others are left out."""
        kept_hz = self.hz[self._kept]
        self._in_band = (band_hz[0] - self.hz[1] <= kept_hz) & (kept_hz <= band_hz[1] + self.hz[1])

    def gains(self, power: Floats) -> Floats:
        from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

        gains, power = np.zeros_like(power), power[:, self._kept]
        power = power.mean(axis=0, keepdims=True) if self._shared else power
        top = power[:, self._in_band].max(axis=1, keepdims=True) + 1e-300
        power = np.minimum(power / top, 1 / _DEEPEST**2)
        ceiling = np.maximum(_HEIGHT * np.array([median_filter(it, _FLOOR_BINS) for it in power]), _DEEPEST)
        ceiling = np.exp(uniform_filter1d(np.log(ceiling), _FLOOR_BINS))
        peaks = uniform_filter1d(maximum_filter1d(power, _LOBE_BINS), _LOBE_BINS)
        gains[:, self._kept] = 1 / np.sqrt(top) / np.sqrt(ceiling + np.abs(peaks))
        return gains
