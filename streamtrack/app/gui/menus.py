"""The menus, their keyboard shortcuts and the tool bar."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QAction, QActionGroup, QKeySequence
from PyQt6.QtWidgets import QMenu, QMenuBar, QMessageBox, QToolBar, QToolButton

from streamtrack import __version__
from streamtrack.app.gui.commands import Commands
from streamtrack.app.gui.feeds import list_devices
from streamtrack.app.gui.frame import Frame
from streamtrack.app.messages import printable
from streamtrack.io.sinks.publisher import PublisherSink
from streamtrack.io.sources.devices import Device

_MOUSE = """\
Wheel: zoom in time
Ctrl+wheel, or wheel on the axis: zoom in frequency
Drag sideways: scroll back, which pauses the view
Drag up or down: move in frequency
Drag a dashed line: change the band
Double click: back to the live view
Drop a file on the window: track it

The menus list the keys."""


def _literal(text: str) -> str:
    """Text for a menu or a button, where & would mark a shortcut."""
    return printable(text).replace("&", "&&")


class Menus:
    """``actions`` holds every action by name."""

    def __init__(self, window: Frame, commands: Commands) -> None:
        self._window, self._commands = window, commands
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
            ("&View", self._fill_view),
            ("&Help", self._fill_help),
        ):
            self._menu = QMenu(title, window)
            self._menu.setToolTipsVisible(True)
            bar.addMenu(self._menu)
            fill()
        self._build_tool_bar()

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
        self._menu.addSeparator()
        self._add("load_settings", "&Load settings…", "Ctrl+L", commands.load_settings)
        self._add("save_settings", "&Save settings…", "Ctrl+S", commands.save_settings, "A file for --config")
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
        self._add_switch("paced_files", "&Play files in real time", "", "Otherwise at full speed")
        self._menu.aboutToShow.connect(self.list_devices)

    def _fill_track(self) -> None:
        commands = self._commands
        self._add("fit", "&Fit to what I see", "Ctrl+F", commands.toggle_fit)
        self._add("record", "&Record…", "Ctrl+R", commands.toggle_recording, "Record estimates to CSV")
        self._add("publish", "&Publish…", "Ctrl+U", commands.toggle_publishing, "Publish estimates on ZeroMQ")

    def _fill_view(self) -> None:
        commands, plots = self._commands, self._window.plots
        self._add("pause", "&Pause", "Space", commands.toggle_pause, "Hold the view; tracking goes on")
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
        strengths = {"snr": "&SNR", "amplitude": "&Amplitude", "none": "&None"}
        self._add_alternatives("strength", "&Strength plot", strengths)
        self._add_switch("chirp_rate", "&Chirp rate plot", "C")
        self._add_switch("controls", "Settings pa&nel", "F9", "Show or hide the settings")
        self._add_alternatives("theme", "&Theme", {"system": "&System", "light": "&Light", "dark": "&Dark"})
        self.actions["logarithmic"].setIconText("Log")
        self.actions["harmonic_lines"].setIconText("Harmonics")
        self.actions["controls"].setIconText("Settings")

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

    def _build_tool_bar(self) -> None:
        bar = self.tool_bar = QToolBar("Tools")
        bar.setMovable(False)
        bar.setContextMenuPolicy(Qt.ContextMenuPolicy.PreventContextMenu)
        self.source_button = QToolButton()
        self.source_button.setMenu(self.source_menu)
        self.source_button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.source_button.setToolTip("Choose the source")
        bar.addWidget(self.source_button)
        self._channel_action = bar.addWidget(self._window.channel_chooser)
        for group in (
            ("pause", "reset"),
            ("logarithmic", "harmonic_lines"),
            ("record", "publish", "save_picture"),
        ):
            bar.addSeparator()
            bar.addActions(self.actions[name] for name in group)
        bar.addSeparator()
        bar.addAction(self.actions["controls"])
        self._window.addToolBar(bar)

    def list_devices(self) -> None:
        """Put the input devices in the Source menu. Asking PortAudio can take a while."""

        def then(devices: list[Device] | None, error: str) -> None:
            self._listing = False
            for action in self._devices:
                self.source_menu.removeAction(action)
                action.deleteLater()
            self._devices = [
                QAction(f"    {_literal(device.name)}", self._window) for device in devices or ()
            ]
            for action, device in zip(self._devices, devices or (), strict=True):
                action.triggered.connect(lambda _, name=device.name: self._commands.open_named(f"mic:{name}"))
            self.source_menu.insertActions(self._after_devices, self._devices)

        if not self._listing:
            self._listing = True
            self._window.session.in_background(list_devices, then)

    def show_state(self, source_name: str, channels: int) -> None:
        session, actions = self._window.session, self.actions
        short = source_name if len(source_name) <= 36 else f"{source_name[:16]}…{source_name[-19:]}"
        self.source_button.setText(f"Source: {_literal(short)}    ")
        if self._channel_action:
            self._channel_action.setVisible(channels > 1)
        publishing = isinstance(session.publisher.sink, PublisherSink)
        for name, text in (
            ("pause", "Resume" if self._window.plots.timeline.paused else "&Pause"),
            ("record", "&Record…" if session.recorder.sink is None else "Stop &recording"),
            ("publish", "Stop &publishing" if publishing else "&Publish…"),
            ("fit", "&Fit to what I see" if session.fit_progress is None else "Cancel the &fit"),
        ):
            actions[name].setText(text)
        actions["publish"].setEnabled(publishing or not session.remote)
        actions["fit"].setEnabled(self._window.controls.fit_button.isEnabled())
        actions["how_to_read"].setEnabled(not session.remote)
