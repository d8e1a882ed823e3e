"""What each channel's live rows have shown since its last survey."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Records
from streamtrack.compiler.jit import jit


@jit(_nrt=False)
def _add_rows(rows: Records, serving: NDArray[np.bool_], sums: Floats, first_channel: int) -> None:
    for hop in range(len(rows)):
        for lane in range(len(serving)):
            locked, squares = False, 0.0
            for row in rows[hop, lane]:
                if row["confidence"] >= 0.5:  # Not the user's threshold, which must not change the estimates.
                    locked, squares = True, squares + row["amplitude"] ** 2
            if serving[lane]:
                sums[0, first_channel + lane] += 1
                sums[1, first_channel + lane] += locked
                sums[2, first_channel + lane] += squares


class LockTally:
    def __init__(self, channels: int) -> None:
        self._sums = np.zeros((3, channels))
        self.locked = [False] * channels
        """Whether most rows were locked."""
        self.followed = [0.0] * channels
        """The rows' mean squared amplitude, counting only locked tracks."""

    def add(self, channels: slice, serving: NDArray[np.bool_], rows: Records) -> None:
        """``rows`` has the shape (hops, channels, tracks), and only channels that are ``serving`` count."""
        _add_rows(rows, serving, self._sums, channels.start)

    def close_period(self) -> None:
        """A channel with no row in the period, because its hop is longer, stays as it was."""
        for channel, (rows, locked_rows, squares) in enumerate(self._sums.T.tolist()):
            if rows:
                self.locked[channel], self.followed[channel] = 2 * locked_rows > rows, squares / rows
        self._sums.fill(0)
