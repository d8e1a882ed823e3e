"""The likelihood of part of a stream, with noise that follows the level as the tracker's does."""

from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.call import call_advance
from streamtrack.compiler.jit import jit
from streamtrack.filters.buffers import pack_state
from streamtrack.filters.kernels import kernel_address
from streamtrack.filters.layout import coefficient_slots
from streamtrack.filters.loops import tape_size
from streamtrack.model.structure import Structure

_OPENING_STEPS = 16


class LockedSegment(NamedTuple):
    """Steps throughout which the same tracks ran unbroken.

    Attributes:
        samples: Shape (steps, samples in a step, 1 or 2).
        states: Ways to start, of which the first is used: a packed mean and covariance, and a zero cost.
        scales: Shape (steps, coefficients): what each coefficient is multiplied by in each step.
        noise_variance: The mean of the guesses that are among the scales.
    """

    samples: Floats
    states: Floats
    scales: Floats
    noise_variance: float

    @classmethod
    def of(
        cls,
        structure: Structure,
        samples: Floats,
        starts: list[tuple[Floats, Floats]],
        squares: Floats,
        noise: Floats,
    ) -> "LockedSegment":
        """``squares`` holds, for each step and oscillator, the squared amplitude to which b² is relative."""
        slots = coefficient_slots(structure)
        scales = np.ones((len(samples), slots.size))
        scales[:, slots.oscillator_noise : slots.prior_transition] = squares
        scales[:, slots.noise_variance] = noise
        states = np.array([np.append(pack_state(structure, *start), 0.0) for start in starts])
        return cls(samples, states, scales, float(noise.mean()))

    def best_started(self, structure: Structure, coefficients: Floats) -> "LockedSegment":
        """With only the start that explains the first steps best."""
        opening = self._replace(samples=self.samples[:_OPENING_STEPS], scales=self.scales[:_OPENING_STEPS])
        costs = [opening._replace(states=state[None]).cost(structure, coefficients) for state in self.states]
        return self._replace(states=self.states[None, np.argmin(np.nan_to_num(costs, nan=np.inf))])

    def cost(self, structure: Structure, coefficients: Floats) -> float:
        """The negative log likelihood."""
        address, no_tape = kernel_address("likelihood", structure), np.empty((1, 1, 1))
        return _forward(address, self.states[0].copy(), coefficients * self.scales, self.samples, no_tape)

    def gradient(self, structure: Structure, coefficients: Floats) -> tuple[float, Floats]:
        """The cost, and its derivative by each coefficient."""
        rows, tape = coefficients * self.scales, np.empty((*self.samples.shape[:2], tape_size(structure)))
        cost = _forward(kernel_address("tape", structure), self.states[0].copy(), rows, self.samples, tape)
        adjoint, slopes = np.zeros(tape.shape[2] + len(coefficients)), np.zeros(len(coefficients))
        _backward(
            kernel_address("adjoint", structure), adjoint, rows, self.samples, tape, self.scales, slopes
        )
        return cost, slopes


@jit
def _forward(address: int, state: Floats, rows: Floats, samples: Floats, tape: Floats) -> float:
    for step in range(len(samples)):
        call_advance(
            address, state, rows[step], samples[step], samples.shape[1], tape[min(step, len(tape) - 1)]
        )
    return float(state[-1])


@jit
def _backward(
    address: int, adjoint: Floats, rows: Floats, samples: Floats, tape: Floats, scales: Floats, slopes: Floats
) -> None:
    size = tape.shape[2]
    for step in range(len(samples) - 1, -1, -1):
        call_advance(address, adjoint, rows[step], samples[step], samples.shape[1], tape[step])
        for index in range(len(slopes)):
            slopes[index] += adjoint[size + index] * scales[step, index]
            adjoint[size + index] = 0.0
