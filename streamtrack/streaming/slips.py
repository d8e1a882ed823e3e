"""Guarding a weak line's count against cycle slips: when the trellis runs, and when it is believed."""

import math

import numpy as np

from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.filters.rings import OPEN_FRAMES, ChannelRings, FilterSpec, belief, squared_amplitude
from streamtrack.streaming.phase import Phasing, conditioning_gain, count_cycles, mixed_cycles
from streamtrack.streaming.trellis import MOST_CELLS, OPEN_STEPS, TRELLIS, decode_step, seed_trellis

GUARD = np.dtype(
    [
        ("trellis", TRELLIS),
        ("amplitude", np.float64),  # The line's, as the mean over the steps in which it was likely.
        ("likely_steps", np.int64),
        ("doubtful_steps", np.int64),  # Since the last of those.
        ("dissent", np.int64),  # The steps in a row in which a sure filter was on another line.
        ("path", np.float64, OPEN_STEPS),
    ],
    align=True,
)
_SAFE_SNR = 100.0
"""In a window. Above this the filter does not slip."""
_CELL_SNR, _CELL_SLACK = 1.8, 1.5
"""Cells are as short as the line allows, and are chosen again when they are off by this factor."""
_AMPLITUDE_STEPS, _MOST_DOUBTFUL_STEPS = 32, 64
_SURE_ODDS, _APART_CYCLES, _MOST_DISSENT = 1.0, 2.0, 3


@jit(inner=True)
def forecast_count(spec: FilterSpec, phasing: Phasing, lane: int, head: int, guard: np.void) -> None:
    """Before a block is counted, carry the trellis's path on to it, if the trellis is running."""
    decoded, trellis = phasing.decoded[lane], guard["trellis"]
    advance = trellis["speed"] / spec.blocks_per_step / phasing.orders[0] if trellis["steps"] else math.nan
    decoded[head % len(decoded)] = decoded[(head - 1) % len(decoded)] + advance


@jit(inner=True)
def guard_count(
    spec: FilterSpec,
    phasing: Phasing,
    channel: ChannelRings,
    lane: int,
    head: int,
    guard: np.void,
    target: np.void,
) -> None:
    """After a step whose cycles have been counted, count the open steps again if the line is weak."""
    ring, trellis, order = len(channel.states), guard["trellis"], phasing.orders[0]
    state, decoded, step_s = (
        channel.states[head % ring],
        phasing.decoded[lane],
        spec.blocks_per_step * spec.block_s,
    )
    if target["odds"] > 0:
        known = guard["likely_steps"] if trellis["steps"] else min(guard["likely_steps"], target["held"])
        guard["likely_steps"] = min(known + 1, _AMPLITUDE_STEPS)
        change = math.sqrt(squared_amplitude(spec, state, 0)) - guard["amplitude"]
        guard["amplitude"] += change / guard["likely_steps"]
    length, noise = spec.blocks_per_step * spec.block_samples, channel.levels[head % ring]["noise"]
    snr = guard["amplitude"] ** 2 / noise * STEPS_PER_WINDOW * length * channel.samples.shape[1] / 4
    guard["doubtful_steps"] = 0 if target["odds"] > 0 else guard["doubtful_steps"] + 1
    if guard["doubtful_steps"] > _MOST_DOUBTFUL_STEPS or not 0 < snr < _SAFE_SNR:
        trellis["steps"] = 0
        return
    hz, sure = belief(spec, state, 0)[0], target["odds"] > _SURE_ODDS
    own_hz = trellis["speed"] / step_s / order if trellis["steps"] else hz
    apart = order * abs(own_hz - hz) * spec.window_s > _APART_CYCLES
    guard["dissent"] = guard["dissent"] + sure if apart else 0
    if guard["dissent"] > _MOST_DISSENT:
        _withdraw(spec, phasing, channel, lane, head)
        trellis["steps"] = guard["dissent"] = guard["likely_steps"] = 0
        return
    before, cells = head - spec.blocks_per_step, min(max(snr / STEPS_PER_WINDOW / _CELL_SNR, 3), MOST_CELLS)
    if not (trellis["steps"] and 1 / _CELL_SLACK < cells / trellis["cells"] < _CELL_SLACK):
        if sure and not apart:
            seed_trellis(
                trellis, order * phasing.counts[lane, before % ring, 0], order * own_hz * step_s, round(cells)
            )
        elif not trellis["steps"]:
            return
    gain, end = (
        conditioning_gain(spec, phasing, channel, head, order * own_hz),
        channel.origin[0] + head * spec.block_samples,
    )
    weight = gain.conjugate() * (guard["amplitude"] / noise / (abs(gain) + 1e-300))
    if channel.samples.shape[1] == 1:
        weight *= 1j
    mixed, path = mixed_cycles(spec, phasing, before), guard["path"]
    steps = decode_step(
        trellis, channel.samples[end - length : end], weight, mixed, spec.shift_hz * step_s, path
    )
    for back in range((steps - 1) * spec.blocks_per_step + 1):
        age, share = divmod(back / spec.blocks_per_step, 1.0)
        later, earlier = path[int(age)], path[min(int(age) + 1, steps - 1)]
        decoded[(head - back) % ring] = (later + share * (earlier - later)) / order
    channel.control[0]["counted"] = head - (steps - 1) * spec.blocks_per_step - 1
    count_cycles(spec, phasing, channel, lane, head)


@jit(inner=True)
def _withdraw(spec: FilterSpec, phasing: Phasing, channel: ChannelRings, lane: int, head: int) -> None:
    """The trellis has lost the line, so the filter's own count stands as far back as it can."""
    first = max(head - OPEN_FRAMES * spec.blocks_per_step, 0)
    for block in range(first + 1, head + 1):
        phasing.decoded[lane, block % len(channel.states)] = math.nan
    channel.control[0]["counted"] = first
    count_cycles(spec, phasing, channel, lane, head)
