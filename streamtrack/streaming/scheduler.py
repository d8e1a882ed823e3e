"""The engines that serve a stream's channels, and their replacement when a survey finds a better plan."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.adaptation.interface import MakeAdapter
from streamtrack.adaptation.scales import SurveyScales
from streamtrack.adaptation.survey import HARMONIC_CHOICES, Followed, Learnt, Survey
from streamtrack.conditioning.beam import Beam
from streamtrack.conditioning.plan import USUAL_LAG_S, Choice, Plan, first_plan, make_plan
from streamtrack.conditioning.recent import RecentInput
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings
from streamtrack.streaming.allocation import GROUP_CHANNELS, check_memory, ring_blocks
from streamtrack.streaming.engine import Engine, Rows
from streamtrack.streaming.row_queue import RowQueue
from streamtrack.streaming.tally import LockTally
from streamtrack.streaming.threads import begin_each

_PIECE_SAMPLES = 2**14  # Long chunks are cut up, so that working memory stays small and in the cache.
_LONGEST_GAP_HOPS = 1000
_LONGEST_GAP_SAMPLES = 2**22
_WARM_UP_WINDOWS, _RELEARNING_WINDOWS = 16, 64
"""How much of the past a new engine first runs over. The second is for a model to be learnt again."""
_FIRST_GUESS_PERIODS = 8
_NEVER = 2**128


@dataclass
class Assignment:
    """An engine and the channels in its lanes."""

    engine: Engine
    channels: slice
    serving: NDArray[np.bool_]
    """False for a channel that has moved to an engine of its own."""
    live_from_s: float = 0.0
    smoothed_from_s: float = 0.0
    """Rows before these times were another engine's."""


