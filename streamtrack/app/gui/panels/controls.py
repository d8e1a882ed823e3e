"""The panel of settings, which act while the tracker runs, and of the model's current parameters."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QWheelEvent
from PyQt6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QFrame,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QScrollArea,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from streamtrack import limits
from streamtrack.app.gui.panels.learnt import heading_for, lines_for, plain_text
from streamtrack.app.gui.session.session import Session
from streamtrack.app.gui.units import Unit
from streamtrack.app.gui.widgets import Text
from streamtrack.app.gui.wording import CHOICE_NAMES, SETTING_NAMES
from streamtrack.errors import SettingsError
from streamtrack.model.structure import FILTERS, LINKS, PRIOR_ORDERS
from streamtrack.settings import ALARM_SETTINGS, Settings, preset_names

_FIELDS = {setting.name: setting for setting in fields(Settings)}
_MAIN = ("preset", "fmin", "fmax", "a4_hz", "carrier", "harmonics", "tracks", "lag", "params")
_MORE = tuple(name for name in SETTING_NAMES if name not in (*_MAIN, *ALARM_SETTINGS))
_RADAR_PRESETS = ("doppler", "sonar")
_TIPS = {
    "filter": "The kind of Kalman filter and smoother. Extended is the fastest.",
    "prior": "How smoothly the frequency is expected to move",
    "link": "Whether the frequency is kept positive, moves by ratios, or is free to pass through 0 Hz",
    "orders": "The multiples of the fundamental that carry the signal, such as 2,4,6",
    "ignore": "Bands to disregard, such as 45:47. Shift+drag up or down in the spectrogram to add one.",
    "start_hz": "Follow the line that starts near this. Click a line in the spectrogram to set it.",
    "alarm_m_s": "Raise an alarm when the speed leaves this range",
    "one_way": "The target sends the carrier, as a satellite does, and is not an echo of it",
    "musical": "Show the note, the cents and a needle",
    "params": "Fixed keeps the preset's model parameters; Adaptive learns them from the signal.",
}
_MODES = CHOICE_NAMES["params"]
_RANGES = ("alarm_hz", "alarm_m_s")


def _as_typed(value: Any, separators: str = ",:") -> str:
    """A setting's value as a user would type it, with a separator for each depth of a list."""
    if isinstance(value, tuple):
        return separators[0].join(_as_typed(part, separators[1:]) for part in value)
    return "" if value in (None, "auto") else value if isinstance(value, str) else f"{value:.12g}"


def _choices(name: str) -> Sequence[Any]:
    return {
        "preset": preset_names(),
        "harmonics": ["auto", *range(1, limits.MAX_HARMONICS + 1)],
        "tracks": list(range(1, limits.MAX_TRACKS + 1)),
        "filter": list(FILTERS),
        "prior": ["auto", *PRIOR_ORDERS],
        "link": ["auto", *LINKS],
        "params": list(_MODES),
        "demodulate": list(CHOICE_NAMES["demodulate"]),
    }.get(name, [])


class Chooser(QComboBox):
    """A list that leaves the wheel to the panel, so that scrolling never changes a setting."""

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            event.ignore()


def _form(parent: QWidget) -> QFormLayout:
    form = QFormLayout(parent)
    form.setContentsMargins(0, 0, 0, 0)
    form.setVerticalSpacing(5)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    return form


