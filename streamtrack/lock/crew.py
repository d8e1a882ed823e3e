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
from streamtrack.errors import SettingsError
from streamtrack.lock.engine import Engine, Rows
from streamtrack.lock.machine import LANES, check_memory, ring_blocks
from streamtrack.lock.outbox import Outbox
from streamtrack.lock.rows import COLUMNS
from streamtrack.lock.survey import HARMONIC_CHOICES, Survey, Viewpoint
from streamtrack.plan import USUAL_LAG_S, Choice, Plan, make_plan
from streamtrack.settings import Settings

MakeEngine = Callable[[Plan, int, int], Engine]
"""From a plan, a number of channels and the index of the first sample."""

_PIECE_SAMPLES = 2**14  # Long chunks are cut up, so that working memory stays small and in the cache.
_WORTH_THREADS = 2**14
_LONGEST_GAP_HOPS = 1000
_LONGEST_GAP_SAMPLES = 2**22
_WARM_UP_WINDOWS = 4
_CONFIDENCE = COLUMNS.index("confidence")


@dataclass
class Post:
    """An engine and the channels in its lanes."""

    engine: Engine
    channels: slice
    serving: NDArray[np.bool_]
    """False for a channel that has moved to an engine of its own."""
    from_s: tuple[float, float] = (0.0, 0.0)
    """Live and smoothed rows before these times were another engine's."""


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(os.cpu_count(), "streamtrack-channels")


