"""The spectrogram of what is in view, one column to a pixel, kept from frame to frame."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamtrack.app.gui.history.samples import SampleHistory
from streamtrack.app.gui.plots.axes import Scale
from streamtrack.io.sinks import spectra

_SAMPLES_PER_REFRESH = 2**19
"""What one refresh may transform. After a zoom the rest follows in the next frames, so none is slow."""
_MAX_FRAMES_PER_COLUMN = 8
_CONTRAST_DB = (30.0, 80.0)
"""The least and the most that the colours span."""
_MOST_CUT = 0.75


@dataclass(frozen=True)
class PixelGrid:
    """Where the pixels lie. Column k starts at k times ``pixel_s`` on the stream's clock."""

    channel: int
    frame_size: int
    pixel_s: float
    scale: Scale
    bottom: float
    top: float
    rows: int

    def edges_hz(self) -> NDArray[np.float64]:
        return self.scale.hertz(np.linspace(self.bottom, self.top, self.rows + 1))


class Spectrogram:
    """Levels in dB, shape (columns, rows), NaN where there are no samples."""

    def __init__(self, samples: SampleHistory) -> None:
        self.samples = samples
        self.grid: PixelGrid | None = None
        self.first = 0
        self.level_db = np.empty((0, 0), np.float32)
        self.unfinished = False
        self._fresh = np.empty(0, bool)
        self._limits_db: NDArray[np.float64] | None = None

    def refresh(self, grid: PixelGrid, from_s: float, to_s: float) -> None:
        """Move to this view, and compute some of the columns that it lacks, newest first."""
        first = math.floor(from_s / grid.pixel_s)
        self._move(grid, first, math.ceil(to_s / grid.pixel_s) - first)
        stream, store = self.samples.stream, self.samples.store
        pixel = grid.pixel_s * stream.sample_rate
        frames = min(math.ceil(1.5 * pixel / grid.frame_size), _MAX_FRAMES_PER_COLUMN)
        stale = np.flatnonzero(~self._fresh)
        starts = ((first + stale) * grid.pixel_s - stream.start_s) * stream.sample_rate
        offsets = (np.arange(frames) + 0.5) * pixel / frames - grid.frame_size / 2
        # A column waits for all of its samples, since a frame that is cut short smears every line.
        held = (starts + pixel > store.start) & (starts + offsets[-1] + grid.frame_size <= store.end)
        self.level_db[stale[~held]] = np.nan
        most = max(1, _SAMPLES_PER_REFRESH // (frames * grid.frame_size))
        self.unfinished = int(np.count_nonzero(held)) > most
        stale, starts = stale[held][-most:], starts[held][-most:]
        if len(stale):
            self.level_db[stale] = self._columns(grid, np.rint(starts[:, None] + offsets).astype(np.int64))
            self._fresh[stale] = True

    def _columns(self, grid: PixelGrid, firsts: NDArray[np.int64]) -> NDArray[np.float32]:
        stream, read = self.samples.stream, self.samples.read
        distinct, places = np.unique(firsts, return_inverse=True)
        frames = np.stack([read(at, at + grid.frame_size, grid.channel) for at in distinct.tolist()])
        bins_hz = spectra.bin_frequencies(grid.frame_size, stream.sample_rate, stream.iq)
        edges = (grid.edges_hz() - bins_hz[0]) / (bins_hz[1] - bins_hz[0])
        inside = (edges[1:] >= 0) & (edges[:-1] <= len(bins_hz) - 1)
        edges = edges.clip(0, len(bins_hz) - 1)
        lowest = int(edges[0])
        edges -= lowest
        with np.errstate(over="ignore", invalid="ignore"):
            spectrum = spectra.magnitudes(frames)[:, lowest : lowest + int(edges[-1]) + 2]
        spectrum = spectrum[places.reshape(firsts.shape)].max(axis=1)
        bins_db = 20 * np.log10(np.nan_to_num(spectrum).clip(1e-37))
        # A pixel that spans several bins shows the strongest; one within a bin is interpolated.
        centres = (edges[:-1] + edges[1:]) / 2
        below = centres.astype(int)
        above = np.minimum(below + 1, bins_db.shape[1] - 1)
        weight = (centres - below).astype(np.float32)
        rows_db = bins_db[:, below] * (1 - weight) + bins_db[:, above] * weight
        if (wide := np.diff(edges) > 1).any():
            strongest = np.maximum.reduceat(bins_db, np.rint(edges[:-1]).astype(int), axis=1)
            rows_db = np.where(wide, strongest, rows_db)
        return np.where(inside & (spectrum.max(axis=1) > 0)[:, None], rows_db, np.nan)

    def _move(self, grid: PixelGrid, first: int, count: int) -> None:
        """Keep the columns that are still right, and stretch the others to stand in until replaced."""
        old, old_db = self.grid, self.level_db
        if (old, self.first, len(old_db)) == (grid, first, count):
            return
        fresh = np.zeros(count, bool)
        if old is None or old.channel != grid.channel:
            self.level_db = np.full((count, grid.rows), np.nan, np.float32)
        else:
            centres = (first + np.arange(count) + 0.5) * (grid.pixel_s / old.pixel_s)
            columns = np.floor(centres - self.first).clip(-1, len(old_db)).astype(int)
            known = (columns >= 0) & (columns < len(old_db))
            self.level_db = old_db.take(columns, axis=0, mode="clip")
            if old == grid:
                fresh = known & self._fresh.take(columns, mode="clip")
            else:
                rows = np.searchsorted(old.edges_hz(), grid.edges_hz()[:-1], side="right") - 1
                self.level_db = self.level_db.take(rows, axis=1, mode="clip")
            self.level_db[~known] = np.nan
        self.grid, self.first, self._fresh = grid, first, fresh

    @property
    def limits_db(self) -> tuple[float, float]:
        """The noise floor and the strongest line in view."""
        return (
            (0.0, 1.0) if self._limits_db is None else (float(self._limits_db[0]), float(self._limits_db[1]))
        )

    def shades(self, *, settle: bool, contrast: float = 0.0) -> NDArray[np.uint8]:
        """The picture, top row first, from the noise floor at 0 to the strongest lines at 255.

        The limits glide to their new values, so that the picture does not flicker, unless ``settle``.
        A ``contrast`` toward 1 raises the lower limit to hide noise, and toward -1 lowers the upper one.
        """
        some = self.level_db[::7, ::3]
        some = np.sort(some[np.isfinite(some)])
        if len(some):
            floor_db, peak_db = float(some[len(some) // 3]), float(some[-1 - len(some) // 2000])
            floor_db = max(floor_db, peak_db - _CONTRAST_DB[1])
            wanted = np.array([floor_db, max(peak_db, floor_db + _CONTRAST_DB[0])])
            before = wanted if settle or self._limits_db is None else self._limits_db
            self._limits_db = before + 0.1 * (wanted - before)
        low, high = self.limits_db
        cut_db = _MOST_CUT * contrast * (high - low)
        low, high = low + max(cut_db, 0), high + min(cut_db, 0)
        scaled = self.level_db - low
        scaled *= 255 / (high - low)
        np.fmin(np.fmax(scaled, 0, out=scaled), 255, out=scaled)
        return np.ascontiguousarray(scaled.astype(np.uint8).T[::-1])

    def pixel_at(self, time_s: float, height: float) -> tuple[int, int] | None:
        """The column and the row at a point of the plot."""
        if grid := self.grid:
            column = math.floor(time_s / grid.pixel_s) - self.first
            row = math.floor((height - grid.bottom) / (grid.top - grid.bottom) * grid.rows)
            if 0 <= column < len(self.level_db) and 0 <= row < grid.rows:
                return column, row
        return None

    def level_at(self, time_s: float, height: float) -> float:
        """The level in dB at a point of the plot, or NaN."""
        pixel = self.pixel_at(time_s, height)
        return math.nan if pixel is None else float(self.level_db[pixel])

    def spectrum(self, from_s: float, to_s: float) -> NDArray[np.float32] | None:
        """Each row's mean power in dB over these times, or the last column before them."""
        if self.grid is None:
            return None
        first, last = (math.floor(time_s / self.grid.pixel_s) - self.first for time_s in (from_s, to_s))
        columns = np.flatnonzero(np.isfinite(self.level_db[: max(last + 1, 0), self.grid.rows // 2]))
        if not len(columns):
            return None
        level_db = self.level_db[columns[columns >= min(first, columns[-1])]]
        top_db = np.fmax.reduce(level_db, axis=0)
        return np.asarray(top_db + 10 * np.log10(np.mean(10 ** ((level_db - top_db) / 10), axis=0)))
