"""Giving our own WAV and FLAC recordings their clock and their gaps back."""

from collections import deque
from dataclasses import replace

import msgspec

from streamtrack.io.recording_log import LOG_BYTES, TAG, RecordingLog
from streamtrack.io.sources.audio.contents import Bytes
from streamtrack.io.sources.base import Source
from streamtrack.io.sources.options import SourceOptions
from streamtrack.io.sources.wrappers import Selected, Wrapper
from streamtrack.io.stream import Chunk, Notify, Stream

_APPLICATION, _MOST_BLOCKS = 2, 64


def flac_chunks(data: Bytes) -> dict[bytes, bytes]:
    """A FLAC file's log, if it has one, in the form of a WAV's chunks."""
    position = 4
    for _ in range(_MOST_BLOCKS if data[:4] == b"fLaC" else 0):
        head = data[position : position + 8].ljust(8, b"\xff")
        size = int.from_bytes(head[1:4])
        if head[0] & 0x7F == _APPLICATION and head[4:] == TAG:
            return {TAG: data[position + 8 : position + 4 + min(size, LOG_BYTES + 4)]}
        if head[0] & 0x80:
            break
        position += 4 + size
    return {}


def with_log(source: Source, content: bytes, options: SourceOptions, notify: Notify) -> Source:
    """A log that does not fit its file is reported, and the samples are then read as any others."""
    if (stream := source.stream) is None:
        return source
    try:
        log = msgspec.json.decode(content, type=RecordingLog)
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        log = None
    if log is None or not _fits(log, stream, options):
        notify(
            f"warning: {stream.name} was changed or damaged after it was recorded, so its start time and "
            "gaps are unknown; use the original file to keep them"
        )
        return source
    if log.iq and options.channels != stream.channels:
        source = Selected(source, None, iq=True)
    return LoggedFile(source, log, options.rate)


def _fits(log: RecordingLog, stream: Stream, options: SourceOptions) -> bool:
    edges = [edge for gap in log.gaps for edge in (gap.position, gap.position + gap.filled)]
    same_rate = options.rate is not None or stream.sample_rate == log.header_rate
    return same_rate and edges == sorted(edges) and not (log.iq and stream.channels % 2)


class LoggedFile(Wrapper):
    """Leaves out the zeros that stand for lost samples, and reports the gaps in their place."""

    def __init__(self, inner: Source, log: RecordingLog, rate: float | None) -> None:
        self._log, self._rate = log, rate or log.sample_rate
        self._gaps = deque(log.gaps)
        self._position = self._zeros = self._lost = 0
        self._rest: Chunk | None = None
        super().__init__(inner)

    def _describe(self, stream: Stream) -> Stream:
        log, length = self._log, stream.length
        if length is not None:
            length += sum(gap.lost - gap.filled for gap in log.gaps if gap.position + gap.filled < length)
        return replace(
            stream,
            sample_rate=self._rate,
            length=length,
            start_s=log.start_s,
            start_time=log.start_time,
            centre_hz=log.centre_hz,
            first_channel=log.first_channel,
        )

    def read(self, timeout_s: float) -> Chunk | None:
        while True:
            if self._rest is None or not len(self._rest.samples):
                self._rest = self._read_inner(timeout_s)
            if (rest := self._rest) is None:
                return None
            while not self._zeros and self._gaps and self._gaps[0].position <= self._position:
                gap = self._gaps.popleft()
                self._zeros, self._lost = gap.filled, self._lost + gap.lost
                self.counts["gaps"] += 1
            room = self._gaps[0].position - self._position if self._gaps else len(rest.samples)
            count = min(len(rest.samples), self._zeros or room)
            self._rest = rest._replace(samples=rest.samples[count:])
            self._position += count
            if not self._zeros:
                lost, self._lost = self._lost, 0
                return Chunk(rest.stream, rest.samples[:count], lost)
            self._zeros -= count
