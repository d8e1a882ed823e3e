"""One track's curves, end to end."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Complexes, Floats
from streamtrack.offline.iterated.curve import Curve, TrackPosterior


@dataclass(frozen=True)
class Chain:
    """Curves in order, within a recording that lasts ``span_s``. Each time is read from the nearest."""

    curves: list[Curve]
    span_s: float

    def at(self, time_s: Floats) -> TrackPosterior:
        """In a pause, the frequency is the nearest curve's forecast, and nothing is heard."""
        table = np.empty((len(TrackPosterior._fields), len(time_s)))
        for curve, rows, heard in self.nearest(time_s):
            reading = curve.at(time_s[rows])
            table[:, rows] = reading._replace(
                amplitude=reading.amplitude * heard,
                snr=reading.snr * heard,
                confidence=reading.confidence * heard,
            )
        return TrackPosterior(*table)

    def signal(self, time_s: Floats) -> Complexes:
        """The harmonics of the curves that are locked somewhere. A real signal is the real part."""
        total = np.zeros(len(time_s), complex)
        for curve, rows, heard in self.nearest(time_s):
            if curve.knots.confidence.max() >= 0.5:
                total[rows[heard]] = curve.signal(time_s[rows[heard]])
        return total

    def phases(self, time_s: Floats, harmonics: int) -> tuple[Floats, Floats, Complexes]:
        """As `Curve.phases`, for so many ``harmonics``. The count coasts through each pause."""
        cycles, std = np.empty((2, len(time_s)))
        waves, whole, earlier = np.full((len(time_s), harmonics), np.nan, complex), 0.0, None
        for curve, rows, heard in self.nearest(time_s):
            if earlier is not None:
                between_s = np.array([earlier.span_s[1] + curve.span_s[0]]) / 2
                whole += np.rint(earlier.phases(between_s)[0] - curve.phases(between_s)[0]).item()
            own, std[rows], found = curve.phases(time_s[rows])
            cycles[rows], earlier = own + whole, curve
            waves[rows, : found.shape[1]] = found[:, :harmonics] * heard[:, None]
        return cycles, std, waves

    def nearest(self, time_s: Floats) -> Iterator[tuple[Curve, NDArray[np.intp], NDArray[np.bool_]]]:
        """Each curve, the times that are nearest to it, and which of those are not in a pause beside it."""
        spans = np.array([curve.span_s for curve in self.curves])
        owner = np.searchsorted((spans[:-1, 1] + spans[1:, 0]) / 2, time_s)
        order = np.argsort(owner, kind="stable")
        groups = np.split(order, np.searchsorted(owner[order], np.arange(1, len(self.curves))))
        for curve, (start_s, end_s), rows in zip(self.curves, spans, groups, strict=True):
            recorded_s = np.clip(time_s[rows], 0, self.span_s)
            yield curve, rows, np.maximum(start_s - recorded_s, recorded_s - end_s) <= curve.window_s / 2
