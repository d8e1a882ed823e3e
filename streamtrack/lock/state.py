"""What the compiled engine knows and remembers.

Blocks count from 1, and block 0 is the state before the first sample. Frame u of the detector is centred
on the end of block u · blocks_per_step. Rings are indexed by block, modulo their length.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.kernels.jit import jit
from streamtrack.kernels.layout import RecordSlots, Slots
from streamtrack.kernels.link import link
from streamtrack.lock.path import Trellis

Doubles = NDArray[np.float64]

MARK = np.dtype(
    [
        ("parked", np.bool_),  # The track's oscillators are off during this block.
        ("cut", np.bool_),  # The track was started or parked before this block: no smoothing across.
        # The rest are set only where a frame is centred.
        ("path", np.int32),  # The detector's candidate, or SILENT.
        ("checked", np.int32),  # What `path` was when the filter was last compared with it.
        ("evidence", np.float32),
        ("start_hz", np.float64),  # Where the filter starts after this block; NaN to carry on.
        ("start_rate_hz_s", np.float64),
        ("start_std_hz", np.float64),
    ],
    align=True,
)
LEVEL = np.dtype(
    [
        ("power", np.float64),  # The running mean square of the samples.
        ("earlier", np.float64),  # The same, about a step earlier.
        ("loudest", np.float64),  # Its recent peak.
        ("noise", np.float64),  # The variance that the filter leaves unexplained.
    ]
)


class Model(NamedTuple):
    """The filter's layout and timing."""

    address: int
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
    delay_hz: float
    lead_s: float
    """A discrete filter holds V over the next sample, so V describes half a sample later."""
    block_samples: int
    blocks_per_step: int
    blocks_per_hop: int


class Channel(NamedTuple):
    """One channel's filter. For a group of channels, every array has one more axis in front."""

    samples: Doubles
    """Shape (n, 1 or 2). Block b ends just before ``origin[0] + b * block_samples``."""
    origin: NDArray[np.int64]
    states: Doubles
    records: Doubles
    marks: NDArray[np.void]
    """Shape (ring, tracks), of `MARK`."""
    levels: NDArray[np.void]
    coefficients: Doubles
    drift: Doubles
    """Each oscillator's noise in one sample, over its squared amplitude; then the misfit."""


class Listener(NamedTuple):
    """One channel's detector. For a group of channels, every array has one more axis in front."""

    floor: Doubles
    background: NDArray[np.void]
    latest: NDArray[np.float32]
    evidence: NDArray[np.float32]
    """This, the one before and the next two have the track as their first axis."""
    scores: NDArray[np.float32]
    summary: NDArray[np.void]
    spread: NDArray[np.float32]


@jit(inner=True)
def channel_of(group: Channel, index: int) -> Channel:
    return Channel(
        group.samples[index],
        group.origin[index],
        group.states[index],
        group.records[index],
        group.marks[index],
        group.levels[index],
        group.coefficients[index],
        group.drift[index],
    )


@jit(inner=True)
def listener_of(group: Listener, index: int) -> Listener:
    return Listener(
        group.floor[index],
        group.background[index],
        group.latest[index],
        group.evidence[index],
        group.scores[index],
        group.summary[index],
        group.spread[index],
    )


@jit(inner=True)
def trellis_of(listener: Listener, track: int) -> Trellis:
    return Trellis(listener.scores[track], listener.summary[track], listener.spread)


@jit(inner=True)
def frame_slot(model: Model, ring: int, frame: int) -> int:
    return max(frame, 0) * model.blocks_per_step % ring


@jit(inner=True)
def frequency_index(model: Model, track: int) -> int:
    return track * (2 * model.harmonics + model.order) + 2 * model.harmonics


@jit(inner=True)
def in_hertz(model: Model, v: float) -> tuple[float, float]:
    """The frequency at V = ``v``, and its derivative."""
    value, slope = link(model.link, model.centre + v)
    return model.scale_hz * value, model.scale_hz * slope


@jit(inner=True)
def belief(model: Model, state: Doubles, track: int) -> tuple[float, float]:
    """A track's frequency and its standard deviation, in a filtered ``state``."""
    index = frequency_index(model, track)
    hz, slope = in_hertz(model, state[index])
    return hz, slope * np.sqrt(abs(state[model.size + index * (model.size + 1)]))


@jit(inner=True)
def squared_amplitude(model: Model, state: Doubles, track: int) -> float:
    v, square = frequency_index(model, track), 0.0
    for index in range(v - 2 * model.harmonics, v):
        square += state[index] ** 2
    return square


@jit(inner=True)
def total_squared_amplitude(model: Model, state: Doubles) -> float:
    total = 0.0
    for track in range(model.tracks):
        total += squared_amplitude(model, state, track)
    return total
