"""Short-time spectra for pictures. Tracking does not use them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MIN_FRAME = 32
MAX_FRAME = 2**17
_PADDING = 2
"""Transforms are this much longer than frames, so that a line is not drawn as a staircase."""


def frame_size(sample_rate: float, window_s: float) -> int:
    """The power of two that is nearest to ``window_s``, in samples."""
    samples = min(max(sample_rate * window_s, MIN_FRAME), MAX_FRAME)
    return int(2 ** round(np.log2(samples)))


def bin_frequencies(size: int, sample_rate: float, iq: bool) -> NDArray[np.float64]:
    """The ascending frequencies in Hz of what `magnitudes` gives for frames of ``size`` samples."""
    length = _PADDING * size
    bins = np.arange(-length // 2, length // 2) if iq else np.arange(length // 2 + 1)
    return np.asarray(bins * (sample_rate / length), np.float64)


def magnitudes(frames: NDArray[Any]) -> NDArray[np.floating[Any]]:
    """Hann-windowed spectra along the last axis, in which a tone peaks at its amplitude.

    Missing samples count as zeros. These are not squared, since single precision cannot hold the square
    of a strain.
    """
    from scipy import fft

    size = frames.shape[-1]
    iq = np.iscomplexobj(frames)
    window = np.hanning(size + 1)[:-1]
    window *= (1 if iq else 2) / window.sum()
    tapered = np.where(np.isfinite(frames), frames, 0) * window.astype(frames.real.dtype)
    if iq:
        return np.asarray(fft.fftshift(np.abs(fft.fft(tapered, _PADDING * size)), axes=-1))
    return np.asarray(np.abs(fft.rfft(tapered, _PADDING * size)))
