"""The negative log-likelihood of a whole array, and its exact gradient by the adjoint pass.

``step_s`` is the time from the previous sample: one number, or one for each sample. ``mean`` and
``covariance`` are the state one step before the first sample. NaN samples are missing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.compiler.call import call_advance
from streamtrack.compiler.jit import jit
from streamtrack.filters.buffers import coefficient_rows, pack_state, sample_rows
from streamtrack.filters.coefficients import build_coefficients, parameter_gradient
from streamtrack.filters.kernels import kernel_address
from streamtrack.filters.loops import tape_size
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import Structure

MAX_TAPE_BYTES = 64 * 2**20
"""Longer arrays are differentiated in pieces, at the price of filtering them twice."""


class Gradient(NamedTuple):
    """The negative log-likelihood, and its derivatives in the shapes of what they are taken by."""

    value: float
    parameters: ModelParameters
    mean: Floats
    covariance: Floats
    """Symmetric: the value changes by sum(covariance * change) for a symmetric change."""


class CoefficientGradient(NamedTuple):
    value: float
    coefficients: Floats
    mean: Floats
    covariance: Floats


@jit
def _forward(address: int, state: Floats, coefficients: Floats, samples: Floats, tape: Floats) -> None:
    if len(coefficients) == 1:
        call_advance(address, state, coefficients, samples, len(samples), tape)
        return
    for k in range(len(samples)):
        call_advance(address, state, coefficients[k], samples[k], 1, tape[min(k, len(tape) - 1)])


@jit
def _backward(
    address: int, adjoint: Floats, coefficients: Floats, samples: Floats, tape: Floats, gradient: Floats
) -> None:
    """Carries ``adjoint`` back across the samples, and adds to the gradient of each row of coefficients."""
    size, count = tape.shape[1], len(samples) if len(coefficients) == 1 else 1
    for k in range(len(coefficients) - 1, -1, -1):
        call_advance(address, adjoint, coefficients[k], samples[k:], count, tape[k:])
        for i in range(coefficients.shape[1]):
            gradient[k, i] += adjoint[size + i]
            adjoint[size + i] = 0.0


def coefficient_cost(
    structure: Structure, coefficients: Floats, samples: ArrayLike, mean: ArrayLike, covariance: ArrayLike
) -> float:
    """`negative_log_likelihood` for coefficients that are already built."""
    rows = sample_rows(structure, samples)
    state = np.append(pack_state(structure, mean, covariance), 0.0)
    steps = coefficient_rows(structure, coefficients, len(rows))
    _forward(kernel_address("likelihood", structure), state, steps, rows, np.empty((1, 1)))
    return float(state[-1])


def coefficient_gradient(
    structure: Structure, coefficients: Floats, samples: ArrayLike, mean: ArrayLike, covariance: ArrayLike
) -> CoefficientGradient:
    """`likelihood_gradient` before the chain rule. Those of several stretches add up."""
    rows, n, size = sample_rows(structure, samples), structure.size, tape_size(structure)
    steps = coefficient_rows(structure, coefficients, len(rows))
    length = max(MAX_TAPE_BYTES // (8 * size), 2)
    pieces = [slice(start, start + length) for start in range(0, len(rows), length)]
    tape = np.empty((min(length, len(rows)), size))
    taping, reversing = kernel_address("tape", structure), kernel_address("adjoint", structure)

    def part(array: Floats, piece: slice) -> Floats:
        return array if len(steps) == 1 else array[piece]

    state, starts = np.append(pack_state(structure, mean, covariance), 0.0), []
    for piece in pieces:
        starts.append(state.copy())
        _forward(taping, state, part(steps, piece), rows[piece], tape)
    adjoint, gradient = np.zeros(size + steps.shape[1]), np.zeros_like(steps)
    for piece, start in zip(reversed(pieces), reversed(starts), strict=True):
        if piece is not pieces[-1]:
            _forward(taping, start, part(steps, piece), rows[piece], tape)
        _backward(reversing, adjoint, part(steps, piece), rows[piece], tape, part(gradient, piece))

    upper = np.zeros((n, n))
    upper[np.tri(n, dtype=bool).T] = adjoint[n:size]
    shaped = gradient.reshape(np.shape(coefficients))
    return CoefficientGradient(float(state[-1]), shaped, adjoint[:n], (upper + upper.T) / 2)


def negative_log_likelihood(
    structure: Structure,
    parameters: ModelParameters,
    samples: ArrayLike,
    step_s: ArrayLike,
    mean: ArrayLike,
    covariance: ArrayLike,
) -> float:
    """−Σ log N(yₖ | Hmₖ⁻, Sₖ), with its ½ log 2π terms."""
    return coefficient_cost(
        structure, build_coefficients(structure, parameters, step_s), samples, mean, covariance
    )


def likelihood_gradient(
    structure: Structure,
    parameters: ModelParameters,
    samples: ArrayLike,
    step_s: ArrayLike,
    mean: ArrayLike,
    covariance: ArrayLike,
) -> Gradient:
    """The initial state counts as independent of the parameters; chain its gradient if it is not."""
    coefficients = build_coefficients(structure, parameters, step_s)
    found = coefficient_gradient(structure, coefficients, samples, mean, covariance)
    by_parameter = parameter_gradient(structure, parameters, coefficients, found.coefficients)
    return Gradient(found.value, by_parameter, found.mean, found.covariance)
