"""What the judge is told of a running track: the cues around it, and how well its filter does.

The numbers in the formulas only bring each piece of evidence to the order of 1.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Records
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.detection.cues import NO_ODDS
from streamtrack.detection.judge import Judge, abstain, decide, testify
from streamtrack.filters.rings import (
    ChannelRings,
    FilterSpec,
    belief,
    cycles_apart,
    frame_slot,
    frequency_index,
    squared_amplitude,
    wrapped_hz,
)
from streamtrack.streaming.hearing import nearest_cue
from streamtrack.streaming.levels import foreseen_share

EVIDENCE = 99
DOCKETS = 2
"""Training keeps live and smoothed rows apart."""
_CUE_STEPS, _LEVEL_STEPS, _FARTHEST_STEPS = (-8, -5, -3, -2, -1, 0, 1, 2, 4, 7), (-4, -1, 1, 2, 4), 8
"""Where the judge looks, in steps from the row."""
_SEMITONE = 0.058


class Case(NamedTuple):
    """One channel's tracks, and the circumstances in which they are judged."""

    judge: Judge
    cues: Records
    targets: Records
    """Rings of shape (frames, tracks)."""
    origin_s: float
    """The time of block 0."""
    pitch_cues: bool
    foreground: bool
    shaft: bool
    adapting: bool


class Estimate(NamedTuple):
    """What the filter or the smoother says of one track at the end of a block."""

    track: int
    block: int
    hz: float
    std_hz: float
    rate_hz_s: float
    squared_amplitude: float


