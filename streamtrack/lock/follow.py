"""Keeping the filter on the detector's path.

The detector only proposes. While the filter agrees with the path it runs untouched. Where a revised
path disagrees, the filter goes back to that frame, starts there, and replays the samples since.
"""

import math

from streamtrack.kernels.jit import jit
from streamtrack.lock.blocks import run_block
from streamtrack.lock.evidence import Comb
from streamtrack.lock.path import FRAMES, SILENT
from streamtrack.lock.state import Channel, Model, belief, frame_slot
from streamtrack.lock.tuning import Tuning
from streamtrack.plan import STEPS_PER_WINDOW

_SMOOTH_POINTS = 15
_CROSSING_CYCLES = 3.0


@jit(inner=True)
def _disagrees(model: Model, tuning: Tuning, comb: Comb, channel: Channel, frame: int, track: int) -> bool:
    slot = frame_slot(model, len(channel.marks), frame)
    mark = channel.marks[slot, track]
    mark["checked"] = candidate = mark["path"]
    # A frame that is centred in a gap, or past the end, holds too little to overrule the filter.
    if candidate == SILENT or not channel.records[slot, model.sums.measurements]:
        return False
    for other in range(model.tracks):
        # Where lines cross, the detector sees one, and only the joint filter can tell them apart.
        if other != track and not channel.marks[slot, other]["parked"]:
            apart_hz = abs(belief(model, channel.states[slot], other)[0] - comb.grid_hz[candidate])
            if apart_hz * model.window_s < (1.0 if mark["parked"] else _CROSSING_CYCLES):
                return False
    hz, std_hz = belief(model, channel.states[slot], track)
    onset = channel.marks[frame_slot(model, len(channel.marks), frame - 1), track]["path"] == SILENT
    if onset and std_hz > tuning.onset_std * comb.spacing_hz[candidate]:
        return True  # Near by luck.
    level = channel.levels[slot]
    points = tuning.tolerance * (2 if level["noise"] < tuning.trusted_noise * level["power"] else 1)
    return bool(mark["parked"] or not abs(hz - comb.grid_hz[candidate]) < points * comb.spacing_hz[candidate])


@jit(inner=True)
def _path_rate(model: Model, comb: Comb, channel: Channel, frame: int, newest: int, track: int) -> float:
    """The path's slope in Hz/s, over the next few frames for which it glides."""
    ring = len(channel.marks)
    first = last = channel.marks[frame_slot(model, ring, frame), track]["path"]
    frames = 0
    while frames < 3 and frame + frames < newest and last != SILENT:
        following = channel.marks[frame_slot(model, ring, frame + frames + 1), track]["path"]
        if following == SILENT or abs(following - last) > _SMOOTH_POINTS:
            break
        last, frames = following, frames + 1
    if frames == 0:
        return 0.0
    return float(comb.grid_hz[last] - comb.grid_hz[first]) * STEPS_PER_WINDOW / (frames * model.window_s)


@jit(inner=True)
def _order_start(
    model: Model, tuning: Tuning, comb: Comb, channel: Channel, frame: int, newest: int, track: int
) -> None:
    """Have the track start a step before ``frame``, so that the row there has samples on both sides."""
    ring = len(channel.marks)
    candidate = channel.marks[frame_slot(model, ring, frame), track]["path"]
    order = channel.marks[frame_slot(model, ring, frame - 1), track]
    order["start_rate_hz_s"] = rate_hz_s = _path_rate(model, comb, channel, frame, newest, track)
    order["start_hz"] = comb.grid_hz[candidate] - rate_hz_s * model.window_s / STEPS_PER_WINDOW
    order["start_std_hz"] = tuning.start_std * comb.spacing_hz[candidate]


@jit(inner=True)
def _first_doubt(model: Model, tuning: Tuning, comb: Comb, channel: Channel, step: int) -> int:
    """The oldest open frame whose path has changed and now disagrees with the filter, or ``step``."""
    for frame in range(max(1, step - FRAMES + 1), step):
        for track in range(model.tracks):
            mark = channel.marks[frame_slot(model, len(channel.marks), frame), track]
            if mark["path"] != mark["checked"] and _disagrees(model, tuning, comb, channel, frame, track):
                return frame
    return step


@jit(inner=True)
def follow_paths(model: Model, tuning: Tuning, comb: Comb, channel: Channel, step: int) -> None:
    """Bring the filter, which has run up to frame ``step``, into agreement with the paths."""
    first = _first_doubt(model, tuning, comb, channel, step)
    for frame in range(first, step + 1 if first < step else 0):
        for track in range(model.tracks):
            channel.marks[frame_slot(model, len(channel.marks), frame - 1), track]["start_hz"] = math.nan
        for attempt in range(2):
            for block in range((frame - 1) * model.blocks_per_step, frame * model.blocks_per_step):
                run_block(model, tuning, channel, block + 1)
            agreed = True
            for track in range(model.tracks if attempt == 0 else 0):
                if _disagrees(model, tuning, comb, channel, frame, track):
                    _order_start(model, tuning, comb, channel, frame, step - 1, track)
                    agreed = False
            if agreed:
                break
