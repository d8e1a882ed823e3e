"""Evidence for each candidate fundamental: salience at its harmonics, less salience between them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import PASSBAND, Plan
from streamtrack.detection.comb.salience import SCALES, Analyser
from streamtrack.detection.comb.tuning import CombTuning
from streamtrack.errors import SettingsError

MAX_CANDIDATES = 50_000
_RELATIVE_SPACING = 0.006
_SHARPEST_HARMONIC = 8
_USUAL_CYCLES = 6.0


class Comb(NamedTuple):
    """The candidates, and where each looks in the spectrum."""

    grid_hz: Floats
    teeth: NDArray[np.uint32]
    """Shape (scales, teeth, candidates): the bin that each tooth reads."""
    weights: Singles
    reach: Indices
    """For each tooth, the candidates up to the last that has it inside the band."""
    bias: Singles
    shares: Singles
    """Shape (scales, candidates): the weight of each frame length."""
    owed: Singles
    """The same shape: the weight that a frame still waits for after each scale, since it was passed on."""
    total: Singles
    """Scratch."""


def comb_harmonics(plan: Plan) -> int:
    """Harmonics that the detector looks at. More than the filter models cost little and settle octaves."""
    return 2 * plan.harmonics if plan.harmonics > 3 else plan.harmonics


def comb_span_hz(plan: Plan) -> tuple[float, float]:
    """The lowest and the highest frequency that a tooth can read. The last candidate may pass fmax."""
    harmonics = comb_harmonics(plan)
    multiples = (0.5, harmonics + 0.5) if harmonics > 1 else (1.0,)
    ends_hz = [multiple * hz for multiple in multiples for hz in (plan.fmin, plan.fmax + 0.5 / plan.window_s)]
    return min(ends_hz), max(ends_hz)


def make_comb(plan: Plan, analyser: Analyser, tuning: CombTuning) -> Comb:
    harmonics = comb_harmonics(plan)
    grid_hz = _candidates(plan, harmonics)
    orders = np.arange(1.0, harmonics + 1)
    # The lower a fundamental, the more harmonics its sound is spread over.
    height = np.clip(np.abs(grid_hz) * plan.window_s / _USUAL_CYCLES, 0.5, 2.0)
    multiples, weights = orders, orders[:, None] ** (-tuning.rolloff * height**tuning.tilt)
    weights[0] = tuning.first_weight
    if harmonics > 1:
        padded = np.pad(weights, ((1, 1), (0, 0)))
        multiples = np.concatenate([multiples, np.arange(harmonics + 1) + 0.5])
        weights = np.concatenate([weights, -tuning.valley * (padded[:-1] + padded[1:]) / 2])
    tooth_hz = multiples[:, None] * grid_hz
    inside = np.abs(tooth_hz - plan.shift_hz) <= plan.rate / 2 * (
        1 if plan.ratio <= 1 else (1 + PASSBAND) / 2
    )
    weights /= np.linalg.norm(weights, axis=0)  # Noise then gives the same evidence with any number of teeth.
    teeth = np.empty((SCALES, *tooth_hz.shape), np.uint32)
    for scale in range(SCALES):
        bins = np.rint((tooth_hz - analyser.lowest_hz) / analyser.bin_hz * 2**scale)
        nowhere = analyser.bins << SCALES - 1
        teeth[scale] = np.where(inside, bins.clip(0, (analyser.bins << scale) - 1), nowhere)
    bias = (
        tuning.threshold
        + tuning.lone_cost * weights[0] ** 3
        + tuning.absent * (weights * inside)[:harmonics].sum(axis=0)
    )
    if not plan.iq:
        bias += tuning.slow_cost * (1 + 2 * weights[0] ** 3) / np.maximum(grid_hz * plan.window_s, 1.0)
    bias += np.where(np.abs(grid_hz) < plan.settings.clutter, 100.0, 0.0)

    # A frame too short to tell a candidate from its overtone or its mirror image passes its weight on.
    middle_share = 1 - tuning.short_share - tuning.long_share
    shares = np.outer([tuning.short_share, middle_share, tuning.long_share], np.ones(len(grid_hz)))
    owed = np.zeros_like(shares)
    has_rivals = harmonics > 1 or not plan.complex_samples
    for scale in range(SCALES - 1) if has_rivals else ():
        cycles = np.abs(grid_hz) * plan.window_s * 2.0 ** (scale - 1)
        passed = shares[scale] * np.clip(tuning.resolved_cycles + 0.5 - cycles, 0, 1)
        owed[scale] = passed
        shares[scale] -= passed
        shares[scale + 1] += passed
    return Comb(
        grid_hz=grid_hz,
        teeth=teeth,
        weights=weights.astype(np.float32),
        reach=(inside * np.arange(1, len(grid_hz) + 1)).max(axis=1),
        bias=bias.astype(np.float32),
        shares=shares.astype(np.float32),
        owed=owed.astype(np.float32),
        total=np.zeros(len(grid_hz), np.float32),
    )


def _candidates(plan: Plan, harmonics: int) -> Floats:
    """Fine enough for the top harmonic of a low fundamental, and for the first harmonic of any."""
    coarsest = min(0.5 / plan.window_s, (plan.fmax - plan.fmin) / 4)
    finest = min(coarsest, 0.5 / plan.window_s / min(harmonics, _SHARPEST_HARMONIC))
    if (plan.fmax - plan.fmin) / coarsest > MAX_CANDIDATES:
        raise SettingsError(
            f"a window of {plan.window_s:.3g} s is too long to search {plan.fmax - plan.fmin:g} Hz; use a "
            f"narrower band, or --window {MAX_CANDIDATES / 4 / (plan.fmax - plan.fmin):.2g} or less"
        )
    grid = [plan.fmin]
    while grid[-1] < plan.fmax:
        grid.append(grid[-1] + min(max(_RELATIVE_SPACING * abs(grid[-1]), finest), coarsest))
    return np.array(grid)


@jit(inner=True, fastmath=True)
def add_evidence(comb: Comb, scale: int, salience: Singles, evidence: Singles, latest: Singles) -> None:
    """Add one scale's share to a frame's ``evidence``.

    ``latest`` keeps the newest verdict of a frame that is long enough, to stand in for what is owed.
    """
    total, shares = comb.total, comb.shares[scale]
    for candidate in range(len(total)):
        total[candidate] = -comb.bias[candidate]
    for tooth in range(len(comb.weights)):
        bins, weights = comb.teeth[scale, tooth], comb.weights[tooth]
        for candidate in range(comb.reach[tooth]):
            total[candidate] += weights[candidate] * salience[bins[candidate]]
    for candidate in range(len(total)):
        evidence[candidate] += shares[candidate] * total[candidate]
    for candidate in range(len(total)):
        if scale == 1 or (scale > 1 and comb.owed[1, candidate] > 0):
            latest[candidate] = total[candidate]
