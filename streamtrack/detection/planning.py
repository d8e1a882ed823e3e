"""Choosing a channel's plan, by a running vote among the judge's verdicts.

Beside its odds, a verdict says which time scales would suit the candidate, how many harmonics it has, and
whether it is a voice's or a note's. Each likely verdict moves the tallies toward its own opinion. The plan
changes when its tally has been lost or has fallen far behind, or when a time scale nearer to the usual one
has clearly won.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtrack import limits
from streamtrack.arrays import Floats, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import MOST_AUTO_HARMONICS, Choice
from streamtrack.conditioning.priors import KINDS, LINE, PITCHED_BANDS_HZ
from streamtrack.detection.judge import probability

HARMONIC_CHOICES = (1, 3, MOST_AUTO_HARMONICS)
"""Few, because each is a kernel to compile."""
SHORTEST_OCTAVE, LONGEST_OCTAVE = -4, 5
"""The time scales that a verdict speaks of, from its own rung's."""
ODDS, LOG_STD, SCALES = 0, 1, 2
HARMONICS = SCALES + LONGEST_OCTAVE - SHORTEST_OCTAVE + 1
KIND = HARMONICS + len(HARMONIC_CHOICES)
VERDICT = KIND + len(KINDS)
"""Where each part of a verdict starts, and its length. All but the deviation are log odds."""

_PITCHED_BANDS_HZ = tuple((kind, *band) for kind, band in PITCHED_BANDS_HZ.items())
"""From the narrower to the wider."""
_MOST_RUNGS = 16
_PACE = 0.3
"""How far a sure verdict moves a tally."""
_RELAXING = 0.03
_UNTRIED, _LOST, _WON, _LEAD = 0.7, 0.3, 0.9, 0.3
_RANGE_WINDOWS = 64
"""For how long the band remembers where its lines have been."""
_MARGIN_CYCLES, _GUARD_CYCLES = 32, 3
"""A plan's band reaches this far beyond its lines, and moves when one comes this near to its edge."""

BALLOT = np.dtype(
    [
        ("scale", np.int64),  # The plan: a rung, and indices of `HARMONIC_CHOICES` and of `KINDS`.
        ("harmonics", np.int64),
        ("kind", np.int64),
        ("band_hz", np.float64, 2),  # Infinite at an edge that cannot move.
        ("scales", np.float64, (limits.MAX_TRACKS, _MOST_RUNGS)),  # The tallies. Each track has its say.
        ("harmonic_tallies", np.float64, len(HARMONIC_CHOICES)),
        ("kinds", np.float64, len(KINDS)),
        ("outside", np.float64),
        ("range_hz", np.float64, 2),  # Where the likely verdicts have lately been.
        ("hz", np.float64),  # The newest one.
        ("suited_s", np.float64),  # The last time of which a verdict said that the plan suits it.
    ]
)


class Freedom(NamedTuple):
    """What the settings leave to the vote."""

    scale: bool
    harmonics: bool
    kind: bool
    usual: int
    """The rung of the time scale that the stream starts with."""
    rungs: int
    tracks: int
    usual_s: float


def first_ballots(channels: int, usual: int, kind: int) -> Records:
    ballots = np.zeros(channels, BALLOT)
    ballots["scale"], ballots["kind"], ballots["scales"] = usual, kind, _UNTRIED
    ballots["harmonic_tallies"][:, 0] = _LEAD
    ballots["kinds"][:, kind] = _UNTRIED
    ballots["range_hz"] = math.inf, -math.inf
    return ballots


@jit(inner=True)
def _sway(tallies: Floats, opinions: Singles, pace: float) -> None:
    for index in range(len(tallies)):
        tallies[index] += pace * (probability(opinions[index]) - tallies[index])


@jit(inner=True)
def _opinion(verdict: Singles, octave: int) -> float:
    """Of a time scale. Beyond those that a verdict speaks of it can only object, and is otherwise NaN."""
    nearest = min(max(octave, SHORTEST_OCTAVE), LONGEST_OCTAVE)
    suits = probability(verdict[SCALES + nearest - SHORTEST_OCTAVE])
    return suits if nearest == octave or suits < 0.5 else math.nan


@jit(inner=True)
def vote(freedom: Freedom, ballot: np.void, verdict: Singles, rung: int, turn: int, cue: np.void) -> None:
    """Count the verdict on the ``turn``-th candidate that was taken from a rung's frame."""
    # Short rungs vote often and see little of the sound, so each of their votes counts for less.
    pace, hz = (
        _PACE * probability(verdict[ODDS]) ** 2 / math.sqrt(2 ** max(ballot["scale"] - rung, 0)),
        cue["hz"],
    )
    tallies = ballot["scales"][turn]
    for scale in range(freedom.rungs):
        change = _opinion(verdict, scale - rung) - tallies[scale]
        if change == change:  # One frame can show that a long scale fails, but not that it will do.
            tallies[scale] += pace * change / (math.sqrt(2 ** max(scale - rung, 0)) if change > 0 else 1)
    _sway(ballot["harmonic_tallies"], verdict[HARMONICS:], pace / 2)
    for kind, low_hz, high_hz in _PITCHED_BANDS_HZ:
        if not low_hz < hz < high_hz:  # The network cannot hear it as such.
            verdict[KIND + kind] = -np.inf
    if not _PITCHED_BANDS_HZ[-1][1] < hz < _PITCHED_BANDS_HZ[-1][2]:
        verdict[KIND + LINE] = np.inf
    _sway(ballot["kinds"], verdict[KIND:], pace / 2)

    window_s = freedom.usual_s * 2.0 ** (ballot["scale"] - freedom.usual)
    guard_hz, band_hz, range_hz = _GUARD_CYCLES / window_s, ballot["band_hz"], ballot["range_hz"]
    inside = (
        band_hz[0] + min(guard_hz, abs(band_hz[0]) / 8) < hz < band_hz[1] - min(guard_hz, abs(band_hz[1]) / 8)
    )
    ballot["outside"] += 2 * pace * ((not inside) - ballot["outside"])
    forgotten = min(2 * cue["reach_s"] / (_RANGE_WINDOWS * window_s), 1.0)
    range_hz[0] = hz if hz < range_hz[0] else range_hz[0] + forgotten * (hz - range_hz[0])
    range_hz[1] = hz if hz > range_hz[1] else range_hz[1] + forgotten * (hz - range_hz[1])
    ballot["hz"] = hz

    if ballot["kind"] == LINE:
        suited = inside and not (freedom.scale and _opinion(verdict, ballot["scale"] - rung) < 0.5)
        suited = suited and not (freedom.harmonics and verdict[HARMONICS + ballot["harmonics"]] < 0)
        suited = suited and not (freedom.kind and verdict[KIND + LINE] < 0)
    else:
        suited = verdict[KIND + LINE] < 0
    ballot["suited_s"] = max(ballot["suited_s"], cue["time_s"]) if suited else ballot["suited_s"]


