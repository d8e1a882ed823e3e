"""The menus and their keyboard shortcuts."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMenu, QMenuBar, QMessageBox

from streamtrack import __version__
from streamtrack.app.gui.commands import Commands
from streamtrack.app.gui.frame import Frame
from streamtrack.app.gui.stretch import StretchCommands
from streamtrack.app.gui.tools import Tools, literal
from streamtrack.app.gui.units import NOTES
from streamtrack.io.sinks.publisher import PublisherSink
from streamtrack.io.sources.devices import Device, input_devices

_MOUSE = """\
Drag sideways: select a stretch and measure it
Click a line in the spectrogram: follow it
Click elsewhere: move the playhead, and drop the selection
Shift+drag up or down: ignore a band
Right click: follow or ignore a line, or stop doing so
Wheel: zoom in time
Ctrl+wheel, or wheel on the axis: zoom in frequency
Shift+wheel, Shift+drag sideways, or drag the time axis: scroll
Drag up or down: move in frequency
Drag a dashed line: change the band
Double click: reset the view
Drop a file on the window: open it

The menus list the keys."""


class Menus:
    """``actions`` holds every action by name."""

    def __init__(self, window: Frame, commands: Commands, stretch: StretchCommands) -> None:
        self._window, self._commands, self._stretch = window, commands, stretch
        self.actions: dict[str, QAction] = {}
        self._devices: list[QAction] = []
        self._listing = False
        bar = self.menu_bar = QMenuBar()
        window.setMenuBar(bar)
        self._menu: QMenu
        for title, fill in (
            ("&File", self._fill_file),
            ("&Source", self._fill_source),
            ("&Track", self._fill_track),
            ("Se&lection", self._fill_selection),
            ("&View", self._fill_view),
            ("&Help", self._fill_help),
        ):
            self._menu = QMenu(title, window)
            self._menu.setToolTipsVisible(True)
            bar.addMenu(self._menu)
            fill()
        self.tool_bar = Tools(window, self.actions, self.source_menu)
        window.addToolBar(self.tool_bar)
        window.selection_bar.add_buttons(self.actions, self._export_menu)

    def _add(self, name: str, text: str, keys: str, act: Callable[[], object], tip: str = "") -> QAction:
        action = self.actions[name] = QAction(text, self._window)
        action.setShortcuts([QKeySequence(key) for key in keys.split()])
        if tip:
            action.setToolTip(f"{tip} ({keys.split()[0]})" if keys else tip)
        action.triggered.connect(lambda _: act())
        self._menu.addAction(action)
        return action

    def _add_switch(self, name: str, text: str, keys: str, tip: str = "") -> None:
        """A tick for a field of the layout."""
        layout = self._window.remembered
        action = self._add(name, text, keys, lambda: self._remember(name, not getattr(layout, name)), tip)
        action.setCheckable(True)
        action.setChecked(getattr(layout, name))

    def _add_alternatives(self, name: str, title: str, texts: dict[str, str]) -> None:
        outer, self._menu = self._menu, QMenu(title, self._window)
        outer.addMenu(self._menu)
        group = QActionGroup(self._window)
        for value, text in texts.items():
            action = self._add(f"{name}_{value}", text, "", partial(self._remember, name, value))
            action.setCheckable(True)
            action.setChecked(getattr(self._window.remembered, name) == value)
            group.addAction(action)
        self._menu = outer

    def _remember(self, name: str, value: object) -> None:
        setattr(self._window.remembered, name, value)
        self._window.rearranged.emit()

    def _fill_file(self) -> None:
        commands = self._commands
        self._add("open_file", "&Open recording…", "Ctrl+O", commands.open_file)
        outer = self._menu
        self._menu = self._export_menu = QMenu("&Export", self._window)
        self._menu.setToolTipsVisible(True)
        outer.addMenu(self._menu)
        stretch, tip = self._stretch, "Of the selection, or else of all that is held"
        self._add("export_samples", "&Samples…", "Ctrl+E", stretch.export_samples, tip)
        self._add("export_rows", "&Rows…", "Ctrl+Shift+E", stretch.export_rows, tip)
        self._add("export_figures", "&Measurements…", "", stretch.export_figures, tip)
        self._menu = outer
        self._menu.addSeparator()
        self._add("load_settings", "&Load settings…", "Ctrl+L", commands.load_settings)
        self._add(
            "save_settings",
            "&Save settings…",
            "Ctrl+S",
            commands.save_settings,
            "A file that the command line reads too",
        )
        self._add("save_picture", "Save &picture…", "Ctrl+P", commands.save_picture, "Save the plots as PNG")
        self._menu.addSeparator()
        self._add("quit", "&Quit", "Ctrl+Q", self._window.close)

    def _fill_source(self) -> None:
        commands, self.source_menu = self._commands, self._menu
        self._add("microphone", "Default &microphone", "Ctrl+M", partial(commands.open_named, "mic"))
        self._after_devices = self._menu.addSeparator()
        self._menu.addAction(self.actions["open_file"])
        self._add("open_stream", "&ZeroMQ samples…", "Ctrl+K", commands.open_stream)
        self._add("open_remote", "Remote &tracker…", "Ctrl+Shift+K", commands.open_remote)
        self._add("demo", "&Demo", "Ctrl+D", partial(commands.open_named, "demo"), "A signal for the preset")
        self._menu.addSeparator()
        self._add("how_to_read", "&How to read it…", "Ctrl+I", commands.how_to_read, "Rate, sample type, IQ")
        self._add("restart", "&Restart", "F5", commands.restart)
        self._add_switch("paced_files", "&Play sound files when they open", "")
        self._menu.aboutToShow.connect(self.list_devices)

    def _fill_track(self) -> None:
        commands = self._commands
        self._add(
            "fit", "&Fit", "Ctrl+F", self._stretch.toggle_fit, "Fit the model to the selection or the view"
        )
        self._add("record", "&Record…", "Ctrl+R", commands.toggle_recording, "Save the samples from now on")
        self._add(
            "log_rows", "&Log rows…", "Ctrl+Shift+R", commands.toggle_row_log, "Save the rows from now on"
        )
        self._add("publish", "&Publish…", "Ctrl+U", commands.toggle_publishing, "Publish estimates on ZeroMQ")

    def _fill_selection(self) -> None:
        stretch = self._stretch
        self._add("play", "&Play", "P", stretch.toggle_playing, "Play the selection, or from the playhead")
        self._add("earlier", "Playhead &back", "Shift+Left", partial(stretch.step, -0.05))
        self._add("later", "Playhead &forward", "Shift+Right", partial(stretch.step, 0.05))
        self._add("rewind", "Playhead to the &start", "Ctrl+Home", partial(stretch.seek, -math.inf))
        speeds = {"1": "&Normal", "2": "&Half", "10": "A &tenth, for ultrasound"}
        self._add_alternatives("slowing", "Playback s&peed", speeds)
        self._menu.addSeparator()
        self._add("select_all", "Select &all", "Ctrl+A", stretch.select_all)
        self._add("zoom_to_selection", "&Zoom to the selection", "Z", stretch.zoom, "Fill the view with it")
        self._add("deselect", "Select &nothing", "Esc", stretch.deselect, "Drop the selection")
        self.actions["zoom_to_selection"].setIconText("Zoom")
        self.actions["deselect"].setIconText("✕")

    def _fill_view(self) -> None:
        commands, plots = self._commands, self._window.plots
        self._add(
            "pause",
            "&Pause",
            "Space",
            self._stretch.toggle_pause,
            "Play or pause a file, or hold a live view",
        )
        self._add("back", "Scroll &back", "Left", partial(commands.scroll, -0.25))
        self._add("forward", "Scroll &forward", "Right", partial(commands.scroll, 0.25))
        self._add("zoom_in", "Zoom &in", "+ =", partial(plots.timeline.zoom, 1 / 1.5))
        self._add("zoom_out", "Zoom &out", "-", partial(plots.timeline.zoom, 1.5))
        self._add("closer", "Fewer frequencies", "Ctrl++ Ctrl+=", partial(plots.frequency.zoom, 1 / 1.5))
        self._add("wider", "More frequencies", "Ctrl+-", partial(plots.frequency.zoom, 1.5))
        self._add("reset", "&Reset view", "Home", plots.reset_view, "Follow the signal and frame the band")
        self._menu.addSeparator()
        self._add_switch("logarithmic", "&Logarithmic frequency", "L", "A logarithmic frequency axis")
        self._add_switch("harmonic_lines", "&Harmonic lines", "H", "Draw the multiples of the track")
        self._add_switch("whole_live_track", "&Whole live track", "W", "Also where it has been smoothed")
        self._add_switch("spectrum", "Spectr&um", "S", "The spectrum, beside the spectrogram")
        self._add("more_contrast", "Hide noise", "]", partial(self._change_contrast, 1))
        self._add("less_contrast", "Bring out faint lines", "[", partial(self._change_contrast, -1))
        strengths = {"snr": "&SNR", "amplitude": "&Amplitude", "none": "&None"}
        self._add_alternatives("strength", "&Strength plot", strengths)
        self._add_switch("chirp_rate", "&Chirp rate plot", "C")
        self._add_switch("controls", "Settings pa&nel", "F9", "Show or hide the settings")
        self._add_alternatives("theme", "&Theme", {"system": "&System", "light": "&Light", "dark": "&Dark"})
        self.actions["logarithmic"].setIconText("Log")
        self.actions["harmonic_lines"].setIconText("Harmonics")
        self.actions["controls"].setIconText("Settings")

    def _change_contrast(self, step: int) -> None:
        self.tool_bar.contrast.setValue(self._window.remembered.contrast + step)

    def _fill_help(self) -> None:
        about = f"streamtrack {__version__}\nReal-time tracking of a signal's instantaneous frequency."
        self._add("mouse", "&Using the mouse", "F1", partial(self._tell, "Using the mouse", _MOUSE))
        self._add("about", "&About", "", partial(self._tell, "About streamtrack", about))

    def _tell(self, title: str, text: str) -> None:
        box = QMessageBox(
            QMessageBox.Icon.NoIcon, title, text, QMessageBox.StandardButton.Close, self._window
        )
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.open()

    def list_devices(self) -> None:
        """Put the input devices in the Source menu. Asking PortAudio can take a while."""

        def then(devices: list[Device] | None, error: str) -> None:
            self._listing = False
            for action in self._devices:
                self.source_menu.removeAction(action)
                action.deleteLater()
            self._devices = [QAction(f"    {literal(device.name)}", self._window) for device in devices or ()]
            for action, device in zip(self._devices, devices or (), strict=True):
                action.triggered.connect(lambda _, name=device.name: self._commands.open_named(f"mic:{name}"))
            self.source_menu.insertActions(self._after_devices, self._devices)

        if not self._listing:
            self._listing = True
            self._window.session.in_background(partial(input_devices, rescan=True), then)

    def show_state(self) -> None:
        """Name each action for what it would do now, and keep those that this source has no use for away."""
        window, actions = self._window, self.actions
        session, outputs = window.session, window.session.outputs
        history, document, playing = session.history, session.document is not None, session.transport.playing
        publishing = isinstance(outputs.publisher.sink, PublisherSink)
        holding = "Resume" if window.plots.timeline.paused else "&Pause"
        for name, text in (
            ("pause", ("&Pause" if playing else "&Play") if document else holding),
            ("play", "Sto&p" if playing else "&Play"),
            ("record", "&Record…" if outputs.recorder is None else "Stop &recording"),
            ("log_rows", "&Log rows…" if outputs.row_log.sink is None else "Stop &logging"),
            ("publish", "Stop &publishing" if publishing else "&Publish…"),
            ("fit", "&Fit" if session.fit_progress is None else "Cancel the &fit"),
        ):
            actions[name].setText(text)
        actions["record"].setVisible(outputs.recorder is not None or not (document or session.remote))
        actions["log_rows"].setVisible(not document)
        for name in ("earlier", "later", "rewind"):
            actions[name].setVisible(document)
        for name, possible in (
            ("publish", publishing or not session.remote),
            ("fit", window.controls.fit_button.isEnabled()),
            ("how_to_read", not session.remote),
            ("logarithmic", window.plots.frequency.unit.name != NOTES),
            *((name, history and history.parts) for name in ("play", "export_samples")),
            *((name, history) for name in ("export_rows", "export_figures", "select_all")),
            *((name, window.plots.selection) for name in ("zoom_to_selection", "deselect")),
        ):
            actions[name].setEnabled(bool(possible))
