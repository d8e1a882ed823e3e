"""Keeping and ending tracks: one whose odds have run out is *parked*, and its target waits a while."""

import math

import numpy as np

from streamtrack.compiler.jit import jit
from streamtrack.filters.rings import FilterSpec, cycles_apart, wrapped_hz
from streamtrack.streaming.hearing import nearest_cue
from streamtrack.streaming.targets import confirm, give_up, has_faded, miss_of, note_agreement, sight
from streamtrack.streaming.tracks import Tracks, estimate_at, is_crossing, marks_at, odds_of

_END_ODDS, _SEEN_ODDS = -3.5, -0.8
_SETTLED_STEPS = 4
"""By then a frame has had the cues of every rung."""


@jit(inner=True)
def open_step(tracks: Tracks, frame: int) -> None:
    """Judge each track at ``frame``, and settle what becomes of it and of its target in the next step."""
    spec, cues, targets = tracks.spec, tracks.case.cues, tracks.case.targets
    for track, order in enumerate(marks_at(tracks, frame)):
        targets[(frame + 1) % len(targets), track] = targets[frame % len(targets), track]
        target = targets[(frame + 1) % len(targets), track]
        if math.isnan(order["start_hz"]):
            estimate = estimate_at(tracks, frame, track)
            hz, rate_hz_s, odds = estimate.hz, estimate.rate_hz_s, odds_of(tracks, estimate)
            lost = odds < _END_ODDS and not is_crossing(tracks, frame, hz, spec.window_s)
            heard = cues[frame % len(cues), 0]  # A voice has one pitch, even if that is beyond the band.
            lost |= tracks.case.pitch_cues and heard["odds"] > 0 and not _is_in_band(spec, heard["hz"])
            order["stop"] = not order["parked"] and (lost or not _is_in_band(spec, hz))
        else:
            rate_hz_s = order["start_rate_hz_s"]
            hz = order["start_hz"] + rate_hz_s * spec.blocks_per_step * spec.block_s
            cue = nearest_cue(spec, cues[(frame + 1) % len(cues)], hz)
            odds, target["astray"] = cue["odds"], 0.0
            confirm(target, cue)
            if target["held"] and miss_of(spec, target, cue) >= 1:
                give_up(target, tracks.id_stride)
        target["odds"] = odds
        if odds > _SEEN_ODDS:
            sight(target, hz, rate_hz_s)
        else:
            target["missing"] += 1
            if has_faded(spec, target) if target["held"] else order["stop"]:
                give_up(target, tracks.id_stride)
        _compare_with_cue(tracks, frame, track, target)


@jit(inner=True)
def _is_in_band(spec: FilterSpec, hz: float) -> bool:
    """Near 0 Hz a positive link is flat, and a filter that has slid there looks sure of itself."""
    margin_hz = 2 / spec.window_s + spec.circle_hz
    return max(spec.fmin - margin_hz, spec.fmin / 2 if spec.real else -math.inf) < hz < spec.fmax + margin_hz


@jit(inner=True)
def _compare_with_cue(tracks: Tracks, frame: int, track: int, target: np.void) -> None:
    spec, settled, restarted = tracks.spec, max(frame - _SETTLED_STEPS, 0), False
    estimate = estimate_at(tracks, settled, track)
    cue = nearest_cue(spec, tracks.case.cues[settled % len(tracks.case.cues)], estimate.hz)
    near = cycles_apart(spec, estimate.hz, cue["hz"]) < 0.5 and not marks_at(tracks, settled)[track]["parked"]
    for between in range(settled, frame + 1):
        restarted |= not math.isnan(marks_at(tracks, between)[track]["start_hz"])
    deviations = wrapped_hz(spec, estimate.hz - cue["hz"]) / math.hypot(estimate.std_hz, cue["std_hz"])
    # The pitch network trails a glide, so it cannot say that a track is astray.
    note_agreement(target, cue, near, 0.0 if restarted or tracks.case.pitch_cues else deviations)
