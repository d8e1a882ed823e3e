"""Following the line that was clicked, and seeing to it that the tracker keeps to that line."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamtrack.app.gui.frame import Frame
from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.plots.frequency_pane import time_scale_s
from streamtrack.app.gui.plots.ridges import SAME_LINE_BINS, RidgePoint

_MOST_DOUBLINGS = 3
_SETTLING_WINDOWS = 15
_TOO_NEAR = "a louder line draws the tracker away from that one; right-click the louder line to ignore it"


@dataclass
class _Attempt:
    clicked: RidgePoint
    start_hz: float
    from_s: float | None
    doublings: int
    rows_before: object
    since_s: float | None = None
    """When it came into force, in a live source."""


class Following:
    """A much louder line within a dozen bins draws the filter away. A longer window has narrower bins."""

    def __init__(self, window: Frame) -> None:
        self._window, self._session = window, window.session
        self._attempt: _Attempt | None = None
        self._before: dict[str, Any] = {}

    def follow(self, clicked: RidgePoint) -> None:
        settings = self._session.settings
        self._before = {"start_hz": settings.start_hz, "window": settings.window}
        self._try(clicked, *self._window.pointer.start_of(clicked), 0, settings.window)

    def _try(
        self, clicked: RidgePoint, start_hz: float, from_s: float | None, doublings: int, window: Any
    ) -> None:
        history = self._session.history
        self._attempt = _Attempt(clicked, start_hz, from_s, doublings, history and history.smoothed)
        how = f", with a window of {window:.4g} s to tell it from a louder one" if doublings else ""
        self._window.notice.say(
            f"following the line at {clicked.frequency_hz:.5g} Hz{how}", [("Undo", self._undo)]
        )
        self._session.follow(start_hz, from_s, window)

    def _undo(self) -> None:
        self._attempt = None
        self._window.notice.hide()
        self._session.change(**self._before)

    def check(self) -> None:
        """Once there are rows to judge by, try again if they are of another line."""
        session, attempt, history = self._session, self._attempt, self._session.history
        if attempt is None or session.pending:
            return
        if history is None or session.settings.start_hz != attempt.start_hz:
            self._attempt = None
            return
        window_s = time_scale_s(history.stream, session.chosen)
        if not self._has_rows(history, attempt, window_s):
            return
        self._attempt = None
        point = attempt.clicked if history.document else self._window.pointer.newest_of(attempt.clicked)
        if (
            point is None
            or point.time_s < (attempt.since_s or -np.inf)
            or not self._is_elsewhere(history, point)
        ):
            return
        if attempt.doublings == _MOST_DOUBLINGS:
            self._undo()
            self._window.notice.say(_TOO_NEAR)
        else:
            start = (
                (attempt.start_hz, attempt.from_s)
                if history.document
                else (round(point.frequency_hz, 6), None)
            )
            self._try(
                attempt.clicked if history.document else point, *start, attempt.doublings + 1, 2 * window_s
            )

    def _has_rows(self, history: History, attempt: _Attempt, window_s: float) -> bool:
        if history.document:
            passed = history.smoothed.newest_s > attempt.clicked.time_s or not self._session.running
            return history.smoothed is not attempt.rows_before and passed
        if attempt.since_s is None:
            attempt.since_s = history.extent()[1]
        return history.live.newest_s > attempt.since_s + _SETTLING_WINDOWS * window_s

    def _is_elsewhere(self, history: History, point: RidgePoint) -> bool:
        hop = self._session.chosen.hop
        reach_s = 2 * (self._window.plots.pixel_s if hop == "auto" else hop)
        source = history.smoothed if history.document else history.live
        rows = source.between(point.time_s - reach_s, point.time_s + reach_s, self._window.channel)
        apart_hz = np.abs(rows["frequency_hz"][rows["locked"]] - point.frequency_hz)
        return bool(len(apart_hz) and apart_hz.min() > SAME_LINE_BINS * point.bin_hz)
