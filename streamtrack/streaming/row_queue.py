"""Putting the rows of several engines in order, and letting them go once no earlier row can come."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise

import numpy as np
from numba import float64, int64

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import entry_point, jit
from streamtrack.streaming.engine import Rows
from streamtrack.streaming.rows import ROW

TABLE_COLUMNS = ("time_s", "channel", "track", *ROW)
TIME, CHANNEL, TRACK, _REST = range(4)
NO_ROWS = np.empty((len(TABLE_COLUMNS), 0))


@jit(_nrt=False)
def _tabulate(values: Floats, first_hop: int, hop_s: float, first_channel: int, table: Floats) -> None:
    """``values`` has the shape (hops, channels, tracks, n)."""
    hops, channels, tracks, width = values.shape
    numbers, row = values.reshape(-1), 0
    for hop in range(first_hop, first_hop + hops):
        for channel in range(first_channel, first_channel + channels):
            for track in range(tracks):
                table[TIME, row], table[CHANNEL, row], table[TRACK, row] = hop * hop_s, channel, track
                for column in range(width):
                    table[_REST + column, row] = numbers[row * width + column]
                row += 1


@cache
def _entry_point() -> Callable[..., None]:
    return entry_point(_tabulate, float64[:, :, :, ::1], int64, float64, int64, float64[:, ::1])


def table_of(rows: Rows, hop_s: float, first_channel: int) -> Floats:
    width = rows.values.shape[-1]
    table = np.empty((_REST + width, rows.values.size // width))
    _entry_point()(rows.values, rows.first, hop_s, first_channel, table)
    return table


def _merged(tables: list[Floats]) -> Floats:
    """Each table is in order. Those of one engine also follow each other, and need no sorting."""
    table = np.concatenate(tables, axis=1)
    for earlier, later in pairwise(tables):
        if not (earlier.size and later.size and earlier.item(TIME, -1) < later.item(TIME, 0)):
            return table[:, np.lexsort(table[[TRACK, CHANNEL, TIME]])]
    return table


class RowQueue:
    """Rows as tables of shape (`TABLE_COLUMNS`, rows), with times from the start of the stream."""

    def __init__(self) -> None:
        self.released_s = 0.0
        """Every row before this time has been released."""
        self._waiting: list[Floats] = []
        self._released: list[Floats] = []

    def add(self, table: Floats) -> None:
        """Queue rows that are in order, and of which none is before `released_s`."""
        if table.size:
            self._waiting.append(table)

    def withdraw(self, channel: int, from_s: float) -> None:
        """Drop a channel's waiting rows from a time on."""
        self._waiting = [
            table[:, (table[CHANNEL] != channel) | (table[TIME] < from_s)] for table in self._waiting
        ]

    def release(self, before_s: float) -> None:
        if before_s <= self.released_s:
            return
        self.released_s = before_s
        if self._waiting:
            table = self._waiting[0] if len(self._waiting) == 1 else _merged(self._waiting)
            if table.size and table.item(TIME, -1) >= before_s:
                count = table[TIME].searchsorted(before_s)
                table, self._waiting = table[:, :count], [table[:, count:]]
            else:
                self._waiting = []
            self._released.append(table)

    def holds_rows(self) -> bool:
        return bool(self._waiting or self._released)

    def take(self) -> Floats:
        """The rows released since the last call."""
        tables, self._released = self._released, []
        return tables[0] if len(tables) == 1 else np.concatenate(tables, axis=1) if tables else NO_ROWS
