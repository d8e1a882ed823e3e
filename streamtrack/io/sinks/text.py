"""Rows as lines of text, written as they become final: CSV and JSON Lines."""

import io
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamtrack.errors import StreamtrackError
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.stream import Stream
from streamtrack.settings import Settings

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


def column_names(velocity: bool) -> list[str]:
    return [field.name for field in fields(Estimates) if velocity or field.default is not None]


def csv_lines(columns: list[NDArray[Any]]) -> bytes:
    """One or more rows, each number with the fewest digits that read back exactly."""
    table = list(zip(*(column.tolist() for column in columns), strict=True))
    if any(np.isinf(column).any() for column in columns):
        return "".join(f"{','.join(map(repr, row))}\n" for row in table).encode()
    # JSON arrays are CSV lines but for the brackets, and msgspec prints floats far faster than repr.
    return msgspec.json.encode(table)[2:-2].replace(b"],[", b"\n").replace(b"null", b"nan") + b"\n"


def _batches(rows: Estimates) -> Iterator[Estimates]:
    return (rows[start : start + ROWS_PER_WRITE] for start in range(0, len(rows), ROWS_PER_WRITE))


class _TextSink(Sink):
    """The file is opened when the stream begins, so a call that is refused leaves an older file alone.

    A path of None is standard output.
    """

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file: LineFile | None = None
        self._names: list[str] = []

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._open(velocity=settings.carrier is not None)

    def _open(self, velocity: bool) -> LineFile:
        if self._file is None:
            self._names = column_names(velocity)
            self._file = LineFile(self._path)
            self._file.write(self._header())
        return self._file

    def write(self, update: Update) -> None:
        self.write_rows(update.smoothed)

    def write_rows(self, rows: Estimates) -> None:
        """Append rows. The first call opens the file if `begin` has not."""
        for batch in _batches(rows):
            self._open(velocity=rows.velocity_m_s is not None).write(self._lines(batch))

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _header(self) -> bytes:
        return b""

    def _lines(self, rows: Estimates) -> bytes:
        raise NotImplementedError


class CsvSink(_TextSink):
    """CSV with a header line. Numbers read back exactly; ``locked`` is 0 or 1."""

    def _header(self) -> bytes:
        return f"{','.join(self._names)}\n".encode()

    def _lines(self, rows: Estimates) -> bytes:
        columns = rows.columns() | {"locked": rows.locked.astype(np.int8)}
        return csv_lines([columns.get(name, np.full(len(rows), np.nan)) for name in self._names])


class JsonLinesSink(_TextSink):
    """One JSON object a row, with null for a number that is not finite."""

    def _lines(self, rows: Estimates) -> bytes:
        columns = rows.columns()
        values = zip(*(column.tolist() for column in columns.values()), strict=True)
        return msgspec.json.Encoder().encode_lines([dict(zip(columns, row, strict=True)) for row in values])
