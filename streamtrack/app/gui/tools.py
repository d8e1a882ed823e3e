"""The tool bar."""

from collections.abc import Mapping

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction
from PyQt6.QtWidgets import QMenu, QSlider, QToolBar, QToolButton

from streamtrack.app.gui.figures import clock_text, decimals_for
from streamtrack.app.gui.frame import Frame
from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.panels.controls import Chooser
from streamtrack.app.gui.units import unit_choices
from streamtrack.app.gui.widgets import Text
from streamtrack.app.messages import printable


def literal(text: str) -> str:
    """Text for a menu or a button, where & would mark a shortcut."""
    return printable(text).replace("&", "&&")


class Tools(QToolBar):
    def __init__(self, window: Frame, actions: Mapping[str, QAction], source_menu: QMenu) -> None:
        super().__init__("Tools")
        self._window = window
        self.setMovable(False)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.source_button = QToolButton()
        self.source_button.setMenu(source_menu)
        self.source_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.source_button.setToolTip("Choose the source")
        self.position = Text()
        self.position.setToolTip("The playhead, and the length of the file")
        self.position.setContentsMargins(4, 0, 8, 0)
        self.units = Chooser()
        self.units.setToolTip("The unit of the axis and the figures")
        self.units.setSizeAdjustPolicy(Chooser.SizeAdjustPolicy.AdjustToContents)
        self.units.textActivated.connect(
            lambda name: self._remember(unit_choices(window.session.chosen)[0], name)
        )
        self.contrast = QSlider(Qt.Orientation.Horizontal)
        self.contrast.setToolTip("Contrast: to the left brings out faint lines, and to the right hides noise")
        self.contrast.setRange(-10, 10)
        self.contrast.setPageStep(2)
        self.contrast.setFixedWidth(70)
        self.contrast.setValue(window.remembered.contrast)
        self.contrast.valueChanged.connect(lambda value: self._remember("contrast", value))
        for widget in (self.units, self.contrast, window.channel_chooser):
            widget.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # Or it would keep the space bar and the arrows.
        self.addWidget(self.source_button)
        self._places = {"channel": self.addWidget(window.channel_chooser)}
        self.addSeparator()
        self.addAction(actions["pause"])
        self._places["position"] = self.addWidget(self.position)
        self.addAction(actions["reset"])
        self.addSeparator()
        self.addWidget(self.units)
        self.addActions(actions[name] for name in ("logarithmic", "spectrum"))
        self._contrast_caption = Text("◐", scale=1.2)
        self._contrast_caption.setContentsMargins(6, 0, 2, 0)
        self._places |= {
            "caption": self.addWidget(self._contrast_caption),
            "contrast": self.addWidget(self.contrast),
        }
        self.addSeparator()
        self.addActions(actions[name] for name in ("record", "publish"))
        self.addSeparator()
        self.addAction(actions["controls"])

    def _remember(self, name: str, value: object) -> None:
        setattr(self._window.remembered, name, value)
        self._window.rearranged.emit()

    def show_position(self, history: History | None, playhead_s: float | None) -> None:
        if history is not None and history.document:
            first_s, last_s = history.extent()
            decimals, minutes = max(decimals_for((last_s - first_s) / 100), 1), last_s - first_s >= 60
            times_s = (first_s if playhead_s is None else playhead_s), last_s
            here, length = (clock_text(it - first_s, decimals, minutes=minutes) for it in times_s)
            self.position.setText(f"{here:\u2007>{len(length)}} / {length}{'' if minutes else ' s'}")

    def show_state(self, source_name: str, channels: int) -> None:
        session, theme = self._window.session, self._window.readout.theme
        short = source_name if len(source_name) <= 26 else f"{source_name[:11]}…{source_name[-14:]}"
        self.source_button.setText(f"Source: {literal(short)}    ")
        for text in (self.position, self._contrast_caption):
            text.show_text(text.text(), theme.quiet)
        shown = {"channel": channels > 1, "position": bool(session.history and session.history.document)}
        for name, place in self._places.items():
            if place is not None:
                place.setVisible(shown.get(name, not session.remote))
        field, names = unit_choices(session.chosen)
        if [self.units.itemText(index) for index in range(self.units.count())] != names:
            self.units.clear()
            self.units.addItems(names)
        if not ((view := self.units.view()) and view.isVisible()):
            self.units.setCurrentText(getattr(self._window.remembered, field))
