"""A tuner's needle."""

import time

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QSizePolicy, QWidget

from streamtrack.app.gui.theme import DARK, translucent

IN_TUNE_CENTS = 5
_SETTLE_S = 0.08
_LEAP_CENTS = 40
"""A change this large is another note, which the needle does not glide to."""
_SIGN_PX = 14


class Needle(QWidget):
    """From 50 cents flat to 50 cents sharp. Without a note it stays where it was, in grey."""

    def __init__(self) -> None:
        super().__init__()
        self.theme = DARK
        self.cents: float | None = None
        self.sounding = False
        self._moved_at = 0.0
        self.setMinimumWidth(110)
        self.setMaximumWidth(340)
        self.setFixedHeight(24)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setToolTip(f"From 50 cents flat to 50 cents sharp. It is green within {IN_TUNE_CENTS} cents.")

    def point_at(self, cents: float | None) -> None:
        before, now = (self.cents, self.sounding), time.monotonic()
        if cents is not None:
            share = min((now - self._moved_at) / _SETTLE_S, 1)
            glides = self.sounding and self.cents is not None and 0.1 < abs(cents - self.cents) < _LEAP_CENTS
            self.cents = (self.cents or 0) + share * (cents - (self.cents or 0)) if glides else cents
        self.sounding, self._moved_at = cents is not None, now
        if before != (self.cents, self.sounding):
            self.update()

    def across(self, cents: float) -> float:
        return self.width() / 2 + (self.width() - 2 * _SIGN_PX - 4) * cents / 100

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, height = self.theme, self.height()
        with QPainter(self) as painter:
            left, right = self.across(-IN_TUNE_CENTS), self.across(IN_TUNE_CENTS)
            painter.fillRect(QRectF(left, 4, right - left, height - 8), translucent(theme.good, 70))
            for cents in range(-50, 51, 10):
                length = height - 8 if cents % 50 == 0 else 8
                painter.fillRect(
                    QRectF(self.across(cents), (height - length) / 2, 1, length), QColor(theme.quiet)
                )
            painter.setPen(QColor(theme.quiet))
            for sign, at in (("♭", 0), ("♯", self.width() - _SIGN_PX)):
                painter.drawText(QRectF(at, 0, _SIGN_PX, height), Qt.AlignmentFlag.AlignCenter, sign)
            if self.cents is not None:
                in_tune = abs(round(self.cents)) <= IN_TUNE_CENTS
                colour = theme.quiet if not self.sounding else theme.good if in_tune else theme.warning
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(QColor(colour))
                corner = QPointF(self.across(self.cents) - 2, 0)
                painter.drawRoundedRect(QRectF(corner, corner + QPointF(5, height)), 2, 2)
