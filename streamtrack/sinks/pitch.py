"""Formats that hold one positive pitch track: mir_eval's two columns and Praat's PitchTier."""

from contextlib import closing
from pathlib import Path

import numpy as np

from streamtrack.errors import SettingsError
from streamtrack.settings import Settings
from streamtrack.sinks.base import Sink, Update
from streamtrack.sinks.text import LineFile
from streamtrack.sinks.whole import Spool, whole_file
from streamtrack.sources.base import Stream


def _check(name: str, stream: Stream, settings: Settings) -> None:
    if stream.iq and (isinstance(settings.fmin, str) or settings.fmin < 0):
        raise SettingsError(
            f"IQ frequencies are signed, and the {name} format has no place for negative ones; "
            "use --format csv, or --fmin 0"
        )
    if settings.tracks > 1:
        raise SettingsError(f"the {name} format holds one track; use --tracks 1, or --format csv")
    if stream.channels > 1:
        raise SettingsError(
            f"the {name} format holds one channel, but {stream.name} has {stream.channels}; "
            "choose one with --channel N, or use --format csv"
        )


class MirEvalSink(Sink):
    """Time and Hz. A negative frequency is a guess where nothing is locked, and 0 is no guess."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._file: LineFile | None = None

    def begin(self, stream: Stream, settings: Settings) -> None:
        _check("mir_eval", stream, settings)
        self._file = self._file or LineFile(self._path)

    def write(self, update: Update) -> None:
        rows = update.smoothed
        signed_hz = np.where(rows.locked, rows.frequency_hz, -rows.frequency_hz)
        pairs = zip(rows.time_s.tolist(), np.where(rows.frequency_hz > 0, signed_hz, 0).tolist(), strict=True)
        if self._file is not None:
            self._file.write("".join(f"{time_s!r}\t{hz!r}\n" for time_s, hz in pairs).encode())

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


class PitchTierSink(Sink):
    """The locked rows, as points in Praat's text format."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self._spool: Spool | None = None
        self._start_s = self._end_s = 0.0

    def begin(self, stream: Stream, settings: Settings) -> None:
        _check("PitchTier", stream, settings)
        if self._spool is None:
            self._spool = Spool([("time_s", float), ("frequency_hz", float)])
            self._start_s = float(stream.start_s)
            self._end_s = self._start_s + 1 / stream.sample_rate

    def write(self, update: Update) -> None:
        rows = update.smoothed
        if self._spool is not None and len(rows):
            self._end_s = max(self._end_s, float(rows.time_s[-1]))
            self._spool.append(rows[rows.locked & (rows.frequency_hz > 0)].columns())

    def close(self) -> None:
        spool, self._spool = self._spool, None
        if spool is None:
            return
        with closing(spool), whole_file(self._path) as file:
            file.write(
                'File type = "ooTextFile"\nObject class = "PitchTier"\n\n'
                f"xmin = {self._start_s!r}\nxmax = {self._end_s!r}\npoints: size = {spool.count}\n".encode()
            )
            points = (point for block in spool.blocks() for point in block.tolist())
            for number, (time_s, hz) in enumerate(points, 1):
                file.write(f"points [{number}]:\n    number = {time_s!r}\n    value = {hz!r}\n".encode())