@jit(inner=True, forceinline=True)
def target_at(spec: FilterSpec, case: Case, block: int, track: int) -> np.void:
    target: np.void = case.targets[((block - 1) // spec.blocks_per_step + 1) % len(case.targets), track]
    return target


@jit(inner=True, forceinline=True)
def _log_ratio(part: float, whole: float) -> float:
    return math.log(min(max((part + 1e-300) / (whole + 1e-300), 1e-4), 1e4)) / 2


@jit(inner=True)
def _tell_cues(
    spec: FilterSpec, case: Case, estimate: Estimate, own: int, newest: int, unit_hz: float
) -> None:
    """How likely and how near the cues of the frames around ``own`` are, and more of the latest up to it."""
    judge, step = case.judge, spec.blocks_per_step
    latest, latest_steps, latest_apart = case.cues[0, 0], -1, 0.0
    for steps in _CUE_STEPS:
        frame = own + steps
        if not 0 < frame <= newest:
            abstain(judge, 3)
            continue
        hz = estimate.hz + estimate.rate_hz_s * (frame * step - estimate.block) * spec.block_s
        cue = nearest_cue(spec, case.cues[frame % len(case.cues)], hz)
        if not cue["odds"] > NO_ODDS:
            testify(judge, -1.5, 0.0, 0.0)
            continue
        apart, odds = abs(wrapped_hz(spec, hz - cue["hz"])) / unit_hz, min(max(cue["odds"], -5.0), 8.0) / 4
        near = 1 / (1 + (apart / (0.3 + 0.1 * abs(steps))) ** 2)
        testify(judge, odds, (odds + 1.5) * near, math.log(0.03 + min(apart, 8.0)) / 2)
        if steps <= 0:
            latest, latest_steps, latest_apart = cue, -steps, apart
    if latest_steps < 0:
        abstain(judge, 7)
        return
    std, louder = latest["std_hz"] / unit_hz, latest["power"] - math.log(estimate.squared_amplitude + 1e-300)
    testify(
        judge, 1.0, latest_steps / 4, math.log(std) / 2 + 1, math.log(0.3 + min(latest_apart / std, 30.0))
    )
    testify(
        judge, min(latest["height"], 12.0) / 4, 0.0 if case.pitch_cues else min(max(louder, -6.0), 6.0) / 3
    )
    testify(judge, math.log(2 * STEPS_PER_WINDOW * latest["reach_s"] / spec.window_s))


@jit(inner=True)
def _tell_filter(
    spec: FilterSpec, judge: Judge, channel: ChannelRings, estimate: Estimate, head: int
) -> None:
    """How the power, the amplitude and the errors change around the row, and what they are at it."""
    ring, step, block, track = len(channel.states), spec.blocks_per_step, estimate.block, estimate.track
    level, square = channel.levels[block % ring], squared_amplitude(spec, channel.states[block % ring], track)
    for steps in _LEVEL_STEPS:
        other = max(block + steps * step, 0)
        if other > head:
            abstain(judge, 5)
            continue
        then, then_square = (
            channel.levels[other % ring],
            squared_amplitude(spec, channel.states[other % ring], track),
        )
        testify(judge, _log_ratio(then["power"], level["power"]), _log_ratio(then_square, square))
        testify(judge, foreseen_share(spec, channel, other), _log_ratio(then["error"], level["error"]))
        testify(judge, math.sqrt(channel.marks[frame_slot(spec, ring, other // step), track]["support"] / 16))
    mark, smoothed = channel.marks[frame_slot(spec, ring, block // step), track], estimate.squared_amplitude
    testify(
        judge, foreseen_share(spec, channel, block), level["explained"], _log_ratio(level["surprise"], 1.0)
    )
    testify(judge, math.sqrt(mark["support"] / 16), 1.0 * mark["learnt"], _log_ratio(smoothed, square))
    testify(judge, _log_ratio(smoothed / 2, channel.marks[block % ring, track]["power"]))
    testify(judge, _log_ratio(square * step * spec.block_samples / 100, level["noise"]))
    testify(judge, _log_ratio(level["power"], level["loudest"]), _log_ratio(level["error"], level["power"]))
    testify(judge, min(channel.records[block % ring, spec.sums.measurements] / spec.block_samples, 1.0))


@jit(inner=True)
def _tell_life(spec: FilterSpec, case: Case, channel: ChannelRings, estimate: Estimate, head: int) -> None:
    """How long ago the track began, how soon it was cut, how its target has fared, and who is about."""
    marks, ring, step, block = channel.marks, len(channel.marks), spec.blocks_per_step, estimate.block
    first, since, cut, stopped = (block - 1) // step * step + 1, 0, 0.0, 0.0
    while since < _FARTHEST_STEPS and first > since * step:
        if marks[(first - since * step) % ring, estimate.track]["cut"]:
            break
        since += 1
    for steps in range(min(_FARTHEST_STEPS, (head - first) // step), 0, -1):
        later = marks[(first + steps * step) % ring, estimate.track]
        if later["cut"]:
            cut, stopped = 1 / steps, later["parked"] / steps
    testify(case.judge, 1 / (1 + since), cut, stopped, min((head - block) / step, 10.0) / 5)
    target, nearest = target_at(spec, case, block, estimate.track), 30.0
    for other in range(spec.tracks):
        if other != estimate.track and not marks[block % ring, other]["parked"]:
            other_hz = belief(spec, channel.states[block % ring], other)[0]
            nearest = min(nearest, cycles_apart(spec, other_hz, estimate.hz))
    testify(case.judge, target["agreed"][0], target["agreed"][1], math.log1p(min(target["held"], 100)) / 3)
    missing = min(target["missing"], 30) if target["held"] else 0
    testify(case.judge, math.log1p(missing) / 2, math.log(0.3 + nearest) / 2)


@jit(inner=True)
def _tell_floor(spec: FilterSpec, case: Case, channel: ChannelRings, estimate: Estimate) -> None:
    """Its loudest harmonic beside the others, the last cue that confirmed it, and that cue's noise."""
    power, floor, steps = target_at(spec, case, estimate.block, estimate.track)["confirmed"]
    state, v = channel.states[estimate.block % len(channel.states)], frequency_index(spec, estimate.track)
    loudest, odd, square = 1e-300, 0.0, 0.0
    for order in range(spec.harmonics, 0, -1):
        index = v - 2 * (spec.harmonics - order + 1)
        square = state[index] ** 2 + state[index + 1] ** 2
        loudest, odd = max(loudest, square), odd + order % 2 * square
    testify(case.judge, _log_ratio(square, loudest), _log_ratio(odd, loudest))
    if case.pitch_cues:
        abstain(case.judge, 3)
    else:
        fallen, height = min(max(math.log(loudest) - power, -6.0), 3.0), math.log(loudest) - floor
        testify(case.judge, fallen / 2, min(max(height, -3.0), 9.0) / 3, min(power - floor, 9.0) / 3)
    testify(case.judge, math.log1p(min(steps, 100.0)) / 2)


@jit(inner=True)
def track_odds(
    spec: FilterSpec, case: Case, channel: ChannelRings, estimate: Estimate, head: int, newest: int
) -> float:
    """The log odds that it is right, with the filter at block ``head`` and the cues at frame ``newest``."""
    judge, step, block, hz = case.judge, spec.blocks_per_step, estimate.block, abs(estimate.hz)
    if (
        channel.marks[block % len(channel.marks), estimate.track]["parked"]
        or not estimate.std_hz + hz < math.inf
    ):
        return -math.inf
    # A row is right within half of this.
    unit_hz = _SEMITONE * hz if case.pitch_cues else 1 / spec.window_s
    own = min((block + step // 2) // step, newest)
    _tell_cues(spec, case, estimate, own, newest, unit_hz)
    _tell_filter(spec, judge, channel, estimate, head)
    _tell_life(spec, case, channel, estimate, head)
    glide = abs(estimate.rate_hz_s) * spec.window_s / unit_hz
    testify(judge, math.log(0.003 + estimate.std_hz / unit_hz) / 2 + 1, math.log(0.02 + glide) / 2)
    testify(judge, math.log1p(min(hz * spec.window_s, 64.0)) - 2, min(newest - block / step, 10.0) / 5)
    testify(judge, 1.0 * case.foreground, 1.0 * case.adapting, 1.0 * (spec.tracks > 1))
    testify(judge, math.log(spec.harmonics), math.log1p(min(block / step / STEPS_PER_WINDOW, 30.0)) / 2)
    cue, before = case.cues[own % len(case.cues), 0], case.cues[(own - 1) % len(case.cues), 0]
    moved = min(abs(cue["hz"] - before["hz"]) / unit_hz, 2.0)
    testify(judge, 2 * cue["doubt"] * case.pitch_cues, moved * case.pitch_cues)
    _tell_floor(spec, case, channel, estimate)
    docket = int(head - block >= step)
    return decide(judge, docket, case.origin_s + block * spec.block_s, estimate.hz, spec.window_s)
