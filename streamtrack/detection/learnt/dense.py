"""A layer of the network, for all candidates at once.

Every input and output is a *row* in one flat array, with a number for each candidate. A layer is told where
its input rows start, so harmonics, earlier steps and neighbours need no copying.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba.core import cgutils

from streamtrack.arrays import Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH, Cursor, Vector, register_lanes, vector_operation

BLOCK, _LONG_BLOCK = 4, 8 if register_lanes() == 8 else 6
"""Outputs that are summed together. With 256-bit registers, more than six would not fit."""


class Plane(NamedTuple):
    """Evenly spaced rows, such as one for each channel of a layer."""

    start: int
    stride: int
    number: int


def padded(layer: Singles) -> Singles:
    """A layer's weights, with outputs of 0 added up to whole blocks."""
    return np.ascontiguousarray(np.pad(layer, ((0, 0), (0, -layer.shape[1] % BLOCK))), np.float32)


def _sum_outputs(
    block: int,
    values: Cursor,
    starts: Cursor,
    inputs: Any,
    weights: Cursor,
    outputs: Any,
    biases: Cursor,
    least: Cursor,
    first: Any,
    column: Any,
    target: Any,
    stride: Any,
) -> None:
    """``block`` outputs from ``first`` on, for `WIDTH` candidates from ``column`` on."""
    builder = values.builder
    sums = [cgutils.alloca_once_value(builder, (biases + first + k).broadcast().value) for k in range(block)]
    with cgutils.for_range(builder, inputs) as loop:
        given = (values + column + builder.load((starts + loop.index).pointer)).load()
        row = weights + first + builder.mul(loop.index, outputs)
        for k, total in enumerate(sums):
            builder.store((Vector(builder, builder.load(total)) + given * (row + k).broadcast()).value, total)
    at = values + target + column
    for total in sums:
        at.store(Vector(builder, builder.load(total)).at_least(least.broadcast()))
        at += stride


_sum_block = vector_operation(partial(_sum_outputs, BLOCK))
_sum_long_block = vector_operation(partial(_sum_outputs, _LONG_BLOCK))


@jit(inner=True)
def list_rows(starts: Indices, listed: int, rows: Plane) -> int:
    """Add ``rows`` after the ``listed`` ones, and return how many there are now."""
    for row in range(rows.number):
        starts[listed + row] = rows.start + row * rows.stride
    return listed + rows.number


@jit(inner=True)
def apply_to_rows(
    values: Singles,
    starts: Indices,
    layer: Singles,
    biases: Singles,
    least: Singles,
    out: Plane,
    columns: int,
) -> None:
    """Fill the first ``columns`` of the rows ``out``. No output is less than ``least[0]``."""
    inputs, outputs = len(layer) - 1, layer.shape[1]
    block = BLOCK if outputs % _LONG_BLOCK else _LONG_BLOCK
    for column in range(0, columns, WIDTH):
        for first in range(0, outputs, block):
            target, stride = out.start + first * out.stride, out.stride
            if block == BLOCK:
                _sum_block(
                    values, starts, inputs, layer, outputs, biases, least, first, column, target, stride
                )
            else:
                _sum_long_block(
                    values, starts, inputs, layer, outputs, biases, least, first, column, target, stride
                )


@vector_operation
def _add_rows(layer: Cursor, inputs: Any, outputs: Any, given: Cursor, first: Any, out: Cursor) -> None:
    """Add what each input gives to `BLOCK` outputs from ``first`` on."""
    builder = layer.builder
    total = cgutils.alloca_once_value(builder, (out + first).load(BLOCK).value)
    with cgutils.for_range(builder, inputs) as loop:
        row = (layer + first + builder.mul(loop.index, outputs)).load(BLOCK)
        value = (given + loop.index).load(1).shuffled([0] * BLOCK)
        builder.store((Vector(builder, builder.load(total)) + row * value).value, total)
    (out + first).store(Vector(builder, builder.load(total)))


@jit(inner=True, fastmath=True)
def apply_to_vector(layer: Singles, given: Singles, out: Singles) -> None:
    outputs = layer.shape[1]
    for output in range(outputs):
        out[output] = layer[len(layer) - 1, output]
    for first in range(0, outputs, BLOCK):
        _add_rows(layer, len(layer) - 1, outputs, given, first, out)


@jit(inner=True, fastmath=True)
def highest(values: Singles, rows: Plane, columns: int, out: Singles) -> None:
    """Each row's maximum. No value is negative, so their bits compare as they do, which vectorises."""
    for row in range(rows.number):
        bits, top = values[rows.start + row * rows.stride :][:columns].view(np.int32), np.int32(0)
        for column in range(columns):
            top = max(top, bits[column])
        out[row] = np.int32(top).view(np.float32)


@jit(inner=True, fastmath=True)
def average_neighbours(values: Singles, rows: Plane, target: int) -> None:
    """The mean of each candidate and the two beside it. The rows have zeros between them."""
    below, own, above, out = (
        values[rows.start - 1 :],
        values[rows.start :],
        values[rows.start + 1 :],
        values[target:],
    )
    for index in range(rows.number * rows.stride - 1):
        out[index] = (below[index] + own[index] + above[index]) * np.float32(1 / 3)
