"""A bank of small Kalman filters on one line's phase, one for each model, and the choice among them.

The true model is taken to change now and then, at a cost in log-likelihood. Each filter holds the likeliest
history that ends in its model, as in Viterbi's algorithm: when it falls behind the chosen filter by more than
that cost, it starts again from there. So the likelihood's window reaches back to the last change point, and a
filter that has lost the phase never stays lost.

A filter's state is the Taylor coefficients of the phase, in radians and cells.
"""

import math

import numpy as np

from streamtrack.adaptation.models import FIRST, SMOOTH, STATES, Models
from streamtrack.adaptation.tuning import AdaptationTuning
from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit

MOST_MODELS = 80
BANK = np.dtype(
    [
        ("mean", np.float64, (STATES, MOST_MODELS)),
        ("covariance", np.float64, (STATES, STATES, MOST_MODELS)),  # Only the upper triangle is used.
        ("score", np.float64, MOST_MODELS),  # The log-likelihood, less that of the chosen model.
        ("log_memory", np.float64, MOST_MODELS),  # The log of the cells that the filter averages over.
        ("cells", np.int64, MOST_MODELS),  # How long the history has been in this model.
        ("chosen", np.int64),
    ]
)
_NEVER = -1e30
_ROOT_HALF_BITS = int(np.sqrt(0.5).view(np.int64))
_FAST = {"reassoc", "contract", "arcp", "nsz"}


@jit(inner=True)
def start_bank(bank: np.void, mean: Floats, variances: Floats) -> None:
    """Put every filter in one state. The scores stay as they are."""
    for i in range(STATES):
        for model in range(MOST_MODELS):
            bank["mean"][i, model] = mean[i]
            for j in range(STATES):
                bank["covariance"][i, j, model] = variances[i] if i == j else 0.0


@jit(inner=True)
def forget(bank: np.void) -> None:
    """Go back to the first model."""
    for model in range(MOST_MODELS):
        bank["score"][model], bank["cells"][model] = _NEVER, 0
    bank["score"][FIRST], bank["chosen"] = 0.0, FIRST


@jit(inner=True, fastmath=_FAST)
def restart_stragglers(bank: np.void, models: Models, tuning: AdaptationTuning, first_cost: float) -> None:
    """A filter that is further behind than a change would cost begins again from the chosen one."""
    mean, covariance, score, chosen = bank["mean"], bank["covariance"], bank["score"], bank["chosen"]
    for model in range(len(models.accelerates)):
        leap = bank["log_memory"][chosen] - bank["log_memory"][model]
        if chosen == FIRST:
            floor = score[chosen] - first_cost
        elif leap < 0:
            floor = score[chosen] - tuning.stiffer_cost
        else:
            floor = score[chosen] - tuning.livelier_cost - tuning.leap_cost * leap
        if not score[model] > floor:
            score[model], bank["cells"][model] = floor, 0
            for i in range(STATES):
                mean[i, model] = mean[i, chosen]
                for j in range(i, STATES):
                    covariance[i, j, model] = covariance[i, j, chosen]
        if not covariance[SMOOTH, SMOOTH, model] > 0:
            covariance[SMOOTH, SMOOTH, model] = covariance[2, 2, model] ** 2 / covariance[1, 1, model]


@jit(inner=True, fastmath=_FAST)
def predict(bank: np.void, models: Models, scale: float, phase_noise: float) -> None:
    """Move on by a cell. The models' noise is multiplied by ``scale``, and all gain ``phase_noise``."""
    mean, covariance, count = bank["mean"], bank["covariance"], len(models.accelerates)
    accelerates, noise = models.accelerates, models.noise
    for model in range(count):
        mean[SMOOTH, model] *= accelerates[model]
    for i in range(STATES):
        for model in range(count):
            covariance[i, SMOOTH, model] *= accelerates[model]
    # Horner's scheme moves a polynomial's origin by additions alone.
    for lowest in range(STATES - 1):
        for i in range(STATES - 2, lowest - 1, -1):
            for model in range(count):
                mean[i, model] += mean[i + 1, model]
                covariance[i, i, model] += 2 * covariance[i, i + 1, model] + covariance[i + 1, i + 1, model]
            for j in range(i):
                for model in range(count):
                    covariance[j, i, model] += covariance[j, i + 1, model]
            for j in range(i + 1, STATES):
                for model in range(count):
                    covariance[i, j, model] += covariance[i + 1, j, model]
    for i in range(STATES):
        for j in range(i, STATES):
            for model in range(count):
                covariance[i, j, model] += scale * noise[i, j, model]
    for model in range(count):
        covariance[0, 0, model] += phase_noise
        bank["cells"][model] += 1


