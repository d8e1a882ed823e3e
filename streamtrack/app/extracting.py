"""From a source's chunks to those of one of its parts."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.errors import SettingsError
from streamtrack.estimates import Estimates
from streamtrack.extraction.extractor import Extractor
from streamtrack.io.stream import Chunk, Stream, first_sample_time
from streamtrack.settings import Settings
from streamtrack.tracker import Tracker

_LONGEST_COAST = 2**18
"""In numbers. After a longer gap, extraction begins afresh."""


def _check_even(stream: Stream) -> None:
    if stream.uneven:
        raise SettingsError(
            f"{stream.name} is unevenly sampled, but a waveform needs even samples; resample it"
        )


def smoothed_rows(stream: Stream, chunks: Iterable[Chunk | None], settings: Settings) -> Iterator[Estimates]:
    """Those of a recording."""
    _check_even(stream)
    tracker = Tracker(stream.sample_rate, settings)
    for chunk in filter(None, chunks):
        yield tracker.skip(chunk.gap)
        yield tracker.process(chunk.samples)
    yield tracker.flush()


def extracted(
    chunks: Iterable[Chunk | None], part: str, settings: Settings, steady_hz: float | None
) -> Iterator[Chunk | None]:
    """None marks the end of a stream, among the chunks that come and those that go."""
    for stream, own in groupby(chunks, lambda chunk: None if chunk is None else chunk.stream):
        if stream is not None:
            _check_even(stream)
            yield from _Extraction(stream, part, settings, steady_hz).chunks(filter(None, own))
            yield None


class _Extraction:
    """Of one stream."""

    def __init__(self, stream: Stream, part: str, settings: Settings, steady_hz: float | None) -> None:
        self._input, self._arguments, self._steady_hz = (
            stream,
            (stream.sample_rate, part, settings),
            steady_hz,
        )
        self._output = replace(stream, iq=stream.iq or part == "baseband", length=None)
        self._gap, self._single = 0, False

    def chunks(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        extractor = None
        for chunk in chunks:
            if extractor is None and self._input.live:
                self._output = replace(self._output, start_time=first_sample_time(chunk))
            self._single, coasted = chunk.samples.real.itemsize <= 4, chunk.gap
            if extractor is None or chunk.gap * self._input.channels > _LONGEST_COAST:
                yield from self._between_gaps(extractor.flush()) if extractor else ()
                extractor = Extractor(*self._arguments, steady_hz=self._steady_hz, realtime=self._input.live)
                extractor.tracker.prepare(self._input.channels, self._input.iq)
                self._gap, coasted = self._gap + chunk.gap, 0
            missing = np.full((coasted, self._input.channels), np.nan, chunk.samples.dtype)
            yield from self._between_gaps(extractor.process(np.concatenate([missing, chunk.samples])))
        yield from self._between_gaps(extractor.flush()) if extractor else ()

    def _between_gaps(self, samples: NDArray[Any]) -> Iterator[Chunk]:
        """The part keeps the input's precision, and what is missing in every channel is a gap."""
        if not len(samples):
            return
        held = ~np.isnan(samples).all(axis=1)
        if self._single:
            samples = samples.astype(np.complex64 if self._output.iq else np.float32)
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(held)) + 1).tolist(), len(held)]):
            if held[start]:
                yield Chunk(self._output, samples[start:stop], self._gap)
            self._gap = 0 if held[start] else self._gap + stop - start
