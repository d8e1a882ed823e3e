"""`posterior`: the frequency at any time, and the signal without its noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.estimates import Estimates
from streamtrack.fitting.analysis import analyse
from streamtrack.fitting.curve import Curve, Reading
from streamtrack.fitting.job import Job, as_times
from streamtrack.fitting.linear import Floats
from streamtrack.fitting.offline import rows_of
from streamtrack.fitting.search import Found
from streamtrack.fitting.stretches import cut_piece, split
from streamtrack.model.structure import PRIOR_ORDERS
from streamtrack.settings import Settings, resolve

_PIECE_WINDOWS = 300
_SURE_LOG_ODDS = 50.0
"""The streaming tracker has already decided that a stretch is a signal."""


class Posterior:
    """What a whole recording says of its signal, at any time. Made by `posterior`."""

    def __init__(self, job: Job, one_channel: bool) -> None:
        self._job, self._one_channel = job, one_channel
        self._curves = [_curves_by_track(job, channel) for channel in range(job.samples.shape[1])]

    def at(self, times: ArrayLike) -> Estimates:
        """A row for each of ``times``, channel and track. Outside the recording, it is a forecast."""
        job, time_s = self._job, as_times(times)
        parts = []
        for channel, tracks in enumerate(self._curves):
            readings = [self._read(curves, time_s - job.start_s) for curves in tracks if curves]
            rows = rows_of(readings, time_s, job.settings, job.band)
            parts.append(replace(rows, channel=np.full(len(rows), channel)))
        order = np.arange(len(parts) * len(parts[0])).reshape(len(parts), len(time_s), job.settings.tracks)
        return Estimates.concatenate(parts)[order.swapaxes(0, 1).ravel()]

    def signal(self, times: ArrayLike | None = None) -> NDArray[Any]:
        """The tracks' harmonics with no noise and no offset, shaped like the samples. By default, at their times."""
        job = self._job
        time_s = job.time_s() if times is None else as_times(times) - job.start_s
        total = np.zeros((len(time_s), len(self._curves)), complex)
        for channel, tracks in enumerate(self._curves):
            for curves in tracks:
                for curve, rows, heard in self._nearest(curves, time_s):
                    if curve.knots.confidence.max() >= 0.5:
                        total[rows[heard], channel] += curve.signal(time_s[rows[heard]])
        signal = total if job.iq else total.real.copy()
        return signal[:, 0] if self._one_channel else signal

    def _read(self, curves: list[Curve], time_s: Floats) -> Reading:
        table = np.empty((len(Reading._fields), len(time_s)))
        for curve, rows, heard in self._nearest(curves, time_s):
            reading = curve.at(time_s[rows])
            table[:, rows] = reading._replace(
                confidence=reading.confidence * heard, amplitude=reading.amplitude * heard
            )
        return Reading(*table)

    def _nearest(
        self, curves: list[Curve], time_s: Floats
    ) -> Iterator[tuple[Curve, NDArray[Any], NDArray[Any]]]:
        """Each curve, the times that are nearest to it, and which of those are not in a pause beside it."""
        spans = np.array([curve.span_s for curve in curves]).reshape(-1, 2)
        nearest = np.searchsorted((spans[:-1, 1] + spans[1:, 0]) / 2, time_s)
        order = np.argsort(nearest, kind="stable")
        groups = np.split(order, np.searchsorted(nearest[order], np.arange(1, len(curves))))
        for curve, (start_s, end_s), rows in zip(curves, spans, groups, strict=False):
            recorded_s = np.clip(time_s[rows], 0, self._job.span_s)
            yield curve, rows, np.maximum(start_s - recorded_s, recorded_s - end_s) <= curve.window_s / 2


def _curves_by_track(job: Job, channel: int) -> list[list[Curve]]:
    analysis = analyse(job, channel, lambda _: None)
    if analysis.curves or (first := analysis.first_pass) is None:
        return [[curve] for curve in analysis.curves]
    tracks: list[list[Curve]] = [[] for _ in range(job.settings.tracks)]
    order = PRIOR_ORDERS.get(job.settings.prior, 2)
    for stretch, track in zip(first.stretches, first.tracks, strict=True):
        for part in split(stretch, _PIECE_WINDOWS):
            if (piece := cut_piece(job, channel, part, job.harmonic_counts, order)) is not None:
                found = Found([piece.solution], [1.0], part.window_s, piece.solution.log_likelihood)
                tracks[track].append(Curve.of(piece.recording, found, _SURE_LOG_ODDS))
    return tracks


def posterior(
    samples: ArrayLike,
    sample_rate: float | None = None,
    settings: Settings | None = None,
    *,
    times: ArrayLike | None = None,
    start_s: float = 0.0,
    **overrides: Any,
) -> Posterior:
    """Fit and smooth a whole recording, to be read at any time. Arguments are as for `track`.

    It always uses the iterated smoother on all the samples, so ``filter``, ``hop`` and ``lag`` play no part.

    >>> time_s = np.arange(2000) / 1000
    >>> noisy = np.sin(2 * np.pi * (50 + 5 * time_s) * time_s) + np.random.default_rng(0).normal(0, 0.1, 2000)
    >>> posterior(noisy, 1000, fmin=20, fmax=100).at([1.0005, 2.1]).frequency_hz.round()
    array([60., 71.])
    """
    job = Job.of(samples, sample_rate, times, start_s, resolve(settings, overrides))
    return Posterior(job, np.ndim(samples) == 1)
