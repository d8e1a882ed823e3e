"""The newest conditioned samples, in one array that compiled code can index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.conditioning.conditioner import Conditioner
from streamtrack.conditioning.passband import Passband

_SPARE_SAMPLES = 1024


class ConditionedTape:
    """Conditions a stream, and keeps the result from some index on. Indices count from the stream's start.

    Args:
        first_input: The index of the first input sample that will be given.
        first: The index of the first conditioned sample.
        history: How many missing samples stand before that.
        layers: The first holds the samples. Any other is the reader's own, and is moved along with it.
    """

    def __init__(
        self, passband: Passband, channels: int, first_input: int, first: int, history: int, layers: int = 1
    ) -> None:
        self.conditioner = Conditioner(passband, channels, first_input, first)
        self.samples = np.full((layers, channels, history, 1 + passband.complex_samples), np.nan)
        self.start, self.end = first - history, first
        """The index of the array's first sample, and the one after the newest."""

    def append(self, samples: NDArray[Any], keep_from: int) -> None:
        """Take (n, channels) input samples. This may move `start`, or replace `samples`."""
        count = self.conditioner.outputs_for(len(samples))
        place = self._extend(count, keep_from)
        self.conditioner.write(samples, self.samples[0], place, count)

    def finish(self, count: int, keep_from: int) -> None:
        """Bring out what the conditioner still holds, and add ``count`` missing samples."""
        self.append(self.conditioner.tail(), keep_from)
        place = self._extend(count, keep_from)
        self.samples[0, :, place : place + count] = np.nan

    def _extend(self, count: int, keep_from: int) -> int:
        """Make room for ``count`` more samples, and return where they go."""
        layers, channels, room, parts = self.samples.shape
        if self.end + count - self.start > room:
            start = min(max(keep_from, self.start), self.end)
            kept = self.samples[:, :, start - self.start : self.end - self.start]
            if (size := kept.shape[2] * 3 // 2 + count + _SPARE_SAMPLES) > room:
                self.samples = np.empty((layers, channels, size + size // 4, parts))
            for row in np.ndindex(layers, channels):  # NumPy copies several rows that overlap twice.
                self.samples[row].reshape(-1)[: kept[row].size] = kept[row].reshape(-1)
            self.start = start
        self.end += count
        return self.end - count - self.start
