"""From the state, filtered or smoothed, to the numbers of a row."""

import math

import numpy as np

from streamtrack.kernels.jit import jit
from streamtrack.lock.evidence import Comb
from streamtrack.lock.follow import path_rate
from streamtrack.lock.path import SILENT
from streamtrack.lock.state import Channel, Doubles, Model, frame_slot, frequency_index, in_hertz
from streamtrack.lock.tuning import Tuning

COLUMNS = ("frequency_hz", "std_hz", "low_hz", "high_hz", "rate_hz_s", "amplitude", "snr_db", "confidence")
Z_95 = 1.959964
_SNR_RANGE = 1e15
_FADE_FRAMES = 8


@jit(inner=True)
def _path_odds(model: Model, tuning: Tuning, channel: Channel, frame: int, track: int) -> float:
    mark = channel.marks[frame_slot(model, len(channel.marks), frame), track]
    on_path = tuning.path_weight if mark["path"] != SILENT else 0.0
    return on_path + tuning.evidence_weight * math.asinh(mark["evidence"])


@jit(inner=True)
def _confidence(
    model: Model,
    tuning: Tuning,
    channel: Channel,
    block: int,
    head: int,
    track: int,
    std_hz: float,
    snr: float,
) -> float:
    """The detector's odds between the two nearest frames, corrected by how the filter fares."""
    ring, newest = len(channel.marks), head // model.blocks_per_step - 1
    if channel.marks[block % ring, track]["parked"] or newest < 0:
        return 0.0
    frame, inside = divmod(block, model.blocks_per_step)
    onward = inside / model.blocks_per_step
    odds = tuning.bias + (1 - onward) * _path_odds(model, tuning, channel, min(frame, newest), track)
    odds += onward * _path_odds(model, tuning, channel, min(frame + 1, newest), track)
    odds -= tuning.std_weight * math.log(0.05 + std_hz * model.window_s)
    odds += tuning.snr_weight * math.log(min(max(snr, 0.01), 10.0))
    # A sound that has just died away leaves an echo, which is periodic but no longer the signal.
    loudest = power = channel.levels[min(block + model.blocks_per_step, head) % ring]["power"]
    for back in range(_FADE_FRAMES):
        loudest = max(loudest, channel.levels[frame_slot(model, ring, frame - back)]["power"])
    odds += tuning.fade_weight * math.log((power + 1e-300) / (loudest + 1e-300))
    return 1 / (1 + math.exp(-odds))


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
    for track in range(model.tracks):
        v = frequency_index(model, track)
        hz, slope = in_hertz(model, mean[v])
        spread = min(np.sqrt(abs(variances[track])), (model.fmax - model.fmin) / (slope + 1e-300))
        if model.order > 1:
            rate_hz_s = slope * mean[v + 1]
        else:
            newest = head // model.blocks_per_step - 1
            frame = min(block // model.blocks_per_step, newest) - 1
            rate_hz_s = path_rate(model, comb, channel, frame, newest, track)
        # The high-pass delays a frequency f by delay_hz / f², in which time the signal has moved on.
        late_hz = rate_hz_s * model.delay_hz / (hz**2 + (8 * model.delay_hz) ** 2 + 1e-300)
        square = 0.0
        for index in range(v - 2 * model.harmonics, v):
            square += mean[index] ** 2
        snr = min(max(square / (2 * noise + 1e-300), 1 / _SNR_RANGE), _SNR_RANGE)
        rows[0, track] = hz + late_hz
        rows[1, track] = slope * spread
        rows[2, track] = in_hertz(model, mean[v] - Z_95 * spread)[0] + late_hz
        rows[3, track] = in_hertz(model, mean[v] + Z_95 * spread)[0] + late_hz
        rows[4, track] = rate_hz_s
        rows[5, track] = np.sqrt(square)
        rows[6, track] = 10 * math.log10(snr)
        rows[7, track] = _confidence(model, tuning, channel, block, head, track, slope * spread, snr)
