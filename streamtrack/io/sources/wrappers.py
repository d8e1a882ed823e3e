"""Sources that change another source: its channels, or its pace."""

import time
from dataclasses import replace

import numpy as np

from streamtrack.errors import SettingsError
from streamtrack.io.sources.base import Source
from streamtrack.io.stream import Chunk, Stream

PACED_CHUNK_S = 0.02


class Wrapper:
    def __init__(self, inner: Source) -> None:
        self._inner = inner
        self.counts = inner.counts
        self._original = inner.stream
        self.stream = None if inner.stream is None else self._describe(inner.stream)

    def _describe(self, stream: Stream) -> Stream:
        raise NotImplementedError

    def _read_inner(self, timeout_s: float) -> Chunk | None:
        chunk = self._inner.read(timeout_s)
        if chunk is None:
            return None
        if self.stream is None or chunk.stream is not self._original:
            self._original, self.stream = chunk.stream, self._describe(chunk.stream)
        return chunk._replace(stream=self.stream)

    def start(self) -> None:
        self._inner.start()

    def close(self) -> None:
        self._inner.close()


class Selected(Wrapper):
    """Joins real channels in pairs as I and Q, and keeps one channel, as asked."""

    def __init__(self, inner: Source, channel: int | None, iq: bool) -> None:
        self._channel, self._iq = channel, iq
        self._column = 0
        super().__init__(inner)

    def _describe(self, stream: Stream) -> Stream:
        if self._iq and not stream.iq:
            if stream.channels % 2:
                raise SettingsError(
                    f"--iq takes channels in pairs, as I and Q, but {stream.name} has {stream.channels}; "
                    "leave out --iq"
                )
            stream = replace(
                stream, channels=stream.channels // 2, first_channel=stream.first_channel // 2, iq=True
            )
        if self._channel is None:
            return stream
        self._column = self._channel - stream.first_channel
        if not 0 <= self._column < stream.channels:
            last = stream.first_channel + stream.channels - 1
            choices = f"0 to {last}" if last else "0"
            raise SettingsError(f"{stream.name} has no channel {self._channel}; use --channel {choices}")
        return replace(stream, channels=1, first_channel=self._channel)

    def read(self, timeout_s: float) -> Chunk | None:
        chunk = self._read_inner(timeout_s)
        if chunk is None:
            return None
        samples = np.ascontiguousarray(chunk.samples)
        if self._iq and samples.dtype.kind != "c":
            samples = samples.view(np.result_type(samples.dtype, np.complex64))
        if self._channel is not None:
            samples = samples[:, [self._column]]
        return chunk._replace(samples=samples)


class Paced(Wrapper):
    """Hands out a recording in short chunks, each when it would have been heard."""

    def __init__(self, inner: Source) -> None:
        super().__init__(inner)
        self._rest: Chunk | None = None
        self._began: float | None = None
        self._played_s = 0.0

    def _describe(self, stream: Stream) -> Stream:
        return replace(stream, live=True)

    def read(self, timeout_s: float) -> Chunk | None:
        if self._rest is None or not len(self._rest.samples):
            self._rest = self._read_inner(timeout_s)
        if self._rest is None:
            return None
        if self._began is None:
            self._began = time.monotonic()
        stream, samples, gap, times = self._rest
        count = min(len(samples), max(1, round(PACED_CHUNK_S * stream.sample_rate)))
        end_s = self._played_s + (gap + count) / stream.sample_rate
        early_s = self._began + end_s - time.monotonic()
        time.sleep(min(max(early_s, 0.0), timeout_s))
        if early_s > timeout_s:
            return None
        self._played_s = end_s
        self._rest = Chunk(stream, samples[count:], 0, None if times is None else times[count:])
        return Chunk(stream, samples[:count], gap, None if times is None else times[:count])
