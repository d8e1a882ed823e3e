"""The paper's filters and smoothers with dense matrices: slow, plain, and the oracle for the kernels.

m, P: the state's mean and covariance. D: the cross-covariance of a state and its image. H: a
measurement's row. e, S: an innovation and its variance. K, G: the filter's and the smoother's gains.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.limits import LARGEST_SAMPLE
from streamtrack.model.equations import StateSpaceModel


class Gaussian(NamedTuple):
    mean: Floats
    covariance: Floats


class GaussianSeries(NamedTuple):
    """A row for each sample."""

    means: Floats
    covariances: Floats


@cache
def sigma_points(rule: str, size: int) -> tuple[Floats, Floats]:
    """Points and weights for a standard normal: third-degree cubature, or third-order Gauss-Hermite."""
    if rule == "ckf":
        return np.sqrt(size) * np.vstack([np.eye(size), -np.eye(size)]), np.full(2 * size, 0.5 / size)
    points = np.array(list(product((0.0, np.sqrt(3), -np.sqrt(3)), repeat=size)))
    return points, np.where(points == 0, 2 / 3, 1 / 6).prod(axis=1)


def _runge_kutta(slope: Callable[[Gaussian], Gaussian], start: Gaussian, step_s: float) -> Gaussian:
    def moved(base: Gaussian, rate: Gaussian, share: float) -> Gaussian:
        return Gaussian(*(x + share * step_s * dx for x, dx in zip(base, rate, strict=True)))

    rate = slope(start)
    end = moved(start, rate, 1 / 6)
    for reach, share in (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6):
        rate = slope(moved(start, rate, reach))
        end = moved(end, rate, share)
    return end


@dataclass(frozen=True)
class DenseFilter:
    """Algorithm 1 of the paper, and its continuous-discrete counterpart."""

    model: StateSpaceModel
    frequency_first: bool = False
    """Take the Cholesky factor with the Vs first, as the kernels do, instead of in state order."""
    substeps: int = 1
    """Runge-Kutta steps a sample, for the continuous-discrete filters."""

    def _moments(
        self, function: Callable[[Floats], tuple[Floats, Floats]], state: Gaussian
    ) -> tuple[Floats, Floats, Floats]:
        """E[f(u)], Cov[f(u)] and D = Cov[u, f(u)]. ``function`` gives f and its Jacobian."""
        structure, (m, P) = self.model.structure, state
        if structure.rule == "ekf":
            value, jacobian = function(m)
            return value, jacobian @ P @ jacobian.T, P @ jacobian.T
        first = [
            structure.frequency_index(track) for track in range(structure.tracks) if self.frequency_first
        ]
        order = first + [i for i in range(structure.size) if i not in first]
        factor = np.empty_like(P)
        factor[order] = np.linalg.cholesky(P[np.ix_(order, order)])
        points, weights = sigma_points(structure.rule, structure.size)
        offsets = points @ factor.T
        images = function(m + offsets)[0]
        value = weights @ images
        weighted = weights[:, None] * (images - value)
        return value, (images - value).T @ weighted, offsets.T @ weighted

    def _moment_rates(self, state: Gaussian) -> Gaussian:
        """dm/dt = E[A(u)] and dP/dt = D + Dᵀ + BBᵀ."""
        value, _, D = self._moments(self.model.drift, state)
        return Gaussian(value, D + D.T + self.model.diffusion())

    def _integrate(self, slope: Callable[[Gaussian], Gaussian], state: Gaussian, step_s: float) -> Gaussian:
        for _ in range(self.substeps):
            state = _runge_kutta(slope, state, step_s / self.substeps)
        return state

    def predict(self, state: Gaussian, step_s: float) -> Gaussian:
        model = self.model
        if model.structure.continuous:
            m, P = self._integrate(self._moment_rates, state, step_s)
        else:
            m, P, _ = self._moments(partial(model.transition, step_s=step_s), state)
            P = P + model.transition_noise(step_s)
        kept, forgotten = model.dropout(*state, step_s)
        return Gaussian(kept * m, np.outer(kept, kept) * P + forgotten + model.shaped_noise(kept * m, step_s))

    def update(self, state: Gaussian, H: Floats, measured: float) -> tuple[Gaussian, float]:
        """The state given one more number, and that number's negative log-likelihood."""
        (m, P), parameters = state, self.model.parameters
        e = measured - H @ m
        S = max(H @ P @ H + parameters.noise_variance, parameters.outlier * e**2)
        K = P @ H / S
        return Gaussian(m + K * e, P - np.outer(K, K) * S), float(np.log(2 * np.pi * S) + e**2 / S) / 2

    def filter(
        self, samples: ArrayLike, step_s: ArrayLike, initial: Gaussian
    ) -> tuple[GaussianSeries, float]:
        """The filtered states and the negative log-likelihood, from the state one step earlier."""
        model, given = self.model, np.asarray(samples)
        rows = np.column_stack([given.real, given.imag] if model.structure.iq else [given])
        state, states, total = initial, [], 0.0
        for row, step in zip(rows, np.broadcast_to(step_s, len(rows)), strict=True):
            measurement = model.measurement(model.audible(state.mean, step))
            state = self.predict(state, step)
            if np.all(np.abs(row) < LARGEST_SAMPLE):
                for H, measured in zip(measurement, row, strict=True):
                    state, cost = self.update(state, H, measured)
                    total += cost
            states.append(state)
        return GaussianSeries(*map(np.array, zip(*states, strict=True))), total

    def _smoother_rates(self, filtered: Gaussian, smoothed: Gaussian) -> Gaussian:
        """The continuous-time smoother's equations, with the filtered state held over the step."""
        diffusion = self.model.diffusion()
        pull = np.linalg.solve(filtered.covariance, diffusion).T
        value, _, D = self._moments(self.model.drift, smoothed)
        D = D + smoothed.covariance @ pull.T
        return Gaussian(value + pull @ (smoothed.mean - filtered.mean), D + D.T - diffusion)

    def _step_back(self, filtered: Gaussian, later: Gaussian, step_s: float) -> Gaussian:
        if self.model.structure.continuous:
            return self._integrate(partial(self._smoother_rates, filtered), later, -step_s)
        predicted = self.predict(filtered, step_s)
        _, _, D = self._moments(partial(self.model.transition, step_s=step_s), filtered)
        kept, _ = self.model.dropout(*filtered, step_s)
        G = np.linalg.solve(predicted.covariance, (D * kept).T).T
        return Gaussian(
            filtered.mean + G @ (later.mean - predicted.mean),
            filtered.covariance + G @ (later.covariance - predicted.covariance) @ G.T,
        )

    def smooth(self, filtered: GaussianSeries, step_s: ArrayLike) -> GaussianSeries:
        """The Rauch-Tung-Striebel smoother."""
        states = [Gaussian(*pair) for pair in zip(*filtered, strict=True)]
        steps = np.broadcast_to(step_s, len(states))
        for k in reversed(range(len(states) - 1)):
            states[k] = self._step_back(states[k], states[k + 1], steps[k + 1])
        return GaussianSeries(*map(np.array, zip(*states, strict=True)))
