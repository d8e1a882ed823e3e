"""The share of a core that tracking a 20 kHz band of a 10 MS/s cu8 stream takes, over TCP in real time.

The figure is the whole tracker process's CPU time over the time that passes, beside that of a receiver that
only turns the same bytes into complex numbers. It reads /proc, so it needs Linux.
"""

import argparse
import os
import time
from pathlib import Path

import msgpack
import numpy as np

from benchmarks.service import Service, serving, tracker_command

RATE = 10_000_000
CENTRE_HZ, SWING_HZ = 310_000, 2000
DECODER = """
import sys, numpy, zmq
source = zmq.Context.instance().socket(zmq.SUB)
source.subscribe(b"")
source.connect(sys.argv[1])
while True:
    (numpy.frombuffer(source.recv(), numpy.uint8).astype(numpy.float32) - 127.5).view(numpy.complex64)
"""


def one_second() -> bytes:
    """A carrier that swings once and ends in the phase that it began with, so that it can be looped."""
    time_s = np.arange(RATE) / RATE
    carrier = 20 * np.exp(1j * (2 * np.pi * CENTRE_HZ * time_s + SWING_HZ * np.sin(2 * np.pi * time_s)))
    noisy = carrier.view(float) + np.random.default_rng(0).normal(127.5, 20, 2 * RATE)
    return noisy.round().clip(0, 255).astype(np.uint8).tobytes()


def cpu_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def play(service: Service, second: bytes, seconds: int, message_samples: int) -> tuple[float, list[dict]]:
    """The receiver's share of a core, and what it published."""
    bodies, began, cpu_before_s = [], time.monotonic(), cpu_s(service.process.pid)
    for first in range(0, seconds * RATE, message_samples):
        time.sleep(max(0.0, began + first / RATE - time.monotonic()))
        service.sender.send(second[2 * (first % RATE) : 2 * (first % RATE + message_samples)])
        while service.subscriber.poll(0):
            bodies.append(msgpack.unpackb(service.subscriber.recv_multipart()[1]))
    return (cpu_s(service.process.pid) - cpu_before_s) / (time.monotonic() - began), bodies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=int, default=10, metavar="S")
    seconds, second = parser.parse_args().duration, one_second()
    band = [f"--fmin={CENTRE_HZ - 10_000}", f"--fmax={CENTRE_HZ + 10_000}"]
    command = tracker_command(f"--rate={RATE}", "--dtype=cu8", "--preset=doppler", *band)
    print(
        "samples a message   tracker   decoding alone   behind at the end   dropped   locked   median error"
    )
    for message_samples in (4000, 16_000, 125_000):
        with serving(["-c", DECODER, "{samples}"]) as service:
            floor, _ = play(service, second, 3, message_samples)
        with serving(command, b"smoothed", b"status") as service:
            played = 1  # At first in few messages: any that overflowed the queue would shift the clock.
            while not any("time_s" in body for body in play(service, second, 1, RATE // 80)[1]):
                played += 1
                time.sleep(2)  # The kernels are loading or compiling.
            play(service, second, 1, message_samples)
            share, bodies = play(service, second, seconds, message_samples)
        time_s, frequency_hz, locked = (
            np.concatenate([body[name] for body in bodies if name in body])
            for name in ("time_s", "frequency_hz", "locked")
        )
        dropped = max(body["counts"]["dropped"] for body in bodies if "counts" in body)
        error_hz = np.nanmedian(abs(frequency_hz - CENTRE_HZ - SWING_HZ * np.cos(2 * np.pi * time_s)))
        behind_s = played + 1 + seconds - time_s[-1]
        print(
            f"{message_samples:17}{share:10.0%}{floor:17.0%}{behind_s:18.3f} s{dropped:10}"
            f"{locked.mean():9.0%}{error_hz:12.1f} Hz",
            flush=True,
        )
    print("target: under 80% of a core, with nothing dropped")


if __name__ == "__main__":
    main()
