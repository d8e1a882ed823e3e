"""A user who plays a file and listens. PortAudio needs a process of its own for this."""

import json
import os
import sys
from pathlib import Path

import numpy as np
from pytestqt.qt_compat import qt_api

from streamtrack import Settings
from streamtrack.app.gui.app import start_qt
from tests.app.gui.driver import Driver, sweep, write_wav
from tests.app.gui.microphone_user import Bot
from tests.io.sources.pulse import Ear, Room

START_HZ, RATE_HZ_S = 600, 100
"""The file is a sweep, so its pitch tells which part of it is being heard."""


def heard_s(samples, slowing=1):
    """The times in the file of the first and the last sound among these samples."""
    frames = samples[: len(samples) // 480 * 480].reshape(-1, 480)
    loud = frames[frames.std(axis=1) > 0.2][1:-1]
    peaks_hz = np.abs(np.fft.rfft(loud * np.hanning(480), 48_000)).argmax(axis=1)
    return ((slowing * peaks_hz[[0, -1]] - START_HZ) / RATE_HZ_S).tolist()


def main(folder):
    qt_api.set_qt_api("pyqt6")
    application, found = start_qt(), {}
    with Room() as room, Ear(room) as ear:
        os.environ.update(room.env)
        driver = Driver(Bot(None), folder, Settings.load(preset="whistle", fmax=3500))
        driver.window.autoplay, transport = True, driver.session.transport

        def listen(slowing=1):
            driver.wait(lambda: not transport.playing and ear.silent)
            return heard_s(ear.take(), slowing)

        driver.window.commands.open_path(write_wav(folder / "a.wav", sweep(25, START_HZ, RATE_HZ_S, noise=0)))
        driver.wait(lambda: (transport.playhead_s or 0) > 0.5)
        driver.key("Space")
        found["opened"] = [*listen(), transport.playhead_s]
        driver.wait_for_end()

        driver.seek(12)
        driver.wheel(driver.point(12, 1000), notches=15)
        page_end_s = driver.plots.timeline.to_s
        driver.key("Space")
        driver.wait(lambda: transport.playhead_s > page_end_s + 0.2)
        found["turned the page"] = driver.plots.timeline.to_s > page_end_s + 0.2
        driver.key("Space")
        found["sought"] = [*listen(), transport.playhead_s]

        driver.key("Home")
        driver.select(20, 20.5)
        driver.trigger("slowing_2")
        driver.push(driver.window.selection_bar.buttons["play"])
        found["selected"] = [*listen(slowing=2), transport.playhead_s]

        room.unplug()
        driver.key("P")
        driver.wait(lambda: transport.playhead_s > 20.1 and driver.window.notice.isVisible())
        found["unplugged"] = driver.window.notice.text.text()
        driver.window.close()
    application.quit()
    print(json.dumps(found))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
