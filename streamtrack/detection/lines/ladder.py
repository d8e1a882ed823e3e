"""The compiled loop that climbs the ladder: frames become candidates, verdicts, cues and votes."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Indices, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.pinned import pinned
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.conditioning.priors import LINE
from streamtrack.detection.cues import PITCH_SOURCES, CueLogs, next_cue
from streamtrack.detection.judge import Judge, decide
from streamtrack.detection.lines.evidence import tell
from streamtrack.detection.lines.gate import follow_gate
from streamtrack.detection.lines.memory import (
    BEHIND,
    Surroundings,
    count_lines,
    is_background,
    merges_lines,
    recent_peak,
    remember,
    remember_pitch,
    standing_odds,
)
from streamtrack.detection.lines.peaks import claim, find_peaks, propose
from streamtrack.detection.lines.rest import (
    KEPT_OCTAVES,
    REST,
    SHORTER_RUNGS,
    SKIPPED_OCTAVES,
    awake,
    follow_calm,
    wake,
)
from streamtrack.detection.lines.rungs import LadderLayout
from streamtrack.detection.lines.slow import place_slow_line
from streamtrack.detection.lines.spectrum import Scratch, analyse, planes_of
from streamtrack.detection.planning import LOG_STD, ODDS, Freedom, count_votes, is_settled, relax, vote

_LEAST_ODDS, _VOTING_ODDS, _SURE_ODDS = -3.0, 1.0, 3.0
"""From which a verdict is issued as a cue, has a vote, and lets the ladder rest."""
_SILENCE = -1e4
_SLOW_BINS = 0.1
"""A line that moves less in a step needs no overlap between its frames."""
_OUTVOTED_ODDS = 0.5
"""A rung does not vote while a longer one is surer of the same line by this much."""
_SAME_CYCLES = 0.15
"""Candidates that are nearer than this are judged only once."""

CLIMB = np.dtype(
    [
        ("end", np.int64),  # The index after the last sample that has been looked at.
        ("oldest", np.int64),  # No frame reaches back beyond this index.
        ("changed", np.bool_),  # The plan changed there, and the ladder waits until that has been seen to.
        ("peak", np.float64, 3),  # That of `Surroundings`.
        ("rest", REST),
    ],
    align=True,
)


class Ladder(NamedTuple):
    """The arrays from ``samples`` on have the channel as their first axis."""

    layout: LadderLayout
    freedom: Freedom
    judge: Judge
    scratch: Scratch
    peaks: Records
    candidates: Records
    best_verdict: Singles
    iq: bool
    logs: CueLogs
    span: Indices
    """The indices of the stream's first sample and of the first in ``samples``."""
    samples: Floats
    planes: Singles
    frames: Records
    pasts: Records
    pitches: Records
    gates: Records
    ballots: Records
    climbs: Records


