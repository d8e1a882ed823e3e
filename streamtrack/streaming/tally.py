"""What each channel's live rows have shown since its last survey."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Records
from streamtrack.compiler.jit import jit


@jit(_nrt=False)
def _add_rows(rows: Records, serving: NDArray[np.bool_], sums: Floats, first_channel: int) -> None:
    for hop in range(len(rows)):
        for lane in range(len(serving)):
            locked, squares, hz = False, 0.0, 0.0
            for row in rows[hop, lane]:
                if row["confidence"] >= 0.5:  # Not the user's threshold, which must not change the estimates.
                    locked, squares, hz = True, squares + row["amplitude"] ** 2, row["frequency_hz"]
            if serving[lane]:
                sums[0, first_channel + lane] += 1
                sums[1, first_channel + lane] += locked
                sums[2, first_channel + lane] += squares
                sums[3, first_channel + lane] += hz


class LockTally:
    def __init__(self, channels: int) -> None:
        self._sums = np.zeros((4, channels))
        self.periods: list[tuple[bool, float, float]] = [(False, 0.0, 0.0)] * channels
        """For each channel, the first three fields of `survey.Followed`."""

    def add(self, channels: slice, serving: NDArray[np.bool_], rows: Records) -> None:
        """``rows`` has the shape (hops, channels, tracks), and only channels that are ``serving`` count."""
        _add_rows(rows, serving, self._sums, channels.start)

    def close_period(self) -> None:
        """A channel with no row in the period, because its hop is longer, stays as it was."""
        for channel, (rows, locked, squares, sum_hz) in enumerate(self._sums.T.tolist()):
            if rows:
                self.periods[channel] = 2 * locked > rows, squares / rows, sum_hz / max(locked, 1)
        self._sums.fill(0)
