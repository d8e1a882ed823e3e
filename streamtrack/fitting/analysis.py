"""Deciding how a channel is best explained: by one unbroken path, or stretch by stretch."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from streamtrack.fitting.curve import Curve
from streamtrack.fitting.job import Job
from streamtrack.fitting.moves import most_windows
from streamtrack.fitting.parameters import SmootherParameters
from streamtrack.fitting.presence import signal_log_odds
from streamtrack.fitting.prior import Model
from streamtrack.fitting.recording import LEAST_SAMPLES, Recording
from streamtrack.fitting.search import Found, Options, Progress, penalised, search
from streamtrack.fitting.stretches import FirstPass, around, settle_stretch
from streamtrack.model.structure import PRIOR_ORDERS

ORDERS = {"steady": 0, **PRIOR_ORDERS}

_MOST_SAMPLES = 2**15
"""In the band. The search takes seconds for this many, and a longer recording is streamed."""
_WORTH_CUTTING = 2**13
_MOST_INPUT_SAMPLES = 2**23
_MOST_JUMPS = 4
_FEW_WINDOWS = 25
_MOST_COMPARED = 12
_NUMBERS_PER_STRETCH = 4
"""What a stretch fits for itself, beyond what `penalised` counts: its two ends, and its noise and amplitude."""


@dataclass(frozen=True)
class Analysis:
    """One channel.

    Attributes:
        curves: One for each track that was found, where unbroken paths explain the channel best.
        first_pass: None for uneven samples.
    """

    curves: list[Curve]
    first_pass: FirstPass | None


def portion(progress: Progress, start: float, end: float) -> Progress:
    """For a step that takes up part of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)


def analyse(job: Job, channel: int, progress: Progress) -> Analysis:
    """Search the whole channel where it is short enough, and keep the result unless stretches are likelier."""
    if not job.even:
        return Analysis(_peel_tracks(job, channel, progress), None)
    first = FirstPass.of(job, channel, portion(progress, 0.0, 0.2))
    streamed = Analysis([], first)
    if not _worth_searching(job, first):
        return streamed
    if (recording := job.recording(channel)) is None:
        return streamed
    options = _options(job)
    recording = _within_band(job, recording, first, options.harmonics[-1])
    if len(recording.values) > _MOST_SAMPLES:
        return streamed
    hints = [first.joined()] if first.stretches else []
    if (found := search(recording, options, hints, portion(progress, 0.2, 1.0))) is None:
        return streamed
    log_odds = signal_log_odds(recording, found)
    # The tracker follows the noise spectrum, so it can hear a line that the search loses under rumble.
    if (log_odds < 0 and first.locked_s > 0.25 * job.span_s) or _stretches_are_likelier(
        recording, found, first
    ):
        return streamed
    return Analysis([Curve.of(recording, found, log_odds)], first)


def _worth_searching(job: Job, first: FirstPass) -> bool:
    """Not for several tracks or a run of notes, nor for a long, lively track that the tracker follows."""
    if job.settings.tracks > 1 or first.jumps > _MOST_JUMPS or len(job.samples) > _MOST_INPUT_SAMPLES:
        return False
    if first.locked_s < 0.25 * job.span_s or not first.stretches:
        return True
    low_hz, high_hz = np.percentile(first.joined().frequency_hz, [5, 95])
    windows = job.span_s / first.window_s
    if first.jumps > 1 and windows > _FEW_WINDOWS:
        return False
    return bool(
        (high_hz - low_hz) * first.window_s < 0.5 or windows < most_windows(int(first.settings.harmonics))
    )


def _options(job: Job) -> Options:
    settings, counts = job.settings, job.harmonic_counts
    if job.given is not None and job.given.smoother is not None:
        return Options(counts, model=model_of(job.given.smoother))
    orders = (3, 2, 1) if settings.prior == "auto" else (PRIOR_ORDERS[settings.prior],)
    return Options(counts, orders, (False, True) if settings.link == "auto" else (settings.link == "exp",))


def model_of(table: SmootherParameters) -> Model:
    """The stored model. The noise level is the recording's own, and is still to be found."""
    numbers = (
        table.length_scale_s,
        table.magnitude,
        table.damping_per_s,
        table.dispersion,
        table.independence,
    )
    return Model(table.coherent, ORDERS[table.prior], table.link == "exp", *numbers, noise_variance=1.0)


def _within_band(job: Job, recording: Recording, first: FirstPass, harmonics: int) -> Recording:
    """Cut out the band if the rest is not white or is most of a long recording; cutting blurs the two ends."""
    if not job.settings.decimate:
        return recording
    low_hz, high_hz = recording.occupied_band(harmonics)
    in_band = (high_hz - low_hz) * recording.span_s
    if in_band > _MOST_SAMPLES / 2 and first.jumps == 0 and first.locked_s > 0.5 * job.span_s:
        margin_hz = max(8 / first.window_s, 0.25 * _WORTH_CUTTING / recording.span_s)
        return around(recording, first.joined(), min(harmonics, int(first.settings.harmonics)), margin_hz)
    wasteful = len(recording.values) > max(_WORTH_CUTTING, 3 * in_band)
    if wasteful:
        spare_hz = max(0.0, _WORTH_CUTTING / 4 - in_band) / recording.span_s / 2
        wider = max(low_hz - spare_hz, recording.bottom_hz), min(high_hz + spare_hz, recording.top_hz)
        if not recording.is_coloured_outside(low_hz, high_hz):
            return recording.cut_to(*wider)
    return (
        recording.cut_to(low_hz, high_hz)
        if wasteful or recording.is_coloured_outside(low_hz, high_hz)
        else recording
    )


def _stretches_are_likelier(recording: Recording, found: Found, first: FirstPass) -> bool:
    """Whether separate notes, with noise between them, explain the samples better than one path does."""
    if not 2 <= len(first.stretches) <= _MOST_COMPARED:
        return False
    counts, score = [len(found.modes[0].path.offsets)], 0.0
    unclaimed = np.ones(len(recording.values), bool)
    for stretch in first.stretches:
        part = recording.between(stretch.time_s[0], stretch.time_s[-1])
        if len(part.values) >= LEAST_SAMPLES:
            score += penalised(*settle_stretch(part, stretch, counts, 2))
            score -= _NUMBERS_PER_STRETCH / 2 * math.log(recording.count)
            unclaimed &= (recording.time_s < part.time_s[0]) | (recording.time_s > part.time_s[-1])
    if unclaimed.any():
        score += replace(recording, values=recording.values[unclaimed]).white_log_likelihood()
    return score > found.score


def _peel_tracks(job: Job, channel: int, progress: Progress) -> list[Curve]:
    """Find the strongest track, take it away, and go on; then find each again without the others."""
    tracks, recording = job.settings.tracks, job.recording(channel)
    if recording is None:
        return []
    curves: dict[int, Curve] = {}
    turns = [*range(tracks), *range(tracks - 1)]
    for turn, track in enumerate(turns):
        values = recording.values.copy()
        for other, curve in curves.items():
            if other != track:
                signal = curve.signal(recording.time_s) / recording.scale
                values -= signal if recording.iq else signal.real
        rest = replace(recording, values=values)
        found = search(rest, _options(job), [], portion(progress, turn / len(turns), (turn + 1) / len(turns)))
        if found is not None:
            curves[track] = Curve.of(rest, found, signal_log_odds(rest, found))
    return list(curves.values())
