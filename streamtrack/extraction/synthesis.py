"""A track's phase and its orders' phasors between its rows."""

import numpy as np

from streamtrack.arrays import Complexes, Floats, Indices


def around(rows_s: Floats, time_s: Floats) -> tuple[Indices, Indices, Floats]:
    """The rows before and after each time, and its share of the way. Beyond them, both are the nearest."""
    later = np.searchsorted(rows_s, time_s, "right")
    before, after = np.maximum(later - 1, 0), np.minimum(later, len(rows_s) - 1)
    span_s = rows_s[after] - rows_s[before]
    return before, after, (span_s > 0) * (time_s - rows_s[before]) / (span_s + (span_s == 0))


def cubic(rows_s: Floats, values: Complexes | Floats, slopes: Complexes | Floats, time_s: Floats) -> Floats:
    """Hermite's, through the rows' values with their slopes. Beyond the rows it goes straight on."""
    before, after, share = around(rows_s, time_s)
    span_s, gained = rows_s[after] - rows_s[before], values[after] - values[before]
    first, last = slopes[before] * span_s - gained, slopes[after] * span_s - gained
    bulge = share * (1 - share) * ((1 - share) * first - share * last)
    beyond = (span_s == 0) * (time_s - rows_s[before]) * slopes[before]
    return np.asarray(values[before] + (share * gained + bulge + beyond))


def envelope(rows_s: Floats, phasors: Complexes, time_s: Floats) -> Complexes:
    """It rests on two rows on each side. It is level at the ends, and at a row that has no line."""
    slopes = np.zeros_like(phasors)
    slopes[1:-1] = (phasors[1:-1] != 0) * (phasors[2:] - phasors[:-2]) / (rows_s[2:] - rows_s[:-2])
    return np.asarray(cubic(rows_s, phasors, slopes, time_s), complex)


def turned(cycles: Floats) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * (cycles - np.rint(cycles))))
