"""The msgpack frames: the header of samples coming in, and the estimates, status and events going out.

Everything here may come from a stranger. It is parsed as data, checked, and refused with `Malformed`.
"""

from typing import Annotated, Any, NamedTuple, TypeVar

import msgpack
import msgspec
import numpy as np

from streamtrack import limits
from streamtrack.estimates import COLUMN_NAMES, NO_TARGET, Estimates, is_column

VERSION = 1
ROW_TOPICS = ("live", "smoothed")
STATUS_TOPIC = "status"
EVENTS_TOPIC = "events"
TOPICS = (*ROW_TOPICS, STATUS_TOPIC, EVENTS_TOPIC)
MAX_HEADER_BYTES = 2**16
_LATEST_TIME = 1e11

_Shape = TypeVar("_Shape")
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
_Rate = Annotated[float, msgspec.Meta(ge=1e-9, le=1e12)]
_Channels = Annotated[int, msgspec.Meta(ge=1, le=limits.MAX_CHANNELS)]
_Finite = Annotated[float, msgspec.Meta(ge=-1e300, le=1e300)]
_COLUMNS = COLUMN_NAMES[: COLUMN_NAMES.index("velocity_m_s")]
"""Those that every release sends."""
_VELOCITY_COLUMNS = ("velocity_m_s", "velocity_std_m_s")


class Malformed(Exception):
    """A message breaks the protocol. The text says how, and quotes little or nothing of the message."""


