"""A frame's peaks, and the few fundamentals worth judging for them. A *place* is a fractional bin."""

import math

import numpy as np

from streamtrack.arrays import Floats, Indices, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH
from streamtrack.detection.lines.rungs import MARGIN, LadderLayout
from streamtrack.detection.lines.spectrum import POWER, RUN, STRENGTH, heights

PLAIN_HEIGHT, _LEAST_RUN = 2.3, 6.0
"""A peak is *plain* if one frame shows it. Any other must have a run."""
MOST_PEAKS, MOST_CANDIDATES = 32, 6
BETWEEN = (1 / 2, 3 / 2, 2 / 3, 4 / 3, 5 / 2)
"""Multiples of a fundamental at which a line suggests a lower one."""
FEWEST_CYCLES = 2.5
"""Harmonics that are closer than this many bins are not seen apart."""
_CLAIMED_CYCLES = 1.0

PEAK = np.dtype(
    [(name, np.float64) for name in ("hz", "place", "power", "height", "priority")] + [("free", np.bool_)],
    align=True,
)
"""It is ``free`` until it is found to be a harmonic of a candidate that has been taken."""
CANDIDATE = np.dtype([(name, np.float64) for name in ("hz", "order", "score")])
"""A fundamental, and the multiple of it at which it was seen."""


@jit(inner=True, forceinline=True)
def place_of(rung: np.void, hz: float) -> float:
    return float((hz - rung["lowest_hz"]) / rung["bin_hz"])


@jit(inner=True, forceinline=True)
def read(values: Singles, place: float, beyond: float) -> float:
    """Between two bins, or ``beyond`` outside the spectrum."""
    if not MARGIN - 1 <= place < len(values) - MARGIN:
        return beyond
    index = np.uint64(place)
    return float(values[index] + (place - index) * (values[index + np.uint64(1)] - values[index]))


@jit(inner=True)
def summit(powers: Singles, index: int) -> float:
    """The place of a line whose highest bin is ``index``. It is exact for a steady one under a Hann taper."""
    below = math.exp(min(powers[index - 1] - powers[index], 1) / 2)
    above = math.exp(min(powers[index + 1] - powers[index], 1) / 2)
    return index + 2 * (above - below) / (below + 2 + above)


@jit(inner=True)
def is_allowed(bands_hz: Floats, hz: float, slack_hz: float) -> bool:
    allowed = False
    for band in range(len(bands_hz)):
        allowed |= bands_hz[band, 0] - slack_hz <= hz <= bands_hz[band, 1] + slack_hz
    return allowed


@jit(inner=True, forceinline=True)
def _is_shown(run: float, height: float) -> bool:
    return bool(
        (run > np.float32(_LEAST_RUN)) | ((height > np.float32(PLAIN_HEIGHT)) & (run > np.float32(0)))
    )


@jit(inner=True)
def _list_shown(run: Singles, height: Singles, places: Indices) -> int:
    """Fill ``places`` with the bins that could be peaks, and count them. Most vectors of bins have none."""
    count = 0
    for first in range(MARGIN, len(run) - MARGIN, WIDTH):
        runs, heights, shown = run[first:], height[first:], False
        for index in range(WIDTH):
            shown |= _is_shown(runs[index], heights[index])
        for index in range(WIDTH * shown):
            places[count] = first + index
            count += _is_shown(runs[index], heights[index])
    return count


@jit(inner=True)
def find_peaks(
    layout: LadderLayout, rung: np.void, frame: np.void, planes: Singles, places: Indices, peaks: Records
) -> int:
    """Fill ``peaks``, and count them. Of too many, the loudest, the clearest and those in band stay."""
    power, run, height = planes[POWER], planes[RUN], planes[heights(frame, 0)]
    count, loudest, weakest = 0, -math.inf, 0
    for index in places[: _list_shown(run, height, places)]:
        plain = height[index] > PLAIN_HEIGHT and power[index - 1] < power[index] >= power[index + 1]
        if plain:
            place = summit(power, index)
        elif max(height[index - 1], height[index], height[index + 1]) > PLAIN_HEIGHT:
            continue
        elif run[index - 1] < run[index] >= run[index + 1]:
            below, above = run[index] - run[index - 1], run[index] - run[index + 1]
            place = index + (below - above) / (below + above) / 2
        else:
            continue
        hz = rung["lowest_hz"] + place * rung["bin_hz"]
        priority = max(height[index], 0) + run[index] / 8 + 3 * is_allowed(layout.bands_hz, hz, 0.0)
        if plain and power[index] > loudest:
            loudest, priority = power[index], priority + 6
        if count < len(peaks):
            peak, count = peaks[count], count + 1
        elif priority > peaks[weakest]["priority"]:
            peak = peaks[weakest]
        else:
            continue
        peak["hz"], peak["place"], peak["priority"], peak["free"] = hz, place, priority, True
        peak["power"], peak["height"] = power[index] + 1.3 * (place - index) ** 2, height[index]
        for other in range(count if count == len(peaks) else 0):
            weakest = other if peaks[other]["priority"] < peaks[weakest]["priority"] else weakest
    return count


