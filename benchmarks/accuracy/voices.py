"""Singing and speech against their publishers' labels.

A label is right when the nearest row is locked and the track is within 50 cents of it. F1 is the harmonic
mean of right over reported and right over labelled.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.accuracy.board import at_least, at_most
from benchmarks.accuracy.scenes import SCENES, in_scene
from benchmarks.signals import stream

FLOORS = {
    ("singing", "voice"): (0.938, 0.915),
    ("singing", "auto"): (0.930, 0.907),
    ("speech", "voice"): (0.771, 0.708),
    ("speech", "auto"): (0.750, 0.689),
}
"""Of the mean F1 over the scenes, smoothed and live."""
SENTENCE_STEP = 3
"""A seed takes one sentence in so many, and other ones for each scene."""
CONFIDENCE_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01)


class Counts(NamedTuple):
    right: int
    reported: int
    labelled: int


def count(take, time_s, frequency_hz, locked):
    """Hold one track to a take's labels."""
    voiced, hz = locked & (frequency_hz > 0), np.full(len(take.time_s), np.nan)
    if voiced.any():
        near = np.interp(take.time_s, time_s, voiced.astype(float)) >= 0.5
        hz[near] = np.interp(take.time_s[near], time_s[voiced], frequency_hz[voiced])
    return Counts(np.sum(_is_right(hz, take.truth_hz)), np.isfinite(hz).sum(), np.sum(take.truth_hz > 0))


def f1(counts):
    total = Counts(*np.sum(counts, axis=0))
    return 2 * total.right / (total.reported + total.labelled)


def _is_right(hz, truth_hz):
    half_semitone = 2 ** (50 / 1200)
    return (truth_hz / half_semitone < hz) & (hz < truth_hz * half_semitone)


def confidence_gaps(takes, tracks):
    """For each bin of confidence: its rows' mean confidence less their share right, or NaN if it is empty."""
    confidence, right = [], []
    for take, rows in zip(takes, tracks, strict=True):
        confidence.append(np.interp(take.time_s, rows.time_s, rows.confidence))
        right.append(_is_right(np.interp(take.time_s, rows.time_s, rows.frequency_hz), take.truth_hz))
    confidence, right = np.concatenate(confidence), np.concatenate(right)
    bins = [(confidence >= low) & (confidence < high) for low, high in pairwise(CONFIDENCE_EDGES)]
    return np.array([np.mean((confidence - right)[inside]) if inside.any() else np.nan for inside in bins])


def scene_takes(recordings, name, seed):
    step = SENTENCE_STEP if name == "speech" else 1
    return [
        list(in_scene(recordings / name, scene, seed))[(seed + it) % step :: step]
        for it, scene in enumerate(SCENES)
    ]


def measure(recordings, seed):
    figures, gaps, scenes = (
        {},
        [],
        {name: scene_takes(recordings, name, seed) for name in ("singing", "speech")},
    )
    for (name, preset), floors in FLOORS.items():
        takes = scenes[name]
        pairs = [
            [stream(take.samples, take.rate, [len(take.samples)], preset=preset) for take in own]
            for own in takes
        ]
        for kind, floor in enumerate(floors):
            tracks = [[pair[kind] for pair in own] for own in pairs]
            scores = [
                f1(
                    [
                        count(take, rows.time_s, rows.frequency_hz, rows.locked)
                        for take, rows in zip(*own, strict=True)
                    ]
                )
                for own in zip(takes, tracks, strict=True)
            ]
            figures[at_least(floor, f"F1 of {name} in scenes, {preset}{', live' * kind}")] = np.mean(scores)
            gaps.append(confidence_gaps(*([it for own in every for it in own] for every in (takes, tracks))))
    return figures | {
        at_most(0.16, "Voices, largest gap between confidence and the share right"): np.nanmax(
            np.abs(np.nanmean(gaps, axis=0))
        )
    }