@jit(inner=True)
def relax(ballot: np.void) -> None:
    """In each step in which nothing is likely, so that stray votes do not add up over a long pause."""
    for tallies in ballot["scales"]:
        tallies[ballot["scale"]] += _RELAXING * max(_UNTRIED - tallies[ballot["scale"]], 0.0)
    ballot["outside"] *= 1 - _RELAXING


@jit(inner=True)
def _leader(tallies: Floats, holder: int, lead: float) -> int:
    best = holder
    for index in range(len(tallies)):
        best = index if tallies[index] > tallies[best] else best
    return best if tallies[best] > tallies[holder] + lead else holder


@jit(inner=True)
def _support(freedom: Freedom, ballot: np.void, scale: int) -> float:
    support = 1.0
    for turn in range(freedom.tracks):
        support = min(support, ballot["scales"][turn, scale])
    return support


@jit(inner=True)
def _best_scale(freedom: Freedom, ballot: np.void, afresh: bool) -> int:
    """Of the scales that have enough support, the nearest to the usual one."""
    best, most = ballot["scale"], 0.0
    for scale in range(freedom.rungs):
        most = max(most, _support(freedom, ballot, scale))
    least = max(min(0.5 if afresh else _LOST, most - _LEAD / 2), most - _LEAD)
    if _support(freedom, ballot, best) < least:
        enough, distance = 0.85 * min(most, _UNTRIED), _MOST_RUNGS
    else:
        enough, distance = _WON, abs(best - freedom.usual)
    for scale in range(freedom.rungs):
        if _support(freedom, ballot, scale) >= enough and abs(scale - freedom.usual) < distance:
            best, distance = scale, abs(scale - freedom.usual)
    return int(best)


@jit(inner=True)
def count_votes(freedom: Freedom, ballot: np.void) -> bool:
    """Returns whether the plan has changed. Its new band is left to the caller."""
    kind = _leader(ballot["kinds"], ballot["kind"], _LEAD) if freedom.kind else ballot["kind"]
    if kind != LINE:
        changed = kind != ballot["kind"]
        ballot["kind"], ballot["scale"] = kind, freedom.usual
        return bool(changed)
    afresh = ballot["kind"] != LINE or ballot["outside"] > 1 - _LOST
    scale = _best_scale(freedom, ballot, afresh) if freedom.scale else ballot["scale"]
    changed, harmonics = afresh or scale != ballot["scale"], ballot["harmonics"]
    if freedom.harmonics:
        harmonics = _leader(ballot["harmonic_tallies"], harmonics, 0.0 if changed else _LEAD)
    if not changed and harmonics == ballot["harmonics"]:
        return False
    if freedom.tracks == 1 and (scale > ballot["scale"] or kind != ballot["kind"]):
        ballot["range_hz"][0] = ballot["range_hz"][1] = ballot["hz"]
    ballot["kind"], ballot["scale"], ballot["harmonics"], ballot["outside"] = kind, scale, harmonics, 0.0
    return True


@jit(inner=True)
def is_settled(freedom: Freedom, ballot: np.void) -> bool:
    """Whether no part of the plan is in doubt."""
    if ballot["kind"] != LINE:
        return bool(ballot["kinds"][LINE] < _LOST)
    # Near the usual time scale, the plan's own rung can tell a note from a line.
    far = abs(ballot["scale"] - freedom.usual) > 1
    settled = ballot["outside"] < _LOST and not (freedom.kind and far and ballot["kinds"][LINE] < _UNTRIED)
    return bool(settled and not (freedom.scale and _support(freedom, ballot, ballot["scale"]) < 0.5))


def choice_of(freedom: Freedom, ballot: np.void, series: bool, iq: bool) -> Choice:
    """The plan that has been voted for. ``series`` says that the settings give it several harmonics."""
    if ballot["kind"] != LINE:
        return Choice(int(ballot["kind"]))
    window_s = float(f"{freedom.usual_s * 2.0 ** int(ballot['scale'] - freedom.usual):.2g}")
    harmonics, (low, high) = HARMONIC_CHOICES[ballot["harmonics"]], ballot["range_hz"].tolist()
    below_hz = above_hz = max(_MARGIN_CYCLES / window_s, (high - low) / 2)
    if series or harmonics > 1:
        below_hz, above_hz = min(below_hz, abs(low) / 2), min(above_hz, abs(high))
    elif not iq:
        below_hz = min(below_hz, 0.8 * low)
    return Choice(LINE, window_s, harmonics, (low - below_hz, high + above_hz))
