"""The tracker's output: a table with one row per time, channel and track."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from itertools import chain
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.arrays import Floats
from streamtrack.errors import SettingsError
from streamtrack.notes.finder import NoteFinder, note_columns

NO_TARGET = -1
EVEN_ODDS = 0.5
"""What the tracker itself takes for a lock, since the user's threshold must not change the estimates."""
_DTYPES: dict[str, type] = {"locked": np.bool_, "channel": np.int64, "track": np.int64, "target": np.int64}
MOTION_COLUMNS = ("velocity_m_s", "velocity_std_m_s", "displacement_m")
"""Those that a ``carrier`` adds."""
_ORDER_COLUMN = re.compile(r"order_(\d{1,4}(\.\d{1,16})?)_(amplitude|phase_rad)")


@dataclass(frozen=True, eq=False)
class Estimates:
    """Equal-length arrays, ordered by time, then channel, then track.

    Index with a mask, a slice or a number to select rows, as in ``estimates[estimates.locked]``, or with
    a name for that column.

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
        locked: Whether the confidence reaches the setting ``threshold``.
        channel: Counted from 0.
        track: The filter's slot, counted from 0. One target after another may have it.
        velocity_m_s: Radial velocity, positive when approaching. None unless ``carrier`` is set.
        velocity_std_m_s: Its standard deviation.
        target: Names one target for its whole life, and is never reused. It is -1 where there is none.
        cycles: The fundamental's accumulated phase: it is a·cos(2π·cycles), or a·exp(2πi·cycles) for IQ.
        cycles_std: Its standard deviation.
        displacement_m: How far the target has come toward the receiver. None unless ``carrier`` is set.
        per_order: With that setting, the columns ``order_K_amplitude`` and ``order_K_phase_rad`` by name.
            Order K is amplitude·cos(2π·K·cycles + phase).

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
    target: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    cycles: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    cycles_std: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    displacement_m: NDArray[np.float64] | None = None
    per_order: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, blank in (("target", NO_TARGET), ("cycles", np.nan), ("cycles_std", np.nan)):
            if not np.size(getattr(self, name)):  # As in rows that an earlier release saved or sent.
                object.__setattr__(self, name, np.full(np.shape(self.time_s), blank))

    def __len__(self) -> int:
        return len(self.time_s)

    @overload
    def __getitem__(self, rows: str) -> NDArray[Any]: ...

    @overload
    def __getitem__(self, rows: int | slice | NDArray[Any]) -> Estimates: ...

    def __getitem__(self, rows: str | int | slice | NDArray[Any]) -> Estimates | NDArray[Any]:
        columns = self.columns()
        if not isinstance(rows, str):
            return Estimates._of({name: np.atleast_1d(column[rows]) for name, column in columns.items()})
        if rows not in columns:
            raise KeyError(f"there is no column {rows!r}; use one of {', '.join(columns)}")
        return columns[rows]

    def __repr__(self) -> str:
        span = f", {self.time_s[0]:g} to {self.time_s[-1]:g} s" if len(self) else ""
        return f"<Estimates: {len(self)} rows{span}, {np.count_nonzero(self.locked)} locked>"

    def columns(self) -> dict[str, NDArray[Any]]:
        """The columns by name, in the order of files and messages. ``pandas.DataFrame`` accepts this."""
        return {name: it for name in COLUMN_NAMES if (it := getattr(self, name)) is not None} | {
            **self.per_order
        }

    def by_target(self) -> dict[str, NDArray[Any]]:
        """A summary of each target, in the order in which they began. ``pandas.DataFrame`` accepts this.

        Returns:
            Arrays of the shape (targets,): ``target`` and ``channel``; ``start_s``, ``end_s`` and the number
            of ``rows``; ``start_hz``, ``end_hz``, ``min_hz`` and ``max_hz``; ``peak_amplitude``,
            ``peak_snr_db`` and ``mean_snr_db``; and ``peak_speed_m_s``, which is NaN unless there is a
            velocity.

        >>> columns = dict.fromkeys(Estimates.empty().columns(), [0, 1, 2]) | {"target": [-1, 4, 4]}
        >>> calls = Estimates.from_columns(columns).by_target()
        >>> calls["target"].tolist(), calls["start_s"].tolist(), calls["max_hz"].tolist()
        ([4], [1.0], [2.0])
        """
        return merge_summaries([row_summaries(self)])

    def notes(self, a4_hz: float = 440.0) -> dict[str, NDArray[Any]]:
        """The notes that were sung or played, in the order in which they began, like `by_target`.

        Returns:
            Arrays of the shape (notes,): ``target`` and ``channel``; ``start_s`` and ``end_s``; the pitch as
            ``frequency_hz``; the nearest note of the scale on ``a4_hz``, as its ``midi`` number and its
            ``name``, and the ``cents`` above it; ``loudness_db``, the peak amplitude over 1; the rate
            ``vibrato_hz`` and the depth ``vibrato_cents``, which are NaN and 0 without one; and ``track``.
        """
        if not 0 < a4_hz < np.inf:
            raise SettingsError(f"a4_hz is {a4_hz!r}, but it must be a positive frequency, such as 440")
        finder = NoteFinder(a4_hz)
        notes = [note for on, note in finder.process(self.columns()) + finder.flush() if not on]
        return note_columns(sorted(notes, key=lambda note: (note.start_s, note.channel, note.track)))

    @classmethod
    def from_columns(cls, columns: Mapping[str, ArrayLike]) -> Estimates:
        """Build from lists or arrays by name. Other names are ignored, and a missing one is a `TypeError`."""
        names = list(filter(is_column, columns))
        if "target" in columns and (ids := np.asarray(columns["target"])).dtype.kind == "f":
            # A table that was joined from files with and without ids has NaN for the missing ones.
            columns = {**columns, "target": np.where((ids >= 0) & (ids < 2.0**63), ids, NO_TARGET)}
        return cls._of({name: np.asarray(columns[name], _DTYPES.get(name, np.float64)) for name in names})

    @classmethod
    def _of(cls, columns: dict[str, Any]) -> Estimates:
        per_order = {name: columns.pop(name) for name in list(columns) if name not in COLUMN_NAMES}
        return cls(**columns, per_order=per_order)

    @classmethod
    def empty(cls) -> Estimates:
        """A table with no rows."""
        return cls.from_columns({column.name: () for column in fields(cls) if column.default is not None})

    @classmethod
    def concatenate(cls, parts: Iterable[Estimates]) -> Estimates:
        """Join tables end to end. A column is NaN in the rows of a part that lacks it."""
        given = list(parts)
        tables = [part.columns() for part in [part for part in given if len(part)] or given]
        if not tables:
            return cls.empty()
        return cls._of(
            {
                name: np.concatenate([t[name] if name in t else t["time_s"] * np.nan for t in tables])
                for name in dict.fromkeys(chain(*tables))
            }
        )


COLUMN_NAMES = tuple(column.name for column in fields(Estimates) if column.name != "per_order")
"""But for those of the orders."""


def is_column(name: object) -> bool:
    return name in COLUMN_NAMES or (isinstance(name, str) and bool(_ORDER_COLUMN.fullmatch(name)))


def order_names(order: float) -> tuple[str, str]:
    """The columns of an order's amplitude and phase."""
    return f"order_{order:.12g}_amplitude", f"order_{order:.12g}_phase_rad"


