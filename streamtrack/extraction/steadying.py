"""Resampling a signal to even steps of a track's cycles, so that its line has one frequency."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.estimates import Estimates
from streamtrack.extraction.synthesis import around, cubic

_HALF_LENGTH, _FINE, _KAISER_BETA = 24, 512, 9.0
"""A windowed sinc of so many zero crossings each way, with so many values between each two."""
_MOST_STRETCH = 32
_PLACES = np.arange(_HALF_LENGTH * _FINE + 2) / _FINE
_KERNEL = np.sinc(_PLACES) * np.i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (_PLACES / _HALF_LENGTH) ** 2, 0)))
_KERNEL /= _KERNEL[0]
_REACH = _HALF_LENGTH * _MOST_STRETCH


def paces(rows: Estimates, time_s: Floats, sample_rate: float) -> Floats:
    """The line's frequency from each sample to the next, or NaN where no target is held."""
    edges_s, (before, after, _) = np.append(time_s, time_s[-1] + 1 / sample_rate), around(rows.time_s, time_s)
    gained = np.diff(cubic(rows.time_s, rows.cycles, rows.frequency_hz, edges_s))
    return np.where(
        rows.locked[before] & (rows.target[before] == rows.target[after]) & (before < after),
        gained * sample_rate,
        np.nan,
    )


def mean_hz(parts: Iterable[Estimates]) -> float | None:
    """The mean size of the steering line's frequency while it is held, in a stream's smoothed rows."""
    cycles = seconds = 0.0
    last = Estimates.empty()
    for part in parts:
        rows = Estimates.concatenate([last, part[(part.channel == 0) & (part.track == 0)]])
        held, last = rows.locked[:-1] & (rows.target[:-1] == rows.target[1:]), rows[-1:]
        cycles += np.abs(np.diff(rows.cycles))[held].sum()
        seconds += np.diff(rows.time_s)[held].sum()
    return float(cycles / seconds) if cycles > 0 else None


@jit
def _interpolate(samples: Floats, places: Floats, stretches: Floats, kernel: Floats, out: Floats) -> None:
    """Where the output has fewer samples than the input, the kernel is stretched so that nothing aliases."""
    for index, place in enumerate(places):
        reach = _HALF_LENGTH * stretches[index]
        for source in range(
            max(math.ceil(place - reach), 0), min(math.floor(place + reach) + 1, len(samples))
        ):
            fine = abs(source - place) / stretches[index] * _FINE
            below = int(fine)
            weight = (kernel[below] + (fine - below) * (kernel[below + 1] - kernel[below])) / stretches[index]
            for part in range(samples.shape[1]):
                out[index, part] += weight * samples[source, part]


class Steadier:
    """Where no target is held, the samples keep their own pace."""

    def __init__(self, sample_rate: float, steady_hz: float | None) -> None:
        self._rate, self._steady_hz = sample_rate, steady_hz
        self._held: NDArray[Any] | None = None
        self._clock = np.zeros(1)
        """For each held sample and the next to come, its place in the output."""
        self._written = 0

    def process(self, samples: NDArray[Any], rows: Estimates, time_s: Floats) -> NDArray[Any]:
        hz = paces(rows, time_s, self._rate)
        if self._steady_hz is None and (found := np.abs(hz) > 0).any():
            self._steady_hz = float(hz[found][0])
        steps = np.nan_to_num(np.abs(hz / (self._steady_hz or 1.0)), nan=1.0).clip(
            1 / _MOST_STRETCH, _MOST_STRETCH
        )
        self._held = samples if self._held is None else np.concatenate([self._held, samples])
        self._clock = np.append(self._clock[:-1], np.cumsum(np.append(self._clock[-1], steps)))
        return self._resampled(math.floor(self._clock[max(len(self._held) - _REACH, 0)]))

    def flush(self) -> NDArray[Any]:
        return self._resampled(round(self._clock[-1]))

    def _resampled(self, stop: int) -> NDArray[Any]:
        assert self._held is not None
        places = np.interp(np.arange(self._written, stop), self._clock, np.arange(len(self._clock)))
        steps = np.diff(self._clock)[np.minimum(places.astype(int), len(self._held) - 1)]
        out = np.zeros((len(places), self._held.shape[1]), self._held.dtype)
        _interpolate(
            np.ascontiguousarray(self._held).view(float),
            places,
            np.maximum(1 / steps, 1),
            _KERNEL,
            out.view(float),
        )
        self._written = max(stop, self._written)
        spent = max(int(np.searchsorted(self._clock, self._written)) - _REACH - 1, 0)
        self._held, self._clock = self._held[spent:], self._clock[spent:]
        return out
