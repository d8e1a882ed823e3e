"""Formats that hold one positive pitch track: mir_eval's two columns and Praat's PitchTier."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import IO

import numpy as np

from streamtrack.errors import SettingsError
from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.text import LineFile
from streamtrack.io.sinks.whole import Spool, whole_file
from streamtrack.io.stream import Notify, Stream
from streamtrack.settings import Settings

Points = Iterable[tuple[float, float]]
"""Time and Hz. As in mir_eval, a negative frequency is a guess where nothing is locked, and 0 is no guess."""


class _PitchSink(Sink):
    """Of several channels, the one that was locked for longest is written when all have been heard."""

    name: str

    def __init__(self, path: Path | None, notify: Notify) -> None:
        self._path, self._notify = path, notify
        self._spool: Spool | None = None
        self._lines: LineFile | None = None
        self._locked: Counter[int] = Counter()
        self._start_s = self._end_s = 0.0

    def begin(self, stream: Stream, settings: Settings) -> None:
        if stream.iq and (isinstance(settings.fmin, str) or settings.fmin < 0):
            raise SettingsError(
                f"IQ frequencies are signed, and the {self.name} format has no place for negative ones; "
                "use --format csv, or --fmin 0"
            )
        if settings.tracks > 1:
            raise SettingsError(f"the {self.name} format holds one track; use --tracks 1, or --format csv")
        if not self._locked:
            self._start_s, self._end_s = float(stream.start_s), float(stream.start_s + 1 / stream.sample_rate)
            self._locked.update({stream.first_channel + number: 0 for number in range(stream.channels)})
            self._open()

    def _open(self) -> None:
        self._spool = Spool([("time_s", float), ("signed_hz", float), ("channel", int)])

    def write(self, update: Update) -> None:
        rows = update.smoothed
        if not len(rows):
            return
        signed_hz = np.where(rows.frequency_hz > 0, np.where(rows.locked, 1, -1) * rows.frequency_hz, 0.0)
        if self._lines is not None:
            own = rows.channel == min(self._locked)
            self._lines.write(
                b"".join(_two_columns(zip(rows.time_s[own].tolist(), signed_hz[own].tolist(), strict=True)))
            )
        elif self._spool is not None:
            self._spool.append({"time_s": rows.time_s, "signed_hz": signed_hz, "channel": rows.channel})
            self._locked.update(rows.channel[signed_hz > 0].tolist())
            self._end_s = max(self._end_s, float(rows.time_s[-1]))

    def close(self) -> None:
        spool, self._spool = self._spool, None
        if self._lines is not None:
            self._lines.close()
        if spool is None:
            return
        [(best, locked)] = self._locked.most_common(1)
        if len(self._locked) > 1:
            self._notify(f"warning: {self.name} holds one channel; writing {best}, the one locked longest")
        points = ((t, hz) for block in spool.blocks() for t, hz, channel in block.tolist() if channel == best)
        with closing(spool), whole_file(self._path) as file:
            self._save(file, points, locked)

    def _save(self, file: IO[bytes], points: Points, locked: int) -> None:
        raise NotImplementedError


def _two_columns(points: Points) -> Iterator[bytes]:
    return (f"{time_s!r}\t{hz!r}\n".encode() for time_s, hz in points)


class MirEvalSink(_PitchSink):
    name = "mir_eval"

    def _open(self) -> None:
        if len(self._locked) == 1:
            self._lines = LineFile(self._path)
        else:
            super()._open()

    def _save(self, file: IO[bytes], points: Points, locked: int) -> None:
        file.writelines(_two_columns(points))


class PitchTierSink(_PitchSink):
    name = "PitchTier"

    def _save(self, file: IO[bytes], points: Points, locked: int) -> None:
        file.write(
            'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'
            f"xmin = {self._start_s!r}\nxmax = {self._end_s!r}\npoints: size = {locked}\n".encode()
        )
        for number, (time_s, hz) in enumerate((point for point in points if point[1] > 0), 1):
            file.write(f"points [{number}]:\n    number = {time_s!r}\n    value = {hz!r}\n".encode())
