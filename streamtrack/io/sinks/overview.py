"""What a picture of a whole stream needs, in memory that does not grow with the stream."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.estimates import Estimates
from streamtrack.io.sinks import spectra
from streamtrack.io.sinks.buffers import EvenSample
from streamtrack.io.sinks.history import NO_ROW, as_records, keep_samples, no_sample
from streamtrack.io.stream import Chunk, Stream

MOST_VALUES = 2**24
MOST_ROWS = 2**16
"""For each track of each channel."""
_BLOCKS = 1024
_COLUMNS = 1400
_BINS = 700


class Overview:
    """All of a short stream, and evenly spaced parts of a long one. It keeps the first ``channels``."""

    def __init__(
        self, stream: Stream, channels: int, most_values: int = MOST_VALUES, most_rows: int = MOST_ROWS
    ) -> None:
        self._stream, self._channels, self._most_rows = stream, channels, most_rows
        block = 2 ** int(np.log2(most_values / _BLOCKS / channels))
        self.samples = EvenSample(_BLOCKS, block, no_sample(stream, channels))
        self._rows: dict[tuple[int, int], EvenSample] = {}

    def add_samples(self, chunk: Chunk) -> None:
        # A retuned stream goes on from the first one's origin.
        keep_samples(self.samples, chunk._replace(stream=self._stream), chunk.samples[:, : self._channels])

    def add_rows(self, estimates: Estimates) -> None:
        rows = as_records(estimates[estimates.channel < self._stream.first_channel + self._channels])
        for key in set(rows[["channel", "track"]].tolist()):
            if key not in self._rows:
                self._rows[key] = EvenSample(self._most_rows, 1, NO_ROW)
            self._rows[key].append(rows[(rows["channel"] == key[0]) & (rows["track"] == key[1])])

    def rows(self, channel: int) -> Estimates:
        """A channel's rows, track after track."""
        parts = [kept.kept() for key, kept in sorted(self._rows.items()) if key[0] == channel]
        rows = np.concatenate([NO_ROW[None][:0], *parts])
        columns = {name: rows[name] for name in rows.dtype.names or ()}
        return Estimates.from_columns(columns)

    def frame_size(self, window_s: float) -> int:
        """The frame nearest to ``window_s`` that the kept samples can fill."""
        size = spectra.frame_size(self._stream.sample_rate, window_s)
        return size if self.samples.spacing == self.samples.block else min(size, self.samples.block)

    def spectrogram(
        self, channel: int, size: int, low_hz: float, high_hz: float
    ) -> tuple[NDArray[Any], tuple[float, float]]:
        """Magnitudes as (frequency, time), spanning the whole stream, and the band that they span."""
        rate = self._stream.sample_rate
        frequencies_hz = spectra.bin_frequencies(size, rate, self._stream.iq)
        first, last = np.searchsorted(frequencies_hz, [low_hz, high_hz])
        first, last = max(first - 1, 0), min(last + 1, len(frequencies_hz))
        pools = np.arange(0, last - first, max(1, (last - first) // _BINS))
        columns = int(np.clip(16 * self.samples.end // size, 1, _COLUMNS))
        image = [
            np.maximum.reduceat(
                spectra.magnitudes(self.samples.around(int(centre), size)[:, channel])[first:last], pools
            )
            for centre in (np.arange(columns) + 0.5) * self.samples.end / columns
        ]
        half_bin_hz = (frequencies_hz[1] - frequencies_hz[0]) / 2
        return np.transpose(image), (
            frequencies_hz[first] - half_bin_hz,
            frequencies_hz[last - 1] + half_bin_hz,
        )
