"""From a queue's table of rows to `Estimates`. This runs for every chunk, so it does little in Python."""

from collections.abc import Callable
from functools import cache
from operator import itemgetter

import numpy as np
from numba import boolean, float64, int64
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices
from streamtrack.compiler.jit import entry_point, jit
from streamtrack.estimates import NO_TARGET, Estimates, order_columns
from streamtrack.filters.rings import OPEN_FRAMES
from streamtrack.streaming.row_queue import CHANNEL, NO_ROWS, TABLE_COLUMNS, TIME, TRACK
from streamtrack.streaming.rows import COLUMNS
from streamtrack.streaming.times import instant_on_clock

LabelledTable = tuple[Floats, NDArray[np.bool_], Indices]
"""Rows with times on the input's clock, whether each is locked, and their channels, tracks and ids."""
Labelled = tuple[LabelledTable, LabelledTable, Indices]
"""The live rows, the smoothed rows, and the targets that will have no more smoothed rows."""
NO_TABLE: LabelledTable = NO_ROWS, np.empty(0, np.bool_), np.empty((3, 0), np.int64)
NO_IDS = np.empty(0, np.int64)
_NUMBERS = ("time_s", *COLUMNS, "cycles", "cycles_std")
_CONFIDENCE, _TARGET = map(TABLE_COLUMNS.index, ("confidence", "target"))
_numbers_of = itemgetter(*map(TABLE_COLUMNS.index, _NUMBERS))


class Labeller:
    """Says which rows are locked, and when a target has had its last one."""

    def __init__(self, channels: int, tracks: int, threshold: float, start_s: float) -> None:
        self._numbers = float(threshold), float(start_s)
        self._open = np.full((channels, (OPEN_FRAMES + 2) * tracks, 2), NO_TARGET)
        """The id of each target that has had a locked smoothed row, and the hops since a track had it."""

    def label(self, live: Floats, smoothed: Floats, ended: bool) -> Labelled:
        ids = np.empty(smoothed.shape[1] + self._open.size, np.int64) if smoothed.size else NO_IDS
        (newest, _), (final, count) = self._label(live, NO_IDS), self._label(smoothed, ids)
        ids = ids[:count].copy() if count else NO_IDS
        if ended:
            ids = np.concatenate([ids, np.sort(self._open[..., 0][self._open[..., 0] != NO_TARGET])])
            self._open[...] = NO_TARGET
        return newest, final, ids

    def _label(self, table: Floats, ended: Indices) -> tuple[LabelledTable, int]:
        if not (rows := table.shape[1]):
            return NO_TABLE, 0
        labelled = np.ascontiguousarray(table), np.empty(rows, np.bool_), np.empty((3, rows), np.int64)
        return labelled, _entry_point()(*labelled, *self._numbers, self._open, ended)


@jit(_nrt=False)
def _label(
    table: Floats,
    locked: NDArray[np.bool_],
    labels: Indices,
    threshold: float,
    start_s: float,
    open_targets: Indices,
    ended: Indices,
) -> int:
    """Returns how many targets have ``ended``, if there is room for any."""
    count = 0
    for row in range(len(locked)):
        table[TIME, row], locked[row] = (
            instant_on_clock(table[TIME, row], start_s),
            table[_CONFIDENCE, row] >= threshold,
        )
        channel, track, target = int(table[CHANNEL, row]), int(table[TRACK, row]), int(table[_TARGET, row])
        labels[0, row], labels[1, row], labels[2, row] = channel, track, target if locked[row] else NO_TARGET
        if not len(ended):
            continue
        places, known, vacant = open_targets[channel], False, 0
        for index in range(len(places)):
            if places[index, 0] == target:
                places[index, 1], known = 0, True
            elif places[index, 0] != NO_TARGET and track == 0:
                # With a short lag, a replay may still bring an id back.
                places[index, 1] += 1
                if places[index, 1] > OPEN_FRAMES:
                    ended[count], places[index, 0], count = places[index, 0], NO_TARGET, count + 1
            vacant = index if places[index, 0] == NO_TARGET else vacant
        if locked[row] and not known:
            places[vacant, 0], places[vacant, 1] = target, 0
    return count


@cache
def _entry_point() -> Callable[..., int]:
    return entry_point(
        _label, float64[:, ::1], boolean[::1], int64[:, ::1], float64, float64, int64[:, :, ::1], int64[::1]
    )


def estimates_of(labelled: LabelledTable, orders: tuple[float, ...]) -> Estimates:
    """``orders`` are those that have columns of their own."""
    table, locked, labels = labelled
    estimates = object.__new__(Estimates)  # A frozen class's own constructor takes five times as long.
    columns = vars(estimates)
    columns.update(zip(_NUMBERS, _numbers_of(table), strict=True))
    columns.update(locked=locked, channel=labels[0], track=labels[1], target=labels[2], per_order={})
    if orders:
        amplitudes, cycles = table[len(TABLE_COLUMNS) :].reshape(len(orders), 2, len(locked)).swapaxes(0, 1)
        columns["per_order"] = order_columns(orders, amplitudes, cycles, columns["cycles"])
    return estimates
