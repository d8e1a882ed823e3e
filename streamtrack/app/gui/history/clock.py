"""Laying a source's streams end to end on one time axis."""

import math
import time

from streamtrack.io.stream import Chunk, Stream, first_sample_time

_LONGEST_PAUSE_S = 1.0
"""However long a sender was away, so that what it sent before stays in view."""
_LONGEST_OWN_PAUSE_S = 60.0


class Placement:
    """Where a stream lies on the time axis."""

    def __init__(self, stream: Stream, offset_s: float) -> None:
        self.stream, self.offset_s = stream, offset_s
        self.start_s = self.end_s = stream.start_s + offset_s
        self.start_time = stream.start_time
        """The Unix time of ``start_s``, where it is known."""
        self._position, self._heard_at = 0, time.monotonic()

    def advance(self, chunk: Chunk) -> None:
        if self.start_time is None and self.stream.live:
            self.start_time = first_sample_time(chunk)
        self._position += chunk.gap + len(chunk.samples)
        self.reach(self.start_s + self._position / self.stream.sample_rate)

    def reach(self, end_s: float) -> None:
        self.end_s, self._heard_at = max(self.end_s, end_s), time.monotonic()

    def followed_by(self, stream: Stream, *, document: bool) -> "Placement":
        """A stream keeps its own times if they go on from this one's, and is otherwise moved to follow it."""
        step_s = stream.start_s - self.end_s
        if -0.5 / stream.sample_rate <= step_s <= (math.inf if document else _LONGEST_OWN_PAUSE_S):
            return Placement(stream, 0.0)
        pause_s = 0.0 if document else min(time.monotonic() - self._heard_at, _LONGEST_PAUSE_S)
        return Placement(stream, pause_s - step_s)
