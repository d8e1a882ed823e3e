"""Which stretch of the history is in view."""

import math
import time

from streamtrack.app.gui.history.history import History

DEFAULT_SPAN_S = 10.0
_LEAD = 0.03
"""The share of the view that is kept free ahead of the newest sample, so that the live estimate shows."""
_MARGIN = 0.05
_MIN_SPAN_SAMPLES = 32
_WIDEST_EMPTY_S = 60.0
"""How far one can zoom out before there is that much history."""
_BURST_S = 0.1
_CATCH_UP_S = 0.5


def _narrowest_s(history: History) -> float:
    """A few samples, or what the clock's digits can still tell apart."""
    return max(_MIN_SPAN_SAMPLES / history.stream.sample_rate, 1e-11 * abs(history.extent()[1]))


class Timeline:
    """A view of ``span_s`` seconds. It follows a live source unless paused, and shows a document whole."""

    def __init__(self) -> None:
        self.history: History | None = None
        self.from_s = 0.0
        self.span_s = DEFAULT_SPAN_S
        self.paused = False
        self.ended = False
        """Nothing more is coming for now, so there is nothing to follow."""
        self.duration_s = math.inf
        """How much signal will come, where the stream does not say."""
        self._zoomed = False
        self._natural_span_s = DEFAULT_SPAN_S
        self._followed_at = 0.0

    @property
    def to_s(self) -> float:
        return self.from_s + self.span_s

    @property
    def _document(self) -> bool:
        return self.history is not None and self.history.document

    @property
    def _lead(self) -> float:
        return 0.0 if self._document else _LEAD

    def reset(self) -> None:
        """Show a document whole, or follow the newest sample at the span that suits the signal."""
        self.paused = self._zoomed = False

    def advance(self, history: History | None, window_s: float) -> None:
        """Take in what has arrived. ``window_s`` is the signal's time scale."""
        before, self.history = self.history, history
        if history is None:
            return
        if history.document:
            oldest_s, newest_s = history.extent()
            self._natural_span_s, self.paused = max(newest_s - oldest_s, _narrowest_s(history)), False
            if not self._zoomed:
                self.from_s, self.span_s = oldest_s, self._natural_span_s
            return
        # Ten seconds suit anything audible, but hold too many bat calls and too little of a power grid.
        self._natural_span_s = min(max(DEFAULT_SPAN_S, 30 * window_s), 2500 * window_s, 1e9)
        if self.duration_s < 1.5 * self._natural_span_s:
            self._natural_span_s = self.duration_s / (1 - _LEAD)
        self._natural_span_s = max(self._natural_span_s, _narrowest_s(history))
        if not (self.paused or (self.ended and self._zoomed)):
            if not self._zoomed:
                self.span_s = self._natural_span_s
            self._follow(glide=history.stream.live and before is history)

    def _follow(self, *, glide: bool) -> None:
        """Samples come in bursts. To scroll evenly, go by the clock and keep a little behind them."""
        before_s, self._followed_at = self._followed_at, time.monotonic()
        elapsed_s, lead_s = self._followed_at - before_s, _LEAD * self.span_s
        least, greatest = self.limits()
        if glide:
            from_s = self.from_s + elapsed_s
            from_s += (greatest - min(_BURST_S, lead_s / 2) - from_s) * min(elapsed_s / _CATCH_UP_S, 1)
            self.from_s = min(max(from_s, greatest - lead_s, least), greatest)
        else:
            self.from_s = greatest

    def limits(self) -> tuple[float, float]:
        """The least and the greatest `from_s`."""
        oldest_s, newest_s = self.history.extent() if self.history else (0.0, 0.0)
        return oldest_s, max(oldest_s, newest_s - (1 - self._lead) * self.span_s)

    def scroll_to(self, from_s: float) -> None:
        """Look at an earlier or later stretch, which pauses the view."""
        least, greatest = self.limits()
        self.paused = self.paused or from_s < min(greatest, self.from_s)
        self.from_s = min(max(from_s, least), greatest)

    def zoom(self, factor: float, around_s: float | None = None) -> None:
        """Multiply the span. A view that stands still keeps ``around_s``, or else its middle, in place."""
        if self.history is None:
            return
        oldest_s, newest_s = self.history.extent()
        widest_s = max(
            (newest_s - oldest_s) / (1 - self._lead),
            0 if self._document else min(6 * self._natural_span_s, _WIDEST_EMPTY_S),
            self._natural_span_s,
        )
        span_s = max(min(self.span_s * factor, widest_s), _narrowest_s(self.history))
        around_s = self.from_s + self.span_s / 2 if around_s is None else around_s
        from_s = around_s - (around_s - self.from_s) * span_s / self.span_s
        self.span_s, self._zoomed = span_s, True
        least, greatest = self.limits()
        still = self.paused or self.ended or self._document
        self.from_s = min(max(from_s, least), greatest) if still else greatest

    def show(self, from_s: float, to_s: float) -> None:
        """Fill the view with this stretch and a little on each side."""
        self.paused = True
        self.zoom((1 + 2 * _MARGIN) * (to_s - from_s) / self.span_s)
        self.scroll_to((from_s + to_s - self.span_s) / 2)

    def turn_page_to(self, time_s: float) -> None:
        """Bring a time into view, unless it is there."""
        if not self.from_s <= time_s <= self.to_s:
            self.scroll_to(time_s - _MARGIN * self.span_s)
