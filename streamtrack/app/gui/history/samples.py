"""Samples on an even grid: the newest of a stream, or all of a file."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.app.gui.history.tape import Tape
from streamtrack.errors import SettingsError
from streamtrack.io.sinks.buffers import Ring
from streamtrack.io.sinks.history import keep_samples, no_sample
from streamtrack.io.stream import Chunk, Stream

USUAL_SAMPLE_BYTES = 64 * 2**20
MAX_SAMPLE_BYTES = 256 * 2**20
"""A wide stream may take up to this much to keep `WANTED_HISTORY_S`."""
WANTED_HISTORY_S = 60.0


def _form(stream: Stream) -> object:
    return stream.sample_rate, stream.channels, stream.iq, stream.first_channel, stream.uneven


class SampleHistory:
    """Lost samples are NaN. ``stream`` is its first stream, moved by ``offset_s`` onto the time axis."""

    def __init__(self, stream: Stream, offset_s: float = 0.0, *, on_disk: bool = False) -> None:
        self.stream = replace(stream, start_s=stream.start_s + offset_s)
        self.peak = 0.0
        self._offset_s = offset_s
        blank, no_time = no_sample(stream, stream.channels), np.array(np.nan)
        wanted = max(USUAL_SAMPLE_BYTES, WANTED_HISTORY_S * stream.sample_rate * blank.nbytes)
        capacity = int(min(wanted, MAX_SAMPLE_BYTES)) // blank.nbytes
        self.store = Tape(blank) if on_disk else Ring(capacity, blank)
        self._true_times = None
        if stream.uneven:
            self._true_times = Tape(no_time) if on_disk else Ring(capacity, no_time)

    @property
    def channels(self) -> range:
        return range(self.stream.first_channel, self.stream.first_channel + self.stream.channels)

    def time_at(self, index: float) -> float:
        return self.stream.start_s + index / self.stream.sample_rate

    def index_at(self, time_s: float) -> int:
        return round((time_s - self.stream.start_s) * self.stream.sample_rate)

    def extent(self) -> tuple[float, float]:
        return self.time_at(self.store.start), self.time_at(self.store.end)

    def span(self, from_s: float, to_s: float) -> range:
        """The numbers of the samples that are held between two times."""
        oldest_s, newest_s = self.extent()
        return range(*(self.index_at(min(max(time_s, oldest_s), newest_s)) for time_s in (from_s, to_s)))

    def go_on_with(self, stream: Stream, offset_s: float) -> bool:
        """Leave a gap up to the start of another stream, if its samples fit these."""
        if fits := _form(stream) == _form(self.stream) and not stream.uneven:
            self.store.skip(max(self.index_at(stream.start_s + offset_s) - self.store.end, 0))
        return fits

    def add(self, chunk: Chunk) -> None:
        if chunk.times is not None and self._true_times:  # A fit needs the true times.
            keep_samples(self._true_times, chunk, chunk.times + self._offset_s)
        keep_samples(self.store, chunk, chunk.samples)
        peak = float(np.fmax.reduce(np.abs(chunk.samples.real), axis=None, initial=0))
        self.peak = max(self.peak, peak) if peak < np.finfo(np.float32).max else self.peak

    def read(self, first: int, last: int, channel: int) -> NDArray[Any]:
        if channel not in self.channels:
            return np.full(max(last - first, 0), np.nan, np.complex64 if self.stream.iq else np.float32)
        return self.store.read(first, last, channel - self.stream.first_channel)

    def between(
        self, from_s: float, to_s: float, channel: int
    ) -> tuple[NDArray[Any], NDArray[np.float64] | None]:
        """A copy of one channel's samples, and their times if those are uneven."""
        span = self.span(from_s, to_s)
        most = limits.MAX_RECORDING_BYTES // 16 // self.stream.channels
        if len(span) > most:
            raise SettingsError(
                f"at most {most / self.stream.sample_rate:.4g} s can be fitted; select a shorter stretch"
            )
        samples = self.read(span.start, span.stop, channel).astype(complex if self.stream.iq else float)
        if self._true_times is None:
            return samples, None
        times = self._true_times.read(span.start, span.stop)
        return samples[np.isfinite(times)], times[np.isfinite(times)]
