"""Rejecting DC, rumble and clutter with a Butterworth high-pass filter about the input's 0 Hz."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from streamtrack.arrays import Complexes, Floats
from streamtrack.compiler.jit import jit

RESIDUE = 1e-10
"""An output this far below its input is what rounding leaves of a constant, and could pass for a tone."""


class Response(NamedTuple):
    """What `delay_s` needs to know of a filter."""

    order: int
    warped_cutoff: float
    """The tangent of half the cut-off's angle a sample."""
    rate: float


class Highpass(NamedTuple):
    """Second-order sections of complex coefficients, which can put the notch away from the mixed 0 Hz."""

    sections: Complexes
    """Shape (n, 5): b0, b1, b2, a1, a2."""
    response: Response


@lru_cache(maxsize=64)
def design_highpass(cutoff_hz: float, order: int, rate: float, shift_hz: float) -> Highpass:
    """A filter of even ``order`` for samples at ``rate`` that were mixed down by ``shift_hz``."""
    warped = math.tan(math.pi * min(cutoff_hz / rate, 0.45))
    turn = np.exp(-2j * np.pi * shift_hz / rate)
    sections = np.zeros((order // 2, 5), np.complex128)
    for index in range(order // 2):
        damping = _damping(index, order)
        real = np.array([1, -2, 1, 2 * (warped**2 - 1), 1 - damping * warped + warped**2])
        sections[index] = real / (1 + damping * warped + warped**2) * turn ** np.array([0, 1, 2, 1, 2])
    return Highpass(sections, Response(order, warped, float(rate)))


@register_jitable  # type: ignore[untyped-decorator]
def _damping(section: int, order: int) -> float:
    return 2 * math.sin(math.pi * (2 * section + 1) / (2 * order))


@jit(inner=True)
def delay_s(response: Response, hz: float) -> float:
    """The group delay at a frequency of the input."""
    tangent, total = math.tan(math.pi * hz / response.rate), 0.0
    for section in range(response.order // 2):
        square, damping = (tangent / response.warped_cutoff) ** 2, _damping(section, response.order)
        total += damping * (1 + square) / ((1 - square) ** 2 + damping**2 * square) / response.warped_cutoff
    return total * (1 + tangent**2) / (2 * response.rate)


@jit(inner=True)
def gain_at(sections: Complexes, angle: float) -> complex:
    """The response of any sections to a line that turns by ``angle`` in a sample."""
    back, above, below = complex(math.cos(angle), -math.sin(angle)), 1 + 0j, 1 + 0j
    for section in sections:
        above *= section[0] + back * (section[1] + back * section[2])
        below *= 1 + back * (section[3] + back * section[4])
    return above * below.conjugate() * (1 / (below.real**2 + below.imag**2))


@jit(inner=True, fastmath={"contract"}, forceinline=True)
def _real_step(
    gains: tuple[float, float, float, float, float], value: float, first: float, second: float
) -> tuple[float, float, float]:
    """The output and the next memory. A missing sample changes nothing."""
    b0, first_gain, second_gain, a1, a2 = gains
    if value != value:
        return value, first, second
    output = b0 * value + first
    output = output if abs(output) > RESIDUE * abs(value) else 0.0
    return output, (first_gain * value + second) - a1 * first, second_gain * value - a2 * first


@jit(inner=True, fastmath={"contract"})
def _filter_reals(section: Complexes, memories: tuple[Complexes, ...], ones: Floats, others: Floats) -> None:
    """Each sample has to wait for the last, so two channels take no longer than one. They may be the same."""
    b0, b1, b2, a1, a2 = section[0].real, section[1].real, section[2].real, section[3].real, section[4].real
    # The output is substituted into the recursion, which then need not wait for it.
    gains, (own, other) = (b0, b1 - a1 * b0, b2 - a2 * b0, a1, a2), memories
    first, second, third, fourth = own[0].real, own[1].real, other[0].real, other[1].real
    for index in range(len(ones)):
        output, first, second = _real_step(gains, ones[index], first, second)
        others[index], third, fourth = _real_step(gains, others[index], third, fourth)
        ones[index] = output
    own[0], own[1], other[0], other[1] = first, second, third, fourth


@jit(inner=True, fastmath={"contract"})
def _filter_pairs(section: Complexes, memory: Complexes, samples: Floats) -> None:
    (b0, b1, b2, a1, a2), (first, second) = section, memory
    turn = -0.5 / b0.real * b1
    for index in range(len(samples)):
        pair = complex(samples[index, 0], samples[index, 1])
        if pair == pair:
            passed = b0 * pair + first
            first = (b1 * pair + second) - a1 * passed
            second = b2 * pair - a2 * passed
            if abs(passed.real) + abs(passed.imag) < RESIDUE * (abs(pair.real) + abs(pair.imag)):
                passed = 0j
            samples[index, 0], samples[index, 1] = passed.real, passed.imag
        else:  # The mixer goes on turning the DC.
            first, second = first * turn, second * turn
    memory[0], memory[1] = first, second


@jit(inner=True)
def filter_in_place(sections: Complexes, memory: Complexes, samples: Floats, start: int, stop: int) -> None:
    """Run the sections over part of ``samples`` (channels, n, 1 or 2), passing over missing ones."""
    real = samples.shape[2] == 1
    for channel in range(0, len(samples), 1 + real):
        other = min(channel + 1, len(samples) - 1)
        for index, section in enumerate(sections):
            if real:
                ones, others = samples[channel].reshape(-1), samples[other].reshape(-1)
                memories = memory[channel, index], memory[other, index]
                _filter_reals(section, memories, ones[start:stop], others[start:stop])
            else:
                _filter_pairs(section, memory[channel, index], samples[channel, start:stop])
