"""The judge: the probability that a candidate is the wanted signal's fundamental, from its evidence.

It is a small network with three sets of weights. One judges the candidates that a spectrum proposes, and says
what plan would suit them. The others judge a running track by its filter and its cues, which are those
verdicts or the pitch network's. ``python -m training.judge`` trains them all.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH
from streamtrack.detection.dense import apply_to_vector, padded, rectify

WEIGHTS_FILE = Path(__file__).with_name("judge.npz")
LAYERS = 3
_MOST_EVIDENCE = 20.0


class Hearing(NamedTuple):
    """A random sample of the cases that a judge hears, which training learns from. It is otherwise empty."""

    counts: Indices
    """How many cases each docket has had."""
    evidence: Singles
    """Shape (dockets, kept, evidence)."""
    subjects: Floats
    """Shape (dockets, kept, 3): each case's time, its frequency and its window."""


class Judge(NamedTuple):
    layers: tuple[Singles, ...]
    evidence: Singles
    entered: Indices
    """The input, and how much of it the caller has filled."""
    hidden: Singles
    verdict: Singles
    """The output. It begins with the log odds."""
    hearing: Hearing


class Training:
    """What training sets while it runs trackers: the weights so far, and how many cases to keep."""

    weights: dict[str, Singles] | None = None
    kept = 0
    judges: list[tuple[str, Judge]] | None = None


@cache
def _packaged() -> dict[str, Singles]:
    with np.load(WEIGHTS_FILE) as weights:
        return dict(weights)


def make_judge(name: str, dockets: int) -> Judge:
    """``name`` is ``candidates``, ``tracks`` or ``pitches``."""
    weights = Training.weights or _packaged()
    layers = tuple(padded(weights[f"{name} {number}"], WIDTH) for number in range(LAYERS))
    inputs, kept = len(layers[0]) - 1, (dockets, Training.kept)
    judge = Judge(
        layers,
        np.zeros(inputs, np.float32),
        np.zeros(1, np.int64),
        np.zeros((2, layers[0].shape[1]), np.float32),
        np.zeros(layers[-1].shape[1], np.float32),
        Hearing(np.zeros(dockets, np.int64), np.zeros((*kept, inputs), np.float32), np.zeros((*kept, 3))),
    )
    if Training.judges is not None:
        Training.judges.append((name, judge))
    return judge


@jit(inner=True)
def testify(judge: Judge, *values: float) -> None:
    """Enter the next pieces of evidence. What is not a number counts as 0."""
    for value in values:
        bounded = min(max(value, -_MOST_EVIDENCE), _MOST_EVIDENCE)
        judge.evidence[judge.entered[0]] = bounded if value == value else 0.0
        judge.entered[0] += 1


@jit(inner=True)
def abstain(judge: Judge, count: int) -> None:
    for _ in range(count):
        testify(judge, 0.0)


@jit(inner=True)
def decide(judge: Judge, docket: int, time_s: float, hz: float, window_s: float) -> float:
    """Fill in the verdict, and return its log odds. The other arguments say what the evidence is about."""
    _keep(judge, docket, time_s, hz, window_s)
    # Weights that were trained on other evidence give no odds.
    whole, judge.entered[0], given = judge.entered[0] == len(judge.evidence), 0, judge.evidence
    for number in range(LAYERS - 1):
        apply_to_vector(judge.layers[number], given, judge.hidden[number])
        given = judge.hidden[number]
        rectify(given)
    apply_to_vector(judge.layers[-1], given, judge.verdict)
    return float(judge.verdict[0]) if whole else -math.inf


@jit(inner=True)
def _keep(judge: Judge, docket: int, time_s: float, hz: float, window_s: float) -> None:
    """Reservoir sampling, with a hash of the count for its random numbers."""
    hearing, kept = judge.hearing, judge.hearing.evidence.shape[1]
    if kept:
        hearing.counts[docket] = count = hearing.counts[docket] + 1
        place = count - 1 if count <= kept else (count * 2654435761 % 2**32) * count >> 32
        if place < kept:
            for index in range(len(judge.evidence)):
                hearing.evidence[docket, place, index] = judge.evidence[index]
            subject = hearing.subjects[docket, place]
            subject[0], subject[1], subject[2] = time_s, hz, window_s


@jit(inner=True)
def probability(odds: float) -> float:
    return 1 / (1 + math.exp(-odds))
