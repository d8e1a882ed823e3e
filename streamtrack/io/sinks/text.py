"""Rows as lines of text, written as they become final: CSV and JSON Lines."""

import io
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamtrack.errors import StreamtrackError
from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.streams import Columns, StreamColumns
from streamtrack.io.stream import Stream
from streamtrack.settings import Settings
from streamtrack.tracker import empty_rows

ROWS_PER_WRITE = 4096


class LineFile:
    """A file, or standard output, that ends with a whole line even if the disk fills."""

    def __init__(self, path: Path | None) -> None:
        self._name = "standard output" if path is None else str(path)
        try:
            # Unbuffered, so that each batch of lines is one system call and nothing waits in this process.
            self._file = io.FileIO(path or sys.stdout.fileno(), "w", closefd=path is not None)
        except OSError as error:
            raise StreamtrackError(f"cannot write {path}: {error.strerror}; choose another path") from None

    def write(self, lines: bytes) -> None:
        done = 0
        try:
            while done < len(lines):
                done += os.write(self._file.fileno(), memoryview(lines)[done:])
        except BrokenPipeError:
            raise
        except OSError as error:
            with suppress(OSError):
                if stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                    self._file.truncate(self._file.tell() - done + lines.rfind(b"\n", 0, done) + 1)
            raise StreamtrackError(
                f"cannot write {self._name}: {error.strerror}; the rows so far are kept. "
                "Free some space or write elsewhere"
            ) from None

    def close(self) -> None:
        self._file.close()


def csv_lines(columns: list[NDArray[Any]]) -> bytes:
    """One or more rows, each number with the fewest digits that read back exactly."""
    table = list(zip(*(column.tolist() for column in columns), strict=True))
    if any(np.isinf(column).any() for column in columns if column.dtype.kind == "f"):
        return "".join(f"{','.join(map(repr, row))}\n" for row in table).encode()
    # JSON arrays are CSV lines but for the brackets, and msgspec prints floats far faster than repr.
    return msgspec.json.encode(table)[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"


class TextTable:
    """A CSV file with a header line, or JSON Lines. It is opened by the first columns, which may be empty.

    Numbers read back exactly. In CSV, ``locked`` is 0 or 1. In JSON, a number that is not finite is null.
    A path of None is standard output.
    """

    def __init__(self, path: Path | None, json: bool) -> None:
        self._path, self._json = path, json
        self._file: LineFile | None = None
        self._names: list[str] = []

    def append(self, columns: Columns) -> None:
        if self._file is None:
            self._names, self._file = list(columns), LineFile(self._path)
            if not self._json:
                self._file.write(f"{','.join(self._names)}\n".encode())
        for start in range(0, len(columns["channel"]), ROWS_PER_WRITE):
            batch = {name: column[start : start + ROWS_PER_WRITE] for name, column in columns.items()}
            self._file.write(_json_lines(batch) if self._json else self._csv_lines(batch))

    def _csv_lines(self, columns: Columns) -> bytes:
        missing = np.full(len(columns["channel"]), np.nan)
        ordered = (columns.get(name, missing) for name in self._names)
        return csv_lines([column.astype(np.int8) if column.dtype == bool else column for column in ordered])

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _json_lines(columns: Columns) -> bytes:
    return msgspec.json.Encoder().encode_lines(as_maps(columns))


def as_maps(columns: Columns) -> list[dict[str, Any]]:
    """Each row as plain values by name."""
    values = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in values]


class CsvSink(Sink):
    """The file is opened when the stream begins, so a call that is refused leaves an older file alone."""

    json = False

    def __init__(self, path: Path | None, wall_clock: bool = False) -> None:
        self._table, self._streams = TextTable(path, self.json), StreamColumns(wall_clock)

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._streams.begin(stream)
        self._table.append(self._streams.added_to(empty_rows(settings).columns()))

    def write(self, update: Update) -> None:
        self._streams.note(update)
        if len(update.smoothed):
            self._table.append(self._streams.added_to(update.smoothed.columns()))

    def close(self) -> None:
        self._table.close()


class JsonLinesSink(CsvSink):
    json = True
