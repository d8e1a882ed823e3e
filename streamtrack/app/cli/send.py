"""Send a source's samples to a ZeroMQ endpoint, for `streamtrack track ENDPOINT` to read.

A recording waits for its first receiver, and then plays in real time.
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING

from streamtrack.app.cli import flags, network
from streamtrack.app.messages import say
from streamtrack.app.signals import stop_requested
from streamtrack.errors import SettingsError

if TYPE_CHECKING:
    from streamtrack.io.sources.base import Source
    from streamtrack.io.stream import Chunk


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=flags.SOURCE_HELP)
    parser.add_argument("endpoint", metavar="ENDPOINT", help=network.ENDPOINT_HELP)
    add_sending_flags(parser)
    flags.add_source_flags(parser)


def add_sending_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("sending").add_argument
    add("--fast", action="store_true", help="as fast as the receivers take it, and without loss")
    add("--connect", action="store_true", help="connect to the endpoint instead of binding")
    add("--push", action="store_true", help="use a PUSH socket, for `track --pull`")
    add("--receivers", type=int, metavar="N", help="wait for this many subscribers before starting")


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.io.sources.opening import is_endpoint, open_source

    if not (is_endpoint(arguments.source) or arguments.connect):
        arguments.bind = False  # It can only mean ENDPOINT, which binds anyway.
    options = flags.source_options_from(arguments, endless=arguments.duration is not None)
    with stop_requested() as stopped:
        send_source(
            arguments, arguments.endpoint, lambda: open_source(arguments.source, options, notify=say), stopped
        )


def send_source(
    arguments: argparse.Namespace,
    endpoint: str,
    opened: Callable[[], Source],
    stopped: Callable[[], bool],
    shaped: Callable[[Iterable[Chunk | None]], Iterable[Chunk | None]] = iter,
) -> None:
    """Open a source, and send its chunks as they are ``shaped``."""
    from streamtrack.io.sources.wrappers import Paced
    from streamtrack.io.wire.link import binds
    from streamtrack.io.wire.sender import Sender

    if arguments.receivers is not None and arguments.receivers < 0:
        raise SettingsError(f"receivers is {arguments.receivers}; use 0 or more")
    if arguments.push and (arguments.receivers or 0) > 1:
        raise SettingsError("PUSH would deal the samples out among its receivers; leave out --push")
    bind = binds(endpoint, not arguments.connect)
    keys = network.keys_from(arguments, [bind, *network.check_source_flags(arguments)])
    with closing(opened()) as source:
        recorded = source.stream is not None and not source.stream.live
        sender = Sender(
            endpoint,
            push=arguments.push,
            bind=bind,
            lossless=arguments.fast,
            keys=keys,
            stopped=stopped,
            notify=say,
        )
        with closing(sender):
            count = int(recorded or arguments.fast) if arguments.receivers is None else arguments.receivers
            if count:
                say(
                    f"waiting for {'a receiver' if count == 1 else f'{count} receivers'} on {sender.endpoint}"
                )
                sender.wait_for_receivers(count)
            if not stopped():
                say(f"sending on {sender.endpoint}")
                played = Paced(source) if recorded and not arguments.fast else source
                for chunk in shaped(chunks_of(played, arguments.duration, stopped)):
                    sender.end_stream() if chunk is None else sender.send(chunk)
                sender.end_stream()


def chunks_of(
    source: Source, duration_s: float | None, stopped: Callable[[], bool]
) -> Iterator[Chunk | None]:
    """Start a source and read it. None marks the end of one of its streams."""
    from streamtrack.io.sources.base import EndOfSource, EndOfStream

    source.start()
    sent_s = 0.0
    while not stopped():
        try:
            chunk = source.read(0.1)
        except EndOfStream:
            yield None
            continue
        except EndOfSource:
            return
        if chunk is None:
            continue
        count = chunk.gap + len(chunk.samples)
        left = count + 1 if duration_s is None else round((duration_s - sent_s) * chunk.stream.sample_rate)
        yield chunk._replace(samples=chunk.samples[: max(left - chunk.gap, 0)], gap=min(chunk.gap, left))
        if count >= left:
            return
        sent_s += count / chunk.stream.sample_rate
