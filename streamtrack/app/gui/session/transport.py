"""The playhead, and the sound that moves it."""

import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.history.samples import SampleHistory
from streamtrack.io.playback import Playback
from streamtrack.io.stream import Notify

_FAINTEST = 1e-5
"""A signal that stays below this, or goes beyond 2, is not in units of full scale."""


class Transport:
    """``playhead_s`` is None in a live source, except while a part of its history is replayed."""

    def __init__(self, notify: Notify) -> None:
        self._notify = notify
        self._resting_s: float | None = None
        self._playing: tuple[Playback, SampleHistory, int] | None = None
        self._then_s: float | None = None
        self._closing: list[threading.Thread] = []

    @property
    def playing(self) -> bool:
        if self._playing and self._playing[0].finished:
            self.rest_at(self._then_s)
        return self._playing is not None

    @property
    def playhead_s(self) -> float | None:
        if not self.playing or self._playing is None:
            return self._resting_s
        playback, samples, first = self._playing
        return samples.time_at(first + playback.position)

    def play(
        self, history: History, from_s: float, to_s: float, channel: int, speed: float, then_s: float | None
    ) -> None:
        """Play a stretch, and rest at ``then_s`` afterwards. Of IQ, the I part is heard."""
        self.rest_at(then_s)
        if (samples := history.samples_at(from_s)) is None:
            return
        span = samples.span(from_s, to_s)
        if samples is history.samples and history.expected_end_s > from_s:  # The reader is far faster.
            span = range(samples.index_at(from_s), samples.index_at(min(to_s, history.expected_end_s)))
        gain = 0.5 / samples.peak if samples.peak and not _FAINTEST < samples.peak <= 2 else 1.0

        def read(first: int, last: int) -> NDArray[Any]:
            part = samples.read(span.start + first, span.start + last, channel)
            return gain * np.asarray(part.real, np.float64)

        if span:
            playback = Playback(read, len(span), speed * samples.stream.sample_rate, self._notify)
            self._playing, self._then_s = (playback, samples, span.start), then_s

    def rest_at(self, time_s: float | None) -> None:
        """Stop any sound, and put the playhead here."""
        if self._playing:
            self._closing = [*filter(threading.Thread.is_alive, self._closing), self._playing[0].stop()]
        self._playing, self._resting_s = None, time_s

    def close(self) -> None:
        self.rest_at(None)
        for thread in self._closing:
            thread.join()
