"""Publishing estimates on ZeroMQ: as msgpack for our own clients, and as bare floats for GNU Radio."""

import os
import time
import uuid
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import zmq

from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.estimates import COLUMN_NAMES, MOTION_COLUMNS, Estimates, is_column
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.sinks.events import Event, NoteWatch, TargetLedger, note_events
from streamtrack.io.sinks.streams import StreamColumns
from streamtrack.io.stream import Notify, Stream, first_sample_time
from streamtrack.io.wire.delivery import Delivery
from streamtrack.io.wire.frames import EVENTS_TOPIC, STATUS_TOPIC, pack
from streamtrack.io.wire.keys import Keys
from streamtrack.io.wire.link import Link, check_endpoint, is_local
from streamtrack.settings import Settings
from streamtrack.tracker import empty_rows

ROWS_PER_MESSAGE = 512
QUEUE_MESSAGES = 1000
"""Per subscriber. With the rows per message, it bounds what a stalled subscriber costs at about 55 MB."""

_JOIN_S = 0.3
"""A subscriber that was started first retries at most 0.2 s apart, so it has joined by then."""
_GATHER_S = 0.25
"""A file's rows wait up to this long for a full message, so that subscribers have few to deal with."""
_STREAM_FIELDS = ("name", "sample_rate", "channels", "iq", "start_s", "centre_hz")


class Publisher(Sink):
    """An XPUB socket. Only a file, and the closing, wait for a slow subscriber.

    Attributes:
        hurried: Says whether the user wants to stop, which cuts those waits short.
    """

    def __init__(self, endpoint: str, *, bind: bool, keys: Keys | None, notify: Notify | None) -> None:
        self._link = Link(zmq.XPUB, endpoint, bind=bind, keys=keys, send_queue=QUEUE_MESSAGES, notify=notify)
        self.hurried: Callable[[], bool] = lambda: False
        self._delivery = Delivery(self._link, lambda: self.hurried())
        self._patient = False
        self._opened_at = time.monotonic()
        self._joined = False
        self.endpoint = self._link.endpoint

    def wait_for_subscriber(self, timeout_s: float) -> bool:
        """Whether anyone has subscribed, waiting up to the timeout for the first."""
        if not self._joined and self._link.receive(timeout_s) is not None:
            self._joined = True
            # Its other topics are just behind the first.
            for _ in range(8):
                if self._link.receive(0.02) is None:
                    break
        return self._joined

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._patient = _is_file(stream)
        if not stream.live:  # A file could be over before those who are already waiting have joined.
            self.wait_for_subscriber(self._opened_at + _JOIN_S - time.monotonic())

    def report(self, status: Status) -> None:
        for _ in range(1000):  # Subscriptions pile up unless they are read.
            if self._link.receive(0) is None:
                break
            self._joined = True

    def close(self) -> None:
        self._delivery.close()


