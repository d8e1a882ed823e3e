"""A tracker process between two plain sockets, for the benchmarks that measure it from outside."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import zmq

PATIENCE_MS = 180_000


class Service(NamedTuple):
    sender: zmq.Socket
    subscriber: zmq.Socket
    process: subprocess.Popen


def tracker_command(*flags: str) -> list[str]:
    """With {samples} and {estimates} in place of the endpoints."""
    return [
        "-m",
        "streamtrack",
        "track",
        "{samples}",
        "--publish",
        "{estimates}",
        "--publish-connect",
        *flags,
    ]


@contextmanager
def serving(command: list[str], *topics: bytes) -> Iterator[Service]:
    """Run Python with these arguments. It is to connect to both endpoints."""
    with zmq.Context() as context, context.socket(zmq.XPUB) as sender, context.socket(zmq.SUB) as subscriber:
        for socket in (sender, subscriber):
            socket.linger, socket.rcvtimeo = 0, PATIENCE_MS
            socket.bind("tcp://127.0.0.1:*")
        for topic in topics:
            subscriber.subscribe(topic)
        places = {
            "{samples}": sender.last_endpoint.decode(),
            "{estimates}": subscriber.last_endpoint.decode(),
        }
        arguments = [sys.executable, *(places.get(word, word) for word in command)]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                while not sender.poll(100):
                    subscriber.poll(0)  # A bound socket passes on its subscriptions only while it is in use.
                    if process.poll() is not None:
                        raise SystemExit(f"this failed: {' '.join(arguments)}")
                yield Service(sender, subscriber, process)
            finally:
                process.terminate()
