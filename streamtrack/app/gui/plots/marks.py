"""What is drawn over the plots: the selection, the playhead, alarms, ignored bands and targets' ids."""

from collections.abc import Sequence

import numpy as np
from PyQt6.QtGui import QColor

from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.history.measuring import Selection
from streamtrack.app.gui.plots.canvas import Caption, Stripe
from streamtrack.app.gui.plots.frequency_pane import FrequencyPane
from streamtrack.app.gui.plots.panes import Pane
from streamtrack.app.gui.plots.thinning import Thinned
from streamtrack.app.gui.plots.timeline import Timeline
from streamtrack.app.gui.theme import translucent
from streamtrack.app.gui.units import Unit
from streamtrack.motion.doppler import DopplerScale
from streamtrack.settings import Settings

_MOST_LABELS = 24
_MOST_NAMED_RESTARTS = 3
_LABELLED_FROM_PX = 10
"""A shorter target has no room for its id."""


def mark_times(
    panes: Sequence[Pane],
    timeline: Timeline,
    channel: int,
    selection: Selection | None,
    playhead_s: float | None,
    cursor_s: float | None,
) -> None:
    theme, history = panes[0].theme, timeline.history
    groups: dict[str, list[Stripe]] = {"alarms": [], "restarts": [], "selection": []}
    if history is not None:
        for alarm in history.alarms:
            end_s = history.extent()[1] if alarm.end_s is None else alarm.end_s
            if alarm.channel == channel and alarm.start_s <= timeline.to_s and end_s >= timeline.from_s:
                groups["alarms"].append(Stripe(alarm.start_s, end_s, translucent(theme.bad, 38)))
        for start_s in _restarts_s(history, timeline.from_s, timeline.to_s):
            groups["restarts"].append(Stripe(start_s, start_s, QColor(theme.warning)))
    if selection is not None:
        edges = [Stripe(edge_s, edge_s, QColor(theme.accent)) for edge_s in selection[:2]]
        groups["selection"] = [
            Stripe(selection.from_s, selection.to_s, translucent(theme.accent, 48)),
            *edges,
        ]
    for name, time_s, colour in (
        ("cursor", cursor_s, translucent(theme.text, 90)),
        ("playhead", playhead_s, QColor(theme.good)),
    ):
        groups[name] = (
            [] if time_s is None else [Stripe(time_s, time_s, colour, least_px=1 + (name == "playhead"))]
        )
    for pane in panes:
        for name, stripes in groups.items():
            pane.canvas.set_stripes(name, stripes)


def _restarts_s(history: History, from_s: float, to_s: float) -> list[float]:
    return [it.start_s for it in history.placements[1:] if from_s <= it.start_s <= to_s]


def ignored_stripe(pane: FrequencyPane, low: float, high: float) -> Stripe:
    return Stripe(low, high, translucent(pane.theme.text, 150), upright=False, hatched=True)


def mark_frequencies(pane: FrequencyPane, settings: Settings) -> None:
    """The ignored bands, and the alarms' limits."""
    height = pane.mapping.height
    pane.canvas.set_stripes("ignored", [ignored_stripe(pane, *height(it)) for it in settings.ignore or ()])
    limits_hz = list(settings.alarm_hz or ())
    if settings.alarm_m_s and settings.carrier:
        speeds = [sign * it for it in settings.alarm_m_s for sign in (1, -1) if 0 < it < settings.wave_speed]
        unit = Unit("m/s", doppler=DopplerScale.of(settings), unmixed=pane.unit.unmixed)
        limits_hz += unit.to_hz(speeds).tolist()
    colour = QColor(pane.theme.bad)
    pane.canvas.set_stripes(
        "limits", [Stripe(it, it, colour, upright=False) for it in height(limits_hz).tolist()]
    )


def label(pane: FrequencyPane, history: History, tracks: list[Thinned], pixel_s: float) -> None:
    """Name the restarts, and the targets where there are several."""
    (from_s, to_s), (_, top) = pane.box.viewRange()
    ids: dict[int, Caption] = {}
    for track in tracks:
        rows = track.rows
        firsts = np.flatnonzero(np.diff(rows["target"], prepend=-2))
        lengths_s = rows["time_s"][np.r_[firsts[1:], len(rows)][: len(firsts)] - 1] - rows["time_s"][firsts]
        for row in rows[firsts[lengths_s >= _LABELLED_FROM_PX * pixel_s][: _MOST_LABELS + 1]]:
            place, colour = (
                float(pane.mapping.height(row["frequency_hz"])),
                QColor(pane.theme.tracks[track.colour]),
            )
            if row["target"] >= 0:
                ids.setdefault(
                    int(row["target"]), Caption(str(row["target"]), place, True, row["time_s"], colour)
                )
    restarts_s = _restarts_s(history, from_s, to_s)
    pane.canvas.labels = list(ids.values()) if 1 < len(ids) <= _MOST_LABELS else []
    for start_s in restarts_s if len(restarts_s) <= _MOST_NAMED_RESTARTS else ():
        pane.canvas.labels.append(Caption("New stream", top, False, start_s, QColor(pane.theme.warning)))
