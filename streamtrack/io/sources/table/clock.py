"""Finding the even clock behind times that were rounded, and that may skip some rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats

_JITTER = 0.01
"""Errors of this share of a step are too small to matter."""
_SLACK = 0.6
"""Rounding moves a time by half its last digit. The rest allows for the error of the fitted line."""
_MOST_SKIPS = 0.05
_MOST_FILL = 10


class Grid(NamedTuple):
    step: float
    """In the times' own unit."""
    places: NDArray[np.int64]
    """Each row's sample number."""
    precision: float
    """The relative uncertainty of the step."""

    def rate(self, unit_s: float) -> float:
        """The roundest sample rate that the times allow."""
        rate = 1 / (self.step * unit_s)
        for digits in range(10):
            for rounded in (float(f"{rate:.{digits}e}"), 1 / float(f"{1 / rate:.{digits}e}")):
                if abs(rounded / rate - 1) <= self.precision:
                    return rounded
        return rate


def find_grid(times: Floats) -> Grid | None:
    """The grid that explains times that never fall, or None if they are truly uneven."""
    steps, resolution = np.diff(times), _resolution(times)
    usual = float(np.median(steps))
    long = np.flatnonzero(steps > 1.5 * usual)
    # A rounded clock takes its long steps at regular intervals. Lost rows have no such rhythm.
    regular = len(long) > 2 and np.ptp(np.diff(long)) <= 1
    maybe_whole = not len(long) or regular or not steps.all() or np.ptp(resolution) > usual / 4
    if maybe_whole and (grid := _fit(times, np.arange(len(times)), resolution)):
        return grid
    if not steps.all() or not 0 < len(long) <= max(2, _MOST_SKIPS * len(steps)):
        return None
    counts = np.rint(steps / np.delete(steps, long).mean())
    if counts.min() < 1 or counts.sum() > _MOST_FILL * len(times):
        return None
    return _fit(times, np.concatenate([[0], np.cumsum(counts)]).astype(np.int64), resolution)


def _fit(times: Floats, places: NDArray[np.int64], resolution: Floats) -> Grid | None:
    elapsed = times - times[0]
    tolerance = _SLACK * resolution + _JITTER * elapsed[-1] / places[-1]
    # Where times repeat, only the rows at which they tick say when they are.
    ticks = np.flatnonzero(np.diff(times)) + 1
    used = ticks if 2 <= len(ticks) < len(times) - 1 else np.arange(len(times))
    weights = (tolerance.min() / tolerance[used]) ** 2
    centred = places[used] - np.average(places[used], weights=weights)
    step = float(np.sum(weights * centred * elapsed[used]) / np.sum(weights * centred**2))
    errors = elapsed - step * places
    if not step > 0 or np.max(errors - tolerance) > np.min(errors + tolerance):
        return None
    # Rounding errors average out, though more slowly than independent ones would.
    drift = max(min(np.ptp(errors[used]), resolution.max()), step * (used is ticks)) / (
        1 if used is ticks else 8
    )
    return Grid(step, places, max(drift / elapsed[-1], 1e-12))


def _resolution(times: Floats) -> Floats:
    """The size of each time's last digit, whether it was printed to fixed decimals or to fixed figures."""
    sizes = np.abs(times)
    decade = 10.0 ** np.floor(np.log10(np.maximum(sizes, sizes[sizes > 0].min())))
    resolution = 4 * np.spacing(sizes)
    some = slice(None, None, len(times) // 2000 + 1)
    for scale in (np.full_like(times, decade.max()), decade):
        for digits in range(13):
            multiples = times[some] / (scale[some] * 10.0**-digits)
            if np.abs(multiples - np.rint(multiples)).max() < 1e-3:
                resolution = np.maximum(resolution, scale * 10.0**-digits)
                break
    # Instruments often keep time in single precision, and print it with more digits than that has.
    if (
        sizes.max() < 1e30
        and (np.abs(times[some].astype(np.float32) - times[some]) <= resolution[some]).all()
    ):
        single = np.spacing(sizes.astype(np.float32))
        resolution = np.where(single > resolution, resolution + single, resolution)
    return np.asarray(resolution)
