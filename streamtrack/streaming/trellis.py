"""A Viterbi search over a weak line's phase and frequency, which says how many whole turns it has made.

Near its threshold a filter keeps one guess, slips a cycle now and then, and may be started again. The trellis
keeps the likeliest path to every phase and to a few frequencies, so later samples can undo a slip. It takes
the samples in *cells*, turned back by a steady reference that follows its own best path.
"""

import math
from typing import Any

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit

MOST_CELLS = 12
"""In a step."""
OPEN_STEPS = 6
"""For how many steps the best path may still change."""
_PHASES, _SPEEDS = 16, 9
"""A speed is a whole number of phases in a cell."""
_MIDDLE, _MEMORY = _SPEEDS // 2, MOST_CELLS * OPEN_STEPS
_SPEED_COST, _PHASE_COST, _NEVER = np.float32(3.0), np.float32(1.4), np.float32(-30.0)
"""In log-likelihood: to move to the next speed, to the next phase, and to be where no path has come."""
_COSINES, _SINES = (part(np.arange(_PHASES) * math.tau / _PHASES).astype("f4") for part in (np.cos, np.sin))

TRELLIS = np.dtype(
    [
        ("cycles", np.float64),  # The reference, at the newest sample.
        ("pace", np.float64),  # Its cycles in a step.
        ("cells", np.int64),  # In a step.
        ("steps", np.int64),  # Since it was seeded, or 0 while it rests.
        ("phases", np.int64),  # How far the best path is ahead of the reference, unwrapped.
        ("speed", np.float64),  # Its mean over the last step, in cycles a step.
        ("scores", np.float32, (_SPEEDS + 2, _PHASES)),  # With a row of `_NEVER` at each end.
        ("turned", np.int32, (_SPEEDS + 2, _PHASES)),  # Each path's `phases`.
        ("next_scores", np.float32, (_SPEEDS, _PHASES + 2)),  # Scratch, with a wrapped phase at each end.
        ("next_turned", np.int32, (_SPEEDS, _PHASES + 2)),
        ("moves", np.int8, (_MEMORY, 2, _SPEEDS, _PHASES)),  # How each path came: by speed, then by phase.
        ("shifts", np.int64, OPEN_STEPS),  # The speeds by which the reference moved before each step.
        ("references", np.float64, OPEN_STEPS),  # Its cycles at the end of each.
    ],
    align=True,
)


