"""Shaping a stream's spectrum in overlapping frames, before it is tracked."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.arrays import Complexes, Floats
from streamtrack.conditioning.highpass import RESIDUE


def with_missing(samples: NDArray[Any]) -> NDArray[Any]:
    """In double precision, with NaN for each sample that cannot be used."""
    values = samples.astype(complex if samples.dtype.kind == "c" else float)
    values[
        ~((np.abs(values.real) < limits.LARGEST_SAMPLE) & (np.abs(values.imag) < limits.LARGEST_SAMPLE))
    ] = np.nan
    return values


class OverlapAdd:
    """Frames lie at fixed places in the stream. Samples are held for up to a frame, but keep their times.

    Args:
        hop: The samples from one frame to the next. A frame has `OVERLAP` times as many.
        upsampling: The output's samples for each of the input's.
    """

    OVERLAP = 4

    def __init__(self, sample_rate: float, channels: int, iq: bool, hop: int, upsampling: int = 1) -> None:
        self._iq, self._hop, self.upsampling, length = iq, hop, upsampling, self.OVERLAP * hop
        self.hz = (np.fft.fftfreq if iq else np.fft.rfftfreq)(length, 1 / sample_rate)
        self._taper, self._out_taper = (np.hanning(it + 1)[:-1] for it in (length, upsampling * length))
        self._out_taper *= upsampling / np.sum(self._taper[::hop] ** 2)
        self._held = np.full((channels, length - hop), np.nan, complex if iq else float)
        self._waiting: list[NDArray[Any]] = []
        self._count = 0
        self._sum = np.zeros((channels, upsampling * length), complex)
        self.frames = 0
        """How many have been shaped. Frame m ends with the hop that begins at sample m · hop."""

    def gains(self, power: Floats) -> Floats:
        """Those for a frame whose spectrum has this ``power``, of shape (channels, `hz`)."""
        raise NotImplementedError

    def finish(self, analytic: Complexes) -> NDArray[Any]:
        """From the shaped samples, which have no negative frequencies if the input is real, to the output."""
        return analytic if self._iq else analytic.real

    def process(self, samples: NDArray[Any]) -> NDArray[Any]:
        self._waiting.append(with_missing(samples).T)
        self._count += len(samples)
        parts, length = [np.empty((len(self._held), 0), complex)], len(self._taper)
        if self._count >= self._hop:
            held, hops = np.concatenate([self._held, *self._waiting], axis=1), self._count // self._hop
            for start in range(0, hops * self._hop, self._hop):
                done = self._add(held[:, start : start + length])
                parts += [done] if self.frames >= self.OVERLAP else []
            self._held, self._waiting, self._count = (
                held[:, hops * self._hop :].copy(),
                [],
                self._count % self._hop,
            )
        return self.finish(np.concatenate(parts, axis=1)).T

    def skip(self, count: int) -> tuple[NDArray[Any], int]:
        """What comes out before a gap in the input, and the gap that follows it."""
        hops = max(count // self._hop - self.OVERLAP - 1, 0)
        out = self.process(np.full((count - hops * self._hop, len(self._held)), np.nan, self._held.dtype))
        self.frames += hops
        return out, hops * self._hop * self.upsampling

    def flush(self) -> NDArray[Any]:
        owed = self._count + min(self.frames, self.OVERLAP - 1) * self._hop
        padding = np.full((len(self._taper), len(self._held)), np.nan, self._held.dtype)
        return self.process(padding)[: owed * self.upsampling]

    def _add(self, frame: NDArray[Any]) -> Complexes:
        """Returns the hop that this frame completes."""
        missing, step = np.isnan(frame), self._hop * self.upsampling
        values = np.where(missing, 0, frame)
        if not self._iq:  # An offset would make a click of every gap.
            weights = ~missing * self._taper
            mean = ((values * weights).sum(1) / (weights.sum(1) + 1e-300))[:, None]
            values = (values - mean) * (~missing & (np.abs(values - mean) > RESIDUE * np.abs(mean)))
        # A line has its own height even in a frame that is partly missing.
        heard = np.maximum((~missing * self._taper).sum(1, keepdims=True) / self._taper.sum(), 1e-3)
        spectrum = (np.fft.fft if self._iq else np.fft.rfft)(values * self._taper)
        shaped = spectrum * self.gains((spectrum.real**2 + spectrum.imag**2) / heard**2)
        spectra, half = np.zeros_like(self._sum), len(self._taper) // 2
        spectra[:, :half] = shaped[:, :half] * (1 if self._iq else 2)
        if self._iq:
            spectra[:, -half:] = shaped[:, half:]
        total = self._sum + np.fft.ifft(spectra) * self._out_taper
        self._sum, self.frames = np.pad(total[:, step:], ((0, 0), (0, step))), self.frames + 1
        return np.where(missing[:, : self._hop].repeat(self.upsampling, axis=1), np.nan, total[:, :step])
