"""Starts for the fit: the best paths through harmonic spectrograms, at several window lengths."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.offline.recording import Recording

_FRAMES_PER_WINDOW = 6
_WINDOW_RATIO = 1.6


class Ridge(NamedTuple):
    """A frequency path, and the window that found it."""

    time_s: Floats
    frequency_hz: Floats
    window_s: float


def window_lengths(recording: Recording, most_windows: float) -> list[float]:
    """From the whole recording down to the shortest window that resolves anything within the band."""
    shortest = max(
        2.5 / (recording.fmax - recording.fmin), 6 * recording.step_s, recording.span_s / most_windows
    )
    octaves = math.log(max(recording.span_s / shortest, 1.0))
    count = min(1 + round(octaves / math.log(_WINDOW_RATIO)), 9)
    return [
        float(length) for length in np.geomspace(recording.span_s, min(shortest, recording.span_s), count)
    ]


def find_ridge(recording: Recording, window_s: float, harmonics: int) -> Ridge:
    """The path that collects the most power at its harmonics, less a price for each change of frequency."""
    from scipy import fft

    gridded, step_s = recording.gridded(harmonics * recording.reach_hz)
    length = max(4, round(window_s / step_s))
    hop = max(1, length // _FRAMES_PER_WINDOW)
    size = fft.next_fast_len(length * (4 if harmonics == 1 else 6))
    padded = np.pad(gridded.astype(np.complex64 if recording.iq else np.float32), (length // 2, length))
    frames = np.lib.stride_tricks.sliding_window_view(padded, length)[: len(gridded) + hop // 2 : hop]
    taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length)
    tapered: NDArray[Any] = frames * taper
    power = np.abs(fft.fft(tapered, size) if recording.iq else fft.rfft(tapered, size)) ** 2
    per_hz = size * step_s
    bins = np.arange(round(recording.fmin * per_hz), round(recording.fmax * per_hz) + 1)
    # The logarithm lets faint stretches steer the path as much as loud ones.
    floor = np.median(power[:, ::4]) + 1e-4 * power.mean() + 1e-30
    score = np.zeros((len(frames), len(bins)), np.float32)
    for harmonic in range(1, harmonics + 1):
        kept = (harmonic == 1) | (np.abs(harmonic * bins) < recording.limit_hz * per_hz)
        columns = np.minimum(harmonic * bins[kept] % size, power.shape[1] - 1)
        score[:, kept] += np.log1p(power[:, columns] / (2 * floor)) * 0.9 ** (harmonic - 1)
    per_resolution = size / length
    best = _best_path(score, math.ceil(1.5 * per_resolution), 2.0 / per_resolution**2)
    return Ridge(recording.time_s[0] + np.arange(len(frames)) * hop * step_s, bins[best] / per_hz, window_s)


@jit
def _best_path(score: Singles, reach: int, price: float) -> Indices:
    """Viterbi, where a move of d ≤ ``reach`` bins costs price · d²."""
    frames, bins = score.shape
    moves = np.zeros((frames, bins), np.int8)
    total, best = np.zeros(bins), np.empty(bins)
    for frame in range(frames):
        for target in range(bins):
            best[target] = -np.inf
            for move in range(max(-reach, -target), min(reach, bins - 1 - target) + 1):
                value = total[target + move] - price * move * move
                if value > best[target]:
                    best[target], moves[frame, target] = value, move
        for target in range(bins):
            total[target] = best[target] + score[frame, target]
    path = np.zeros(frames, np.int64)
    for target in range(bins):
        if total[target] > total[path[-1]]:
            path[-1] = target
    for frame in range(frames - 1, 0, -1):
        path[frame - 1] = path[frame] + moves[frame, path[frame]]
    return path