class Header(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a message of samples says about them."""

    sample_rate: _Rate
    dtype: Annotated[str, msgspec.Meta(max_length=16)]
    channels: _Channels
    index: _Count
    stream: str | int | None = None
    """Changes when the sender restarts."""
    start_s: _Finite = 0.0
    """The time of index 0."""
    centre_hz: _Finite | None = None
    first_channel: Annotated[int, msgspec.Meta(ge=0)] = 0
    """The number of the first channel, where these are part of a larger array."""
    lossless: bool = False
    """The sender will wait, so a receiver that falls behind should drop nothing."""
    end: bool = False
    """These samples, if any, are the stream's last."""
    start_time: Any = None
    """The Unix time of index 0. A value that is no such time is not worth the loss of the samples."""

    def unix_time(self) -> float | None:
        """When the first of these samples was taken, if the sender says."""
        if type(self.start_time) not in (int, float) or not abs(self.start_time) < _LATEST_TIME:
            return None
        return float(self.start_time + self.index / self.sample_rate)


class Message(NamedTuple):
    """One message from a publisher."""

    topic: str
    """``live``, ``smoothed``, ``status`` or ``events``."""
    seq: int
    """Counts the topic's messages."""
    stream: str | None
    """A new id means a new stream. None while the tracker waits for its first samples."""
    estimates: Estimates
    """Empty except for ``live`` and ``smoothed``."""
    status: dict[str, Any] | None
    """None except for ``status``."""
    event: dict[str, Any] | None = None
    """None except for ``events``."""
    start_s: float | None = None
    start_time: float | None = None
    """The ``time_s`` and the Unix time of the stream's first sample."""


class _Envelope(msgspec.Struct):
    seq: _Count
    stream: str | None = None
    start_s: _Finite | None = None
    start_time: _Finite | None = None


class _Event(msgspec.Struct):
    """What every kind of event has."""

    kind: str
    time_s: _Finite
    channel: _Count | None = None
    target: _Count | None = None


class _Status(msgspec.Struct):
    stream: str | None = None
    start_time: _Finite | None = None
    name: str | None = None
    sample_rate: _Rate | None = None
    channels: _Channels | None = None
    iq: bool | None = None
    start_s: _Finite | None = None
    centre_hz: _Finite | None = None
    settings: dict[str, Any] = {}
    parameters: dict[str, Any] = {}
    load: float = 0.0
    delay_s: float = 0.0
    counts: dict[str, int] = {}
    ended: bool = False
    samples: _Count | None = None
    sample_age_s: _Finite | None = None
    stalled: bool = False
    sent: dict[str, _Count] = {}
    publisher_gone: bool = False
    alarms: list[dict[str, Any]] = []


def full_status(body: dict[str, Any]) -> dict[str, Any]:
    """A checked status, with defaults for the keys that it lacks."""
    return body | msgspec.structs.asdict(_shaped(body, _Status))


def pack(body: dict[str, Any]) -> bytes:
    """A versioned msgpack map."""
    packed: bytes = msgpack.packb({"version": VERSION} | body, default=_plain, unicode_errors="replace")
    return packed


def pack_header(header: Header) -> bytes:
    """The first frame of a message of samples."""
    return pack(msgspec.to_builtins(header))


def is_header(frame: bytes) -> bool:
    """Whether a first frame is meant as a header, rather than as one of GNU Radio's keys, which are text."""
    return bool(frame) and (0x80 <= frame[0] <= 0x8F or frame[0] in (0xDE, 0xDF)) and b"version" in frame


def parse_header(frame: bytes) -> Header:
    """Check the first frame of a message of samples. Unknown keys are ignored."""
    if len(frame) > MAX_HEADER_BYTES:
        raise Malformed(f"its header is longer than {MAX_HEADER_BYTES} bytes")
    return _shaped(_unpack(frame), Header)


def parse_message(frames: list[bytes]) -> Message:
    """Check a publisher's message."""
    topic = frames[0][:16].decode("ascii", "replace")
    if len(frames) != 2 or topic not in TOPICS:
        raise Malformed("it is not a topic followed by a map")
    body = _unpack(frames[1])
    envelope = _shaped(body, _Envelope)
    rows = _rows(body) if topic in ROW_TOPICS else Estimates.empty()
    status = full_status(body) if topic == STATUS_TOPIC else None
    event = body | msgspec.structs.asdict(_shaped(body, _Event)) if topic == EVENTS_TOPIC else None
    return Message(
        topic, envelope.seq, envelope.stream, rows, status, event, envelope.start_s, envelope.start_time
    )


def _rows(body: dict[str, Any]) -> Estimates:
    names = [
        *_COLUMNS,
        *(_VELOCITY_COLUMNS if body.keys() & _VELOCITY_COLUMNS else ()),
        *filter(is_column, body),
    ]
    columns = {name: _column(body, name) for name in dict.fromkeys(names)}
    if len({len(column) for column in columns.values()}) > 1:
        raise Malformed("its columns differ in length")
    return Estimates.from_columns(columns)


_COLUMN_TYPES: dict[str, Any] = {
    "time_s": list[_Finite],
    "locked": list[bool],
    "channel": list[Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_CHANNELS)]],
    "track": list[Annotated[int, msgspec.Meta(ge=0, lt=limits.MAX_TRACKS)]],
    "target": list[Annotated[int, msgspec.Meta(ge=NO_TARGET, le=2**63 - 1)]],
}


def _column(body: dict[str, Any], name: str) -> list[Any]:
    try:
        column: list[Any] = msgspec.convert(body.get(name), _COLUMN_TYPES.get(name, list[float]))
    except msgspec.ValidationError as error:
        raise Malformed(f"its column {name} is wrong: {error}") from None
    return column


def _unpack(frame: bytes) -> dict[str, Any]:
    try:
        body = msgpack.unpackb(frame)
    except (ValueError, msgpack.UnpackException):
        raise Malformed("it is not valid msgpack") from None
    if not isinstance(body, dict):
        raise Malformed("it is not a msgpack map")
    version = body.get("version")
    if type(version) is not int or version < 1:
        raise Malformed(f"it has no version; send version {VERSION}")
    if version > VERSION:
        raise Malformed(
            f"it has version {version}, but this streamtrack reads {VERSION}; upgrade streamtrack"
        )
    return body


def _shaped(body: dict[str, Any], shape: type[_Shape]) -> _Shape:
    try:
        return msgspec.convert(body, shape)
    except msgspec.ValidationError as error:
        raise Malformed(f"a field is wrong: {error}") from None


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"cannot publish a {type(value).__name__}")
