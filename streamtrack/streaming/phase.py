"""Counting a track's cycles, and reading each harmonic's phasor as it was in the input.

The filter holds each harmonic's phase only within a turn. In every block the count moves on by the frequency,
then by what the harmonics turned beyond that, and last to the phase of the lowest one. Each of those steps is
taken only as far as the filter is sure of it, so the count coasts through a fade and outlives a fundamental.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Complexes, Floats
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.highpass import gain_at
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.filters.rings import ChannelRings, FilterSpec, belief, frequency_index
from streamtrack.streaming.lowpass import lowpass_gain

UNKNOWN_CYCLES_STD = 1 / math.sqrt(12)
"""That of a phase which may be anywhere in the turn."""
_PLAIN_TRUST = 0.98
"""Noise alone seldom gives an oscillator this much."""
_LEANING = 0.15
"""The share of its miss by which a series' fundamental moves the count in a step."""
_LEAST_GAIN = 0.25
"""A harmonic that the conditioning has cut further than this is not restored."""


class Phasing(NamedTuple):
    """What lies between the input's phase and the filter's, and the counts."""

    orders: Floats
    sections: Complexes
    """The conditioner's recursive filters. Its decimator turns no phase."""
    origin_s: float
    """When block 0 ends. The mixer's phase is 0 at time 0."""
    counts: Floats
    """The filtered cycles at the end of each block: a ring of shape (channels, blocks, tracks)."""
    decoded: Floats
    """A ring of shape (channels, blocks): the count as `slips` has found it, or NaN."""
    offsets: Floats
    """Shape (channels, tracks): what is added to the counts, to go on from an earlier engine's."""


@jit(inner=True)
def _within_turn(cycles: float) -> float:
    return float(cycles - np.rint(cycles))


@jit(inner=True)
def _oscillator(spec: FilterSpec, mean: Floats, track: int, harmonic: int) -> complex:
    i = frequency_index(spec, track) - 2 * (spec.harmonics - harmonic)
    return complex(mean[i], mean[i + 1])


@jit(inner=True)
def _trust(spec: FilterSpec, state: Floats, track: int, harmonic: int) -> float:
    """From 0 to 1: how far a harmonic stands clear of its own error."""
    i, n = frequency_index(spec, track) - 2 * (spec.harmonics - harmonic), spec.size
    doubt = (state[n + i * (n + 1)] + state[n + (i + 1) * (n + 1)]) / (state[i] ** 2 + state[i + 1] ** 2)
    return 1 / (1 + doubt**2) if doubt < 1e6 else 0.0


@jit(inner=True)
def _clearest(spec: FilterSpec, state: Floats, track: int) -> int:
    """The lowest harmonic if it is plainly there, and otherwise the one that is trusted most."""
    chosen, most = 0, _trust(spec, state, track, 0)
    for harmonic in range(1, spec.harmonics if most < _PLAIN_TRUST else 0):
        trust = _trust(spec, state, track, harmonic)
        if trust > most:
            chosen, most = harmonic, trust
    return chosen


@jit(inner=True)
def conditioning_gain(
    spec: FilterSpec, phasing: Phasing, channel: ChannelRings, block: int, hz: float
) -> complex:
    """The filter's phasor of a line at ``hz``, over the input's. It leaves out the mixer."""
    angle, gain = math.tau * (hz - spec.shift_hz) * spec.block_s / spec.block_samples, 1 + 0j
    if len(phasing.sections):
        gain = gain_at(phasing.sections, angle)
    if spec.lowpassed:
        gain *= lowpass_gain(spec, channel.levels[block % len(channel.levels)]["tuned_hz"], angle)
    # The filter takes a real sample for the imaginary part.
    return gain * 1j if channel.samples.shape[1] == 1 else gain


@jit(inner=True)
def mixed_cycles(spec: FilterSpec, phasing: Phasing, block: int) -> float:
    """How far the mixer has turned the samples back by the end of a block, within a turn."""
    return _within_turn(spec.shift_hz * (phasing.origin_s + block * spec.block_s))


@jit(inner=True)
def input_phasor(
    spec: FilterSpec,
    phasing: Phasing,
    channel: ChannelRings,
    block: int,
    mean: Floats,
    track: int,
    harmonic: int,
) -> tuple[complex, float]:
    """A harmonic is the first value, turned on by the second in cycles. A real input is the real part."""
    hz = phasing.orders[harmonic] * belief(spec, channel.states[block % len(channel.states)], track)[0]
    gain = conditioning_gain(spec, phasing, channel, block, hz)
    size = math.sqrt(gain.real**2 + gain.imag**2)
    restored = _oscillator(spec, mean, track, harmonic) * gain.conjugate()
    return restored * (1 / (size * max(size, _LEAST_GAIN) + 1e-300)), mixed_cycles(spec, phasing, block)


