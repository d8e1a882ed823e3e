"""Finding the static echo that lies under a slow target's, in IQ samples.

One moving reflector draws an arc, and the static echo is the arc's centre. A high-pass filter would take the
target away with it, and the mean of an arc is not its centre. So a circle is fitted to the recent samples.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Complexes, Floats
from streamtrack.conditioning.stage import Stage, with_missing

_CELL_S, _PERIOD_S, _FEWEST_CELLS = 1e-3, 0.25, 16
"""The points are the means of cells, and the circle is fitted again after each period."""
_MEMORY_S = 30.0
_MOST_MISFIT = 0.06
"""The points' variance about the circle, over its squared radius."""
_LEAST_BEND = 2.0
"""The points' spread across the arc's chord, over that of their noise."""
_MOST_ERROR = 0.03
"""The standard error of the centre, over the radius."""


def fit_circle(moments: Floats) -> tuple[complex, float]:
    """The centre and the radius from the sums of vvᵀ, where v is (x² + y², x, y, 1). NaN if it is no arc.

    This is the "hyper" fit of Al-Sharadqah and Chernov (2009), which noise does not bias on a short arc.
    """
    nothing, count = (complex(math.nan), math.nan), moments[3, 3]
    if not (count > 0 and np.isfinite(moments).all()):
        return nothing
    x, y = moments[3, 1:3] / count
    spread = moments[3, 0] / count - x * x - y * y
    if not spread > 1e-9 * (x * x + y * y):
        return nothing
    moved = np.array([[1, -2 * x, -2 * y, x * x + y * y], [0, 1, 0, -x], [0, 0, 1, -y], [0, 0, 0, 1]])
    moved /= np.array([spread, spread**0.5, spread**0.5, 1])[:, None]
    central = moved @ moments @ moved.T / count
    constraint = np.array([[8.0, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [2, 0, 0, 0]])
    values, vectors = np.linalg.eig(np.linalg.solve(constraint, central))
    a, b, c, d = vectors.real[:, np.argsort(values.real)[1]]
    squared_radius = b * b + c * c - 4 * a * d  # Times 4a².
    if not (a and squared_radius > 0):
        return nothing
    noise = abs(np.array([a, b, c, d]) @ central @ [a, b, c, d]) / squared_radius
    squared_radius /= 4 * a * a
    bend = np.linalg.eigvalsh(central[1:3, 1:3])[0] - noise
    if noise > _MOST_MISFIT * squared_radius or bend < _LEAST_BEND * noise or noise > _MOST_ERROR**2 * count * bend:
        return nothing
    return complex(x, y) - complex(b, c) / (2 * a) * spread**0.5, math.sqrt(squared_radius * spread)


class StaticEcho(Stage):
    """Fits each channel's circle. With ``cancel``, it subtracts the centre of one that fits."""

    def __init__(self, sample_rate: float, channels: int, cancel: bool) -> None:
        self._cell, self._cancel = max(round(_CELL_S * sample_rate), 1), cancel
        self.cell_s = self._cell / sample_rate
        self._period = self._cell * max(round(_PERIOD_S / self.cell_s), _FEWEST_CELLS)
        self._kept = math.exp(-self._period / sample_rate / _MEMORY_S)
        self._moments, self._centres = np.zeros((channels, 4, 4)), np.full((2, channels), np.nan, complex)
        """The centres are those at the start and the end of this period."""
        self._origins, self._scales = np.full(channels, np.nan, complex), np.ones(channels)
        self._waiting: list[Complexes] = []
        self._position = 0

    def process(self, samples: NDArray[Any]) -> NDArray[Any]:
        values, start = with_missing(samples), 0
        while start < len(values):
            done = self._position % self._period
            piece = values[start : start + self._period - done]
            self._waiting.append(piece.copy())
            if self._cancel:  # The centre moves evenly, so that the phase makes no jump.
                before, after = np.nan_to_num(self._centres)
                piece -= before + (after - before) * ((done + 1 + np.arange(len(piece))) / self._period)[:, None]
            start, self._position = start + len(piece), self._position + len(piece)
            if self._position % self._period == 0:
                self._fit(np.concatenate(self._waiting).reshape(-1, self._cell, values.shape[1]).mean(axis=1))
                self._waiting = []
        return values

    def skip(self, count: int) -> tuple[NDArray[Any], int]:
        whole = max(count // self._period - 1, 0) * self._period
        self._position += whole
        return self.process(np.full((count - whole, len(self._moments)), np.nan, complex)), whole

    def _fit(self, cells: Complexes) -> None:
        self._centres[0] = self._centres[1]
        for channel, points in enumerate(cells.T):
            points = points[~np.isnan(points)]
            if np.isnan(self._origins[channel]) and len(points) and points.std() > 0:
                self._origins[channel], self._scales[channel] = points.mean(), points.std()
            if np.isnan(self._origins[channel]):
                continue
            z = np.clip(((points - self._origins[channel]) / self._scales[channel]).view(float), -1e30, 1e30).view(complex)
            terms = np.array([z.real**2 + z.imag**2, z.real, z.imag, np.ones(len(z))])
            self._moments[channel] = self._kept * self._moments[channel] + terms @ terms.T
            centre = fit_circle(self._moments[channel])[0]
            self._centres[1, channel] = self._origins[channel] + self._scales[channel] * centre
