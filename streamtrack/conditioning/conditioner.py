"""The streaming front end: input samples in, band-limited samples at the plan's rate out."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack import limits
from streamtrack.conditioning.decimator import decimate, design_taps
from streamtrack.conditioning.highpass import Highpass, design_highpass, filter_in_place
from streamtrack.errors import SettingsError
from streamtrack.kernels.jit import jit
from streamtrack.plan import Plan

_LARGEST = limits.LARGEST_SAMPLE


class Conditioner:
    """Mixes down, decimates and removes DC. Output ``k`` describes the instant of input ``k * plan.ratio``.

    Args:
        first_input: The index in the stream of the first sample that will be given.
        first_output: The index of the first output. Outputs before the first input are missing (NaN).
    """

    def __init__(self, plan: Plan, channels: int, first_input: int = 0, first_output: int = 0) -> None:
        if plan.ratio > limits.MAX_DECIMATION:
            raise SettingsError(
                f"the band is over {limits.MAX_DECIMATION} times narrower than the {plan.sample_rate:g} Hz "
                "stream; use a wider band or a shorter --window, or decimate the stream first"
            )
        self._plan = plan
        gain = 2.0 if plan.complex_samples and not plan.iq else 1.0  # Mixing keeps half of a real tone.
        self._taps = design_taps(plan.ratio, plan.shift_hz / plan.sample_rate, gain)
        self._half = self._taps.shape[2] // 2
        self.highpass = _highpass_for(plan)
        self._memory = np.zeros((channels, len(self.highpass.sections), 2), np.complex128)
        parts = 2 if plan.iq else 1
        # The first sample stands for the DC until the high-pass settles, so a large offset makes no step.
        removes_dc = not plan.iq or len(self.highpass.sections) > 0
        self._offset = np.full((channels, parts), np.nan if removes_dc else 0.0)
        self._next = first_output
        self._base = min(math.floor(first_output * plan.ratio), first_input) - self._half
        self._filled = first_input - self._base
        self._held = np.zeros((channels, parts, self._filled))
        self._present = np.zeros((channels, self._filled), np.bool_)

    def process(self, samples: NDArray[Any]) -> NDArray[np.float64]:
        """From (n, channels) samples to (channels, m, 1 or 2)."""
        self._make_room(len(samples))
        exact = np.require(samples, complex if self._plan.iq else float, ["C", "W", "A"])
        parts = exact.view(np.float64).reshape(len(samples), *self._offset.shape)
        _hold(parts, self._offset, self._held, self._present, self._filled)
        self._filled += len(samples)
        ratio = self._plan.ratio
        ready = -((self._half - self._base - self._filled) * ratio.denominator // ratio.numerator)
        out = np.empty((len(self._held), max(0, ready - self._next), 2 if self._plan.complex_samples else 1))
        position = self._next * ratio.numerator - (self._base + self._half) * ratio.denominator
        turn_cycles = self._plan.shift_hz * ratio.numerator / (ratio.denominator * self._plan.sample_rate)
        for channel, result in enumerate(out):
            held, present = self._held[channel], self._present[channel]
            decimate(held, present, self._taps, position, ratio.numerator, self._next, turn_cycles, result)
            filter_in_place(self.highpass.sections, self._memory[channel], result)
        self._next += out.shape[1]
        return out

    def flush(self) -> NDArray[np.float64]:
        """The outputs that were waiting for samples beyond the end."""
        return self.process(
            np.full((self._half, len(self._held)), np.nan, complex if self._plan.iq else float)
        )

    def _make_room(self, count: int) -> None:
        if self._filled + count <= self._held.shape[2]:
            return
        spent = min(math.floor(self._next * self._plan.ratio) - self._half - self._base, self._filled)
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


@jit
def _hold(
    samples: NDArray[np.float64],
    offset: NDArray[np.float64],
    held: NDArray[np.float64],
    present: NDArray[np.bool_],
    filled: int,
) -> None:
    """Append (n, channels, parts) samples less their offset. A missing one is held as zero."""
    count, channels, parts = samples.shape
    for channel in range(channels):
        for index in range(count):
            first, last = samples[index, channel, 0], samples[index, channel, parts - 1]
            present[channel, filled + index] = abs(first) < _LARGEST and abs(last) < _LARGEST
        for part in range(parts):
            level = offset[channel, part]
            for index in range(count):
                value = 0.0
                if present[channel, filled + index]:
                    if level != level:
                        level = samples[index, channel, part]
                    value = samples[index, channel, part] - level
                held[channel, part, filled + index] = value
            offset[channel, part] = level
