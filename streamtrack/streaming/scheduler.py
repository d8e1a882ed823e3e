"""The engines that serve a stream's channels, and their replacement when a survey finds a better plan."""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.adaptation.interface import MakeAdapter
from streamtrack.adaptation.survey import HARMONIC_CHOICES, Survey, SurveyScales
from streamtrack.conditioning.plan import USUAL_LAG_S, Choice, Plan, make_plan
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings
from streamtrack.streaming.allocation import LANES, check_memory, ring_blocks
from streamtrack.streaming.engine import Engine, Rows
from streamtrack.streaming.row_queue import RowQueue

_PIECE_SAMPLES = 2**14  # Long chunks are cut up, so that working memory stays small and in the cache.
_WORTH_THREADS = 2**14
_LONGEST_GAP_HOPS = 1000
_LONGEST_GAP_SAMPLES = 2**22
_WARM_UP_WINDOWS = 4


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


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), "streamtrack-channels")


class Scheduler:
    """Takes a stream's samples and leaves rows in `live` and `smoothed`.

    Everything happens at fixed sample counts and for each channel alone. So the rows depend neither on
    how the stream is cut into chunks nor on the other channels.
    """

    def __init__(
        self, settings: Settings, sample_rate: float, channels: int, iq: bool, make_adapter: MakeAdapter
    ) -> None:
        self.settings, self.sample_rate, self.channels, self.iq = settings, sample_rate, channels, iq
        self.position = 0
        """Input samples so far, gaps included."""
        self.live, self.smoothed = RowQueue(), RowQueue()
        self._make_adapter = make_adapter
        plan = make_plan(settings, sample_rate, iq)
        check_memory(plan, channels, ring_blocks(plan))
        groups = [slice(start, min(start + LANES, channels)) for start in range(0, channels, LANES)]
        self.assignments = [self._assign(plan, group, 0) for group in groups]

        automatic = "auto" in (settings.window, settings.fmax, settings.harmonics)
        self._scales = SurveyScales(settings, plan) if automatic else None
        self._surveys = [Survey(self._scales) for _ in range(channels)] if self._scales else []
        self._recent: deque[NDArray[Any]] = deque()
        self._recent_samples = self._surveyed = 0
        self._locked, self._last_locked = np.zeros(channels), [0] * channels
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
        counts = HARMONIC_CHOICES if every_choice and self.settings.harmonics == "auto" else (None,)
        for count in counts:
            plan = make_plan(self.settings, self.sample_rate, self.iq, Choice(harmonics=count))
            engine = Engine(plan, 1, self._make_adapter(plan, 1))
            silence = np.zeros((math.ceil(engine.plan.ratio), 1), complex if self.iq else float)
            while not engine.head:
                RowQueue().add(engine.process(silence)[0], 1.0, 0, np.ones(1, np.bool_))
            if every_choice:  # Only a live stream must be able to end at once.
                engine.flush()
        if self._scales:
            self._scales.look(np.arange(2.0)[:, None] * (1j if self.iq else 1), 2, list(self._scales.octaves))

    def process(self, samples: NDArray[Any]) -> None:
        """Take (n, channels) samples."""
        for assignment in self.assignments:
            assignment.engine.check_room(len(samples))
        start = 0
        while start < len(samples):
            room = (
                self._scales.period - self.position % self._scales.period if self._scales else _PIECE_SAMPLES
            )
            piece = samples[start : start + min(room, _PIECE_SAMPLES)]
            self._feed(piece)
            start += len(piece)
            self.position += len(piece)
            if self._scales:
                self._remember(piece, self._history(self._scales), len(samples) - start)
                if self.position % self._scales.period == 0:
                    self._survey(self._scales)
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
        self.process(np.broadcast_to(missing, (coasted, self.channels)))
        if count > coasted:
            self.flush()
            self._surveyed = self.position = self.position + count - coasted
            self._recent.clear()
            self._recent_samples = 0
            for assignment in self.assignments:
                assignment.engine = self._assign(
                    assignment.engine.plan, assignment.channels, self.position
                ).engine
                assignment.live_from_s = assignment.smoothed_from_s = self.position / self.sample_rate

    def flush(self) -> None:
        if self._scales and self.position > self._surveyed:
            self._survey(self._scales)
        self._run_each(lambda assignment: assignment.engine.flush(), 0)
        for queue in (self.live, self.smoothed):
            queue.release(self.position / self.sample_rate)

    def _assign(self, plan: Plan, channels: slice, first_input: int) -> Assignment:
        count = channels.stop - channels.start
        engine = Engine(plan, count, self._make_adapter(plan, count), first_input)
        engine.sharing = self.channels
        return Assignment(engine, channels, np.ones(count, np.bool_))

    def _feed(self, piece: NDArray[Any]) -> None:
        self._run_each(
            lambda assignment: assignment.engine.process(piece[:, assignment.channels]), piece.size
        )

    def _run_each(self, work: Callable[[Assignment], tuple[Rows, Rows]], samples: int) -> None:
        spread = len(self.assignments) > 1 and samples >= _WORTH_THREADS
        results = list(
            _threads(os.getpid()).map(work, self.assignments) if spread else map(work, self.assignments)
        )
        for assignment, (live, smoothed) in zip(self.assignments, results, strict=True):
            self._collect(assignment, live, smoothed)
            if self._scales and len(live.values):
                sure = live.values["confidence"].max(axis=2) >= 0.5
                self._locked[assignment.channels] += (
                    assignment.serving * sure.sum(axis=0) * assignment.engine.plan.hop_s
                )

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
        live_s, smoothed_s = map(min, zip(*map(self._final_before_s, self.assignments), strict=True))
        self.live.release(live_s)
        if self.settings.lag != "full":
            self.smoothed.release(smoothed_s)

    def _remember(self, piece: NDArray[Any], history: int, following: int) -> None:
        """Keep what a survey looks at, and what a new engine needs to redo the rows that are not out yet."""
        # A piece that the samples following it in this call will push out need not be copied.
        self._recent.append(piece if following >= history else piece.copy())
        self._recent_samples += len(piece)
        while self._recent_samples - len(self._recent[0]) >= history:
            self._recent_samples -= len(self._recent.popleft())

    def _history(self, scales: SurveyScales) -> int:
        most = limits.MAX_MEMORY_BYTES // (64 * self.channels)
        lag = self.settings.lag
        lag_s = math.inf if lag == "full" else 0.0 if lag == "auto" else lag
        return int(min(scales.span + scales.period + lag_s * self.sample_rate, most))

    def _recent_of(self, channel: int, count: int) -> NDArray[Any]:
        parts, found = [], 0
        for piece in reversed(self._recent):
            parts.append(piece[:, channel : channel + 1])
            if (found := found + len(piece)) >= count:
                break
        return np.concatenate(parts[::-1])[-count:]

    def _survey(self, scales: SurveyScales) -> None:
        fresh, self._surveyed = self.position - self._surveyed, self.position
        self._release()
        for channel, survey in enumerate(self._surveys):
            locked = self._locked[channel] > 0.5 * fresh / self.sample_rate
            if locked:
                self._last_locked[channel] = self.position
            if survey.due(locked):
                before = survey.choice
                survey.revise(self._recent_of(channel, min(scales.span, self._history(scales))), fresh)
                if survey.choice != before:
                    self._replan(scales, channel, survey.choice)
        self._locked[:] = 0

    def _replan(self, scales: SurveyScales, channel: int, choice: Choice) -> None:
        old = self.assignment_of(channel)
        live_s, final_s = self._final_before_s(old)
        # However long the lag, what the old plan followed stays its own, unless it was only the first guess.
        followed = self._last_locked[channel] - 2 * scales.period if self.position > scales.span else 0
        smoothed_s = max(final_s, followed / self.sample_rate)
        try:
            plan = make_plan(self.settings, self.sample_rate, self.iq, choice)
            if replace(plan.settings, lag=0.0) == replace(old.engine.plan.settings, lag=0.0):
                return
            check_memory(plan, self.channels, ring_blocks(plan))
            warm_up = math.ceil(_WARM_UP_WINDOWS * plan.window_s * self.sample_rate)
            wanted = self.position - math.floor(smoothed_s * self.sample_rate) + warm_up
            samples = self._recent_of(channel, min(wanted, self._history(scales)))
            new = self._assign(plan, slice(channel, channel + 1), self.position - len(samples))
            new.engine.check_room(len(samples))
        except SettingsError:  # The settings that were given rule this choice out.
            return
        new.live_from_s = live_s
        new.smoothed_from_s = max(smoothed_s, (self.position - len(samples)) / self.sample_rate)
        lane = np.arange(old.channels.start, old.channels.stop) == channel
        if new.smoothed_from_s > final_s:
            kept = old.engine.pending(old.engine.head)
            self.smoothed.add(kept, old.engine.plan.hop_s, old.channels.start, lane, old.smoothed_from_s)
        old.serving[lane] = False
        self.assignments = [*(assignment for assignment in self.assignments if assignment.serving.any()), new]
        self.live.withdraw(channel, new.live_from_s)
        self.smoothed.withdraw(channel, new.smoothed_from_s)
        for start in range(0, len(samples), _PIECE_SAMPLES):
            self._collect(new, *new.engine.process(samples[start : start + _PIECE_SAMPLES]))
