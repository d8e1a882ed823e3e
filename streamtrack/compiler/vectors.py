"""Explicit float32 vectors, for loops whose shuffles LLVM would not find by itself.

LLVM splits a vector over as many registers as the processor needs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic

from streamtrack.arrays import Singles

WIDTH = 16
_FLOAT, _LANE = ir.FloatType(), ir.IntType(32)


@cache
def register_lanes() -> int:
    """How many float64 lanes a kernel runs best in. Those that do not fit one register spill to memory."""
    return 8 if "+avx512f" in (config.CPU_FEATURES or get_host_cpu_features()) else 4


def aligned(rows: int, length: int) -> Singles:
    """Zeros that begin where a vector can be loaded from one cache line."""
    spare = np.zeros(rows * length + WIDTH, np.float32)
    start = -(spare.ctypes.data // spare.itemsize) % WIDTH
    return spare[start : start + rows * length].reshape(rows, length)


class Vector:
    """Arithmetic on it emits instructions."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _combine(self, operation: str, other: Vector | float) -> Vector:
        second = (
            other.value if isinstance(other, Vector) else self.value.type([other] * self.value.type.count)
        )
        return Vector(self.builder, getattr(self.builder, operation)(self.value, second, flags=["contract"]))

    def __add__(self, other: Vector) -> Vector:
        return self._combine("fadd", other)

    def __sub__(self, other: Vector) -> Vector:
        return self._combine("fsub", other)

    def __mul__(self, other: Vector | float) -> Vector:
        return self._combine("fmul", other)

    def at_least(self, other: Vector) -> Vector:
        above = self.builder.fcmp_ordered(">", self.value, other.value)
        return Vector(self.builder, self.builder.select(above, self.value, other.value))

    def shuffled(self, order: Iterable[int], other: Vector | None = None) -> Vector:
        """The elements at ``order``, counting on into ``other``."""
        lanes = list(order)
        mask = ir.VectorType(_LANE, len(lanes))(lanes)
        return Vector(self.builder, self.builder.shuffle_vector(self.value, (other or self).value, mask))

    def running_sum(self) -> Vector:
        """Each element plus all those before it."""
        total, zeros = self, Vector(self.builder, self.value.type([0.0] * WIDTH))
        for doubling in range(WIDTH.bit_length() - 1):
            total += zeros.shuffled(range(WIDTH - 2**doubling, 2 * WIDTH - 2**doubling), total)
        return total

    def flipped(self) -> Vector:
        return self.shuffled(reversed(range(WIDTH)))

    def woven(self, other: Vector, run: int) -> list[Vector]:
        """Two vectors that hold ``run`` elements of this one, then ``run`` of the other, and so on."""
        order = [i // (2 * run) * run + i % run + i // run % 2 * WIDTH for i in range(2 * WIDTH)]
        return [self.shuffled(order[:WIDTH], other), self.shuffled(order[WIDTH:], other)]


class Complex(NamedTuple):
    real: Vector
    imag: Vector

    def plus(self, other: Complex) -> Complex:
        return Complex(self.real + other.real, self.imag + other.imag)

    def minus(self, other: Complex) -> Complex:
        return Complex(self.real - other.real, self.imag - other.imag)

    def times(self, other: Complex) -> Complex:
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def power(self) -> Vector:
        return self.real * self.real + self.imag * self.imag


class Cursor:
    """A position in a flat float32 array."""

    def __init__(self, builder: Any, pointer: Any) -> None:
        self.builder, self.pointer = builder, pointer

    def __add__(self, offset: Any) -> Cursor:
        """``offset`` is a number, or an integer argument of the operation."""
        index = ir.IntType(64)(offset) if isinstance(offset, int) else offset
        return Cursor(self.builder, self.builder.gep(self.pointer, [index]))

    def _as_vector(self, count: int) -> Any:
        return self.builder.bitcast(self.pointer, ir.VectorType(_FLOAT, count).as_pointer())

    def load(self, count: int = WIDTH) -> Vector:
        return Vector(self.builder, self.builder.load(self._as_vector(count), align=4))

    def broadcast(self) -> Vector:
        """The one number that is here, in every element."""
        return self.load(1).shuffled([0] * WIDTH)

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self._as_vector(vector.value.type.count), align=4)


def sum_scaled_rows(
    vectors: int, initial: Cursor, rows: Cursor, stride: Any, factors: Cursor, count: Any, out: Cursor
) -> None:
    """Store ``initial`` plus each of ``count`` rows times its factor. A row is so many ``vectors`` long."""
    builder, places = rows.builder, range(0, vectors * WIDTH, WIDTH)
    sums = [cgutils.alloca_once_value(builder, (initial + place).load().value) for place in places]
    with cgutils.for_range(builder, count) as loop:
        row, factor = rows + builder.mul(loop.index, stride), (factors + loop.index).broadcast()
        for place, total in zip(places, sums, strict=True):
            builder.store((Vector(builder, builder.load(total)) + (row + place).load() * factor).value, total)
    for place, total in zip(places, sums, strict=True):
        (out + place).store(Vector(builder, builder.load(total)))


def vector_operation(write: Callable[..., None]) -> Callable[..., None]:
    """Make ``write`` callable from jitted code, which passes contiguous float32 arrays and integers.

    It runs at compile time, and gets a `Cursor` at the start of each array. Nothing checks bounds.
    """

    def typed(typing: Any, *kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = (builder.extract_value(arguments[0], i) for i in range(len(kinds)))
            write(
                *(
                    Cursor(builder, context.make_array(kind)(context, builder, value).data)
                    if isinstance(kind, types.Array)
                    else context.cast(builder, value, kind, types.int64)
                    for kind, value in zip(kinds, values, strict=True)
                )
            )
            return context.get_dummy_value()

        return types.void(types.StarArgTuple.from_types(kinds)), generate

    operation: Callable[..., None] = intrinsic(typed)
    return operation
