"""The light and dark colours."""

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QGuiApplication, QPalette


@dataclass(frozen=True)
class Theme:
    window: str
    field: str
    plot: str
    line: str
    text: str
    quiet: str
    accent: str
    good: str
    warning: str
    bad: str
    tracks: tuple[str, ...]
    """Blues and greens come first, since the spectrogram has neither."""
    shades: tuple[float, float]
    """The part of the magma map that is used. It stops short of the end, against which no track shows."""
    contrast: float

    def colour_table(self) -> list[int]:
        """256 colours of steadily changing lightness, starting from the plot's background."""
        # The curve and the fade keep noise, which fills the lowest quarter, from drawing the eye.
        levels = np.linspace(0, 1, 256) ** self.contrast
        first, last = self.shades
        colours = pg.colormap.get("magma").map(first + (last - first) * levels, mode="float")[:, :3]
        fade = (1 - 2.5 * levels).clip(0)[:, None]
        colours += fade * (np.array(QColor(self.plot).getRgbF()[:3]) - colours[0])
        return [QColor.fromRgbF(*colour).rgb() for colour in colours.clip(0, 1).tolist()]

    def bar_style(self) -> str:
        """A style sheet for the menu bar, the tool bar and the plots' scroll bar."""
        return f"""
            QMenuBar {{ background: {self.window}; color: {self.text}; }}
            QMenuBar::item:selected {{ background: {self.line}; }}
            QToolBar {{ background: {self.window}; border: 0; border-bottom: 1px solid {self.line};
                        padding: 0 6px; spacing: 2px; }}
            QToolBar::separator {{ background: {self.line}; width: 1px; margin: 5px 6px; }}
            QToolButton {{ color: {self.text}; border: 0; border-radius: 4px;
                           padding: 3px 4px; margin: 2px 0; }}
            QToolButton:hover, QToolButton:checked {{ background: {self.line}; }}
            QToolButton:disabled {{ color: {self.quiet}; }}
            QToolButton::menu-indicator {{ subcontrol-position: right center; left: -4px; }}
            QScrollBar {{ background: {self.window}; height: 10px; }}
            QScrollBar::handle {{ background: {self.line}; border-radius: 5px; min-width: 30px; }}
            QScrollBar::handle:hover {{ background: {self.quiet}; }}
            QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; }}
            QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
        """

    def palette(self) -> QPalette:
        palette = QPalette(QColor(self.field), QColor(self.window))
        role = QPalette.ColorRole
        texts = (role.WindowText, role.Text, role.ButtonText, role.ToolTipText)
        for roles, colour in (
            (texts, self.text),
            ((role.Base, role.ToolTipBase), self.field),
            ((role.AlternateBase,), self.window),
            ((role.PlaceholderText,), self.quiet),
            ((role.Highlight, role.Link, role.Accent), self.accent),
            ((role.HighlightedText,), "#ffffff"),
            ((role.Mid,), self.line),
        ):
            for each in roles:
                palette.setColor(each, QColor(colour))
        for each in (*texts, role.PlaceholderText):
            palette.setColor(QPalette.ColorGroup.Disabled, each, translucent(self.quiet, 170))
        return palette


DARK = Theme(
    window="#1b1d23",
    field="#2a2d36",
    plot="#0c0d11",
    line="#3a3e49",
    text="#e6e8ec",
    quiet="#969ca8",
    accent="#2f7fd1",
    good="#3ecf7a",
    warning="#f0b232",
    bad="#ff6b63",
    tracks=("#4fe3ff", "#8dff6a", "#fff36b", "#8fa8ff", "#ffffff", "#2fd6a7", "#ffb8f2", "#c9c19a"),
    shades=(0.0, 0.72),
    contrast=1.1,
)
LIGHT = Theme(
    window="#f1f2f5",
    field="#ffffff",
    plot="#ffffff",
    line="#c9cdd5",
    text="#1c1f26",
    quiet="#616875",
    accent="#1f6fc4",
    good="#14934a",
    warning="#b26a00",
    bad="#cf2b25",
    tracks=("#0b3fb8", "#00692f", "#111111", "#6a1fb0", "#007d8c", "#6b4a00", "#4d5c73", "#8a0f3c"),
    shades=(1.0, 0.62),
    contrast=1.8,
)


def theme_named(name: str) -> Theme:
    """``"light"``, ``"dark"``, or ``"system"``, which is dark unless the desktop says light."""
    hints = QGuiApplication.styleHints()
    desktop_is_light = hints is not None and hints.colorScheme() == Qt.ColorScheme.Light
    return LIGHT if name == "light" or (name == "system" and desktop_is_light) else DARK


def translucent(colour: str, alpha: int) -> QColor:
    result = QColor(colour)
    result.setAlpha(alpha)
    return result
