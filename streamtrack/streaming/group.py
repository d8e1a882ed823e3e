"""A few channels: their search, the engines that follow its cues, and each change of plan."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.adaptation.interface import MakeAdapter
from streamtrack.arrays import Floats, Indices
from streamtrack.conditioning.plan import HOLD_S, Plan, make_plan
from streamtrack.conditioning.recent import RecentInput
from streamtrack.detection.lines.detector import Change
from streamtrack.detection.lines.rungs import longest_frame
from streamtrack.detection.search import Search
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings
from streamtrack.streaming.allocation import check_memory, ring_blocks
from streamtrack.streaming.engine import Briefing, Engine, Rows
from streamtrack.streaming.row_queue import CHANNEL, TIME, RowQueue, table_of
from streamtrack.streaming.rows import CYCLES, TARGET_ID
from streamtrack.streaming.targets import REACH_CYCLES

_WARM_UP_WINDOWS, _MOST_WINDOWS = 48, 100
"""How much of the past a new engine learns from before its first row, and the most that it runs over."""


class StreamSpec(NamedTuple):
    """What all of a stream's groups have in common."""

    settings: Settings
    first_plan: Plan
    channels: int
    make_adapter: MakeAdapter
    search_bytes: int


@dataclass
class Assignment:
    """An engine and the channels in its lanes, which count from the group's first."""

    engine: Engine
    lanes: range
    serving: NDArray[np.bool_]
    """False for a channel that has moved to an engine of its own."""
    slots: Indices
    """The filter's slot for each track."""
    live_from_s: float
    smoothed_from_s: float
    """Rows before these times were another engine's."""


