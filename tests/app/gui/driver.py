"""Works the monitor as a user would: through its actions, fields, dialogs and the mouse."""

import re

import msgpack
import numpy as np
import soundfile
from PyQt6.QtCore import QPointF, Qt
from PyQt6.QtGui import QKeySequence, QMouseEvent, QWheelEvent
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication, QComboBox, QFileDialog, QLineEdit

from streamtrack.app.gui.dialogs import Question
from streamtrack.app.gui.window import Monitor

RATE = 8000
LEFT, NO_BUTTON, PLAIN = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
PATIENCE_MS = 180_000
"""Enough to compile the kernels on a busy machine."""


def sweep(seconds=3.0, start_hz=600.0, rate_hz_s=200.0, amplitude=0.5, noise=0.02, iq=False, rate=RATE):
    time_s = np.arange(round(seconds * rate)) / rate
    wave = amplitude * np.exp(2j * np.pi * (start_hz * time_s + rate_hz_s * time_s**2 / 2))
    wave += noise * np.random.default_rng(0).standard_normal(2 * len(time_s)).view(complex)
    return wave if iq else wave.real


def numbers_in(text):
    return [float(number) for number in re.findall(r"(?<![A-G#\d])[-+]?\d+\.?\d*", text)]


def read_csv(path):
    return np.genfromtxt(path, delimiter=",", names=True)


def write_wav(path, samples):
    soundfile.write(path, samples, RATE, subtype="FLOAT", format="WAV")
    return path


class Transmitter:
    """Sends samples on a socket, as fast as they are taken."""

    def __init__(self, socket):
        self.endpoint, self._socket = socket.last_endpoint.decode(), socket
        self._joined, self._stream, self._index = False, 0, 0

    def restart(self):
        self._stream, self._index = self._stream + 1, 0

    def send(self, driver, samples, rate=RATE, gap=0, **header):
        """Returns once the window has tracked them."""
        driver.wait(lambda: self._joined or self._socket.poll(0))
        history = driver.session.history
        self._joined, before_s = True, history.extent()[1] if history else 0
        self._index += gap
        dtype = "<c8" if np.iscomplexobj(samples) else "<f4"
        header |= {"version": 1, "sample_rate": rate, "channels": 1, "index": self._index, "lossless": True}
        header |= {"stream": self._stream, "dtype": "cf32_le" if dtype == "<c8" else "rf32_le"}
        self._socket.send_multipart([msgpack.packb(header), samples.astype(dtype).tobytes()])
        self._index += len(samples)

        def tracked():
            history = driver.session.history
            if not history or history.extent()[1] < before_s + (gap + len(samples) - 1) / rate:
                return False
            return history.live.newest_s > history.placements[-1].start_s + self._index / rate - 0.05

        driver.wait(tracked)
        driver.window.finish_drawing()


class Driver:
    def __init__(self, qtbot, folder, settings, unit="Hz"):
        self.qtbot = qtbot
        self.window = window = Monitor(settings, folder / "monitor.toml")
        self.session, self.plots, self.pane = window.session, window.plots, window.plots.frequency
        qtbot.addWidget(window)
        window.autoplay = False
        if unit:
            window.remembered.musical_unit = window.remembered.radar_unit = unit
        window.show()
        window.activateWindow()

    def wait(self, condition):
        self.qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    def wait_for_end(self):
        self.wait(lambda: not self.session.busy)
        self.window.finish_drawing()

    def wait_for_lock(self):
        self.wait(lambda: "Locked" in self.window.readout.lock.text() or self.session.source_error)
        assert not self.session.source_error

    def wait_for_error(self):
        self.wait(self.window.error.isVisible)
        return self.window.error.text.text()

    def trigger(self, name):
        self.window.menus.actions[name].trigger()

    def press(self, label, banner=None):
        buttons = (banner or self.window.error).buttons
        self.push(next(button for button in buttons if button.text() == label))

    def push(self, button):
        assert button.isVisible()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def key(self, keys):
        """A shortcut, as it comes from the window system."""
        self.window.activateWindow()
        self.wait(self.window.isActiveWindow)
        self.window.finish_drawing()
        QTest.keySequence(self.window.windowHandle(), QKeySequence(keys))
        self.window.finish_drawing()

    def pick_line(self, listing, index):
        point = listing.visualItemRect(listing.topLevelItem(index)).center()
        self.qtbot.mouseClick(listing.viewport(), Qt.MouseButton.LeftButton, pos=point)

    def select(self, from_s, to_s):
        """Drag over a stretch, and return the figures that are shown for it."""
        middle_hz = float(np.mean(self.pane.view_hz))
        self.drag(self.point(from_s, middle_hz), self.point(to_s, middle_hz))
        return self.figures()

    def figures(self):
        stretch, bar = self.window.stretch, self.window.selection_bar
        self.wait(lambda: bar.isVisible() and stretch.measurement.selection[:2] == self.plots.selection[:2])
        self.window.finish_drawing()
        return bar.figures

    def seek(self, time_s):
        """Click on the time axis."""
        pane = self.plots.rate
        point = QPointF(
            pane.box.mapViewToScene(QPointF(time_s, 0)).x(), pane.box.sceneBoundingRect().bottom() + 12
        )
        self.click(point, pane=pane)
        self.window.finish_drawing()

    def export(self, action, path):
        self.window.notice.hide()
        self.pick_file(action, path)
        self.wait(lambda: self.window.notice.isVisible() or self.window.error.isVisible())
        assert not self.window.error.isVisible(), self.window.error.text.text()
        return path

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
        self.window.finish_drawing()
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

    def mouse(self, kind, point, held=NO_BUTTON, button=LEFT, modifier=PLAIN, pane=None):
        button = NO_BUTTON if kind == QMouseEvent.Type.MouseMove else button
        viewport = (pane or self.pane).viewport()
        event = QMouseEvent(kind, point, viewport.mapToGlobal(point), button, held, modifier)
        QApplication.sendEvent(viewport, event)
        self.qtbot.wait(25)  # pyqtgraph drops moves that come faster than a hand's.

    def click(self, point, button=LEFT, pane=None, *, twice=False):
        kind = QMouseEvent.Type
        self.mouse(kind.MouseMove, point, pane=pane)
        for press in (kind.MouseButtonPress, kind.MouseButtonDblClick)[: 1 + twice]:
            self.mouse(press, point, button, button, pane=pane)
            self.mouse(kind.MouseButtonRelease, point, NO_BUTTON, button, pane=pane)

    def drag(self, start, end, modifier=PLAIN):
        kind = QMouseEvent.Type
        self.mouse(kind.MouseMove, start, modifier=modifier)
        self.mouse(kind.MouseButtonPress, start, LEFT, modifier=modifier)
        for share in (0.5, 1.0):
            self.mouse(kind.MouseMove, start + share * (end - start), LEFT, modifier=modifier)
        self.mouse(kind.MouseButtonRelease, end, modifier=modifier)

    def wheel(self, point, notches, modifier=Qt.KeyboardModifier.NoModifier):
        viewport, turn = self.pane.viewport(), QPointF(0, 120 * notches).toPoint()
        place = (point, viewport.mapToGlobal(point))
        rest = (Qt.MouseButton.NoButton, modifier, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(viewport, QWheelEvent(*place, 0 * turn, turn, *rest))
        self.window.finish_drawing()
