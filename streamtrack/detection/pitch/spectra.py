"""What the network is told of the spectrum: levels in frames of four lengths, and how they change.

Every frame ends on the newest sample. Levels are in nats, and are relative to the recent peak, so they do not
depend on the gain, and they tell a sound in the foreground from one in its pauses.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.pinned import pinned
from streamtrack.conditioning.passband import PASSBAND
from streamtrack.detection.arithmetic import accumulate, hann, take_logarithms
from streamtrack.detection.fft import Fft, make_fft, power_spectrum
from streamtrack.detection.pitch.axes import CELLS_HZ, Reading, make_reading, read_peaks

FRAMES_S = (0.02, 0.038, 0.07, 0.128)
_FRAMES, CELLS = len(FRAMES_S), len(CELLS_HZ)
_BRISK, _STEADY = 1, 2
"""The frames that changes and backgrounds are measured in."""
_CONTRAST, _CHANGE, _OVER_FLOOR, _OVER_MEAN, _LASTING = _FRAMES, *range(2 * _FRAMES, 2 * _FRAMES + 4)
CELL_FEATURES = _LASTING + 1
"""The rows are each frame's level, each frame's contrast with the bins around, and the four named above."""
OVERALL_FEATURES = 4
BANDS, _BAND_CELLS, _FIRST_BAND_CELL = 4, 36, 36
"""They are an octave and a half wide, and begin at 58 Hz."""
_PADDING = 1.6
_SURROUND_CYCLES = 3
_RANGE = 16.0
_PEAK_DECAY, _STALE_DECAY = 0.006, 0.05
_STALE_STEPS, _STALE_BELOW = 200, 7.0
"""A peak is forgotten faster once nothing has come this near to it for so long."""
_PEAK_RISE, _FIRST_BELOW = 0.4, 4.0
"""The most that a pitched sound raises the peak in a step, and how far under it a first peak starts."""
_CLICK_FALL = 8.0
"""After the level has fallen so far in a step, the past says nothing of what follows."""
_FLOOR_RISE = 0.015
_FILLING_STEPS = 12
_QUIET_LEVEL, _NOISY_LEVEL = -8.0, -5.0
"""The mean levels under the peak between which the din rises from 0 to 1."""
_QUIETEST = 1e-130
_NOTHING = -1e4

SPECTRAL_MEMORY = np.dtype(
    [
        ("steps", np.int64),
        ("history_steps", np.int64),  # Since the start or the last click.
        ("stale_steps", np.int64),
        ("peak", np.float64),  # Of recent sounds that had a pitch.
        ("reference", np.float64),  # That, or the last step's highest level if it was higher.
        ("last", np.float32, CELLS),
        ("smoothed", np.float32, CELLS),
        ("floor", np.float32, CELLS),  # The recent minimum of the smoothed level.
        ("mean", np.float32, CELLS),
        ("lasting", np.float32, CELLS),  # The mean of the contrast.
    ]
)
"""What one channel remembers. It starts as zeros."""


class Spectra(NamedTuple):
    """Tables and scratch. Each table has an entry for each frame."""

    fft: Fft
    tapers: Singles
    lengths: Indices
    bins: Indices
    surrounds: NDArray[np.uint32]
    shares: Singles
    """For each frame and cell: the first bin around it, the bin after the last, and one over their number."""
    readings: tuple[Reading, ...]
    inside: Singles
    """For each cell, 1 if the samples hold its frequency and otherwise 0."""
    level: Singles
    sums: Singles
    offsets: Floats
    """What turns each frame's levels into those of the input."""


