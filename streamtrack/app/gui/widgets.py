"""Small parts: labels that never interpret their text, the level meter and the message banner."""

import math
import time
from collections.abc import Callable, Sequence

from PyQt6.QtCore import QRectF, Qt, QTimer
from PyQt6.QtGui import QColor, QFont, QPainter, QPaintEvent, QPalette
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from streamtrack.app.gui.theme import DARK, Theme
from streamtrack.app.messages import printable

_NOTICE_MS = 6000
_MAX_MESSAGE_LETTERS = 600


class Text(QLabel):
    """A label for plain text. Qt's own would render a file name or a peer's words as HTML."""

    def __init__(
        self, text: str = "", *, scale: float = 1.0, bold: bool = False, shrinks: bool = False
    ) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setText(text)
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * scale)
        font.setBold(bold)
        font.setFeature(QFont.Tag(b"tnum"), 1)  # Digits of equal width keep a changing figure still.
        self.setFont(font)
        self._colour = ""
        if shrinks:  # Otherwise a long text widens the window.
            self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def show_text(self, text: str, colour: str) -> None:
        self.setText(text)
        if colour != self._colour:
            self._colour = colour
            palette = self.palette()
            palette.setColor(QPalette.ColorRole.WindowText, QColor(colour))
            self.setPalette(palette)


class Meter(QWidget):
    """The input's peak level, which falls slowly, and a warning that lingers after clipping."""

    FLOOR_DB = -60.0
    _CLIPS_FROM = 0.99
    """Of full scale. The largest 8-bit sample is 0.992."""
    _FALL_DB_S = 30.0
    _WARN_S = 2.0

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(170, 10)
        self.theme = DARK
        self.level_db = -math.inf
        self._own_units = False
        self._shown_at = self._heard_at = self._clipped_at = -math.inf

    @property
    def clipping(self) -> bool:
        return time.monotonic() - self._clipped_at < self._WARN_S

    def show_peak(self, peak: float, *, microphone: bool) -> None:
        now = time.monotonic()
        fallen_db = self.level_db - self._FALL_DB_S * (now - self._shown_at)
        self.level_db = max(20 * math.log10(peak) if peak > 0 else -math.inf, fallen_db)
        self._shown_at = now
        if not peak and self.level_db < self.FLOOR_DB and now - self._heard_at > self._WARN_S:
            self.level_db = -math.inf
        elif peak:
            self._heard_at = now
        # A file that goes beyond full scale is in units of its own. A resampled microphone only overshoots.
        self._own_units |= peak > 1 and not microphone
        if peak >= self._CLIPS_FROM and not self._own_units:
            self._clipped_at = now
        self.update()

    def clear(self) -> None:
        self.level_db = self._clipped_at = -math.inf
        self._own_units = False
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        theme, whole = self.theme, QRectF(self.rect())
        share = min(max(1 - self.level_db / self.FLOOR_DB, 0), 1)
        colour = theme.bad if self.clipping else theme.warning if self.level_db > -3 else theme.good
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(Qt.PenStyle.NoPen)
            for fill, width in ((theme.line, whole.width()), (colour, share * whole.width())):
                painter.setBrush(QColor(fill))
                painter.drawRoundedRect(QRectF(0, 0, width, whole.height()), 3, 3)


class Banner(QFrame):
    """A message that floats over a plot. An error stays until it is dismissed; a notice goes by itself."""

    def __init__(self, over: QWidget, *, error: bool) -> None:
        super().__init__(over)
        self.setObjectName("banner")
        self.text = Text()
        self.text.setWordWrap(True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.buttons: list[QPushButton] = []
        self._over, self._error = over, error
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.hide)
        self._row = QHBoxLayout()
        self._row.addStretch()
        column = QVBoxLayout(self)
        column.setContentsMargins(14, *((12, 12, 10) if error else (6, 12, 6)))
        column.addWidget(self.text)
        if error:
            column.addLayout(self._row)
        self.hide()

    def set_theme(self, theme: Theme) -> None:
        self.setStyleSheet(
            f"#banner {{ background: {theme.window}; border: 1px solid {theme.line}; "
            f"border-left: 4px solid {theme.bad if self._error else theme.accent}; }} "
            f"QLabel {{ color: {theme.text}; }}"
        )
        for button in self.buttons:
            button.setPalette(theme.palette())
        self._palette = theme.palette()

    def say(self, text: str, offers: Sequence[tuple[str, Callable[[], None]]] = ()) -> None:
        if len(text) > _MAX_MESSAGE_LETTERS:  # The cure comes last.
            text = f"{text[: _MAX_MESSAGE_LETTERS // 2]}…{text[-_MAX_MESSAGE_LETTERS // 2 :]}"
        first_word = text.partition(" ")[0]
        # A setting's or a file's name keeps its spelling.
        is_name = not first_word.isalpha() or first_word in ("fmin", "fmax", "params", "demo", "mic")
        self.text.setText(printable(text if is_name else text[:1].upper() + text[1:]))
        while self.buttons:
            button = self.buttons.pop()
            button.hide()
            button.deleteLater()
        for label, act in (*offers, ("Dismiss", self.hide)) if self._error else ():
            self.buttons.append(button := QPushButton(label))
            button.setPalette(self._palette)
            button.clicked.connect(lambda _, act=act: act())
            self._row.addWidget(button)
            button.show()
        if not self._error:
            self._timer.start(_NOTICE_MS)
        self.show()
        self.place()

    def prolong(self) -> None:
        if self._timer.isActive():
            self._timer.start(max(self._timer.remainingTime(), 1000))

    def place(self, below: QWidget | None = None) -> None:
        """At the top of the plot, where the track is least often."""
        if self.isHidden():
            return
        left, room = 72, self._over.width() - 84
        wanted = max(
            self.text.fontMetrics().horizontalAdvance(self.text.text()) + 40,
            self._row.sizeHint().width() + 32,
        )
        width = min(wanted, 680, room - 16)
        height = self.heightForWidth(width)
        top = below.geometry().bottom() + 8 if below and below.isVisible() else 16
        self.setGeometry(left + (room - width) // 2, top, width, height)
