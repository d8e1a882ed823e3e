"""One source's samples, rows and alarms on one time axis, and the sink that writes them."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from streamtrack import limits
from streamtrack.app.gui.history.clock import Placement
from streamtrack.app.gui.history.rows import RowHistory
from streamtrack.app.gui.history.samples import SampleHistory
from streamtrack.estimates import NO_TARGET, Estimates
from streamtrack.io.sinks.alarms import Alarm
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.stream import Chunk, Stream
from streamtrack.settings import Settings

MOST_ALARMS = 1000
_MOST_STREAMS = 1000
_MOST_LIVE_PARTS, _MOST_DOCUMENT_PARTS = 2, 64
_MOST_RECOLOURED = 4096


def _forget_oldest(table: dict[Any, Any], most: int) -> None:
    while len(table) > most:
        del table[next(iter(table))]


class TargetColours:
    """Numbers the colours. Targets take them in turn, but pass over one that is still in use."""

    def __init__(self) -> None:
        self._recoloured: dict[int, int] = {}
        self._in_slot: dict[tuple[int, int], int] = {}
        self._newest = NO_TARGET

    def note(self, rows: Estimates) -> None:
        if rows.target.max(initial=NO_TARGET) <= self._newest:
            return
        targets, firsts = np.unique(rows.target, return_index=True)
        for target, row in zip(targets.tolist(), firsts.tolist(), strict=True):
            if target > self._newest:
                channel, self._newest = int(rows.channel[row]), target
                self._in_slot.pop(slot := (channel, int(rows.track[row])), None)
                slots = ((channel, track) for track in range(limits.MAX_TRACKS))
                taken = {self.of(self._in_slot[it]) for it in slots if it in self._in_slot}
                if self.of(target) in taken:
                    self._recoloured[target] = min(set(range(limits.MAX_TRACKS)) - taken, default=0)
                    _forget_oldest(self._recoloured, _MOST_RECOLOURED)
                self._in_slot[slot] = target

    def of(self, target: int) -> int:
        return self._recoloured.get(target, target % limits.MAX_TRACKS)


class History:
    """A ``document`` is a file, which is kept whole on disk. Of any other source, the newest part is kept.

    One thread adds samples and one adds rows while the window reads, so lists are replaced and not changed.
    """

    def __init__(self, stream: Stream, *, with_samples: bool, document: bool = False) -> None:
        self.document = document
        self.placements = [Placement(stream, 0.0)]
        self.parts = [SampleHistory(stream, on_disk=document)] if with_samples else []
        """One for each run of streams that have the same sample rate and channels."""
        self.expected_end_s = -math.inf
        """Where a document will end, while it is being read."""
        self.updates = 0
        self.clear_rows()

    def clear_rows(self) -> None:
        self.live, self.smoothed = RowHistory(on_disk=self.document), RowHistory(on_disk=self.document)
        self.colours = TargetColours()
        self.alarms: list[Alarm] = []
        self._alarms: dict[tuple[str, int, float], Alarm] = {}

    @property
    def stream(self) -> Stream:
        return self.placements[-1].stream

    @property
    def samples(self) -> SampleHistory | None:
        return self.parts[-1] if self.parts else None

    def samples_at(self, time_s: float) -> SampleHistory | None:
        parts = self.parts
        return next((it for it in parts[::-1] if it.stream.start_s <= time_s), parts[0] if parts else None)

    def placement_at(self, time_s: float) -> Placement:
        placements = self.placements
        return next((it for it in placements[::-1] if it.start_s <= time_s), placements[0])

    def begin(self, stream: Stream) -> None:
        """Go on with another stream."""
        placement = self.placements[-1].followed_by(stream, document=self.document)
        if self.samples and not self.samples.go_on_with(stream, placement.offset_s):
            most = _MOST_DOCUMENT_PARTS if self.document else _MOST_LIVE_PARTS
            self.parts = self.parts[1 - most :]
            self.parts = [*self.parts, SampleHistory(stream, placement.offset_s, on_disk=self.document)]
        self.placements = [*self.placements[1 - _MOST_STREAMS :], placement]

    def add_samples(self, chunk: Chunk) -> None:
        self.placements[-1].advance(chunk)
        self.parts[-1].add(chunk)
        self.updates += 1

    def add_rows(self, update: Update, offset_s: float) -> None:
        for rows, history in ((update.live, self.live), (update.smoothed, self.smoothed)):
            self.colours.note(rows)
            history.add(rows, offset_s)
        self.add_alarms(update.alarms, offset_s)
        self.updates += 1

    def add_alarms(self, alarms: Iterable[Alarm], offset_s: float) -> None:
        for alarm in alarms:
            end_s = None if alarm.end_s is None else alarm.end_s + offset_s
            placed = replace(alarm, start_s=alarm.start_s + offset_s, end_s=end_s)
            if (key := (alarm.cause, alarm.channel, placed.start_s)) not in self._alarms or end_s is not None:
                self._alarms[key] = placed
                _forget_oldest(self._alarms, MOST_ALARMS)
                self.alarms = list(self._alarms.values())

    @property
    def channels(self) -> list[int]:
        """Their numbers, as rows give them."""
        if self.parts:
            return sorted({channel for part in self.parts for channel in part.channels})
        return np.flatnonzero(self.live.seen | self.smoothed.seen).tolist() or [0]

    def livelier_than(self, channel: int) -> int:
        """``channel``, unless another has been locked ten times as much."""
        counts = self.live.locked_counts + self.smoothed.locked_counts
        if channel >= len(counts):
            return channel
        return int(counts.argmax()) if counts.max() > 10 * (counts[channel] + 5) else channel

    @property
    def tracks(self) -> int:
        return max(self.live.tracks, self.smoothed.tracks)

    def extent(self) -> tuple[float, float]:
        """The times of the oldest and the newest thing that is held."""
        if parts := self.parts:
            # Once the newest samples are being overwritten, older ones lie beyond a hole.
            oldest = parts[-1] if parts[-1].store.start else parts[0]
            return oldest.extent()[0], max(parts[-1].extent()[1], self.expected_end_s)
        oldest_s = min(self.live.oldest_s, self.smoothed.oldest_s)
        newest_s = max(self.live.newest_s, self.smoothed.newest_s)
        return (oldest_s, newest_s) if oldest_s <= newest_s else (self.stream.start_s, self.stream.start_s)


class HistorySink(Sink):
    """Keeps the history and the latest status, for the window to look at when it draws."""

    def __init__(self, *, with_samples: bool) -> None:
        self.history: History | None = None
        """Set beforehand for a document, which has its samples already."""
        self.status: Status | None = None
        self._with_samples = with_samples
        self._placement: Placement | None = None

    def begin(self, stream: Stream, settings: Settings) -> None:
        history, before = self.history, self._placement
        if before is not None and before.stream is stream:
            return
        if history is not None and history.document:
            self._placement = before.followed_by(stream, document=True) if before else Placement(stream, 0.0)
            return
        if history is None:
            history = self.history = History(stream, with_samples=self._with_samples)
        else:
            history.begin(stream)
        self._placement = history.placements[-1]

    def write(self, update: Update) -> None:
        history, placement = self.history, self._placement
        if history is None or placement is None:
            return
        if update.chunk and history.document:
            placement.advance(update.chunk)
        elif update.chunk and history.parts:
            history.add_samples(update.chunk)
        history.add_rows(update, placement.offset_s)
        if not history.parts:
            placement.reach(history.extent()[1])

    def report(self, status: Status) -> None:
        self.status = status
        if self.history and self._placement:  # A remote tracker may have raised them before we joined.
            self.history.add_alarms(status.alarms, self._placement.offset_s)
