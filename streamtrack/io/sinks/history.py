"""Rows and samples in the compact form in which pictures keep them, for either kind of buffer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Records
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.buffers import EvenSample, Ring
from streamtrack.io.stream import Chunk, Stream

_EXACT = ("time_s", "frequency_hz", "low_hz", "high_hz")
_ROUGH = ("std_hz", "rate_hz_s", "amplitude", "snr_db", "velocity_m_s", "velocity_std_m_s")
_ROW = np.dtype(
    [(name, "f8") for name in _EXACT]
    + [(name, "f4") for name in _ROUGH]
    + [("channel", "i2"), ("track", "i1"), ("locked", "?")],
    align=True,
)
NO_ROW = np.array((*[np.nan] * len(_EXACT + _ROUGH), -1, -1, False), _ROW)


def as_records(estimates: Estimates) -> Records:
    """The rows as records like `NO_ROW`, whose fields are named like the columns."""
    rows = np.full(len(estimates), NO_ROW)
    with np.errstate(over="ignore"):  # What single precision cannot hold is not drawn.
        for name, column in estimates.columns().items():
            if name in (_ROW.names or ()):
                rows[name] = column
    return rows


def no_sample(stream: Stream, channels: int) -> NDArray[Any]:
    """The blank item of a buffer of samples."""
    return np.full(channels, np.nan, np.complex64 if stream.iq else np.float32)


def keep_samples(buffer: Ring | EvenSample, chunk: Chunk, values: NDArray[Any]) -> None:
    """Add ``values``, one for each of the chunk's samples, at their places on the stream's even grid.

    An uneven sample takes the nearest place if that is free.
    """
    with np.errstate(over="ignore"):
        if chunk.times is None:
            if chunk.gap:
                buffer.skip(chunk.gap)
            buffer.append(values)
            return
        places = np.rint((chunk.times - chunk.stream.start_s) * chunk.stream.sample_rate).astype(np.int64)
        places, chosen = np.unique(places, return_index=True)
        usable = (places >= buffer.end) & (places > places.max(initial=0) - buffer.capacity)
        places, chosen = places[usable], chosen[usable]
        if len(places):
            spread = np.full((places[-1] - places[0] + 1, *values.shape[1:]), np.nan, values.dtype)
            spread[places - places[0]] = values[chosen]
            buffer.skip(int(places[0]) - buffer.end)
            buffer.append(spread)
