"""What each channel's live rows have shown since its last survey."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Records


class LockTally:
    def __init__(self, channels: int) -> None:
        self._rows, self._locked_rows, self._squares = np.zeros((3, channels))
        self.locked = np.zeros(channels, np.bool_)
        """Whether most rows were locked."""
        self.followed = np.zeros(channels)
        """The rows' mean squared amplitude, counting only locked tracks."""

    def add(self, channels: slice, serving: NDArray[np.bool_], rows: Records) -> None:
        """``rows`` has the shape (hops, channels, tracks), and only channels that are ``serving`` count."""
        locked = (rows["confidence"] >= 0.5) & serving[:, None]
        self._rows[channels] += serving * len(rows)
        self._locked_rows[channels] += locked.any(axis=2).sum(axis=0)
        self._squares[channels] += np.square(np.where(locked, rows["amplitude"], 0.0)).sum(axis=(0, 2))

    def close_period(self) -> None:
        """A channel with no row in the period, because its hop is longer, stays as it was."""
        heard = self._rows > 0
        self.locked[heard] = 2 * self._locked_rows[heard] > self._rows[heard]
        self.followed[heard] = self._squares[heard] / self._rows[heard]
        self._rows[:] = self._locked_rows[:] = self._squares[:] = 0
