"""What the plots have in common, and the small plots of one column against time."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent

from streamtrack.app.gui.axes import TimeAxis, ValueAxis, round_step
from streamtrack.app.gui.canvas import Canvas, Line
from streamtrack.app.gui.theme import DARK, Theme, translucent
from streamtrack.app.gui.thinning import Thinned

_ZOOM_PER_NOTCH = 0.8
_Y_AXIS = 1


class GestureBox(pg.ViewBox):  # type: ignore[misc]
    """Reports the wheel and drags instead of acting on them, since the plots share one `Timeline`."""

    time_zoomed = pyqtSignal(float, float, arguments=["factor", "around_s"])
    time_dragged = pyqtSignal(float, arguments=["step_s"])
    height_zoomed = pyqtSignal(float, float, arguments=["factor", "around"])
    height_dragged = pyqtSignal(float, arguments=["step"])
    double_clicked = pyqtSignal(arguments=[])

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.disableAutoRange()
        self._dragging_height = False

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        factor = _ZOOM_PER_NOTCH ** (event.delta() / 120)
        point = self.mapSceneToView(event.scenePos())
        if axis == _Y_AXIS or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.height_zoomed.emit(factor, point.y())
        else:
            self.time_zoomed.emit(factor, point.x())
        event.accept()

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        # A drag keeps to the direction in which it began, so that moving the band's view never pauses.
        if event.isStart():
            start = event.scenePos() - event.buttonDownScenePos()
            self._dragging_height = abs(start.y()) > abs(start.x()) if axis is None else axis == _Y_AXIS
        moved = self.mapSceneToView(event.lastScenePos()) - self.mapSceneToView(event.scenePos())
        if self._dragging_height:
            self.height_dragged.emit(moved.y())
        else:
            self.time_dragged.emit(moved.x())
        event.accept()

    def mouseClickEvent(self, event: Any) -> None:
        if event.double():
            self.double_clicked.emit()
            event.accept()


class Pane(pg.PlotWidget):  # type: ignore[misc]
    """A plot against time, with a line for each track in ``tracks``."""

    def __init__(self) -> None:
        box, time_axis, value_axis = GestureBox(), TimeAxis(), ValueAxis()
        super().__init__(viewBox=box, axisItems={"bottom": time_axis, "left": value_axis}, enableMenu=False)
        self.box, self.time_axis, self.value_axis = box, time_axis, value_axis
        self.theme = DARK
        self.pointer: QPointF | None = None
        """Where the mouse is, in the widget's pixels."""
        self.hideButtons()
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.plotItem.layout.setContentsMargins(4, 6, 12, 4)
        self.canvas = Canvas(box)
        self.tracks: list[Line] = []

    def commit(self) -> None:
        """Paint what has been set. Left to the paint itself, a new range would cause a second one."""
        self.box.updateMatrix()
        self.canvas.update()

    def show_cursor(self, time_s: float | None) -> None:
        cursor = None if time_s is None else (time_s, translucent(self.theme.text, 110))
        if cursor != self.canvas.cursor_line:
            self.canvas.cursor_line = cursor
            self.canvas.update()

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.setBackground(theme.window)
        self.box.setBackgroundColor(theme.plot)
        self.box.setBorder(pg.mkPen(theme.line))
        for axis in (self.time_axis, self.value_axis):
            axis.setPen(theme.line)
            axis.setTextPen(theme.quiet)
            axis.setStyle(tickLength=4, tickTextOffset=4, tickAlpha=255)

    def pointer_in_plot(self) -> QPointF | None:
        """The time and the height under the mouse."""
        if self.pointer is None or not self.box.sceneBoundingRect().contains(self.pointer):
            return None
        point: QPointF = self.box.mapSceneToView(self.pointer)
        return point

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.pointer = event.position()
        super().mouseMoveEvent(event)

    def leaveEvent(self, event: QEvent) -> None:
        self.pointer = None
        super().leaveEvent(event)


class ColumnPane(Pane):
    """A small plot of SNR, amplitude or chirp rate, whose range follows the values in round steps."""

    _LABELS = (("snr_db", "SNR (dB)"), ("amplitude", "Ampl. (dB)"), ("rate_hz_s", "Rate (Hz/s)"))

    def __init__(self, column: str) -> None:
        super().__init__()
        self.choose(column)

    def choose(self, column: str) -> None:
        self.column = column
        self.value_axis.setLabel(dict(self._LABELS)[column])
        self.box.setYRange(*{"snr_db": (0, 40), "amplitude": (-60, 0)}.get(column, (-100, 100)), padding=0.12)

    def draw(self, tracks: list[Thinned]) -> None:
        lines = [track.line(self.column) for track in tracks]
        if self.column == "amplitude":
            lines = [20 * np.log10(line.clip(1e-37)) for line in lines]
        self.tracks = self.canvas.lines = [
            Line(track.time_s, line, QColor(colour))
            for track, line, colour in zip(tracks, lines, self.theme.tracks, strict=False)
        ]
        values = np.concatenate([np.empty(0), *lines])
        values = np.sort(values[np.isfinite(values)])
        if len(values):
            # Onsets give spikes that would flatten everything else.
            self._hold(float(values[len(values) // 50]), float(values[-1 - len(values) // 50]))

    def _hold(self, least: float, greatest: float) -> None:
        if self.column == "rate_hz_s":
            high = round_step(max(-least, greatest, 1e-9))
            low = -high
        else:
            low, high = 10 * math.floor(least / 10 - 0.1), 10 * math.ceil(greatest / 10 + 0.1)
        shown_low, shown_high = self.box.viewRange()[1]
        if least < shown_low or greatest > shown_high or high - low < 0.3 * (shown_high - shown_low):
            self.box.setYRange(low, high, padding=0.12)
