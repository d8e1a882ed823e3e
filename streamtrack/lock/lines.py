"""The spectral lines that frames of one length show, for the survey."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.kernels.fft import Fft, Floats, make_fft, power_spectrum
from streamtrack.kernels.jit import jit
from streamtrack.lock.state import Doubles
from streamtrack.plan import Plan

GUARD_CYCLES = 2
"""Half of a Hann window's main lobe."""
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


class Lens(NamedTuple):
    """Tables and scratch for one frame length."""

    fft: Fft
    taper: Floats
    hz: Doubles
    """Each bin's frequency."""
    floor_hz: float
    """Bins nearer than this to 0 Hz are passed over."""
    fmin: float
    fmax: float
    guard: int
    flank: int
    level: Floats
    sums: Doubles


def make_lens(plan: Plan, length: int, floor_hz: float) -> Lens:
    """For frames of an even ``length`` of the plan's conditioned samples."""
    size = 2 ** math.ceil(math.log2(length))
    bins = size if plan.complex_samples else size // 2
    lowest_hz = plan.shift_hz - plan.rate / 2 if plan.complex_samples else 0.0
    guard = round(GUARD_CYCLES * size / length)
    flank = max(2, min(round(_FLANK_CYCLES * size / length), bins // 4))
    taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
    hz = lowest_hz + np.arange(bins) * plan.rate / size
    level, sums = np.zeros(bins, np.float32), np.zeros(bins + 2 * (guard + flank) + 1)
    return Lens(make_fft(size), taper, hz, floor_hz, plan.fmin, plan.fmax, guard, flank, level, sums)


@jit(inner=True)
def _take_levels(lens: Lens, frame: Doubles) -> None:
    """Fill a frame's log power densities, and their running sums, mirrored at the ends."""
    bins, values, real = len(lens.hz), frame.reshape(-1), frame.shape[1] == 1
    for index in range(2 * bins):
        inside = index < len(values)
        lens.fft.frame[index] = values[index] * lens.taper[index if real else index // 2] if inside else 0.0
    power_spectrum(lens.fft, bins, real, 0, lens.level)
    for index in range(bins):
        lens.level[index] = np.log(lens.level[index] / np.float32(len(frame)) + np.float32(1e-16))
    reach = lens.guard + lens.flank
    for index in range(bins + 2 * reach):
        mirrored = abs(bins - 1 - abs(bins - 1 - abs(index - reach)))
        lens.sums[index + 1] = lens.sums[index] + lens.level[mirrored]


@jit(inner=True)
def _contrast(lens: Lens, index: int) -> float:
    """How far a peak in the band stands above the higher of its flanks; 0 for any other bin."""
    level, hz = lens.level, lens.hz[index]
    if (
        level[index] <= level[index - 1]
        or level[index] < level[index + 1]
        or hz < lens.fmin
        or abs(hz) < lens.floor_hz
    ):
        return 0.0
    right = index + 2 * lens.guard + lens.flank + 1
    flanks = max(
        lens.sums[index + lens.flank] - lens.sums[index], lens.sums[right + lens.flank] - lens.sums[right]
    )
    return float(level[index] - flanks / lens.flank)


@jit
def find_lines(lens: Lens, samples: Doubles, end: int, frames: int) -> Lines:
    """Look at half-overlapping frames of ``samples`` (n, 1 or 2; at most 1 in size) up to ``end``."""
    length, bins = len(lens.taper), len(lens.hz)
    density = sure = highest = peak_hz = lowest_hz = clear = lines = 0.0
    for stop in range(end, end - frames * length // 2, -length // 2):
        _take_levels(lens, samples[stop - length : stop])
        top, top_level, top_contrast = 0, -math.inf, 0.0
        for index in range(1, bins - 1):
            if lens.level[index] > top_level and lens.hz[index] <= lens.fmax:
                contrast = _contrast(lens, index)
                if contrast > _LINE:
                    top, top_level, top_contrast = index, lens.level[index], contrast
        density += math.exp(top_level)
        if top_contrast > _SURE:
            count, lowest = 0, top
            for index in range(1, bins - 1):
                related = abs(lens.hz[index]) * _HIGHEST_HARMONIC >= abs(lens.hz[top])
                if related and lens.level[index] > top_level - _OVERTONE and _contrast(lens, index) > _LINE:
                    count, lowest = count + 1, min(lowest, index)
            sure += math.exp(top_level)
            if math.exp(top_level) > highest:
                highest, peak_hz, lowest_hz = math.exp(top_level), lens.hz[top], lens.hz[lowest]
            if top_contrast > _CLEAR:
                clear, lines = clear + 1, lines + count
    return Lines(density / frames, sure / (density + 1e-300), peak_hz, lowest_hz, lines / max(clear, 1.0))