class Scheduler:
    """Takes a stream's samples and leaves rows in `live` and `smoothed`.

    Everything happens at fixed sample counts and for each channel alone. So the rows depend neither on
    how the stream is cut into chunks nor on the other channels.
    """

    def __init__(
        self,
        settings: Settings,
        sample_rate: float,
        channels: int,
        iq: bool,
        make_adapter: MakeAdapter,
        first_samples: int = 0,
    ) -> None:
        self.settings, self.sample_rate, self.inputs, self.iq = settings, sample_rate, channels, iq
        self.channels = channels = 1 if settings.combine else channels
        """Those that have rows."""
        self.position = 0
        """Input samples so far, gaps included."""
        self.live, self.smoothed = RowQueue(), RowQueue()
        self._make_adapter = make_adapter
        plan = first_plan(settings, sample_rate, iq)
        self._beam = Beam(plan, self.inputs) if self.inputs > channels else None
        held_blocks = first_samples // plan.ratio // plan.block_samples if plan.lag_blocks is None else 0
        check_memory(plan, channels, max(ring_blocks(plan), held_blocks))
        groups = [
            slice(start, min(start + GROUP_CHANNELS, channels))
            for start in range(0, channels, GROUP_CHANNELS)
        ]
        self.assignments = [self._assign(plan, group, 0) for group in groups]

        # A survey judges by the loudest line, which need not be the one that the user has pointed at.
        automatic = (
            "auto" in (settings.window, settings.fmax, settings.harmonics) and settings.start_hz is None
        )
        self._scales = SurveyScales(settings, plan) if automatic else None
        self._surveys = [Survey(self._scales, index) for index in range(channels)] if self._scales else []
        self._recent = RecentInput(self._history(self._scales) if self._scales else 0)
        self._last_locked = [0] * channels
        self._begin_period()
        self._tally = LockTally(channels)
        # Rows wait for the next survey, even where a short time scale would let them go sooner.
        self._hold_s = USUAL_LAG_S if settings.lag == "auto" and settings.window == "auto" else 0.0

    def assignment_of(self, channel: int) -> Assignment:
        return next(
            assignment
            for assignment in reversed(self.assignments)
            if assignment.channels.start <= channel < assignment.channels.stop
        )

    def compile(self, every_choice: bool) -> None:
        """Load the compiled code now, and that of every number of harmonics that a survey may choose."""
        counts = HARMONIC_CHOICES if every_choice and self.settings.harmonics == "auto" else ()
        plans = [make_plan(self.settings, self.sample_rate, self.iq, Choice(harmonics=it)) for it in counts]
        if counts and self._scales and self._scales.may_be_pitched:
            plans.append(
                make_plan(self.settings, self.sample_rate, self.iq, Choice(pitched=True, voice=True))
            )
        for plan in (first_plan(self.settings, self.sample_rate, self.iq), *plans):
            engine = Engine(plan, 1, self._make_adapter(plan, 1))
            silence = np.zeros((math.ceil(engine.plan.ratio), 1), complex if self.iq else float)
            while not engine.head:
                live, serving = engine.process(silence)[0], np.ones(1, np.bool_)
                RowQueue().add(live, 1.0, 0, serving)
                LockTally(1).add(slice(0, 1), serving, live.values)
            if every_choice:  # Only a live stream must be able to end at once.
                engine.flush()
        if self._scales:
            self._scales.compile()

    def reserve(self, count: int) -> None:
        """Make room for ``count`` more samples, or refuse them before any is taken."""
        if self.settings.lag == "full":
            for assignment in self.assignments:
                assignment.engine.reserve(count)

    def process(self, samples: NDArray[Any], last: bool = False) -> None:
        """Take (n, channels) samples. The ``last`` ones must stay as they are until the flush."""
        self.reserve(len(samples))
        start, count = 0, len(samples)
        while start < count:
            length = min(self._due - self.position, _PIECE_SAMPLES, count - start)
            piece = samples if length == count else samples[start : start + length]
            start += length
            self._feed(self._beam.process(piece) if self._beam else piece, _NEVER if last else count - start)
            self.position += length
            if self._scales and self.position == self._due:
                self._survey(self._scales, ended=False)
            self._release()

    def skip(self, count: int) -> None:
        """Coast through a gap. Rows cover the start of a very long one, and resume after it."""
        plan = self.assignments[0].engine.plan
        hop_samples = plan.ratio * plan.block_samples * plan.blocks_per_hop
        longest = max(
            math.ceil(_LONGEST_GAP_HOPS * hop_samples), math.ceil(10 * plan.window_s * self.sample_rate)
        )
        coasted = min(count, longest, _LONGEST_GAP_SAMPLES)
        missing = np.array(np.nan, complex if self.iq else float)
        self.process(np.broadcast_to(missing, (coasted, self.inputs)))
        if count > coasted:
            self.flush()
            self.position += count - coasted
            self._begin_period()
            self._recent.clear()
            for assignment in self.assignments:
                assignment.engine = self._assign(
                    assignment.engine.plan, assignment.channels, self.position
                ).engine
                assignment.live_from_s = assignment.smoothed_from_s = self.position / self.sample_rate

    def flush(self) -> None:
        if self._scales and self.position > self._surveyed:
            self._survey(self._scales, ended=True)
        self._take_each(
            begin_each(lambda it: it.engine.flush(), self.assignments, self.position * self.channels)
        )
        for queue in (self.live, self.smoothed):
            queue.release(self.position / self.sample_rate)

    def _assign(self, plan: Plan, channels: slice, first_input: int) -> Assignment:
        count = channels.stop - channels.start
        engine = Engine(plan, count, self._make_adapter(plan, count), first_input)
        engine.sharing = self.channels
        return Assignment(engine, channels, np.ones(count, np.bool_))

    def _feed(self, piece: NDArray[Any], following: int) -> None:
        """``following`` samples of the same call come after the piece."""
        first, results = self.assignments[0], None
        if len(self.assignments) == 1 and piece.shape[1] == first.engine.channels:
            self._take_rows(first, *first.engine.process(piece))
        else:
            results = begin_each(
                lambda it: it.engine.process(piece[:, it.channels]), self.assignments, piece.size
            )
        if self._scales:
            self._recent.add(piece, following)
        if results:
            self._use_idle_time()
            self._take_each(results)

    def _use_idle_time(self) -> None:
        """Called while the engines may be running on other threads."""

    def _take_each(self, results: Iterator[tuple[Rows, Rows]]) -> None:
        for assignment, rows in zip(self.assignments, results, strict=True):
            self._take_rows(assignment, *rows)

    def _take_rows(self, assignment: Assignment, live: Rows, smoothed: Rows) -> None:
        self._collect(assignment, live, smoothed)
        if self._scales and len(live.values):
            self._tally.add(assignment.channels, assignment.serving, live.values)

    def _collect(self, assignment: Assignment, live: Rows, smoothed: Rows) -> None:
        hop_s, first, serving = assignment.engine.plan.hop_s, assignment.channels.start, assignment.serving
        self.live.add(live, hop_s, first, serving, assignment.live_from_s)
        self.smoothed.add(smoothed, hop_s, first, serving, assignment.smoothed_from_s)

    def _final_before_s(self, assignment: Assignment) -> tuple[float, float]:
        """The times before which an engine's live and smoothed rows could go, if it were alone."""
        live_s, smoothed_s = assignment.engine.next_times_s()
        if self._hold_s:
            smoothed_s = min(smoothed_s, self.position / self.sample_rate - self._hold_s)
        return max(live_s, assignment.live_from_s), max(smoothed_s, assignment.smoothed_from_s)

    def _release(self) -> None:
        live_s = smoothed_s = math.inf
        for assignment in self.assignments:
            own_live_s, own_smoothed_s = self._final_before_s(assignment)
            live_s, smoothed_s = min(live_s, own_live_s), min(smoothed_s, own_smoothed_s)
        self.live.release(live_s)
        if self.settings.lag != "full":
            self.smoothed.release(smoothed_s)

    def _history(self, scales: SurveyScales) -> int:
        most = limits.MAX_MEMORY_BYTES // (64 * self.channels)
        lag = self.settings.lag
        lag_s = math.inf if lag == "full" else 0.0 if lag == "auto" else lag
        return int(min(scales.span + scales.period + lag_s * self.sample_rate, most))

    def _begin_period(self) -> None:
        self._surveyed = self.position
        self._due = self._scales.next_survey(self.position) if self._scales else _NEVER

    def _survey(self, scales: SurveyScales, ended: bool) -> None:
        fresh = self.position - self._surveyed
        self._begin_period()
        self._release()
        self._tally.close_period()
        due = {}
        for own in self.assignments:
            calm, adapter = own.engine.calm_lanes(), own.engine.adapter
            for lane in own.serving.nonzero()[0].tolist():
                channel = own.channels.start + lane
                locked, power, frequency_hz = self._tally.periods[channel]
                followed = Followed(locked, power, frequency_hz, calm[lane])
                if locked:
                    self._last_locked[channel] = self.position
                if self._surveys[channel].due(self._recent, fresh, followed):
                    due[channel] = followed, Learnt(adapter.has_overtones(lane), adapter.has_learnt(lane))

        def changes(channel: int) -> bool:
            survey = self._surveys[channel]
            before = survey.choice._replace(window_s=survey.choice.window_s or scales.window_s(0))
            survey.revise(self._recent, fresh, *due[channel], ended)
            return bool(survey.choice.window_s) and survey.choice != before

        channels = sorted(due)
        for channel in compress(channels, list(begin_each(changes, channels, fresh * len(channels)))):
            self._replan(scales, channel, self._surveys[channel].choice)

    def _replan(self, scales: SurveyScales, channel: int, choice: Choice) -> None:
        old = self.assignment_of(channel)
        live_s, final_s = self._final_before_s(old)
        # However long the lag, what the old plan followed stays its own, unless it was only the first guess.
        guessed = self.position <= _FIRST_GUESS_PERIODS * scales.period
        followed = 0 if guessed else self._last_locked[channel] - 2 * scales.period
        smoothed_s = max(final_s, followed / self.sample_rate)
        try:
            plan = make_plan(self.settings, self.sample_rate, self.iq, choice)
            same = replace(plan.settings, lag=0.0) == replace(old.engine.plan.settings, lag=0.0)
            if same and plan.pitched == old.engine.plan.pitched:
                return
            check_memory(plan, self.channels, ring_blocks(plan))
            learnt = old.engine.adapter.has_learnt(channel - old.channels.start)
            windows = _RELEARNING_WINDOWS if learnt or choice.voice else _WARM_UP_WINDOWS
            warm_up = math.ceil(windows * plan.window_s * self.sample_rate)
            wanted = self.position - math.floor(smoothed_s * self.sample_rate) + warm_up
            samples = self._recent.newest(channel, wanted)
            new = self._assign(plan, slice(channel, channel + 1), self.position - len(samples))
            new.engine.reserve(len(samples))
        except SettingsError:  # The settings that were given rule this choice out.
            return
        new.live_from_s = live_s
        new.smoothed_from_s = max(smoothed_s, (self.position - len(samples)) / self.sample_rate)
        lane = np.arange(old.channels.start, old.channels.stop) == channel
        if new.smoothed_from_s > final_s:
            kept = old.engine.pending(old.engine.head)
            self.smoothed.add(kept, old.engine.plan.hop_s, old.channels.start, lane, old.smoothed_from_s)
        old.serving[lane] = False
        if self._beam:
            self._beam.listen_as(plan)
        self.assignments = [*(assignment for assignment in self.assignments if assignment.serving.any()), new]
        self.live.withdraw(channel, new.live_from_s)
        self.smoothed.withdraw(channel, new.smoothed_from_s)
        for start in range(0, len(samples), _PIECE_SAMPLES):
            self._collect(new, *new.engine.process(samples[start : start + _PIECE_SAMPLES]))