@jit(inner=True)
def _turned(
    spec: FilterSpec, orders: Floats, state: Floats, other: Floats, track: int, cycles: float, mixed: float
) -> float:
    """How much further than ``cycles`` the fundamental is in the ``other`` mean, as its harmonics show."""
    total = weights = most = 0.0
    for harmonic in range(spec.harmonics):
        trust, order = _trust(spec, state, track, harmonic), orders[harmonic]
        turn = (
            _oscillator(spec, other, track, harmonic) * _oscillator(spec, state, track, harmonic).conjugate()
        )
        weight = trust * order**2 * (abs(turn.real) + abs(turn.imag))
        total += weight * _within_turn(cmath.phase(turn) / math.tau + mixed - order * cycles) / order
        weights, most = weights + weight, max(most, trust)
    return most * total / weights if 0 < weights < math.inf else 0.0


@jit(inner=True)
def _miss(
    spec: FilterSpec,
    phasing: Phasing,
    channel: ChannelRings,
    block: int,
    mean: Floats,
    track: int,
    count: float,
    wary: bool,
) -> float:
    """How far the lowest harmonic's phase is ahead of a count, as far as it is trusted."""
    state = channel.states[block % len(channel.states)]
    trust = _trust(spec, state, track, 0)
    if trust == 0 or _clearest(spec, state, track) > 0:
        return 0.0
    phasor, mixed = input_phasor(spec, phasing, channel, block, mean, track, 0)
    order = phasing.orders[0]
    miss = _within_turn(cmath.phase(phasor) / math.tau + mixed - _within_turn(order * count))
    if wary:  # Half a turn away, the filter is in the middle of a slip, or another line has its harmonic.
        miss = math.copysign(min(abs(miss), 0.5 - abs(miss)), miss)
    return float(trust * miss / order) if miss == miss else 0.0


@jit(inner=True)
def _is_young(spec: FilterSpec, channel: ChannelRings, block: int, track: int) -> bool:
    """Whether the track was started within the last window."""
    young, first = False, (block - 1) // spec.blocks_per_step * spec.blocks_per_step + 1
    for steps in range(STEPS_PER_WINDOW):
        young |= channel.marks[(first - steps * spec.blocks_per_step) % len(channel.marks), track]["cut"]
    return young


@jit(inner=True)
def count_cycles(spec: FilterSpec, phasing: Phasing, channel: ChannelRings, lane: int, head: int) -> None:
    """Count the blocks up to ``head`` that the filter has run, or run again, since the last call."""
    ring, control, counts = len(channel.states), channel.control[0], phasing.counts[lane]
    for block in range(control["counted"] + 1, head + 1):
        before, state = channel.states[(block - 1) % ring], channel.states[block % ring]
        for track in range(spec.tracks):
            cut, hz = channel.marks[block % ring, track]["cut"], belief(spec, state, track)[0]
            earlier_hz = belief(spec, before, track)[0]
            # Where the line wraps around the band, the two are a whole circle apart.
            if not cut and abs(hz - earlier_hz) < (spec.circle_hz / 2 or math.inf):
                hz = (hz + earlier_hz) / 2
            advance = hz * spec.block_s if abs(hz) < math.inf else 0.0
            if spec.harmonics > 1 and not cut:
                mixed = -spec.shift_hz * spec.block_s
                advance -= _turned(spec, phasing.orders, state, before, track, -advance, mixed)
            count = phasing.decoded[lane, block % ring]
            decoded = not math.isnan(count)
            count = count if decoded else counts[(block - 1) % ring, track] + advance
            miss = _miss(spec, phasing, channel, block, state, track, count, decoded)
            if spec.harmonics > 1 and not _is_young(spec, channel, block, track):
                # Another line may cross the fundamental and drag it round, so it only leans on the count.
                turn = math.tau * phasing.orders[0]
                miss = _LEANING / spec.blocks_per_step * math.sin(turn * miss) / turn
            counts[block % ring, track] = count + miss
    control["counted"] = head


@jit(inner=True)
def cycles_at(
    spec: FilterSpec, phasing: Phasing, channel: ChannelRings, lane: int, block: int, mean: Floats, track: int
) -> float:
    """The count at a block whose smoothed state has this ``mean``."""
    slot = block % len(channel.states)
    count = phasing.decoded[lane, slot]
    wary = spec.harmonics > 1 or not math.isnan(count)
    count = phasing.counts[lane, slot, track] if math.isnan(count) else count
    if spec.harmonics > 1:
        count += _turned(spec, phasing.orders, channel.states[slot], mean, track, 0.0, 0.0)
    return float(
        count + _miss(spec, phasing, channel, block, mean, track, count, wary) + phasing.offsets[lane, track]
    )


@jit(inner=True)
def aim_at_phase(spec: FilterSpec, orders: Floats, state: Floats, track: int, direction: Floats) -> None:
    """Set ``direction`` to the gradient of the track's cycles by the state, or zero if they are unknown."""
    chosen = _clearest(spec, state, track)
    for i in range(len(direction)):
        direction[i] = 0.0
    if _trust(spec, state, track, chosen) > 0:
        i = frequency_index(spec, track) - 2 * (spec.harmonics - chosen)
        per_cycle = math.tau * orders[chosen] * (state[i] ** 2 + state[i + 1] ** 2)
        direction[i], direction[i + 1] = -state[i + 1] / per_cycle, state[i] / per_cycle