@jit(_nrt=False)
def climb(ladder: Ladder, end: int, may_change: bool) -> int:
    """Look at each channel's samples before ``end``, or until its plan changes.

    Returns the earliest index at which one has, or -1. ``ladder`` is `Packed`.
    """
    earliest, freedom = -1, ladder.freedom
    for channel, state in enumerate(ladder.climbs):
        memories = ladder.frames[channel], ladder.pasts[channel], ladder.pitches[channel], state["peak"][:]
        scene = pinned(
            Surroundings(ladder.planes[channel], *memories, freedom.usual, freedom.tracks, ladder.iq)
        )
        ballot, rest = ladder.ballots[channel], state["rest"]
        while not state["changed"]:
            pitched = ballot["kind"] != LINE and len(scene.pitch) > 0
            lowest, stop, octaves = awake(rest, ballot["scale"], pitched, freedom.rungs)
            # Rows are held back only for as long as the usual time scale needs.
            octaves = min(octaves, max(freedom.usual + SKIPPED_OCTAVES - lowest, 0))
            step = ladder.layout.rungs[lowest]["length"] // STEPS_PER_WINDOW << octaves
            heard = (state["end"] - ladder.span[0]) // step * step + step
            if ladder.span[0] + heard > end:
                break
            state["end"], voted = ladder.span[0] + heard, False
            _hear_pitch(ladder, channel)
            for index in range(lowest, stop):
                length = ladder.layout.rungs[index]["length"]
                if state["end"] - length < state["oldest"] or heard % (length // STEPS_PER_WINDOW):
                    break
                best, last = _look(ladder, scene, channel, index, 1 << octaves)
                voted |= best > _VOTING_ODDS
                if index == ballot["scale"] - SHORTER_RUNGS:
                    rest["sure_sooner"] = rest["sure_sooner"] + 1 if last > _SURE_ODDS else 0
                if index == ballot["scale"]:
                    _settle(ladder, scene, channel, last, pitched)
            resting = stop == lowest + 1 and not pitched
            kept = min(lowest + KEPT_OCTAVES if resting else freedom.rungs, freedom.rungs - 1)
            state["oldest"] = max(state["oldest"], state["end"] - ladder.layout.rungs[kept]["length"])
            if voted and may_change and count_votes(freedom, ballot):
                state["changed"] = True
                wake(rest)
        if state["changed"] and (earliest < 0 or state["end"] < earliest):
            earliest = state["end"]
    return earliest


@jit(inner=True)
def _issued(ladder: Ladder, channel: int) -> float:
    return float((ladder.climbs[channel]["end"] - 1) * ladder.layout.ratio + ladder.layout.delay)


@jit(inner=True)
def _hear_pitch(ladder: Ladder, channel: int) -> None:
    cues = ladder.logs.cues[channel, 0]
    for pitch in ladder.pitches[channel]:
        while pitch["read"] < ladder.logs.counts[channel, 0]:
            if cues[pitch["read"] % len(cues)]["issued"] > _issued(ladder, channel):
                break
            remember_pitch(pitch, cues[pitch["read"] % len(cues)])


@jit(inner=True)
def _look(ladder: Ladder, scene: Surroundings, channel: int, index: int, stride: int) -> tuple[float, float]:
    """Take a rung's next frame, up to ``stride`` steps on. Returns the best and the last of its log odds."""
    layout, rung, frame = ladder.layout, ladder.layout.rungs[index], scene.frames[index]
    state = ladder.climbs[channel]
    frame["stride"] = (state["end"] - frame["end"]) * STEPS_PER_WINDOW // rung["length"]
    if not 0 < frame["stride"] <= stride:
        frame["unbroken"], frame["stride"] = 0, 1
    frame["end"], stop = state["end"], state["end"] - ladder.span[1]
    samples, planes = ladder.samples[channel, stop - rung["length"] : stop], planes_of(scene.store, rung)
    best = last = -math.inf
    if analyse(layout, rung, frame, samples, planes, ladder.scratch):
        peaks = ladder.peaks[: find_peaks(layout, rung, frame, planes, ladder.scratch.places, ladder.peaks)]
        frame["purity"] = place_slow_line(samples, rung["bin_hz"], peaks, ladder.scratch.means)
        remember(rung, frame, peaks, scene.pasts[index])
        likely = 0
        for turn in range(scene.tracks):
            last = _take_best(ladder, scene, channel, index, peaks, turn)
            best, likely = max(best, last), likely + (last > _VOTING_ODDS)
            if last < 0:
                break
        count_lines(frame, scene.pasts[index], likely)
    return best, last


@jit(inner=True)
def _settle(ladder: Ladder, scene: Surroundings, channel: int, odds: float, pitched: bool) -> None:
    """After a frame of the plan's own rung, whose last line had these ``odds``."""
    ballot, rest = ladder.ballots[channel], ladder.climbs[channel]["rest"]
    frame, past = scene.frames[ballot["scale"]], scene.pasts[ballot["scale"]]
    if standing_odds(ladder.layout, scene, frame["end"], 0, 0.0, math.inf) < _VOTING_ODDS:
        relax(ballot)
    sure = scene.pitch[0]["odds"] > _VOTING_ODDS if pitched else odds > _SURE_ODDS
    follow_calm(rest, frame["energy"] if frame["unbroken"] else _SILENCE, frame["stride"], sure, pitched)
    rest["slow"] = scene.tracks == 1 and past["moves"][0] < _SLOW_BINS and past["present"][0] > 0.9
    rest["calm"] *= is_settled(ladder.freedom, ballot)


@jit(inner=True)
def _likeliest(
    ladder: Ladder, scene: Surroundings, index: int, peaks: Records, turn: int, time_s: float
) -> tuple[int, tuple[float, float, float]]:
    """Judge the candidates. Returns the best one's number, or -1, and what `tell` said of it."""
    judge, candidates, window_s = ladder.judge, ladder.candidates, 1 / ladder.layout.rungs[index]["bin_hz"]
    best, best_told, ladder.best_verdict[ODDS] = -1, (0.0, 0.0, 0.0), _LEAST_ODDS
    for number, candidate in enumerate(candidates):
        for earlier in candidates[:number]:
            if (
                earlier["score"] > -math.inf
                and abs(earlier["hz"] - candidate["hz"]) * window_s < _SAME_CYCLES
            ):
                candidate["score"] = -math.inf
        if candidate["score"] > -math.inf:
            told = tell(judge, ladder.layout, scene, index, peaks, candidate, turn)
            if decide(judge, index, time_s, candidate["hz"], window_s) > ladder.best_verdict[ODDS]:
                best, best_told = number, told
                for place in range(len(judge.verdict)):
                    ladder.best_verdict[place] = judge.verdict[place]
    return best, best_told


@jit(inner=True)
def _take_best(
    ladder: Ladder, scene: Surroundings, channel: int, index: int, peaks: Records, turn: int
) -> float:
    """Issue the likeliest fundamental of the free peaks as a cue, and let it vote. Returns its log odds."""
    layout, rung, end = ladder.layout, ladder.layout.rungs[index], scene.frames[index]["end"]
    window_s, gates = 1 / rung["bin_hz"], ladder.gates[channel, : 1 - min(turn, 1)]
    time_s, bands_hz = (end - 0.5) / layout.rate - window_s / 2, layout.bands_hz
    for gate in gates:
        bands_hz = gate["band_hz"][:]
    propose(layout, rung, planes_of(scene.store, rung), peaks, bands_hz, ladder.candidates)
    if len(scene.pitch) and index == scene.usual and scene.pitch[0]["odds"] > 0:
        heard = ladder.candidates[-1]
        heard["hz"], heard["order"], heard["score"] = scene.pitch[0]["hz"], 1.0, 0.0
    best, (slope, height, power) = _likeliest(ladder, scene, index, peaks, turn, time_s)
    odds, hz = float(ladder.best_verdict[ODDS]), ladder.candidates[best]["hz"] if best >= 0 else math.nan
    if turn == 0:
        verdict = scene.pasts[index]["verdict"]
        verdict[0], verdict[1], verdict[2] = odds, hz, power
    for gate in gates:
        follow_gate(gate, time_s, hz if odds > _VOTING_ODDS else math.nan)
    if best < 0:
        return -math.inf

    cue = next_cue(ladder.logs, channel, PITCH_SOURCES + index)
    step_s = scene.frames[index]["stride"] * window_s / STEPS_PER_WINDOW
    cue["issued"], cue["time_s"], cue["reach_s"] = _issued(ladder, channel), time_s, step_s / 2
    cue["hz"], cue["rate_hz_s"] = hz, slope / window_s / step_s / ladder.candidates[best]["order"]
    cue["std_hz"] = math.exp(min(ladder.best_verdict[LOG_STD], 0)) / window_s
    cue["odds"], cue["height"], cue["power"] = odds, height, power
    claim(layout, rung, peaks, hz)
    if odds > _SURE_ODDS and power > recent_peak(layout, scene, end):
        scene.peak[0], scene.peak[1] = power, end
    least = max(_VOTING_ODDS, standing_odds(layout, scene, end, index + 1, hz, 1 / window_s) - _OUTVOTED_ODDS)
    merged = merges_lines(scene, rung, index, ladder.ballots[channel]["scale"], hz)
    if odds > least and not (merged or is_background(layout, scene, end, power)):
        scene.peak[2] = end if power > recent_peak(layout, scene, end) - BEHIND else scene.peak[2]
        vote(ladder.freedom, ladder.ballots[channel], ladder.best_verdict, index, turn, cue)
    return odds
