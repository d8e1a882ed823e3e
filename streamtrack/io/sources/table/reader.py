"""A source from a table: its samples, on its own clock."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.errors import SettingsError, StreamtrackError, refuse_unknown
from streamtrack.io.sources.options import SourceOptions
from streamtrack.io.sources.recorded import ArraySource
from streamtrack.io.sources.table import header
from streamtrack.io.sources.table.clock import find_grid
from streamtrack.io.sources.table.columns import Column, divide, rises
from streamtrack.io.sources.table.encoding import decode
from streamtrack.io.sources.table.rows import read_columns
from streamtrack.io.sources.table.stamps import DAY_S
from streamtrack.io.stream import Notify, Stream

_NO_CLOCK = "or give --time-column none and --rate HZ to ignore the times"
_LOGGING_STEPS_S = [
    *np.outer([1, 2, 5], [1e-3, 1e-2, 0.1, 1, 10]).flat,
    0.25,
    15,
    30,
    60,
    300,
    600,
    900,
    3600,
]
_LATEST_S = 1e11
"""Three thousand years after 1970. A larger bare number is in some finer unit."""


class _Timed(NamedTuple):
    samples: NDArray[Any]
    sample_rate: float
    start_s: float = 0.0
    times: NDArray[np.float64] | None = None
    remark: str = ""


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except StreamtrackError as error:
        raise type(error)(f"{name}: {error}") from None


def open_table(path: Path, name: str, options: SourceOptions, notify: Notify) -> ArraySource:
    if path.stat().st_size > limits.MAX_TABLE_BYTES:
        raise StreamtrackError(
            f"{name} is over the limit of {limits.MAX_TABLE_BYTES >> 20} MiB for text; save it as WAV or .npy"
        )
    return read_table(path.read_bytes(), name, options, notify)


def read_table(data: bytes, name: str, options: SourceOptions, notify: Notify) -> ArraySource:
    with _naming(name):
        columns, lines = read_columns(decode(data), options, lambda text: notify(f"{name}: {text}"))
    return source_from_columns(name, columns, lines, options, notify)


def source_from_columns(
    name: str, columns: list[Column], lines: NDArray[np.int64] | None, options: SourceOptions, notify: Notify
) -> ArraySource:
    """``lines`` are the rows' line numbers, for messages."""
    with _naming(name), np.errstate(all="ignore"):
        clock, channels = divide(columns, options.time_column)
        if not channels:
            raise StreamtrackError(
                "it has no column of samples; add one, or check --time-column and --decimal"
            )
        samples = np.stack([channel.values for channel in channels], axis=1)
        if clock is not None:
            timed = _on_its_clock(samples, clock, lines, options)
        elif options.rate is not None:
            timed = _Timed(samples, options.rate)
        else:
            raise SettingsError("it has no time column; give --rate HZ, or name one with --time-column")
    samples, rate, start_s, times, remark = timed
    iq, uneven = np.iscomplexobj(samples), times is not None
    source = ArraySource(
        Stream(name, rate, len(channels), iq, start_s=start_s, length=len(samples), uneven=uneven),
        samples,
        times,
    )
    listed = ", ".join(map(str, channels[:8])) + ", ..." * (len(channels) > 8)
    pace = f"unevenly spaced, {rate:.4g} a second on average" if uneven else f"at {rate:.9g} Hz"
    notify(f"{name}: {len(samples)} samples of {listed}, {pace}{remark}")
    return source


