"""Values that record the arithmetic done on them.

Running ordinary Python over `Value` objects leaves a graph of single operations. Constant zeros and
ones fold away, so a dense matrix product costs only what its structure needs. A product that feeds a
sum fuses with it here, not in the compiler, so that every variant rounds alike.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias


class Graph:
    """The operations of one trace, in the order they were made. Equal operations are shared."""

    def __init__(self) -> None:
        self._values: dict[tuple[Any, ...], Value] = {}

    def make(self, operation: str, *inputs: Scalar, detail: Any = None, width: int | None = None) -> Value:
        key = (operation, inputs, detail)
        if key not in self._values:
            if width is None:
                width = max((x.width for x in inputs if isinstance(x, Value)), default=1)
            self._values[key] = Value(self, len(self._values), operation, inputs, detail, width)
        return self._values[key]

    def row(self, numbers: Sequence[float]) -> Value:
        """A constant row. Arithmetic on a row acts on all its elements at once, in vector registers."""
        return self.make("row", detail=tuple(map(float, numbers)), width=len(numbers))


class Value:
    """A float64, a row of them, or the outcome of a comparison."""

    __slots__ = ("detail", "graph", "inputs", "number", "operation", "width")

    def __init__(
        self, graph: Graph, number: int, operation: str, inputs: tuple[Scalar, ...], detail: Any, width: int
    ) -> None:
        self.graph, self.number, self.operation = graph, number, operation
        self.inputs, self.detail, self.width = inputs, detail, width

    def __add__(self, other: Scalar) -> Scalar:
        if not isinstance(other, Value | float | int):
            return NotImplemented
        if isinstance(other, Value):
            if other.operation == "mul":
                return self.graph.make("fma", *other.inputs, self)
        elif other == 0:
            return self
        if self.operation == "mul":
            return self.graph.make("fma", *self.inputs, other)
        return self.graph.make("add", self, other)

    def __mul__(self, other: Scalar) -> Scalar:
        if isinstance(other, Value):
            return self.graph.make("mul", *((self, other) if self.number < other.number else (other, self)))
        if not isinstance(other, float | int):
            return NotImplemented
        if other == 0:
            return 0.0
        if abs(other) == 1:
            return self if other > 0 else -self
        return self.graph.make("mul", self, float(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> Scalar:
        if self.operation == "neg":
            return self.inputs[0]
        if self.operation == "mul":
            return self.graph.make("mul", -self.inputs[0], self.inputs[1])
        return self.graph.make("neg", self)

    def __sub__(self, other: Scalar) -> Scalar:
        return 0.0 if other is self else self + -other

    def __rsub__(self, other: Scalar) -> Scalar:
        return -self + other

    def __truediv__(self, other: Scalar) -> Scalar:
        return self.graph.make("div", self, other) if isinstance(other, Value) else self * (1 / other)

    def __rtruediv__(self, other: Scalar) -> Scalar:
        return self.graph.make("div", other, self)

    def __abs__(self) -> Value:
        return self.graph.make("abs", self)

    def __lt__(self, other: Scalar) -> Value:
        """False if either side is NaN."""
        return self.graph.make("less", self, other)

    def __gt__(self, other: Scalar) -> Value:
        return self.graph.make("less", other, self)

    def __and__(self, other: Value) -> Value:
        return self.graph.make("and", self, other)

    def __bool__(self) -> bool:
        raise TypeError("a traced value cannot steer Python; use select()")


Scalar: TypeAlias = Value | float


def width_of(x: Scalar) -> int:
    return x.width if isinstance(x, Value) else 1


def apply(operation: str, *inputs: Scalar) -> Value:
    """Any operation that the emitter knows. At least one input is traced."""
    return next(x.graph for x in inputs if isinstance(x, Value)).make(operation, *inputs)


def select(condition: Value, if_true: Scalar, if_false: Scalar) -> Scalar:
    return if_true if if_true == if_false else apply("select", condition, if_true, if_false)


def at_least(x: Scalar, floor: Scalar) -> Scalar:
    """The larger of the two, and ``floor`` if either is NaN."""
    return select(apply("less", floor, x), x, floor)


def at_most(x: Scalar, ceiling: Scalar) -> Scalar:
    return select(apply("less", x, ceiling), x, ceiling)


def element(row: Value, index: int) -> Value:
    return row.graph.make("element", row, detail=index, width=1)


def with_slope(value: Scalar, *slopes: tuple[Scalar, Scalar]) -> Value:
    """``value``, with (x, its derivative by x) pairs given instead of derived from how it was computed."""
    return apply("slope", value, *(part for pair in slopes for part in pair))


def sources(value: Value, *, differentiating: bool = False) -> list[Value]:
    """The traced values that one is computed from, or that its derivative flows back to."""
    inputs = value.inputs
    if value.operation == "slope":
        inputs = inputs[1::2] if differentiating else inputs[:1]
    return [x for x in inputs if isinstance(x, Value)]


def needed(outputs: Iterable[Scalar], *, differentiating: bool = False) -> list[Value]:
    """The values that the outputs depend on, depth first, so that each comes shortly before its use."""
    found: dict[Value, None] = {}
    waiting = [(x, False) for x in outputs if isinstance(x, Value)][::-1]
    while waiting:
        value, ready = waiting.pop()
        if ready:
            found[value] = None
        elif value not in found:
            waiting.append((value, True))
            waiting += [(x, False) for x in reversed(sources(value, differentiating=differentiating))]
    return list(found)


def _contributions(value: Value, adjoint: Scalar) -> list[tuple[Scalar, Scalar]]:
    """What one operation adds to the adjoints of its inputs."""
    match value.operation, value.inputs:
        case "add", (a, b):
            return [(a, adjoint), (b, adjoint)]
        case "mul", (a, b):
            return [(a, adjoint * b), (b, adjoint * a)]
        case "fma", (a, b, c):
            return [(a, adjoint * b), (b, adjoint * a), (c, adjoint)]
        case "neg", (a,):
            return [(a, -adjoint)]
        case "div", (a, b):
            share = adjoint * (1.0 / b)
            return [(a, share), (b, -share * value)]
        case "sqrt", (a,):
            return [(a, 0.5 * adjoint * (1.0 / value))]
        case "select", (Value() as condition, a, b):
            return [(a, select(condition, adjoint, 0.0)), (b, select(condition, 0.0, adjoint))]
        case "slope", (_, *pairs):
            return [(x, adjoint * slope) for x, slope in zip(pairs[::2], pairs[1::2], strict=True)]
        case "rint" | "load" | "carried", _:
            return []
    raise NotImplementedError(f"no derivative for {value.operation}")


def pull_back(seeds: Sequence[tuple[Scalar, Scalar]]) -> dict[Scalar, Scalar]:
    """Reverse-mode differentiation: from (output, its adjoint) pairs, the adjoint of every value."""
    adjoints: dict[Scalar, Scalar] = {}

    def accumulate(pairs: Sequence[tuple[Scalar, Scalar]]) -> None:
        for value, adjoint in pairs:
            if isinstance(value, Value):
                adjoints[value] = adjoints.get(value, 0.0) + adjoint

    accumulate(seeds)
    values = needed((output for output, _ in seeds), differentiating=True)
    for value in sorted(values, key=lambda value: -value.number):
        if adjoints.get(value, 0.0) != 0.0:
            accumulate(_contributions(value, adjoints[value]))
    return adjoints
