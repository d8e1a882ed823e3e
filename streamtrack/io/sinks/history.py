"""What a picture of a whole stream needs, in memory that does not grow with the stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.estimates import Estimates
from streamtrack.io.sinks import spectra
from streamtrack.io.stream import Chunk, Stream

MOST_VALUES = 2**24
MOST_ROWS = 200_000
_MOST_PARTS = 256
_BLOCKS = 1024
_COLUMNS = 1400
_BINS = 700


class SampleHistory:
    """Every sample of a short stream, and evenly spaced blocks of a long one."""

    def __init__(self, stream: Stream, channels: int, most_values: int = MOST_VALUES) -> None:
        self._stream = stream
        self._block = 2 ** int(np.log2(most_values / _BLOCKS / channels))
        # Pages of zeros take no memory until they are written.
        self._kept = np.zeros((_BLOCKS, self._block, channels), np.complex64 if stream.iq else np.float32)
        self._stride = 1
        self.count = 0

    def add(self, chunk: Chunk) -> None:
        samples = chunk.samples[:, : self._kept.shape[2]]
        if chunk.times is not None and len(samples):
            places = (chunk.times - self._stream.start_s) * self._stream.sample_rate
            grid = np.arange(self.count, places[-1] + 1)
            samples = np.stack([np.interp(grid, places, column) for column in samples.T], axis=1)
        start = self.count + chunk.gap
        self.count = start + len(samples)
        while self.count > _BLOCKS * self._block * self._stride:
            for index in range(_BLOCKS):
                self._kept[index] = self._kept[2 * index] if 2 * index < _BLOCKS else 0
            self._stride *= 2
        spacing = self._block * self._stride
        for index in range(start // spacing, (self.count - 1) // spacing + 1):
            first, last = max(start, index * spacing), min(self.count, index * spacing + self._block)
            if first < last:
                place = slice(first - index * spacing, last - index * spacing)
                with np.errstate(over="ignore"):
                    self._kept[index, place] = samples[first - start : last - start]

    def frame_size(self, window_s: float) -> int:
        """The frame nearest to ``window_s`` that the kept samples can fill."""
        size = spectra.frame_size(self._stream.sample_rate, window_s)
        return size if self._stride == 1 else min(size, self._block)

    def spectrogram(
        self, channel: int, size: int, low_hz: float, high_hz: float
    ) -> tuple[NDArray[Any], tuple[float, float]]:
        """Magnitudes as (frequency, time), spanning the whole stream, and the band that they span."""
        rate = self._stream.sample_rate
        frequencies_hz = spectra.bin_frequencies(size, rate, self._stream.iq)
        first, last = np.searchsorted(frequencies_hz, [low_hz, high_hz])
        first, last = max(first - 1, 0), min(last + 1, len(frequencies_hz))
        pools = np.arange(0, last - first, max(1, (last - first) // _BINS))
        columns = int(np.clip(16 * self.count // size, 1, _COLUMNS))
        image = [
            np.maximum.reduceat(
                spectra.magnitudes(self._frame(channel, int(centre), size))[first:last], pools
            )
            for centre in (np.arange(columns) + 0.5) * self.count / columns
        ]
        half_bin_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
        return np.transpose(image), (
            frequencies_hz[first] - half_bin_hz,
            frequencies_hz[last - 1] + half_bin_hz,
        )

    def _frame(self, channel: int, centre: int, size: int) -> NDArray[Any]:
        if self._stride > 1:
            return self._kept[centre // (self._block * self._stride), :size, channel]
        samples = self._kept.reshape(-1, self._kept.shape[2])[: self.count, channel]
        start = centre - size // 2
        frame = np.zeros(size, samples.dtype)
        part = samples[max(start, 0) : start + size]
        frame[max(-start, 0) :][: len(part)] = part
        return frame


class RowHistory:
    """Every row of a short stream, and those of evenly spaced times in a long one."""

    def __init__(self, most_rows: int = MOST_ROWS) -> None:
        self._most_rows = most_rows
        self._parts: list[Estimates] = []
        self._count = self._times_seen = 0
        self._stride = 1

    def add(self, rows: Estimates) -> None:
        if not len(rows):
            return
        numbers = self._times_seen + _time_numbers(rows)
        self._times_seen = numbers[-1] + 1
        self._parts.append(rows[numbers % self._stride == 0])
        self._count += len(self._parts[-1])
        if len(self._parts) > _MOST_PARTS:
            self._parts = [self.rows()]
        while self._count > self._most_rows:
            kept = self.rows()
            self._parts = [kept[_time_numbers(kept) % 2 == 0]]
            self._count, self._stride = len(self._parts[0]), 2 * self._stride

    def rows(self) -> Estimates:
        return Estimates.concatenate(self._parts)


def _time_numbers(rows: Estimates) -> NDArray[np.int64]:
    """Which of the distinct times each row has, counted from 0."""
    return np.cumsum(np.diff(rows.time_s, prepend=rows.time_s[0]) != 0)
