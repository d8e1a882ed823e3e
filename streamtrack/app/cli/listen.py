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
from streamtrack.errors import SettingsError
from streamtrack.io.sinks.formats import check_outputs, format_of, open_output

if TYPE_CHECKING:
    from streamtrack.estimates import Estimates
    from streamtrack.io.sinks.base import Sink
    from streamtrack.subscriber import Subscriber

SHOW_EVERY_S = 0.2
_LAST_CALL_S = 0.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("endpoint", metavar="ENDPOINT", help=network.ENDPOINT_HELP)
    add = parser.add_argument
    add("-o", "--output", metavar="FILE", help="write the rows here (- for standard output)")
    flags.add_format_flag(parser)
    add(
        "--topic", choices=["smoothed", "live", "status"], default="smoothed", help="status prints JSON Lines"
    )
    add("--duration", type=flags.positive, metavar="S", help="stop after listening for this long")
    add("--once", action="store_true", help="exit when a stream ends")
    add("--bind", action="store_true", help="bind to the endpoint, for `track --publish-connect`")
    network.add_key_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.subscriber import Subscriber

    path = None if arguments.output in (None, "-") else Path(arguments.output)
    if arguments.topic == "status" and (path or arguments.format):
        raise SettingsError("status is printed as JSON Lines; leave out -o and --format, and redirect it")
    if format_of(path, arguments.format) == "npz" and path is None and sys.stdout.isatty():
        raise SettingsError("npz is a binary format; give -o FILE")
    check_outputs([path] if path else [], network.key_files(arguments))

    stop = threading.Event()
    with (
        stopping_on_signals(stop.set),
        Subscriber(
            arguments.endpoint,
            arguments.topic,
            bind=arguments.bind,
            secret_key=arguments.secret_key,
            server_key=arguments.server_key,
            allow=arguments.allow or (),
            notify=say,
        ) as subscriber,
    ):
        say(f"listening on {arguments.endpoint}")
        tables = _tables(subscriber, arguments, stop.is_set)
        if arguments.output is None and arguments.format is None and sys.stdout.isatty():
            _show(tables, subscriber)
        else:
            with closing(open_output(path, arguments.format)) as sink:
                _record(tables, sink, subscriber)
        if subscriber.counts:
            say("faults: " + ", ".join(f"{count} {kind}" for kind, count in subscriber.counts.items()))


def _tables(
    subscriber: Subscriber, arguments: argparse.Namespace, stopped: Callable[[], bool]
) -> Iterator[Estimates]:
    """Each message's rows. Status is dealt with on the way."""
    deadline = time.monotonic() + (arguments.duration or math.inf)
    while time.monotonic() < deadline:
        if stopped():  # What has already arrived is still written.
            deadline = min(deadline, time.monotonic() + _LAST_CALL_S)
        message = subscriber.receive(0.1)
        if message is None:
            continue
        if len(message.estimates):
            yield message.estimates
        if message.status is None:
            continue
        if arguments.topic == "status":
            print(_as_json(message.status), flush=True)
        if message.status["ended"]:
            say("the stream ended")
            if arguments.once:
                return


def _as_json(status: object) -> str:
    import json

    import msgspec

    # msgspec turns NaN into null, and json escapes whatever a terminal might obey.
    return json.dumps(json.loads(msgspec.json.encode(status, enc_hook=repr)))


def _record(tables: Iterator[Estimates], sink: Sink, subscriber: Subscriber) -> None:
    from streamtrack.io.sinks.base import Update
    from streamtrack.io.stream import Stream
    from streamtrack.settings import Settings

    for number, rows in enumerate(tables):
        if number == 0:
            # A late joiner gets rows before any status, so the rows must show what a writer needs to know.
            status = subscriber.status or {}
            stream = Stream(
                "the published stream",
                status.get("sample_rate") or math.inf,
                channels=len(set(rows.channel)),
                iq=bool(status.get("iq")),
                start_s=rows.time_s[0],
            )
            carrier = None if rows.velocity_m_s is None else 1.0
            sink.begin(stream, Settings(tracks=len(set(rows.track)), carrier=carrier))
        sink.write(Update(None, rows[:0], rows))


def _show(tables: Iterator[Estimates], subscriber: Subscriber) -> None:
    from rich.console import Console

    from streamtrack.app.cli.readout import MOST_LINES, describe_row

    console, due = Console(highlight=False, markup=False), 0.0
    for rows in tables:
        if time.monotonic() < due:
            continue
        due = time.monotonic() + SHOW_EVERY_S
        musical = subscriber.status is not None and subscriber.status["settings"].get("musical") is True
        several = rows.channel.any() or rows.track.any()
        for row in (rows.time_s == rows.time_s[-1]).nonzero()[0][:MOST_LINES]:
            label = f"{rows.time_s[row]:8.2f} s"
            if several:
                label += f" ch {rows.channel[row]} track {rows.track[row]}"
            console.print(label, describe_row(rows, row, musical), no_wrap=True, overflow="ellipsis")
