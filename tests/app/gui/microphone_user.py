"""A user at the window while a microphone comes and goes. PortAudio needs a process of its own for this."""

import os
import sys
from pathlib import Path

from pytestqt.qt_compat import qt_api
from pytestqt.qtbot import QtBot

from streamtrack import Settings
from streamtrack.app.gui.app import start_qt
from tests.app.gui.driver import RATE, Driver, sweep
from tests.io.sources.pulse import Room


class Bot(QtBot):
    def addWidget(self, widget):
        pass


def main(folder):
    qt_api.set_qt_api("pyqt6")
    application = start_qt()
    with Room() as room:
        os.environ.update(room.env)
        driver = Driver(Bot(None), folder, Settings.load(preset="whistle"))
        menu = driver.window.menus.source_menu
        room.play(sweep(240, 1234, 0), RATE)
        menu.aboutToShow.emit()
        driver.wait(lambda: any(action.text().strip() == "pulse" for action in menu.actions()))
        next(action for action in menu.actions() if action.text().strip() == "pulse").trigger()
        driver.wait_for_lock()
        driver.wait(lambda: abs(driver.shown_hz() - 1234) < 2)
        print("heard", driver.session.choice.name)

        room.unplug()
        print("lost:", driver.wait_for_error())
        driver.window.finish_drawing()
        print("kept", driver.has_curve())

        room.plug_in()
        room.play(sweep(240, 987, 0), RATE)
        driver.press("Try again")
        driver.wait(
            lambda: "Locked" in driver.window.readout.lock.text() and abs(driver.shown_hz() - 987) < 2
        )
        print("heard again")
        driver.window.close()
    application.quit()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
