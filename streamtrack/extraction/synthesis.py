"""One track's phase and waveform between its rows."""

from collections.abc import Sequence

import numpy as np

from streamtrack.arrays import Complexes, Floats
from streamtrack.estimates import Estimates, order_names


def _around(rows: Estimates, time_s: Floats) -> tuple[Floats, Floats, Floats]:
    """The rows before and after each time, and its share of the way. Beyond the rows, both are the nearest."""
    later = np.searchsorted(rows.time_s, time_s, "right")
    before, after = np.maximum(later - 1, 0), np.minimum(later, len(rows) - 1)
    span_s = rows.time_s[after] - rows.time_s[before]
    return before, after, np.where(span_s > 0, (time_s - rows.time_s[before]) / (span_s + (span_s == 0)), 0.0)


def cycles_between(rows: Estimates, time_s: Floats) -> Floats:
    """The cubic that has the rows' cycles and frequencies. Beyond the rows the frequency is held."""
    before, after, share = _around(rows, time_s)
    cycles, hz = np.nan_to_num(rows.cycles), np.nan_to_num(rows.frequency_hz)
    span_s, gained = rows.time_s[after] - rows.time_s[before], cycles[after] - cycles[before]
    first, last = hz[before] * span_s - gained, hz[after] * span_s - gained
    bulge = share * (1 - share) * ((1 - share) * first - share * last)
    beyond = (span_s == 0) * hz[before] * (time_s - rows.time_s[before])
    return np.asarray(cycles[before] + (share * gained + bulge + beyond))


def turned(cycles: Floats) -> Complexes:
    return np.exp(2j * np.pi * (cycles - np.rint(cycles)))


def waveform(rows: Estimates, orders: Sequence[float], time_s: Floats) -> Complexes:
    """The sum of the orders, which fade out toward a row that is not locked. A real one is the real part."""
    before, after, share = _around(rows, time_s)
    cycles, total = cycles_between(rows, time_s), np.zeros(len(time_s), complex)
    for order in orders:
        amplitude, phase_rad = (np.nan_to_num(rows[name]) for name in order_names(order))
        if (phasors := rows.locked * amplitude * np.exp(1j * phase_rad)).any():
            total += (phasors[before] + share * (phasors[after] - phasors[before])) * turned(order * cycles)
    return total
