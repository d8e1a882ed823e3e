"""Compiling kernels on another thread, so that samples can be shown and recorded meanwhile."""

import threading
import time
from contextlib import suppress

import streamtrack
from streamtrack.app.background import Task
from streamtrack.errors import StreamtrackError
from streamtrack.io.stream import Stream
from streamtrack.motion.doppler import is_unmixed
from streamtrack.settings import Settings

PATIENCE_S = 2.0
"""Loading compiled code takes less than this, so a longer wait is worth explaining."""

_one_at_a_time = threading.Lock()
"""Two threads that want one kernel would both compile it."""


class Preparation(Task[None]):
    """Makes a tracker ready for a stream. Impossible settings are refused at once, or else by `result`."""

    def __init__(self, stream: Stream, settings: Settings, start_s: float = 0.0, length: int = 0) -> None:
        self.tracker = streamtrack.Tracker(
            stream.sample_rate, settings, start_s=start_s, realtime=stream.live
        )
        self._began = time.monotonic()

        def prepare() -> None:
            with _one_at_a_time:
                self.tracker.prepare(stream.channels, stream.iq, length)

        super().__init__(prepare)

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._began


def warm_up(settings: Settings) -> None:
    """Start loading the kernels for a likely stream, so that the first rows of a real one are not late."""
    edges_hz = [edge for edge in (settings.fmin, settings.fmax) if edge != "auto"]
    mixed = settings.carrier is not None and not any(is_unmixed(edge, settings.carrier) for edge in edges_hz)
    iq = mixed or any(edge < 0 for edge in edges_hz)
    sample_rate = max([48_000.0, *(4 * abs(edge) for edge in edges_hz)])
    with suppress(StreamtrackError):  # The guess was wrong. The real stream will be checked in its turn.
        Preparation(Stream("a likely stream", sample_rate, iq=iq, live=True), settings)


def preparing_text(elapsed_s: float) -> str:
    return f"compiling, {elapsed_s:.0f} s so far; it is done once, and usually takes under a minute"
