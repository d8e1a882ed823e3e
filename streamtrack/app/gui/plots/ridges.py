"""Finding the spectral line that the mouse points at, in the picture that the user sees."""

from typing import NamedTuple

import numpy as np

from streamtrack.app.gui.plots.spectrogram import Spectrogram

SAME_LINE_BINS = 1.5
"""A track that is this near to a line is on it."""
_REACH_ROWS = 5
_PROMINENCE_DB = 16.0
"""Above the lower quartile of its surroundings. Noise is that high in about one bin in 100,000."""
_FADED_DB = 10.0
"""A line that has been found is traced for as long as it is this high."""
_SURROUNDING_BINS = 12
_FLANK_DB = 6.0
_LEAP_DB = 8.0
"""A line that grows by more from one column to the next has met another."""
_MOST_MISSED_COLUMNS = 4


class RidgePoint(NamedTuple):
    column: int
    row: int
    time_s: float
    frequency_hz: float
    bin_hz: float
    """How finely the picture resolves frequency there."""


def _point(spectrogram: Spectrogram, column: int, row: int) -> RidgePoint:
    grid = spectrogram.grid
    assert grid is not None
    low_hz, high_hz = grid.edges_hz()[row : row + 2].tolist()
    bin_hz = max(spectrogram.samples.stream.sample_rate / grid.frame_size, high_hz - low_hz)
    return RidgePoint(
        column, row, (spectrogram.first + column + 0.5) * grid.pixel_s, (low_hz + high_hz) / 2, bin_hz
    )


def _rows_per_bin(spectrogram: Spectrogram, point: RidgePoint) -> float:
    assert spectrogram.grid is not None
    return float(point.bin_hz / np.diff(spectrogram.grid.edges_hz()[point.row : point.row + 2])[0])


def _peak(
    spectrogram: Spectrogram, column: int, row: int, reach: int, bin_rows: float, least_db: float
) -> int | None:
    """The row of the highest peak within ``reach``, if it stands out by ``least_db``."""
    level_db = np.nan_to_num(spectrogram.level_db[column], nan=-np.inf)
    row = min(max(row, 0), len(level_db) - 1)
    first = max(row - reach, 0)
    top = start = first + int(level_db[first : row + reach + 1].argmax())
    for step in (1, -1):
        while 0 <= top + step < len(level_db) and level_db[top + step] > level_db[top]:
            top += step
    width = round(_SURROUNDING_BINS * bin_rows)
    around = level_db[max(top - width, 0) : top + width + 1]
    around = np.sort(around[np.isfinite(around)])
    if not len(around) or level_db[start] < level_db[top] - _FLANK_DB or top in (0, len(level_db) - 1):
        return None
    return top if level_db[top] >= around[len(around) // 4] + least_db else None


def ridge_near(spectrogram: Spectrogram, time_s: float, height: float) -> RidgePoint | None:
    if (pixel := spectrogram.pixel_at(time_s, height)) is None:
        return None
    bin_rows = _rows_per_bin(spectrogram, _point(spectrogram, *pixel))
    row = _peak(spectrogram, *pixel, _REACH_ROWS, bin_rows, _PROMINENCE_DB)
    return None if row is None else _point(spectrogram, pixel[0], row)


def trace(spectrogram: Spectrogram, start: RidgePoint, step: int) -> RidgePoint:
    """The line's last clear point in view, going back in time with a ``step`` of -1, or on with 1."""
    grid, level_db = spectrogram.grid, spectrogram.level_db
    assert grid is not None
    bin_rows = _rows_per_bin(spectrogram, start)
    # Columns that are closer than a frame show much the same, and would hide a leap in level.
    stride = max(int(grid.frame_size / 4 / spectrogram.samples.stream.sample_rate / grid.pixel_s), 1)
    path, missed, slope = [(start.column, start.row)], 0, 0.0
    while missed <= _MOST_MISSED_COLUMNS:
        (last, row), ahead = path[-1], missed + 1
        if not 0 <= (column := last + step * stride * ahead) < len(level_db):
            break
        found = _peak(spectrogram, column, round(row + slope * ahead), _REACH_ROWS, bin_rows, _FADED_DB)
        usual_db = np.median([level_db[pixel] for pixel in path[-8:]])
        if found is None or level_db[column, found] > usual_db + _LEAP_DB:
            missed += 1
        else:
            slope, missed = 0.7 * slope + 0.3 * (found - row) / ahead, 0
            path.append((column, found))
    # Where it ends or meets another line, its last points are blurred.
    return _point(spectrogram, *path[max(len(path) - 1 - 3 * bool(missed), 0)])
