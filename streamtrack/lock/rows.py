"""From the state, filtered or smoothed, to the numbers of a row."""

import math

import numpy as np

from streamtrack.kernels.jit import jit
from streamtrack.lock.confidence import confidence
from streamtrack.lock.evidence import Comb
from streamtrack.lock.state import (
    Channel,
    Doubles,
    Model,
    belief,
    frequency_index,
    in_hertz,
    squared_amplitude,
    total_squared_amplitude,
)
from streamtrack.lock.tuning import Tuning
from streamtrack.plan import STEPS_PER_WINDOW

COLUMNS = ("frequency_hz", "std_hz", "low_hz", "high_hz", "rate_hz_s", "amplitude", "snr_db", "confidence")
Z_95 = 1.959964
_SNR_RANGE = 1e15


@jit(inner=True)
def _recent_slope(model: Model, channel: Channel, block: int, track: int) -> float:
    """Hz/s over the last window, or since the last start, for a prior that has no rate of its own."""
    ring, first = len(channel.states), block
    oldest = max(1, block - STEPS_PER_WINDOW * model.blocks_per_step)
    while first > oldest and not channel.marks[first % ring, track]["cut"]:
        first -= 1
    now, then = channel.states[block % ring], channel.states[first % ring]
    return (belief(model, now, track)[0] - belief(model, then, track)[0]) / (
        max(block - first, 1) * model.block_s
    )


@jit(inner=True)
def write_rows(
    model: Model,
    tuning: Tuning,
    comb: Comb,
    channel: Channel,
    block: int,
    head: int,
    mean: Doubles,
    variances: Doubles,
    rows: Doubles,
) -> None:
    """Fill ``rows`` (columns, tracks) for ``block``, from its state's ``mean`` and the ``variances`` of V."""
    noise = channel.levels[min(block + model.blocks_per_step, head) % len(channel.levels)]["noise"]
    total = total_squared_amplitude(model, mean)
    for track in range(model.tracks):
        v = frequency_index(model, track)
        hz, slope = in_hertz(model, mean[v])
        spread = min(np.sqrt(abs(variances[track])), (model.fmax - model.fmin) / (slope + 1e-300))
        rate_hz_s = slope * mean[v + 1] if model.order > 1 else _recent_slope(model, channel, block, track)
        # The high-pass delays a frequency f by delay_hz / f², in which time the signal has moved on.
        late_hz = rate_hz_s * (model.delay_hz / (hz**2 + (8 * model.delay_hz) ** 2 + 1e-300) - model.lead_s)
        square = squared_amplitude(model, mean, track)
        snr = min(max(square / (2 * noise + 1e-300), 1 / _SNR_RANGE), _SNR_RANGE)
        rows[0, track] = hz + late_hz
        rows[1, track] = slope * spread
        rows[2, track] = in_hertz(model, mean[v] - Z_95 * spread)[0] + late_hz
        if model.fmin >= 0:
            rows[2, track] = min(max(rows[2, track], 0.0), rows[0, track])
        rows[3, track] = in_hertz(model, mean[v] + Z_95 * spread)[0] + late_hz
        rows[4, track] = rate_hz_s
        rows[5, track] = np.sqrt(square)
        rows[6, track] = 10 * math.log10(snr)
        estimate, powers = (hz, slope * spread, rate_hz_s), (square / 2, (total - square) / 2)
        rows[7, track] = confidence(model, tuning, comb, channel, (block, head), track, estimate, powers)
