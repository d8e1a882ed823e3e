"""Arithmetic on spectra that both detectors use, in forms that vectorise."""

from typing import Any

import numpy as np

from streamtrack.arrays import Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH, Cursor, vector_operation


def hann(length: int) -> Singles:
    return (np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2).astype(np.float32)


@jit(inner=True, fastmath=True)
def take_logarithms(power: Singles, count: int) -> None:
    """In place and to within 0.005, from each float's exponent and mantissa, which vectorises."""
    for index in range(count):
        bits = np.float32(power[index] + np.float32(1e-12)).view(np.int32)
        mantissa = np.float32(np.int32(bits & 0x7FFFFF)) * np.float32(2.0**-23)
        bend = np.float32(0.3466) * mantissa * (np.float32(1) - mantissa)
        power[index] = (np.float32(bits) * np.float32(2.0**-23) - np.float32(127) + bend) * np.float32(
            0.693147
        )


@jit(inner=True)
def largest_size(values: Singles) -> float:
    """Floats without their signs are in the order of their bits, and the maximum of integers vectorises."""
    largest = np.int32(0)
    for index in range(len(values)):
        largest = max(largest, np.int32(np.float32(values[index]).view(np.int32) & 0x7FFFFFFF))
    return float(np.int32(largest).view(np.float32))


@vector_operation
def _sum_vector(values: Cursor, sums: Cursor, first: Any) -> None:
    (sums + first + 1).store((values + first).load().running_sum() + (sums + first).broadcast())


@jit(inner=True)
def accumulate(values: Singles, sums: Singles) -> None:
    """Make ``sums[i + 1]`` equal ``sums[i] + values[i]``, for each value."""
    whole = len(values) - len(values) % WIDTH
    for first in range(0, whole, WIDTH):
        _sum_vector(values, sums, first)
    for index in range(whole, len(values)):
        sums[index + 1] = sums[index] + values[index]
