"""A Whittaker smoother, which penalises a derivative, with the likeliest weight for that penalty."""

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats

_MEMORIES = 2.0 ** np.arange(-1, 3.6, 0.5)
"""Those to choose from, in steps: 1 over the bandwidth in radians. Longer ones would be lost to rounding."""
_GROUP, _FEWEST_GROUPS = 6, 12


def smooth(times: Floats, values: Floats, weights: Floats, derivative: int) -> Floats:
    """Each column has its own bandwidth. One that wants the narrowest is smoothed again, in groups."""
    from scipy.interpolate import make_interp_spline

    smoothed, narrowest = _likeliest(times, values, weights / weights.mean(), derivative)
    if narrowest.any() and len(times) >= _GROUP * _FEWEST_GROUPS:
        firsts, first_pass = np.arange(0, len(times) - _GROUP + 1, _GROUP), smoothed[:, narrowest]
        sums = np.add.reduceat(weights, firsts)
        left = np.add.reduceat(weights[:, None] * (values[:, narrowest] - first_pass), firsts) / sums[:, None]
        middles = firsts + _GROUP // 2
        coarse = smooth(times[middles], first_pass[middles] + left, sums, derivative)
        smoothed[:, narrowest] = make_interp_spline(times[middles], coarse, 3)(times)
    return smoothed


def _divided_differences(times: Floats, derivative: int) -> Floats:
    """Each row holds the weights of one, from that value on, in units of the usual step."""
    steps, taps = (times - times[0]) / np.median(np.diff(times)), np.ones((len(times), 1))
    for order in range(1, derivative + 1):
        difference = np.pad(taps[1:], ((0, 0), (1, 0))) - np.pad(taps[:-1], ((0, 0), (0, 1)))
        taps = difference * order / (steps[order:] - steps[:-order])[:, None]
    return np.asarray(taps * np.sqrt((steps[derivative:] - steps[:-derivative]) / derivative)[:, None])


def _likeliest(
    times: Floats, values: Floats, weights: Floats, derivative: int
) -> tuple[Floats, NDArray[np.bool_]]:
    """By generalised maximum likelihood. It also says which columns took the longest memory."""
    from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded

    taps = _divided_differences(times, derivative)
    count, penalty, pull = len(taps), np.zeros((derivative + 1, len(times))), np.zeros_like(values)

    def differences_of(columns: Floats) -> Floats:
        return np.asarray(sum(taps[:, [it]] * columns[it : it + count] for it in range(derivative + 1)))

    differences = differences_of(values)
    for row in range(derivative + 1):
        pull[row : row + count] += taps[:, [row]] * differences
        for column in range(row + 1):
            penalty[row - column, column : column + count] += taps[:, row] * taps[:, column]
    best, least, better = values.copy(), np.full(values.shape[1], np.inf), np.zeros(values.shape[1], bool)
    for weight in _MEMORIES ** (2 * derivative):
        normal = weight * penalty
        normal[0] += weights
        try:
            factor = cholesky_banded(normal, lower=True, check_finite=False)
        except LinAlgError:  # Some of the steps are far shorter than the usual one.
            break
        # Solving for what is taken away keeps a steep trend from drowning it.
        noise = cho_solve_banded((factor, True), weight * pull, check_finite=False)
        misfit = weights @ noise**2 + weight * np.sum((differences - differences_of(noise)) ** 2, axis=0)
        cost = count * np.log(misfit / weight + 1e-300) + 2 * np.log(factor[0]).sum()
        better = cost < least
        best[:, better], least[better] = (values - noise)[:, better], cost[better]
    return best, better
