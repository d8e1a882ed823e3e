"""Rows in order of time: the newest of a stream, or all of a file."""

from bisect import bisect_left
from collections.abc import Iterator

import numpy as np

from streamtrack import limits
from streamtrack.app.gui.history.tape import Tape
from streamtrack.app.relay import LATEST_S
from streamtrack.arrays import Records
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.buffers import Ring
from streamtrack.io.sinks.history import NO_ROW, as_records

MAX_ROWS = 2**18
_BLOCK_ROWS = 2**15
_HIGHEST_HZ = 1e12
_FIRST_BUCKET_HOPS, _BUCKET_GROWTH = 32, 16
_ROWS_TO_REDUCE = 4096
_PAGE_ROWS = 256


class RowHistory:
    """On disk, it also keeps ever coarser outlines of itself, so that a view of hours reads few rows."""

    def __init__(self, *, on_disk: bool = False, bucket_s: float | None = None) -> None:
        self._store = Tape(NO_ROW) if on_disk else Ring(MAX_ROWS, NO_ROW)
        self.newest_s = -np.inf
        self.tracks = 1
        self.seen = np.zeros(limits.MAX_CHANNELS, bool)
        self.locked_counts = np.zeros(limits.MAX_CHANNELS, np.int64)
        """By channel, since the stream began."""
        self._bucket_s = bucket_s
        self._outline: RowHistory | None = None
        self._outlined = 0
        self._page_starts_s: list[float] = []
        """On disk, the time of each page's first row, so that a search reads only one page."""

    @property
    def oldest_s(self) -> float:
        return float(self._store[self._store.start]["time_s"]) if self._store.end else np.inf

    def add(self, estimates: Estimates, offset_s: float = 0.0) -> None:
        if not len(estimates):
            return
        # A remote tracker's rows could be anything, and `between` relies on their order.
        time_s = np.where(np.abs(estimates.time_s) < LATEST_S, estimates.time_s + offset_s, -np.inf)
        usable = np.isfinite(time_s) & (time_s >= np.maximum(np.maximum.accumulate(time_s), self.newest_s))
        usable &= (estimates.channel >= 0) & (estimates.channel < limits.MAX_CHANNELS)
        usable &= (estimates.track >= 0) & (estimates.track < limits.MAX_TRACKS)
        if usable.any():
            rows = as_records(estimates)
            rows["time_s"] = time_s
            for name in ("frequency_hz", "low_hz", "high_hz"):
                rows["locked"] &= np.abs(rows[name]) < _HIGHEST_HZ
            self._append(rows[usable])

    def _append(self, rows: Records) -> None:
        first = self._store.end
        self._store.append(rows)
        if isinstance(self._store, Tape):
            self._page_starts_s += rows["time_s"][-first % _PAGE_ROWS :: _PAGE_ROWS].tolist()
        self.seen[rows["channel"]] = True
        np.add.at(self.locked_counts, rows["channel"], rows["locked"])
        self.tracks = max(self.tracks, int(rows["track"].max()) + 1)
        self.newest_s = float(rows["time_s"][-1])
        if isinstance(self._store, Tape) and self._store.end - self._outlined >= _ROWS_TO_REDUCE:
            self._reduce(self._store.read(self._outlined, self._store.end))

    def _reduce(self, rows: Records) -> None:
        """Add each track's lowest and highest locked row in every whole bucket of time to the outline."""
        if self._bucket_s is None:
            if len(instants := np.unique(rows["time_s"])) < 2:
                return
            self._bucket_s = _FIRST_BUCKET_HOPS * float(np.median(np.diff(instants)))
        buckets = np.floor(rows["time_s"] / self._bucket_s)
        if not (count := int(np.searchsorted(buckets, buckets[-1]))):
            return
        rows, buckets, kept = rows[:count], buckets[:count], []
        for sign in (1, -1):
            keys = [buckets, rows["channel"], rows["track"]]
            order = np.lexsort([np.where(rows["locked"], sign * rows["frequency_hz"], np.inf), *keys[::-1]])
            kept.append(order[np.r_[True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0)]])
        outline = self._outline or RowHistory(on_disk=True, bucket_s=_BUCKET_GROWTH * self._bucket_s)
        outline._append(rows[np.union1d(*kept)])
        self._outline = outline
        self._outlined += count

    def _index_at(self, time_s: float) -> int:
        store = self._store
        if isinstance(store, Tape):
            first = _PAGE_ROWS * max(bisect_left(self._page_starts_s, time_s) - 1, 0)
            page = store.read(first, min(first + _PAGE_ROWS, store.end))
            return first + int(np.searchsorted(page["time_s"], time_s))
        return bisect_left(range(store.end), time_s, store.start, key=lambda index: store[index]["time_s"])

    def blocks(self, from_s: float, to_s: float, channel: int, margin: int = 0) -> Iterator[Records]:
        """One channel's rows from ``from_s`` to ``to_s``, and ``margin`` more instants on each side."""
        extra = margin * int(np.count_nonzero(self.seen)) * self.tracks
        first, last = self._index_at(from_s) - extra, self._index_at(np.nextafter(to_s, np.inf)) + extra
        for start in range(first, last, _BLOCK_ROWS):
            rows = self._store.read(start, min(start + _BLOCK_ROWS, last))
            yield rows.compress(rows["channel"] == channel)

    def between(self, from_s: float, to_s: float, channel: int, margin: int = 0) -> Records:
        parts = list(self.blocks(from_s, to_s, channel, margin))
        return parts[0] if len(parts) == 1 else np.concatenate([NO_ROW[None][:0], *parts])

    def to_draw(self, from_s: float, to_s: float, channel: int, pixel_s: float) -> Records:
        """Enough of those rows to draw them with pixels of ``pixel_s``."""
        outline = self._outline
        if outline is None or (self._bucket_s or 0) > pixel_s or from_s > outline.newest_s:
            return self.between(from_s, to_s, channel, margin=1)
        edge_s = outline.newest_s
        coarse = outline.to_draw(from_s, min(to_s, edge_s), channel, pixel_s)
        rest = self.between(float(np.nextafter(edge_s, np.inf)), to_s, channel)
        return np.concatenate([coarse.compress(coarse["time_s"] <= edge_s), rest])
