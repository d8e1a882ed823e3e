"""Exact discretisation of the model's linear parts: the Matérn prior and the oscillators' decay.

A Matérn process of order d (ν = d − ½) is white noise through (d/dt + γ)^d, with γ = √(2ν)/ℓ.
The functions broadcast over their arguments and put matrix axes last.
"""

from functools import cache
from math import comb, factorial

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats

_SERIES_TERMS = 18
_LONGEST_SERIES_STEP = 0.5
"""In units of 1/γ. A longer step is reached by doubling a shorter one."""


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
def _unit_series(order: int) -> tuple[Floats, Floats]:
    """For (∫V, V̄) with γ = σ = 1: the coefficients of ηᵏ in the transition and in the noise over a step η."""
    drift = np.eye(order + 1, k=1)
    drift[1:, 1:] = _unit_drift(order)
    transition = np.zeros((2 * _SERIES_TERMS, order + 1, order + 1))
    noise = np.zeros_like(transition)
    for k in range(_SERIES_TERMS):
        transition[k] = np.linalg.matrix_power(drift, k) / factorial(k)
    for k, l in np.ndindex(_SERIES_TERMS, _SERIES_TERMS):
        noise[k + l + 1] += np.outer(transition[k, :, -1], transition[l, :, -1]) / (k + l + 1)
    return transition, _unit_density(order) * noise


def _unit_step(order: int, eta: Floats) -> tuple[Floats, Floats]:
    """The paper's closed form of the noise cancels for small steps. A series does not."""
    doublings = np.ceil(np.log2(np.maximum(eta / _LONGEST_SERIES_STEP, 1.0)))
    powers = (eta / 2**doublings)[..., None] ** np.arange(2 * _SERIES_TERMS)
    transition, noise = (
        (powers @ series.reshape(len(series), -1)).reshape(*eta.shape, order + 1, order + 1)
        for series in _unit_series(order)
    )
    for done in range(int(doublings.max(initial=0))):
        longer = (doublings > done)[..., None, None]
        noise = np.where(longer, transition @ noise @ transition.mT + noise, noise)
        transition = np.where(longer, transition @ transition, transition)
    return transition, noise


def _units(order: int, length_scale_s: ArrayLike, first: int = 0) -> tuple[Floats, Floats]:
    """γ^(i−j) and γ^(i+j) from the derivative ``first`` on, which give unit-rate matrices their units."""
    powers = matern_rate(order, length_scale_s)[..., None] ** np.arange(first, order)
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


def integrated_matern_step(
    order: int, length_scale_s: ArrayLike, magnitude: ArrayLike, step_s: ArrayLike
) -> tuple[Floats, Floats]:
    """The transition and the noise of (∫V dt, V, V′ …) over a step."""
    eta = np.asarray(matern_rate(order, length_scale_s) * np.asarray(step_s, dtype=np.float64))
    transition, noise = _unit_step(order, eta)
    ratio, product = _units(order, length_scale_s, first=-1)
    return ratio * transition, product * _variance(magnitude) * noise


def matern_step(
    order: int, length_scale_s: ArrayLike, magnitude: ArrayLike, step_s: ArrayLike
) -> tuple[Floats, Floats]:
    """exp(ΔM) and Λ(Δ)."""
    transition, noise = integrated_matern_step(order, length_scale_s, magnitude, step_s)
    return transition[..., 1:, 1:], noise[..., 1:, 1:]


@cache
def _unit_covariance(order: int) -> Floats:
    """From the even moments of the Matérn spectrum."""
    moments = np.cumprod([1.0] + [(2 * k + 1) / (2 * order - 2 * k - 3) for k in range(order - 1)])
    i, j = np.indices((order, order))
    return np.where((i + j) % 2, 0.0, (-1.0) ** ((i - j) // 2) * moments[(i + j) // 2])


def matern_covariance(order: int, length_scale_s: ArrayLike, magnitude: ArrayLike) -> Floats:
    """The stationary covariance of V̄."""
    _, product = _units(order, length_scale_s)
    return np.asarray(product * _variance(magnitude) * _unit_covariance(order))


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
