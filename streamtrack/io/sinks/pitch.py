"""Formats that hold one positive pitch track: mir_eval's two columns and Praat's PitchTier."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from streamtrack.errors import SettingsError
from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.streams import Splice, StreamColumns
from streamtrack.io.sinks.text import LineFile
from streamtrack.io.sinks.whole import Spool, whole_file
from streamtrack.io.stream import Notify, Stream
from streamtrack.settings import Settings


class Point(NamedTuple):
    time_s: float
    signed_hz: float
    """As in mir_eval, a negative frequency is a guess where nothing is locked, and 0 is no guess."""
    stream: int
    shift_s: float
    """What was added to the stream's own times."""


class _PitchSink(Sink):
    """Of several channels, the one that was locked for longest is written when all have been heard.

    These formats have one time axis, on which Praat drops a point that repeats a time. A comment marks where
    each stream begins on it.
    """

    name: str

    def __init__(self, path: Path | None, wall_clock: bool, notify: Notify) -> None:
        self._path, self._notify, self._streams = path, notify, StreamColumns(wall_clock)
        self._spool: Spool | None = None
        self._lines: LineFile | None = None
        self._locked: Counter[int] = Counter()
        self._start_s = self._end_s = 0.0
        self._splice = Splice(self.name, notify)
        self._written_stream = 0

    def begin(self, stream: Stream, settings: Settings) -> None:
        if stream.iq and (isinstance(settings.fmin, str) or settings.fmin < 0):
            raise SettingsError(
                f"IQ frequencies are signed, and the {self.name} format has no place for negative ones; "
                "use --format csv, or --fmin 0"
            )
        if settings.tracks > 1:
            raise SettingsError(f"the {self.name} format holds one track; use --tracks 1, or --format csv")
        self._streams.begin(stream)
        if not self._locked:
            self._start_s, self._end_s = float(stream.start_s), float(stream.start_s + 1 / stream.sample_rate)
            count = 1 if settings.combine else stream.channels
            self._locked.update({stream.first_channel + number: 0 for number in range(count)})
            self._open()

    def _open(self) -> None:
        self._spool = Spool([*zip(Point._fields, (float, float, int, float), strict=True), ("channel", int)])

    def write(self, update: Update) -> None:
        self._streams.note(update)
        rows = update.smoothed
        if not len(rows):
            return
        signed_hz = np.where(rows.frequency_hz > 0, np.where(rows.locked, 1, -1) * rows.frequency_hz, 0.0)
        time_s = self._streams.unix_time_s(rows.time_s) if self._streams.wall_clock else rows.time_s
        if self._streams.wall_clock and not self._splice.places:
            self._start_s = self._end_s = float(time_s[0])
        shift_s = self._splice.place(self._streams.number, time_s, rows.channel)
        columns = time_s + shift_s, signed_hz, np.full(len(rows), self._streams.number), shift_s
        if self._lines is not None:
            own = rows.channel == min(self._locked)
            points = map(Point, *(column[own].tolist() for column in columns))
            self._lines.write(b"".join(self._two_columns(points)))
        elif self._spool is not None:
            self._spool.append(dict(zip(Point._fields, columns, strict=True)) | {"channel": rows.channel})
            self._locked.update(rows.channel[signed_hz > 0].tolist())
            self._end_s = max(self._end_s, float(columns[0].max()))

    def _comment(self, mark: str, point: Point) -> str:
        """A line for the first point of a later stream, and otherwise nothing."""
        before, self._written_stream = self._written_stream, point.stream
        if point.stream == before:
            return ""
        return f"{mark} stream {point.stream}, with {point.shift_s!r} s added to its times\n"

    def _two_columns(self, points: Iterable[Point]) -> Iterator[bytes]:
        return (f"{self._comment('#', it)}{it.time_s!r}\t{it.signed_hz!r}\n".encode() for it in points)

    def close(self) -> None:
        spool, self._spool = self._spool, None
        if self._lines is not None:
            self._lines.close()
        if spool is None:
            return
        [(best, locked)] = self._locked.most_common(1)
        if len(self._locked) > 1:
            self._notify(f"warning: {self.name} holds one channel; writing {best}, the one locked longest")
        points = (Point(*row[:-1]) for block in spool.blocks() for row in block.tolist() if row[-1] == best)
        with closing(spool), whole_file(self._path) as file:
            self._save(file, points, locked)

    def _save(self, file: IO[bytes], points: Iterable[Point], locked: int) -> None:
        raise NotImplementedError


class MirEvalSink(_PitchSink):
    name = "mir_eval"

    def _open(self) -> None:
        if len(self._locked) == 1:
            self._lines = LineFile(self._path)
        else:
            super()._open()

    def _save(self, file: IO[bytes], points: Iterable[Point], locked: int) -> None:
        file.writelines(self._two_columns(points))


class PitchTierSink(_PitchSink):
    name = "PitchTier"

    def _save(self, file: IO[bytes], points: Iterable[Point], locked: int) -> None:
        file.write(
            'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'
            f"xmin = {self._start_s!r}\nxmax = {self._end_s!r}\npoints: size = {locked}\n".encode()
        )
        for number, point in enumerate((point for point in points if point.signed_hz > 0), 1):
            text = f"points [{number}]:\n    number = {point.time_s!r}\n    value = {point.signed_hz!r}\n"
            file.write(f"{self._comment('!', point)}{text}".encode())
