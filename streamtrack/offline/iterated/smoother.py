"""The iterated extended Kalman smoother, and the Laplace marginal likelihood that it gives."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.offline.descent import Stopping, descend
from streamtrack.offline.iterated.linear import (
    Blocks,
    ForwardPass,
    Measurements,
    PhasePath,
    linearise,
    new_forward_pass,
    reduce_to_blocks,
    run_filter,
    run_smoother,
)
from streamtrack.offline.iterated.prior import Scales, SmootherModel, discretise
from streamtrack.offline.recording import LEAST_NOISE_VARIANCE, Recording

_LARGEST_TURN = 1.0
"""Radians. A Gauss-Newton step that turns the phase further is shortened, as the linearisation fails."""
_NUDGE = 1e-3
_NOT_KEPT = new_forward_pass(0, 0, 0)


@dataclass(frozen=True)
class Solution:
    """A path that the smoother has settled on, under a model.

    Attributes:
        offset: The constant in the samples that the harmonics do not explain.
        log_likelihood: Of the samples, with the path integrated out.
    """

    model: SmootherModel
    path: PhasePath
    offset: complex = 0j
    log_likelihood: float = -math.inf


class LinearModel:
    """The linear Gaussian model that holds near a solution's path."""

    def __init__(self, recording: Recording, solution: Solution) -> None:
        path, model = solution.path, solution.model
        self.blocks: Blocks = reduce_to_blocks(
            recording.time_s, recording.values - solution.offset, recording.iq, recording.limit_hz, path
        )
        self.scales = Scales.of(path, model.relative)
        if model.relative:
            slope = (path.frequency_hz[1:] + path.frequency_hz[:-1]) / 2
            drift = 2 * math.pi * self.scales.step_s * slope * (1 - np.log(slope))
        else:
            slope, drift = np.ones(len(path.phase) - 1), 0.0
        H, z = linearise(self.blocks, path, model.coherent, model.lead)
        self.measured = Measurements(H, z, slope, drift - np.diff(path.phase))
        self._count = float(self.blocks.measured.sum())
        self._rest = float(self.blocks.misfit.sum() - np.square(self.blocks.residual).sum())

    def log_likelihood(self, model: SmootherModel, record: ForwardPass = _NOT_KEPT) -> float:
        """Under ``model``, which may differ from the solution's in its numbers only."""
        cost = run_filter(discretise(model, self.scales), self.measured, record)
        noise = model.noise_variance
        total = -0.5 * (cost + self._rest / noise + self._count * math.log(2 * math.pi * noise))
        return total if math.isfinite(total) else -math.inf

    def smooth(self, model: SmootherModel, covariance: bool = False) -> tuple[ForwardPass, float]:
        """The smoothed states, and the log likelihood."""
        record = new_forward_pass(*self.measured.H.shape)
        log_likelihood = self.log_likelihood(model, record)
        run_smoother(discretise(model, self.scales), self.measured, record, covariance)
        return record, log_likelihood


def _moved(path: PhasePath, model: SmootherModel, states: Floats, share: float) -> PhasePath:
    """The path, moved by ``share`` of the way to the smoothed ``states``."""
    harmonics, lead = len(path.offsets), model.lead
    level = states[:, 1] + states[:, 2] if model.order else states[:, 1]
    rate = states[:, 3] if model.order > 1 else 0.0
    if model.relative:
        level = path.frequency_hz * np.exp(np.clip(level - np.log(path.frequency_hz), -1, 1))
        rate = rate * level
    along, across = states[:, lead : lead + harmonics], states[:, lead + harmonics :]
    envelope = along if model.coherent else along + 1j * across
    return PhasePath(
        path.time_s,
        path.phase + share * states[:, 0],
        path.frequency_hz + share * (level - path.frequency_hz),
        path.rate_hz_s + share * (rate - path.rate_hz_s),
        path.envelope + share * (envelope - path.envelope),
        path.offsets + share * across[-1] if model.coherent else path.offsets,
    )


def settle(recording: Recording, solution: Solution, rounds: int = 30, tolerance: float = 0.02) -> Solution:
    """Gauss-Newton: smooth, linearise about the result, and repeat until the likelihood stops changing."""
    model, caution, previous_turn = solution.model, 1.0, None
    if model.relative and solution.path.frequency_hz.min() <= 0:
        return replace(solution, log_likelihood=-math.inf)
    for _ in range(rounds):
        linear = LinearModel(recording, solution)
        record, log_likelihood = linear.smooth(model)
        if not (math.isfinite(log_likelihood) and np.isfinite(record.x).all()):
            return replace(solution, log_likelihood=-math.inf)
        turn = record.x[:, 0] + record.x[-1, model.lead + len(solution.path.offsets)] * model.coherent
        largest = float(np.abs(turn).max())
        if previous_turn is not None:
            overshot = turn @ previous_turn < -0.3 * (previous_turn @ previous_turn)
            caution = caution * 0.6 if overshot else min(1.0, caution * 1.25)
        path = _moved(solution.path, model, record.x, caution * _LARGEST_TURN / max(largest, _LARGEST_TURN))
        mean = linear.blocks.mean if recording.iq else linear.blocks.mean.real
        offset = solution.offset + 0.7 * mean if recording.has_offset else 0j
        change = abs(log_likelihood - solution.log_likelihood)
        solution, previous_turn = Solution(model, path, offset, log_likelihood), turn
        if change < tolerance and largest < 10 * tolerance:
            break
    return solution


def tune(
    recording: Recording, solution: Solution, names: Sequence[str], rounds: int = 12, finest_s: float = 0.0
) -> Solution:
    """Raise the likelihood of the model linearised about the path, over the named numbers of the model.

    The model may not change on a time scale shorter than a step between knots, or than ``finest_s``.
    """
    if not math.isfinite(solution.log_likelihood):
        return solution
    linear, model = LinearModel(recording, solution), solution.model
    span_s, step_s = recording.span_s, max(linear.scales.step_s, finest_s)
    resolution = linear.scales.centre_std
    ranges = {
        "length_scale_s": (2 * step_s, 30 * span_s),
        "magnitude": (1e-4 * resolution, 3.0 if model.relative else 3 * (recording.fmax - recording.fmin)),
        "damping_per_s": (1e-3 / span_s, 0.5 / step_s),
        "dispersion": (1e-4 / math.sqrt(span_s), 1 / math.sqrt(step_s)),
        "independence": (1e-3, 1.0),
        "noise_variance": (LEAST_NOISE_VARIANCE, 10.0),
    }
    stretch = np.array(
        [math.sqrt(recording.count / 2) if name == "noise_variance" else 2.0 for name in names]
    )
    limits = np.log(np.sort([ranges[name] for name in names]))
    start = np.log(np.maximum([getattr(model, name) for name in names], 1e-300))
    # Few numbers and a cheap filter: finite differences cost no more than an adjoint pass would.
    nudges = _NUDGE / stretch

    def model_at(point: Floats) -> SmootherModel:
        numbers: dict[str, Any] = dict(zip(names, np.exp(point).tolist(), strict=True))
        return replace(model, **numbers)

    def cost(point: Floats) -> tuple[float, Floats]:
        here, *near = (-linear.log_likelihood(model_at(one)) for one in [point, *(point + np.diag(nudges))])
        return here, (np.array(near) - here) / nudges

    best, _ = descend(cost, start, limits, stretch, Stopping(rounds, 2e-3, 0.03))
    return replace(solution, model=model_at(best))
