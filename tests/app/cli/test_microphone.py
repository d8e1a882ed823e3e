"""The command on a real PortAudio device."""

import signal
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from streamtrack.model.simulation import sweep
from tests.app.cli.running import PATIENCE_S, ROOT, count_lines, rows_of
from tests.io.sources.pulse import Room, wait_until
from tests.io.sources.reading import tone

OUTPUT = Path("rows.csv")


@pytest.fixture
def room():
    with Room() as room:
        yield room


def finish(process):
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0, said
    return rows_of(OUTPUT), said


def wait_for_rows(count):
    target = count_lines(OUTPUT) + count
    wait_until(lambda: count_lines(OUTPUT) > target, PATIENCE_S)


def test_a_sweep_played_into_the_microphone_is_tracked(room, launch):
    process = launch("track mic --preset whistle -o rows.csv", env=room.env)
    wait_for_rows(10)
    room.play(sweep(800, 2000, 3, 48_000, amplitude=0.3, noise_variance=1e-4, seed=0).samples, 48_000).wait()
    wait_for_rows(60)
    rows, _ = finish(process)
    np.testing.assert_allclose(np.diff(rows["time_s"]), 0.01, atol=1e-3)
    heard = rows[rows["locked"] == 1]
    assert 270 < len(heard) < 320
    assert np.percentile(heard["frequency_hz"], [5, 50, 95]) == pytest.approx([860, 1400, 1940], abs=30)
    assert np.median(np.diff(heard["frequency_hz"])) == pytest.approx(4, rel=0.03)


def test_devices_are_listed_and_chosen_by_name(room, launch):
    listing, _ = launch("devices", env=room.env).communicate()
    assert "pulse" in listing and "(default)" in listing
    named = launch("track mic:PULS --preset whistle --duration 0.3", env=room.env)
    assert len(rows_of(named.communicate()[0])) == 30
    missing = launch("track mic:theremin", env=room.env)
    assert "no input device is called 'theremin'; use one of" in missing.communicate()[1]
    assert missing.returncode == 1


def test_a_vanished_microphone_ends_the_run_with_its_rows_kept(room, launch):
    process = launch("track mic:pulse --preset whistle -o rows.csv", env=room.env)
    wait_for_rows(20)
    room.unplug()
    _, said = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 1 and "stopped sending samples" in said and "--wait" in said
    assert len(rows_of(OUTPUT)) > 20


def test_a_microphone_is_waited_for_and_the_clock_runs_on(room, launch):
    room.unplug()
    process = launch("track mic:pulse --wait --preset whistle -o rows.csv", env=room.env)
    assert "waiting for the microphone" in process.stderr.readline()
    room.plug_in()
    wait_for_rows(20)
    room.unplug()
    unplugged_s, rows_before = time.monotonic(), count_lines(OUTPUT)
    assert any("waiting for it to come back" in line for line in process.stderr)
    room.plug_in()
    assert any("listening to" in line for line in process.stderr)
    away_s = time.monotonic() - unplugged_s
    room.play(tone(1500, 48_000), 48_000).wait()
    wait_for_rows(40)
    rows, _ = finish(process)
    heard = rows[rows["locked"] == 1]
    assert np.median(heard["frequency_hz"]) == pytest.approx(1500, abs=1)
    assert heard["time_s"][0] > 0.01 * rows_before + away_s - 1


def test_without_portaudio_the_cure_is_named(launch):
    hide = "import ctypes.util, sys; ctypes.util.find_library = lambda name: None"
    program = [sys.executable, "-c", f"{hide}; from streamtrack.app.cli import main; sys.exit(main())"]
    process = launch("track mic", program=program)
    assert "libportaudio2" in process.communicate()[1] and process.returncode == 1


def test_the_example_program(room, launch):
    process = launch("whistle", program=[sys.executable, ROOT / "apps/mic_tracker.py"], env=room.env)
    room.wait_for_listener()
    room.play(tone(1500, 48_000, 5), 48_000)
    lines = [process.stdout.readline() for _ in range(5)]
    assert float(lines[-1].split()[2]) == pytest.approx(1500, abs=3)
    process.send_signal(signal.SIGINT)
    assert process.wait(PATIENCE_S) == 0
