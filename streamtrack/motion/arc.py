"""The phase of a target that is too slow to be told from a static echo by its frequency, such as a chest.

A clutter filter takes such a target away with the echo, and without one the echo bends its phase. But their
sum moves on a circle about the echo, so the phase is read as the angle about that circle's centre.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Complexes, Floats, Indices
from streamtrack.motion.circle import Circle, fit_circle

_PERIOD_S, _SPAN_S, _FEWEST_CELLS = 0.5, 0.1, 8
"""The circle is fitted again after each period. The angle is smoothed over at most a span on each side."""
_FIRST_PERIODS, _MOST_PERIODS, _MOST_POINTS = 10, 60, 2000
"""How far back a fit looks to find an arc, and how far along one that it has found."""
_LEAST_ECHO = 0.03
"""Of the radius."""
_MOST_RESIDUAL = 2.0
"""A parabola suits the angles if it leaves no more than this times the noise's variance."""


class _Fit(NamedTuple):
    circle: Circle
    first: int
    """The cell at which the arc began."""
    origin: complex
    """The point there."""
    turns: int
    """The whole turns from there to the period's last cell."""


class Arc:
    """Takes one channel's *cells*, which are the means of equal runs of IQ samples.

    Args:
        slow_hz: The mean shift above which a target is left to the tracker.
        hidden_hz: The same, where there is no static echo.
    """

    def __init__(self, cell_s: float, slow_hz: float, hidden_hz: float) -> None:
        self._cell_s, self._slow_hz, self._hidden_hz = cell_s, slow_hz, hidden_hz
        self._period, self._span = (max(round(it / cell_s), _FEWEST_CELLS) for it in (_PERIOD_S, _SPAN_S))
        self._periods: dict[int, Complexes] = {}
        self._fits: dict[int, _Fit] = {}
        """By the period after the one that each was fitted up to."""
        self._count = 0

    @property
    def found(self) -> bool:
        """Whether any of the cells that are not forgotten lie on an arc."""
        return bool(self._fits)

    def add(self, cells: Complexes) -> None:
        while len(cells):
            number, done = divmod(self._count, self._period)
            taken = min(len(cells), self._period - done)
            if number not in self._periods:
                self._periods[number] = np.full(self._period, np.nan, complex)
            self._periods[number][done : done + taken] = cells[:taken]
            cells, self._count = cells[taken:], self._count + taken
            if done + taken == self._period:
                self._fit(number + 1)

    def skip(self, count: int) -> None:
        """A gap that reaches the end of a period ends the arc."""
        self._count += count

    def forget(self, before_s: float) -> None:
        needed = min(
            int(before_s / self._cell_s / self._period) - 2, self._count // self._period - _MOST_PERIODS
        )
        for kept in (self._periods, self._fits):
            while kept and (oldest := next(iter(kept))) < needed:
                del kept[oldest]

    def read(self, cells: Floats, ahead_s: float) -> Floats:
        """The cycles since the arc began and the shift in Hz, or NaN, at these fractional cells.

        It uses those up to ``ahead_s`` later, if they were measured.
        """
        read, newest = np.full((2, len(cells)), np.nan), np.floor(cells - 0.5).astype(int)
        numbers = (newest + 1) // self._period
        for number in self._fits.keys() & set(numbers.tolist()):
            fit, first = self._fits[number], number * self._period - 1 - 2 * self._span
            angles = _unwrapped(self._cells(first, first + self._period + 3 * self._span + 2), fit)
            angles += math.tau * (fit.turns - np.rint(angles[2 * self._span] / math.tau))
            rows, span = np.flatnonzero(numbers == number), self._span
            while len(rows):
                ahead = min(span, int(ahead_s / self._cell_s))
                found, residuals = _parabolas(
                    angles, newest[rows] - first, cells[rows] - newest[rows], span, ahead
                )
                suits = (residuals <= _MOST_RESIDUAL * fit.circle.misfit) | (span == 1)
                read[:, rows[suits]] = found[:, suits] / math.tau / [[1], [self._cell_s]]
                rows, span = rows[~suits], max(span // 3, 1)
        if ahead_s and (unread := np.isnan(read[0]) & np.isin(numbers, list(self._fits))).any():
            read[:, unread] = self.read(cells[unread], 0.0)
        return read

    def _cells(self, first: int, stop: int) -> Complexes:
        numbers, missing = (
            range(first // self._period, (stop - 1) // self._period + 1),
            np.full(self._period, np.nan),
        )
        joined = np.concatenate([self._periods.get(number, missing) for number in numbers])
        return joined[first % self._period :][: stop - first]

    def _fit(self, number: int) -> None:
        end, before = number * self._period, self._fits.get(number - 1)
        first = before.first if before else max(end - _FIRST_PERIODS * self._period, 0)
        points = self._cells(max(first, end - _MOST_PERIODS * self._period), end)
        measured = points[~np.isnan(points)]
        circle = fit_circle(measured[:: -(len(measured) // _MOST_POINTS + 1)])
        if np.isnan(points[-1]) or not circle:
            return
        recent = (measured[-self._period :] - circle.centre) / circle.radius
        pace = abs(np.angle(recent[1:] * recent[:-1].conj()).mean()) / (math.tau * self._cell_s)
        on_circle = np.mean((np.abs(recent) - 1) ** 2) < 4 * circle.misfit + 1e-2
        fastest_hz = self._slow_hz if abs(circle.centre) > _LEAST_ECHO * circle.radius else self._hidden_hz
        if not on_circle or (pace > fastest_hz and not before):
            return
        fit = _Fit(circle, first, before.origin if before else measured[0], 0)
        if before:  # The new centre moves the old period's angle only a little.
            angles = _unwrapped(points[-self._period - 1 :], fit)
            then = math.tau * before.turns + _unwrapped(points[-self._period - 1 : -self._period], before)[0]
            angles += math.tau * np.rint((then - angles[0]) / math.tau)
        else:
            angles = _unwrapped(points, fit)
        self._fits[number] = fit._replace(turns=round(angles[-1] / math.tau))


def _unwrapped(points: Complexes, fit: _Fit) -> Floats:
    """Their angles from the origin, about the centre."""
    angles = np.angle((points - fit.circle.centre) / (fit.origin - fit.circle.centre))
    angles[~np.isnan(angles)] = np.unwrap(angles[~np.isnan(angles)])
    return angles


@cache
def _design(span: int, ahead: int) -> tuple[Floats, Floats]:
    powers = np.vander(np.arange(ahead - 2 * span, ahead + 1.0) / span, 3, increasing=True)
    return powers, np.linalg.pinv(powers)


def _parabolas(
    angles: Floats, places: Indices, later: Floats, span: int, ahead: int
) -> tuple[Floats, Floats]:
    """Fit one around each place. Returns its value and slope a little ``later``, and what it leaves."""
    powers, solver = _design(span, ahead)
    near = angles[places[:, None] + np.arange(ahead - 2 * span, ahead + 1)]
    terms = near @ solver.T
    (level, slope, bend), later = terms.T, later / span
    found = np.array([level + later * (slope + later * bend), (slope + 2 * later * bend) / span])
    return found, np.var(near - terms @ powers.T, axis=1)
