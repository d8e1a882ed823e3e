"""What every source of samples provides."""

from collections import Counter
from typing import Protocol

from streamtrack.io.stream import Chunk, Stream


class EndOfSource(Exception):
    """The source has no more samples."""


class EndOfStream(Exception):
    """The stream is whole, but the source goes on: another may follow."""


class Source(Protocol):
    """A supplier of chunks, used by one thread."""

    counts: Counter[str]
    """Faults so far by kind, such as ``gaps``, ``overflows``, ``dropped`` and ``malformed``."""

    @property
    def stream(self) -> Stream | None:
        """The stream to come, where it is known before `start`, so that kernels can compile first."""

    def start(self) -> None:
        """Open the device or socket."""

    def read(self, timeout_s: float) -> Chunk | None:
        """The next chunk, or None if none came in time. Raises `EndOfSource` at the end."""

    def close(self) -> None:
        """Release everything. It is safe before `start` and when repeated."""
