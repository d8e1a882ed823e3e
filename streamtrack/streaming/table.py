"""From a queue's table of rows to `Estimates`. This runs for every chunk, so it does little in Python."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices
from streamtrack.compiler.jit import jit
from streamtrack.estimates import Estimates
from streamtrack.streaming.row_queue import CHANNEL, NO_ROWS, TABLE_COLUMNS, TIME, TRACK
from streamtrack.streaming.rows import COLUMNS
from streamtrack.streaming.times import instant_on_clock

LabelledTable = tuple[Floats, NDArray[np.bool_], Indices]
"""A table of rows, whether each is locked, and each one's target."""
NO_TABLE: LabelledTable = NO_ROWS, np.empty(0, np.bool_), np.empty(0, np.int64)
_HZ, _STD, _LOW, _HIGH, _RATE, _AMPLITUDE, _SNR, _CONFIDENCE = map(TABLE_COLUMNS.index, COLUMNS)


@jit(_nrt=False)
def _fill_places(table: Floats, start_s: float, time_s: Floats, channel: Indices, track: Indices) -> None:
    for row in range(table.shape[1]):
        time_s[row] = instant_on_clock(table[TIME, row], start_s)
        channel[row], track[row] = table[CHANNEL, row], table[TRACK, row]


def estimates_of(labelled: LabelledTable, start_s: float) -> Estimates:
    table, locked, target = labelled
    time_s, channel, track = np.empty(len(target)), target.copy(), target.copy()
    _fill_places(table, start_s, time_s, channel, track)
    columns = {
        "time_s": time_s,
        "frequency_hz": table[_HZ],
        "std_hz": table[_STD],
        "low_hz": table[_LOW],
        "high_hz": table[_HIGH],
        "rate_hz_s": table[_RATE],
        "amplitude": table[_AMPLITUDE],
        "snr_db": table[_SNR],
        "confidence": table[_CONFIDENCE],
        "locked": locked,
        "channel": channel,
        "track": track,
        "velocity_m_s": None,
        "velocity_std_m_s": None,
        "target": target,
    }
    estimates = object.__new__(Estimates)  # A frozen class's own constructor takes five times as long.
    object.__setattr__(estimates, "__dict__", columns)
    return estimates
