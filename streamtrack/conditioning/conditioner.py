"""The streaming front end: input samples in, band-limited samples at the passband's rate out."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba.core.types import Array, float64, int64
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.arrays import Complexes, Floats, Indices
from streamtrack.compiler.jit import entry_point, jit
from streamtrack.compiler.packed import Packed, packed_type
from streamtrack.conditioning.decimator import Resampling, decimate, design_taps
from streamtrack.conditioning.highpass import Highpass, design_highpass, filter_in_place
from streamtrack.conditioning.notches import design_notches
from streamtrack.conditioning.passband import Passband

_LARGEST = limits.LARGEST_SAMPLE
_TILE_SAMPLES = 61  # A prime, so that the tiles' first samples do not meet a tone at one phase.
_SPARE_SAMPLES = 8192
_GLITCH, _GLITCH_TILES = 1e4, 8


class _HeldInput(NamedTuple):
    """The input samples that the decimator still needs. Arrays have the channel as their first axis."""

    offset: Floats
    """What is subtracted from every sample, or NaN until the first one comes."""
    doubts: Indices
    """For how many tiles in a row the offset has dwarfed the samples."""
    latest: Floats
    samples: Floats
    """Shape (channels, 1 or 2, n)."""
    present: NDArray[np.bool_]


class _Filters(NamedTuple):
    """All that `_condition` keeps from call to call."""

    held: _HeldInput
    taps: Floats
    stride: int
    turn_cycles: float
    sections: Complexes
    memory: Complexes


class Conditioner:
    """Mixes down, decimates and removes DC. Output ``k`` describes the instant of input ``k * band.ratio``.

    Args:
        first_input: The index in the stream of the first sample that will be given.
        first_output: The index of the first output. Outputs before the first input are missing (NaN).
    """

    def __init__(self, band: Passband, channels: int, first_input: int = 0, first_output: int = 0) -> None:
        self._band, self._kind = band, np.dtype(complex if band.iq else float)
        self._stride, self._phases = band.ratio.as_integer_ratio()
        gain = 2.0 if band.complex_samples and not band.iq else 1.0  # Mixing keeps half of a real tone.
        taps = design_taps(
            band.ratio, band.shift_hz / band.sample_rate, gain, band.width_hz / band.sample_rate
        )
        self._half = taps.shape[2] // 2
        self.highpass = _highpass_for(band)
        self.sections = sections = np.concatenate([self.highpass.sections, design_notches(band)])
        self._next, self._channels, parts = first_output, channels, 2 if band.iq else 1
        self._first_output = first_output
        self._base = min(math.floor(first_output * band.ratio), first_input) - self._half
        self._filled = first_input - self._base
        self._room = self._filled + _SPARE_SAMPLES
        # The first sample stands for the DC until the high-pass settles, so a large offset makes no step.
        removes_dc = not band.iq or len(self.highpass.sections) > 0 or abs(band.shift_hz) > band.rate / 2
        held = _HeldInput(
            offset=np.full((channels, parts), np.nan if removes_dc else 0.0),
            doubts=np.zeros(channels, np.int64),
            latest=np.zeros((channels, parts)),
            samples=np.zeros((channels, parts, self._room)),
            present=np.zeros((channels, self._room), np.bool_),
        )
        turn_cycles = band.shift_hz * self._stride / (self._phases * band.sample_rate)
        memory = np.zeros((channels, len(sections), 2), np.complex128)
        self._filters = Packed(_Filters(held, taps, self._stride, turn_cycles, sections, memory))

    def outputs_for(self, count: int) -> int:
        """How many outputs ``count`` more samples will give. Both are negative for samples to take back."""
        ready = -((self._half - self._base - self._filled - count) * self._phases // self._stride)
        return max(ready, self._first_output) - self._next

    def write(self, samples: NDArray[Any], out: Floats, start: int, count: int) -> None:
        """Take (n, channels) samples. Their ``count`` outputs go to ``out[:, start:]``."""
        if self._filled + len(samples) > self._room:
            self._make_room(len(samples))
        if samples.dtype != self._kind or not samples.flags.aligned:
            samples = samples.astype(self._kind)
        numbers = samples[..., None].view(np.float64) if self._band.iq else samples[..., None]
        position = self._next * self._stride - (self._base + self._half) * self._phases
        places = self._filled, self._base % _TILE_SAMPLES, position, self._next
        _entry_point()(self._filters, numbers, *places, out, start, start + count)
        self._filled += len(samples)
        self._next += count

    def process(self, samples: NDArray[Any]) -> Floats:
        """From (n, channels) samples to (channels, m, 1 or 2)."""
        count = self.outputs_for(len(samples))
        out = np.empty((self._channels, count, 2 if self._band.complex_samples else 1))
        self.write(samples, out, 0, count)
        return out

    def tail(self) -> NDArray[Any]:
        """The missing samples that bring out the outputs that wait for samples beyond the end."""
        return np.full((self._half, self._channels), np.nan, self._kind)

    def _make_room(self, count: int) -> None:
        spent = min(self._next * self._stride // self._phases - self._half - self._base, self._filled)
        kept, held = slice(spent, self._filled), self._filters.fields.held
        samples, present = held.samples[..., kept], held.present[:, kept]
        self._base, self._filled = self._base + spent, self._filled - spent
        if (size := 2 * self._filled + count) > self._room:
            self._room = size + _SPARE_SAMPLES
            held = held._replace(
                samples=np.zeros((*held.offset.shape, self._room)),
                present=np.zeros((self._channels, self._room), np.bool_),
            )
            self._filters = Packed(self._filters.fields._replace(held=held))
        held.samples[..., : self._filled], held.present[:, : self._filled] = samples, present


def _highpass_for(band: Passband) -> Highpass:
    """Steep where clutter is to go, gentle below a band that excludes 0 Hz, and otherwise none."""
    if abs(band.shift_hz) > band.rate / 2 or not (band.clutter_hz or band.edge_hz):
        return design_highpass(0.0, 0, band.rate, 0.0)
    cutoff_hz = max(band.clutter_hz, band.edge_hz / 2)
    return design_highpass(cutoff_hz, 4 if band.clutter_hz else 2, band.rate, band.shift_hz)


@jit(inner=True)
def _usable(real: float, imag: float) -> bool:
    return (abs(real) < _LARGEST) & (abs(imag) < _LARGEST)


@jit(inner=True)
def _review_offset(sample: Floats, offset: Floats, doubts: int) -> int:
    """Drop an offset that dwarfs several tiles in a row. It was a glitch, and would drown the signal."""
    last = len(sample) - 1
    size = abs(sample[0]) + abs(sample[last])
    if not size > 0:
        return doubts
    doubts = doubts + 1 if _GLITCH * size < abs(offset[0]) + abs(offset[last]) else 0
    if doubts == _GLITCH_TILES:
        offset[0] = offset[last] = 0.0
    return doubts


@jit(inner=True)
def _copy_less(values: Floats, level: float, out: Floats) -> bool:
    """Returns whether every value is usable."""
    usable = True
    for index in range(len(out)):
        value = values[index]
        out[index], usable = value - level, usable & (abs(value) < _LARGEST)
    return usable


@jit(inner=True)
def _hold(samples: Floats, held: _HeldInput, filled: int, into_tile: int) -> None:
    """Append (n, channels, parts) samples, less their offset. The first held one is ``into_tile``.

    A missing sample repeats the latest one, so that a hole makes no click where the DC has drifted.
    """
    offset, doubts, latest = held.offset, held.doubts, held.latest
    count, channels, parts = samples.shape
    for channel in range(channels):
        if not math.isnan(offset[channel, 0]):
            continue
        for index in range(count):
            first, last = samples[index, channel, 0], samples[index, channel, parts - 1]
            if _usable(first, last):
                offset[channel, 0], offset[channel, parts - 1] = first, last
                break
    if not count:
        return
    # Every channel is read while the tile is in the cache. Tiles lie at fixed places in the stream.
    for edge in range(-((into_tile + filled) % _TILE_SAMPLES), count, _TILE_SAMPLES):
        start = max(edge, 0)
        for channel in range(channels):
            tile = samples[start : edge + _TILE_SAMPLES, channel]
            if edge == start:
                doubts[channel] = _review_offset(tile[0], offset[channel], doubts[channel])
            at, whole = slice(filled + start, filled + start + len(tile)), True
            for part in range(parts):
                whole &= _copy_less(tile[:, part], offset[channel, part], held.samples[channel, part, at])
            measured = held.present[channel, at]
            for index in range(len(tile)):
                measured[index] = True
            for index in range(0 if whole else len(tile)):
                measured[index] = _usable(tile[index, 0], tile[index, parts - 1])
                for part in range(0 if measured[index] else parts):
                    kept = held.samples[channel, part, at]
                    kept[index] = kept[index - 1] if index else latest[channel, part]
            for part in range(parts):
                latest[channel, part] = held.samples[channel, part, at.stop - 1]


@jit(_nrt=False)
def _condition(
    filters: _Filters,
    samples: Floats,
    filled: int,
    into_tile: int,
    position: int,
    first: int,
    out: Floats,
    start: int,
    stop: int,
) -> None:
    held, resampling = (
        filters.held,
        Resampling(filters.taps, position, filters.stride, first, filters.turn_cycles),
    )
    _hold(samples, held, filled, into_tile)
    for channel in range(len(out)):
        decimate(held.samples[channel], held.present[channel], resampling, out[channel, start:stop])
    filter_in_place(filters.sections, filters.memory, out, start, stop)


@cache
def _entry_point() -> Callable[..., None]:
    """One compilation serves samples of any strides, so none are copied."""
    samples = Array(float64, 3, "A", readonly=True)
    return entry_point(
        _condition, packed_type(_Filters), samples, *[int64] * 4, float64[:, :, ::1], int64, int64
    )
