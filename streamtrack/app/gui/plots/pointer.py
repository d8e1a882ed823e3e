"""What pointing in the plots means: reading values, selecting, seeking, following a line, ignoring a band."""

import math
from functools import partial

import numpy as np
from PyQt6.QtCore import QObject, QPointF, Qt, QTimer, pyqtSignal
from PyQt6.QtWidgets import QApplication, QMenu

from streamtrack.app.gui.figures import MINUTES_FROM_S, clock_text, decimals_for, row_text
from streamtrack.app.gui.history.measuring import Selection
from streamtrack.app.gui.plots.marks import ignored_stripe
from streamtrack.app.gui.plots.panes import Pane
from streamtrack.app.gui.plots.ridges import SAME_LINE_BINS, RidgePoint, ridge_near, trace
from streamtrack.app.gui.plots.stack import Plots
from streamtrack.app.gui.units import NOTES
from streamtrack.settings import Settings

_REACH_PX = 4


class Pointer(QObject):
    selected = pyqtSignal(arguments=[])
    """The plots' selection is complete, or gone."""
    sought = pyqtSignal(float, arguments=["time_s"])
    line_chosen = pyqtSignal(object, arguments=["point"])
    change_wanted = pyqtSignal(str, object, arguments=["setting", "value"])

    def __init__(self, plots: Plots) -> None:
        super().__init__()
        self.settings = Settings()
        self.selecting = False
        self._plots, self._pane = plots, plots.frequency
        self._anchor_s = 0.0
        self._clicked_line: RidgePoint | None = None
        # The first half of a double click must not change what is tracked.
        self._click_timer = QTimer(self)
        self._click_timer.setSingleShot(True)
        self._click_timer.timeout.connect(lambda: self.line_chosen.emit(self._clicked_line))
        for pane in plots.panes:
            pane.box.selected.connect(self._drag_selection)
            pane.box.clicked.connect(partial(self._click, pane))
            pane.box.double_clicked.connect(self._click_timer.stop)
        self._pane.box.band_marked.connect(self._drag_band)
        self._pane.box.menu_wanted.connect(self._offer_menu)

    def select(self, selection: Selection | None) -> None:
        self._plots.selection = selection
        self.selected.emit()

    def _drag_selection(self, anchor_s: float, pointer_s: float, starts: bool, ends: bool) -> None:
        plots, timeline = self._plots, self._plots.timeline
        if timeline.history is None:
            return
        if starts:
            self._anchor_s, timeline.paused = anchor_s, True
            edges_s = plots.selection[:2] if plots.selection else ()
            for edge_s, other_s in zip(edges_s, edges_s[::-1], strict=True):
                if abs(anchor_s - edge_s) <= _REACH_PX * plots.pixel_s:
                    self._anchor_s = other_s
        from_s, to_s = np.clip(sorted([self._anchor_s, pointer_s]), *timeline.history.extent()).tolist()
        plots.selection, self.selecting = Selection(from_s, to_s) if from_s < to_s else None, not ends
        if ends:
            self.selected.emit()

    def _drag_band(self, anchor: float, pointer: float, ends: bool) -> None:
        pane = self._pane
        low, high = np.clip(sorted([anchor, pointer]), *pane.box.viewRange()[1]).tolist()
        pane.canvas.set_stripes("marked", [] if ends else [ignored_stripe(pane, low, high)])
        if ends and (band := (pane.rounded_hz(low), pane.rounded_hz(high)))[0] < band[1]:
            self.change_wanted.emit("ignore", (*(self.settings.ignore or ()), band))

    def _click(self, pane: Pane, point: QPointF, inside: bool) -> None:
        if pane is self._pane and inside and (ridge := self._untracked_line(point)):
            self._clicked_line = ridge
            self._click_timer.start(QApplication.doubleClickInterval())
        else:
            self.select(None)
            self.sought.emit(point.x())

    def _untracked_line(self, point: QPointF) -> RidgePoint | None:
        spectrogram = self._pane.spectrogram_at(point.x())
        ridge = ridge_near(spectrogram, point.x(), point.y()) if spectrogram else None
        row = None if ridge is None else self._nearest_row(point.x(), ridge.frequency_hz)
        if ridge is not None and row is not None:
            return (
                ridge
                if abs(row["frequency_hz"] - ridge.frequency_hz) > SAME_LINE_BINS * ridge.bin_hz
                else None
            )
        return ridge

    def _trace(self, point: RidgePoint, step: int) -> RidgePoint | None:
        """The picture may have moved since the point was found in it."""
        spectrogram, height = (
            self._pane.spectrogram_at(point.time_s),
            self._pane.mapping.height(point.frequency_hz),
        )
        found = ridge_near(spectrogram, point.time_s, float(height)) if spectrogram else None
        return trace(spectrogram, found, step) if spectrogram and found else None

    def newest_of(self, point: RidgePoint) -> RidgePoint | None:
        return self._trace(point, 1)

    def start_of(self, point: RidgePoint) -> tuple[float, float | None]:
        """A line's newest frequency. In a document, its first, and when it begins if not at the start."""
        history = self._plots.timeline.history
        document = history is not None and history.document
        end = self._trace(point, -1 if document else 1) or point
        frequency_hz = self._pane.rounded_hz(float(self._pane.mapping.height(end.frequency_hz)))
        # The first columns of a file are blurred, so a line that begins in them was there from the start.
        blurred_s = 1 / end.bin_hz + _REACH_PX * self._plots.pixel_s
        if history is None or not document or end.time_s <= history.extent()[0] + blurred_s:
            return frequency_hz, None
        return frequency_hz, end.time_s - history.placement_at(end.time_s).offset_s

    def _offer_menu(self, point: QPointF, on_screen: QPointF) -> None:
        history, settings = self._plots.timeline.history, self.settings
        if history is None or not history.parts:
            return
        menu = QMenu(self._plots)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        spectrogram = self._pane.spectrogram_at(point.x())
        if spectrogram and (ridge := ridge_near(spectrogram, point.x(), point.y())):
            reach_hz, digits = 2 * ridge.bin_hz, decimals_for(ridge.bin_hz / 10)
            band = tuple(round(ridge.frequency_hz + side * reach_hz, digits) for side in (-1, 1))
            ignoring = partial(self.change_wanted.emit, "ignore", (*(settings.ignore or ()), band))
            menu.addAction("Follow this line", partial(self.line_chosen.emit, ridge))
            menu.addAction("Ignore this line", ignoring)
        if settings.start_hz is not None:
            menu.addAction(
                "Let the tracker choose the line", partial(self.change_wanted.emit, "start_hz", None)
            )
        here_hz = float(self._pane.mapping.hertz(point.y()))
        others = tuple(band for band in settings.ignore or () if not band[0] <= here_hz <= band[1])
        if len(others) < len(settings.ignore or ()):
            menu.addAction("Stop ignoring this band", partial(self.change_wanted.emit, "ignore", others))
        menu.addAction("Reset view", self._plots.reset_view)
        menu.popup(on_screen.toPoint())

    def look(self) -> tuple[float | None, str]:
        """The time under the mouse, and a description of what is there."""
        plots, main = self._plots, self._pane
        main.label_edges()
        points = [(pane, point) for pane in plots.panes if (point := pane.pointer_in_plot()) is not None]
        if not points or plots.timeline.history is None:
            return None, ""
        pane, point = points[0]
        minutes = plots.timeline.to_s >= MINUTES_FROM_S
        parts = [
            clock_text(point.x(), decimals_for(plots.pixel_s), minutes=minutes) + ("" if minutes else " s")
        ]
        frequency_hz = float(main.mapping.hertz(point.y())) if pane is main else 0.0
        if pane is main:
            pixel_hz = float(np.diff(main.view_hz)[0]) / max(pane.box.height(), 1)
            parts.append(f"{frequency_hz:z.{decimals_for(pixel_hz)}f} Hz")
            if main.unit.name not in ("Hz", NOTES):
                here, above = main.unit.from_hz([frequency_hz, frequency_hz + pixel_hz]).tolist()
                parts.append(f"{here:z.{decimals_for(above - here)}f} {main.unit.name}")
            spectrogram = main.spectrogram_at(point.x())
            if spectrogram and math.isfinite(level_db := spectrogram.level_at(point.x(), point.y())):
                parts.append(f"{level_db:z.0f} dB")
            on_line = self._untracked_line(point) is not None and not self.selecting
            main.box.setCursor(Qt.CursorShape.PointingHandCursor if on_line else Qt.CursorShape.ArrowCursor)
            if on_line:
                return point.x(), ",  ".join(parts) + "   |   Click to follow this line"
        row = self._nearest_row(point.x(), frequency_hz)
        track = "" if row is None else f"   |   track: {row_text(row, self.settings, main.unit)}"
        return point.x(), ",  ".join(parts) + track

    def _nearest_row(self, time_s: float, frequency_hz: float) -> np.void | None:
        reach_s = _REACH_PX * self._plots.pixel_s
        for rows in self._plots.in_view:
            if len(rows) and rows["time_s"][0] - reach_s <= time_s <= rows["time_s"][-1] + reach_s:
                nearest_s = rows["time_s"][np.abs(rows["time_s"] - time_s).argmin()]
                found = rows.compress(
                    (np.abs(rows["time_s"] - nearest_s) <= self._plots.pixel_s) & rows["locked"]
                )
                if not len(found):
                    return None
                # In a long view, each track's rows are of different instants.
                own = found.compress(
                    found["track"] == found["track"][np.abs(found["frequency_hz"] - frequency_hz).argmin()]
                )
                row: np.void = own[np.abs(own["time_s"] - time_s).argmin()]
                return row
        return None
