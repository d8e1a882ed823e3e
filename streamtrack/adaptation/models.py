"""The models of the frequency's movement that the likelihood chooses among.

Each drives the phase with white noise that is integrated once (phase noise), twice (a frequency that walks),
three times (Matérn 3/2) or four times (Matérn 5/2). Time is counted in *cells*, the stretches of samples that
the bank of filters takes at once, and the phase is the fundamental's, in radians.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from streamtrack.adaptation.dynamics import Dynamics
from streamtrack.arrays import Floats
from streamtrack.model.discretisation import matern_sde

STATES = 4
"""The phase and its first three derivatives."""
PHASE, WALK, ROUGH, SMOOTH = range(STATES)
"""The kinds of noise, by the derivative that each drives."""
FIRST = 0
"""The model that every track starts with."""


class Models(NamedTuple):
    """Each array has the model as its last axis."""

    densities: Floats
    """Shape (STATES, models): the spectral density of each kind of noise."""
    noise: Floats
    """Shape (STATES, STATES, models): the noise of the phase's Taylor coefficients over one cell."""
    log_densities: Floats
    accelerates: Floats
    """1 where the last derivative is in use, and 0 where it is held at zero."""


def densities_of(dynamics: Dynamics, order: int, cell_s: float) -> Floats:
    """The densities that move the phase as ``dynamics`` do over a short time, with a prior of this order."""
    densities = np.zeros(STATES)
    densities[PHASE] = (dynamics.drift_per_s + dynamics.phase_noise_per_s) * cell_s
    in_hertz = matern_sde(order, dynamics.length_scale_s, dynamics.magnitude_hz)[1][-1, -1]
    densities[order] = in_hertz * per_hertz(order, cell_s)
    return densities


def per_hertz(kind: int, cell_s: float) -> float:
    """What a density of 1 Hz² over seconds to the power 2 · kind − 1 is in radians and cells."""
    return math.tau**2 * cell_s ** (2 * kind + 1)


@cache
def grid(kinds: tuple[int, ...]) -> Floats:
    """Densities of shape (models, STATES), from livelier than a cell can follow to steady for 1,000 cells."""
    exponents = {
        WALK: np.arange(0, -11, -1),
        ROUGH: np.arange(1.5, -19, -1),
        SMOOTH: np.arange(1, -26, -1),
    }
    rows = [10.0**exponent * np.eye(STATES)[kind] for kind in kinds for exponent in exponents[kind]]
    roughest = ROUGH if ROUGH in kinds else kinds[0]
    for phase_noise in (0.3, 0.03, 3e-3, 1e-4, 1e-6):
        for ratio in (1, 1e-2, 1e-4, 1e-7):
            rows.append(phase_noise * (np.eye(STATES)[PHASE] + ratio * np.eye(STATES)[roughest]))
    return np.array(rows)


def integrated_noise(kind: int, duration: float) -> Floats:
    """The covariance that a unit density of this kind gives the phase and its derivatives."""
    noise = np.zeros((STATES, STATES))
    for i, j in np.ndindex(kind + 1, kind + 1):
        power = 2 * kind + 1 - i - j
        noise[i, j] = duration**power / (power * math.factorial(kind - i) * math.factorial(kind - j))
    return noise


def wander(densities: Floats, cells: float) -> Floats:
    """The variance of the frequency about its forecast after so many cells, in (radians a cell)²."""
    return np.asarray(densities @ [integrated_noise(kind, cells)[1, 1] for kind in range(STATES)])


def make_models(densities: Floats) -> Models:
    """From densities of shape (models, STATES)."""
    taylor = 1 / np.array([math.factorial(power) for power in range(STATES)])
    unit = np.array([integrated_noise(kind, 1.0) * np.outer(taylor, taylor) for kind in range(STATES)])
    return Models(
        densities=np.ascontiguousarray(densities.T),
        noise=np.ascontiguousarray(np.einsum("mk,kij->ijm", densities, unit)),
        log_densities=np.ascontiguousarray(np.log(densities.T + 1e-300)),
        accelerates=(densities[:, SMOOTH] > 0).astype(np.float64),
    )
