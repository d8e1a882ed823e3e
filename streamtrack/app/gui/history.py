"""What the window can show: a bounded history of one stream, written by a sink on the tracking thread."""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.arrays import Records
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.sinks.buffers import Ring
from streamtrack.io.sinks.history import NO_ROW, as_records, keep_samples, no_sample
from streamtrack.io.stream import Chunk, Stream
from streamtrack.settings import Settings

MAX_ROWS = 2**18
USUAL_SAMPLE_BYTES = 64 * 2**20
MAX_SAMPLE_BYTES = 256 * 2**20
"""A wide stream may take up to this much to keep `WANTED_HISTORY_S`."""
WANTED_HISTORY_S = 60.0

_LATEST_S = _HIGHEST_HZ = 1e12


class RowHistory:
    """The newest rows, in order of time."""

    def __init__(self) -> None:
        self._ring = Ring(MAX_ROWS, NO_ROW)
        self.newest_s = -np.inf
        self.tracks = 1
        self.seen = np.zeros(limits.MAX_CHANNELS, bool)
        self.locked_counts = np.zeros(limits.MAX_CHANNELS, np.int64)
        """By channel, since the stream began."""

    @property
    def oldest_s(self) -> float:
        return float(self._ring[self._ring.start]["time_s"]) if self._ring.end else np.inf

    def add(self, estimates: Estimates) -> None:
        if not len(estimates):
            return
        # A remote tracker's rows could be anything, and `between` relies on their order.
        time_s = np.where(np.abs(estimates.time_s) < _LATEST_S, estimates.time_s, -np.inf)
        usable = np.isfinite(time_s) & (time_s >= np.maximum(np.maximum.accumulate(time_s), self.newest_s))
        usable &= (estimates.channel >= 0) & (estimates.channel < limits.MAX_CHANNELS)
        usable &= (estimates.track >= 0) & (estimates.track < limits.MAX_TRACKS)
        if not usable.any():
            return
        rows = as_records(estimates)
        for name in ("frequency_hz", "low_hz", "high_hz"):
            rows["locked"] &= np.abs(rows[name]) < _HIGHEST_HZ
        rows = rows[usable]
        self._ring.append(rows)
        self.seen[rows["channel"]] = True
        np.add.at(self.locked_counts, rows["channel"], rows["locked"])
        self.tracks = max(self.tracks, int(rows["track"].max()) + 1)
        self.newest_s = float(rows["time_s"][-1])

    def between(self, from_s: float, to_s: float, channel: int, margin: int = 0) -> Records:
        """One channel's rows from ``from_s`` to ``to_s``, and ``margin`` more instants on each side."""
        start, end = self._ring.start, self._ring.end
        first, last = (
            bisect_left(range(end), time_s, start, key=lambda index: self._ring[index]["time_s"])
            for time_s in (from_s, np.nextafter(to_s, np.inf))
        )
        extra = margin * int(np.count_nonzero(self.seen)) * self.tracks
        rows = self._ring.read(first - extra, last + extra)
        return rows.compress(rows["channel"] == channel)


class SampleHistory:
    """The newest samples on the stream's even grid. Lost ones are NaN."""

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        blank = no_sample(stream, stream.channels)
        wanted = max(USUAL_SAMPLE_BYTES, WANTED_HISTORY_S * stream.sample_rate * blank.nbytes)
        self.ring = Ring(int(min(wanted, MAX_SAMPLE_BYTES)) // blank.nbytes, blank)
        self._true_times = Ring(self.ring.capacity, np.array(np.nan)) if stream.uneven else None

    def time_at(self, index: int) -> float:
        return self.stream.start_s + index / self.stream.sample_rate

    def index_at(self, time_s: float) -> int:
        return round((time_s - self.stream.start_s) * self.stream.sample_rate)

    def add(self, chunk: Chunk) -> None:
        if chunk.times is not None and self._true_times:  # A fit needs the true times.
            keep_samples(self._true_times, chunk, chunk.times)
        keep_samples(self.ring, chunk, chunk.samples)

    def read(self, first: int, last: int, channel: int) -> NDArray[Any]:
        return self.ring.read(first, last, channel - self.stream.first_channel)

    def between(
        self, from_s: float, to_s: float, channel: int
    ) -> tuple[NDArray[Any], NDArray[np.float64] | None]:
        """A copy of one channel's samples, and their times if those are uneven."""
        first, last = max(self.index_at(from_s), self.ring.start), min(self.index_at(to_s), self.ring.end)
        samples = self.read(first, last, channel).astype(complex if self.stream.iq else float)
        if self._true_times is None:
            return samples, None
        times = self._true_times.read(first, last)
        return samples[np.isfinite(times)], times[np.isfinite(times)]


class History:
    """One stream's rows, and its samples unless it is tracked elsewhere."""

    def __init__(self, stream: Stream, *, with_samples: bool) -> None:
        self.stream = stream
        self.samples = SampleHistory(stream) if with_samples else None
        self.live = RowHistory()
        self.smoothed = RowHistory()
        self.updates = 0

    def add(self, update: Update) -> None:
        if self.samples and update.chunk:
            self.samples.add(update.chunk)
        self.live.add(update.live)
        self.smoothed.add(update.smoothed)
        self.updates += 1

    @property
    def channels(self) -> list[int]:
        """Their numbers, as rows give them."""
        if self.samples:
            return [self.stream.first_channel + index for index in range(self.stream.channels)]
        return np.flatnonzero(self.live.seen | self.smoothed.seen).tolist() or [0]

    def livelier_than(self, channel: int) -> int:
        """``channel``, unless another has been locked ten times as much."""
        counts = self.live.locked_counts + self.smoothed.locked_counts
        return int(counts.argmax()) if counts.max() > 10 * (counts[channel] + 5) else channel

    @property
    def tracks(self) -> int:
        return max(self.live.tracks, self.smoothed.tracks)

    def extent(self) -> tuple[float, float]:
        """The times of the oldest and the newest thing that is held."""
        if self.samples:
            return self.samples.time_at(self.samples.ring.start), self.samples.time_at(self.samples.ring.end)
        oldest_s = min(self.live.oldest_s, self.smoothed.oldest_s)
        newest_s = max(self.live.newest_s, self.smoothed.newest_s)
        return (oldest_s, newest_s) if oldest_s <= newest_s else (self.stream.start_s, self.stream.start_s)


class HistorySink(Sink):
    """Keeps the current stream's history and the latest status, for the window to look at when it draws."""

    def __init__(self, *, with_samples: bool) -> None:
        self.history: History | None = None
        self.status: Status | None = None
        self._with_samples = with_samples

    def begin(self, stream: Stream, settings: Settings) -> None:
        if self.history is None or self.history.stream is not stream:
            self.history = History(stream, with_samples=self._with_samples)

    def write(self, update: Update) -> None:
        if history := self.history:
            history.add(update)

    def report(self, status: Status) -> None:
        self.status = status
