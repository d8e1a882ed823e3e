"""The figures of the selected stretch, and what can be done with it."""

from collections.abc import Mapping

from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QGridLayout, QHBoxLayout, QMenu, QToolButton, QWidget

from streamtrack.app.gui.plots.axes import ValueAxis
from streamtrack.app.gui.theme import DARK
from streamtrack.app.gui.widgets import Text


class SelectionBar(QWidget):
    """It is there only while something is selected."""

    def __init__(self) -> None:
        super().__init__()
        self.theme = DARK
        self.figures: dict[str, str] = {}
        self.buttons: dict[str, QToolButton] = {}
        self._texts: list[tuple[Text, Text]] = []
        self._grid, self._row = QGridLayout(), QHBoxLayout(self)
        self._grid.setHorizontalSpacing(20)
        self._grid.setVerticalSpacing(0)
        self._row.setContentsMargins(ValueAxis.WIDTH_PX + 4, 2, 8, 2)
        self._row.setSpacing(0)
        self._row.addLayout(self._grid)
        self._row.addStretch()
        self.hide()

    def add_buttons(self, actions: Mapping[str, QAction], export_menu: QMenu) -> None:
        for name in ("play", "zoom_to_selection", "fit", "export", "deselect"):
            button = self.buttons[name] = QToolButton()
            if name == "export":
                button.setText("Export    ")
                button.setMenu(export_menu)
                button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
            else:
                button.setDefaultAction(actions[name])
            self._row.addWidget(button)

    def show_figures(self, figures: dict[str, str]) -> None:
        self.figures, pairs = figures, list(figures.items())
        while len(self._texts) < len(pairs):
            self._texts.append((Text(scale=0.85), Text(selectable=True)))
            for row, text in enumerate(self._texts[-1]):
                text.setMinimumWidth(1)  # Otherwise long figures would widen the window.
                self._grid.addWidget(text, row, len(self._texts) - 1)
        for index, (caption, value) in enumerate(self._texts):
            for text in (caption, value):
                text.setVisible(index < len(pairs))
            if index < len(pairs):
                caption.show_text(pairs[index][0], self.theme.quiet)
                value.show_text(pairs[index][1], self.theme.text)
