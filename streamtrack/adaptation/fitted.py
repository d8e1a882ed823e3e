"""Fitted parameters in the streaming tracker."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from streamtrack.adaptation.interface import plain_values
from streamtrack.adaptation.models import densities_of
from streamtrack.adaptation.windowed import LEAST_MISFIT, ChoosingAdapter
from streamtrack.conditioning.plan import Plan
from streamtrack.fitted_parameters import Parameters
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


class FittedAdapter(ChoosingAdapter):
    """Runs with a fit's dynamics, in which ``agility`` still scales σ.

    They were fitted to settled stretches, and may be too stiff for anything else. So a track starts with
    dynamics that are no stiffer than the preset's, and goes back to livelier ones for as long as those are
    far likelier.
    """

    def __init__(self, given: Parameters, plan: Plan, channels: int) -> None:
        super().__init__(plan, channels)
        preset, order = self.first, self.structure.order
        self.centre_hz = given.centre_hz if plan.settings.link == "linear" or given.centre_hz > 0 else None
        self._fitted = fitted = replace(
            preset,
            length_scale_s=given.length_scale_s,
            magnitude_hz=given.magnitude_hz * plan.settings.agility,
            damping_per_s=given.damping_per_s
            if len(given.damping_per_s) == plan.harmonics
            else given.damping_per_s[0],
            drift_per_s=given.dispersion**2,
            phase_noise_per_s=0.0,
            misfit=LEAST_MISFIT,
        )
        # The variance that drives a Matérn process is σ² over ℓ to twice this power.
        usual_hz = preset.magnitude_hz * (fitted.length_scale_s / preset.length_scale_s) ** (order - 0.5)
        self.first = replace(
            fitted,
            magnitude_hz=max(fitted.magnitude_hz, usual_hz),
            drift_per_s=max(fitted.drift_per_s, preset.drift_per_s),
            misfit=preset.misfit,
        )
        choices = [self.first, fitted]
        self._bind(
            np.array([densities_of(dynamics, order, self._cell_s) for dynamics in choices]),
            np.array([self._coefficients_of(dynamics) for dynamics in choices]),
            np.array([dynamics.misfit for dynamics in choices]),
            first_in_hertz=len(choices),
            first_costs=(0.0, 0.0),
        )

    def describe(self, channel: int) -> dict[str, Any]:
        return plain_values(self._fitted)
