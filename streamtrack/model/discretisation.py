"""Exact discretisation of the model's linear parts: the Matérn prior and the oscillators' decay.

A Matérn process of order d (ν = d − ½) is white noise through (d/dt + γ)^d, with γ = √(2ν)/ℓ.
The functions broadcast over their arguments and put matrix axes last.
"""

from functools import cache
from math import comb, factorial

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats

_SERIES_BELOW = 1.0
_SERIES_TERMS = 18


def matern_rate(order: int, length_scale_s: ArrayLike) -> Floats:
    """γ, per second."""
    return np.asarray(np.sqrt(2 * order - 1) / np.asarray(length_scale_s, dtype=np.float64))


def _unit_drift(order: int) -> Floats:
    drift = np.eye(order, k=1)
    drift[-1] = [-comb(order, k) for k in range(order)]
    return drift


def _unit_density(order: int) -> float:
    """The white noise's spectral density that gives V unit variance when γ = 1."""
    return float(2 ** (2 * order - 1) / comb(2 * order - 2, order - 1))


@cache
def _unit_polynomials(order: int) -> tuple[Floats, Floats]:
    """For γ = σ = 1: exp(ηM) = e^(−η) Σ ηᵏ first[k], and Λ(η) = Σ P(k + 1, 2η) second[k]."""
    nilpotent = _unit_drift(order) + np.eye(order)
    transition = np.array([np.linalg.matrix_power(nilpotent, k) / factorial(k) for k in range(order)])
    noise = np.zeros((2 * order - 1, order, order))
    for k, l in np.ndindex(order, order):
        weight = _unit_density(order) * factorial(k + l) / 2 ** (k + l + 1)
        noise[k + l] += weight * np.outer(transition[k, :, -1], transition[l, :, -1])
    return transition, noise


def _incomplete_gamma(count: int, x: Floats) -> Floats:
    """The regularised P(a, x) for a = 1 … count on a new last axis, to full relative accuracy."""
    poisson = [np.exp(-x)]
    for k in range(1, count + 1):
        poisson.append(poisson[-1] * x / k)
    small = np.minimum(x, _SERIES_BELOW)
    series = np.ones_like(x)
    for k in range(count + _SERIES_TERMS, count, -1):
        series = 1 + series * small / k
    tails = [np.where(x < _SERIES_BELOW, poisson[count] * series, 1 - sum(poisson[:count]))]
    for k in range(count - 1, 0, -1):
        tails.append(tails[-1] + poisson[k])
    return np.stack(tails[::-1], axis=-1)


def _units(order: int, length_scale_s: ArrayLike) -> tuple[Floats, Floats]:
    """γ^(i−j) and γ^(i+j), which give unit-rate transitions and covariances their dimensions."""
    powers = matern_rate(order, length_scale_s)[..., None] ** np.arange(order)
    return powers[..., :, None] / powers[..., None, :], powers[..., :, None] * powers[..., None, :]


def _variance(magnitude: ArrayLike) -> Floats:
    return np.square(np.asarray(magnitude, dtype=np.float64))[..., None, None]


def matern_sde(order: int, length_scale_s: ArrayLike, magnitude: ArrayLike) -> tuple[Floats, Floats]:
    """M and LLᵀ of dV̄ = M V̄ dt + L dW."""
    ratio, product = _units(order, length_scale_s)
    rate = matern_rate(order, length_scale_s)[..., None, None]
    density = np.zeros((order, order))
    density[-1, -1] = _unit_density(order)
    return rate * ratio * _unit_drift(order), rate * product * _variance(magnitude) * density


def matern_step(
    order: int, length_scale_s: ArrayLike, magnitude: ArrayLike, step_s: ArrayLike
) -> tuple[Floats, Floats]:
    """exp(ΔM) and Λ(Δ). The paper's closed form of Λ cancels for small steps; this one does not."""
    transition, noise = _unit_polynomials(order)
    ratio, product = _units(order, length_scale_s)
    eta = np.asarray(matern_rate(order, length_scale_s) * np.asarray(step_s, dtype=np.float64))
    powers = np.exp(-eta)[..., None] * eta[..., None] ** np.arange(order)
    tails = _incomplete_gamma(len(noise), 2 * eta)
    shape = (*eta.shape, order, order)
    return (
        ratio * (powers @ transition.reshape(order, -1)).reshape(shape),
        product * _variance(magnitude) * (tails @ noise.reshape(len(noise), -1)).reshape(shape),
    )


def matern_covariance(order: int, length_scale_s: ArrayLike, magnitude: ArrayLike) -> Floats:
    """The stationary covariance of V̄."""
    _, product = _units(order, length_scale_s)
    return np.asarray(product * _variance(magnitude) * _unit_polynomials(order)[1].sum(axis=0))


def noise_time(damping_per_s: ArrayLike, step_s: ArrayLike) -> Floats:
    """(1 − e^(−2λΔ)) / 2λ, which is Δ where λ = 0. An oscillator's Σ(Δ) is b² times this."""
    step = np.asarray(step_s, dtype=np.float64)
    x = 2 * np.asarray(damping_per_s, dtype=np.float64) * step
    return np.asarray(step * np.where(x == 0, 1.0, -np.expm1(-x) / np.where(x == 0, 1.0, x)))


def noise_time_slope(damping_per_s: ArrayLike, step_s: ArrayLike) -> Floats:
    """The derivative of `noise_time` by λ: −2Δ² P(2, x) / x² with x = 2λΔ."""
    step = np.asarray(step_s, dtype=np.float64)
    x = 2 * np.asarray(damping_per_s, dtype=np.float64) * step
    small = np.abs(x) < 1e-3
    safe = np.where(small, 1.0, x)
    ratio = np.where(
        small, 1 / 2 - x / 3 + x * x * (1 / 8 - x / 30), (-np.expm1(-safe) - safe * np.exp(-safe)) / safe**2
    )
    return np.asarray(-2 * step**2 * ratio)
