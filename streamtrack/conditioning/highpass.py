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


@jit(inner=True, fastmath={"contract"})
def filter_in_place(sections: Complexes, memory: Complexes, samples: Floats) -> None:
    """Run the sections over one channel's ``samples`` (n, 1 or 2), passing over missing ones."""
    for section in range(len(sections)):
        b0, b1, b2, a1, a2 = sections[section]
        first, second = memory[section]
        if samples.shape[1] == 1:
            # The output is substituted into the recursion, which then need not wait for it.
            first_real, second_real = first.real, second.real
            first_gain, second_gain = b1.real - a1.real * b0.real, b2.real - a2.real * b0.real
            for index in range(len(samples)):
                value = samples[index, 0]
                if value == value:
                    output = b0.real * value + first_real
                    samples[index, 0] = output if abs(output) > RESIDUE * abs(value) else 0.0
                    first_real, second_real = (
                        (first_gain * value + second_real) - a1.real * first_real,
                        second_gain * value - a2.real * first_real,
                    )
            first, second = complex(first_real), complex(second_real)
        else:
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
        memory[section, 0], memory[section, 1] = first, second
