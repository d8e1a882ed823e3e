"""What our own WAV and FLAC recordings say beyond their headers: their clock, their gaps, and IQ."""

from typing import Annotated

import msgspec

TAG = b"strk"
"""Names the WAV chunk, and the FLAC application block, that holds the log as JSON padded with spaces."""
LOG_BYTES = 2**15
MOST_GAPS = 700
"""So many always fit."""

_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
LoggedNumber = Annotated[float, msgspec.Meta(ge=-1e20, le=1e20)]
LoggedChannel = Annotated[int, msgspec.Meta(ge=0, le=2**15)]


class Gap(msgspec.Struct, array_like=True):
    """Lost samples, counted for one channel."""

    position: _Count
    """How many samples the file holds before it."""
    lost: _Count
    filled: _Count = 0
    """How many zeros stand for it in the file, so that other programs keep time."""


class RecordingLog(msgspec.Struct):
    """Named like the fields of `Stream`."""

    sample_rate: Annotated[float, msgspec.Meta(gt=0, le=1e20)]
    iq: bool = False
    start_s: LoggedNumber = 0.0
    start_time: LoggedNumber | None = None
    centre_hz: LoggedNumber | None = None
    first_channel: LoggedChannel = 0
    gaps: list[Gap] = []

    @property
    def header_rate(self) -> int:
        """Both formats state a whole number."""
        return min(max(round(self.sample_rate), 1), 2**31 - 1)

    def encode(self) -> bytes:
        return msgspec.json.encode(self).ljust(LOG_BYTES)
