"""Works the monitor as a user would: through its actions, fields, dialogs and the mouse."""

import numpy as np
import soundfile
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QMouseEvent, QWheelEvent
from PyQt6.QtWidgets import QApplication, QComboBox, QFileDialog, QLineEdit

from streamtrack.app.gui.dialogs import Question
from streamtrack.app.gui.window import Monitor

RATE = 8000
PATIENCE_MS = 180_000
"""Enough to compile the kernels on a busy machine."""


def sweep(seconds=3.0, start_hz=600.0, rate_hz_s=200.0, amplitude=0.5, noise=0.02, iq=False, rate=RATE):
    time_s = np.arange(round(seconds * rate)) / rate
    wave = amplitude * np.exp(2j * np.pi * (start_hz * time_s + rate_hz_s * time_s**2 / 2))
    wave += noise * np.random.default_rng(0).standard_normal(2 * len(time_s)).view(complex)
    return wave if iq else wave.real


def write_wav(path, samples):
    soundfile.write(path, samples, RATE, subtype="FLOAT", format="WAV")
    return path


class Driver:
    def __init__(self, qtbot, folder, settings, paced):
        self.qtbot = qtbot
        self.window = window = Monitor(settings, folder / "monitor.toml")
        self.session, self.plots, self.pane = window.session, window.plots, window.plots.frequency
        qtbot.addWidget(window)
        if paced != window.remembered.paced_files:
            self.trigger("paced_files")
        window.show()
        window.activateWindow()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait_for_end(self):
        self.wait(lambda: not self.session.running and not self.session.pending)
        self.window.finish_drawing()

    def wait_for_lock(self):
        self.wait(lambda: "Locked" in self.window.readout.lock.text() or self.session.source_error)
        assert not self.session.source_error

    def wait_for_error(self):
        self.wait(self.window.error.isVisible)
        return self.window.error.text.text()

    def trigger(self, name):
        self.window.menus.actions[name].trigger()

    def press(self, label):
        button = next(button for button in self.window.error.buttons if button.text() == label)
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def set(self, name, text):
        editor = self.window.controls.editors[name]
        if isinstance(editor, QComboBox):
            self.choose(editor, text)
        else:
            editor.selectAll()
            self.qtbot.keyClick(editor, Qt.Key.Key_Delete)
            self.qtbot.keyClicks(editor, text)
            self.qtbot.keyClick(editor, Qt.Key.Key_Return)

    def choose(self, chooser, text):
        index = chooser.findText(text)
        assert index >= 0
        chooser.setCurrentIndex(index)
        chooser.activated.emit(index)

    def _dialog(self, kind):
        return next(dialog for dialog in self.window.findChildren(kind) if dialog.isVisible())

    def pick_file(self, action, path):
        self.trigger(action)
        dialog = self._dialog(QFileDialog)
        dialog.setOption(QFileDialog.Option.DontConfirmOverwrite)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def answer(self, action=None, **answers):
        if action:
            self.trigger(action)
        question = self._dialog(Question)
        for name, value in answers.items():
            if isinstance(value, bool):
                question.switches[name].setChecked(value)
            else:
                question.fields[name].setText(value)
        question.accept()
        return question

    def curve(self, pane=None, track=0):
        """The plotted times and values, NaN in the gaps, and in Hz for the main plot."""
        time_s, values = (pane or self.pane).tracks[track][:2]
        return time_s, values if pane else self.pane.mapping.hertz(values)

    def has_curve(self):
        return any(len(line.time_s) for line in self.pane.tracks)

    def shown_hz(self):
        return float(self.window.readout.frequency.text().removesuffix(" Hz"))

    def point(self, time_s, frequency_hz):
        return self.pane.box.mapViewToScene(QPointF(time_s, float(self.pane.mapping.height(frequency_hz))))

    def mouse(self, kind, point, held=Qt.MouseButton.NoButton):
        button = Qt.MouseButton.NoButton if kind == QMouseEvent.Type.MouseMove else Qt.MouseButton.LeftButton
        viewport = self.pane.viewport()
        event = QMouseEvent(kind, point, viewport.mapToGlobal(point), button, held, Qt.KeyboardModifier(0))
        QApplication.sendEvent(viewport, event)
        self.qtbot.wait(25)  # pyqtgraph drops moves that come faster than a hand's.

    def drag(self, start, end):
        kind, left = QMouseEvent.Type, Qt.MouseButton.LeftButton
        self.mouse(kind.MouseMove, start)
        self.mouse(kind.MouseButtonPress, start, left)
        for share in (0.5, 1.0):
            self.mouse(kind.MouseMove, start + share * (end - start), left)
        self.mouse(kind.MouseButtonRelease, end)

    def wheel(self, point, notches, modifier=Qt.KeyboardModifier.NoModifier):
        viewport, turn = self.pane.viewport(), QPointF(0, 120 * notches).toPoint()
        place = (point, viewport.mapToGlobal(point))
        rest = (Qt.MouseButton.NoButton, modifier, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(viewport, QWheelEvent(*place, 0 * turn, turn, *rest))
        self.window.finish_drawing()
