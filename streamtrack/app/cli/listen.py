"""Print or record the estimates that `streamtrack track --publish` sends.

Without -o, a terminal gets a few lines a second and a pipe gets CSV.
"""

from __future__ import annotations

import argparse
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from streamtrack.app.cli import flags, network
from streamtrack.app.messages import say
from streamtrack.app.signals import stopping_on_signals
from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.sinks.formats import format_of, open_output

if TYPE_CHECKING:
    from streamtrack.estimates import Estimates
    from streamtrack.io.sinks.base import Sink
    from streamtrack.io.stream import Stream
    from streamtrack.io.wire.frames import Message
    from streamtrack.settings import Settings
    from streamtrack.subscriber import Subscriber

SHOW_EVERY_S = 0.2
_LAST_CALL_S = 0.2
_MOST_STREAMS = 4096
_PRINTED = ("status", "events")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help=network.ENDPOINT_HELP)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="write the rows here (- for standard output)")
    flags.add_format_flag(parser)
    flags.add_overwrite_flag(parser)
    add("--wall-clock", action="store_true", help="add each row's Unix time to the file")
    add(
        "--topic",
        choices=["smoothed", "live", *_PRINTED],
        default="smoothed",
        help="status and events print JSON Lines",
    )
    add("--duration", type=flags.positive, metavar="S", help="stop after listening for this long")
    add("--once", action="store_true", help="exit when a stream ends")
    add("--bind", action="store_true", help="bind to the endpoint, for `track --publish-connect`")
    network.add_key_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.io.sinks.claim import Claim
    from streamtrack.subscriber import Subscriber

    path = None if arguments.output in (None, "-") else Path(arguments.output)
    if arguments.topic in _PRINTED and (path or arguments.format):
        raise SettingsError(
            f"{arguments.topic} is printed as JSON Lines; leave out -o and --format, and redirect it"
        )
    if format_of(path, arguments.format) == "npz" and path is None and sys.stdout.isatty():
        raise SettingsError("npz is a binary format; give -o FILE")

    stop = threading.Event()
    claim = Claim(
        filter(None, [path]), network.key_files(arguments), live=True, overwrite=arguments.overwrite
    )
    with (
        closing(claim),
        stopping_on_signals(stop.set),
        Subscriber(
            arguments.endpoint,
            arguments.topic,
            bind=arguments.bind,
            secret_key=arguments.secret_key,
            server_key=arguments.server_key,
            allow=arguments.allow or (),
            unencrypted=arguments.unencrypted,
            notify=say,
        ) as subscriber,
    ):
        say(f"listening on {arguments.endpoint}")
        tables = _tables(subscriber, arguments, stop.is_set)
        if arguments.output is None and arguments.format is None and sys.stdout.isatty():
            _show(tables, subscriber)
        else:
            with closing(open_output(path, arguments.format, say, arguments.wall_clock)) as sink:
                _record(tables, [sink, claim], subscriber)
        if subscriber.counts:
            say("faults: " + ", ".join(f"{count} {kind}" for kind, count in subscriber.counts.items()))
        if arguments.once and subscriber.status is not None and subscriber.status["publisher_gone"]:
            raise StreamtrackError(
                "the stream was cut short; the rows so far are kept. See why the tracker stopped"
            )


def _tables(
    subscriber: Subscriber, arguments: argparse.Namespace, stopped: Callable[[], bool]
) -> Iterator[Message]:
    """The messages that hold rows. Status and events are dealt with on the way."""
    from streamtrack.app.relay import remote_status
    from streamtrack.io.sinks.stalls import StallNotices

    notices: dict[str | None, StallNotices] = {}
    deadline = time.monotonic() + (arguments.duration or math.inf)
    while time.monotonic() < deadline:
        if stopped():  # What has already arrived is still written.
            deadline = min(deadline, time.monotonic() + _LAST_CALL_S)
        message = subscriber.receive(0.1)
        if message is None:
            continue
        if len(message.estimates):
            yield message
        if message.topic == arguments.topic and message.topic in _PRINTED:
            print(_as_json(message.status or message.event), flush=True)
        if (status := message.status) is None:
            continue
        if status["stalled"] or message.stream in notices:  # Each of several trackers may stall.
            notice = notices.pop(message.stream, None) or StallNotices(say)
            notice.report(remote_status(status, None, {}))
            if status["stalled"] and not status["ended"] and len(notices) < _MOST_STREAMS:
                notices[message.stream] = notice
        if status["ended"]:
            if not status["publisher_gone"]:  # The subscriber explains the first of those.
                say("the stream ended")
            elif subscriber.counts["unfinished"] > 1:
                say("the publisher has gone again")
            if arguments.once:
                return


def _as_json(status: object) -> str:
    import json

    import msgspec

    # msgspec turns NaN into null, and json escapes whatever a terminal might obey.
    return json.dumps(json.loads(msgspec.json.encode(status, enc_hook=repr)))


def _record(tables: Iterator[Message], sinks: list[Sink], subscriber: Subscriber) -> None:
    from streamtrack.io.sinks.base import Update

    streams: dict[str | None, Stream] = {}
    current = None
    for message in tables:
        rows = message.estimates
        known = streams.pop(message.stream, None)
        stream = streams[message.stream] = known or _stream_of(message, subscriber)
        if len(streams) > _MOST_STREAMS:
            del streams[next(iter(streams))]
        if stream is not current:
            current, settings = stream, _settings_of(rows)
            for sink in sinks:
                sink.begin(stream, settings)
        for sink in sinks:
            sink.write(Update(None, rows[:0], rows))


def _settings_of(rows: Estimates) -> Settings:
    """Any that give these columns."""
    from streamtrack.app.relay import remote_settings
    from streamtrack.estimates import orders_in

    orders = orders_in(rows)
    carrier = None if rows.velocity_m_s is None else 1.0
    return remote_settings(
        {"tracks": len(set(rows.track)), "carrier": carrier, "orders": orders, "per_order": bool(orders)}
    )


def _stream_of(message: Message, subscriber: Subscriber) -> Stream:
    """A late joiner gets rows before any status, so the rows must show what a writer needs to know."""
    from streamtrack.io.stream import Stream

    rows, status = message.estimates, subscriber.status or {}
    status = status if status.get("stream") == message.stream else {}
    start_s = status.get("start_s") if message.start_s is None else message.start_s
    first_s = float(rows.time_s[0])
    dated = start_s is not None and message.start_time is not None
    return Stream(
        "the published stream",
        status.get("sample_rate") or math.inf,
        channels=len(set(rows.channel)),
        iq=bool(status.get("iq")),
        start_s=first_s,
        start_time=(message.start_time or 0.0) + (first_s - (start_s or 0.0)) if dated else None,
        one_of_many=True,
    )


def _show(tables: Iterator[Message], subscriber: Subscriber) -> None:
    from rich.console import Console

    from streamtrack.app.cli.readout import MOST_LINES, describe_row
    from streamtrack.app.relay import remote_settings

    console, due = Console(highlight=False, markup=False), 0.0
    for message in tables:
        rows = message.estimates
        if time.monotonic() < due:
            continue
        due = time.monotonic() + SHOW_EVERY_S
        settings = remote_settings(subscriber.status["settings"] if subscriber.status else {})
        several = rows.channel.any() or rows.track.any()
        for row in (rows.time_s == rows.time_s[-1]).nonzero()[0][:MOST_LINES]:
            label = f"{rows.time_s[row]:8.2f} s"
            if several:
                label += f" ch {rows.channel[row]} track {rows.track[row]}"
            console.print(label, describe_row(rows, row, settings), no_wrap=True, overflow="ellipsis")
