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
from streamtrack.compiler.vectors import (
    WIDTH,
    Cursor,
    Vector,
    aligned,
    register_lanes,
    sum_scaled_rows,
    vector_operation,
)

BLOCK, _LONG_BLOCK = 4, 8 if register_lanes() == 8 else 6
"""Outputs that are summed together. With 256-bit registers, more than six would not fit."""


class Plane(NamedTuple):
    """Evenly spaced rows, such as one for each channel of a layer."""

    start: int
    stride: int
    number: int


def padded(layer: Singles, block: int) -> Singles:
    """A layer's weights, with outputs of 0 added up to whole blocks."""
    out = aligned(len(layer), layer.shape[1] + -layer.shape[1] % block)
    out[:, : layer.shape[1]] = layer
    return out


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


def _add_rows(
    count: int, layer: Cursor, inputs: Any, outputs: Any, given: Cursor, first: Any, out: Cursor
) -> None:
    """Sum the bias and what each input gives, for ``count`` vectors of outputs from ``first`` on."""
    biases = layer + first + layer.builder.mul(inputs, outputs)
    sum_scaled_rows(count, biases, layer + first, outputs, given, inputs, out + first)


_add_one, _add_three = (vector_operation(partial(_add_rows, count)) for count in (1, 3))


@jit(inner=True)
def apply_to_vector(layer: Singles, given: Singles, out: Singles) -> None:
    """The outputs fill whole vectors. Three take no longer than one, which has to wait for each sum."""
    inputs, outputs = len(layer) - 1, layer.shape[1]
    for first in range(0, outputs - 2 * WIDTH, 3 * WIDTH):
        _add_three(layer, inputs, outputs, given, first, out)
    for first in range(outputs - outputs % (3 * WIDTH), outputs, WIDTH):
        _add_one(layer, inputs, outputs, given, first, out)


@jit(inner=True)
def rectify(values: Singles) -> None:
    for index in range(len(values)):
        values[index] = max(values[index], np.float32(0))


@vector_operation
def _highest_in_row(values: Cursor, start: Any, columns: Any, out: Cursor, row: Any) -> None:
    builder, index = values.builder, columns.type
    tops = cgutils.alloca_once_value(builder, (values + start).load().value)
    with cgutils.for_range_slice(builder, index(WIDTH), columns, index(WIDTH)) as (column, _):
        higher = Vector(builder, builder.load(tops)).at_least((values + start + column).load())
        builder.store(higher.value, tops)
    top = Vector(builder, builder.load(tops))
    while half := top.value.type.count // 2:
        top = top.shuffled(range(half)).at_least(top.shuffled(range(half, 2 * half)))
    (out + row).store(top)


@jit(inner=True)
def highest(values: Singles, rows: Plane, out: Singles) -> None:
    """Each row's maximum. Here and below, the rows have nothing between them."""
    for row in range(rows.number):
        _highest_in_row(values, rows.start + row * rows.stride, rows.stride, out, row)


@jit(inner=True, fastmath=True)
def average_neighbours(values: Singles, rows: Plane, target: int) -> None:
    """The mean of each candidate and the two beside it. Beyond the ends of a row, all is 0."""
    count, third = rows.number * rows.stride, np.float32(1 / 3)
    below, own, above = values[rows.start - 1 :], values[rows.start :], values[rows.start + 1 :]
    out = values[target:]
    for index in range(count):
        out[index] = (below[index] + own[index] + above[index]) * third
    for first in range(0, count, rows.stride):
        last = first + rows.stride - 1
        out[first], out[last] = (own[first] + above[first]) * third, (below[last] + own[last]) * third
