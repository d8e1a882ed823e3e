"""How the signal is expected to move, in terms that hold at any sample rate and gain."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.conditioning.plan import Plan
from streamtrack.filters.link import inverse_link, link, link_code
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import PRIOR_ORDERS, Structure

# In one window, the frequency wanders about this many cycles per window from where it was heading.
_WANDER = 0.4
# Only the memory of their rates takes two tracks through a crossing, so each wanders less.
_WANDER_AMONG_OTHERS = 0.22
# ℓ in windows: so long that the pull toward the band's centre biases nothing.
_MEMORY_WINDOWS = 200.0


@dataclass(frozen=True)
class Dynamics:
    """What a preset, a fit or adaptation gives the filter. Levels come from the signal itself."""

    length_scale_s: float
    """ℓ."""
    magnitude_hz: float
    """σ, as it shows in Hz at the centre of the link."""
    damping_per_s: ArrayLike
    """λ, for all harmonics or for each."""
    drift_per_s: float
    """b² for each harmonic, over the square of that harmonic's amplitude."""
    phase_noise_per_s: float
    amplitude_noise_per_s: float
    misfit: float
    """The noise variance is taken to be at least this share of the input's power."""
    outlier: float
    """1/c²: an innovation beyond c standard deviations weighs less."""


def preset_dynamics(plan: Plan) -> Dynamics:
    """The dynamics that the time scale implies."""
    window_s, order = plan.window_s, PRIOR_ORDERS[plan.settings.prior]
    # Over times far shorter than ℓ, a Matérn process is white noise integrated `order` times.
    pace = math.sqrt(2 * order - 1) / _MEMORY_WINDOWS
    gain = {1: 2.0, 2: 4.0 / 3, 3: 16.0 / 3 / 20}[order]
    wander_hz = (
        (_WANDER if plan.settings.tracks == 1 else _WANDER_AMONG_OTHERS) * plan.settings.agility / window_s
    )
    return Dynamics(
        length_scale_s=_MEMORY_WINDOWS * window_s,
        magnitude_hz=wander_hz / math.sqrt(gain * pace ** (2 * order - 1)),
        damping_per_s=0.0,
        drift_per_s=0.12 / window_s,
        phase_noise_per_s=0.03 / window_s if plan.harmonics > 1 else 0.0,  # The jitter of pulses.
        amplitude_noise_per_s=0.0,
        misfit=0.03,
        outlier=1 / 16,
    )


def structure_for(plan: Plan, shaped_noise: bool = False) -> Structure:
    settings = plan.settings
    return Structure(
        plan.harmonics,
        settings.tracks,
        settings.prior,
        settings.link,
        plan.complex_samples,
        settings.filter,
        shaped_noise,
    )


def model_parameters(plan: Plan, dynamics: Dynamics, centre_hz: float | None = None) -> ModelParameters:
    """The model for harmonics of unit amplitude, with the link centred on ``centre_hz`` or the band."""
    name = plan.settings.link
    lowest_hz = max(plan.fmin, 1e-3 * plan.fmax)
    if centre_hz is None:
        centre_hz = math.sqrt(lowest_hz * plan.fmax) if name == "exp" else (plan.fmin + plan.fmax) / 2
    # Softplus bends only well below the band, where its one job is to keep the frequency positive.
    scale_hz = {"exp": centre_hz, "softplus": lowest_hz / 4, "linear": 1 / plan.window_s}[name]
    centre = inverse_link(link_code(name), centre_hz / scale_hz)
    return ModelParameters(
        damping_per_s=dynamics.damping_per_s,
        dispersion=np.sqrt(dynamics.drift_per_s),
        length_scale_s=dynamics.length_scale_s,
        magnitude=dynamics.magnitude_hz / (scale_hz * link(link_code(name), centre)[1]),
        link_scale_hz=scale_hz,
        link_centre=centre,
        shift_hz=plan.shift_hz,
        phase_noise_per_s=dynamics.phase_noise_per_s,
        amplitude_noise_per_s=dynamics.amplitude_noise_per_s,
        outlier=dynamics.outlier,
    )
