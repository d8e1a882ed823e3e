"""How well the newest samples repeat those one period earlier, for each candidate.

This sees a new pitch after two periods, which is sooner than a spectrum can. A last row marks the candidates
near 50 and 60 Hz while the samples repeat exactly as the mains would, which tells its hum from a G1 or a B1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH, Cursor, sum_scaled_rows, vector_operation
from streamtrack.detection.arithmetic import accumulate
from streamtrack.detection.pitch.axes import (
    CANDIDATES,
    CANDIDATES_HZ,
    HALF_SPACING,
    Reading,
    make_reading,
    read_peaks,
)
from streamtrack.detection.pitch.spectra import load_scaled, ramp

SPANS_S = (0.008, 0.024)
LONG_ROW, MAINS_ROW = len(SPANS_S) - 1, len(SPANS_S)
PERIOD_ROWS = MAINS_ROW + 1
_LAGS_AT_ONCE = 4 * WIDTH
_UNVOICED, _VOICED = 0.5, 0.8
_HEARD_RATE = 8000
"""Above half of this, a sound has more noise than periodicity."""
_MAINS_PERIOD_S = 0.1
"""Whole cycles of both 50 and 60 Hz."""
_NEAR_MAINS = np.exp(-0.5 * (40 * np.log2(CANDIDATES_HZ / [[50], [60]])) ** 2).sum(axis=0).astype(np.float32)


class Correlator(NamedTuple):
    """Tables and scratch."""

    spans: Indices
    mains_lag: int
    reading: Reading
    smoothing: Singles
    """The taps of a low-pass filter."""
    ones: Singles
    scaled: Singles
    backward: Singles
    energies: Singles
    products: Singles
    likeness: Singles


def make_correlator(rate: float) -> Correlator:
    """The samples are first smoothed to about the bandwidth of `_HEARD_RATE`, if that is much the lower."""
    width = max(1, round(rate / _HEARD_RATE))
    smoothing = (np.convolve(np.ones(width), np.ones(width)) / width).astype(np.float32)
    spans, lags = (
        np.rint(np.array(SPANS_S) * rate).astype(np.int64),
        math.ceil(rate * HALF_SPACING / CANDIDATES_HZ[0]) + 1,
    )
    count = spans[-1] + lags
    scaled, backward = (
        np.zeros(count + len(smoothing) - 1, np.float32),
        np.zeros(count + _LAGS_AT_ONCE, np.float32),
    )
    products, likeness = np.zeros(lags + -lags % _LAGS_AT_ONCE, np.float32), np.zeros(lags, np.float32)
    reading, energies = make_reading(rate / CANDIDATES_HZ, lags), np.zeros(count + 1, np.float32)
    mains_lag, ones = round(_MAINS_PERIOD_S * rate), np.ones_like(scaled)
    return Correlator(
        spans, mains_lag, reading, smoothing, ones, scaled, backward, energies, products, likeness
    )


@vector_operation
def _add_products(samples: Cursor, start: Any, stop: Any, lag: Any, products: Cursor) -> None:
    """For `_LAGS_AT_ONCE` lags from ``lag`` on, add each sample times the one that many places after it."""
    own, sums, count = samples + start, products + lag, samples.builder.sub(stop, start)
    sum_scaled_rows(_LAGS_AT_ONCE // WIDTH, sums, own + lag, count.type(1), own, count, sums)


@jit(inner=True, fastmath={"reassoc", "contract"})
def _likeness(samples: Floats, count: int, lag: int) -> float:
    """Of the newest samples to those ``lag`` before. It is 1 until there are any to compare."""
    newest, earlier = samples[len(samples) - count :], samples[len(samples) - count - lag :]
    product = energy = 0.0
    for index in range(count):
        both = newest[index] * earlier[index]
        product += both if both == both else 0.0
        energy += newest[index] ** 2 + earlier[index] ** 2 if both == both else 0.0
    return 2 * product / energy if energy > 0 else 1.0


@jit(inner=True, fastmath=True)
def measure_periodicity(correlator: Correlator, samples: Floats, out: Singles) -> float:
    """Fill ``out`` (`PERIOD_ROWS`, candidates). A likeness is twice the correlation over the energies.

    Returns the *voicing*, from 0 to 1: how far the likeness comes back after it has fallen away.
    """
    backward, energies, products = correlator.backward, correlator.energies, correlator.products
    scaled, count = correlator.scaled, len(energies) - 1
    load_scaled(samples[len(samples) - len(scaled) :], correlator.ones, scaled)
    for index in range(count):
        backward[index] = 0
    for back, tap in enumerate(correlator.smoothing):
        for index in range(count):
            backward[index] += tap * scaled[np.uint64(len(scaled) - 1 - back - index)]
    for index in range(count):
        scaled[index] = backward[index] ** 2
    accumulate(scaled[:count], energies)
    for lag in range(len(products)):
        products[lag] = 0
    for row in range(len(SPANS_S)):
        span = correlator.spans[row]
        start = correlator.spans[row - 1] if row else 0
        for lag in range(0, len(products), _LAGS_AT_ONCE):
            _add_products(backward, start, span, lag, products)
        ends = energies[span:]
        for lag in range(len(correlator.likeness)):
            both = energies[span] + ends[lag] - energies[lag]
            correlator.likeness[lag] = np.float32(2) * products[lag] / (both + np.float32(1e-4))
        read_peaks(correlator.reading, correlator.likeness, out[row, :CANDIDATES])
    mains = np.float32(2 * max(_likeness(samples, correlator.spans[-1], correlator.mains_lag), 0.0) ** 2)
    for candidate in range(CANDIDATES):
        out[MAINS_ROW, candidate] = mains * _NEAR_MAINS[candidate]
    least, regained = 1.0, 0.0
    for candidate in range(CANDIDATES - 1, -1, -1):
        least = min(least, max(out[LONG_ROW, candidate], 0.0))
        regained = max(regained, out[LONG_ROW, candidate] - least)
    return ramp(regained, _UNVOICED, _VOICED)
