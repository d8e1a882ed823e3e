"""``params="adapt"``: refitting the dynamics to the recent past as the stream runs."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from streamtrack.adaptation.dynamics import Dynamics, structure_for
from streamtrack.adaptation.history import RecentSignal
from streamtrack.adaptation.interface import FilterView
from streamtrack.adaptation.loosening import LooseningAdapter
from streamtrack.adaptation.segment import LockedSegment
from streamtrack.adaptation.windowed import AdaptedDynamics, Optimum, WindowFit, rough_noise
from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import Plan

# All spans are in windows.
_RECENT = 6
"""What is watched for a change, and all that is fitted just after one."""
_LEAST_FITTED = 5
_FITTED_SHARE = 0.75
"""Of the time since a change. The rest holds the change itself."""
_REVIEW_EVERY = 2
_REFIT_GROWTH = 1.5
_PROBE_STEP = 3.5
"""The logarithm of the factor in variance by which the probes are livelier and stiffer."""
_CHANGE_NATS, _SLACK_NATS = 6.0, 0.15
_LEAST_GAIN_NATS = 0.5


@dataclass
class _ChannelFit:
    """One channel's adaptation. The fit reaches back toward the last change, so it grows surer."""

    best: Optimum
    age: int = 0
    """Windows since the last change point."""
    due: int = 2
    """The age of the next fit."""
    stiffer_nats: float = 0.0
    """Page's cumulative sum of the evidence for a stiffer model."""
    pending: Future[Optimum | None] | None = None

    def offer(self, outcome: Optimum | None) -> None:
        if outcome is not None and outcome.gain > _LEAST_GAIN_NATS:
            self.best = outcome


class WindowedAdapter(LooseningAdapter):
    """Reviews each channel once a window.

    Args:
        blended: The prior was left on ``"auto"``; see `WindowFit`.
        realtime: Review on another thread, and take up the outcome in the first window after it is ready.
    """

    def __init__(self, plan: Plan, channels: int, *, blended: bool, realtime: bool) -> None:
        self._fit = WindowFit(plan, structure_for(plan, shaped_noise=True), blended)
        first = Optimum(self._fit.first_point, 0.0, 1.0)
        super().__init__(plan, channels, *self._fitted_and_loose(first), shaped_noise=True)
        self._past = RecentSignal(plan, self.structure, channels)
        # Its thread starts with the first review, and ends at a flush or when the engine is dropped.
        self._worker = ThreadPoolExecutor(1, "streamtrack-adapt") if realtime else None
        self._lanes = [_ChannelFit(first) for _ in range(channels)]
        if realtime:
            self._load_kernels()

    def _load_kernels(self) -> None:
        """Compiling holds the GIL, so it must not wait until samples flow."""
        structure = self.structure
        silence = np.zeros((1, 8, structure.measurements))
        segment = LockedSegment.of(
            structure, silence, [(np.zeros(structure.size), np.eye(structure.size))], np.ones(1), np.ones(1)
        )
        self._fit.improve([segment], self._fit.first_point)

    def coefficients(self, dynamics: Dynamics) -> Floats:
        rough = (
            rough_noise(self.structure, self.plan, dynamics) if isinstance(dynamics, AdaptedDynamics) else 0.0
        )
        return super().coefficients(dynamics) + rough

    def close(self) -> None:
        if self._worker is not None:
            self._worker.shutdown(cancel_futures=True)

    def review(self, view: FilterView) -> dict[int, Dynamics]:
        self._past.record(view)
        for index, lane in enumerate(self._lanes):
            before = lane.best
            if lane.pending is not None and lane.pending.done():
                lane.offer(lane.pending.result())
                lane.pending = None
            if lane.pending is None:
                self._start_review(index, lane)
            if lane.best is not before:
                self.dynamics[index], self._loose[index] = self._fitted_and_loose(lane.best)
        return super().review(view)

    def _fitted_and_loose(self, outcome: Optimum) -> tuple[Dynamics, Dynamics]:
        loose = np.maximum(outcome.point, self._fit.usual_point)
        return self._fit.dynamics(outcome.point, outcome.noise_share), self._fit.dynamics(loose)

    def _start_review(self, index: int, lane: _ChannelFit) -> None:
        if not (recent := self._past.segments(index, _RECENT)):
            return
        lane.age += 1
        if lane.age % _REVIEW_EVERY:
            return
        whole = (
            self._past.segments(index, max(round(_FITTED_SHARE * lane.age), _LEAST_FITTED))
            if lane.age >= lane.due
            else []
        )
        if whole:
            lane.due = lane.age + max(1, round((_REFIT_GROWTH - 1) * min(lane.age, self._past.windows)))
        if self._worker is not None:
            lane.pending = self._worker.submit(self._review, lane, recent, whole)
        else:
            lane.offer(self._review(lane, recent, whole))

    def _review(
        self, lane: _ChannelFit, recent: list[LockedSegment], whole: list[LockedSegment]
    ) -> Optimum | None:
        """Fit if that is due. Otherwise see whether the recent past wants a livelier or a stiffer model."""
        point = lane.best.point
        segments = self._fit.started(whole or recent, point)
        if not whole:
            steps = (0.0, _PROBE_STEP, 2.5 * _PROBE_STEP, -_PROBE_STEP)
            present, *livelier, stiffer = self._fit.costs(segments, self._fit.probes(point, steps)).tolist()
            # Each sample is seen in several reviews, and must count once.
            lane.stiffer_nats = max(
                0.0, lane.stiffer_nats + ((present - stiffer) / _RECENT - _SLACK_NATS) * _REVIEW_EVERY
            )
            if not (present - min(livelier) > _CHANGE_NATS or lane.stiffer_nats > _CHANGE_NATS):
                return None
            lane.age = lane.due = min(lane.age, _RECENT // 2)
            lane.stiffer_nats = 0.0
        return self._fit.improve(segments, point)
