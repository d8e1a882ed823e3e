"""From sending a chunk to receiving its live rows, over TCP on loopback, beside a relay that does no work.

Chunks of 256 samples at 48 kHz go out in real time. The hop is one chunk, so each chunk gives one message.
The processes take turns of half a second, so that a busy host slows all alike.
It also times how long SIGINT and SIGTERM take to end the tracker.
"""

import argparse
import signal
import time
from collections.abc import Iterator
from contextlib import ExitStack

import msgpack
import numpy as np

from benchmarks.service import Service, serving, tracker_command

RATE, CHUNK = 48_000, 256
PERIOD_S = CHUNK / RATE
TURN_CHUNKS = 94
HEADER = {"version": 1, "sample_rate": RATE, "dtype": "rf32_le", "channels": 1}
RELAY = """
import sys, zmq
source, sink = zmq.Context.instance().socket(zmq.SUB), zmq.Context.instance().socket(zmq.PUB)
source.subscribe(b"")
source.connect(sys.argv[1])
sink.connect(sys.argv[2])
while True:
    sink.send_multipart([b"live", source.recv_multipart()[0]])
"""


def voice(count: int) -> np.ndarray:
    """Notes with vibrato and pauses, so that onsets, the costliest chunks, are included."""
    time_s = np.arange(count) / RATE
    phase = 2 * np.pi * np.cumsum(220 * 2 ** (time_s.astype(int) % 5 / 6) + 4 * np.sin(35 * time_s)) / RATE
    notes = sum(np.sin(j * phase) / j for j in range(1, 5)) * (time_s % 1 < 0.8)
    return (0.2 * notes + np.random.default_rng(0).normal(0, 0.01, count)).astype("<f4")


def turns(service: Service, count: int) -> Iterator[list[float]]:
    """For each turn, its chunks' latencies in seconds, once the tracker has loaded its kernels."""
    chunks = voice((count * TURN_CHUNKS + 4000) * CHUNK).reshape(-1, CHUNK)

    def send(number: int) -> float:
        frames = [msgpack.packb(HEADER | {"index": number * CHUNK}), chunks[number].tobytes()]
        sent_at = time.perf_counter()
        service.sender.send_multipart(frames)
        return sent_at

    def position() -> float:
        """Where in the stream the next reply is, in chunks."""
        body = msgpack.unpackb(service.subscriber.recv_multipart()[1])
        return body["index"] / CHUNK if "index" in body else body["time_s"][-1] / PERIOD_S

    number = 0
    while number < 400 or not service.subscriber.poll(0):
        send(number)
        number += 1
        time.sleep(PERIOD_S if number < 400 else 0.1)
    while service.subscriber.poll(1000):
        reached = position()
    # Rows trail the samples by the decimation filter's delay. With the queues empty, that offset shows.
    offset = number - 1 - reached

    for first in range(number, number + count * TURN_CHUNKS, TURN_CHUNKS):
        sent_at, latencies, began = [], [], time.perf_counter()
        for step in range(TURN_CHUNKS):
            sent_at.append(send(first + step))
            until = began + (step + 1) * PERIOD_S + (step == TURN_CHUNKS - 1)
            while len(latencies) < TURN_CHUNKS and (left_s := until - time.perf_counter()) > 0:
                if service.subscriber.poll(np.ceil(left_s * 1000)):
                    answered = round(position() + offset) - first + 1
                    now = time.perf_counter()
                    latencies += [now - then for then in sent_at[len(latencies) : answered]]
        if len(latencies) != TURN_CHUNKS:
            raise SystemExit(f"only {len(latencies)} of {TURN_CHUNKS} chunks were answered")
        yield latencies


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=20, metavar="S", help="for each process")
    count = max(1, round(parser.parse_args().duration / (TURN_CHUNKS * PERIOD_S)))
    cases = [("bare relay", ["-c", RELAY, "{samples}", "{estimates}"], None)]
    for preset, number in (("voice", signal.SIGINT), ("doppler", signal.SIGTERM), ("auto", signal.SIGINT)):
        cases.append(
            (f"preset {preset}", tracker_command("--preset", preset, "--hop", repr(PERIOD_S)), number)
        )
    with ExitStack() as stack:
        services = [stack.enter_context(serving(command, b"live")) for _, command, _ in cases]
        rounds = list(zip(*(turns(service, count) for service in services), strict=True))
        figures_ms = 1000 * np.percentile(rounds, [50, 99, 100], axis=(0, 2)).T
        print(f"{'':16}{'median':>9}{'99%':>9}{'worst':>9}   99% over the relay's (target: 1.5 ms)")
        for (name, _, number), service, own_ms in zip(cases, services, figures_ms, strict=True):
            line = f"{name:16}" + "".join(f"{ms:6.2f} ms" for ms in own_ms)
            line += f"{own_ms[1] - figures_ms[0, 1]:+7.2f} ms"
            if number is not None:
                began = time.perf_counter()
                service.process.send_signal(number)
                service.process.wait()
                line += f"   {number.name} ends it in {time.perf_counter() - began:.2f} s"
            print(line, flush=True)


if __name__ == "__main__":
    main()
