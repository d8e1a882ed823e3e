"""The spectrum at one time, drawn beside the spectrogram so that the two share their frequency axis."""

import math

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget

from streamtrack.app.gui.plots.frequency_pane import FrequencyPane
from streamtrack.app.gui.theme import translucent

_GAP_PX = 6
_MARGIN_DB = 10


class SpectrumPane(QWidget):
    """``level_db`` has a value for each row of the spectrogram, from the bottom up."""

    WIDTH_PX = 150

    def __init__(self, beside: FrequencyPane) -> None:
        super().__init__(beside)
        self.level_db: NDArray[np.float32] | None = None
        self._pane, self._range_db = beside, (-100, 0)
        self.setToolTip("The spectrum under the mouse, or else of the selection, at the playhead, or now")
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    def show_between(self, from_s: float, to_s: float) -> None:
        box = self._pane.box.sceneBoundingRect().toRect()
        self.setGeometry(box.right() + _GAP_PX, box.top(), self.WIDTH_PX - _GAP_PX, box.height())
        spectrogram = self._pane.spectrogram_at(to_s)
        level_db = spectrogram.spectrum(from_s, to_s) if spectrogram else None
        if spectrogram:
            floor_db, peak_db = spectrogram.limits_db
            low, high = self._range_db
            if not (0 < floor_db - low < 3 * _MARGIN_DB and 0 < high - peak_db < 3 * _MARGIN_DB):
                self._range_db = 10 * round(floor_db / 10) - _MARGIN_DB, 10 * round(peak_db / 10) + _MARGIN_DB
        if level_db is None or self.level_db is None or not np.array_equal(level_db, self.level_db, True):
            self.level_db = level_db
            self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, area, (low, high) = self._pane.theme, QRectF(self.rect()), self._range_db
        with QPainter(self) as painter:
            painter.fillRect(area, QColor(theme.plot))
            step = 20 * math.ceil((high - low) / 70)
            marks_db = range(step * (low // step + 1), high, step)
            for level in marks_db:
                across = area.width() * (level - low) / (high - low)
                painter.fillRect(QRectF(across, 0, 1, area.height()), translucent(theme.line, 140))
            if self.level_db is not None:
                shares = np.nan_to_num((self.level_db.astype(float) - low) / (high - low)).clip(0, 1)
                down = area.height() * (1 - (np.arange(len(shares)) + 0.5) / len(shares))
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.strokePath(pg.arrayToQPath(area.width() * shares, down), QPen(QColor(theme.text), 0))
                painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
            painter.setPen(QColor(theme.quiet))
            for level in marks_db:
                across = min(area.width() * (level - low) / (high - low), area.width() - 26)
                label = f"{level} dB" if level == marks_db[-1] else str(level)
                painter.drawText(
                    QRectF(across - 30, area.height() - 18, 60, 16), Qt.AlignmentFlag.AlignCenter, label
                )
            painter.setPen(QColor(theme.line))
            painter.drawRect(area.adjusted(0, 0, -1, -1))
