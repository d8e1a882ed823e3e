"""Receiving what `streamtrack track --publish` sends."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import zmq

from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.estimates import Estimates
from streamtrack.io.wire.frames import ROW_TOPICS, STATUS_TOPIC, Malformed, Message, parse_message
from streamtrack.io.wire.keys import KeyPath, Keys
from streamtrack.io.wire.link import Link, binds

_MOST_COUNTERS = 4096


class Subscriber:
    """A connection to a tracker's publisher, for use by one thread.

    Iterating yields `Estimates` until a stream ends; iterate again for the next stream::

        with Subscriber("tcp://127.0.0.1:5556") as subscriber:
            for rows in subscriber:
                print(rows.frequency_hz[rows.locked])

    Args:
        endpoint: Where the tracker publishes. It need not be running yet.
        topics: ``"smoothed"``, ``"live"``, or both. Status is always received.
        bind: Bind, for a publisher that connects.
        secret_key: This side's ``.key_secret`` file, for encryption.
        server_key: The publisher's ``.key`` file, when connecting.
        allow: The publishers' ``.key`` files or folders, when binding.
        notify: Is told of faults in words, once for each kind.

    Attributes:
        status: The newest status message, or None before the first.
        counts: Messages that were ``missed``, ``malformed`` or ``oversized``, and connections ``refused``.

    Raises:
        SettingsError: The endpoint, a topic or the keys are not valid.
        StreamtrackError: The endpoint cannot be bound.

    >>> with Subscriber("tcp://127.0.0.1:*", bind=True) as subscriber:  # Nobody publishes to this port.
    ...     print(subscriber.receive(timeout_s=0.01))
    None
    """

    def __init__(
        self,
        endpoint: str,
        topics: str | Sequence[str] = "smoothed",
        *,
        bind: bool = False,
        secret_key: KeyPath | None = None,
        server_key: KeyPath | None = None,
        allow: KeyPath | Sequence[KeyPath] = (),
        notify: Callable[[str], None] | None = None,
    ) -> None:
        topics = [topics] if isinstance(topics, str) else topics
        refuse_unknown(topics, (*ROW_TOPICS, STATUS_TOPIC), "topic")
        bind = binds(endpoint, bind)
        allowed = allow if isinstance(allow, Sequence) and not isinstance(allow, str) else [allow]
        keys = Keys(secret_key, allowed, server_key)
        keys.check(binds=bind, connects=not bind)
        self.status: dict[str, Any] | None = None
        self.counts = Counter[str]()
        self._next_seq: dict[tuple[str | None, str], int] = {}
        self._link = Link(
            zmq.SUB,
            endpoint,
            bind=bind,
            keys=keys,
            topics=[topic.encode() for topic in (*topics, STATUS_TOPIC)],
            counts=self.counts,
            notify=notify,
        )

    def receive(self, timeout_s: float | None = None) -> Message | None:
        """The next message, or None if none came within ``timeout_s`` seconds. By default it waits for ever.

        A message has the fields ``topic``, ``seq``, ``stream``, ``estimates`` and ``status``.

        Raises:
            SettingsError: The subscriber is closed.
        """
        if self._link.socket.closed:
            raise SettingsError("this Subscriber is closed; make a new one")
        deadline = time.monotonic() + (float("inf") if timeout_s is None else timeout_s)
        while (frames := self._link.receive(deadline - time.monotonic())) is not None:
            try:
                return self._note(parse_message(frames))
            except Malformed as error:
                self._link.fault("malformed", f"dropped a message because {error}")
            if time.monotonic() >= deadline:
                break
        return None

    def _note(self, message: Message) -> Message:
        # Several trackers may publish to one subscriber, each with its own count.
        key = message.stream, message.topic
        missed = message.seq - self._next_seq.pop(key, message.seq)
        if missed > 0:
            self.counts["missed"] += missed
            self._link.tell_once("missed", f"missed {missed} messages; this subscriber may be too slow")
        if message.stream is not None:
            self._next_seq[key] = message.seq + 1
        if len(self._next_seq) > _MOST_COUNTERS:
            del self._next_seq[next(iter(self._next_seq))]
        if message.status is not None:
            self.status = message.status
        return message

    def __iter__(self) -> Iterator[Estimates]:
        while (message := self.receive()) is not None:
            if message.status is None:
                yield message.estimates
            elif message.status["ended"]:
                return

    def close(self) -> None:
        """Release the socket. It is safe to repeat."""
        self._link.close()

    def __enter__(self) -> Subscriber:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
