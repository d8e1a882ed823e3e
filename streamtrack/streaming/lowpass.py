"""A low-pass filter that follows the track, and keeps the harmonics that are not modelled from the filter.

The last oscillator would otherwise take up part of the next harmonic, turn too fast, and pull the frequency
sharp. A bassoon's low notes have most of their energy up there.

It is a Chebyshev filter of the second kind, whose stopband begins at the first harmonic that is left out. Its
sections are state-variable filters with trapezoidal integrators, which can be retuned while they run.
"""

import math

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.filters.rings import LOWPASS_SECTIONS, ChannelRings, FilterSpec, belief

_STOPBAND_DB = 36.0
_HIGHEST_EDGE = 0.49
"""Of the sample rate."""
_LONGEST_STRIDE = 8
_SLACK = 1.02
"""The track may move by this factor before the low-pass does, so that a steady note is left undisturbed."""
_JUMP, _WARM_UP_STEPS = 1.2, 2
"""After a move by more than this factor, the low-pass starts afresh from this many steps back."""
_KEPT = 0.8
"""What stands in for a missing sample, as a share of the one before."""


def _prototype() -> tuple[Floats, Floats, Floats, float]:
    """Each section's natural frequency, damping and high-pass gain, and the 3 dB point, for an edge at 1."""
    order, depth = 2 * LOWPASS_SECTIONS, math.sqrt(10 ** (_STOPBAND_DB / 10) - 1)
    angles, spread = np.pi * (np.arange(LOWPASS_SECTIONS) + 0.5) / order, math.asinh(depth) / order
    poles = 1 / (math.sinh(spread) * np.sin(angles) + 1j * math.cosh(spread) * np.cos(angles))
    naturals = np.abs(poles)
    return naturals, 2 * poles.real / naturals, (naturals * np.cos(angles)) ** 2, 1 / math.cosh(spread)


_NATURALS, _DAMPINGS, _HIGH_GAINS, _CORNER = _prototype()
_DELAY = float(np.sum(_DAMPINGS / _NATURALS))


@jit(inner=True)
def _edge_cycles(spec: FilterSpec, tuned_hz: float) -> float:
    """Where the stopband begins, in cycles a sample."""
    return min((spec.harmonics + 1) * tuned_hz / _SLACK * spec.block_s / spec.block_samples, _HIGHEST_EDGE)


@jit(inner=True)
def _edge(spec: FilterSpec, tuned_hz: float) -> float:
    return math.tan(math.pi * _edge_cycles(spec, tuned_hz))


@jit(inner=True)
def _stride(spec: FilterSpec, tuned_hz: float) -> int:
    """The longest that divides a block and leaves the passband free of aliases."""
    stride = min(int(_HIGHEST_EDGE / _edge_cycles(spec, tuned_hz)), _LONGEST_STRIDE)
    while spec.block_samples % stride:
        stride -= 1
    return stride


@jit(inner=True)
def lowpass_delay_s(spec: FilterSpec, tuned_hz: float) -> float:
    """The group delay in the lower part of the passband."""
    return _DELAY / (2 * _edge(spec, tuned_hz)) * spec.block_s / spec.block_samples if tuned_hz else 0.0


@jit(inner=True)
def lowpass_gain(spec: FilterSpec, tuned_hz: float, angle: float) -> complex:
    """The response to a line that turns by ``angle`` in a sample."""
    warped, above, below = math.tan(angle / 2) / _edge(spec, tuned_hz), 1.0, 1 + 0j
    for section in range(LOWPASS_SECTIONS):
        ratio = warped / _NATURALS[section]
        above *= 1 - _HIGH_GAINS[section] * ratio**2
        below *= complex(1 - ratio**2, _DAMPINGS[section] * ratio)
    return below.conjugate() * (above / (below.real**2 + below.imag**2))


@jit(fastmath={"contract"})
def run_sections(edge: float, state: Floats, samples: Floats, out: Floats) -> None:
    """``edge`` is the tangent of half the stopband's angle in a sample. Missing samples stay missing."""
    last = 0.0
    for index in range(len(samples)):
        value = last = samples[index, 0] if samples[index, 0] == samples[index, 0] else _KEPT * last
        for section in range(LOWPASS_SECTIONS):
            gain = edge * _NATURALS[section]
            feedback = gain + _DAMPINGS[section]
            high = (value - (feedback * state[section, 0] + state[section, 1])) * (1 / (1 + gain * feedback))
            band = gain * high + state[section, 0]
            low = gain * band + state[section, 1]
            state[section, 0], state[section, 1] = band + gain * high, low + gain * band
            value = low + _HIGH_GAINS[section] * high
        out[index, 0] = value if samples[index, 0] == samples[index, 0] else math.nan


@jit(inner=True)
def pass_harmonics(spec: FilterSpec, channel: ChannelRings, block: int) -> None:
    """Fill the block's part of ``channel.heard``, for the track as it is or as it is about to be started."""
    ring, end = len(channel.levels), channel.origin[0] + block * spec.block_samples
    before, level, order = (
        channel.levels[(block - 1) % ring],
        channel.levels[block % ring],
        channel.marks[(block - 1) % ring, 0],
    )
    start, state = end - spec.block_samples, level["lowpass"]
    starting = (block - 1) % spec.blocks_per_step == 0 and not math.isnan(order["start_hz"])
    hz = order["start_hz"] if starting else belief(spec, channel.states[block % ring], 0)[0]
    hz = min(hz, spec.fmax) if hz > spec.fmin else spec.fmin
    running = before["tuned_hz"] / _JUMP < hz < before["tuned_hz"] * _JUMP
    level["tuned_hz"] = min(max(before["tuned_hz"], hz / _SLACK), hz * _SLACK) if running else hz
    edge = _edge(spec, level["tuned_hz"])
    idle = order["parked"] and not starting  # The filter then takes nothing from the samples.
    level["stride"] = _stride(spec, spec.fmin if idle else level["tuned_hz"])
    level["passed"] = math.atan(_CORNER * edge) / (math.pi / 2)
    for section in range(LOWPASS_SECTIONS):
        for part in range(2):
            state[section, part] = before["lowpass"][section, part] if running else 0.0
    if not running:
        # The block's own part of `heard` takes the outputs of the warm-up, which are not needed.
        for back in range(_WARM_UP_STEPS * spec.blocks_per_step, 0, -1):
            run_sections(
                edge,
                state,
                channel.samples[start - back * spec.block_samples :][: end - start],
                channel.heard[start:],
            )
    run_sections(edge, state, channel.samples[start:end], channel.heard[start:])
