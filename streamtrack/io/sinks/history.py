"""Rows and samples in the form in which pictures keep them, for any kind of buffer."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Records
from streamtrack.estimates import COLUMN_NAMES, NO_TARGET, Estimates
from streamtrack.io.stream import Chunk, Stream

_WHOLE = {"target": "i8", "channel": "i2", "track": "i1", "locked": "?"}
_REAL = [name for name in COLUMN_NAMES if name not in _WHOLE]
_ROW = np.dtype([(name, "f8") for name in _REAL] + list(_WHOLE.items()), align=True)
NO_ROW = np.array((*[np.nan] * len(_REAL), NO_TARGET, -1, -1, False), _ROW)


class Numbered(Protocol):
    """Items that are numbered from the first that was ever added."""

    capacity: int
    end: int

    def append(self, items: NDArray[Any]) -> None: ...

    def skip(self, count: int) -> None: ...


def as_records(estimates: Estimates) -> Records:
    """The rows as records like `NO_ROW`, whose fields are named like the columns."""
    rows = np.full(len(estimates), NO_ROW)
    for name, column in estimates.columns().items():
        if name not in estimates.per_order:
            rows[name] = column
    return rows


def no_sample(stream: Stream, channels: int) -> NDArray[Any]:
    """The blank item of a buffer of samples."""
    return np.full(channels, np.nan, np.complex64 if stream.iq else np.float32)


def keep_samples(buffer: Numbered, chunk: Chunk, values: NDArray[Any]) -> None:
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
