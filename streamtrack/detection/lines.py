"""The spectral lines that frames of one length show, for the survey."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Singles
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import Plan
from streamtrack.detection.fft import Fft, make_fft, power_spectrum
from streamtrack.detection.flanks import Flanks, hann, make_flanks, raise_to_flanks

_FLANK_CYCLES = 12
# Nats above its flanks at which a peak is a line, cannot be noise, and would show an overtone.
_LINE, _SURE, _CLEAR = 2.5, 4.2, 7.0
_OVERTONE = 4.6
"""Nats below the highest line down to which others count."""
_HIGHEST_HARMONIC = 12
"""A line further below the highest than this is hum, and not its fundamental."""


class Lines(NamedTuple):
    density: float
    """The mean power density of each frame's highest line."""
    sure: float
    """The share of that density from lines that cannot be noise."""
    peak_hz: float
    """The highest of those lines, or 0."""
    lowest_hz: float
    """The lowest line in its frame, or 0."""
    multiplicity: float
    """How many lines there are in the frames clear enough to tell, or 0."""


class LineFinder(NamedTuple):
    """Tables and scratch for one frame length."""

    fft: Fft
    taper: Singles
    hz: Floats
    """Each bin's frequency."""
    floor_hz: float
    """Bins nearer than this to 0 Hz are passed over."""
    fmin: float
    fmax: float
    flanks: Flanks
    level: Singles
    background: Singles
    sums: Singles


def make_line_finder(plan: Plan, length: int, floor_hz: float) -> LineFinder:
    """For frames of an even ``length`` of the plan's conditioned samples."""
    size = 2 ** math.ceil(math.log2(length))
    bins = size if plan.complex_samples else size // 2
    lowest_hz = plan.shift_hz - plan.rate / 2 if plan.complex_samples else 0.0
    flanks = make_flanks(_FLANK_CYCLES, size / length, bins)
    hz = lowest_hz + np.arange(bins) * plan.rate / size
    level, background = np.zeros((2, bins), np.float32)
    sums = np.zeros(bins + 2 * (flanks.guard + flanks.width) + 1, np.float32)
    return LineFinder(
        make_fft(size), hann(length), hz, floor_hz, plan.fmin, plan.fmax, flanks, level, background, sums
    )


@jit(inner=True)
def _take_levels(finder: LineFinder, frame: Floats) -> None:
    """Fill a frame's log power densities, and the level of each bin's flanks."""
    bins, values, real = len(finder.hz), frame.reshape(-1), frame.shape[1] == 1
    for index in range(2 * bins):
        inside = index < len(values)
        finder.fft.frame[index] = (
            values[index] * finder.taper[index if real else index // 2] if inside else 0.0
        )
    power_spectrum(finder.fft, bins, real, 0, finder.level)
    for index in range(bins):
        finder.level[index] = np.log(finder.level[index] / np.float32(len(frame)) + np.float32(1e-16))
        finder.background[index] = -1e30
    raise_to_flanks(finder.flanks, finder.level, 0.0, finder.sums, finder.background)


@jit(inner=True)
def _contrast(finder: LineFinder, index: int) -> float:
    """How far a peak in the band stands above the higher of its flanks; 0 for any other bin."""
    level, hz = finder.level, finder.hz[index]
    if (
        level[index] <= level[index - 1]
        or level[index] < level[index + 1]
        or hz < finder.fmin
        or abs(hz) < finder.floor_hz
    ):
        return 0.0
    return float(level[index] - finder.background[index])


@jit
def find_lines(finder: LineFinder, samples: Floats, end: int, frames: int) -> Lines:
    """Look at half-overlapping frames of ``samples`` (n, 1 or 2; at most 1 in size) up to ``end``."""
    length, bins = len(finder.taper), len(finder.hz)
    density = sure = highest = peak_hz = lowest_hz = clear = lines = 0.0
    for stop in range(end, end - frames * length // 2, -length // 2):
        _take_levels(finder, samples[stop - length : stop])
        top, top_level, top_contrast = 0, -math.inf, 0.0
        for index in range(1, bins - 1):
            if finder.level[index] > top_level and finder.hz[index] <= finder.fmax:
                contrast = _contrast(finder, index)
                if contrast > _LINE:
                    top, top_level, top_contrast = index, finder.level[index], contrast
        density += math.exp(top_level)
        if top_contrast > _SURE:
            count, lowest = 0, top
            for index in range(1, bins - 1):
                related = abs(finder.hz[index]) * _HIGHEST_HARMONIC >= abs(finder.hz[top])
                if (
                    related
                    and finder.level[index] > top_level - _OVERTONE
                    and _contrast(finder, index) > _LINE
                ):
                    count, lowest = count + 1, min(lowest, index)
            sure += math.exp(top_level)
            if math.exp(top_level) > highest:
                highest, peak_hz, lowest_hz = math.exp(top_level), finder.hz[top], finder.hz[lowest]
            if top_contrast > _CLEAR:
                clear, lines = clear + 1, lines + count
    return Lines(density / frames, sure / (density + 1e-300), peak_hz, lowest_hz, lines / max(clear, 1.0))