class Crew:
    """Takes a stream's samples and leaves rows in `live` and `smoothed`.

    Everything happens at fixed sample counts and for each channel alone. So the rows depend neither on
    how the stream is cut into chunks nor on the other channels.
    """

    def __init__(
        self, settings: Settings, sample_rate: float, channels: int, iq: bool, make: MakeEngine
    ) -> None:
        self.settings, self.sample_rate, self.channels, self.iq = settings, sample_rate, channels, iq
        self.position = 0
        """Input samples so far, gaps included."""
        self.live, self.smoothed = Outbox(), Outbox()
        self._make = make
        plan = make_plan(settings, sample_rate, iq)
        check_memory(plan, channels, ring_blocks(plan))
        groups = [slice(start, min(start + LANES, channels)) for start in range(0, channels, LANES)]
        self.posts = [self._post(plan, group, 0) for group in groups]

        automatic = "auto" in (settings.window, settings.fmax, settings.harmonics)
        self._view = Viewpoint(settings, plan) if automatic else None
        self._surveys = [Survey(self._view) for _ in range(channels)] if self._view else []
        self._recent: deque[NDArray[Any]] = deque()
        self._recent_samples = self._surveyed = 0
        self._locked, self._last_locked = np.zeros(channels), [0] * channels
        # Rows wait for the next survey, even where a short time scale would let them go sooner.
        self._hold_s = USUAL_LAG_S if settings.lag == "auto" and settings.window == "auto" else 0.0

    def post_of(self, channel: int) -> Post:
        return next(
            post for post in reversed(self.posts) if post.channels.start <= channel < post.channels.stop
        )

    def compile(self, every_choice: bool) -> None:
        """Load the compiled code now, and that of every number of harmonics that a survey may choose."""
        counts = HARMONIC_CHOICES if every_choice and self.settings.harmonics == "auto" else (None,)
        for count in counts:
            engine = self._make(
                make_plan(self.settings, self.sample_rate, self.iq, Choice(harmonics=count)), 1, 0
            )
            silence = np.zeros((math.ceil(engine.plan.ratio), 1), complex if self.iq else float)
            while not engine.head:
                Outbox().add(engine.process(silence)[0], 1.0, 0, np.ones(1, np.bool_))
            if every_choice:  # Only a live stream must be able to end at once.
                engine.flush()
        if self._view:
            self._view.look(np.arange(2.0)[:, None] * (1j if self.iq else 1), 2, list(self._view.scales))

    def process(self, samples: NDArray[Any]) -> None:
        """Take (n, channels) samples."""
        for post in self.posts:
            post.engine.check_room(len(samples))
        start = 0
        while start < len(samples):
            room = self._view.period - self.position % self._view.period if self._view else _PIECE_SAMPLES
            piece = samples[start : start + min(room, _PIECE_SAMPLES)]
            self._feed(piece)
            start += len(piece)
            self.position += len(piece)
            if self._view:
                self._remember(piece, self._history(self._view), len(samples) - start)
                if self.position % self._view.period == 0:
                    self._survey(self._view)
            self._release()

    def skip(self, count: int) -> None:
        """Coast through a gap. Rows cover the start of a very long one, and resume after it."""
        plan = self.posts[0].engine.plan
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
            for post in self.posts:
                post.engine = self._post(post.engine.plan, post.channels, self.position).engine
                post.from_s = (self.position / self.sample_rate,) * 2

    def flush(self) -> None:
        if self._view and self.position > self._surveyed:
            self._survey(self._view)
        self._each_post(lambda post: post.engine.flush(), 0)
        for outbox in (self.live, self.smoothed):
            outbox.release(self.position / self.sample_rate)

    def _post(self, plan: Plan, channels: slice, first_input: int) -> Post:
        count = channels.stop - channels.start
        engine = self._make(plan, count, first_input)
        engine.sharing = self.channels
        return Post(engine, channels, np.ones(count, np.bool_))

    def _feed(self, piece: NDArray[Any]) -> None:
        self._each_post(lambda post: post.engine.process(piece[:, post.channels]), piece.size)

    def _each_post(self, work: Callable[[Post], tuple[Rows, Rows]], samples: int) -> None:
        spread = len(self.posts) > 1 and samples >= _WORTH_THREADS
        results = list(_threads(os.getpid()).map(work, self.posts) if spread else map(work, self.posts))
        for post, rows in zip(self.posts, results, strict=True):
            self._collect(post, *rows)
            if self._view and len(rows[0].values):
                sure = rows[0].values[:, :, _CONFIDENCE].max(axis=2) >= 0.5
                self._locked[post.channels] += post.serving * sure.sum(axis=0) * post.engine.plan.hop_s

    def _collect(self, post: Post, live: Rows, smoothed: Rows) -> None:
        for outbox, rows, from_s in zip(
            (self.live, self.smoothed), (live, smoothed), post.from_s, strict=True
        ):
            outbox.add(rows, post.engine.plan.hop_s, post.channels.start, post.serving, from_s)

    def _final_before_s(self, post: Post) -> tuple[float, float]:
        """The times before which a post's live and smoothed rows could go, if it had the stream to itself."""
        live_s, smoothed_s = post.engine.next_times_s()
        if self._hold_s:
            smoothed_s = min(smoothed_s, self.position / self.sample_rate - self._hold_s)
        return max(live_s, post.from_s[0]), max(smoothed_s, post.from_s[1])

    def _release(self) -> None:
        live_s, smoothed_s = map(min, zip(*map(self._final_before_s, self.posts), strict=True))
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

    def _history(self, view: Viewpoint) -> int:
        most = limits.MAX_MEMORY_BYTES // (64 * self.channels)
        lag = self.settings.lag
        lag_s = math.inf if lag == "full" else 0.0 if lag == "auto" else lag
        return int(min(view.span + view.period + lag_s * self.sample_rate, most))

    def _recent_of(self, channel: int, count: int) -> NDArray[Any]:
        parts, found = [], 0
        for piece in reversed(self._recent):
            parts.append(piece[:, channel : channel + 1])
            if (found := found + len(piece)) >= count:
                break
        return np.concatenate(parts[::-1])[-count:]

    def _survey(self, view: Viewpoint) -> None:
        fresh, self._surveyed = self.position - self._surveyed, self.position
        self._release()
        for channel, survey in enumerate(self._surveys):
            locked = self._locked[channel] > 0.5 * fresh / self.sample_rate
            if locked:
                self._last_locked[channel] = self.position
            if survey.due(locked):
                before = survey.choice
                survey.revise(self._recent_of(channel, min(view.span, self._history(view))), fresh)
                if survey.choice != before:
                    self._replan(view, channel, survey.choice)
        self._locked[:] = 0

    def _replan(self, view: Viewpoint, channel: int, choice: Choice) -> None:
        old = self.post_of(channel)
        live_s, final_s = self._final_before_s(old)
        # However long the lag, what the old plan followed stays its own, unless it was only the first guess.
        followed = self._last_locked[channel] - 2 * view.period if self.position > view.span else 0
        smoothed_s = max(final_s, followed / self.sample_rate)
        try:
            plan = make_plan(self.settings, self.sample_rate, self.iq, choice)
            if replace(plan.settings, lag=0.0) == replace(old.engine.plan.settings, lag=0.0):
                return
            check_memory(plan, self.channels, ring_blocks(plan))
            warm_up = math.ceil(_WARM_UP_WINDOWS * plan.window_s * self.sample_rate)
            wanted = self.position - math.floor(smoothed_s * self.sample_rate) + warm_up
            samples = self._recent_of(channel, min(wanted, self._history(view)))
            new = self._post(plan, slice(channel, channel + 1), self.position - len(samples))
            new.engine.check_room(len(samples))
        except SettingsError:  # The settings that were given rule this choice out.
            return
        new.from_s = live_s, max(smoothed_s, (self.position - len(samples)) / self.sample_rate)
        lane = np.arange(old.channels.start, old.channels.stop) == channel
        if new.from_s[1] > final_s:
            kept = old.engine.pending(old.engine.head)
            self.smoothed.add(kept, old.engine.plan.hop_s, old.channels.start, lane, old.from_s[1])
        old.serving[lane] = False
        self.posts = [*(post for post in self.posts if post.serving.any()), new]
        for outbox, from_s in zip((self.live, self.smoothed), new.from_s, strict=True):
            outbox.withdraw(channel, from_s)
        for start in range(0, len(samples), _PIECE_SAMPLES):
            self._collect(new, *new.engine.process(samples[start : start + _PIECE_SAMPLES]))
