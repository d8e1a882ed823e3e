"""The iterated smoother's model, and its discretisation on evenly spaced knots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.model.discretisation import integrated_matern_step, matern_covariance
from streamtrack.offline.iterated.linear import PhasePath, System

_OFFSET_VARIANCE = math.pi / 2
"""A Gaussian with this variance peaks at 1/π, the density of a phase that is known only up to sign."""


@dataclass(frozen=True)
class SmootherModel:
    """The choices and numbers that the marginal likelihood decides.

    Attributes:
        coherent: Amplitudes are real and signed, so that only the frequency turns the phase. Otherwise
            the noise drives both components of each harmonic, as in the paper.
        order: The Matérn prior's smoothness plus one half, or 0 for a steady frequency.
        relative: The prior is on the logarithm of the frequency.
        length_scale_s: ℓ.
        magnitude: σ, in Hz, or as a fraction if ``relative``.
        damping_per_s: λ.
        dispersion: b, relative to each harmonic's RMS amplitude, per root second.
        independence: The share of the amplitude noise that the harmonics do not have in common.
        noise_variance: Of one real number, in the recording's scaled units.
    """

    coherent: bool
    order: int
    relative: bool
    length_scale_s: float
    magnitude: float
    damping_per_s: float
    dispersion: float
    independence: float
    noise_variance: float

    @property
    def lead(self) -> int:
        """How many states describe phase and frequency."""
        return 2 + self.order


@lru_cache(maxsize=64)
def frequency_step(order: int, length_scale_s: float, step_s: float) -> tuple[Floats, Floats, Floats]:
    """F, Q and the stationary covariance of (phase, centre, V, V′ …) for σ = 1. Do not write to them."""
    F, Q, stationary = np.eye(order + 2), np.zeros((order + 2, order + 2)), np.zeros((order + 2, order + 2))
    F[0, 1] = 2 * math.pi * step_s
    if order == 0:
        return F, Q, stationary
    states = np.ix_(*[[0, *range(2, order + 2)]] * 2)
    F[states], Q[states] = integrated_matern_step(order, length_scale_s, 1.0, step_s)
    F[0, 2:] *= 2 * math.pi  # From cycles to radians.
    Q[0] *= 2 * math.pi
    Q[:, 0] *= 2 * math.pi
    stationary[2:, 2:] = matern_covariance(order, length_scale_s, 1.0)
    return F, Q, stationary


@dataclass(frozen=True)
class Scales:
    """What the prior takes from a path: the step, the frequency's centre, and each harmonic's size."""

    step_s: float
    centre: float
    centre_std: float
    amplitudes: Floats

    @classmethod
    def of(cls, path: PhasePath, relative: bool) -> Scales:
        """Measure a path."""
        level = np.log(path.frequency_hz) if relative else path.frequency_hz
        resolution = 1 / (path.time_s[-1] - path.time_s[0]) / (path.frequency_hz.mean() if relative else 1)
        amplitudes = np.sqrt(np.mean(path.envelope.real**2 + path.envelope.imag**2, axis=0))
        return cls(
            path.step_s,
            level.mean(),
            resolution,
            np.maximum(amplitudes, 0.01 * amplitudes.max() + 1e-6),
        )


def discretise(model: SmootherModel, scales: Scales) -> System:
    """The prior over one step between knots."""
    lead, harmonics = model.lead, len(scales.amplitudes)
    n = lead + 2 * harmonics
    F, driven, stationary = frequency_step(model.order, model.length_scale_s, scales.step_s)
    decay, m0, Q, P0 = np.ones(n), np.zeros(n), np.zeros((n, n)), np.zeros((n, n))
    Q[:lead, :lead] = model.magnitude**2 * driven
    P0[:lead, :lead] = model.magnitude**2 * stationary
    m0[1], P0[1, 1] = scales.centre, scales.centre_std**2

    loss = 2 * model.damping_per_s * scales.step_s
    growth = model.dispersion**2 * scales.step_s * (-math.expm1(-loss) / loss if loss else 1.0)
    along, across = slice(lead, lead + harmonics), slice(lead + harmonics, n)
    sizes = np.diag(scales.amplitudes**2)
    if model.coherent:
        sizes += (1 - model.independence) * (scales.amplitudes[:, None] * scales.amplitudes - sizes)
        decay[along], Q[along, along], P0[along, along] = math.exp(-loss / 2), growth * sizes, 2 * sizes
        P0[across, across] = _OFFSET_VARIANCE * np.eye(harmonics)
    else:
        decay[lead:] = math.exp(-loss / 2)
        Q[along, along] = Q[across, across] = growth * sizes / 2
        P0[along, along] = P0[across, across] = sizes
    return System(F, decay, Q, m0, P0, model.noise_variance)
