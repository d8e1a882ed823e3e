"""Turning a traced loop into LLVM IR, over scalars or over vector lanes."""

from enum import IntEnum
from typing import Any, NamedTuple

from llvmlite import ir

from streamtrack.kernels.trace import Graph, Scalar, Value, needed

_DOUBLE, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_POINTER = _DOUBLE.as_pointer()
_INTRINSICS = {"fma": "fmuladd", "abs": "fabs", "sqrt": "sqrt", "rint": "rint"}
_ARITHMETIC = {"add": "fadd", "mul": "fmul", "div": "fdiv", "neg": "fneg", "and": "and_", "select": "select"}
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


class Buffer(IntEnum):
    """A kernel's pointer arguments, by position. The argument between the last two is the count."""

    STATE = 0
    COEFFICIENTS = 1
    SAMPLES = 2
    RECORD = 4


class Place(NamedTuple):
    """The slot ``offset + stride · i`` of a buffer at sample i. A slot holds one number for each lane."""

    buffer: Buffer
    offset: int
    stride: int = 0


class Loop:
    """A loop over samples: what it carries, what it stores at each sample, and what at its end."""

    def __init__(self, *, backwards: bool = False) -> None:
        self.graph = Graph()
        self.backwards = backwards
        self.first: dict[Value, Scalar] = {}
        self.next: dict[Value, Scalar] = {}
        self.stores: dict[Place, Scalar] = {}
        self.results: dict[Place, Value] = {}

    def load(self, place: Place) -> Value:
        return self.graph.make("load", detail=place)

    def carry(self, first: Scalar, *results: Place) -> Value:
        """A variable that starts as ``first``, becomes ``next[variable]``, and ends up in ``results``."""
        width = first.width if isinstance(first, Value) else 1
        variable = self.graph.make("carried", detail=len(self.first), width=width)
        self.first[variable] = first
        self.results.update(dict.fromkeys(results, variable))
        return variable


