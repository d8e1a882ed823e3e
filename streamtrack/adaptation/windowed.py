"""Maximum likelihood on a stream's recent samples.

What adapts are the variances that drive the model. The filter's coefficients are linear in them, so one
basis vector for each gives the coefficients, and turns the adjoint pass's gradient into theirs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from streamtrack.adaptation.dynamics import Dynamics, model_parameters, preset_dynamics
from streamtrack.adaptation.segment import LockedSegment
from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import Plan
from streamtrack.filters.coefficients import build_coefficients
from streamtrack.filters.descent import Stopping, descend
from streamtrack.filters.layout import coefficient_slots
from streamtrack.model.discretisation import matern_step
from streamtrack.model.structure import Structure

_POWERS = {
    "magnitude_hz": 2,
    "rough_magnitude_hz": 2,
    "drift_per_s": 1,
    "amplitude_noise_per_s": 1,
    "phase_noise_per_s": 1,
}
"""The fields of the dynamics that adapt, and the power of each that is a variance."""
FREQUENCY = slice(0, 2)
"""Where the two that move the frequency are."""
_LOWEST, _HIGHEST = np.log([1e-14, 1e-12, 1e-7, 1e-7, 1e-7]), np.log([3.0, 10.0, 2.0, 4.0, 4.0])
"""Logarithms of variances, in units of what is usual at the plan's time scale.

A filter that is much livelier than the detector that starts it only wanders off between harmonics.
"""
_HIGHER_ALONE = np.log([100.0, 100.0, 1.0, 1.0, 1.0])
"""What a single harmonic is allowed on top."""
_GREATEST_FALL, _GREATEST_RISE = math.log(30.0), math.log(1e6)
_STIFF = 1e-6
_FADE_DOUBT = 0.7
_NOISE_LIMITS = (-7.0, 3.0)
_STOPPING = Stopping(steps=7, share=0.01, slope=0.15)


def _leap(**steps: float) -> list[float]:
    return [steps.get(name, 0) for name in _POWERS]


_LEAPS = np.array(
    [
        *(_leap(magnitude_hz=step, rough_magnitude_hz=step) for step in (-2.5, 3, 7, 12)),
        *(_leap(magnitude_hz=step, rough_magnitude_hz=-3) for step in (3, 7)),
        _leap(magnitude_hz=-2, rough_magnitude_hz=5),
        _leap(drift_per_s=5),
        *(_leap(drift_per_s=-3, amplitude_noise_per_s=step, phase_noise_per_s=-3) for step in (1, 6)),
    ]
)
"""Changes to the logarithms of the variances. The search starts from the likeliest."""


@dataclass(frozen=True)
class AdaptedDynamics(Dynamics):
    """With a rougher prior added to the first, so that the likelihood decides how smooth the track is."""

    rough_magnitude_hz: float
    """σ of a Matérn 3/2 process whose noise is added to that of the Matérn 5/2 one."""


class Optimum(NamedTuple):
    """The best point found, how many nats it gains, and the noise's share of the power there."""

    point: Floats
    gain: float
    noise_share: float


def rough_noise(structure: Structure, plan: Plan, dynamics: AdaptedDynamics) -> Floats:
    """What the rough prior adds to the coefficients."""
    slots = coefficient_slots(structure)
    added = np.zeros(slots.size)
    if dynamics.rough_magnitude_hz:
        magnitude = model_parameters(
            plan, replace(dynamics, magnitude_hz=dynamics.rough_magnitude_hz)
        ).magnitude
        step_s = (0.5 if structure.continuous else 1.0) / plan.rate
        noise = np.pad(matern_step(2, dynamics.length_scale_s, magnitude, step_s)[1], (0, 1))
        added[slots.prior_noise :] = np.tile(noise.ravel(), structure.tracks)
    return added