@jit(inner=True)
def harmonic_miss(layout: LadderLayout, rung: np.void, fundamental_hz: float, hz: float) -> float:
    """How many bins ``hz`` is from the nearest multiple of a fundamental that belongs to it."""
    miss_hz = math.inf
    for tooth in layout.teeth:
        miss_hz = min(miss_hz, abs(hz - tooth * fundamental_hz))
    if len(layout.teeth) > 1 and not layout.orders_known and hz / fundamental_hz > 1:
        miss_hz = abs(hz - np.rint(hz / fundamental_hz) * fundamental_hz)
    return float(miss_hz / rung["bin_hz"])


@jit(inner=True)
def claim(layout: LadderLayout, rung: np.void, peaks: Records, hz: float) -> None:
    """Leave the harmonics of ``hz`` out of the search for further tracks."""
    for peak in peaks:
        peak["free"] &= harmonic_miss(layout, rung, hz, peak["hz"]) > _CLAIMED_CYCLES


@jit(inner=True)
def _comb_score(layout: LadderLayout, rung: np.void, strength: Singles, hz: float, tooth: int) -> float:
    """Subharmonic summation. It is minus infinity if only the peak at ``tooth`` speaks for a lower ``hz``."""
    score = novel = 0.0
    for index in range(len(layout.teeth)):
        shown = read(strength, place_of(rung, layout.teeth[index] * hz), 0.0)
        score += shown if layout.orders_known else shown / math.sqrt(index + 1)
        novel += shown if (index + 1) % (tooth + 1) else 0.0
    if layout.orders_known or len(layout.teeth) == 1:
        return score
    for multiple in BETWEEN:
        score -= read(strength, place_of(rung, multiple * hz), 0.0) / 3
    return score if tooth == 0 or novel > 0.15 else -math.inf


@jit(inner=True)
def _rank(candidates: Records, hz: float, order: float, score: float) -> None:
    """Keep the best scores, in falling order."""
    for index in range(len(candidates) - 1, -1, -1):
        if not score > candidates[index]["score"]:
            break
        if index + 1 < len(candidates):
            candidates[index + 1] = candidates[index]
        candidates[index]["hz"], candidates[index]["order"], candidates[index]["score"] = hz, order, score


@jit(inner=True)
def propose(
    layout: LadderLayout,
    rung: np.void,
    planes: Singles,
    peaks: Records,
    bands_hz: Floats,
    candidates: Records,
) -> None:
    """The loudest free peak, its two best lower fundamentals, the best of the next, and that of any other.

    A place in ``candidates`` that is not needed gets a score of minus infinity.
    """
    loudest = second = -1
    for index, peak in enumerate(peaks):
        if peak["free"] and peak["height"] > PLAIN_HEIGHT:
            if loudest < 0 or peak["power"] > peaks[loudest]["power"]:
                loudest, second = index, loudest
            elif second < 0 or peak["power"] > peaks[second]["power"]:
                second = index
    for candidate in candidates:
        candidate["score"] = -math.inf
    strength = planes[STRENGTH]
    for index, peak in enumerate(peaks):
        for tooth in range(layout.orders if peak["free"] else 0):
            order = layout.teeth[tooth]
            hz = peak["hz"] / order
            resolved = tooth == 0 or abs(hz) > FEWEST_CYCLES * rung["bin_hz"]
            if resolved and (rung["wraps"] or is_allowed(bands_hz, hz, rung["bin_hz"] / order / 8)):
                first = min(tooth, 1) if index == loudest else 3 if index == second else 4
                _rank(
                    candidates[first : first + 1 + (first == 1)],
                    hz,
                    order,
                    _comb_score(layout, rung, strength, hz, tooth),
                )
