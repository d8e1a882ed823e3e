"""Running the tracker on a case, and labelling a sample of what its judges were asked."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import streamtrack
from streamtrack.arrays import Singles
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.detection.judge import Judge, Training
from streamtrack.detection.planning import ODDS
from training.judge.cases import Case, draw_case

_KEPT = 160
"""Of each docket's cases. Fewer are then drawn from those."""
_CANDIDATES_PER_RUNG, _TRACKS_PER_CASE = 32, 240


class Examples(NamedTuple):
    evidence: NDArray[np.float16]
    verdicts: Singles


def _examples(case: Case, name: str, judge: Judge, docket: int, count: int, rng: Generator) -> Examples:
    chosen = rng.permutation(min(judge.hearing.counts[docket], _KEPT))[:count]
    subjects, of_tracks, pitch_cues = (
        judge.hearing.subjects[docket, chosen],
        name != "candidates",
        name == "pitches",
    )
    verdicts = np.fmax.reduce([truth.verdicts(subjects, of_tracks, pitch_cues) for truth in case.truths])
    known = ~np.isnan(verdicts[:, ODDS])
    return Examples(
        judge.hearing.evidence[docket, chosen[known]].astype(np.float16), verdicts[known].astype(np.float32)
    )


def hear_case(weights: dict[str, Singles], seed: tuple[int, ...]) -> dict[str, list[Examples]]:
    """Examples for each set of weights. A case whose random settings are refused gives none."""
    case, rng, found = draw_case(seed), np.random.default_rng(seed), dict[str, list[Examples]]()
    Training.weights, Training.kept, Training.judges = weights, _KEPT, (judges := [])  # type: ignore[var-annotated]
    try:
        streamtrack.Tracker(case.rate, **case.settings).process(case.samples)
    except streamtrack.SettingsError:
        return found
    finally:
        Training.weights, Training.kept, Training.judges = None, 0, None
    rows = sum(judge.hearing.counts.sum() for name, judge in judges if name != "candidates")
    for name, judge in judges:
        for docket in np.flatnonzero(judge.hearing.counts).tolist():
            share = _TRACKS_PER_CASE * judge.hearing.counts[docket] / max(rows, 1)
            # Noise seldom proposes anything. It keeps more than its share, since its false alarms add up.
            frames = STEPS_PER_WINDOW * len(case.samples) / case.rate / judge.hearing.subjects[docket, 0, 2]
            count = math.ceil(_CANDIDATES_PER_RUNG * min(judge.hearing.counts[docket] / frames, 1) ** 0.5)
            count = count if name == "candidates" else round(share * (1 + (name == "pitches")))
            found.setdefault(name, []).append(_examples(case, name, judge, docket, count, rng))
    return found
