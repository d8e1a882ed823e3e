"""``params="adapt"``: an engine that refits its dynamics to the recent past as it runs."""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from streamtrack.fitting.history import History
from streamtrack.fitting.segment import Segment
from streamtrack.fitting.watchful import WatchfulEngine
from streamtrack.fitting.windowed import AdaptedDynamics, Outcome, WindowFit, rough_noise
from streamtrack.lock.dynamics import Dynamics, structure_for
from streamtrack.lock.engine import Rows
from streamtrack.plan import Plan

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
class _Lane:
    """One channel's adaptation. The fit reaches back toward the last change, so it grows surer."""

    best: Outcome
    age: int = 0
    """Windows since the signal last changed its ways."""
    due: int = 2
    """The age of the next fit."""
    stiffer_nats: float = 0.0
    """Page's cumulative sum of the evidence for a stiffer model."""
    pending: Future[Outcome | None] | None = None

    def offer(self, outcome: Outcome | None) -> None:
        if outcome is not None and outcome.gain > _LEAST_GAIN_NATS:
            self.best = outcome


class AdaptiveEngine(WatchfulEngine):
    """Reviews each channel at every stop.

    Args:
        blended: The prior was left on ``"auto"``; see `WindowFit`.
        realtime: Review on another thread, and take up the outcome at the first stop after it is ready.
    """

    def __init__(self, plan: Plan, channels: int, first_input: int, *, blended: bool, realtime: bool) -> None:
        self._fit = WindowFit(plan, structure_for(plan, shaped_noise=True), blended)
        first = Outcome(self._fit.first_point, 0.0, 1.0)
        super().__init__(plan, channels, first_input, *self._fitted_and_loose(first), shaped_noise=True)
        self._past = History(self)
        # Its thread starts with the first review, and ends at a flush or when the engine is dropped.
        self._worker = ThreadPoolExecutor(1, "streamtrack-adapt") if realtime else None
        self._lanes = [_Lane(first) for _ in range(channels)]
        if realtime:
            self._load_kernels()

    def _load_kernels(self) -> None:
        """Compiling holds the GIL, so it must not wait until samples flow."""
        structure = self.structure
        silence = np.zeros((1, 8, structure.measurements))
        segment = Segment.of(
            structure, silence, [(np.zeros(structure.size), np.eye(structure.size))], np.ones(1), np.ones(1)
        )
        self._fit.improve([segment], self._fit.first_point)

    def set_dynamics(self, channels: slice, dynamics: Dynamics) -> None:
        super().set_dynamics(channels, dynamics)
        if isinstance(dynamics, AdaptedDynamics):
            self.machine.channels.coefficients[channels] += rough_noise(self.structure, self.plan, dynamics)

    def flush(self) -> tuple[Rows, Rows]:
        rows = super().flush()
        if self._worker is not None:
            self._worker.shutdown(cancel_futures=True)
        return rows

    def attend(self) -> None:
        self._past.record()
        for index, lane in enumerate(self._lanes):
            before = lane.best
            if lane.pending is not None and lane.pending.done():
                lane.offer(lane.pending.result())
                lane.pending = None
            if lane.pending is None:
                self._start_review(index, lane)
            if lane.best is not before:
                self.propose(index, *self._fitted_and_loose(lane.best))

    def _fitted_and_loose(self, outcome: Outcome) -> tuple[Dynamics, Dynamics]:
        loose = np.maximum(outcome.point, self._fit.usual_point)
        return self._fit.dynamics(outcome.point, outcome.noise_share), self._fit.dynamics(loose)

    def _start_review(self, index: int, lane: _Lane) -> None:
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

    def _review(self, lane: _Lane, recent: list[Segment], whole: list[Segment]) -> Outcome | None:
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
