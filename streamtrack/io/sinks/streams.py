"""How one file holds several streams: with added columns, or end to end on one time axis."""

from itertools import count
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices
from streamtrack.io.sinks.base import Update
from streamtrack.io.stream import Notify, Stream, first_sample_time

Columns = dict[str, NDArray[Any]]
_PAUSE_S = 1.0
"""Between two streams that are laid end to end."""


class StreamColumns:
    """Numbers streams from 0. One that comes again, as when several trackers feed a file, keeps its own."""

    def __init__(self, wall_clock: bool) -> None:
        self.number = 0
        self.wall_clock = wall_clock
        self._numbers: WeakKeyDictionary[Stream, int] = WeakKeyDictionary()
        self._counter = count()
        self._numbered = False
        self._start_s = 0.0
        self._start_time: float | None = None

    def begin(self, stream: Stream) -> None:
        if stream not in self._numbers:
            self._numbers[stream] = next(self._counter)
        if self._numbers[stream] == 0:  # A file's columns are fixed by its first stream.
            self._numbered = stream.one_of_many
        self.number, self._start_s, self._start_time = (
            self._numbers[stream],
            stream.start_s,
            stream.start_time,
        )

    def note(self, update: Update) -> None:
        """Call this with every update. A stream that gives no date is dated by its first chunk."""
        if self._start_time is None and update.chunk is not None:
            self._start_time = first_sample_time(update.chunk)

    def unix_time_s(self, time_s: NDArray[np.float64]) -> NDArray[np.float64]:
        return (np.nan if self._start_time is None else self._start_time) + (time_s - self._start_s)

    def added_to(self, columns: Columns, time_column: str = "time_s") -> Columns:
        """``columns`` with ``stream`` if there may be several, and ``unix_time_s`` if it was asked for.

        Those two follow the columns that were released before them, and keep their places as others are
        added.
        """
        time_s, names = columns[time_column], list(columns)
        later = (
            {name: columns[name] for name in names[names.index("cycles") :]} if "cycles" in columns else {}
        )
        columns = {name: column for name, column in columns.items() if name not in later}
        if self._numbered:
            columns = columns | {"stream": np.full(len(time_s), self.number)}
        return columns | ({"unix_time_s": self.unix_time_s(time_s)} if self.wall_clock else {}) | later


class SplicedRow(NamedTuple):
    """Where a channel's newest row is on a time axis, and what was added to its stream's own times."""

    stream: int
    time_s: float
    shift_s: float


class Splice:
    """A stream whose times would step back is moved to after the one before it."""

    def __init__(self, format_name: str, notify: Notify) -> None:
        self._format_name, self._notify = format_name, notify
        self.places: dict[int, SplicedRow] = {}
        """By channel."""

    def place(self, stream: int, time_s: Floats, channels: Indices) -> Floats:
        """Put the next rows on the one time axis. Returns what that adds to the time of each."""
        shifts_s = np.zeros(len(time_s))
        for channel in set(channels.tolist()):
            own, before = channels == channel, self.places.get(channel)
            first_s, last_s = time_s[own][[0, -1]].tolist()
            shift_s = before.shift_s if before and before.stream == stream else 0.0
            if before and before.stream != stream and first_s <= before.time_s:
                shift_s = before.time_s + _PAUSE_S - first_s
                self._notify(
                    f"warning: {self._format_name} has one time axis; adding {shift_s:g} s to stream {stream}"
                )
            shifts_s[own], self.places[channel] = shift_s, SplicedRow(stream, last_s + shift_s, shift_s)
        return shifts_s
