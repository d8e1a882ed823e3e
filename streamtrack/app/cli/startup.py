"""Keeping the garbage collector out of the way of the first row."""

import gc

from streamtrack.io.sinks.base import Sink, Status

_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
"""More than loading Numba makes, and few enough that compiling still has its garbage collected."""


class QuickStart(Sink):
    """Holds collections off until tracking begins, and then exempts what was loaded.

    Numba's import makes many objects that live for ever. Searching them for cycles slows the start, and
    would later pause a live stream.
    """

    def __init__(self) -> None:
        self._thresholds: tuple[int, int, int] | None = gc.get_threshold()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)

    def report(self, status: Status) -> None:
        if self._thresholds is not None and status.stream is not None and status.preparing_s is None:
            gc.freeze()
            self.close()

    def close(self) -> None:
        if self._thresholds is not None:
            gc.set_threshold(*self._thresholds)
            self._thresholds = None
