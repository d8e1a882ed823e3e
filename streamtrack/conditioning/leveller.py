"""Levelling a machine's spectrum, so that its orders count by their number and not by their size.

The loudest line of a machine is often not to be trusted: it is an order in a resonance, the ringing of that
resonance, or another machine's. The noise is therefore made white, and each peak is brought down to a common
height above it. The gains are real, so phases stay as they are, and they are kept so that amplitudes can be
restored.
"""

import math

import numpy as np

from streamtrack.arrays import Floats, Indices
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
        self._hop_s, self._shared = hop / sample_rate, shared
        order, reach_hz = np.argsort(self.hz), 2 * np.abs(band_hz).max() + _FLOOR_BINS * self.hz[1]
        self._kept = order[np.abs(self.hz[order]) <= reach_hz]
        """The bins that the search may look at, by rising frequency. The others are left out."""
        kept_hz = self.hz[self._kept]
        self._in_band = (band_hz[0] - self.hz[1] <= kept_hz) & (kept_hz <= band_hz[1] + self.hz[1])
        self._gains: dict[int, Floats] = {}
        """By frame."""

    def gains(self, power: Floats) -> Floats:
        from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

        gains, power = np.zeros_like(power), power[:, self._kept]
        power = power.mean(axis=0, keepdims=True) if self._shared else power
        top = power[:, self._in_band].max(axis=1, keepdims=True) + 1e-300
        power = np.minimum(power / top, 1 / _DEEPEST**2)
        ceiling = np.maximum(_HEIGHT * np.array([median_filter(it, _FLOOR_BINS) for it in power]), _DEEPEST)
        ceiling = np.exp(uniform_filter1d(np.log(ceiling), _FLOOR_BINS))
        peaks = uniform_filter1d(maximum_filter1d(power, _LOBE_BINS), _LOBE_BINS)
        self._gains[self.frames] = gains[:, self._kept] = 1 / np.sqrt(top) / np.sqrt(ceiling + np.abs(peaks))
        return gains

    def gain_at(self, time_s: Floats, channel: Indices, hz: Floats) -> Floats:
        """What a line was multiplied by, at times since the stream's start that are not yet forgotten."""
        hops, total, weights = time_s / self._hop_s, np.zeros(len(hz)), np.full(len(hz), 1e-300)
        below, share = np.divmod((np.nan_to_num(hz) - self.hz[self._kept[0]]) / self.hz[1], 1)
        bins = (below + np.arange(2)[:, None]).clip(0, len(self._kept) - 1).astype(int)
        for frame in range(int(hops[0]), int(hops[-1]) + self.OVERLAP) if len(hops) else ():
            if (gains := self._gains.get(frame)) is not None:
                rows = slice(*np.searchsorted(hops, [frame + 1 - self.OVERLAP, frame + 1]))
                weight = np.sin(np.pi * (frame + 1 - hops[rows]) / self.OVERLAP) ** 4
                low, high = gains[channel[rows], bins[:, rows]]
                total[rows] += weight * (low + share[rows] * (high - low))
                weights[rows] += weight
        return np.where(total > 0, total / weights, 1.0)

    def forget(self, before_s: float) -> None:
        for frame in [it for it in self._gains if it + 1 < before_s / self._hop_s]:
            del self._gains[frame]
