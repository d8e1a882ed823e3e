"""What the plots have in common, and the small plots of one column against time."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QEvent, QPointF, Qt
from PyQt6.QtGui import QColor, QMouseEvent

from streamtrack.app.gui.plots.axes import TimeAxis, ValueAxis, round_step
from streamtrack.app.gui.plots.canvas import Canvas, Line
from streamtrack.app.gui.plots.gestures import GestureBox
from streamtrack.app.gui.plots.thinning import Thinned
from streamtrack.app.gui.theme import DARK, Theme

RIGHT_MARGIN_PX = 12
_USUAL_SHARE, _HEADROOM = 0.9, 2
"""The chirp rate's axis reaches at most this many times the size that this share of rows keep within."""
_LARGEST = 1e30


class Pane(pg.PlotWidget):  # type: ignore[misc]
    """A plot against time, with a line for each track and colour in ``tracks``."""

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
        self.leave_room(0)
        self.canvas = Canvas(box)
        box.sigResized.connect(lambda: self.viewport().update())  # Else what it has left is not painted over.
        self.tracks: list[Line] = []

    def commit(self) -> None:
        """Paint what has been set. Left to the paint itself, a new range would cause a second one."""
        self.box.updateMatrix()
        self.canvas.update()

    def leave_room(self, right_px: int) -> None:
        self.plotItem.layout.setContentsMargins(4, 6, RIGHT_MARGIN_PX + right_px, 4)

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
            Line(track.time_s, line, QColor(self.theme.tracks[track.colour]))
            for track, line in zip(tracks, lines, strict=True)
        ]
        # Rows count and not pixels, of which a brief spike would fill many in a long view.
        values = np.concatenate([np.empty(0), *(track.rows[self.column] for track in tracks)])
        values = values[np.abs(values) < _LARGEST]
        if not len(values):
            return
        if self.column == "rate_hz_s":
            sizes = np.sort(np.abs(values))
            reach = float(min(sizes[-1], _HEADROOM * sizes[int(_USUAL_SHARE * len(sizes))]))
            self._hold(-reach, reach)
        else:
            values = np.sort(20 * np.log10(values.clip(1e-37)) if self.column == "amplitude" else values)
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
