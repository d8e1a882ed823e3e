"""The recent past of a running filter, which the smoother, a replay and adaptation all read.

Blocks count from 1, and block 0 is the state before the first sample. Frame u is centred
on the end of block u · blocks_per_step. Rings are indexed by block, modulo their length.
"""

from typing import Any, NamedTuple, get_type_hints

import numpy as np
from numba.extending import register_jitable

from streamtrack.arrays import Floats, Indices, Records
from streamtrack.compiler.jit import jit
from streamtrack.filters.layout import RecordSlots, Slots
from streamtrack.filters.link import link

OPEN_FRAMES = 16
"""For how many steps the filter may go back and run again."""
_SEED_POWER = 0.12
"""The share of the input's power that every harmonic is expected to hold, so that it can grow."""

MARK = np.dtype(
    [
        ("parked", np.bool_),  # The track's oscillators are off during this block.
        ("cut", np.bool_),  # The track was started or parked before this block: no smoothing across.
        ("power", np.float64),  # That of the samples, less what the other tracks explain.
        ("found", np.float64),  # The squared amplitude that its cue had, or infinity if that is not known.
        ("seed", np.float64),  # The power that its oscillators can soon grow to.
        # The rest are set only where a frame is centred.
        ("support", np.float32),  # Adaptation's recent log-likelihood ratio of the track's line being there.
        ("learnt", np.bool_),  # Adaptation has left the first model.
        ("stop", np.bool_),  # The track is parked after this block, unless it is started.
        ("start_hz", np.float64),  # Where the filter starts after this block; NaN to carry on.
        ("start_rate_hz_s", np.float64),
        ("start_std_hz", np.float64),
        ("start_square", np.float64),
    ],
    align=True,
)
LOWPASS_SECTIONS = 4
LEVEL = np.dtype(
    [
        ("power", np.float64),  # The running mean square of the samples.
        ("earlier", np.float64),  # The same, about a step earlier.
        ("loudest", np.float64),  # Its recent peak.
        ("noise", np.float64),  # The variance that the filter leaves unexplained.
        ("error", np.float64),  # The running mean square of the innovations.
        ("surprise", np.float64),  # The same over their variances, which is 1 where the model is right.
        ("explained", np.float64),  # The lasting mean of the share of the tracks' power that was foreseen.
        ("misfit", np.float64),  # That of `CONTROL`, as far as it has taken effect.
        ("passed", np.float64),  # The share of the band that the low-pass leaves to the filter.
        ("tuned_hz", np.float64),  # The fundamental that the low-pass is set for.
        ("stride", np.int64),  # The filter takes one sample in this many.
        ("lowpass", np.float64, (LOWPASS_SECTIONS, 2)),  # Its state.
    ]
)
NO_REPLAY = 2**62
CONTROL = np.dtype(
    [
        ("misfit", np.float64),  # The least noise variance, as a share of the samples' power.
        ("noise", np.float64),  # The noise variance to run with, or 0 for what the filter leaves unexplained.
        ("replay_from", np.int64),  # The frame from which adaptation wants a replay, or NO_REPLAY.
        ("counted", np.int64),  # The last block whose cycles have been counted since it ran.
    ]
)


class FilterSpec(NamedTuple):
    """The filter's layout and timing."""

    address: int
    unaccelerated_address: int
    """The kernel to run while the last derivative of V is held at zero."""
    slots: Slots
    sums: RecordSlots
    size: int
    harmonics: int
    order: int
    tracks: int
    link: int
    scale_hz: float
    centre: float
    fmin: float
    fmax: float
    window_s: float
    block_s: float
    shift_hz: float
    circle_hz: float
    """The sample rate where the band is the whole circle, and otherwise 0."""
    real: bool
    """Whether the input is, so that no frequency is negative."""
    lowpassed: bool
    """Whether the filter is kept from hearing what lies above its last harmonic."""
    lead_s: float
    """A discrete filter holds V over the next sample, so V describes half a sample later."""
    block_samples: int
    blocks_per_step: int
    blocks_per_hop: int


