"""Reading a pipe without ever waiting long, so that a stop is noticed while the writer is silent."""

import os
import queue
import threading
from contextlib import suppress

_READ_BYTES = 2**16
_MOST_READS = 512
"""Up to 32 MiB wait here: several seconds from a receiver that will not wait for a slow moment."""


class Pipe:
    """Bytes from a file descriptor. The writer is held back when the buffer is full, so nothing is lost."""

    def __init__(self, descriptor: int) -> None:
        self._pieces: queue.Queue[bytes | OSError] = queue.Queue(_MOST_READS)
        self._front = bytearray()
        self._ended = self._closed = False
        threading.Thread(
            target=self._fill, args=[os.dup(descriptor)], name="streamtrack-pipe", daemon=True
        ).start()

    def _fill(self, descriptor: int) -> None:
        try:
            while not self._closed:
                self._put(piece := os.read(descriptor, _READ_BYTES))
                if not piece:
                    break
        except OSError as error:
            self._put(error)
        finally:
            os.close(descriptor)

    def _put(self, piece: bytes | OSError) -> None:
        while not self._closed:
            with suppress(queue.Full):
                self._pieces.put(piece, timeout=0.1)
                return

    def _gather(self, timeout_s: float) -> None:
        with suppress(queue.Empty):
            piece = self._pieces.get(timeout=timeout_s)
            if isinstance(piece, OSError):
                raise piece
            self._front += piece
            self._ended = not piece

    def has(self, count: int, timeout_s: float) -> bool:
        """Whether `peek` would now return at once."""
        if len(self._front) < count and not self._ended:
            self._gather(timeout_s)
        return len(self._front) >= count or self._ended

    def peek(self, count: int) -> bytes:
        """Wait for the next ``count`` bytes, or the end, and leave them to be read."""
        while len(self._front) < count and not self._ended:
            self._gather(0.1)
        return bytes(self._front[:count])

    def read(self, count: int) -> bytes:
        """Wait for ``count`` bytes. There are fewer only at the end."""
        data = self.peek(count)
        del self._front[:count]
        return data

    def take(self, most: int, timeout_s: float) -> bytes | None:
        """Up to ``most`` bytes that have come. None if none came in time, and empty at the end."""
        if not self._front and not self._ended:
            self._gather(timeout_s)
        while len(self._front) < most and not self._pieces.empty():
            self._gather(0)
        return self.read(min(most, len(self._front))) if self._front or self._ended else None

    def close(self) -> None:
        self._closed = True
