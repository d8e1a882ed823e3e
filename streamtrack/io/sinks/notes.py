"""Files of notes: a table, MIDI and Praat's TextGrid."""

import math
from collections.abc import Sequence
from contextlib import closing
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import IO, Any

from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.provenance import NOTES_MAKER
from streamtrack.io.sinks.streams import Splice, StreamColumns
from streamtrack.io.sinks.text import TextTable
from streamtrack.io.sinks.whole import Spool, whole_file
from streamtrack.io.stream import Notify, Stream
from streamtrack.notes.finder import NOTE, Note, NoteFinder, Turn, note_columns
from streamtrack.settings import Settings

_TICKS_PER_BEAT, _TICKS_PER_S = 500, 1000
"""At MIDI's default of 120 beats a minute."""
_MIDI_KEYS = range(128)
_MELODIC_CHANNELS = [it for it in range(16) if it != 9]
_LOUDEST_VELOCITY = 110


class _NotesSink(Sink):
    """Finds the notes in the smoothed rows."""

    def __init__(self) -> None:
        self._finder = NoteFinder(Settings().a4_hz)

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._take(self._finder.flush())
        self._finder.a4_hz = settings.a4_hz

    def write(self, update: Update) -> None:
        self._take(self._finder.process(update.smoothed.columns()))

    def close(self) -> None:
        self._take(self._finder.flush())

    def _take(self, turns: list[Turn]) -> None:
        if notes := [note for on, note in turns if not on]:
            self._keep(notes)

    def _keep(self, notes: list[Note]) -> None:
        raise NotImplementedError


class NoteTableSink(_NotesSink):
    """CSV, in which a note is written when it ends."""

    def __init__(self, path: Path | None, wall_clock: bool) -> None:
        super().__init__()
        self._table, self._streams = TextTable(path, json=False), StreamColumns(wall_clock)

    def begin(self, stream: Stream, settings: Settings) -> None:
        super().begin(stream, settings)
        self._streams.begin(stream)
        self._keep([])

    def write(self, update: Update) -> None:
        self._streams.note(update)
        super().write(update)

    def _keep(self, notes: list[Note]) -> None:
        self._table.append(self._streams.added_to(note_columns(notes), "start_s"))

    def close(self) -> None:
        with closing(self._table):
            super().close()


class _ScoreSink(_NotesSink):
    """Written at the end, on one time axis."""

    name: str

    def __init__(self, path: Path | None, wall_clock: bool, notify: Notify) -> None:
        super().__init__()
        self._path, self._notify = path, notify
        self._streams, self._splice = StreamColumns(wall_clock=False), Splice(self.name, notify)
        self._spool: Spool | None = None
        self._start_s = 0.0

    def begin(self, stream: Stream, settings: Settings) -> None:
        super().begin(stream, settings)
        self._streams.begin(stream)
        if self._spool is None:
            self._spool, self._start_s = Spool(NOTE), stream.start_s

    def write(self, update: Update) -> None:
        self._splice.place(self._streams.number, update.smoothed.time_s, update.smoothed.channel)
        super().write(update)

    def _keep(self, notes: list[Note]) -> None:
        assert self._spool
        columns, shifts_s = note_columns(notes), [self._splice.places[it.channel].shift_s for it in notes]
        self._spool.append(columns | {it: columns[it] + shifts_s for it in ("start_s", "end_s")})

    def close(self) -> None:
        super().close()
        spool, self._spool = self._spool, None
        if spool is not None:
            with closing(spool), whole_file(self._path) as file:
                notes = (Note(*row) for block in spool.blocks() for row in block.tolist())
                part_of = attrgetter("channel", "track")
                parts = groupby(sorted(notes, key=part_of), part_of)
                self._save(file, {f"channel {c}, track {t}": list(own) for (c, t), own in parts})

    def _save(self, file: IO[bytes], parts: dict[str, list[Note]]) -> None:
        raise NotImplementedError


class MidiSink(_ScoreSink):
    """Each note goes to its nearest key. Its velocity is by its loudness beside that of the loudest."""

    name = "midi"

    def _save(self, file: IO[bytes], parts: dict[str, list[Note]]) -> None:
        import mido  # Every output loads this module, and only this one needs the library.

        notes = [note for part in parts.values() for note in part]
        if beyond := sum(note.midi not in _MIDI_KEYS for note in notes):
            self._notify(f"warning: {beyond} note(s) are beyond MIDI's keys; --format notes lists them all")
        loudest_db = max((note.loudness_db for note in notes), default=0.0)
        tracks = [mido.MidiTrack([mido.MetaMessage("text", text=NOTES_MAKER)])]
        for number, (name, part) in enumerate(parts.items()):
            tracks.append(mido.MidiTrack([mido.MetaMessage("track_name", name=name)]))
            channel = _MELODIC_CHANNELS[number % len(_MELODIC_CHANNELS)]
            tracks[-1] += [mido.Message(channel=channel, **it) for it in self._messages(part, loudest_db)]
        mido.MidiFile(ticks_per_beat=_TICKS_PER_BEAT, tracks=tracks).save(file=file)

    def _messages(self, notes: Sequence[Note], loudest_db: float) -> list[dict[str, Any]]:
        messages, now = [], 0
        for note in (it for it in notes if it.midi in _MIDI_KEYS):
            # In General MIDI, the amplitude goes with the square of the velocity.
            velocity = math.ceil(_LOUDEST_VELOCITY * 10 ** ((note.loudness_db - loudest_db) / 40))
            for kind, time_s in (("note_on", note.start_s), ("note_off", note.end_s)):
                wait = max(round((time_s - self._start_s) * _TICKS_PER_S) - now, 0)
                messages.append({"type": kind, "note": note.midi, "velocity": velocity, "time": wait})
                now += wait
        return messages


class TextGridSink(_ScoreSink):
    """An interval tier for each part, in Praat's long text format. Its intervals must leave no gaps."""

    name = "textgrid"

    def _save(self, file: IO[bytes], parts: dict[str, list[Note]]) -> None:
        ends_s = [it.time_s for it in self._splice.places.values()] + [it[-1].end_s for it in parts.values()]
        end_s = max([self._start_s + 1 / _TICKS_PER_S, *ends_s])
        span, tiers = f"xmin = {float(self._start_s)!r}\nxmax = {end_s!r}\n", parts or {"": []}
        text = f'File type = "ooTextFile"\nObject class = "TextGrid"\n\n{span}'
        text += f"tiers? <exists>\nsize = {len(tiers)}\nitem []:\n"
        for number, (name, notes) in enumerate(tiers.items(), 1):
            intervals = self._intervals(notes, end_s)
            title = name if len(tiers) > 1 else "notes"
            text += f'item [{number}]:\nclass = "IntervalTier"\nname = "{title}"\n'
            text += f"{span}intervals: size = {len(intervals)}\n"
            text += "".join(
                f'intervals [{place}]:\n    xmin = {from_s!r}\n    xmax = {to_s!r}\n    text = "{label}"\n'
                for place, (from_s, to_s, label) in enumerate(intervals, 1)
            )
        file.write(text.encode())

    def _intervals(self, notes: Sequence[Note], end_s: float) -> list[tuple[float, float, str]]:
        intervals, now_s = [], float(self._start_s)
        edges = [it for note in notes for it in ((note.start_s, ""), (note.end_s, note.name))]
        for until_s, label in [*edges, (end_s, "")]:
            if until_s > now_s + 1e-6:
                intervals.append((now_s, now_s := until_s, label))
        return intervals
