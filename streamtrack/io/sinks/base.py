"""What every consumer of estimates provides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from streamtrack.estimates import Estimates
from streamtrack.io.sinks.alarms import Alarm
from streamtrack.io.stream import Chunk, Stream
from streamtrack.settings import Settings


class Update(NamedTuple):
    """What one chunk gave."""

    chunk: Chunk | None
    """None when the rows come after their samples, as when the smoother is flushed."""
    live: Estimates
    smoothed: Estimates
    ended: Sequence[int] = ()
    """The targets that have had their last smoothed rows."""
    alarms: Sequence[Alarm] = ()
    """Those that were raised or are over."""


@dataclass(frozen=True)
class Status:
    """How tracking is going."""

    stream: Stream | None
    """None while a source waits for its first samples."""
    settings: Settings
    """With the tracker's choices in place of ``"auto"``."""
    parameters: Mapping[str, Any]
    """The model's current parameters, as plain values."""
    load: float
    """Seconds spent tracking per second of signal."""
    delay_s: float
    """From the newest sample to the newest smoothed row."""
    counts: Mapping[str, int]
    ended: bool = False
    samples: int | None = None
    """Received for each channel in this stream. A remote tracker may not say."""
    sample_age_s: float | None = None
    """How long ago the last sample came. None before the first."""
    stalled: bool = False
    """Whether that is long enough to take the source for dead."""
    publisher_gone: bool = False
    """A remote tracker went without ending its stream."""
    alarms: Sequence[Alarm] = ()
    """Those that are raised and not yet over."""
    preparing_s: float | None = None
    """How long the kernels have been compiling, while they are."""

    def silence(self) -> str:
        """In words, for a source that has stalled."""
        count = "" if self.samples is None else f", after {self.samples:,} in this stream"
        return f"no samples for {self.sample_age_s or 0:.0f} s{count}"


class Sink:
    """A consumer, called on the tracking thread. Override what is needed, and return quickly."""

    def begin(self, stream: Stream, settings: Settings) -> None:
        """A stream starts."""

    def write(self, update: Update) -> None:
        """A chunk was tracked."""

    def report(self, status: Status) -> None:
        """Called every second, when the settings change, and with ``ended`` set when a stream ends."""

    def close(self) -> None:
        """Nothing more will come: finish and release everything."""
