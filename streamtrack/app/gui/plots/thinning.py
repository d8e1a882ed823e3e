"""Reducing a track's rows to the pixels on screen, without losing its extremes or its gaps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Records

_BREAK_HOPS = 4
"""Rows further apart than this many of their usual steps have lost samples or messages between them."""


class Thinned:
    """The locked rows of one track, as two points for each pixel column and NaN between stretches.

    ``colour`` numbers the colour, and ``wanted`` marks the rows that have it if not all do.
    """

    def __init__(self, rows: Records, pixel_s: float, colour: int = 0, wanted: Any = True) -> None:
        kept = np.flatnonzero(rows["locked"] & np.isfinite(rows["frequency_hz"]) & wanted)
        self.colour = colour
        self.rows = rows.take(kept)
        self.time_s: Floats = np.empty(0)
        if not len(kept):
            return
        time_s = self.rows["time_s"]
        usual_s = np.median(np.diff(rows["time_s"])) if len(rows) > 1 else np.inf
        broken = (np.diff(kept) > 1) | (np.diff(time_s) > max(_BREAK_HOPS * usual_s, 2 * pixel_s))
        # Columns are fixed to the clock and not to the view, so that a scrolling curve keeps its shape.
        moved = np.diff(np.floor(time_s / pixel_s)) != 0
        self._firsts = np.flatnonzero(np.r_[True, broken | moved])
        self._lasts = np.r_[self._firsts[1:], len(kept)] - 1
        self._breaks = 2 * (1 + np.flatnonzero(broken[self._lasts[:-1]]))
        self.time_s = self._points(time_s[self._firsts], time_s[self._lasts])

    def _points(self, first: NDArray[Any], second: NDArray[Any]) -> Floats:
        return np.insert(np.column_stack([first, second]).ravel().astype(float), self._breaks, np.nan)

    def line(self, name: str) -> Floats:
        """Each column's least and greatest value, in the direction that the curve takes there."""
        if not len(self.rows):
            return np.empty(0)
        values = self.rows[name]
        least, greatest = np.fmin.reduceat(values, self._firsts), np.fmax.reduceat(values, self._firsts)
        rising = values[self._firsts] <= values[self._lasts]
        return self._points(np.where(rising, least, greatest), np.where(rising, greatest, least))

    def band(self) -> tuple[Floats, Floats]:
        """The lower and upper edge of all the intervals in each column."""
        if not len(self.rows):
            return np.empty(0), np.empty(0)
        low = np.fmin.reduceat(self.rows["low_hz"], self._firsts)
        high = np.fmax.reduceat(self.rows["high_hz"], self._firsts)
        return self._points(low, low), self._points(high, high)
