"""Fitting a circle to IQ points. One moving reflector draws an arc, whose centre is the static echo."""

from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Complexes

_FEWEST_POINTS = 16
_MOST_MISFIT = 0.06
"""The points' variance about the circle, over its squared radius."""
_LEAST_BEND = 1.5
"""The points' variance across the arc's chord, over that of their noise."""
_MOST_ERROR = 0.03
"""The standard error of the centre, over the radius."""
_CONSTRAINT = np.linalg.inv([[8, 0, 0, 2], [0, 1, 0, 0], [0, 0, 1, 0], [2, 0, 0, 0]])


class Circle(NamedTuple):
    centre: complex
    radius: float
    misfit: float
    """The points' variance about it, in squared radii."""


def fit_circle(points: Complexes) -> Circle | None:
    """The circle on which the points clearly lie, if there is one.

    This is the "hyper" fit of Al-Sharadqah and Chernov (2009), which noise does not bias on a short arc.
    """
    if len(points) < _FEWEST_POINTS or not (spread := points.std()) > 1e-9 * abs(mean := points.mean()):
        return None
    z = (points - mean) / spread
    terms = np.array([z.real**2 + z.imag**2, z.real, z.imag, np.ones(len(z))])
    moments = terms @ terms.T / len(z)
    values, vectors = np.linalg.eig(_CONSTRAINT @ moments)
    a, b, c, d = equation = vectors.real[:, np.argsort(values.real)[1]]
    if not (a and (size := b * b + c * c - 4 * a * d) > 0):
        return None
    noise, squared_radius = abs(equation @ moments @ equation) / size, size / (2 * a) ** 2
    bend = np.linalg.eigvalsh(moments[1:3, 1:3])[0] - noise
    if noise > min(_MOST_MISFIT * squared_radius, bend / _LEAST_BEND, _MOST_ERROR**2 * len(z) * bend):
        return None
    return Circle(
        mean - spread * complex(b, c) / (2 * a), spread * squared_radius**0.5, noise / squared_radius
    )
