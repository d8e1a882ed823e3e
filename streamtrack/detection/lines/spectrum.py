"""One frame of one rung: how far each bin stands above the noise beside it, and for how long it has.

The *floor* is the recent spectrum with its narrow peaks cut off by a morphological opening. That keeps
slopes, edges and humps, so no shape of the noise has a height. The newest spectrum is opened too, so no rise
has one. A bin's *run* is the log-likelihood ratio of the best slowly moving path that ends there, with a
fading memory. It shows a line that no single frame does. Powers are natural logarithms.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.detection.arithmetic import largest_size, take_logarithms
from streamtrack.detection.fft import Fft, power_spectrum
from streamtrack.detection.lines.rungs import MARGIN, PLANES, LadderLayout

POWER, SHAPE, RUN, STRENGTH, _HEIGHTS = range(5)
"""The planes. The shape is the recent mean of the power less its level. The rest are a ring of heights."""
KEPT_FRAMES = PLANES - _HEIGHTS
_SHAPE_FRAMES = 16
_RUN_KEPT, _RUN_GLIDE = (0.35, 0.95), 1.0
"""What a run keeps of its past in an empty bin and in a full one, and what it pays to move by a bin."""
_RANGE = 1e-9
"""Of a frame's energy: what is fainter is rounding."""
_QUIETEST = 1e-130

FRAME = np.dtype(
    [
        ("seen", np.int64),  # How many frames the rung has had.
        ("unbroken", np.int64),  # How many of those came in a row, up to this one. It is 0 for an empty one.
        ("end", np.int64),  # The index after its last sample.
        ("stride", np.int64),  # How many steps it lies after the one before it, if that is in the row.
        ("gain", np.float64),  # Added to a bin's power, it gives the log of a line's squared amplitude.
        ("level", np.float64),  # The mean power of the bins, in those units.
        ("energy", np.float64),  # The log of the samples' mean square.
        ("crest", np.float64),  # The log of the largest tapered square over that.
        ("missing", np.float64),  # The share of the taper that had no samples.
        ("purity", np.float64),  # That of its slow line, if it has one.
    ]
)


class Scratch(NamedTuple):
    fft: Fft
    rows: Singles
    """Shape (4, the most bins)."""
    places: Indices
    means: Floats


@jit(inline="always")
def planes_of(store: Singles, rung: np.void) -> Singles:
    """Shape (`PLANES`, width)."""
    return store[PLANES * rung["start"] : PLANES * (rung["start"] + rung["width"])].reshape(PLANES, -1)


@jit(inner=True, forceinline=True)
def heights(frame: np.void, age: int) -> int:
    """The plane that holds those of a frame of this age."""
    return int(_HEIGHTS + (frame["seen"] - age) % KEPT_FRAMES)


@jit(inner=True, fastmath={"reassoc", "contract"})
def _load(values: Floats, taper: Singles, frame: np.void, out: Singles) -> float:
    """Taper real ``values``, less their mean, and scale them to unit energy. Returns the energy."""
    weight = total = 0.0
    for index in range(len(taper)):
        share, value = np.float64(taper[index]), values[index]
        weight += share if value == value else 0.0
        total += share * (value if value == value else 0.0)
    mean, energy = total / weight, 0.0
    for index in range(len(taper)):
        square = ((values[index] - mean) * taper[index]) ** 2
        energy += square if square == square else 0.0
    gain = 1 / math.sqrt(energy)
    for index in range(len(taper)):
        scaled = np.float32((values[index] - mean) * gain) * taper[index]
        out[index] = scaled if scaled == scaled else np.float32(0)
    frame["missing"] = 1 - 2 * weight / len(taper)
    return energy if energy > _RANGE**2 * mean**2 else 0.0


@jit(inner=True, fastmath={"reassoc", "contract"})
def _load_pairs(values: Floats, taper: Singles, frame: np.void, out: Singles) -> float:
    """The same for I and Q in turn, whose mean may be a line."""
    weight = energy = 0.0
    for index in range(len(taper)):
        square = (values[2 * index] ** 2 + values[2 * index + 1] ** 2) * taper[index] ** 2
        weight += taper[index] if square == square else 0.0
        energy += square if square == square else 0.0
    gain = 1 / math.sqrt(energy)
    for index in range(len(taper)):
        for part in range(2):
            value = np.float32(values[2 * index + part] * gain) * taper[index]
            out[2 * index + part] = value if value == value else np.float32(0)
    frame["missing"] = 1 - 2 * weight / len(taper)
    return energy


