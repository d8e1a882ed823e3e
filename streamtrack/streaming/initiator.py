"""Starting tracks: a cue that no track is on takes one that is less likely than it is."""

import math

import numpy as np

from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.filters.rings import cycles_apart, frame_slot
from streamtrack.streaming.hearing import nearest_cue
from streamtrack.streaming.targets import REACH_CYCLES, miss_of, standing
from streamtrack.streaming.tracks import Tracks, estimate_at, is_crossing, marks_at, odds_of

_START_ODDS = -1.7
_SAFE_ODDS, _SAFE_PITCH_ODDS = 0.3, 1.0
"""A track with these odds is not started again, however likely another line is. A pitch often leaps."""
_DEVIATIONS = 3.0
"""A track is on a cue within so many of the cue's standard deviations."""
_ASTRAY = 2.0
"""A track that keeps so many deviations to one side of its cues is not safe, since its interval is false."""
_LASTING_STEPS = 6
_IDLE_ODDS, _OWN_LINE = -7.0, -100.0


@jit(inner=True)
def order_starts(tracks: Tracks, frame: int, ordering: bool) -> bool:
    """Whether any of a frame's cues should start a track. If ``ordering``, it does so a step before."""
    spec, channel, wanted = tracks.spec, tracks.channel, False
    # A frame that is centred in a gap, or past the end, holds too little to overrule the filter.
    if not channel.records[frame_slot(spec, len(channel.records), frame), spec.sums.measurements]:
        return False
    margin_hz = 1 / spec.window_s + spec.circle_hz
    for cue in tracks.case.cues[frame % len(tracks.case.cues)]:
        if cue["odds"] > _START_ODDS and spec.fmin - margin_hz < cue["hz"] < spec.fmax + margin_hz:
            track = -1 if _is_followed(tracks, frame, cue) else _track_for(tracks, frame, cue, ordering)
            track = -1 if track >= 0 and tracks.case.shaft and _is_leap(tracks, frame, cue, track) else track
            wanted |= track >= 0
            if track >= 0 and ordering:
                order = marks_at(tracks, frame - 1)[track]
                order["start_hz"] = cue["hz"] - cue["rate_hz_s"] * spec.blocks_per_step * spec.block_s
                order["start_rate_hz_s"], order["start_std_hz"] = cue["rate_hz_s"], cue["std_hz"]
                order["start_square"] = math.inf if math.isnan(cue["power"]) else math.exp(cue["power"])
    return wanted


@jit(inner=True)
def _is_followed(tracks: Tracks, frame: int, cue: np.void) -> bool:
    """Two lines that a frame cannot resolve give one cue, which is on neither."""
    spec, followed = tracks.spec, False
    within = _DEVIATIONS * cue["std_hz"] * spec.window_s
    for track, mark in enumerate(marks_at(tracks, frame)):
        apart = cycles_apart(spec, estimate_at(tracks, frame, track).hz, cue["hz"])
        followed |= apart < within and not mark["parked"]
    return followed or is_crossing(tracks, frame, cue["hz"], 2 * STEPS_PER_WINDOW * cue["reach_s"])


@jit(inner=True)
def _is_leap(tracks: Tracks, frame: int, cue: np.void, track: int) -> bool:
    """A shaft's speed cannot leap. So it is left for a cue elsewhere only once that has lasted."""
    spec, cues, lasting = tracks.spec, tracks.case.cues, True
    target = tracks.case.targets[frame % len(tracks.case.targets), track]
    for steps in range(1, _LASTING_STEPS + 1):
        then_hz = cue["hz"] - cue["rate_hz_s"] * steps * spec.blocks_per_step * spec.block_s
        earlier = nearest_cue(spec, cues[max(frame - steps, 0) % len(cues)], then_hz)
        lasting &= cycles_apart(spec, earlier["hz"], then_hz) < REACH_CYCLES
    return bool(target["held"] > _LASTING_STEPS and miss_of(spec, target, cue) >= 1 and not lasting)


@jit(inner=True)
def _track_for(tracks: Tracks, frame: int, cue: np.void, ordering: bool) -> int:
    """The one whose line the cue is near, or else the one with least to lose. −1 if that is the likelier."""
    chosen, least, chosen_odds = -1, math.inf, math.inf
    for track, target in enumerate(tracks.case.targets[frame % len(tracks.case.targets)]):
        if ordering and not math.isnan(marks_at(tracks, frame - 1)[track]["start_hz"]):
            continue
        estimate, miss = estimate_at(tracks, frame, track), miss_of(tracks.spec, target, cue)
        odds, apart = odds_of(tracks, estimate), cycles_apart(tracks.spec, estimate.hz, cue["hz"])
        if not marks_at(tracks, frame)[track]["parked"]:
            miss = min(miss, apart)
            odds = min(odds, 0.0) if abs(target["astray"]) > _ASTRAY and apart < 1 else odds
        if miss >= 1 and not tracks.case.pitch_cues:
            odds = max(odds, _START_ODDS + (_SAFE_ODDS - _START_ODDS) * standing(target))
        loss = _OWN_LINE + miss if miss < 1 else max(odds, _IDLE_ODDS) + (target["held"] > 0)
        if loss < least:
            chosen, least, chosen_odds = track, loss, odds
    safe_odds = _SAFE_PITCH_ODDS if tracks.case.pitch_cues else _SAFE_ODDS
    return chosen if chosen_odds < min(cue["odds"], safe_odds) else -1
