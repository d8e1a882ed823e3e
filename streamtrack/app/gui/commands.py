"""What the menus, buttons and keys do."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from streamtrack.app.gui import dialogs
from streamtrack.app.gui.feeds import SourceChoice
from streamtrack.app.gui.frame import Frame
from streamtrack.app.gui.saving import save_picture, save_settings
from streamtrack.errors import StreamtrackError
from streamtrack.io.sources.opening import is_endpoint
from streamtrack.io.wire.link import check_endpoint
from streamtrack.settings import Settings

_RECORDINGS = (
    "All files (*);;Audio (*.wav *.flac *.ogg *.mp3 *.aif *.aiff *.m4a);;"
    "SigMF (*.sigmf-meta *.sigmf);;Tables (*.csv *.tsv *.txt *.npy)"
)


class Commands:
    def __init__(self, window: Frame) -> None:
        self._window = window
        self._session = window.session
        self._layout = window.remembered

    def _ask_for_file(self, title: str, kinds: str, act: Callable[[Path], None], suffix: str = "") -> None:
        def then(path: Path) -> None:
            self._layout.folder = str(path.parent)
            try:
                if suffix:
                    self._session.check_output(path)
                act(path)
            except StreamtrackError as error:
                self._session.failed.emit(str(error))

        name = time.strftime(f"streamtrack-%Y%m%d-%H%M%S{suffix}") if suffix else ""
        dialogs.ask_for_file(self._window, title, self._layout.folder, kinds, then, name)

    def open_named(self, name: str) -> None:
        self._session.open(SourceChoice(name))

    def open_path(self, path: Path) -> None:
        self.open_named(str(path.absolute()))

    def open_file(self) -> None:
        self._ask_for_file("Open a recording", _RECORDINGS, self.open_path)

    def open_stream(self) -> None:
        def then(choice: SourceChoice) -> None:
            check_endpoint(choice.name)
            self._layout.stream_endpoint = choice.name
            self._session.open(choice)

        choice, last = self._session.choice, self._layout.stream_endpoint
        if choice is None or choice.remote or not is_endpoint(choice.name):
            choice = SourceChoice(last if is_endpoint(last) else "tcp://")
        dialogs.ask_how_to_read(self._window, choice, then)

    def open_remote(self) -> None:
        def then(endpoint: str) -> None:
            check_endpoint(endpoint)
            self._layout.estimates_endpoint = endpoint
            self._session.open(SourceChoice(endpoint, remote=True))

        advice = "Watch the estimates of a tracker that runs with --publish. There is no spectrogram."
        dialogs.ask_for_endpoint(
            self._window, "Remote tracker", advice, self._layout.estimates_endpoint, then
        )

    def how_to_read(self) -> None:
        if self._session.choice:
            dialogs.ask_how_to_read(self._window, self._session.choice, self._session.open)

    def restart(self) -> None:
        if self._session.choice:
            self._session.open(self._session.choice)

    def toggle_pause(self) -> None:
        timeline = self._window.plots.timeline
        timeline.paused = not timeline.paused

    def scroll(self, spans: float) -> None:
        timeline = self._window.plots.timeline
        timeline.scroll_to(timeline.from_s + spans * timeline.span_s)

    def toggle_fit(self) -> None:
        timeline = self._window.plots.timeline
        if self._session.fit_progress is None:
            self._session.fit(timeline.from_s, timeline.to_s, self._window.channel)
        else:
            self._session.cancel_fit()

    def toggle_recording(self) -> None:
        if self._session.recorder.sink is None:
            self._ask_for_file("Record estimates", "CSV (*.csv)", self._session.record, ".csv")
        else:
            self._session.stop_recording()

    def toggle_publishing(self) -> None:
        def then(endpoint: str) -> None:
            self._session.publish(endpoint)
            self._layout.estimates_endpoint = endpoint

        if self._session.publisher.sink is None:
            advice = (
                "Publish live rows, smoothed rows and status, for `streamtrack listen` or any subscriber."
            )
            dialogs.ask_for_endpoint(self._window, "Publish", advice, self._layout.estimates_endpoint, then)
        else:
            self._session.publisher.plug(None)

    def load_settings(self) -> None:
        self._ask_for_file(
            "Load settings", "TOML (*.toml)", lambda path: self._session.apply(Settings.load(path))
        )

    def save_settings(self) -> None:
        def then(path: Path) -> None:
            session = self._session
            save_settings(session.chosen if session.remote else session.settings, path)
            session.noticed.emit(f"saved the settings; use them with --config {path}")

        self._ask_for_file("Save settings", "TOML (*.toml)", then, ".toml")

    def save_picture(self) -> None:
        def then(path: Path) -> None:
            self._window.notice.hide()
            save_picture(self._window.display, path)
            self._session.noticed.emit(f"saved the picture as {path}")

        self._ask_for_file("Save picture", "PNG (*.png)", then, ".png")

    def offers(self) -> list[tuple[str, Callable[[], None]]]:
        """The ways on from a source that has failed."""
        choice = self._session.choice
        is_file = choice is not None and choice.is_file and Path(choice.name).is_file()
        return [
            ("How to read it…", self.how_to_read) if is_file else ("Try again", self.restart),
            ("Demo", partial(self.open_named, "demo")),
            ("File…", self.open_file),
            ("ZeroMQ…", self.open_stream),
            ("Remote…", self.open_remote),
        ]