@jit(inner=True, fastmath=True)
def _fill_power(rung: np.void, real: bool, fft: Fft, power: Singles) -> float:
    """Returns the level. Beyond its ends a spectrum is mirrored, unless it is a circle."""
    own = power[MARGIN : len(power) - MARGIN]
    count, total = len(own), np.float32(0)
    power_spectrum(fft, rung["length"] // 2 if real else rung["length"], real, rung["first"], own)
    for index in range(count):
        own[index] += np.float32(_RANGE)
    take_logarithms(own, count)
    if real and rung["first"] == 0:  # The mean has been taken out.
        own[0] = min(own[1], own[2])
    for index in range(count):
        total += own[index]
    for beyond in range(1, MARGIN + 1):
        inward = min(beyond, count - 1)
        power[MARGIN - beyond] = own[count - beyond if rung["wraps"] else inward]
        power[MARGIN + count - 1 + beyond] = own[beyond - 1 if rung["wraps"] else count - 1 - inward]
    return float(total / count)


@jit(inner=True, fastmath=True)
def _open(values: Singles, spare: Singles, out: Singles) -> None:
    """Smooth over 3 bins and open over 13. ``out[i]`` is for ``values[i + 13]``."""
    count = len(values)
    for i in range(count - 2):
        out[i] = (values[i] + values[i + 1] + values[i + 2]) * np.float32(1 / 3)
    for i in range(count - 5):
        spare[i] = min(min(out[i], out[i + 1]), min(out[i + 2], out[i + 3]))
    for i in range(count - 14):
        out[i] = min(min(spare[i], spare[i + 3]), min(spare[i + 6], spare[i + 9]))
    for i in range(count - 17):
        spare[i] = max(max(out[i], out[i + 1]), max(out[i + 2], out[i + 3]))
    for i in range(count - 26):
        out[i] = max(max(spare[i], spare[i + 3]), max(spare[i + 6], spare[i + 9]))


@jit(inner=True, fastmath=True)
def _fill_heights(planes: Singles, frame: np.void, level: float, rows: Singles) -> None:
    power, shape = planes[POWER], planes[SHAPE]
    share, lowered = np.float32(1 / min(frame["seen"], _SHAPE_FRAMES)), np.float32(level)
    for index in range(len(shape)):
        shape[index] += share * (power[index] - lowered - shape[index])
    lasting, newest = rows[0], rows[1]
    _open(shape, rows[2], lasting)
    _open(power, rows[2], newest)
    # An opening of noise lies below its mean power, and the more so the fewer frames it is the mean of.
    above = np.float32(level + 0.42 + 1.1 / math.sqrt(0.6 + 0.4 * min(frame["seen"], 2 * _SHAPE_FRAMES)))
    height, own = planes[heights(frame, 0)][13:], power[13:]
    for index in range(len(power) - 26):
        height[index] = own[index] - max(lasting[index] + above, newest[index] + np.float32(1))


@jit(inner=True, fastmath=True)
def _extend_runs(planes: Singles, rung: np.void, frame: np.void, opened: Singles, before: Singles) -> None:
    run, height = planes[RUN], planes[heights(frame, 0)]
    unbroken, zero, one = np.float32(frame["unbroken"] > 1), np.float32(0), np.float32(1)
    for index in range(len(run)):
        before[index] = unbroken * run[index]
    if rung["wraps"]:
        before[MARGIN - 1], before[len(run) - MARGIN] = before[len(run) - MARGIN - 1], before[MARGIN]
    run, strength, height, opened = run[1:], planes[STRENGTH][1:], height[1:], opened[1:]
    for i in range(len(run) - 1):
        h = max(height[i], np.float32(-8))
        ratio = (((one + h / np.float32(8)) ** 2) ** 2) ** 2  # About eʰ.
        gain = min(np.float32(0.45) * (ratio - np.float32(2)), np.float32(2) + h / np.float32(2))
        kept = min(np.float32(_RUN_KEPT[0]) + ratio / np.float32(5), np.float32(_RUN_KEPT[1]))
        best = max(before[i + 1], kept * max(before[i], before[i + 2]) - np.float32(_RUN_GLIDE))
        run[i] = opened[i] * max(kept * best + gain, zero)
        shown = opened[i] * max(h - np.float32(1.2), zero) + max(run[i] - np.float32(3), zero) / np.float32(8)
        strength[i] = shown / (shown + np.float32(3))


@jit(inner=True)
def analyse(
    layout: LadderLayout, rung: np.void, frame: np.void, samples: Floats, planes: Singles, scratch: Scratch
) -> bool:
    """Take the frame's (n, 1 or 2) ``samples``. Returns whether they held anything."""
    length, real, values = rung["length"], samples.shape[1] == 1, samples.reshape(-1)
    taper, fft = layout.tapers[length : 2 * length], scratch.fft
    energy = _load(values, taper, frame, fft.frame) if real else _load_pairs(values, taper, frame, fft.frame)
    if not (energy > _QUIETEST and frame["missing"] < 0.6):
        frame["unbroken"] = 0
        return False
    frame["seen"], frame["unbroken"] = frame["seen"] + 1, frame["unbroken"] + 1
    frame["gain"] = math.log(energy * (16 if real else 4) / length**2)
    frame["energy"] = math.log(energy / length)
    frame["crest"] = math.log(largest_size(fft.frame[: len(values)]) ** 2 * len(values))
    level = _fill_power(rung, real, fft, planes[POWER])
    frame["level"] = level + frame["gain"]
    _fill_heights(planes, frame, level, scratch.rows)
    _extend_runs(planes, rung, frame, layout.open[rung["start"] :], scratch.rows[3])
    return True
