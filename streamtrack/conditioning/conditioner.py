"""The streaming front end: input samples in, band-limited samples at the plan's rate out."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.core.types import Array, boolean, complex128, float64, int64
from numba.core.types.containers import Tuple
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.conditioning.decimator import decimate, design_taps
from streamtrack.conditioning.highpass import Highpass, design_highpass, filter_in_place
from streamtrack.kernels.jit import entry_point, jit
from streamtrack.plan import Plan

_LARGEST = limits.LARGEST_SAMPLE
_TILE_SAMPLES = 61  # A prime, so that the tiles' first samples do not meet a tone at one phase.
_GLITCH, _GLITCH_TILES = 1e4, 8


class Conditioner:
    """Mixes down, decimates and removes DC. Output ``k`` describes the instant of input ``k * plan.ratio``.

    Args:
        first_input: The index in the stream of the first sample that will be given.
        first_output: The index of the first output. Outputs before the first input are missing (NaN).
    """

    def __init__(self, plan: Plan, channels: int, first_input: int = 0, first_output: int = 0) -> None:
        self._plan = plan
        self._stride, self._phases = plan.ratio.as_integer_ratio()
        self._turn_cycles = plan.shift_hz * self._stride / (self._phases * plan.sample_rate)
        gain = 2.0 if plan.complex_samples and not plan.iq else 1.0  # Mixing keeps half of a real tone.
        self._taps = design_taps(plan.ratio, plan.shift_hz / plan.sample_rate, gain)
        self._half = self._taps.shape[2] // 2
        self.highpass = _highpass_for(plan)
        self._memory = np.zeros((channels, len(self.highpass.sections), 2), np.complex128)
        parts = 2 if plan.iq else 1
        # The first sample stands for the DC until the high-pass settles, so a large offset makes no step.
        removes_dc = not plan.iq or len(self.highpass.sections) > 0 or abs(plan.shift_hz) > plan.rate / 2
        self._offset = np.full((channels, parts), np.nan if removes_dc else 0.0)
        self._latest = np.zeros((channels, parts))
        self._doubts = np.zeros(channels, np.int64)
        self._next = first_output
        self._base = min(math.floor(first_output * plan.ratio), first_input) - self._half
        self._filled = first_input - self._base
        self._held = np.zeros((channels, parts, self._filled))
        self._present = np.zeros((channels, self._filled), np.bool_)

    def outputs_for(self, count: int) -> int:
        """How many outputs ``count`` more samples will give."""
        ready = -((self._half - self._base - self._filled - count) * self._phases // self._stride)
        return max(0, ready - self._next)

    def write(self, samples: NDArray[Any], out: NDArray[np.float64], start: int) -> None:
        """Take (n, channels) samples. Their outputs go to ``out`` (channels, m, 1 or 2) from ``start`` on."""
        count = self.outputs_for(len(samples))
        self._make_room(len(samples))
        exact = samples.astype(complex if self._plan.iq else float, copy=not samples.flags.aligned)
        position = self._next * self._stride - (self._base + self._half) * self._phases
        _entry_point()(
            exact[..., None].view(np.float64),
            (
                self._offset,
                self._doubts,
                self._latest,
                self._held,
                self._present,
                self._filled,
                self._base % _TILE_SAMPLES,
            ),
            (self._taps, position, self._stride, self._next, self._turn_cycles),
            (self.highpass.sections, self._memory),
            (out, start, start + count),
        )
        self._filled += len(samples)
        self._next += count

    def process(self, samples: NDArray[Any]) -> NDArray[np.float64]:
        """From (n, channels) samples to (channels, m, 1 or 2)."""
        parts = 2 if self._plan.complex_samples else 1
        out = np.empty((len(self._held), self.outputs_for(len(samples)), parts))
        self.write(samples, out, 0)
        return out

    def tail(self) -> NDArray[Any]:
        """The missing samples that bring out the outputs that wait for samples beyond the end."""
        return np.full((self._half, len(self._held)), np.nan, complex if self._plan.iq else float)

    def flush(self) -> NDArray[np.float64]:
        return self.process(self.tail())

    def _make_room(self, count: int) -> None:
        if self._filled + count <= self._held.shape[2]:
            return
        spent = min(self._next * self._stride // self._phases - self._half - self._base, self._filled)
        kept = slice(spent, self._filled)
        held, present = self._held[..., kept], self._present[:, kept]
        self._base, self._filled = self._base + spent, self._filled - spent
        if (size := 2 * self._filled + count) > self._held.shape[2]:
            self._held = np.zeros((*self._offset.shape, size + 4096))
            self._present = np.zeros((len(held), size + 4096), np.bool_)
        self._held[..., : self._filled], self._present[:, : self._filled] = held, present


def _highpass_for(plan: Plan) -> Highpass:
    """Steep where clutter is to go, gentle below a band that excludes 0 Hz, and otherwise none."""
    clutter_hz = plan.settings.clutter
    edge_hz = max(plan.fmin, -plan.fmax, 0.0 if plan.iq else 0.2 / plan.window_s)
    if abs(plan.shift_hz) > plan.rate / 2 or not (clutter_hz or edge_hz):
        return design_highpass(0.0, 0, plan.rate, 0.0)
    return design_highpass(max(clutter_hz, edge_hz / 2), 4 if clutter_hz else 2, plan.rate, plan.shift_hz)


@jit(inner=True)
def _usable(real: float, imag: float) -> bool:
    return (abs(real) < _LARGEST) & (abs(imag) < _LARGEST)


@jit(inner=True)
def _review_offset(sample: NDArray[np.float64], offset: NDArray[np.float64], doubts: int) -> int:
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
def _hold(
    samples: NDArray[np.float64],
    offset: NDArray[np.float64],
    doubts: NDArray[np.int64],
    latest: NDArray[np.float64],
    held: NDArray[np.float64],
    present: NDArray[np.bool_],
    filled: int,
    base: int,
) -> None:
    """Append (n, channels, parts) samples less their offset, to ``held``, which starts ``base`` into a tile.

    A missing sample repeats the ``latest``, so that a hole makes no click where the DC has drifted.
    """
    count, channels, parts = samples.shape
    for channel in range(channels):
        for index in range(count if math.isnan(offset[channel, 0]) else 0):
            first, last = samples[index, channel, 0], samples[index, channel, parts - 1]
            if _usable(first, last):
                offset[channel, 0], offset[channel, parts - 1] = first, last
                break
    # Every channel is read while the tile is in the cache. Tiles lie at fixed places in the stream.
    for edge in range(-((base + filled) % _TILE_SAMPLES), count if count else -_TILE_SAMPLES, _TILE_SAMPLES):
        start = max(edge, 0)
        for channel in range(channels):
            tile = samples[start : edge + _TILE_SAMPLES, channel]
            if edge == start:
                doubts[channel] = _review_offset(tile[0], offset[channel], doubts[channel])
            for part in range(parts):
                own, other, level = tile[:, part], tile[:, parts - 1 - part], offset[channel, part]
                kept, measured = held[channel, part, filled + start :], present[channel, filled + start :]
                value = latest[channel, part]
                for index in range(len(own)):
                    measured[index] = usable = _usable(own[index], other[index])
                    kept[index] = value = own[index] - level if usable else value
                latest[channel, part] = value


@jit(_nrt=False)
def _condition(
    samples: NDArray[np.float64], holding: Any, decimating: Any, filtering: Any, target: Any
) -> None:
    offset, doubts, latest, held, present, filled, base = holding
    taps, position, stride, first, turn_cycles = decimating
    (sections, memory), (out, start, stop) = filtering, target
    _hold(samples, offset, doubts, latest, held, present, filled, base)
    for channel in range(len(out)):
        result = out[channel, start:stop]
        decimate(held[channel], present[channel], taps, position, stride, first, turn_cycles, result)
        filter_in_place(sections, memory[channel], result)


@cache
def _entry_point() -> Callable[..., None]:
    """One compilation serves samples of any strides, so none are copied."""
    return entry_point(
        _condition,
        Array(float64, 3, "A", readonly=True),
        Tuple(
            (float64[:, ::1], int64[::1], float64[:, ::1], float64[:, :, ::1], boolean[:, ::1], int64, int64)
        ),
        Tuple((float64[:, :, ::1], int64, int64, int64, float64)),
        Tuple((complex128[:, ::1], complex128[:, :, ::1])),
        Tuple((float64[:, :, ::1], int64, int64)),
    )
