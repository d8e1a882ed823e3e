"""Deciding how a channel is best explained: by one unbroken path, or stretch by stretch."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from streamtrack.fitted_parameters import SmootherParameters
from streamtrack.model.structure import PRIOR_ORDERS
from streamtrack.offline.iterated.chain import Chain
from streamtrack.offline.iterated.curve import Curve
from streamtrack.offline.iterated.moves import most_windows
from streamtrack.offline.iterated.presence import signal_log_odds
from streamtrack.offline.iterated.prior import SmootherModel
from streamtrack.offline.iterated.search import Modes, Options, Progress, penalised, search
from streamtrack.offline.recording import LEAST_SAMPLES, Recording
from streamtrack.offline.request import Request
from streamtrack.offline.stretches import FirstPass, around, settle_stretch

ORDERS = {"steady": 0, **PRIOR_ORDERS}

_MOST_SAMPLES = 2**15
"""In the band. The search takes seconds for this many, and a longer recording is streamed."""
_WORTH_CUTTING = 2**13
_MOST_INPUT_SAMPLES = 2**23
_CLEAR_DB = 3.0
_GAP_STEPS = 100
_RESOLVED_LINES = 10
_MOST_JUMPS = 4
_FEW_WINDOWS = 25
_MOST_COMPARED = 12
_NUMBERS_PER_STRETCH = 4
"""What a stretch fits beyond what `penalised` counts: its two ends, its noise and its amplitude."""


@dataclass(frozen=True)
class Analysis:
    """One channel.

    Attributes:
        chains: One for each track that was found, where unbroken paths explain the channel best.
        first_pass: None for uneven samples.
    """

    chains: list[Chain]
    first_pass: FirstPass | None


def portion(progress: Progress, start: float, end: float) -> Progress:
    """For a step that takes up part of the whole."""
    return lambda fraction: progress(start + (end - start) * fraction)


def analyse(request: Request, channel: int, progress: Progress) -> Analysis:
    """Search the whole channel if it is short enough, and keep the result unless stretches are likelier."""
    if not request.even:
        return Analysis(_uneven_chains(request, channel, progress), None)
    first = FirstPass.of(request, channel, portion(progress, 0.0, 0.2))
    streamed = Analysis([], first)
    if not _worth_searching(request, first):
        return streamed
    if (recording := request.recording(channel)) is None:
        return streamed
    options = _options(request)
    recording = _within_band(request, recording, first, options.harmonics[-1])
    if len(recording.values) > _MOST_SAMPLES:
        return streamed
    hints = [first.joined()] if first.stretches else []
    if (found := search(recording, options, hints, portion(progress, 0.2, 1.0))) is None:
        return streamed
    if _blends_lines(found, first, request.span_s):
        return streamed
    log_odds = signal_log_odds(recording, found)
    # The tracker follows the noise spectrum, so it can hear a line that the search loses under rumble.
    if (log_odds < 0 and first.locked_s > 0.25 * request.span_s) or _stretches_are_likelier(
        recording, found, first
    ):
        return streamed
    return Analysis([Chain([Curve.of(recording, found, log_odds)], request.span_s)], first)


def _worth_searching(request: Request, first: FirstPass) -> bool:
    """Not for several tracks or a run of notes, nor for a long, lively track that the tracker follows."""
    if request.settings.tracks > 1 or first.jumps > _MOST_JUMPS or len(request.samples) > _MOST_INPUT_SAMPLES:
        return False
    if first.locked_s < 0.25 * request.span_s or not first.stretches:
        return True
    low_hz, high_hz = np.percentile(first.joined().frequency_hz, [5, 95])
    windows = request.span_s / first.window_s
    # Where the signal is clear, breaks in the lock are real pauses, as between syllables.
    paused = len(first.stretches) > 2 and first.snr_db > _CLEAR_DB
    if (first.jumps > 1 or paused) and windows > _FEW_WINDOWS:
        return False
    return bool(
        (high_hz - low_hz) * first.window_s < 0.5 or windows < most_windows(int(first.settings.harmonics))
    )


def _options(request: Request) -> Options:
    settings, counts = request.settings, request.harmonic_counts
    if request.given is not None and request.given.smoother is not None:
        return Options(counts, model=model_of(request.given.smoother))
    orders = (3, 2, 1) if settings.prior == "auto" else (PRIOR_ORDERS[settings.prior],)
    return Options(counts, orders, (False, True) if settings.link == "auto" else (settings.link == "exp",))


def model_of(table: SmootherParameters) -> SmootherModel:
    """The stored model. The noise level is the recording's own, and is still to be found."""
    numbers = (
        table.length_scale_s,
        table.magnitude,
        table.damping_per_s,
        table.dispersion,
        table.independence,
    )
    return SmootherModel(
        table.coherent, ORDERS[table.prior], table.link == "exp", *numbers, noise_variance=1.0
    )


