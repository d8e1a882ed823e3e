"""Bounded L-BFGS, as both offline likelihoods use it."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from streamtrack.arrays import Floats

_FAILED = 1e12
"""A cost that sends the line search back from where the filter diverges."""


class Stopping(NamedTuple):
    """Stop after so many steps, or when a step gains this share of all so far, or at this slope."""

    steps: int
    share: float
    slope: float


def descend(
    cost: Callable[[Floats], tuple[float, Floats]],
    start: Floats,
    limits: Floats,
    stretch: Floats,
    stopping: Stopping,
) -> tuple[Floats, float]:
    """The best point met and its cost, which is infinite if no point had a finite one.

    Args:
        cost: Gives the value and the gradient.
        limits: Shape (n, 2): each coordinate's least and greatest value.
        stretch: Roughly the root of each coordinate's information, which makes the problem nearly round.
    """
    from scipy.optimize import minimize

    best, least, first = np.clip(start, *limits.T), math.inf, math.nan

    def stretched_cost(stretched: Floats) -> tuple[float, Floats]:
        nonlocal best, least, first
        value, gradient = cost(stretched / stretch)
        if not (math.isfinite(value) and np.isfinite(gradient).all()):
            return _FAILED, np.zeros(len(start))
        if math.isnan(first):
            first = value  # The stopping rule is relative, so the cost must start from 0.
        if value < least:
            best, least = stretched / stretch, value
        return value - first, gradient / stretch

    options: Any = {
        "maxiter": stopping.steps,
        "maxfun": 2 * stopping.steps,
        "maxls": 8,
        "ftol": stopping.share,
        "gtol": stopping.slope,
    }
    bounds = (limits * stretch[:, None]).tolist()
    with np.errstate(all="ignore"):
        minimize(stretched_cost, best * stretch, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return best, least