def orders_in(rows: Estimates) -> list[float]:
    return sorted({float(found[1]) for found in map(_ORDER_COLUMN.fullmatch, rows.per_order) if found})


def order_columns(
    orders: Sequence[float], amplitudes: Floats, turns: Floats, cycles: Floats
) -> dict[str, Floats]:
    """From each order's amplitude and its own phase in cycles, which have the shape (orders, rows)."""
    columns: dict[str, Floats] = {}
    for order, amplitude, turn in zip(orders, amplitudes, turns, strict=True):
        phase_rad = 2 * np.pi * ((turn - order * cycles % 1 + 0.5) % 1 - 0.5)
        columns.update(zip(order_names(order), (amplitude, phase_rad), strict=True))
    return columns


Summaries = dict[str, NDArray[Any]]
"""Columns with a row for a target, or for a part of its life."""


def row_summaries(rows: Estimates) -> Summaries:
    """Each row that has a target, as a summary of that one instant."""
    rows = rows[rows.target != NO_TARGET]
    return {
        "target": rows.target,
        "channel": rows.channel,
        **dict.fromkeys(("start_s", "end_s"), rows.time_s),
        "rows": np.ones(len(rows), np.int64),
        **dict.fromkeys(("start_hz", "end_hz", "min_hz", "max_hz"), rows.frequency_hz),
        "peak_amplitude": rows.amplitude,
        **dict.fromkeys(("peak_snr_db", "mean_snr_db"), rows.snr_db),
        "peak_speed_m_s": rows.time_s * np.nan if rows.velocity_m_s is None else np.abs(rows.velocity_m_s),
    }


def merge_summaries(parts: Sequence[Summaries]) -> Summaries:
    """One row for each target, in the order in which they began."""
    table = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.lexsort([table["start_s"], table["target"]])
    table = {name: column[order] for name, column in table.items()}
    _, firsts, counts = np.unique(table["target"], return_index=True, return_counts=True)
    merged = {name: column[firsts] for name, column in table.items()}
    merged |= {name: table[name][firsts + counts - 1] for name in ("end_s", "end_hz")}
    for name in ("max_hz", "peak_amplitude", "peak_snr_db", "peak_speed_m_s"):
        merged[name] = np.fmax.reduceat(table[name], firsts)
    merged["min_hz"] = np.fmin.reduceat(table["min_hz"], firsts)
    merged["rows"] = np.add.reduceat(table["rows"], firsts)
    merged["mean_snr_db"] = np.add.reduceat(table["mean_snr_db"] * table["rows"], firsts) / merged["rows"]
    order = np.argsort(merged["start_s"], kind="stable")
    return {name: column[order] for name, column in merged.items()}
