"""Publishing estimates on ZeroMQ: as msgpack for our own clients, and as bare floats for GNU Radio."""

import time
import uuid
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import zmq

from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.stream import Notify, Stream
from streamtrack.io.wire.frames import STATUS_TOPIC, pack
from streamtrack.io.wire.keys import Keys
from streamtrack.io.wire.link import Link
from streamtrack.settings import Settings

ROWS_PER_MESSAGE = 512
QUEUE_MESSAGES = 1000
"""Per subscriber. With the rows per message, it bounds what a stalled subscriber costs at about 55 MB."""

_JOIN_S = 0.3
"""A subscriber that was started first retries at most 0.2 s apart, so it has joined by then."""
_STREAM_FIELDS = ("name", "sample_rate", "channels", "iq", "start_s", "centre_hz")


class Publisher(Sink):
    """An XPUB socket. It never blocks: a subscriber whose queue is full misses messages."""

    def __init__(self, endpoint: str, *, bind: bool, keys: Keys | None, notify: Notify | None) -> None:
        self._link = Link(zmq.XPUB, endpoint, bind=bind, keys=keys, send_queue=QUEUE_MESSAGES, notify=notify)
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
        if not stream.live:  # A file could be over before those who are already waiting have joined.
            self.wait_for_subscriber(self._opened_at + _JOIN_S - time.monotonic())

    def report(self, status: Status) -> None:
        for _ in range(1000):  # Subscriptions pile up unless they are read.
            if self._link.receive(0) is None:
                break
            self._joined = True

    def close(self) -> None:
        self._link.close()


class PublisherSink(Publisher):
    """The topics ``live``, ``smoothed`` and ``status``."""

    def __init__(
        self, endpoint: str, *, bind: bool = True, keys: Keys | None = None, notify: Notify | None = None
    ) -> None:
        super().__init__(endpoint, bind=bind, keys=keys, notify=notify)
        self._seq = Counter[str]()
        self._stream: Stream | None = None
        self._identity: dict[str, Any] = {"stream": None, "start_time": None}

    def begin(self, stream: Stream, settings: Settings) -> None:
        if stream is not self._stream:
            self._stream = stream
            self._identity = {"stream": uuid.uuid4().hex, "start_time": stream.start_time or time.time()}
        super().begin(stream, settings)

    def write(self, update: Update) -> None:
        for topic, rows in (("live", update.live), ("smoothed", update.smoothed)):
            for part in _parts(rows):
                self._send(topic, {name: column.tolist() for name, column in part.columns().items()})

    def report(self, status: Status) -> None:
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
            },
        )

    def _send(self, topic: str, body: dict[str, Any]) -> None:
        frame = pack({"seq": self._seq[topic]} | self._identity | body)
        self._seq[topic] += 1
        self._link.socket.send_multipart([topic.encode(), frame])


class FloatSink(Publisher):
    """Chosen columns of the smoothed rows as bare float32, which GNU Radio's ZMQ SUB Source reads."""

    def __init__(
        self, endpoint: str, columns: Sequence[str] = ("frequency_hz",), *, notify: Notify | None = None
    ) -> None:
        refuse_unknown(columns, [field.name for field in fields(Estimates)], "column")
        self._columns = columns
        super().__init__(endpoint, bind=True, keys=None, notify=notify)

    def begin(self, stream: Stream, settings: Settings) -> None:
        if settings.carrier is None and any(name.startswith("velocity") for name in self._columns):
            raise SettingsError("there is no velocity to publish without a carrier; add --carrier HZ")
        super().begin(stream, settings)

    def write(self, update: Update) -> None:
        for part in _parts(update.smoothed):
            table = np.column_stack([getattr(part, name) for name in self._columns])
            # One NaN would stay in a flowgraph's recursive filters for ever.
            with np.errstate(over="ignore"):
                self._link.socket.send(np.nan_to_num(table.astype(np.float32)).tobytes())


def _parts(rows: Estimates) -> Iterator[Estimates]:
    for first in range(0, len(rows), ROWS_PER_MESSAGE):
        yield rows if len(rows) <= ROWS_PER_MESSAGE else rows[first : first + ROWS_PER_MESSAGE]