class Controls(QScrollArea):
    """``editors`` holds a widget for each setting. An empty field means ``"auto"``, and shows the choice."""

    entered = pyqtSignal(arguments=[])
    """An entry is complete, so the keys can go back to the plots."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.editors: dict[str, QWidget] = {}
        self.unit = Unit()
        self.folds: dict[str, QToolButton] = {}
        self._rows: dict[str, tuple[QFormLayout, Text]] = {}
        self.fit_button = QPushButton("Fit to what I see")
        self.fit_button.setToolTip(
            "Fit the model's parameters to the selection or the view, then track with them"
        )
        self.fit_bar = QProgressBar()
        self.fit_bar.setTextVisible(False)
        self.fit_bar.setFixedHeight(6)
        self.fit_bar.hide()
        self.parameter_texts: list[tuple[Text, Text]] = []
        table = QWidget()
        self._table = _form(table)
        self._table.setVerticalSpacing(1)
        self._groups = main, alarms, more = (
            self._group(_MAIN),
            self._group(ALARM_SETTINGS),
            self._group(_MORE),
        )
        alarms_fold, more_fold = self._fold("Alarms", alarms), self._fold("More settings", more)
        alarms_fold.setChecked(
            any(getattr(session.settings, name) for name in (*_RANGES, "alarm_unlocked_s"))
        )
        panel = QWidget()
        column = QVBoxLayout(panel)
        column.setContentsMargins(6, 10, 12, 8)
        for part in (main, self.fit_button, self.fit_bar, alarms_fold, alarms, more_fold, more):
            column.addWidget(part)
        column.addSpacing(4)
        self._heading = Text("", bold=True)
        column.addWidget(self._heading)
        column.addWidget(table)
        column.addStretch()
        self.setWidget(panel)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 35)
        session.settings_changed.connect(self.show_settings)
        self.show_settings()

    def _fold(self, title: str, group: QWidget) -> QToolButton:
        def unfold(unfolded: bool) -> None:
            group.setVisible(unfolded)
            button.setArrowType(Qt.ArrowType.DownArrow if unfolded else Qt.ArrowType.RightArrow)

        button = self.folds[title] = QToolButton()
        button.setText(title)
        button.setCheckable(True)
        button.setAutoRaise(True)
        button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        button.toggled.connect(unfold)
        unfold(False)
        return button

    def _group(self, names: Sequence[str]) -> QWidget:
        group = QWidget()
        form = _form(group)
        for name in names:
            editor = self.editors[name] = self._editor(name)
            help_text = _FIELDS[name].metadata["help"]
            editor.setToolTip(_TIPS.get(name, f"{help_text[0].upper()}{help_text[1:]}"))
            editor.setAccessibleName(SETTING_NAMES[name])
            caption = Text(SETTING_NAMES[name])
            caption.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 11)
            form.addRow(caption, editor)
            self._rows[name] = form, caption
        return group

    def _editor(self, name: str) -> QWidget:
        if choices := _choices(name):
            chooser = Chooser()
            chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            for choice in choices:
                chooser.addItem(CHOICE_NAMES.get(name, {}).get(choice, str(choice)), choice)
            chooser.activated.connect(lambda _: self._choose(name, chooser.currentData()))
            return chooser
        if isinstance(_FIELDS[name].default, bool):
            box = QCheckBox()
            box.clicked.connect(partial(self._choose, name))
            return box
        field = QLineEdit()
        field.editingFinished.connect(partial(self._typed, name, field))
        field.returnPressed.connect(self.entered)
        return field

    def _typed(self, name: str, field: QLineEdit) -> None:
        if field.isModified():
            field.setModified(False)
            self._choose(name, field.text().strip() or _FIELDS[name].default)

    def _choose(self, name: str, value: Any) -> None:
        session = self._session
        if name == "preset":
            # The carrier belongs to the hardware, not to the preset.
            settings = Settings.load(preset=value)
            session.apply(
                settings
                if settings.musical
                else replace(settings, carrier=session.settings.carrier, one_way=session.settings.one_way)
            )
        elif name == "carrier" and value is None:
            session.change(carrier=None, alarm_m_s=None, one_way=False)
        elif name == "demodulate":
            session.change(demodulate=value or None)
        elif name == "alarm_m_s" and value is not None:
            with suppress(SettingsError):  # The session explains it.
                value = [
                    speed / self.unit.per_m_s for speed in _FIELDS[name].metadata["parse"](name, value) or ()
                ]
            session.change(alarm_m_s=value)
        elif value != "" or name != "params":  # The entry for the fitted parameters that are in use.
            session.change(**{name: value})

    def show_settings(self) -> None:
        """Show what is running or about to, except in a field that is being typed in."""
        session = self._session
        settings = session.chosen if session.remote else session.pending or session.settings
        for group in self._groups:
            group.setEnabled(not session.remote)
        self._show_rows(settings)
        for name, editor in self.editors.items():
            value, chosen = getattr(settings, name), getattr(session.chosen, name)
            named = CHOICE_NAMES.get(name, {}).get(chosen) if isinstance(chosen, str) else None
            automatic = "auto" if chosen == "auto" else f"auto: {named or plain_text(chosen)}"
            if name == "alarm_m_s" and value:
                value = tuple(float(f"{speed * self.unit.per_m_s:.7g}") for speed in value)
            if isinstance(editor, QCheckBox):
                editor.setChecked(value)
            elif isinstance(editor, QLineEdit) and not editor.isModified():
                if (text := _as_typed((value,) if value and name in _RANGES else value)) != editor.text():
                    editor.setText(text)
                nothing = "low:high" if name in _RANGES else "none"
                editor.setPlaceholderText(nothing if value is None else automatic if value == "auto" else "")
            elif isinstance(editor, QComboBox) and not ((view := editor.view()) and view.isVisible()):
                self._show_choice(editor, name, value, automatic if value == "auto" else "auto")

    def _show_rows(self, settings: Settings) -> None:
        """Keep out of sight what this kind of signal does not need."""
        radar = settings.carrier is not None
        needed = {
            "a4_hz": settings.musical,
            "carrier": radar or settings.preset in _RADAR_PRESETS or self.folds["More settings"].isChecked(),
            "wave_speed": radar,
            "one_way": radar,
            "alarm_m_s": radar,
        }
        for name, shown in needed.items():
            self._rows[name][0].setRowVisible(self.editors[name], shown)
        self._rows["alarm_m_s"][1].setText(SETTING_NAMES["alarm_m_s"].replace("m/s", self.unit.speed_name))

    def _show_choice(self, editor: QComboBox, name: str, value: Any, automatic: str) -> None:
        if name == "params":
            fitted = not isinstance(value, str) or value not in _MODES
            if not fitted:
                editor.removeItem(len(_MODES))
            elif editor.count() == len(_MODES):
                editor.addItem("Fitted", "")
            value = "" if fitted else value
        elif name != "preset" and editor.itemData(0) == "auto":
            editor.setItemText(0, automatic)
        editor.setCurrentIndex(editor.findData(value or ""))

    def show_progress(self, *, selected: bool) -> None:
        """Bring up to date what changes by itself: automatic choices, the fit and the parameters."""
        session = self._session
        self.show_settings()
        fitting = session.fit_progress is not None
        self.fit_button.setText(
            "Cancel the fit" if fitting else f"Fit to {'the selection' if selected else 'what I see'}"
        )
        self.fit_button.setEnabled(fitting or bool(session.history and session.history.samples))
        self.fit_bar.setVisible(fitting)
        self.fit_bar.setValue(round(100 * (session.fit_progress or 0)))
        parameters = session.status.parameters if session.status else {}
        rows = list(lines_for(parameters))
        self._heading.setText(heading_for(parameters))
        self._heading.setVisible(bool(rows))
        while len(self.parameter_texts) < len(rows):
            self.parameter_texts.append((Text(scale=0.92), Text(scale=0.92, shrinks=True)))
            self.parameter_texts[-1][1].setAlignment(Qt.AlignmentFlag.AlignRight)
            self._table.addRow(*self.parameter_texts[-1])
        for index, texts in enumerate(self.parameter_texts):
            label, value, tip = rows[index] if index < len(rows) else ("", "", "")
            for text, words in zip(texts, (label, value), strict=True):
                text.setText(words)
                text.setToolTip(tip)
            self._table.setRowVisible(index, index < len(rows))
