"""The stack of plots on one time axis, with its scroll bar and cursor."""

import math
import time

import numpy as np
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QHBoxLayout, QScrollBar, QSplitter, QVBoxLayout, QWidget

from streamtrack.app.gui.axes import MINUTES_FROM_S, ValueAxis, clock_text, decimals_for
from streamtrack.app.gui.frequency_pane import FrequencyPane, time_scale_s
from streamtrack.app.gui.history import History
from streamtrack.app.gui.layout import WindowLayout
from streamtrack.app.gui.panes import ColumnPane, Pane
from streamtrack.app.gui.readout import row_text
from streamtrack.app.gui.theme import Theme
from streamtrack.app.gui.thinning import Thinned
from streamtrack.app.gui.timeline import Timeline
from streamtrack.arrays import Records
from streamtrack.settings import Settings

_SCROLL_STEPS = 100_000
_CURSOR_REACH_PX = 4
_REST_S = 0.3
"""A view that has been still for this long is drawn once more, with no short cuts."""


class Plots(QWidget):
    """Draws whatever `refresh` is given, and does nothing while that stays the same."""

    def __init__(self, layout: WindowLayout) -> None:
        super().__init__()
        self.timeline = Timeline()
        self.frequency = FrequencyPane()
        self.strength = ColumnPane("snr_db")
        self.rate = ColumnPane("rate_hz_s")
        self.panes: tuple[Pane, ...] = (self.frequency, self.strength, self.rate)
        self.scroll_bar = QScrollBar(Qt.Orientation.Horizontal)
        self.scroll_bar.setToolTip("Scroll back through the history")
        self.scroll_bar.actionTriggered.connect(self._scroll)
        self.splitter = QSplitter(Qt.Orientation.Vertical)
        self.splitter.setChildrenCollapsible(False)
        self.splitter.setHandleWidth(2)
        for pane in self.panes:
            self.splitter.addWidget(pane)
            pane.box.time_zoomed.connect(self.timeline.zoom)
            pane.box.time_dragged.connect(self._drag)
            pane.box.double_clicked.connect(self.reset_view)
        self.splitter.setStretchFactor(0, 1)
        self.splitter.setSizes(list(layout.plot_heights))
        under_plots = QHBoxLayout()
        under_plots.setContentsMargins(ValueAxis.WIDTH_PX + 4, 0, 12, 4)
        under_plots.addWidget(self.scroll_bar)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(self.splitter)
        column.addLayout(under_plots)
        self._layout = layout
        self._view: object = None
        self._progress: object = None
        self._settle_at = math.inf
        self._in_view: list[Records] = []

    def arrange(self, theme: Theme) -> None:
        """Apply the theme and the layout's choices."""
        layout = self._layout
        self.frequency.logarithmic = layout.logarithmic
        self.strength.choose("amplitude" if layout.strength == "amplitude" else "snr_db")
        self.strength.setVisible(layout.strength != "none")
        self.rate.setVisible(layout.chirp_rate)
        lowest = [pane for pane in self.panes if pane is self.frequency or not pane.isHidden()][-1]
        for pane in self.panes:
            pane.set_theme(theme)
            pane.showAxis("bottom", pane is lowest)
            pane.setMinimumHeight((160 if pane is self.frequency else 80) + 40 * (pane is lowest))
        self.invalidate()

    def invalidate(self) -> None:
        self._view = None

    @property
    def unfinished(self) -> bool:
        """Whether some of the spectrogram in view is still to be computed."""
        return self.frequency.spectrogram is not None and self.frequency.spectrogram.unfinished

    def reset_view(self) -> None:
        self.timeline.reset()
        self.frequency.framing, self.frequency.reach_hz = True, math.inf
        self.invalidate()

    def _drag(self, step_s: float) -> None:
        self.timeline.scroll_to(self.timeline.from_s + step_s)

    def _scroll(self) -> None:
        least, greatest = self.timeline.limits()
        self.timeline.scroll_to(least + (greatest - least) * self.scroll_bar.sliderPosition() / _SCROLL_STEPS)

    def refresh(self, history: History | None, settings: Settings, channel: int) -> None:
        timeline, pane = self.timeline, self.frequency
        timeline.advance(history, time_scale_s(history.stream, settings) if history else 0.0)
        self._place_scroll_bar()
        # A paused view is left as it was drawn, even after its samples have left the history.
        growing = history is not None and history.smoothed.newest_s < timeline.to_s
        progress = (history.updates if history and growing else 0, timeline.from_s)
        view = (
            (id(history), settings, channel, timeline.span_s, pane.box.size()),
            (pane.view_hz, pane.framing, pane.reach_hz, [edge.value() for edge in pane.edges.values()]),
        )
        settle = self._view is None or (view, progress) == (self._view, self._progress)
        if (view, progress) != (self._view, self._progress):
            self._settle_at = time.monotonic() + _REST_S
        elif time.monotonic() >= self._settle_at:
            self._settle_at = math.inf
        elif not self.unfinished:
            return
        # In a long view most frames move by less than a pixel. Only the tracks can have changed in those.
        moved_px = abs(self.rate.box.viewRange()[0][0] - timeline.from_s) / self._pixel_s
        creeping = view == self._view and 0 < moved_px < 1 and not (settle or self.unfinished)
        self._view, self._progress = view, progress
        due = (pane,) if creeping else self.panes
        for each in due:
            each.box.setXRange(timeline.from_s, timeline.to_s)
        if not creeping:
            if history:
                pane.frame(history.stream, settings)
            pane.draw_spectrogram(history, settings, channel, timeline.span_s, settle=settle)
        tracks = self._draw_tracks(history, settings, channel)
        for each in due:
            if isinstance(each, ColumnPane) and each.isVisible():
                each.draw(tracks)
            each.commit()

    @property
    def _pixel_s(self) -> float:
        return self.timeline.span_s / max(float(self.frequency.box.width()), 1)

    def _draw_tracks(self, history: History | None, settings: Settings, channel: int) -> list[Thinned]:
        """Draw the main plot's tracks, and return those for the small plots."""
        from_s, to_s = self.timeline.from_s, self.timeline.to_s
        pixel_s = self._pixel_s
        smoothed: list[Thinned] = []
        live: list[Thinned] = []
        self._in_view = []
        if history:
            live_from_s = from_s if self._layout.whole_live_track else max(from_s, history.smoothed.newest_s)
            self._in_view = [
                history.smoothed.between(from_s, to_s, channel, margin=1),
                history.live.between(min(live_from_s, to_s), to_s, channel),
            ]
            smoothed, live = (
                [Thinned(rows.compress(rows["track"] == track), pixel_s) for track in range(history.tracks)]
                for rows in self._in_view
            )
        lines = settings.harmonics if self._layout.harmonic_lines and settings.harmonics != "auto" else 1
        self.frequency.draw_tracks(smoothed, live, lines, history.live.newest_s if history else math.nan)
        return smoothed if history and np.isfinite(history.smoothed.newest_s) else live

    def _place_scroll_bar(self) -> None:
        least, greatest = self.timeline.limits()
        room_s = greatest - least
        self.scroll_bar.setMaximum(_SCROLL_STEPS if room_s > 0 else 0)
        if room_s > 0 and not self.scroll_bar.isSliderDown():
            page = int(min(self.timeline.span_s / room_s, 1000) * _SCROLL_STEPS)
            self.scroll_bar.setPageStep(page)
            self.scroll_bar.setSingleStep(max(page // 10, 1))
            self.scroll_bar.setValue(round(_SCROLL_STEPS * max(self.timeline.from_s - least, 0) / room_s))

    def follow_cursor(self, settings: Settings) -> str:
        """Move the cursor's line to the mouse, and describe what is under it."""
        points = [(pane, point) for pane in self.panes if (point := pane.pointer_in_plot()) is not None]
        for each in self.panes:
            each.show_cursor(points[0][1].x() if points else None)
        if not points or self.timeline.history is None:
            return ""
        pane, point = points[0]
        pixel_s = self._pixel_s
        minutes = self.timeline.to_s >= MINUTES_FROM_S
        parts = [clock_text(point.x(), decimals_for(pixel_s), minutes=minutes) + ("" if minutes else " s")]
        frequency_hz = float(self.frequency.mapping.hertz(point.y())) if pane is self.frequency else 0.0
        if pane is self.frequency:
            pixel_hz = float(np.diff(self.frequency.view_hz)[0]) / max(pane.box.height(), 1)
            parts.append(f"{frequency_hz:z.{decimals_for(pixel_hz)}f} Hz")
            spectrogram = self.frequency.spectrogram
            if spectrogram and math.isfinite(level_db := spectrogram.level_at(point.x(), point.y())):
                parts.append(f"{level_db:z.0f} dB")
        row = self._nearest_row(point.x(), frequency_hz, _CURSOR_REACH_PX * pixel_s)
        return ",  ".join(parts) + ("" if row is None else f"   |   track: {row_text(row, settings)}")

    def _nearest_row(self, time_s: float, frequency_hz: float, reach_s: float) -> np.void | None:
        for rows in self._in_view:
            if len(rows) and rows["time_s"][0] - reach_s <= time_s <= rows["time_s"][-1] + reach_s:
                nearest_s = rows["time_s"][np.abs(rows["time_s"] - time_s).argmin()]
                found = rows.compress((rows["time_s"] == nearest_s) & rows["locked"])
                return found[np.abs(found["frequency_hz"] - frequency_hz).argmin()] if len(found) else None
        return None