class _Emitter:
    """Holds each value as a list of pieces. A row has a piece for each element when there are lanes;
    without lanes its elements share vector registers instead."""

    def __init__(self, function: Any, lanes: int) -> None:
        self.function, self.lanes = function, lanes
        self.builder = ir.IRBuilder(function.append_basic_block("entry"))
        self.pieces: dict[Value, list[Any]] = {}
        self.sample: Any = None

    def packing(self, width: int) -> int:
        """How many of a row's elements share a piece."""
        return 1 if self.lanes > 1 or width == 1 else 4 if width <= 4 else 8

    def kind(self, width: int, element: Any = _DOUBLE) -> Any:
        length = self.lanes * self.packing(width)
        return element if length == 1 else ir.VectorType(element, length)

    def constant(self, number: float, width: int, element: Any = _DOUBLE) -> Any:
        kind = self.kind(width, element)
        return kind([number] * kind.count if isinstance(kind, ir.VectorType) else number)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(order))(order))

    def operand(self, x: Scalar, width: int) -> list[Any]:
        """The pieces of ``x``, repeated along a row if ``width`` asks for one."""
        packing = self.packing(width)
        if not isinstance(x, Value):
            piece = self.constant(float(x), width)
        elif x.width == width:
            return self.pieces[x]
        elif packing == 1:
            piece = self.pieces[x][0]
        else:
            single = self.builder.insert_element(self.kind(width)(ir.Undefined), self.pieces[x][0], _LANE(0))
            piece = self.shuffle(single, [0] * packing)
        return [piece] * -(-width // packing)

    def address(self, place: Place, kind: Any, element: int = 0) -> Any:
        index = _INDEX((place.offset + element) * self.lanes)
        if place.stride:
            index = self.builder.add(self.builder.mul(self.sample, _INDEX(place.stride * self.lanes)), index)
        pointer = self.builder.gep(self.function.args[place.buffer], [index], inbounds=True)
        return self.builder.bitcast(pointer, kind.as_pointer())

    def store(self, place: Place, x: Scalar) -> None:
        width = x.width if isinstance(x, Value) else 1
        packing = self.packing(width)
        for start, piece in zip(range(0, width, packing), self.operand(x, width), strict=True):
            if start + packing > width:
                piece = self.shuffle(piece, list(range(width - start)))
            self.builder.store(piece, self.address(place, piece.type, start), align=8)

    def operate(self, operation: str, inputs: tuple[Any, ...], width: int) -> Any:
        builder, kind = self.builder, self.kind(width)
        if operation in _ARITHMETIC:
            return getattr(builder, _ARITHMETIC[operation])(*inputs)
        if operation == "less":
            return builder.fcmp_ordered("<", *inputs)
        if operation in _INTRINSICS:
            suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
            name, module = f"llvm.{_INTRINSICS[operation]}.{suffix}", self.function.module
            declared = module.globals.get(name)
            return builder.call(
                declared or ir.Function(module, ir.FunctionType(kind, [kind] * len(inputs)), name), inputs
            )
        # Adding 2⁵² puts a small whole number into a float's lowest bits.
        magic = self.constant(2.0**_MANTISSA_BITS + _EXPONENT_BIAS, width)
        bits, shift = self.kind(width, _INDEX), self.constant(_MANTISSA_BITS, width, _INDEX)
        if operation == "power_of_two":
            return builder.bitcast(
                builder.shl(builder.bitcast(builder.fadd(inputs[0], magic), bits), shift), kind
            )
        if operation == "exponent":
            biased = builder.lshr(builder.bitcast(inputs[0], bits), shift)
            lifted = builder.or_(biased, builder.bitcast(self.constant(2.0**_MANTISSA_BITS, width), bits))
            return builder.fsub(builder.bitcast(lifted, kind), magic)
        raise NotImplementedError(operation)

    def evaluate(self, value: Value) -> list[Any]:
        width = value.width
        match value.operation, value.inputs:
            case "load", _:
                return [self.builder.load(self.address(value.detail, self.kind(1)), align=8)]
            case "slope", (x, *_):
                return self.operand(x, width)
            case "row", _ if self.packing(width) == 1:
                return [self.constant(number, width) for number in value.detail]
            case "row", _:
                packing = self.packing(width)
                padded = [*value.detail, *[0.0] * packing]
                return [self.kind(width)(padded[i : i + packing]) for i in range(0, width, packing)]
            case "element", (Value() as row,):
                packing = self.packing(row.width)
                piece = self.pieces[row][value.detail // packing]
                return [
                    piece
                    if packing == 1
                    else self.builder.extract_element(piece, _LANE(value.detail % packing))
                ]
        operands = zip(*(self.operand(x, width) for x in value.inputs), strict=True)
        return [self.operate(value.operation, inputs, width) for inputs in operands]

    def compute(self, outputs: list[Scalar]) -> None:
        for value in needed(outputs):
            if value not in self.pieces:
                self.pieces[value] = self.evaluate(value)

    def run(self, loop: Loop) -> None:
        builder, count = self.builder, self.function.args[3]
        self.compute(list(loop.first.values()))
        first = {variable: self.operand(x, variable.width) for variable, x in loop.first.items()}
        entry = builder.block
        head, body, end = (self.function.append_basic_block(name) for name in ("head", "body", "end"))
        builder.branch(head)

        builder.position_at_end(head)
        done = builder.phi(_INDEX)
        done.add_incoming(_INDEX(0), entry)
        for variable, pieces in first.items():
            self.pieces[variable] = [builder.phi(piece.type) for piece in pieces]
            for phi, piece in zip(self.pieces[variable], pieces, strict=True):
                phi.add_incoming(piece, entry)
        builder.cbranch(builder.icmp_signed("<", done, count), body, end)

        builder.position_at_end(body)
        following = builder.add(done, _INDEX(1))
        self.sample = builder.sub(count, following) if loop.backwards else done
        self.compute([*loop.next.values(), *loop.stores.values()])
        for place, x in loop.stores.items():
            self.store(place, x)
        for variable in first:
            for phi, piece in zip(
                self.pieces[variable], self.operand(loop.next[variable], variable.width), strict=True
            ):
                phi.add_incoming(piece, body)
        done.add_incoming(following, body)
        builder.branch(head)

        builder.position_at_end(end)
        for place, variable in loop.results.items():
            self.store(place, variable)
        builder.ret_void()


def emit(module: Any, name: str, loop: Loop, lanes: int) -> Any:
    """Define ``void name(state*, coefficients*, samples*, count, record*)`` in an LLVM module."""
    function = ir.Function(module, ir.FunctionType(ir.VoidType(), [*[_POINTER] * 3, _INDEX, _POINTER]), name)
    function.linkage = "internal"
    function.attributes.add("noinline")  # Numba's two wrappers would each compile a copy.
    for buffer in Buffer:
        function.args[buffer].add_attribute("noalias")
    _Emitter(function, lanes).run(loop)
    return function
