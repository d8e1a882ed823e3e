"""Telling the mouse's gestures in a plot apart."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, Qt, pyqtSignal

_ZOOM_PER_NOTCH = 0.8
_SCROLL_PER_NOTCH = 0.1
_TIME_AXIS, _VALUE_AXIS = 0, 1


class GestureBox(pg.ViewBox):  # type: ignore[misc]
    """Reports the wheel, clicks and drags instead of acting on them, since the plots share one `Timeline`."""

    time_zoomed = pyqtSignal(float, float, arguments=["factor", "around_s"])
    time_dragged = pyqtSignal(float, arguments=["step_s"])
    height_zoomed = pyqtSignal(float, float, arguments=["factor", "around"])
    height_dragged = pyqtSignal(float, arguments=["step"])
    selected = pyqtSignal(float, float, bool, bool, arguments=["anchor_s", "pointer_s", "starts", "ends"])
    band_marked = pyqtSignal(float, float, bool, arguments=["anchor", "pointer", "ends"])
    clicked = pyqtSignal(QPointF, bool, arguments=["point", "inside"])
    """Not ``inside`` is on the time axis."""
    menu_wanted = pyqtSignal(QPointF, QPointF, arguments=["point", "on_screen"])
    double_clicked = pyqtSignal(arguments=[])

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0)
        self.disableAutoRange()
        self._upright = self._marking = False
        self._anchor = QPointF()

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        notches, point = event.delta() / 120, self.mapSceneToView(event.scenePos())
        sideways = event.orientation() == Qt.Orientation.Horizontal
        if sideways or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.time_dragged.emit(-notches * _SCROLL_PER_NOTCH * self.viewRect().width())
        elif axis == _VALUE_AXIS or event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self.height_zoomed.emit(_ZOOM_PER_NOTCH**notches, point.y())
        else:
            self.time_zoomed.emit(_ZOOM_PER_NOTCH**notches, point.x())
        event.accept()

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        # A drag keeps to the direction in which it began, so that moving the band's view never pauses.
        if event.isStart():
            start = event.scenePos() - event.buttonDownScenePos()
            self._upright = abs(start.y()) > abs(start.x()) if axis is None else axis == _VALUE_AXIS
            shifted = bool(event.modifiers() & Qt.KeyboardModifier.ShiftModifier)
            plain = event.button() == Qt.MouseButton.LeftButton and axis != _TIME_AXIS
            self._marking = plain and shifted == self._upright
            self._anchor = self.mapSceneToView(event.buttonDownScenePos())
        point = self.mapSceneToView(event.scenePos())
        moved = self.mapSceneToView(event.lastScenePos()) - point
        if self._marking and self._upright:
            self.band_marked.emit(self._anchor.y(), point.y(), event.isFinish())
        elif self._marking:
            self.selected.emit(self._anchor.x(), point.x(), event.isStart(), event.isFinish())
        elif self._upright:
            self.height_dragged.emit(moved.y())
        else:
            self.time_dragged.emit(moved.x())
        event.accept()

    def mouseClickEvent(self, event: Any) -> None:
        point, area = self.mapSceneToView(event.scenePos()), self.sceneBoundingRect()
        if event.button() == Qt.MouseButton.RightButton:
            self.menu_wanted.emit(point, event.screenPos())
        elif event.double():
            self.double_clicked.emit()
        elif event.button() == Qt.MouseButton.LeftButton and event.scenePos().x() >= area.left():
            self.clicked.emit(point, area.contains(event.scenePos()))
        event.accept()
