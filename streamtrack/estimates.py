"""The tracker's output: a table with one row per time, channel and track."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_DTYPES: dict[str, type] = {"locked": np.bool_, "channel": np.int64, "track": np.int64}


@dataclass(frozen=True, eq=False)
class Estimates:
    """Equal-length arrays, ordered by time, then channel, then track.

    Index with a mask, a slice or a number to select rows, as in ``estimates[estimates.locked]``.

    Attributes:
        time_s: The instant that the row describes, on the input's clock.
        frequency_hz: The best estimate, given even when not locked. NaN if there is none.
        std_hz: Its standard deviation.
        low_hz: The lower end of the 95% interval.
        high_hz: The upper end.
        rate_hz_s: The chirp rate.
        amplitude: The root sum of squares of the harmonics' peak amplitudes, in the input's units.
        snr_db: Signal power over noise power, within the band that is kept after decimation.
        confidence: The probability that a signal is there and is being followed.
        locked: Whether the confidence is one half or more.
        channel: Counted from 0.
        track: Counted from 0.
        velocity_m_s: Radial velocity, positive when approaching. None unless ``carrier`` is set.
        velocity_std_m_s: Its standard deviation.

    Every array has the shape (rows,), and each name ends in its unit.

    >>> rows = Estimates.from_columns(dict.fromkeys(Estimates.empty().columns(), [0, 1]))
    >>> rows[rows.locked]
    <Estimates: 1 rows, 1 to 1 s, 1 locked>
    """

    time_s: NDArray[np.float64]
    frequency_hz: NDArray[np.float64]
    std_hz: NDArray[np.float64]
    low_hz: NDArray[np.float64]
    high_hz: NDArray[np.float64]
    rate_hz_s: NDArray[np.float64]
    amplitude: NDArray[np.float64]
    snr_db: NDArray[np.float64]
    confidence: NDArray[np.float64]
    locked: NDArray[np.bool_]
    channel: NDArray[np.int64]
    track: NDArray[np.int64]
    velocity_m_s: NDArray[np.float64] | None = None
    velocity_std_m_s: NDArray[np.float64] | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: int | slice | NDArray[Any]) -> Estimates:
        return Estimates(**{name: np.atleast_1d(column[rows]) for name, column in self.columns().items()})

    def __repr__(self) -> str:
        span = f", {self.time_s[0]:g} to {self.time_s[-1]:g} s" if len(self) else ""
        return f"<Estimates: {len(self)} rows{span}, {np.count_nonzero(self.locked)} locked>"

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns by name, in the order of files and messages. ``pandas.DataFrame`` accepts this."""
        return {name: column for name, column in vars(self).items() if column is not None}

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike]) -> Estimates:
        """Build from lists or arrays by name. Other names are ignored, and a missing one is a `TypeError`."""
        names = [field.name for field in fields(cls) if field.name in columns]
        return cls(**{name: np.asarray(columns[name], _DTYPES.get(name, np.float64)) for name in names})

    @classmethod
    def empty(cls) -> Estimates:
        """A table with no rows."""
        return cls.from_columns({field.name: () for field in fields(cls) if field.default is not None})

    @classmethod
    def concatenate(cls, parts: Iterable[Estimates]) -> Estimates:
        """Join tables end to end. Velocity is NaN in the rows of a part that has none."""
        given = list(parts)
        tables = [part.columns() for part in [part for part in given if len(part)] or given]
        if not tables:
            return cls.empty()
        return cls(
            **{
                name: np.concatenate([t[name] if name in t else t["time_s"] * np.nan for t in tables])
                for name in max(tables, key=len)
            }
        )