@jit(inner=True)
def seed_trellis(trellis: np.void, cycles: float, pace: float, cells: int) -> None:
    trellis["cells"], trellis["steps"] = cells, 0
    trellis["cycles"], trellis["pace"], trellis["phases"], trellis["speed"] = cycles, pace, 0, pace
    for row in range(_SPEEDS + 2):
        for phase in range(_PHASES):
            turned = (phase + _PHASES // 2) % _PHASES - _PHASES // 2
            doubt = _SPEED_COST * abs(row - 1 - _MIDDLE) + _PHASE_COST * abs(turned)
            trellis["scores"][row, phase] = -doubt if 0 < row <= _SPEEDS else _NEVER
            trellis["turned"][row, phase] = turned


@jit(inner=True)
def _recentre(trellis: np.void) -> int:
    """Move the reference toward the best path, and take that path's whole turns into it."""
    ahead = (trellis["speed"] - trellis["pace"]) * _PHASES / trellis["cells"]
    shift, turns = min(max(int(ahead), -3), 3), trellis["phases"] // _PHASES
    trellis["pace"] += shift * trellis["cells"] / _PHASES
    trellis["cycles"] += turns
    for index in range(_SPEEDS):
        row = _SPEEDS - index if shift < 0 else index + 1
        source = min(max(row + shift, 0), _SPEEDS + 1)
        for phase in range(_PHASES):
            trellis["scores"][row, phase] = trellis["scores"][source, phase]
            trellis["turned"][row, phase] = trellis["turned"][source, phase] - turns * _PHASES
    for step in range(OPEN_STEPS):
        trellis["references"][step] += turns
    return shift


@jit(inner=True, forceinline=True)
def _likeliest(lower: float, same: float, higher: float, cost: Any) -> tuple[float, int]:
    best, move = (lower - cost, -1) if lower > higher else (higher - cost, 1)
    return (best, move) if best > same else (same, 0)


@jit(inner=True)
def _take_cell(trellis: np.void, slot: int, evidence: complex) -> tuple[int, int]:
    """A path at angle θ gains the real part of evidence · exp(−iθ). Returns the best's speed and phase."""
    scores, turned, moves = trellis["scores"], trellis["turned"], trellis["moves"]
    moved, counts = trellis["next_scores"], trellis["next_turned"]
    for row in range(_SPEEDS):
        for phase in range(_PHASES):
            score, move = _likeliest(
                scores[row, phase], scores[row + 1, phase], scores[row + 2, phase], _SPEED_COST
            )
            place = (phase + row - _MIDDLE) % _PHASES
            moved[row, place + 1], counts[row, place + 1] = (
                score,
                turned[row + 1 + move, phase] + row - _MIDDLE,
            )
            moves[slot, 0, row, place] = move
        moved[row, 0], moved[row, _PHASES + 1] = moved[row, _PHASES], moved[row, 1]
        counts[row, 0], counts[row, _PHASES + 1] = counts[row, _PHASES], counts[row, 1]
    most, best_row, best_phase = np.float32(-np.inf), 0, 0
    real, imag = np.float32(evidence.real), np.float32(evidence.imag)
    for row in range(_SPEEDS):
        for phase in range(_PHASES):
            score, move = _likeliest(
                moved[row, phase], moved[row, phase + 1], moved[row, phase + 2], _PHASE_COST
            )
            score += real * _COSINES[phase] + imag * _SINES[phase]
            scores[row + 1, phase], turned[row + 1, phase] = score, counts[row, phase + 1 + move] - move
            moves[slot, 1, row, phase] = move
            if score > most:
                most, best_row, best_phase = score, row, phase
    for row in range(_SPEEDS):
        for phase in range(_PHASES):
            scores[row + 1, phase] -= most
    return best_row, best_phase


@jit(inner=True, fastmath={"contract"})
def _turned_back(samples: Floats, cycles: float, pace: float) -> complex:
    """Their sum, less a line that is at ``cycles`` at the first and gains ``pace`` with each."""
    angle, change = -math.tau * (cycles - np.rint(cycles)), -math.tau * pace
    back, turn, total = (
        complex(math.cos(angle), math.sin(angle)),
        complex(math.cos(change), math.sin(change)),
        0j,
    )
    for index in range(len(samples)):
        value = complex(samples[index, 0], samples[index, 1] if samples.shape[1] == 2 else 0.0)
        total += value * back if value == value else 0j
        back *= turn
    return total


@jit(inner=True)
def decode_step(
    trellis: np.void, samples: Floats, weight: complex, mixed: float, mixing: float, out: Floats
) -> int:
    """Take a step's (n, 1 or 2) samples, and write the cycles at the ends of the open steps, newest first.

    The samples were mixed down by ``mixed`` cycles as the step began, and by ``mixing`` more within it.
    ``weight`` makes a log-likelihood of them. Returns how many steps were written.
    """
    step, cells, count, row, phase = trellis["steps"], trellis["cells"], len(samples), 0, 0
    trellis["shifts"][step % OPEN_STEPS] = _recentre(trellis)
    pace = (trellis["pace"] - mixing) / count
    for cell in range(cells):
        start, stop = cell * count // cells, (cell + 1) * count // cells
        total = _turned_back(samples[start:stop], trellis["cycles"] % 1 - mixed + (start + 1) * pace, pace)
        row, phase = _take_cell(trellis, (step * cells + cell) % _MEMORY, total * weight)
    trellis["cycles"] += trellis["pace"]
    trellis["references"][step % OPEN_STEPS], trellis["steps"] = trellis["cycles"], step + 1
    trellis["phases"] = phases = trellis["turned"][row + 1, phase]
    for age in range(min(OPEN_STEPS, step + 1)):
        # A cell's phase is that of its middle.
        out[age] = trellis["references"][(step - age) % OPEN_STEPS] + (phases + (row - _MIDDLE) / 2) / _PHASES
        for cell in range(cells - 1, -1, -1):
            moves = trellis["moves"][((step - age) * cells + cell) % _MEMORY]
            nudge = moves[1, row, phase]
            place, phases = (phase + nudge) % _PHASES, phases + nudge - (row - _MIDDLE)
            phase, row = (
                (place - row + _MIDDLE) % _PHASES,
                min(max(row + moves[0, row, place], 0), _SPEEDS - 1),
            )
        row = min(max(row + trellis["shifts"][(step - age) % OPEN_STEPS], 0), _SPEEDS - 1)
        if age == 0:
            trellis["speed"] = trellis["pace"] + (trellis["phases"] - phases) / _PHASES
    return min(OPEN_STEPS, step + 1)
