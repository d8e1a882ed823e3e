"""Mixing down and decimating by any ratio, in one polyphase filter with no delay in its output's times."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.highpass import RESIDUE

HALF_LENGTH = 12
"""Output samples on each side of the centre tap. With the window below, this stops aliases by 75 dB."""
_KAISER_BETA = 7.3
_BAND_SPAN, _BAND_CUTOFF, _BAND_BETA = 2.55, 0.52, 5.5
"""A band's taps reach so far each way, times its width, and are 6 dB down so many widths from its middle."""


def band_half_length(width_cycles: float) -> int:
    return max(math.floor(_BAND_SPAN / width_cycles), 1)


def band_lowpass(offsets: Floats, width_cycles: float) -> tuple[Floats, Floats]:
    """Taps at these offsets in samples, and their window. That ends at zero, so far lines are cut deeply."""
    window = np.i0(_BAND_BETA * np.sqrt(np.maximum(0.0, 1 - (offsets * width_cycles / _BAND_SPAN) ** 2))) - 1
    return np.sinc(2 * _BAND_CUTOFF * width_cycles * offsets) * window, window


@lru_cache(maxsize=8)
def design_taps(ratio: Fraction, shift_cycles: float, gain: float, width_cycles: float = 0.0) -> Floats:
    """Taps of shape (phases, 1 or 2, length): a Kaiser-windowed sinc, moved to ``shift_cycles`` a sample.

    The cut-off is the output's Nyquist frequency, so white noise stays white, unless a band's width is
    given. The second axis holds the
    real part, then the imaginary part where there is a shift.
    """
    if ratio == 1 and not width_cycles:
        return np.ones((1, 1, 1))
    stretch = 1 / width_cycles if width_cycles else max(float(ratio), 1.0)
    half = band_half_length(width_cycles) if width_cycles else math.ceil(HALF_LENGTH * stretch)
    offsets = np.arange(-half, half + 1) - np.arange(ratio.denominator)[:, None] / ratio.denominator
    if width_cycles:
        taps, window = band_lowpass(offsets, width_cycles)
    else:
        window = np.i0(_KAISER_BETA * np.sqrt(np.maximum(0.0, 1 - (offsets / (half + 1)) ** 2)))
        taps = np.sinc(offsets / stretch) * window
    taps *= gain / taps.sum(axis=1, keepdims=True)
    if not shift_cycles:
        return np.ascontiguousarray(taps[:, None])
    angle = -2 * np.pi * shift_cycles * offsets
    moved = np.stack([taps * np.cos(angle), taps * np.sin(angle)], axis=1)
    if abs(shift_cycles) * stretch > 0.5:  # DC is outside the band, and may be far over 75 dB above it.
        moved -= moved.sum(axis=2, keepdims=True) * (window / window.sum(axis=1, keepdims=True))[:, None]
    return moved


@jit(inner=True, fastmath={"reassoc", "contract"})
def _dot(taps: Floats, samples: Floats) -> float:
    total = 0.0
    for index in range(len(taps)):
        total += taps[index] * samples[index]
    return total


@jit(inner=True, fastmath={"reassoc", "contract"})
def _complex_dot(real_taps: Floats, imag_taps: Floats, reals: Floats, imags: Floats) -> tuple[float, float]:
    """One pass reads each number once, and for a narrow band the reading is what takes the time."""
    real = imag = 0.0
    for index in range(len(real_taps)):
        real += real_taps[index] * reals[index] - imag_taps[index] * imags[index]
        imag += real_taps[index] * imags[index] + imag_taps[index] * reals[index]
    return real, imag


class Resampling(NamedTuple):
    """Where a run of outputs lies among the held samples."""

    taps: Floats
    position: int
    """Where the first output's taps start, counted in phases."""
    stride: int
    """Phases between outputs."""
    first: int
    """The first output's index in the stream, which sets the mixer's phase."""
    turn_cycles: float
    """The mixer's turn for each output."""


@jit(inner=True)
def decimate(held: Floats, present: NDArray[np.bool_], resampling: Resampling, out: Floats) -> None:
    """Fill ``out`` (n, 1 or 2) from one channel's ``held`` (1 or 2, m) samples.

    An output is NaN where its nearest input was not ``present``, unless that hole is far shorter than an
    output's span. Such holes would grow, and if they came regularly they would give a tone a false period.
    """
    taps, position, stride = resampling.taps, resampling.position, resampling.stride
    phases, parts, length = taps.shape
    if length == 1 and len(held) == 1:  # Real samples at a ratio of 1.
        values, measured, flat = held[0, position:], present[position:], out.reshape(-1)
        for index in range(len(flat)):
            value = values[index]
            flat[index] = value if measured[index] else math.nan
        return
    for index in range(len(out)):
        start, phase = divmod(position + index * stride, phases)
        centre, stop = start + length // 2, start + length
        first, last = held[0, start:stop], held[len(held) - 1, start:stop]
        if parts == len(held) == 2:
            real, imag = _complex_dot(taps[phase, 0], taps[phase, 1], first, last)
        else:
            real = _dot(taps[phase, 0], first)
            imag = _dot(taps[phase, parts - 1], last) if parts != len(held) else 0.0
        if parts == 2:
            if abs(real) + abs(imag) < RESIDUE * (abs(held[0, centre]) + abs(held[len(held) - 1, centre])):
                real = imag = 0.0
            angle = -2 * math.pi * ((resampling.first + index) * resampling.turn_cycles % 1.0)
            cos, sin = math.cos(angle), math.sin(angle)
            real, imag = real * cos - imag * sin, real * sin + imag * cos
        if not (present[centre] or (stride >= 2 * phases and present[centre - 1] and present[centre + 1])):
            real = imag = math.nan
        out[index, 0] = real
        if out.shape[1] == 2:
            out[index, 1] = imag