def make_spectra(rate: float) -> Spectra:
    """For real samples, whose highest frequencies the decimator may have spoilt."""
    lengths = np.rint(np.array(FRAMES_S) * rate).astype(np.int64)
    sizes = 2 ** np.ceil(np.log2(_PADDING * lengths)).astype(np.int64)
    tapers = np.array([np.pad(hann(length), (0, lengths[-1] - length)) for length in lengths])
    readings = [make_reading(CELLS_HZ * size / rate, size // 2) for size in sizes]
    centres = np.array([reading.before for reading in readings], np.int64)
    reach = np.rint(_SURROUND_CYCLES * sizes / lengths).astype(np.int64)[:, None]
    lows, highs = np.maximum(centres - reach, 0), np.minimum(centres + reach + 2, sizes[:, None] // 2)
    return Spectra(
        fft=make_fft(int(sizes[-1])),
        tapers=tapers,
        lengths=lengths,
        bins=sizes // 2,
        surrounds=np.stack([lows, highs], axis=1).astype(np.uint32),
        shares=(1 / (highs - lows)).astype(np.float32),
        readings=tuple(readings),
        inside=(rate * (1 + PASSBAND) / 4 > CELLS_HZ).astype(np.float32),
        level=np.zeros(sizes[-1] // 2, np.float32),
        sums=np.zeros(sizes[-1] // 2 + 1, np.float32),
        offsets=np.zeros(_FRAMES),
    )


@jit(inner=True, fastmath={"reassoc", "contract"})
def load_scaled(samples: Floats, taper: Singles, out: Singles) -> float:
    """Taper the samples and scale them to unit energy, with 0 for missing ones. Returns the energy, or 0."""
    energy = 0.0
    for index in range(len(samples)):
        square = (samples[index] * taper[index]) ** 2
        energy += square if square == square else 0.0
    gain = 1 / math.sqrt(energy) if energy > _QUIETEST else 0.0
    for index in range(len(samples)):
        value = np.float32(samples[index] * gain) * taper[index]
        out[index] = value if value == value else np.float32(0)
    return energy if gain else 0.0


@jit(inner=True, fastmath=True)
def _measure_frame(
    spectra: Spectra, frame: int, samples: Floats, levels: Singles, contrasts: Singles
) -> None:
    length, bins = spectra.lengths[frame], spectra.bins[frame]
    energy = load_scaled(samples[len(samples) - length :], spectra.tapers[frame], spectra.fft.frame)
    spectra.offsets[frame] = math.log(energy / length**2) if energy else _NOTHING
    padding, level, sums = spectra.fft.frame[length : 2 * bins], spectra.level[:bins], spectra.sums
    for index in range(len(padding)):
        padding[index] = 0
    power_spectrum(spectra.fft, bins, True, 0, level)
    take_logarithms(level, bins)
    read_peaks(pinned(spectra.readings[frame]), level, levels)
    accumulate(level, sums)
    lows, highs, shares = spectra.surrounds[frame, 0], spectra.surrounds[frame, 1], spectra.shares[frame]
    for cell in range(CELLS):
        contrasts[cell] = levels[cell] - (sums[highs[cell]] - sums[lows[cell]]) * shares[cell]


@jit(inner=True, fastmath=True)
def _top(spectra: Spectra, frame: int, levels: Singles) -> float:
    top = np.float32(_NOTHING)
    for cell in range(CELLS):
        top = max(top, levels[cell] if spectra.inside[cell] else np.float32(_NOTHING))
    return float(top + spectra.offsets[frame])


@jit(inner=True)
def _follow_peak(memory: np.void, top: float, voicing: float) -> float:
    """Returns by how much the reference has risen. Only a pitch that lasts is remembered, so no bang is."""
    if not memory["steps"]:
        memory["peak"] = memory["reference"] = _NOTHING
    before, peak = float(memory["reference"]), float(memory["peak"])
    memory["stale_steps"] = memory["stale_steps"] + 1 if top < peak - _STALE_BELOW else 0
    peak -= _STALE_DECAY if memory["stale_steps"] > _STALE_STEPS else _PEAK_DECAY
    if voicing and peak < top:
        peak = top - _FIRST_BELOW if peak < top - _RANGE else min(top, peak + _PEAK_RISE * voicing)
    memory["peak"] = min(peak, top + _RANGE) if top > _NOTHING / 2 else peak
    memory["reference"] = max(top, memory["peak"])
    if memory["reference"] < before - _CLICK_FALL:
        memory["history_steps"] = 0
    return float(memory["reference"] - before)


@jit(inner=True, fastmath=True)
def _shifted(level: np.float32, shift: np.float32) -> np.float32:
    return min(max(level - shift, np.float32(-_RANGE)), np.float32(2))


@jit(inner=True, fastmath=True)
def _add_history(memory: np.void, risen: float, cells: Singles) -> None:
    """Fill the rows that compare the levels with earlier ones."""
    filling, shift = memory["history_steps"] < _FILLING_STEPS, np.float32(risen)
    quick, slow = (
        np.float32(1 if filling else 0.2),
        np.float32(1 if filling else max(0.025, 1 / (memory["history_steps"] - 10))),
    )
    rise = np.float32(_RANGE if filling else _FLOOR_RISE)
    last, smoothed, floor, mean = memory["last"], memory["smoothed"], memory["floor"], memory["mean"]
    lasting = memory["lasting"]
    for cell in range(CELLS):
        brisk, steady = cells[_BRISK, cell], cells[_STEADY, cell]
        change = brisk - _shifted(last[cell], shift)
        last[cell] = brisk
        smoothed[cell] = (1 - quick) * _shifted(smoothed[cell], shift) + quick * steady
        floor[cell] = min(_shifted(floor[cell], shift) + rise, smoothed[cell])
        mean[cell] = (1 - slow) * _shifted(mean[cell], shift) + slow * steady
        lasting[cell] += slow * (cells[_CONTRAST + _STEADY, cell] - lasting[cell])
        cells[_CHANGE, cell] = min(max(change, np.float32(-3)), np.float32(3)) / np.float32(1.5)
        cells[_OVER_FLOOR, cell] = (steady - floor[cell]) / np.float32(4)
        cells[_OVER_MEAN, cell] = (steady - mean[cell]) / np.float32(3)
        cells[_LASTING, cell] = np.float32(2) * lasting[cell]


@jit(inner=True, fastmath=True)
def measure_spectra(
    spectra: Spectra, memory: np.void, samples: Floats, voicing: float, cells: Singles, overall: Singles
) -> float:
    """Once a step, fill ``cells`` (`CELL_FEATURES`, `CELLS`) and ``overall`` from the newest samples.

    Returns by how much the level that they are relative to has risen.
    """
    for frame in range(_FRAMES):
        _measure_frame(spectra, frame, samples, cells[frame], cells[_CONTRAST + frame])
    top = _top(spectra, _BRISK, cells[_BRISK])
    risen = _follow_peak(memory, top, voicing)
    peak = max(memory["reference"], _NOTHING / 2)
    overall[0] = max(_top(spectra, 0, cells[0]) - peak, -_RANGE) / 4 + 1
    overall[1] = max(top - peak, -_RANGE) / 4 + 1
    overall[2] = min(memory["steps"] / 100, 1.0)
    overall[3] = min(peak - memory["peak"], _RANGE) / 8
    for frame in range(_FRAMES):
        levels, contrasts, offset = (
            cells[frame],
            cells[_CONTRAST + frame],
            np.float32(spectra.offsets[frame] - peak),
        )
        for cell in range(CELLS):
            above = min(
                max(levels[cell] + offset + np.float32(_RANGE), np.float32(0)), np.float32(_RANGE + 2)
            )
            above *= spectra.inside[cell]
            levels[cell] = above - np.float32(_RANGE)
            contrast = min(max(contrasts[cell], np.float32(-3)), np.float32(6))
            contrasts[cell] = contrast * min(above / np.float32(4), np.float32(0.5))
    _add_history(memory, risen, cells)
    for frame in range(_FRAMES):
        for cell in range(CELLS):
            cells[frame, cell] = cells[frame, cell] / np.float32(4) + np.float32(2)
    memory["steps"] += 1
    memory["history_steps"] += 1
    return risen


@jit(inner=True, fastmath=True)
def measure_bands(cells: Singles, out: Singles) -> None:
    """The mean level in each of the `BANDS`, from what `measure_spectra` has filled."""
    for band in range(BANDS):
        total = np.float32(0)
        for level in cells[_BRISK, _FIRST_BAND_CELL + band * _BAND_CELLS :][:_BAND_CELLS]:
            total += level
        out[band] = total / _BAND_CELLS


@jit(inner=True)
def ramp(value: float, start: float, end: float) -> float:
    """0 at ``start`` and before, and 1 at ``end`` and beyond."""
    return min(max((value - start) / (end - start), 0.0), 1.0)


@jit(inner=True, fastmath=True)
def din_of(spectra: Spectra, memory: np.void) -> float:
    """How far broadband noise has lately filled the spectrum, from 0 to 1."""
    mean, total, count = memory["mean"], np.float32(0), np.float32(0)
    for cell in range(CELLS):
        total += mean[cell] * spectra.inside[cell]
        count += spectra.inside[cell]
    return ramp(float(total / count), _QUIET_LEVEL, _NOISY_LEVEL)
