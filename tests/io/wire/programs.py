"""Commands in processes of their own, and a plain client of their messages."""

import os
import re
import subprocess
import sys
import time
from pathlib import Path

import msgpack
import numpy as np

from streamtrack import Estimates
from tests.io.wire.helpers import PATIENCE_S, RATE, native, wait_until

ROOT = Path(__file__).parents[3]
SETTINGS = {"fmin": 200, "fmax": 1000, "harmonics": 1, "hop": 0.01, "lag": 0.1}
FLAGS = [f"--{name}={value}" for name, value in SETTINGS.items()]


class Program:
    def __init__(self, arguments, folder, number):
        arguments = list(map(str, arguments))
        entry = [] if arguments[0].endswith(".py") else ["-m", "streamtrack"]
        self._output, self._errors = folder / f"{number}.out", folder / f"{number}.err"
        with self._output.open("w") as output, self._errors.open("w") as errors:
            self.process = subprocess.Popen(
                [sys.executable, *entry, *arguments],
                cwd=folder,
                env=os.environ | {"PYTHONPATH": str(ROOT)},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
            )

    @property
    def output(self):
        return self._output.read_text()

    @property
    def errors(self):
        return self._errors.read_text()

    def says(self, pattern):
        """Wait for a message on standard error, and give its match."""
        wait_until(lambda: self.process.poll() is not None or re.search(pattern, self.errors))
        match = re.search(pattern, self.errors)
        assert match, self.errors
        return match

    def endpoint(self, after):
        return self.says(rf"{after} on (\S+)\n")[1]

    def finish(self, status=0):
        assert self.process.wait(PATIENCE_S) == status, self.errors
        assert "Traceback" not in self.errors
        return self


def tone(duration_s, frequency_hz=440.0, rate=RATE):
    time_s = np.arange(round(duration_s * rate)) / rate
    noise = np.random.default_rng(0).normal(0, 0.02, len(time_s))
    return (0.5 * np.sin(2 * np.pi * frequency_hz * time_s) + noise).astype("<f4")


def messages_of(samples, first_index=0, size=400, **header):
    return [
        native(first_index + at, samples[at : at + size], **header) for at in range(0, len(samples), size)
    ]


def read_csv(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return Estimates.from_columns({name: table[name] for name in table.dtype.names})


def hear_stream(client):
    """Read a plain SUB socket to the end of a stream. Gives its live rows, smoothed rows and last status."""
    rows, deadline = {b"live": [], b"smoothed": []}, time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        topic, frame = client.recv_multipart()
        body = msgpack.unpackb(frame)
        if topic in rows:
            rows[topic].append(Estimates.from_columns(body))
        elif body["ended"]:
            return *map(Estimates.concatenate, rows.values()), body
    raise AssertionError("the stream did not end")


def hear(client, wanted_topic, condition=lambda body: True):
    """The next message on a topic that meets the condition."""
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        topic, frame = client.recv_multipart()
        if topic == wanted_topic and condition(body := msgpack.unpackb(frame)):
            return body
    raise AssertionError("no such message came")