@jit(inner=True, fastmath=_FAST)
def wrapped(angle: float) -> float:
    return float(angle - math.tau * np.rint(angle / math.tau))


@jit(inner=True, fastmath=_FAST, forceinline=True)
def _log(x: float) -> float:
    """To within 1e-9, in arithmetic that vectorises."""
    bits = np.float64(x).view(np.int64)
    octaves = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (octaves << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    square = z * z
    series = 2 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7 + square * (2 / 9))))
    return float(np.int32(octaves) * math.log(2) + z * series) if x > 0 else math.nan


@jit(inner=True, fastmath=_FAST)
def update(
    bank: np.void, bonuses: Floats, angle: float, size: float, variance: float, scratch: Floats
) -> None:
    """Take a phasor of this ``angle``, and of ``size`` times the expected amplitude.

    ``variance`` is the noise over the squared amplitude. A filter that is surer than the measurement sees the
    phasor's projection, as a phase-locked loop does, and one that is less sure sees its angle. The score
    counts the in-phase part too, so a filter that is half a turn off does not pass for a good one.
    A model gains its bonus in about the time that its filter remembers.
    ``scratch`` has the shape (STATES + 2, models).
    """
    mean, covariance, score = bank["mean"], bank["covariance"], bank["score"]
    errors, weights, count = scratch[STATES], scratch[STATES + 1], len(bonuses)
    for model in range(count):
        miss = wrapped(angle - mean[0, model])
        square = miss * miss
        sine = miss * (1 + square * (-1 / 6 + square * (1 / 120 + square * (-1.97e-4 + square * 2.23e-6))))
        chord_square = square * (1 + square * (-1 / 12 + square * (1 / 360 + square * -4.45e-5)))
        weights[model] = weight = 1 / (covariance[0, 0, model] + variance)
        trust = variance * weight
        errors[model] = (1 - trust) * miss + trust * size * sine
        score[model] -= 0.5 * weight * ((1 - trust) * square + trust * size * chord_square)
        score[model] += bonuses[model] * (1 - trust)
    for model in range(count):
        score[model] += 0.5 * _log(variance * weights[model])
    for i in range(STATES):
        for model in range(count):
            scratch[i, model] = covariance[0, i, model]
    for i in range(STATES):
        for model in range(count):
            mean[i, model] += scratch[i, model] * weights[model] * errors[model]
        for j in range(i, STATES):
            for model in range(count):
                covariance[i, j, model] -= scratch[i, model] * scratch[j, model] * weights[model]


@jit(inner=True, fastmath=_FAST)
def choose(bank: np.void, models: Models, tuning: AdaptationTuning, log_variance: float) -> float:
    """Choose a model, and return its score. ``log_variance`` is that of a cell's phase at the fundamental."""
    score, log_memory, count = bank["score"], bank["log_memory"], len(models.accelerates)
    for model in range(count):
        log_memory[model] = math.inf
    for kind in range(STATES):
        for model in range(count):
            own = (log_variance - models.log_densities[kind, model]) / (2 * kind + 2)
            log_memory[model] = min(log_memory[model], own)
    best = FIRST
    for model in range(count):
        if score[model] > score[best]:
            best = model
    chosen = best
    if best != FIRST:
        for model in range(FIRST + 1, count):
            if score[model] > score[best] - tuning.caution and log_memory[model] < log_memory[chosen]:
                chosen = model
    bank["chosen"], level = chosen, score[chosen]
    for model in range(count):
        score[model] -= level
    return float(level)


@jit(inner=True, fastmath=_FAST)
def rewind_phase(bank: np.void) -> float:
    """Take whole turns off every filter's phase, so that it stays precise. Returns the chosen one's."""
    phases = bank["mean"][0]
    turns = phases[bank["chosen"]] - wrapped(phases[bank["chosen"]])
    for model in range(len(phases)):
        phases[model] -= turns
    return float(phases[bank["chosen"]])
