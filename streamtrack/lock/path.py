"""The best path through the evidence, by Viterbi's algorithm.

A path is at a candidate or silent. It pays to glide, to jump, to begin and to end, and it gains each
frame's evidence. Silence remembers the last candidate, which makes it cheaper to begin near there.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.kernels.fft import Floats
from streamtrack.kernels.jit import jit
from streamtrack.lock.tuning import Tuning

FRAMES = 16
"""Frames for which a decision stays open."""
SILENT = -1
_GLIDE_DOUBLINGS = 4
_MOST_GLIDE = 2**_GLIDE_DOUBLINGS - 1
_OCTAVE_POINTS = 100

SUMMARY = np.dtype([("silent", np.float32), ("top", np.float32), ("best", np.int32), ("heard", np.int32)])
"""A frame's score for silence, its top score and candidate, and the candidate that silence remembers."""


class Trellis(NamedTuple):
    """One track's rings, indexed by frame modulo `FRAMES`."""

    scores: Floats
    summary: NDArray[np.void]
    spread: Floats
    """Scratch of shape (2, candidates + 2 * `MARGIN`), very negative in the margins."""


MARGIN = 2 ** (_GLIDE_DOUBLINGS - 1)


@jit(inner=True, fastmath=True)
def _onset_cost(tuning: Tuning, heard: int, candidate: int) -> np.float32:
    distance = min(abs(np.float32(np.int32(candidate)) - np.float32(heard)), np.float32(_OCTAVE_POINTS))
    novelty = np.float32(tuning.novelty_cost / _OCTAVE_POINTS if heard != SILENT else 0.0)
    return np.float32(tuning.onset_cost) + novelty * distance


@jit(inner=True, fastmath=True)
def extend(trellis: Trellis, tuning: Tuning, frame: int, evidence: Floats) -> None:
    """Score ``frame``, relative to the best of the frame before."""
    before, now = trellis.summary[(frame - 1) % FRAMES], trellis.summary[frame % FRAMES]
    previous, scores = trellis.scores[(frame - 1) % FRAMES], trellis.scores[frame % FRAMES]
    count = len(scores)

    # Moves of 1, 2, 4 and 8 points compose into every glide, in loops that vectorise.
    source, target = trellis.spread[0], trellis.spread[1]
    centre = source[MARGIN:]
    for index in range(count):
        centre[index] = previous[index]
    for doubling in range(_GLIDE_DOUBLINGS):
        move = 1 << doubling
        below, centre, above = source[MARGIN - move :], source[MARGIN:], source[MARGIN + move :]
        result, cost = target[MARGIN:], np.float32(tuning.glide_cost * move)
        for index in range(count):
            result[index] = max(centre[index], max(below[index], above[index]) - cost)
        source, target = target, source

    glided, silent, heard = source[MARGIN:], before["silent"], before["heard"]
    jumped, reference = before["top"] - np.float32(tuning.jump_cost), max(before["top"], silent)
    top = np.float32(-1e30)
    for index in range(count):
        begun = silent - _onset_cost(tuning, heard, index)
        scores[index] = max(glided[index], max(jumped, begun)) - reference + evidence[index]
        top = max(top, scores[index])
    best = 0
    while best < count - 1 and scores[best] < top:
        best += 1
    ended = before["top"] - np.float32(tuning.offset_cost)
    now["silent"], now["heard"] = max(silent, ended) - reference, before["best"] if ended > silent else heard
    now["top"], now["best"] = top, best


@jit(inner=True)
def newest_choice(trellis: Trellis, frame: int) -> int:
    """Where the best path is, if ``frame`` is the last."""
    now = trellis.summary[frame % FRAMES]
    return int(now["best"]) if now["top"] > now["silent"] else SILENT


@jit(inner=True)
def choice_before(trellis: Trellis, tuning: Tuning, frame: int, choice: int) -> int:
    """Where the best path that is at ``choice`` in ``frame`` was one frame earlier."""
    before, previous = trellis.summary[(frame - 1) % FRAMES], trellis.scores[(frame - 1) % FRAMES]
    if choice == SILENT:
        return int(before["best"]) if before["top"] - tuning.offset_cost > before["silent"] else SILENT
    origin, score = SILENT, float(before["silent"] - _onset_cost(tuning, before["heard"], choice))
    if before["top"] - tuning.jump_cost > score:
        origin, score = before["best"], before["top"] - tuning.jump_cost
    for index in range(max(0, choice - _MOST_GLIDE), min(len(previous), choice + _MOST_GLIDE + 1)):
        glided = previous[index] - tuning.glide_cost * abs(index - choice)
        if glided > score:
            origin, score = index, glided
    return origin
