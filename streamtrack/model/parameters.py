"""The model's physical parameters, which do not depend on the time between samples."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.model.structure import Structure


@dataclass(frozen=True)
class ModelParameters:
    """One number serves all tracks and harmonics; arrays give each its own.

    ``damping_per_s`` and ``dispersion`` broadcast to (tracks, harmonics). ``noise_variance``,
    ``shift_hz`` and ``outlier`` are single numbers. The rest broadcast to (tracks,).
    """

    damping_per_s: ArrayLike = 0.0
    """λ: how fast an oscillator decays."""
    dispersion: ArrayLike = 0.0
    """b: each component of an oscillator gains the variance b² a second."""
    length_scale_s: ArrayLike = 1.0
    """ℓ: how long V remembers."""
    magnitude: ArrayLike = 1.0
    """σ: V's stationary standard deviation."""
    noise_variance: float = 1.0
    """Ξ: of a real sample, or of each of I and Q."""
    link_scale_hz: ArrayLike = 1.0
    link_centre: ArrayLike = 0.0
    """The frequency is link_scale_hz · g(link_centre + V)."""
    shift_hz: float = 0.0
    """What the samples were mixed down by: harmonic j turns at j·f − shift_hz."""
    phase_noise_per_s: ArrayLike = 0.0
    """Variance that the fundamental's phase gains, in rad² a second. Needs ``shaped_noise``."""
    amplitude_noise_per_s: ArrayLike = 0.0
    """Variance that the relative amplitude gains a second. Needs ``shaped_noise``."""
    outlier: float = 0.0
    """1/c²: an innovation beyond c standard deviations is given less weight. 0 is the Gaussian update."""


def per_track(structure: Structure, value: ArrayLike) -> Floats:
    return np.full(structure.tracks, value, dtype=np.float64)


def per_oscillator(structure: Structure, value: ArrayLike) -> Floats:
    return np.full((structure.tracks, structure.harmonics), value, dtype=np.float64)