class ChannelRings(NamedTuple):
    """One channel's filter. For a group of channels, every array has one more axis in front."""

    samples: Floats
    """Shape (n, 1 or 2). Block b ends just before ``origin[0] + b * block_samples``."""
    heard: Floats
    """The samples as the filter is given them. Without a low-pass, this is the same array."""
    origin: Indices
    states: Floats
    records: Floats
    marks: Records
    """Shape (ring, tracks), of `MARK`."""
    levels: Records
    coefficients: Floats
    drift: Floats
    """Each oscillator's noise in one sample, over its `driving_square`."""
    control: Records
    """Shape (1,), of `CONTROL`."""
    thinned: Floats
    """Scratch for the coefficients and the samples of a block that is run with a stride."""


def example_spec() -> FilterSpec:
    """Any spec, for its Numba type."""
    kinds = get_type_hints(FilterSpec).values()
    return FilterSpec(*(kind(*[0] * len(getattr(kind, "_fields", ()))) for kind in kinds))


def example_rings() -> ChannelRings:
    """Any one channel's rings, for their Numba type."""
    matrix, vector = np.zeros((1, 1)), np.zeros(1)
    marks, levels, control = np.zeros((1, 1), MARK), np.zeros(1, LEVEL), np.zeros(1, CONTROL)
    return ChannelRings(
        matrix, matrix, np.zeros(1, np.int64), matrix, matrix, marks, levels, vector, vector, control, vector
    )


@jit(inner=True)
def channel_of(group: ChannelRings, index: int) -> ChannelRings:
    return ChannelRings(
        group.samples[index],
        group.heard[index],
        group.origin[index],
        group.states[index],
        group.records[index],
        group.marks[index],
        group.levels[index],
        group.coefficients[index],
        group.drift[index],
        group.control[index],
        group.thinned[index],
    )


@jit(inner=True)
def frame_slot(spec: FilterSpec, ring: int, frame: int) -> int:
    return max(frame, 0) * spec.blocks_per_step % ring


@jit(inner=True)
def frequency_index(spec: FilterSpec, track: int) -> int:
    return track * (2 * spec.harmonics + spec.order) + 2 * spec.harmonics


@jit(inner=True)
def in_hertz(spec: FilterSpec, v: float) -> tuple[float, float]:
    """The frequency at V = ``v``, and its derivative."""
    value, slope = link(spec.link, spec.centre + v)
    return spec.scale_hz * value, spec.scale_hz * slope


@jit(inner=True)
def wrapped_hz(spec: FilterSpec, hz: float) -> float:
    """A frequency or a difference, as its alias nearest to 0 Hz if the band is the whole circle."""
    return float(hz - spec.circle_hz * np.rint(hz / spec.circle_hz)) if spec.circle_hz else hz


@jit(inner=True)
def cycles_apart(spec: FilterSpec, hz: float, other_hz: float) -> float:
    """In cycles per window, the shorter way round."""
    return abs(wrapped_hz(spec, hz - other_hz)) * spec.window_s


@jit(inner=True)
def belief(spec: FilterSpec, state: Floats, track: int) -> tuple[float, float]:
    """A track's frequency and its standard deviation, in a filtered ``state``."""
    index = frequency_index(spec, track)
    hz, slope = in_hertz(spec, state[index])
    return wrapped_hz(spec, hz), slope * np.sqrt(abs(state[spec.size + index * (spec.size + 1)]))


@jit(inner=True)
def squared_amplitude(spec: FilterSpec, state: Floats, track: int) -> float:
    v, square = frequency_index(spec, track), 0.0
    for index in range(v - 2 * spec.harmonics, v):
        square += state[index] ** 2
    return square


@jit(inner=True)
def total_squared_amplitude(spec: FilterSpec, state: Floats) -> float:
    total = 0.0
    for track in range(spec.tracks):
        total += squared_amplitude(spec, state, track)
    return total


@register_jitable  # type: ignore[untyped-decorator]
def driving_square(squared_amplitude: Any, power: Any) -> Any:
    """What an oscillator's b² is relative to, for samples of this ``power``. It takes numbers or arrays."""
    return squared_amplitude + 2 * _SEED_POWER * power
