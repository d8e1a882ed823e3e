"""Send a source's samples to a ZeroMQ endpoint, for `streamtrack track ENDPOINT` to read.

A recording waits for its first receiver, and then plays in real time.
"""

from __future__ import annotations

import argparse
import threading
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from streamtrack.app.cli import flags, network
from streamtrack.app.messages import say
from streamtrack.app.signals import stopping_on_signals
from streamtrack.errors import SettingsError

if TYPE_CHECKING:
    from streamtrack.io.sources.base import Source
    from streamtrack.io.wire.sender import Sender


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=flags.SOURCE_HELP)
    parser.add_argument("endpoint", metavar="ENDPOINT", help=network.ENDPOINT_HELP)
    add = parser.add_argument_group("sending").add_argument
    add("--fast", action="store_true", help="as fast as the receivers take it, and without loss")
    add("--connect", action="store_true", help="connect to the endpoint instead of binding")
    add("--push", action="store_true", help="use a PUSH socket, for `track --pull`")
    add("--receivers", type=int, metavar="N", help="wait for this many subscribers before starting")
    flags.add_source_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.io.sources.opening import is_endpoint, open_source
    from streamtrack.io.sources.wrappers import Paced
    from streamtrack.io.wire.link import binds
    from streamtrack.io.wire.sender import Sender

    if arguments.receivers is not None and arguments.receivers < 0:
        raise SettingsError(f"receivers is {arguments.receivers}; use 0 or more")
    if arguments.push and (arguments.receivers or 0) > 1:
        raise SettingsError("PUSH would deal the samples out among its receivers; leave out --push")
    if not (is_endpoint(arguments.source) or arguments.connect):
        arguments.bind = False  # It can only mean ENDPOINT, which binds anyway.
    bind = binds(arguments.endpoint, not arguments.connect)
    keys = network.keys_from(arguments, [bind, *network.check_source_flags(arguments)])
    options = flags.source_options_from(arguments, endless=arguments.duration is not None)
    stop = threading.Event()
    with stopping_on_signals(stop.set), closing(open_source(arguments.source, options, notify=say)) as source:
        recorded = source.stream is not None and not source.stream.live
        sender = Sender(
            arguments.endpoint,
            push=arguments.push,
            bind=bind,
            lossless=arguments.fast,
            keys=keys,
            stopped=stop.is_set,
            notify=say,
        )
        with closing(sender):
            count = int(recorded or arguments.fast) if arguments.receivers is None else arguments.receivers
            if count:
                say(
                    f"waiting for {'a receiver' if count == 1 else f'{count} receivers'} on {sender.endpoint}"
                )
                sender.wait_for_receivers(count)
            if not stop.is_set():
                say(f"sending on {sender.endpoint}")
                played = Paced(source) if recorded and not arguments.fast else source
                _pump(played, sender, arguments.duration, stop.is_set)


def _pump(source: Source, sender: Sender, duration_s: float | None, stopped: Callable[[], bool]) -> None:
    from streamtrack.io.sources.base import EndOfSource, EndOfStream

    source.start()
    sent_s = 0.0
    while not stopped():
        try:
            chunk = source.read(0.1)
        except EndOfStream:
            sender.end_stream()
            continue
        except EndOfSource:
            break
        if chunk is None:
            continue
        count = chunk.gap + len(chunk.samples)
        left = count + 1 if duration_s is None else round((duration_s - sent_s) * chunk.stream.sample_rate)
        sender.send(
            chunk._replace(samples=chunk.samples[: max(left - chunk.gap, 0)], gap=min(chunk.gap, left))
        )
        if count >= left:
            break
        sent_s += count / chunk.stream.sample_rate
    sender.end_stream()
