"""`track --record` and the alarms, on real sockets and a real microphone, and what a terminal is shown."""

import os
import pty
import signal
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

import msgpack
import numpy as np
import pytest
import soundfile
import zmq

from streamtrack import Subscriber
from tests.app.cli.running import PATIENCE_S, count_lines, rows_of
from tests.io.sources.pulse import Room, wait_until
from tests.io.sources.reading import tone

RATE = 16_000


def assert_same_rows(first, second):
    first, second = rows_of(Path(first)), rows_of(Path(second))
    assert first["locked"].sum() > 30
    for name in second.dtype.names:
        np.testing.assert_array_equal(first[name], second[name], name)


@pytest.mark.parametrize("name", ["take.wav", "take.flac", "take.sigmf-meta"])
def test_a_recorded_stream_with_gaps_gives_the_same_rows_again(command, name):
    samples = (tone(1000, RATE, 3) + np.random.default_rng(0).normal(0, 0.01, 3 * RATE)).astype("<f4")
    header = {"version": 1, "sample_rate": RATE, "dtype": "rf32_le", "channels": 1, "start_time": 1.8e9}
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.bind("tcp://127.0.0.1:*")

        def send():
            for first in (1600 * block for block in range(3, 30) if block not in (9, 20, 21)):
                more = {"index": first, "end": first == 1600 * 29}
                socket.send_multipart([msgpack.packb(header | more), samples[first : first + 1600].tobytes()])

        endpoint, sender = socket.last_endpoint.decode(), threading.Thread(target=send)
        sender.start()
        done = command(
            f"track {endpoint} --pull --once --preset whistle --wall-clock -o a.csv --record {name}"
        )
        sender.join()
    assert done.status == 0 and f"recorded 2.4 s to {name}" in done.err
    assert command(f"track {name} --preset whistle --wall-clock -o b.csv").status == 0
    assert_same_rows("a.csv", "b.csv")


@pytest.mark.parametrize("name", ["take.wav", "take.flac"])
def test_a_recorded_microphone_gives_the_same_rows_again(command, launch, name):
    with Room() as room:
        room.play(tone(1500, 48_000, 200), 48_000)
        process = launch(f"track mic --preset whistle --duration 1 -o a.csv --record {name}", env=room.env)
        assert process.wait(PATIENCE_S) == 0
    assert command(f"track {name} --preset whistle -o b.csv").status == 0
    assert_same_rows("a.csv", "b.csv")
    dated = rows_of(command(f"track {name} --preset whistle --wall-clock").out)
    assert dated["unix_time_s"][0] == pytest.approx(Path(name).stat().st_mtime, abs=PATIENCE_S)


def test_a_recording_never_overwrites_the_input_or_another_output(command):
    soundfile.write("in.wav", tone(1000, RATE), RATE)
    for flags, words in (("--record in.wav", "is an input"), ("--record out.csv", "end its name with .wav")):
        done = command(f"track in.wav {flags}")
        assert done.status == 2 and words in done.err
    assert "give --record to that tracker" in command("gui tcp://127.0.0.1:1 --remote --record a.wav").err


def test_alarms_are_logged_published_and_summed_up_in_a_batch(command, launch):
    soundfile.write("in.wav", np.r_[tone(1000, RATE), tone(1500, RATE), np.zeros(RATE)], RATE)
    flags = "--preset whistle --alarm-hz 900:1200 --alarm-unlocked-s 0.5"
    with Subscriber("tcp://127.0.0.1:*", "events", bind=True) as subscriber:
        endpoint = subscriber._link.endpoint
        process = launch(
            f"track in.wav {flags} -o a.csv --publish {endpoint} --publish-connect --await-subscriber"
        )
        events, listed = [], []
        while not (subscriber.status and subscriber.status["ended"]):
            message = subscriber.receive(PATIENCE_S)
            events += [message.event] if message.event and message.event["kind"].startswith("alarm") else []
            listed += message.status["alarms"] if message.status else []
    assert [(event["kind"], event["cause"]) for event in events] == [
        (kind, cause) for cause in ("frequency", "lock") for kind in ("alarm", "alarm_over")
    ]
    assert [event["time_s"] for event in events] == pytest.approx([1, 2, 2, 3], abs=0.06)
    assert [event["since_s"] for event in events] == pytest.approx([1, 1, 2, 2], abs=0.06)
    assert {event["start_s"] for event in events} == {0}
    assert {alarm["cause"] for alarm in listed} == {"frequency", "lock"}
    said = process.communicate(timeout=PATIENCE_S)[1]
    assert "alarm: the frequency is above 1200 Hz" in said and "alarm over: there was no lock" in said
    rows = rows_of(Path("a.csv").read_text())
    furthest_hz = rows["frequency_hz"][rows["confidence"] >= 0.5].max()
    assert (events[1]["limit"], events[1]["value"]) == pytest.approx((1200, furthest_hz))
    summary = command(f"batch in.wav -o tracks -j 1 {flags}").out
    assert "alarm: the frequency is above 1200 Hz" in summary and "(and 1 more)" in summary


class Terminal:
    """A pseudo-terminal, and all that it has been shown."""

    def __init__(self):
        self._near, self.far = pty.openpty()
        self.shown = b""
        self._reader = threading.Thread(target=self._read)
        self._reader.start()

    def _read(self):
        with suppress(OSError):
            while data := os.read(self._near, 4096):
                self.shown += data

    def __enter__(self):
        return self

    def __exit__(self, *_):
        os.close(self.far)
        self._reader.join(10)
        os.close(self._near)


def test_portaudio_s_own_messages_reach_a_log_but_not_a_terminal(launch):
    with Room() as room, Terminal() as terminal:
        line, env = "track mic:pulse --preset whistle -o", room.env | {"TERM": "xterm"}
        logged = launch(f"{line} a.csv", env=env)
        watched = launch(f"{line} b.csv", env=env, stderr=terminal.far)
        wait_until(lambda: min(count_lines("a.csv"), count_lines("b.csv")) > 20, PATIENCE_S)
        room.unplug()
        log = logged.communicate(timeout=PATIENCE_S)[1]
        assert watched.wait(PATIENCE_S) == 1
    foreign = [line[:10] for line in log.splitlines() if not line.startswith("streamtrack: ")]
    assert foreign and not any(start.encode() in terminal.shown for start in foreign)
    assert b"stopped sending samples" in terminal.shown


def test_a_first_run_shows_its_progress_and_the_level_and_records_meanwhile(launch, tmp_path):
    with Room() as room, Terminal() as terminal:
        room.play(tone(1500, 48_000, 60), 48_000)
        env = room.env | {"STREAMTRACK_CACHE_DIR": str(tmp_path / "empty"), "TERM": "xterm"}
        process = launch(
            "track mic --preset whistle --record a.wav",
            env=env,
            stdout=terminal.far,
            stderr=subprocess.DEVNULL,
        )
        wait_until(lambda: all(words in terminal.shown for words in (b"2 s so far", b"level", b" dB")))
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE_S) == 0
    assert b"locked" not in terminal.shown
    assert np.abs(soundfile.read("a.wav")[0]).max() > 0.1
