import threading

import pytest
import zmq

from streamtrack import Settings
from tests.app.gui.driver import Driver, Transmitter


@pytest.fixture
def monitor(qtbot, tmp_path, monkeypatch):
    """Opens real windows, and afterwards checks that closing them leaves no thread behind."""
    monkeypatch.setenv("PULSE_SERVER", f"unix:{tmp_path}/none")  # Tests play nothing on the user's speakers.
    before = set(threading.enumerate())
    drivers = []

    def open_window(source=None, *, unit="Hz", **settings):
        drivers.append(driver := Driver(qtbot, tmp_path, Settings.load(**settings), unit))
        if source is not None:
            driver.window.commands.open_named(str(source))
        return driver

    yield open_window
    for driver in drivers:
        driver.window.close()
    # A compile can't be interrupted, so its thread may outlive the window for a while.
    left = [thread for thread in set(threading.enumerate()) - before if thread.name.startswith("streamtrack")]
    for thread in left:
        if thread.name == "streamtrack-background":
            thread.join(180)
    assert not [thread.name for thread in left if thread.is_alive()]


@pytest.fixture
def transmitter():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = 0
        socket.bind("tcp://127.0.0.1:*")
        yield Transmitter(socket)
