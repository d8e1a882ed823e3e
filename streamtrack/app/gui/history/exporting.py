"""Writing a stretch of the history to files. Times are those of the time axis."""

from contextlib import closing
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.history.measuring import Selection, selected_rows
from streamtrack.errors import StreamtrackError
from streamtrack.estimates import MOTION_COLUMNS, Estimates
from streamtrack.io.recording.recorder import Recorder
from streamtrack.io.sinks.base import Update
from streamtrack.io.sinks.formats import open_output
from streamtrack.io.stream import Chunk, Notify
from streamtrack.settings import Settings

_BLOCK_VALUES = 2**20
_NOTHING = "there are no {} in that stretch; it may have left the history, so select another"


def export_rows(
    history: History, selection: Selection, channel: int, settings: Settings, path: Path, notify: Notify
) -> str:
    """One channel's smoothed rows, as ``track -o`` would write them. Returns what was done, in words."""
    stream = replace(history.stream, channels=1, first_channel=channel, one_of_many=False)
    settings = replace(settings, per_order=False)  # The history does not keep the orders.
    if selection.target is not None:
        settings = replace(settings, tracks=1)
    count = 0
    with closing(open_output(path, None, notify)) as sink:
        for rows in filter(len, selected_rows(history.smoothed, selection, channel)):
            if not count:
                sink.begin(replace(stream, start_s=float(rows["time_s"][0])), settings)
            names = [it for it in rows.dtype.names or () if settings.carrier or it not in MOTION_COLUMNS]
            smoothed = Estimates.from_columns({name: rows[name] for name in names})
            sink.write(Update(None, Estimates.empty(), smoothed))
            count += len(rows)
    if not count:
        raise StreamtrackError(_NOTHING.format("rows"))
    return f"saved {count:,} rows to {path}"


def export_samples(history: History, selection: Selection, path: Path, notify: Notify) -> str:
    """Every channel's samples, as a recording with its start time and gaps."""
    with closing(Recorder(path, notify)) as recorder:
        for part in history.parts:
            span = part.span(selection.from_s, selection.to_s)
            start_s = part.time_at(span.start)
            placement = history.placement_at(start_s)
            start_time = placement.start_time and placement.start_time + start_s - placement.start_s
            stream = replace(
                part.stream,
                live=False,
                start_s=start_s,
                start_time=start_time,
                centre_hz=placement.stream.centre_hz,
            )
            step = _BLOCK_VALUES // stream.channels
            for first in span[::step]:
                samples = part.store.read(first, min(first + step, span.stop))
                held = ~np.isnan(samples).all(axis=1)
                for low, high in pairwise([0, *(np.flatnonzero(np.diff(held)) + 1).tolist(), len(held)]):
                    if held[low]:
                        recorder.keep(Chunk(stream, samples[low:high]), first + low - span.start)
    if not recorder.seconds:
        raise StreamtrackError(_NOTHING.format("samples"))
    return recorder.outcome.replace("recorded", "saved", 1)
