"""The stretches on which the streaming tracker locks, each settled by the iterated smoother."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from streamtrack.estimates import EVEN_ODDS, Estimates
from streamtrack.offline.iterated import moves
from streamtrack.offline.iterated.ridges import Ridge
from streamtrack.offline.iterated.search import Progress, choose_harmonics
from streamtrack.offline.iterated.smoother import Solution, settle, tune
from streamtrack.offline.recording import Recording
from streamtrack.offline.request import Request
from streamtrack.settings import Settings
from streamtrack.tracker import Tracker

_JUMP_CYCLES = 3.0
"""Per window: a greater change between rows than the rate explains is a new note."""
_CHUNKS = 50
_LONGEST_CHUNK = 2**18
_TUNED = ("noise_variance", "damping_per_s", "dispersion", "length_scale_s", "magnitude")


class Piece(NamedTuple):
    """Part of a channel, and a path through it."""

    recording: Recording
    solution: Solution


@dataclass(frozen=True)
class FirstPass:
    """What the streaming tracker made of a channel with the preset's parameters.

    Attributes:
        settings: Its choices while it was locked.
        stretches: Unbroken locked runs of each track, in order of their starts.
        tracks: Which track each stretch is of.
        snr_db: The median of the locked rows.
    """

    settings: Settings
    stretches: list[Ridge]
    tracks: list[int]
    snr_db: float

    @classmethod
    def of(cls, request: Request, channel: int, progress: Progress) -> FirstPass:
        """Track a channel of even samples."""
        settings = replace(
            request.settings, params="fixed", filter="ekf", hop="auto", lag="auto", prior="auto", link="auto"
        )
        tracker, samples = (
            Tracker(request.sample_rate, settings, threshold=EVEN_ODDS),
            request.samples[:, channel],
        )
        size = min(max(len(samples) // _CHUNKS, 4096), _LONGEST_CHUNK)
        parts: list[Estimates] = []
        votes: Counter[Settings] = Counter()
        for start in range(0, len(samples) + size, size):
            parts.append(
                tracker.process(samples[start : start + size]) if start < len(samples) else tracker.flush()
            )
            votes[tracker.settings] += int(parts[-1].locked.sum())
            progress(min(start / max(len(samples), 1), 1.0))
        chosen = replace(votes.most_common(1)[0][0], threshold=settings.threshold)
        rows = Estimates.concatenate(parts)
        runs = [
            (run, track)
            for track in range(settings.tracks)
            for run in _runs(rows[rows.track == track], float(chosen.window))
        ]
        runs.sort(key=lambda pair: pair[0].time_s[0])
        snr_db = float(np.median(rows.snr_db[rows.locked])) if runs else -math.inf
        return cls(chosen, [run for run, _ in runs], [track for _, track in runs], snr_db)

    @property
    def window_s(self) -> float:
        return float(self.settings.window)

    @property
    def locked_s(self) -> float:
        return float(sum(np.ptp(stretch.time_s) for stretch in self.stretches))

    @property
    def jumps(self) -> int:
        """How often a stretch starts away from where the last one ended."""
        gaps_hz = (
            abs(after.frequency_hz[0] - before.frequency_hz[-1]) for before, after in pairwise(self.stretches)
        )
        return sum(gap_hz * self.window_s > _JUMP_CYCLES for gap_hz in gaps_hz)

    def joined(self) -> Ridge:
        """The stretches as one ridge, which runs straight across the pauses."""
        time_s, frequency_hz = (np.concatenate([stretch[i] for stretch in self.stretches]) for i in (0, 1))
        order = np.argsort(time_s)
        return Ridge(time_s[order], frequency_hz[order], self.window_s)


def _runs(rows: Estimates, window_s: float) -> list[Ridge]:
    expected_hz = (rows.rate_hz_s[1:] + rows.rate_hz_s[:-1]) / 2 * np.diff(rows.time_s)
    glides = np.abs(np.diff(rows.frequency_hz) - expected_hz) * window_s < _JUMP_CYCLES
    joined = np.concatenate([[False], rows.locked[1:] & rows.locked[:-1] & glides, [False]])
    edges = np.flatnonzero(np.diff(joined)).reshape(-1, 2)
    runs = [
        Ridge(rows.time_s[first : last + 1], rows.frequency_hz[first : last + 1], window_s)
        for first, last in edges
    ]
    return [run for run in runs if np.ptp(run.time_s) >= window_s]


def split(stretch: Ridge, most_windows: float) -> list[Ridge]:
    """In equal parts that share their ends."""
    count = math.ceil(np.ptp(stretch.time_s) / (most_windows * stretch.window_s))
    cuts = np.linspace(0, len(stretch.time_s) - 1, min(count + 1, len(stretch.time_s))).round().astype(int)
    return [
        Ridge(stretch.time_s[a : b + 1], stretch.frequency_hz[a : b + 1], stretch.window_s)
        for a, b in pairwise(cuts)
    ]


def around(recording: Recording, ridge: Ridge, harmonics: int, margin_hz: float) -> Recording:
    """The band of the ridge's harmonics, cut out if that saves samples or leaves out coloured noise."""
    low, high = float(ridge.frequency_hz.min()), float(ridge.frequency_hz.max())
    bottom = max(min(low, harmonics * low) - margin_hz, recording.bottom_hz)
    top = min(max(high, harmonics * high) + margin_hz, recording.top_hz)
    narrowed = replace(
        recording, fmin=max(recording.fmin, low - margin_hz), fmax=min(recording.fmax, high + margin_hz)
    )
    if narrowed.fmin >= narrowed.fmax:
        narrowed = recording
    if 4 * (top - bottom) < recording.top_hz - recording.bottom_hz or recording.is_coloured_outside(
        bottom, top
    ):
        return narrowed.cut_to(bottom, top)
    return narrowed


def settle_stretch(recording: Recording, stretch: Ridge, counts: list[int], order: int) -> Piece:
    """The paper's model, with its numbers and the number of harmonics fitted to one stretch."""
    solution = settle(recording, moves.from_ridge(recording, stretch, counts[-1], order), 5)
    solution = settle(recording, tune(recording, solution, _TUNED, 6), 8)
    return Piece(recording, choose_harmonics(recording, solution, counts) if len(counts) > 1 else solution)


def under_prior(piece: Piece, order: int) -> Piece:
    """Tuned and settled again, under a prior of this order."""
    solution = settle(piece.recording, moves.with_prior(piece.solution, order, False), 2)
    return Piece(piece.recording, settle(piece.recording, tune(piece.recording, solution, _TUNED, 6), 3))


def cut_piece(request: Request, channel: int, stretch: Ridge, counts: list[int], order: int) -> Piece | None:
    """A stretch cut out of its channel in time and in frequency, and settled. None if that fails."""
    recording = request.recording(channel, stretch.time_s[0], stretch.time_s[-1])
    if recording is None:
        return None
    piece = settle_stretch(
        around(recording, stretch, counts[-1], 8 / stretch.window_s), stretch, counts, order
    )
    return piece if math.isfinite(piece.solution.log_likelihood) else None
