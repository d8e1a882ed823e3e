"""One block of the filter: carrying out the orders to start or stop, and running the kernel."""

import math

from streamtrack.arrays import Floats
from streamtrack.compiler.call import call_advance
from streamtrack.compiler.jit import jit
from streamtrack.filters.link import LINEAR, inverse_link
from streamtrack.filters.rings import (
    ChannelRings,
    FilterSpec,
    belief,
    driving_square,
    frequency_index,
    in_hertz,
    squared_amplitude,
)
from streamtrack.streaming.levels import measure_errors, measure_power, noise_variance
from streamtrack.streaming.lowpass import pass_harmonics
from streamtrack.streaming.thinning import advance_thinned

_START_RATE_STD, _PITCHED_START_RATE_STD = 0.27, 0.15
"""Cycles per window squared."""
_MOST_SEED = 1.0


@jit(inline="always")
def block_samples(spec: FilterSpec, channel: ChannelRings, block: int) -> Floats:
    end = channel.origin[0] + block * spec.block_samples
    return channel.heard[end - spec.block_samples : end]


@jit(inner=True)
def _reset(
    spec: FilterSpec,
    state: Floats,
    track: int,
    hz: float,
    rate_hz_s: float,
    std_hz: float,
    rate_std: float,
    power: float,
) -> None:
    """Forget a track, and give it a frequency and oscillators of unknown phase."""
    n, v = spec.size, frequency_index(spec, track)
    lowest_hz = spec.fmin if spec.link == LINEAR else max(spec.fmin, 1e-4 * spec.fmax)
    hz = hz if spec.circle_hz else min(max(hz, lowest_hz), spec.fmax)
    level = inverse_link(spec.link, hz / spec.scale_hz) - spec.centre
    slope = in_hertz(spec, level)[1]
    for i in range(v - 2 * spec.harmonics, v + spec.order):
        for j in range(n):
            state[n + i * n + j] = state[n + j * n + i] = 0.0
        state[i], state[n + i * (n + 1)] = 0.0, power
    state[v], state[n + v * (n + 1)] = level, (std_hz / slope) ** 2
    for derivative in range(1, spec.order):
        state[n + (v + derivative) * (n + 1)] = (rate_std / spec.window_s ** (derivative + 1) / slope) ** 2
    if spec.order > 1:
        state[v + 1] = rate_hz_s / slope


@jit(inner=True)
def _start_or_stop(spec: FilterSpec, channel: ChannelRings, block: int, track: int) -> None:
    """Orders take effect in the first block of a step."""
    ring = len(channel.states)
    order, mark, state = (
        channel.marks[(block - 1) % ring, track],
        channel.marks[block % ring, track],
        channel.states[block % ring],
    )
    ordered = (block - 1) % spec.blocks_per_step == 0
    starting = ordered and not math.isnan(order["start_hz"])
    mark["parked"], mark["cut"] = order["parked"], False
    mark["found"] = order["start_square"] if starting else order["found"]
    # Oscillators that could grow as loud as all the samples would take up a louder line beside their own.
    own = mark["found"] + (0.0 if starting else squared_amplitude(spec, state, track))
    mark["seed"] = min(mark["power"], _MOST_SEED * own)
    if starting:
        mark["parked"], mark["cut"] = False, True
        hz, rate_hz_s, std_hz = order["start_hz"], order["start_rate_hz_s"], order["start_std_hz"]
        rate_std = _PITCHED_START_RATE_STD if spec.lowpassed else _START_RATE_STD
        _reset(spec, state, track, hz, rate_hz_s, std_hz, rate_std, mark["seed"])
    elif ordered and order["stop"]:
        mark["parked"] = mark["cut"] = True
        hz, std_hz = belief(spec, state, track)
        if not std_hz < spec.fmax - spec.fmin or math.isnan(hz):
            hz, std_hz = (spec.fmin + spec.fmax) / 2, spec.fmax - spec.fmin
        _reset(spec, state, track, hz, 0.0, std_hz, 0.0, 0.0)


@jit(inner=True)
def begin_block(spec: FilterSpec, channel: ChannelRings, block: int) -> None:
    """Set the block's state and the coefficients, ready for the kernel."""
    ring = len(channel.states)
    previous, state = channel.states[(block - 1) % ring], channel.states[block % ring]
    for index in range(len(state)):
        state[index] = previous[index]
    channel.control[0]["counted"] = min(channel.control[0]["counted"], block - 1)
    if spec.lowpassed:
        pass_harmonics(spec, channel, block)
    else:
        channel.levels[block % ring]["passed"] = channel.levels[block % ring]["stride"] = 1
    measure_power(spec, channel, block, block_samples(spec, channel, block))
    for track in range(spec.tracks):
        _start_or_stop(spec, channel, block, track)
        mark = channel.marks[block % ring, track]
        first = frequency_index(spec, track) - 2 * spec.harmonics
        for harmonic in range(spec.harmonics):
            square = state[first + 2 * harmonic] ** 2 + state[first + 2 * harmonic + 1] ** 2
            place = track * spec.harmonics + harmonic
            noise = channel.drift[place] * driving_square(square, mark["seed"])
            channel.coefficients[spec.slots.oscillator_noise + place] = 0.0 if mark["parked"] else noise
    channel.coefficients[spec.slots.noise_variance] = noise_variance(spec, channel, block)


@jit(inner=True)
def end_block(spec: FilterSpec, channel: ChannelRings, block: int) -> None:
    """Update the levels, and cut the smoother's chain for the tracks that were reset."""
    slot, n, sums = block % len(channel.states), spec.size, spec.sums
    record = channel.records[slot]
    for track in range(spec.tracks):
        if channel.marks[slot, track]["cut"]:
            v = frequency_index(spec, track)
            for i in range(v - 2 * spec.harmonics, v + spec.order):
                record[sums.correction + i] = 0.0
                for j in range(n):
                    record[sums.transition + j * n + i] = 0.0
                    record[sums.information + j * n + i] = record[sums.information + i * n + j] = 0.0
    measure_errors(spec, channel, block)


@jit(inner=True)
def run_block(spec: FilterSpec, channel: ChannelRings, block: int) -> None:
    begin_block(spec, channel, block)
    slot, samples = block % len(channel.states), block_samples(spec, channel, block)
    if spec.lowpassed:
        advance_thinned(spec, channel, slot, samples)
    else:
        state, record = channel.states[slot], channel.records[slot]
        # The last coefficient is the noise of V's last derivative, and the transition ends where that begins.
        held = channel.coefficients[-1] == channel.coefficients[spec.slots.prior_noise - 1] == 0
        address = spec.unaccelerated_address if held else spec.address
        call_advance(address, state, channel.coefficients, samples, len(samples), record)
    end_block(spec, channel, block)
