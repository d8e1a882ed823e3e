"""The lists of the targets in view and of the alarms. A click on a line selects its stretch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QFrame, QHeaderView, QTreeWidget, QTreeWidgetItem

from streamtrack.app.gui.figures import alarm_reading, decimals_for, time_text
from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.history.measuring import Selection
from streamtrack.app.gui.theme import Theme
from streamtrack.app.gui.units import PER_HZ, PER_M_S, Unit
from streamtrack.arrays import Records
from streamtrack.io.sinks.alarms import Alarm

MOST_TARGETS = 200
_LINES_SHOWN = 4


class ListLine(NamedTuple):
    subject: Selection | Alarm
    colour: str
    texts: tuple[str, ...]


class Listing(QTreeWidget):
    """It comes with its first lines, and then only grows, so that the panel does not flicker."""

    chosen = pyqtSignal(object, arguments=["subject"])

    def __init__(self, tip: str) -> None:
        super().__init__()
        self.lines: list[ListLine] = []
        self._headings: Sequence[str] = ()
        self._room = 0
        self.setToolTip(tip)
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setSelectionMode(QTreeWidget.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        if header := self.header():
            header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.itemPressed.connect(
            lambda item, _: self.chosen.emit(self.lines[self.indexOfTopLevelItem(item)].subject)
        )
        self.hide()

    def reset_lines(self) -> None:
        self.hide()
        self.clear()
        self.lines, self._room = [], 0

    def show_lines(self, headings: Sequence[str], lines: list[ListLine]) -> None:
        if headings != self._headings:
            self._headings = headings
            self.setHeaderLabels(headings)
        before, self.lines = self.lines, lines
        while self.topLevelItemCount() > len(lines):
            self.takeTopLevelItem(self.topLevelItemCount() - 1)
        for index, line in enumerate(lines):
            if index >= len(before) or before[index][1:] != line[1:]:
                item = self.topLevelItem(index) or QTreeWidgetItem(self)
                item.setForeground(0, QColor(line.colour))
                for column, text in enumerate(line.texts):
                    item.setText(column, f"{text}  ")
        if self._room < min(len(lines), _LINES_SHOWN) and (header := self.header()):
            self._room = min(len(lines), _LINES_SHOWN)
            self.setFixedHeight(header.sizeHint().height() + self._room * self.sizeHintForRow(0) + 4)
            self.show()


def show_targets(
    listing: Listing,
    history: History,
    rows: Records,
    newest_s: float,
    pixel_s: float,
    unit: Unit,
    theme: Theme,
) -> None:
    """Those that are still there come first, with their latest values. The longest follow, with means."""
    rows = rows.compress(rows["locked"] & (rows["target"] >= 0))
    targets, firsts = np.unique(rows["target"], return_index=True)
    lasts = len(rows) - 1 - np.unique(rows["target"][::-1], return_index=True)[1]
    name = unit.name if unit.name in (*PER_HZ, *PER_M_S) else "Hz"
    values = rows["velocity_m_s"] * unit.per_m_s if name in PER_M_S else rows["frequency_hz"] * PER_HZ[name]
    counts = np.unique_counts(rows["target"]).counts
    means = np.bincount(np.searchsorted(targets, rows["target"]), values) / counts
    living = (rows["time_s"][lasts] >= newest_s) & (not history.document)
    order = np.lexsort([targets, np.where(living, -np.inf, -counts)])
    lines = []
    for index in order[:MOST_TARGETS] if len(targets) > 1 or not listing.isHidden() else ():
        target, first, last = int(targets[index]), rows[firsts[index]], rows[lasts[index]]
        value = values[lasts[index]] if living[index] else means[index]
        texts = (
            f"{'●' if living[index] or history.document else '○'} {target}",
            time_text(first["time_s"], 10 * pixel_s),
            f"{last['time_s'] - first['time_s']:.{decimals_for(10 * pixel_s)}f} s",
            f"{value:z.{decimals_for(abs(value) / 1000 if name in PER_HZ else 0.01)}f}",
        )
        stretch = Selection(float(first["time_s"] - pixel_s), float(last["time_s"] + pixel_s), target)
        lines.append(ListLine(stretch, theme.tracks[history.colours.of(target)], texts))
    listing.show_lines(("Target", "From", "For", name), lines)


def show_alarms(listing: Listing, alarms: Sequence[Alarm], pixel_s: float, unit: Unit, theme: Theme) -> None:
    if not alarms:
        listing.reset_lines()
        return
    lines = []
    for alarm in alarms[::-1]:
        step_s = min(10 * pixel_s, 0.1)
        length = "now" if alarm.end_s is None else f"{alarm.end_s - alarm.start_s:.{decimals_for(step_s)}f} s"
        texts = alarm_reading(alarm, unit), time_text(alarm.start_s, step_s), length
        lines.append(ListLine(alarm, theme.bad if alarm.end_s is None else theme.text, texts))
    listing.show_lines(("Alarm", "From", "For"), lines)
