"""A sequence that is kept on disk, so that all of a long file can be reached in bounded memory."""

import io
import os
import shutil
import tempfile
import threading
import weakref
from bisect import bisect_right
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs
from numpy.typing import NDArray

from streamtrack.errors import StreamtrackError

SPARE_BYTES = 256 * 2**20
"""So much of the disk is left for everything else."""
_CHECK_EVERY_BYTES = 16 * 2**20


def _folder() -> Path:
    """The cache comes first, because the temporary folder is often in memory."""
    folder = platformdirs.user_cache_path("streamtrack")
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.gettempdir())


class Tape:
    """Used like a `Ring`, but it forgets nothing. Its file has no name, and goes with it or the process."""

    start = 0
    capacity = 2**24
    """The most items to add at once."""

    def __init__(self, blank: NDArray[Any]) -> None:
        self.end = 0
        self._blank, self._folder = blank, _folder()
        self._file: io.FileIO = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._lock = threading.Lock()
        # Skipped items take no room, so each unbroken run has its first number and its place in the file.
        self._firsts, self._places = [0], [0]
        self._stored = self._checked_bytes = 0

    def __getitem__(self, index: int) -> Any:
        return self.read(index, index + 1)[0]

    def append(self, items: NDArray[Any]) -> None:
        data = memoryview(np.ascontiguousarray(items, self._blank.dtype).tobytes())
        offset = self._stored * self._blank.nbytes
        try:
            if offset + len(data) > self._checked_bytes:
                self._checked_bytes = offset + len(data) + _CHECK_EVERY_BYTES
                if shutil.disk_usage(self._folder).free < SPARE_BYTES + len(data):
                    self._checked_bytes = 0
                    raise OSError(0, "the disk is nearly full")
            with self._lock:
                self._file.seek(offset)
                while data:
                    data = data[self._file.write(data) :]
                self._stored += len(items)
                self.end += len(items)
        except OSError as error:
            raise StreamtrackError(
                f"cannot hold the rest of the file in {self._folder}: {error.strerror}; "
                "free some space there, or open a shorter file"
            ) from None

    def skip(self, count: int) -> None:
        if count:
            with self._lock:
                self.end += count
                self._firsts.append(self.end)
                self._places.append(self._stored)

    def read(self, first: int, last: int, part: int | None = None) -> NDArray[Any]:
        """A copy of items ``first`` to ``last - 1``, or of ``part`` of each. Those not held are blank."""
        blank = self._blank
        items = np.empty((max(last - first, 0), *blank.shape), blank.dtype)
        filled = 0
        with self._lock:
            run = max(bisect_right(self._firsts, first) - 1, 0)
            while run < len(self._firsts) and self._firsts[run] < last:
                origin, place = self._firsts[run], self._places[run]
                run += 1
                length = (self._places[run] if run < len(self._places) else self._stored) - place
                low, high = max(first, origin), min(last, origin + length)
                if low < high:
                    items[filled : low - first], filled = blank, high - first
                    self._file.seek((place + low - origin) * blank.nbytes)
                    self._file.readinto(items[low - first : filled].reshape(-1).view(np.uint8).data)
        items[filled:] = blank
        return items if part is None else np.ascontiguousarray(items[:, part])