class WindowFit:
    """The windowed likelihood under one plan. A *point* holds the logarithms of the five variances.

    Args:
        blended: Whether the prior, which is then Matérn 5/2, has the rough one added.
    """

    def __init__(self, plan: Plan, structure: Structure, blended: bool) -> None:
        self._structure, self._slots = replace(structure, filter="ekf"), coefficient_slots(structure)
        preset = preset_dynamics(plan)
        rough = preset_dynamics(replace(plan, settings=replace(plan.settings, prior="matern32")))
        agility, per_window = plan.settings.agility, 0.1 / plan.window_s
        self._units = np.array(
            [(preset.magnitude_hz / agility) ** 2, (rough.magnitude_hz / agility) ** 2, *[per_window] * 3]
        )
        self._free = np.array([True, blended, True, True, plan.harmonics > 1])
        self._highest = _HIGHEST + (plan.harmonics == 1) * _HIGHER_ALONE
        self._still = AdaptedDynamics(**vars(preset) | dict.fromkeys(_POWERS, 0.0))
        first = [0.01 if blended else 1.0, 1.0, preset.drift_per_s / per_window, 0.1]
        first.append(max(preset.phase_noise_per_s / per_window, 0.01))
        self.usual_point: Floats = np.log(first)
        self.first_point: Floats = self.usual_point.copy()
        self.first_point[FREQUENCY] += np.clip(2 * math.log(agility), -20, 20)

        def coefficients(dynamics: AdaptedDynamics) -> Floats:
            parameters = replace(model_parameters(plan, dynamics), noise_variance=0.0)
            built = build_coefficients(self._structure, parameters, 1 / plan.rate)
            return built + rough_noise(self._structure, plan, dynamics)

        self._base = coefficients(self._still)
        rows = [coefficients(self._with(unit * self._free)) - self._base for unit in np.eye(len(_POWERS))]
        self._basis = np.array([*rows, np.eye(self._slots.size)[self._slots.noise_variance]])

    def _with(self, variances: Floats) -> AdaptedDynamics:
        values = zip(_POWERS.items(), (variances * self._units).tolist(), strict=True)
        return replace(self._still, **{name: value ** (1 / power) for (name, power), value in values})

    def dynamics(self, point: Floats, noise_share: float = 1.0) -> AdaptedDynamics:
        """What to run with. The floor under the noise is lowered to make room for what was measured."""
        misfit = min(self._still.misfit, max(noise_share / 4, 1e-7))
        variances = np.exp(point) * self._free
        # A stiff track bends only a few times within the fit, which leaves its variance unsure, so err high.
        variances[FREQUENCY] *= min(1 + (_STIFF / variances[FREQUENCY].sum()) ** 0.25, 3.0)
        dynamics = self._with(variances)
        # In a fade the EKF takes a noisy amplitude for a known one, and so trusts the phase too much.
        doubt_per_s = _FADE_DOUBT * min(noise_share, 0.5) * dynamics.amplitude_noise_per_s
        return replace(dynamics, misfit=misfit, drift_per_s=max(dynamics.drift_per_s, doubt_per_s))

    def started(self, segments: Sequence[LockedSegment], point: Floats) -> list[LockedSegment]:
        """The segments, each with the start that suits it."""
        row = self._base + np.append(np.exp(point), 1.0) @ self._basis
        return [segment.best_started(self._structure, row) for segment in segments]

    def costs(self, segments: Sequence[LockedSegment], points: Floats) -> Floats:
        """The negative log likelihood at each point. A sixth entry, if any, scales the noise likewise."""
        variances = np.ones((len(points), len(self._basis)))
        variances[:, : points.shape[1]] = np.exp(points)
        rows = self._base + variances @ self._basis
        total = np.array([sum(segment.cost(self._structure, row) for segment in segments) for row in rows])
        return np.where(np.isfinite(total), total, np.inf)

    def probes(self, point: Floats, steps: Sequence[float]) -> Floats:
        """The point, with the frequency's variances multiplied by e to each step."""
        points = np.tile(point, (len(steps), 1))
        points[:, FREQUENCY] += np.array(steps)[:, None]
        return np.clip(points, _LOWEST, np.maximum(point, self._highest))

    def improve(self, segments: Sequence[LockedSegment], point: Floats) -> Optimum:
        """L-BFGS from the present point, within bounds about it."""
        # A filter that is too stiff loses the phase, and then its gradient says nothing, so look ahead first.
        # Nor does the gradient of a variance that is too small to matter.
        highest = np.minimum(point + _GREATEST_RISE, self._highest)
        lowest = np.maximum(np.minimum(point, highest) - _GREATEST_FALL, _LOWEST)
        starts = np.vstack([point, np.clip(point + _LEAPS, lowest, highest)])
        start_costs = self.costs(segments, starts)
        if not np.isfinite(start_costs).any():
            return Optimum(point, 0.0, 1.0)
        count = sum(segment.samples.size for segment in segments)

        def cost(logs: Floats) -> tuple[float, Floats]:
            row = self._base + np.exp(logs) @ self._basis
            values, slopes = zip(
                *(segment.gradient(self._structure, row) for segment in segments), strict=True
            )
            return sum(values), np.exp(logs) * (self._basis @ np.sum(slopes, axis=0))

        limits = np.vstack([np.column_stack([lowest, highest]), _NOISE_LIMITS])
        stretch = np.append(np.full(len(point), 0.5), math.sqrt(count / 32))
        best, least = descend(cost, np.append(starts[start_costs.argmin()], 0.0), limits, stretch, _STOPPING)
        # The tracker follows the noise level by itself, so a better one earns nothing.
        present = min(start_costs[0], self.costs(segments, np.append(point, best[-1])[None])[0])
        noise_share = math.exp(best[-1]) * float(np.mean([segment.noise_variance for segment in segments]))
        return Optimum(best[:-1], float(present) - least, noise_share)
