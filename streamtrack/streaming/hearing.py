"""Reading the search's cues, and filing each under the frames that it describes."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Indices, Records
from streamtrack.compiler.jit import jit
from streamtrack.detection.cues import NO_ODDS, PITCH_SOURCES, CueLogs
from streamtrack.filters.rings import OPEN_FRAMES, FilterSpec, cycles_apart

_SAME_LINE_CYCLES = 1.0


class Reader(NamedTuple):
    logs: CueLogs
    channels: Indices
    """Each of the engine's channels' place in the logs."""
    first_source: int
    cursors: Indices
    """Shape (channels, sources that are followed): the number of the next cue to read."""
    origin_s: float
    """The time of frame 0."""
    first_horizon: float
    horizon_step: float
    """The last input sample that is known at frame 0, and how many more are at each step."""


@jit(inner=True)
def hear(spec: FilterSpec, reader: Reader, index: int, filed: Records, step: int) -> int:
    """File the cues that are known at ``step`` in a channel's (frames, tracks) ring.

    Returns a mask with the bit of each age at which a frame has changed.
    """
    for place in filed[step % len(filed)]:
        place["odds"], place["hz"] = NO_ODDS, math.nan
    horizon, changed = reader.first_horizon + step * reader.horizon_step + 1e-4, 0
    step_s, cursors, channel = (
        spec.blocks_per_step * spec.block_s,
        reader.cursors[index],
        reader.channels[index],
    )
    for number in range(len(cursors)):
        source = reader.first_source + number
        log = reader.logs.cues[channel, source]
        while cursors[number] < reader.logs.counts[channel, source]:
            cue = log[cursors[number] % len(log)]
            if cue["issued"] > horizon:
                break
            cursors[number] += 1
            centre, reach = (cue["time_s"] - reader.origin_s) / step_s, max(cue["reach_s"] / step_s, 0.5)
            first, last = math.ceil(centre - reach + 1e-3), math.floor(centre + reach + 1e-3)
            for frame in range(max(first, step - OPEN_FRAMES + 1, 1), min(last, step) + 1):
                if _file(
                    spec, cue, filed[frame % len(filed)], (frame - centre) * step_s, source < PITCH_SOURCES
                ):
                    changed |= 1 << step - frame
    return changed


@jit(inner=True)
def _file(spec: FilterSpec, cue: np.void, places: Records, later_s: float, revises: bool) -> bool:
    """A frame keeps the likeliest cue for each line. A later head of the pitch network ``revises`` it."""
    hz, chosen = cue["hz"] + cue["rate_hz_s"] * later_s, 0
    for index in range(len(places)):
        if cycles_apart(spec, places[index]["hz"], hz) < _SAME_LINE_CYCLES:
            chosen = index
            break
        chosen = index if places[index]["odds"] < places[chosen]["odds"] else chosen
    if not (revises or cue["odds"] > places[chosen]["odds"]):
        return False
    places[chosen] = cue
    places[chosen]["hz"] = hz
    return True


@jit(inner=True)
def nearest_cue(spec: FilterSpec, places: Records, hz: float) -> np.void:
    nearest, least = 0, math.inf
    for index in range(len(places)):
        apart = cycles_apart(spec, places[index]["hz"], hz)
        if apart < least:
            nearest, least = index, apart
    return places[nearest]  # type: ignore[no-any-return]