class PublisherSink(Publisher):
    """The topics ``live``, ``smoothed``, ``events`` and ``status``."""

    def __init__(
        self, endpoint: str, *, bind: bool = True, keys: Keys | None = None, notify: Notify | None = None
    ) -> None:
        super().__init__(endpoint, bind=bind, keys=keys, notify=notify)
        self._seq = Counter[str]()
        self._stream: Stream | None = None
        self._identity: dict[str, Any] = dict.fromkeys(("stream", "start_s", "start_time"))
        self._undated = False
        self._ledger = TargetLedger()
        self._notes: NoteWatch | None = None
        self._gathered: list[Update] = []
        self._gathered_rows, self._due = 0, 0.0

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._send_gathered()
        self._send_events(note_events(self._notes.end() if self._notes else []))
        self._notes = NoteWatch(stream, settings) if settings.musical else None
        if stream is not self._stream:
            self._stream, self._ledger = stream, TargetLedger()
            start_time = time.time() if stream.start_time is None else stream.start_time
            self._identity = {"stream": uuid.uuid4().hex, "start_s": stream.start_s, "start_time": start_time}
            self._undated = stream.start_time is None and not _is_file(stream)
        super().begin(stream, settings)

    def write(self, update: Update) -> None:
        if self._undated and update.chunk is not None:
            self._identity["start_time"], self._undated = first_sample_time(update.chunk), False
        if not self._patient:
            self._send_update(update)
            return
        if self._gathered_rows + len(update.live) > ROWS_PER_MESSAGE or time.monotonic() >= self._due:
            self._send_gathered()
        self._gathered.append(update._replace(chunk=None))
        self._gathered_rows += len(update.live)

    def _send_gathered(self) -> None:
        updates, self._gathered, self._gathered_rows = self._gathered, [], 0
        if updates:
            _, live, smoothed, ended, alarms = zip(*updates, strict=True)
            rows = Estimates.concatenate(live), Estimates.concatenate(smoothed)
            self._send_update(Update(None, *rows, list(chain(*ended)), list(chain(*alarms))))
        self._due = time.monotonic() + _GATHER_S

    def _send_update(self, update: Update) -> None:
        self._send_rows("live", update.live)
        self._send_events(note_events(self._notes.take(update) if self._notes else []))
        self._send_events(self._ledger.births(update))
        self._send_rows("smoothed", update.smoothed)
        self._send_events([alarm.as_event() for alarm in update.alarms])
        self._send_events(self._ledger.deaths(update))

    def _send_rows(self, topic: str, rows: Estimates) -> None:
        for part in _parts(rows):
            self._send(topic, {name: column.tolist() for name, column in part.columns().items()})

    def _send_events(self, events: list[Event]) -> None:
        for event in events:
            # A client that subscribes to everything may take whatever is not rows for a status.
            self._send(EVENTS_TOPIC, event | {"ended": False})

    def report(self, status: Status) -> None:
        self._send_gathered()
        self._send_events(note_events(self._notes.report(status) if self._notes else []))
        super().report(status)
        self._send(
            STATUS_TOPIC,
            {name: getattr(status.stream, name, None) for name in _STREAM_FIELDS}
            | {
                "settings": status.settings.to_dict(),
                "parameters": dict(status.parameters),
                "load": status.load,
                "delay_s": status.delay_s,
                "counts": {"gaps": 0, "dropped": 0} | dict(Counter(status.counts) + self._link.counts),
                "ended": status.ended,
                "samples": status.samples,
                "sample_age_s": status.sample_age_s,
                "stalled": status.stalled,
                "alarms": [alarm.as_event() for alarm in status.alarms],
                "sent": dict(self._seq),
            },
        )

    def close(self) -> None:
        try:
            self._send_gathered()
        finally:
            super().close()

    def _send(self, topic: str, body: dict[str, Any]) -> None:
        frame = pack({"seq": self._seq[topic]} | self._identity | body)
        self._seq[topic] += 1
        self._delivery.send([topic.encode(), frame], self._patient)


class FloatSink(Publisher):
    """Chosen columns of the smoothed rows as bare float32, which GNU Radio's ZMQ SUB Source reads."""

    def __init__(
        self,
        endpoint: str,
        columns: Sequence[str] = ("frequency_hz",),
        *,
        unencrypted: bool = False,
        notify: Notify | None = None,
    ) -> None:
        refuse_unknown([it for it in columns if not is_column(it)], [*COLUMN_NAMES, "stream"], "column")
        self._columns, self._streams = columns, StreamColumns(wall_clock=False)
        check_endpoint(endpoint)
        if not (unencrypted or is_local(endpoint)):
            raise SettingsError(
                f"{endpoint} would be open to anyone who can reach this machine, since bare floats cannot be "
                "encrypted; bind to 127.0.0.1, or give --unencrypted"
            )
        super().__init__(endpoint, bind=True, keys=Keys(unencrypted=unencrypted), notify=notify)

    def begin(self, stream: Stream, settings: Settings) -> None:
        if settings.carrier is None and set(self._columns) & set(MOTION_COLUMNS):
            raise SettingsError("there is no velocity or displacement without a carrier; add --carrier HZ")
        if absent := set(self._columns) - {*empty_rows(settings).columns(), "stream"}:
            raise SettingsError(
                f"there is no column {min(absent)}; add --per-order, and that order to --orders"
            )
        self._streams.begin(stream)
        super().begin(stream, settings)

    def write(self, update: Update) -> None:
        for part in _parts(update.smoothed):
            columns = part.columns() | {"stream": np.full(len(part), self._streams.number)}
            table = np.column_stack([columns.get(name, part.time_s * np.nan) for name in self._columns])
            # One NaN would stay in a flowgraph's recursive filters for ever.
            with np.errstate(over="ignore"):
                self._delivery.send([np.nan_to_num(table.astype(np.float32)).tobytes()], self._patient)


def _is_file(stream: Stream) -> bool:
    """Whether the samples can wait. Behind a pipe or a socket there may be a radio."""
    return not stream.live and (stream.length is not None or os.path.isfile(stream.name))  # noqa: PTH113


def _parts(rows: Estimates) -> Iterator[Estimates]:
    for first in range(0, len(rows), ROWS_PER_MESSAGE):
        yield rows if len(rows) <= ROWS_PER_MESSAGE else rows[first : first + ROWS_PER_MESSAGE]
