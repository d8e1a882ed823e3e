"""`streamtrack gui` and the microphone, in processes of their own."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from streamtrack.app.gui.theme import DARK
from tests.io.sources.pulse import Room

ROOT = Path(__file__).parents[3]
GUI = ("-m", "streamtrack", "gui")


@pytest.fixture
def environment(tmp_path):
    """No display, no sound server, and a layout file of the test's own."""
    kept = {name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")}
    return kept | {
        "XDG_CONFIG_HOME": str(tmp_path),
        "PYTHONPATH": str(ROOT),
        "QT_QPA_PLATFORM": "offscreen",
        "PULSE_SERVER": f"unix:{tmp_path}/none",
    }


@pytest.fixture
def display(environment):
    if not shutil.which("Xvfb"):
        pytest.skip("needs Xvfb")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        yield environment | {"DISPLAY": f":{server.stdout.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}
        server.terminate()


def python(environment, *words):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, env=environment, cwd=ROOT, capture_output=True, text=True, timeout=400)


def count_pixels(path, colour):
    wanted = np.array(list(bytes.fromhex(colour[1:]))) / 255
    return np.count_nonzero(np.abs(imread(path)[..., :3] - wanted).max(axis=-1) < 0.1)


def test_a_real_window_tracks_the_demo_and_takes_a_snapshot(display, tmp_path):
    flags = ("--preset", "whistle", "--duration", 1, "--snapshot", tmp_path / "window.png")
    done = python(display, "apps/monitor.py", "demo", *flags)
    assert (done.returncode, done.stderr) == (0, "")
    assert count_pixels(tmp_path / "window.png", DARK.tracks[0]) > 300
    assert (tmp_path / "streamtrack" / "monitor.toml").exists()


def test_a_source_that_fails_shows_in_the_snapshot_and_the_exit_status(environment, tmp_path):
    done = python(environment, *GUI, "mic:no such device", "--snapshot", tmp_path / "window.png")
    assert done.returncode == 1
    assert "Traceback" not in done.stderr
    assert "device" in done.stderr or "microphone" in done.stderr
    assert count_pixels(tmp_path / "window.png", DARK.bad) > 100


def test_without_a_display_it_says_what_to_do(environment):
    done = python(environment | {"QT_QPA_PLATFORM": "xcb"}, *GUI, "demo")
    assert done.returncode == 1
    assert "QT_QPA_PLATFORM=offscreen" in done.stderr


def test_without_qt_it_names_the_extra(environment):
    script = (
        "import sys; sys.modules['PyQt6'] = None; from streamtrack.app.cli import main; exit(main(['gui']))"
    )
    done = python(environment, "-c", script)
    assert done.returncode == 1
    assert 'pip install ".[gui]"' in done.stderr


def test_it_listens_to_the_default_microphone_until_a_signal_closes_it(environment, tmp_path):
    with Room() as room:
        command = [sys.executable, *GUI, "--preset", "whistle", "--snapshot", tmp_path / "window.png"]
        pulse = {name: value for name, value in room.env.items() if name.startswith(("PULSE", "XDG_RUNTIME"))}
        with subprocess.Popen(command, env=environment | pulse, cwd=ROOT) as process:
            try:
                room.wait_for_listener()
            finally:
                process.send_signal(signal.SIGTERM)
            assert process.wait(60) == 0
    assert (tmp_path / "window.png").exists()


def test_a_microphone_is_chosen_lost_and_found_again(environment, tmp_path):
    with Room():  # It skips where there is no PulseAudio.
        pass
    done = python(environment, "-m", "tests.app.gui.microphone_user", tmp_path)
    assert done.returncode == 0, done.stderr
    heard, lost, kept, again = done.stdout.splitlines()
    assert (heard, kept, again) == ("heard mic:pulse", "kept True", "heard again")
    assert "plug it in again" in lost


def test_a_file_is_heard_from_where_the_playhead_is(environment, tmp_path):
    with Room():  # It skips where there is no PulseAudio.
        pass
    done = python(environment, "-m", "tests.app.gui.listener", tmp_path)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    for name, first_s in (("opened", 0), ("sought", 12)):
        heard_from_s, heard_to_s, paused_s = found[name]
        assert heard_from_s == pytest.approx(first_s, abs=0.05)
        assert heard_to_s == pytest.approx(paused_s, abs=0.2) and paused_s > first_s + 0.5
    assert found["selected"] == pytest.approx([20, 20.5, 20], abs=0.06)
    assert found["turned the page"] and found["unplugged"].startswith("Playing without sound")


def test_the_flag_records_what_the_window_tracks(environment, tmp_path):
    done = python(
        environment, *GUI, "demo", "--preset", "whistle", "--duration", 1, "--record", tmp_path / "a.flac"
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert soundfile.info(tmp_path / "a.flac").duration == 1
