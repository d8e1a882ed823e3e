"""Rows leave a queue in the order of time and channel, however they came."""

import numpy as np
import pytest

from streamtrack.streaming.engine import Rows
from streamtrack.streaming.row_queue import CHANNEL, TIME, RowQueue, table_of
from streamtrack.streaming.rows import ROW


@pytest.mark.parametrize(
    "pieces",
    [
        [(0, 0, 2), (0, 2, 1), (0, 3, 3)],
        [(1, 0, 3), (0, 2, 3)],
        [(0, 3, 2), (1, 0, 2)],
        [(0, 0, 6), (1, 0, 6)],
    ],
    ids=["one after another", "sharing an instant", "the later first", "side by side"],
)
def test_rows_are_released_in_order(pieces):
    """A piece is a channel, its first hop and a number of hops."""
    queue = RowQueue()
    for channel, first, hops in pieces:
        queue.add(table_of(Rows(first, np.zeros((hops, 1, 1, len(ROW)))), 1.0, channel))
    every = sorted((hop, channel) for channel, first, hops in pieces for hop in range(first, first + hops))
    for start_s, before_s in ((0, 4), (4, 10)):
        queue.release(before_s)
        table = queue.take()
        expected = [row for row in every if start_s <= row[0] < before_s]
        assert list(zip(table[TIME], table[CHANNEL], strict=True)) == expected