def _within_band(request: Request, recording: Recording, first: FirstPass, harmonics: int) -> Recording:
    """Cutting out the band blurs the ends, so do it only if the rest is coloured, or dear to keep."""
    if not request.settings.decimate:
        return recording
    low_hz, high_hz = recording.occupied_band(harmonics)
    in_band = (high_hz - low_hz) * recording.span_s
    if in_band > _MOST_SAMPLES / 2 and first.jumps == 0 and first.locked_s > 0.5 * request.span_s:
        margin_hz = max(8 / first.window_s, 0.25 * _WORTH_CUTTING / recording.span_s)
        return around(recording, first.joined(), min(harmonics, int(first.settings.harmonics)), margin_hz)
    wasteful = len(recording.values) > max(_WORTH_CUTTING, 3 * in_band)
    if wasteful:
        spare_hz = max(0.0, 0.75 * _WORTH_CUTTING - in_band) / recording.span_s / 2
        wider = max(low_hz - spare_hz, recording.bottom_hz), min(high_hz + spare_hz, recording.top_hz)
        if not recording.is_coloured_outside(low_hz, high_hz):
            return recording.cut_to(*wider)
    return (
        recording.cut_to(low_hz, high_hz)
        if wasteful or recording.is_coloured_outside(low_hz, high_hz)
        else recording
    )


def _blends_lines(found: Modes, first: FirstPass, span_s: float) -> bool:
    """Whether the path beats wildly between lines, one of which the tracker follows all the way."""
    if first.locked_s < 0.8 * span_s or span_s < _FEW_WINDOWS * first.window_s:
        return False
    path, ridge = found.modes[0].path, first.joined()
    apart_hz = np.abs(np.interp(ridge.time_s, path.time_s, path.frequency_hz) - ridge.frequency_hz)
    return bool(found.window_s < first.window_s and np.median(apart_hz) * first.window_s > 1)


def _stretches_are_likelier(recording: Recording, found: Modes, first: FirstPass) -> bool:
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
        score += replace(recording, values=recording.values[unclaimed]).white_log_likelihood
    return score > found.score


def _uneven_chains(request: Request, channel: int, progress: Progress) -> list[Chain]:
    """Uneven samples cannot be streamed, so a long recording, or one made of bursts, is searched in parts."""
    if (recording := request.recording(channel)) is None:
        return []
    steps_s = np.diff(recording.time_s)
    gaps = steps_s > _GAP_STEPS * recording.step_s
    cuts = np.flatnonzero(gaps) + 1 if steps_s[gaps].sum() > recording.span_s / 2 else np.zeros(0, int)
    bursts = np.split(np.arange(len(recording.values)), cuts)
    parts = [
        part for burst in bursts for part in np.array_split(burst, math.ceil(len(burst) / _MOST_SAMPLES))
    ]
    tracks: list[list[Curve]] = [[] for _ in range(request.settings.tracks)]
    for index, part in enumerate(parts):
        within = replace(recording, time_s=recording.time_s[part], values=recording.values[part])
        if len(part) >= LEAST_SAMPLES and within.span_s > 0:
            share = portion(progress, index / len(parts), (index + 1) / len(parts))
            for curves, curve in zip(tracks, _peel_tracks(request, within, share), strict=False):
                curves.append(curve)
    return [Chain(curves, request.span_s) for curves in tracks if curves]


def _peel_tracks(request: Request, recording: Recording, progress: Progress) -> list[Curve]:
    """Find the strongest track, take it away, and go on; then find each again without the others."""
    curves: dict[int, Curve] = {}
    tracks, options = request.settings.tracks, _options(request)
    finest_s = min(_RESOLVED_LINES * tracks / (recording.fmax - recording.fmin), recording.span_s / 4)
    turns = [0] if tracks == 1 else 2 * [*range(tracks)]
    for turn, track in enumerate(turns):
        values = recording.values.copy()
        for other, curve in curves.items():
            if other != track:
                signal = curve.signal(recording.time_s) / recording.scale
                values -= signal if recording.iq else signal.real
        rest = replace(recording, values=values)
        found = search(
            rest,
            replace(options, finest_s=finest_s if tracks > 1 and turn < tracks else 0.0),
            [],
            portion(progress, turn / len(turns), (turn + 1) / len(turns)),
        )
        if found is not None:
            curves[track] = Curve.of(rest, found, signal_log_odds(rest, found))
    return list(curves.values())