class Group:
    """Takes its channels' samples, and leaves their rows in `live` and `smoothed`.

    Everything happens at fixed sample counts and for each channel alone. So the rows depend neither on how
    the stream is cut into chunks nor on the other channels.

    Args:
        position: The index in the stream of the first sample that will be given.
        generation: How many ids each track has already had.
    """

    def __init__(self, stream: StreamSpec, channels: range, position: int, generation: int) -> None:
        self.stream, self.channels, self.position = stream, channels, position
        self.live, self.smoothed = RowQueue(), RowQueue()
        settings, plan, longest = stream.settings, stream.first_plan, longest_frame(stream.channels)
        self.search = Search(settings, plan, len(channels), position, longest)
        self._first, self._history = (
            position,
            min(2 * longest, limits.MAX_MEMORY_BYTES // (64 * stream.channels)),
        )
        self._recent = RecentInput(self._history) if self.search.may_change else None
        # Rows wait for the search, even where a short time scale would let them go sooner.
        self._hold_s = HOLD_S if settings.lag == settings.window == "auto" else 0.0
        self.assignments = [self._assign(plan, range(len(channels)), position, generation)]

    def assignment_of(self, lane: int) -> Assignment:
        return next(it for it in reversed(self.assignments) if lane in it.lanes)

    def generation(self, lane: int) -> int:
        """A number of ids that none of a channel's tracks has reached."""
        own = self.assignment_of(lane)
        ids = own.engine.state.targets["next_id"][lane - own.lanes.start]
        return int(ids.max()) // own.engine.state.id_stride + 2

    def reserve(self, count: int) -> None:
        """For ``lag="full"``, make room for ``count`` more samples, or refuse them before any is taken."""
        for engine in (it.engine for it in self.assignments):
            check_memory(
                engine.plan, self.stream.channels, engine.blocks_after(count), self.stream.search_bytes
            )
            engine.reserve(count)

    def process(self, samples: NDArray[Any], lasting: bool) -> None:
        """Take (n, channels) samples, up to the search's longest piece. ``lasting`` ones will not change."""
        start, end = self.position, self.position + len(samples)
        if self._recent:
            self._recent.add(samples, lasting)
        self.search.take(samples)
        while found := self.search.advance():
            stop, changes = found
            self._feed(samples[self.position - start : stop - start])
            for change in changes:
                self._replan(change, end)
        self._feed(samples[self.position - start :])

    def flush(self) -> None:
        self.search.flush(max(it.engine.plan.window_s for it in self.assignments))
        for own in self.assignments:
            self._collect(own, *own.engine.flush())
        for queue in (self.live, self.smoothed):
            queue.release(self.position / self.stream.first_plan.sample_rate)

    def _assign(self, plan: Plan, lanes: range, first_input: int, generation: int) -> Assignment:
        tracks, now_s = plan.settings.tracks, self.position / plan.sample_rate
        stride, places = self.stream.channels * tracks, self.channels.start + np.array(lanes)
        first_ids = generation * stride + places[:, None] * tracks + np.arange(tracks)
        sources = self.search.sources(lanes.start)
        briefing = Briefing(self.search.logs, lanes, sources, self.position, first_ids, stride)
        engine = Engine(plan, self.stream.make_adapter(plan, len(lanes)), briefing, first_input)
        return Assignment(engine, lanes, np.ones(len(lanes), np.bool_), np.arange(tracks), now_s, now_s)

    def _feed(self, samples: NDArray[Any]) -> None:
        self.position += len(samples)
        live_s = smoothed_s = math.inf
        for own in self.assignments:
            self._collect(own, *own.engine.process(samples[:, own.lanes.start : own.lanes.stop]))
            own_live_s, own_smoothed_s = self._final_before_s(own)
            live_s, smoothed_s = min(live_s, own_live_s), min(smoothed_s, own_smoothed_s)
        self.live.release(live_s)
        if self.stream.settings.lag != "full":
            self.smoothed.release(smoothed_s)

    def _collect(self, own: Assignment, live: Rows, smoothed: Rows) -> None:
        if len(live.values):
            self.live.add(self._table(own, live, own.live_from_s))
        if len(smoothed.values):
            self.smoothed.add(self._table(own, smoothed, own.smoothed_from_s))

    def _table(self, own: Assignment, rows: Rows, from_s: float) -> Floats:
        first = self.channels.start + own.lanes.start
        if len(own.slots) > 1:
            rows = Rows(rows.first, np.ascontiguousarray(rows.values[:, :, own.slots]))
        table = table_of(rows, own.engine.plan.hop_s, first)
        if table.item(TIME, 0) < from_s or (len(own.lanes) > 1 and not own.serving.all()):
            return table[:, (table[TIME] >= from_s) & own.serving[table[CHANNEL].astype(int) - first]]
        return table

    def _final_before_s(self, own: Assignment) -> tuple[float, float]:
        """The times before which an engine's live and smoothed rows could go, if it were alone."""
        (live_s, smoothed_s), now_s = own.engine.next_times_s(), self.position / own.engine.plan.sample_rate
        return max(min(live_s, now_s), own.live_from_s), max(
            min(smoothed_s, now_s - self._hold_s), own.smoothed_from_s
        )

    def _replan(self, change: Change, end: int) -> None:
        """Move a channel to a new engine, which redoes the waiting rows that the old plan did not suit."""
        assert self._recent
        stream, lane, old = self.stream, change.channel, self.assignment_of(change.channel)
        before, rate = old.engine.plan, stream.first_plan.sample_rate
        try:
            plan = make_plan(stream.settings, rate, before.iq, change.choice)
            check_memory(plan, stream.channels, ring_blocks(plan), stream.search_bytes)
        except SettingsError:  # The settings that were given rule this choice out.
            return
        if plan == before:
            return
        live_s, final_s = self._final_before_s(old)
        redone_s = max(final_s, change.suited_s - 2 * min(plan.window_s, before.window_s))
        start_s = max(
            redone_s - _WARM_UP_WINDOWS * plan.window_s, self.position / rate - _MOST_WINDOWS * plan.window_s
        )
        first = min(max(int(start_s * rate), self._first, self.position - self._history), self.position)
        samples = self._recent.newest(lane, end - first)
        self.search.adopt(lane, plan, samples, first)
        new = self._assign(plan, range(lane, lane + 1), first, self.generation(lane))
        new.live_from_s, new.smoothed_from_s = live_s, max(redone_s, new.engine.next_times_s()[1])
        rows = new.engine.process(samples[: self.position - first])
        _hand_over(old, lane, new, rows)

        if new.smoothed_from_s > final_s and len((kept := old.engine.pending(old.engine.head)).values):
            table = self._table(old, kept, old.smoothed_from_s)
            self.smoothed.add(table[:, table[CHANNEL] == self.channels[lane]])
        self.smoothed.withdraw(self.channels[lane], new.smoothed_from_s)
        old.serving[lane - old.lanes.start] = False
        self.assignments = [*(it for it in self.assignments if it.serving.any()), new]
        self._collect(new, *rows)


def _hand_over(old: Assignment, lane: int, new: Assignment, rows: tuple[Rows, Rows]) -> None:
    """A line that both engines follow keeps its id, the number of its track and its count of cycles."""
    before_s, window_s = old.engine.plan.window_s, new.engine.plan.window_s
    earlier, later = old.engine.targets(lane - old.lanes.start)[old.slots], new.engine.targets(0)
    apart = np.abs(np.subtract.outer(earlier["hz"], later["hz"])) * min(before_s, window_s)
    apart[(np.outer(earlier["held"], later["held"]) == 0)] = 2 * REACH_CYCLES
    # The counts are matched as near as they can be to where the smoothed rows change hands.
    firsts_s, lasts_s = zip(old.engine.recent_s(), new.engine.recent_s(), strict=True)
    shared_s = min(max(new.smoothed_from_s, *firsts_s), *lasts_s)
    counts = (
        old.engine.cycles_at(lane - old.lanes.start, shared_s)[old.slots],
        new.engine.cycles_at(0, shared_s),
    )
    for _ in earlier:
        track, slot = np.unravel_index(np.argmin(apart), apart.shape)
        if apart[track, slot] < REACH_CYCLES:
            heir = int(later["id"][slot])
            later["held"][slot] = max(later["held"][slot], earlier["held"][track] * before_s / window_s)
            for ids in (new.engine.state.targets["id"], *(it.values[..., TARGET_ID] for it in rows)):
                ids[ids == heir] = earlier["id"][track]
        ahead = counts[0][track] - counts[1][slot]
        order = new.engine.plan.orders[0]  # The count can move only by whole turns of this one.
        for cycles in (new.engine.state.phasing.offsets, *(it.values[..., CYCLES] for it in rows)):
            cycles[..., slot] += np.nan_to_num(np.rint(ahead * order) / order)
        new.slots[track], apart[track], apart[:, slot] = slot, np.inf, np.inf