def _unit(clock: Column, options: SourceOptions) -> tuple[float, str]:
    """Seconds in the clock's unit, and words that say what was assumed."""
    if clock.kind != "number":
        return 1.0, " as seconds since 1970" if "date" in clock.kind else " as seconds since 0:00"
    if options.time_unit is not None:
        refuse_unknown([options.time_unit], header.UNITS_S, "time unit")
        return header.UNITS_S[options.time_unit], ""
    named = header.names_time(clock.name) or header.suggests_time(clock.name)
    if clock.counts_rows() and (header.suggests_counter(clock.name) or not named):
        if options.rate is None:
            raise SettingsError(
                f"{clock} only counts the rows; give --rate HZ, or --time-unit if it is a time"
            )
        return 1 / options.rate, " as sample numbers"
    if (unit_s := header.unit_of(clock.name)) is not None:
        return unit_s, ""
    if np.nanmax(np.abs(clock.values)) > _LATEST_S:
        raise SettingsError(f"the times in {clock} are too large to be seconds; {header.UNIT_CURE}")
    if clock.unit_hint:
        raise SettingsError(
            f"{clock} has no unit, but a title says {clock.unit_hint[:60]!r}; {header.UNIT_CURE}"
        )
    if _could_be_serial_dates(clock.values):
        raise SettingsError(
            f"{clock} could be seconds or a spreadsheet's days; give --time-unit s or --time-unit d"
        )
    return 1.0, ", taken as seconds (see --time-unit)"


def _could_be_serial_dates(values: NDArray[Any]) -> bool:
    """Whether, as days since 1900, these are recent dates at an interval that a logger would use."""
    known = values[np.isfinite(values)].real.astype(np.float64)
    step_s = DAY_S * abs(known[-1] - known[0]) / max(len(known) - 1, 1)
    return bool(30_000 < known[0] < 60_000 and np.isclose(step_s, _LOGGING_STEPS_S, rtol=0.005).any())


def _on_its_clock(
    samples: NDArray[Any], clock: Column, lines: NDArray[np.int64] | None, options: SourceOptions
) -> _Timed:
    unit_s, assumed = _unit(clock, options)
    remark = f"; time from {clock}{assumed}"
    # A row with no time is a lost row, and the times around it show the gap.
    rows = np.flatnonzero(np.isfinite(clock.values))
    if rises(clock.values[::-1]):
        rows, remark = rows[::-1], f"{remark}, newest first"
    known = clock.values[rows].real
    # Nanoseconds since 1970 fit an integer but not a float.
    origin = known[0] if known.dtype.kind in "iu" else 0
    times = np.where(known < origin, -1.0, known - origin) if origin else known.astype(np.float64)
    origin_s, samples = clock.origin_s + float(origin) * unit_s, samples[rows]

    def refuse(step: int, fault: str) -> StreamtrackError:
        place = f"row {rows[step + 1]}" if lines is None else f"line {lines[rows[step + 1]]}"
        return StreamtrackError(f"the time in {clock} {fault} at {place}; mend it, {_NO_CLOCK}")

    steps = np.diff(times)
    if (steps < 0).any():
        raise refuse(int(np.argmax(steps < 0)), "goes back")
    if not 1e-15 < (times[-1] - times[0]) * unit_s < 1e15 or not 1e-30 < np.abs(times).max() < 1e30:
        raise StreamtrackError(f"the times in {clock} don't advance as a clock would; mend them, {_NO_CLOCK}")
    start_s = origin_s + float(times[0]) * unit_s
    if (grid := find_grid(times)) is None:
        times_s = origin_s + times * unit_s
        if not np.diff(times_s).all():
            raise refuse(int(np.argmin(np.diff(times_s))), "repeats")
        _check_rate(clock, options.rate, 1 / (float(np.quantile(steps, 0.25)) * unit_s), 0.5)
        return _Timed(samples, len(steps) / (times_s[-1] - times_s[0]), start_s, times_s, remark)
    _check_rate(clock, options.rate, grid.rate(unit_s), max(1e-3, 8 * grid.precision))
    if lost := int(grid.places[-1]) + 1 - len(samples):
        filled = np.full((len(samples) + lost, samples.shape[1]), np.nan, np.result_type(samples, np.float64))
        filled[grid.places] = samples
        samples, remark = filled, f"{remark}; {lost} lost row(s) count as missing"
    return _Timed(samples, options.rate or grid.rate(unit_s), start_s, None, remark)


def _check_rate(clock: Column, given: float | None, found: float, tolerance: float) -> None:
    if given is not None and abs(given / found - 1) > tolerance:
        raise SettingsError(
            f"the times in {clock} give {found:.7g} Hz, but --rate is {given:g}; "
            f"leave out --rate, check --time-unit, {_NO_CLOCK}"
        )
