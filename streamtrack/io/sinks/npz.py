"""NumPy's ``.npz``: one array per column."""

import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np

from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.streams import StreamColumns
from streamtrack.io.sinks.whole import Spool, whole_file
from streamtrack.io.stream import Stream
from streamtrack.settings import Settings
from streamtrack.tracker import empty_rows


class NpzSink(Sink):
    def __init__(self, path: Path | None, wall_clock: bool = False) -> None:
        self._path, self._streams = path, StreamColumns(wall_clock)
        self._spool: Spool | None = None

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._streams.begin(stream)
        if self._spool is None:
            columns = self._streams.added_to(empty_rows(settings).columns())
            self._spool = Spool([(name, column.dtype) for name, column in columns.items()])

    def write(self, update: Update) -> None:
        self._streams.note(update)
        if self._spool is not None:
            self._spool.append(self._streams.added_to(update.smoothed.columns()))

    def close(self) -> None:
        spool, self._spool = self._spool, None
        if spool is None:
            return
        with closing(spool), whole_file(self._path) as file, zipfile.ZipFile(file, "w") as archive:
            for name in spool.dtype.names or ():
                header = {"descr": spool.dtype[name].str, "fortran_order": False, "shape": (spool.count,)}
                # ZipInfo's default date is fixed, so equal rows give equal files.
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.lib.format.write_array_header_1_0(member, header)
                    for block in spool.blocks():
                        member.write(block[name].tobytes())
