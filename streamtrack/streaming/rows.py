"""From the state, filtered or smoothed, to the numbers of a row."""

import cmath
import math

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.highpass import Response, delay_s
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.detection.judge import probability
from streamtrack.filters.rings import (
    ChannelRings,
    FilterSpec,
    belief,
    frequency_index,
    in_hertz,
    squared_amplitude,
    wrapped_hz,
)
from streamtrack.streaming.confidence import Case, Estimate, target_at, track_odds
from streamtrack.streaming.lowpass import lowpass_delay_s
from streamtrack.streaming.phase import UNKNOWN_CYCLES_STD, Phasing, cycles_at, input_phasor

COLUMNS = ("frequency_hz", "std_hz", "low_hz", "high_hz", "rate_hz_s", "amplitude", "snr_db", "confidence")
ROW = (*COLUMNS, "target", "cycles", "cycles_std")
"""A row has its track's target whether it is locked or not. With ``per_order``, each order's amplitude and
its phase in cycles follow."""
_HZ, _STD, _LOW, _HIGH, _RATE, _AMPLITUDE, _SNR, _CONFIDENCE, TARGET_ID, CYCLES, _CYCLES_STD = range(len(ROW))
_ORDERS = len(ROW)
Z_95 = 1.959964
_SNR_RANGE = 1e15
_DELAY_DOUBT = 0.25
"""The error of the correction for the filters' delay, as a share of it."""


@jit(inner=True)
def _recent_slope(spec: FilterSpec, channel: ChannelRings, block: int, track: int) -> float:
    """Hz/s over the last window, or since the last start, for a prior that has no rate of its own."""
    ring, first = len(channel.states), block
    oldest = max(1, block - STEPS_PER_WINDOW * spec.blocks_per_step)
    while first > oldest and not channel.marks[first % ring, track]["cut"]:
        first -= 1
    now, then = channel.states[block % ring], channel.states[first % ring]
    return wrapped_hz(spec, belief(spec, now, track)[0] - belief(spec, then, track)[0]) / (
        max(block - first, 1) * spec.block_s
    )


@jit(inner=True)
def _highpass_delay_s(
    spec: FilterSpec, highpass: Response, orders: Floats, oscillators: Floats, hz: float
) -> float:
    """The mean of the harmonics' delays, each weighted by its power."""
    total_s, weights = 0.0, 1e-300
    for index, order in enumerate(orders[: spec.harmonics if highpass.order else 0]):
        weight = oscillators[2 * index] ** 2 + oscillators[2 * index + 1] ** 2
        total_s, weights = total_s + weight * delay_s(highpass, order * hz), weights + weight
    return total_s / weights


@jit(inner=True)
def write_rows(
    spec: FilterSpec,
    highpass: Response,
    orders: Floats,
    case: Case,
    channel: ChannelRings,
    block: int,
    head: int,
    mean: Floats,
    variances: Floats,
    rows: Floats,
) -> None:
    """Fill each track's `ROW` for ``block``, from its state's ``mean`` and the ``variances`` of V."""
    noise = channel.levels[min(block + spec.blocks_per_step, head) % len(channel.levels)]["noise"]
    level = channel.levels[block % len(channel.levels)]
    lowpass_s = lowpass_delay_s(spec, level["tuned_hz"])
    earlier_hz = channel.levels[max(block - spec.blocks_per_step, 0) % len(channel.levels)]["tuned_hz"]
    retuning_hz_s = (level["tuned_hz"] - earlier_hz) / (spec.blocks_per_step * spec.block_s)
    for track in range(spec.tracks):
        v = frequency_index(spec, track)
        hz, slope = in_hertz(spec, mean[v])
        spread = min(np.sqrt(abs(variances[track])), (spec.fmax - spec.fmin) / (slope + 1e-300))
        rate_hz_s = slope * mean[v + 1] if spec.order > 1 else _recent_slope(spec, channel, block, track)
        # The high-pass and the low-pass delay the signal, which has moved on in that time.
        # Near 0 Hz the delay is so long that the rate does not hold over it.
        highpass_s = _highpass_delay_s(spec, highpass, orders, mean[v - 2 * spec.harmonics : v], hz)
        delayed_s = min(highpass_s + lowpass_s, abs(hz / 4 / (abs(rate_hz_s) + 1e-300)))
        spread = math.hypot(spread, _DELAY_DOUBT * rate_hz_s * delayed_s / (slope + 1e-300))
        # A low-pass that moves with the line turns its phase by a fixed angle, which is no delay.
        carried = min(max(retuning_hz_s / (rate_hz_s + 1e-300), 0.0), 1.0)
        moved_hz = rate_hz_s * min(highpass_s + (1 - carried) * lowpass_s, delayed_s)
        late_hz = moved_hz - rate_hz_s * spec.lead_s * level["stride"]
        late_hz += wrapped_hz(spec, hz + late_hz) - (hz + late_hz)
        square = squared_amplitude(spec, mean, track)
        snr = min(max(square / (2 * noise + 1e-300), 1 / _SNR_RANGE), _SNR_RANGE)
        row = rows[track]
        row[_HZ], row[_STD] = hz + late_hz, slope * spread
        row[_LOW] = in_hertz(spec, mean[v] - Z_95 * spread)[0] + late_hz
        row[_HIGH] = in_hertz(spec, mean[v] + Z_95 * spread)[0] + late_hz
        if spec.real:
            row[_HZ], row[_LOW] = max(row[_HZ], 0.0), max(row[_LOW], 0.0)
            row[_HIGH] = max(row[_HIGH], 0.0)
        row[_RATE] = rate_hz_s
        row[_AMPLITUDE] = np.sqrt(square)
        row[_SNR] = 10 * math.log10(snr)
        if block == head and block % spec.blocks_per_step == 0:  # The step has just had its verdict.
            odds = target_at(spec, case, block + 1, track)["odds"]
        else:
            estimate = Estimate(track, block, hz + late_hz, slope * spread, rate_hz_s, square)
            odds = track_odds(spec, case, channel, estimate, head, head // spec.blocks_per_step)
        row[_CONFIDENCE] = probability(odds)
        row[TARGET_ID] = target_at(spec, case, block, track)["id"]


@jit(inner=True)
def write_phases(
    spec: FilterSpec,
    phasing: Phasing,
    channel: ChannelRings,
    lane: int,
    block: int,
    mean: Floats,
    variances: Floats,
    rows: Floats,
) -> None:
    """Fill the rest of each track's row, given the ``variances`` of their cycles."""
    for track, row in enumerate(rows):
        row[CYCLES] = cycles_at(spec, phasing, channel, lane, block, mean, track)
        known = 0 < variances[track] < UNKNOWN_CYCLES_STD**2
        row[_CYCLES_STD] = math.sqrt(variances[track]) if known else UNKNOWN_CYCLES_STD
        for harmonic in range((len(row) - _ORDERS) // 2):
            place = _ORDERS + 2 * harmonic
            row[place] = row[place + 1] = math.nan
            if harmonic < spec.harmonics:
                phasor, mixed = input_phasor(spec, phasing, channel, block, mean, track, harmonic)
                row[place], row[place + 1] = abs(phasor), cmath.phase(phasor) / math.tau + mixed
