"""Finding the notes of every channel and track in a stream of rows."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.notes.scale import note_hz, note_name, note_number
from streamtrack.notes.segmenter import Moment, Tone, weight_of
from streamtrack.notes.vibrato import find_vibrato

_PAUSE_S = 0.05
"""A note is over when its track has been unlocked for longer."""
_FINEST_HOP_S = 0.004
"""Rows that come sooner than this after the last one are passed over."""
_HOLE_HOPS = 4.5
"""A step in time that is so many times the one before means that rows have been left out."""
_NEAR = 1.5
"""Semitones from its median pitch, within which a note's rows count toward its mean."""
_LEAST_VIBRATO = 0.003
"""As a share of the frequency, which is 5 cents."""
_SEMITONES = 12 / math.log(2)
_READ = ("channel", "track", "time_s", "locked", "frequency_hz", "rate_hz_s", "amplitude", "snr_db", "target")


class Note(NamedTuple):
    """`Estimates.notes` describes the fields."""

    target: int
    channel: int
    start_s: float
    end_s: float
    frequency_hz: float
    midi: int
    name: str
    cents: float
    loudness_db: float
    vibrato_hz: float
    vibrato_cents: float
    track: int


class Turn(NamedTuple):
    """A note has begun, and is described as far as it has been heard, or it is over."""

    on: bool
    note: Note


NOTE = np.dtype([(name, "U5" if kind is str else kind) for name, kind in Note.__annotations__.items()])


def note_columns(notes: Iterable[Note]) -> dict[str, NDArray[Any]]:
    table = np.array(list(notes), NOTE)
    return {name: table[name].copy() for name in Note._fields}


@dataclass
class _Part:
    """One track's place in the stream."""

    time_s: float
    hop_s: float = math.inf
    tone: Tone | None = None
    begun: bool = False


class NoteFinder:
    """The notes do not depend on how the rows are divided among calls."""

    def __init__(self, a4_hz: float) -> None:
        self.a4_hz = a4_hz
        self._parts: dict[tuple[int, int], _Part] = {}

    def process(self, columns: Mapping[str, NDArray[Any]]) -> list[Turn]:
        """Take the next rows, as from `Estimates.columns`."""
        rows = zip(*(columns[name].tolist() for name in _READ), strict=True)
        return [turn for channel, track, *row in rows for turn in self._take((channel, track), *row)]

    def flush(self) -> list[Turn]:
        """End the notes that are sounding. The next rows may be of another stream."""
        turns = [turn for key in self._parts for turn in self._end(key)]
        self._parts.clear()
        return turns

    def _take(
        self,
        key: tuple[int, int],
        time_s: float,
        locked: bool,
        hz: float,
        rate_hz_s: float,
        amplitude: float,
        snr_db: float,
        target: int,
    ) -> Iterator[Turn]:
        part = self._parts.get(key) or self._parts.setdefault(key, _Part(time_s))
        if 0 <= (hop_s := time_s - part.time_s) < _FINEST_HOP_S:
            return
        locked = locked and 0 < hz < math.inf and amplitude > 0
        broken = not 0 < hop_s < _HOLE_HOPS * part.hop_s
        if part.tone and (broken or not locked) and not 0 < time_s - part.tone.moments[-1].time_s < _PAUSE_S:
            yield from self._end(key)
        part.time_s, part.hop_s, hop_s = time_s, abs(hop_s), min(abs(hop_s), part.hop_s)
        if not locked:
            return
        weight_s = weight_of(hop_s, _SEMITONES * rate_hz_s / hz if math.isfinite(rate_hz_s) else 0.0)
        level_db = 20 * math.log10(amplitude)
        moment = Moment(time_s, note_number(hz, self.a4_hz), level_db, level_db - snr_db, weight_s, target)
        if part.tone:
            part.tone.append(moment)
            if later := part.tone.split():
                yield from self._end(key)
                part.tone = later
        else:
            part.tone = Tone([moment])
        if part.tone.sounding and not part.begun:
            part.begun = True
            yield Turn(True, self._describe(key, part.tone))

    def _end(self, key: tuple[int, int]) -> Iterator[Turn]:
        part = self._parts[key]
        if part.tone and part.begun:
            yield Turn(False, self._describe(key, part.tone))
        part.tone, part.begun = None, False

    def _describe(self, key: tuple[int, int], tone: Tone) -> Note:
        """A row stands for the time from half a hop before it to half a hop after."""
        time_s, pitch, level_db, _, weight_s, _ = np.array(tone.moments).T
        median = np.quantile(pitch, 0.5, weights=weight_s, method="inverted_cdf")
        mean = float(np.average(pitch, weights=weight_s * (np.abs(pitch - median) < _NEAR)))
        half_s = float(np.diff(time_s).min(initial=_PAUSE_S)) / 2
        rate_hz, depth = find_vibrato(time_s, 2 ** ((pitch - mean) / 12), _LEAST_VIBRATO) or (math.nan, 0.0)
        return Note(
            target=tone.first.target,
            channel=key[0],
            start_s=tone.first.time_s - half_s,
            end_s=float(time_s[-1]) + half_s,
            frequency_hz=note_hz(mean, self.a4_hz),
            midi=round(mean),
            name=note_name(round(mean)),
            cents=100 * (mean - round(mean)),
            loudness_db=float(level_db.max()),
            vibrato_hz=rate_hz,
            vibrato_cents=100 * _SEMITONES * depth,
            track=key[1],
        )
