"""Fitted parameters in the streaming tracker."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from streamtrack.adaptation.dynamics import preset_dynamics
from streamtrack.adaptation.loosening import LooseningAdapter
from streamtrack.conditioning.plan import Plan
from streamtrack.fitted_parameters import Parameters
from streamtrack.model.structure import PRIOR_ORDERS
from streamtrack.settings import Settings


def filled_in(settings: Settings, given: Parameters, sample_rate: float) -> Settings:
    """The settings, with the fit's choices in place of ``"auto"`` as far as this stream can hold them."""
    nyquist_hz = sample_rate / 2
    fmin = max(given.fmin_hz, -nyquist_hz) if settings.fmin == "auto" else settings.fmin
    fmax = min(given.fmax_hz, nyquist_hz) if settings.fmax == "auto" else settings.fmax
    choices: dict[str, Any] = {"harmonics": given.harmonics, "prior": given.prior, "window": given.window_s}
    if fmin < fmax:
        choices |= {"fmin": fmin, "fmax": fmax, "link": given.link if fmin >= 0 else "linear"}
    return replace(
        settings, **{name: value for name, value in choices.items() if getattr(settings, name) == "auto"}
    )


def fitted_adapter(given: Parameters, plan: Plan, channels: int) -> LooseningAdapter:
    """An adapter with the fit's dynamics. ``agility`` still scales σ."""
    preset = preset_dynamics(plan)
    power = sum(amplitude * amplitude for amplitude in given.amplitudes)
    noise_share = given.noise_density * plan.rate / power if power else 1.0
    dynamics = replace(
        preset,
        length_scale_s=given.length_scale_s,
        magnitude_hz=given.magnitude_hz * plan.settings.agility,
        damping_per_s=given.damping_per_s
        if len(given.damping_per_s) == plan.harmonics
        else given.damping_per_s[0],
        drift_per_s=given.dispersion**2,
        phase_noise_per_s=0.0,
        amplitude_noise_per_s=0.0,
        # A recording that the model explained well may be trusted further than the preset dares.
        misfit=min(preset.misfit, max(noise_share / 2, 1e-7)),
    )
    # The variance that drives a Matérn process is σ² / ℓ to this power.
    exponent = PRIOR_ORDERS[plan.settings.prior] - 0.5
    usual_hz = preset.magnitude_hz * (dynamics.length_scale_s / preset.length_scale_s) ** exponent
    loose = replace(
        dynamics,
        magnitude_hz=max(dynamics.magnitude_hz, usual_hz),
        drift_per_s=max(dynamics.drift_per_s, preset.drift_per_s),
        misfit=preset.misfit,
    )
    centre_hz = given.centre_hz if plan.settings.link == "linear" or given.centre_hz > 0 else None
    return LooseningAdapter(plan, channels, dynamics, loose, centre_hz=centre_hz)
