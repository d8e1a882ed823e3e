"""Putting the rows of several engines in order, and letting them go once no earlier row can come."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.streaming.engine import Rows
from streamtrack.streaming.rows import COLUMNS

TABLE_COLUMNS = ("time_s", "channel", "track", *COLUMNS)
_TIME, _CHANNEL, _TRACK, _REST = range(4)
NO_ROWS = np.empty((len(TABLE_COLUMNS), 0))


@jit(_nrt=False)
def _tabulate(values: Floats, first_hop: int, hop_s: float, first_channel: int, table: Floats) -> None:
    """``values`` has the shape (hops, channels, tracks, columns)."""
    hops, channels, tracks, columns = values.shape
    for hop in range(hops):
        for channel in range(channels):
            for track in range(tracks):
                row = table[:, hop, channel, track]
                row[_TIME], row[_CHANNEL], row[_TRACK] = (
                    (first_hop + hop) * hop_s,
                    first_channel + channel,
                    track,
                )
                for column in range(columns):
                    row[_REST + column] = values[hop, channel, track, column]


class RowQueue:
    """Rows as tables of shape (`TABLE_COLUMNS`, rows), with times from the start of the stream."""

    def __init__(self) -> None:
        self.released_s = 0.0
        """Every row before this time has been released."""
        self._waiting: list[Floats] = []
        self._released: list[Floats] = []

    def add(
        self, rows: Rows, hop_s: float, first_channel: int, serving: NDArray[np.bool_], from_s: float = 0.0
    ) -> None:
        """Queue the rows of the channels that are served, but none before ``from_s`` or already released."""
        from_s = max(from_s, self.released_s)
        hops, channels, tracks = rows.values.shape
        if not hops:
            return
        table = np.empty((len(TABLE_COLUMNS), hops, channels, tracks))
        _tabulate(rows.values[..., None].view(np.float64), rows.first, hop_s, first_channel, table)
        if rows.first * hop_s < from_s or np.count_nonzero(serving) < channels:
            table = table[:, table[_TIME, :, 0, 0] >= from_s][:, :, serving]
        self._waiting.append(table.reshape(len(table), -1))

    def withdraw(self, channel: int, from_s: float) -> None:
        """Drop a channel's waiting rows from a time on."""
        self._waiting = [
            table[:, (table[_CHANNEL] != channel) | (table[_TIME] < from_s)] for table in self._waiting
        ]

    def release(self, before_s: float) -> None:
        if before_s <= self.released_s:
            return
        self.released_s = before_s
        if self._waiting:
            table = self._waiting[0]
            if len(self._waiting) > 1:
                table = np.concatenate(self._waiting, axis=1)
                table = table[:, np.lexsort(table[[_TRACK, _CHANNEL, _TIME]])]
            count = table[_TIME].searchsorted(before_s)
            self._released.append(table[:, :count])
            self._waiting = [table[:, count:]] if count < table.shape[1] else []

    def take(self) -> Floats:
        """The rows released since the last call."""
        tables, self._released = self._released, []
        return tables[0] if len(tables) == 1 else np.concatenate(tables, axis=1) if tables else NO_ROWS
