"""A real PortAudio input with no hardware: a private PulseAudio server whose microphone hears what we play.

PortAudio reads the environment once, so run the program under test in a process of its own::

    with Room() as room:
        subprocess.Popen([...], env=room.env)
        room.play(samples, 48_000)
"""

import os
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


class Room:
    def __init__(self, channels=1):
        if not all(map(shutil.which, ["pulseaudio", "pactl", "paplay"])):
            pytest.skip("needs pulseaudio, pulseaudio-utils, libasound2-plugins and libportaudio2")
        # Not pytest's folder: the path of a Unix socket must be short.
        self.folder = Path(tempfile.mkdtemp(prefix="room"))
        self.env = os.environ | {
            "PULSE_SERVER": f"unix:{self.folder}/sock",
            "PULSE_STATE_PATH": str(self.folder),
            "PULSE_COOKIE": str(self.folder / "cookie"),
            "XDG_RUNTIME_DIR": str(self.folder),
        }
        self._channels = channels
        self._server = None
        self._players = []

    def plug_in(self):
        command = [
            *("pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no"),
            *("-L", f"module-null-sink sink_name=room rate=48000 channels={self._channels} norewinds=1"),
            *("-L", f"module-native-protocol-unix auth-anonymous=1 socket={self.folder}/sock"),
        ]
        self._server = subprocess.Popen(command, env=self.env, stderr=subprocess.DEVNULL)
        wait_until(lambda: self._pactl("set-default-source", "room.monitor").returncode == 0)

    def unplug(self):
        for process in filter(None, [*self._players, self._server]):
            process.terminate()
            process.wait()
        self._server, self._players = None, []

    def wait_for_listener(self):
        wait_until(lambda: self._pactl("list", "short", "source-outputs").stdout)

    def play(self, samples, sample_rate):
        """Start playing, and return the player's process."""
        path = self.folder / f"{len(self._players)}.wav"
        soundfile.write(path, samples, sample_rate)
        self._players.append(subprocess.Popen(["paplay", "-d", "room", path], env=self.env))
        return self._players[-1]

    def _pactl(self, *words):
        return subprocess.run(["pactl", *words], env=self.env, capture_output=True)

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()
        shutil.rmtree(self.folder, ignore_errors=True)


class Ear:
    """Hears what is played in a room, at 48 kHz, and notes when each block came."""

    def __init__(self, room):
        command = ["parec", "-d", "room.monitor", "--format=float32le", "--rate=48000", "--channels=1"]
        self._process = subprocess.Popen([*command, "--latency-msec=5"], env=room.env, stdout=subprocess.PIPE)
        self.blocks = []
        """Pairs of a time on the monotonic clock, and the samples up to then."""
        self._thread = threading.Thread(target=self._listen)
        self._thread.start()
        wait_until(lambda: self.blocks)

    def _listen(self):
        while data := self._process.stdout.read(4 * 240):
            self.blocks.append((time.monotonic(), np.frombuffer(data, "<f4")))

    @property
    def silent(self):
        return len(self.blocks) > 40 and not any(samples.any() for _, samples in self.blocks[-40:])

    def take(self):
        blocks, self.blocks = self.blocks, []
        return np.concatenate([samples for _, samples in blocks])

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.terminate()
        self._thread.join()
        self._process.communicate()
