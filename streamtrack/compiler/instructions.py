"""Traced operations as LLVM instructions, over scalars or over vector lanes."""

from typing import Any

from llvmlite import ir

from streamtrack.compiler.program import Place
from streamtrack.compiler.trace import Scalar, Value, width_of
from streamtrack.compiler.vectors import register_lanes

DOUBLE, INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_INTRINSICS = {"fma": "fmuladd", "abs": "fabs", "sqrt": "sqrt", "rint": "rint"}
_ARITHMETIC = {"add": "fadd", "mul": "fmul", "div": "fdiv", "neg": "fneg", "and": "and_", "select": "select"}
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023


def packing(width: int, lanes: int) -> int:
    """How many of a row's elements share a piece."""
    return 1 if lanes > 1 or width == 1 else 4 if width <= 4 else register_lanes()


def piece_count(width: int, lanes: int) -> int:
    return -(-width // packing(width, lanes))


class Writer:
    """Writes into one function, and holds each value as a list of pieces, each a register.

    With lanes a row has a piece for each element; without them its elements share vectors instead.
    """

    def __init__(self, function: Any, lanes: int) -> None:
        self.function, self.lanes = function, lanes
        self.builder = ir.IRBuilder(function.append_basic_block("entry"))
        self.pieces: dict[Value, list[Any]] = {}
        self.sample: Any = None

    def kind(self, width: int, element: Any = DOUBLE) -> Any:
        length = self.lanes * packing(width, self.lanes)
        return element if length == 1 else ir.VectorType(element, length)

    def constant(self, number: float, width: int, element: Any = DOUBLE) -> Any:
        kind = self.kind(width, element)
        return kind([number] * kind.count if isinstance(kind, ir.VectorType) else number)

    def shuffle(self, vector: Any, order: list[int]) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(order))(order))

    def operand(self, x: Scalar, width: int) -> list[Any]:
        """The pieces of ``x``, repeated along a row if ``width`` asks for one."""
        shared = packing(width, self.lanes)
        if not isinstance(x, Value):
            piece = self.constant(float(x), width)
        elif x.width == width:
            return self.pieces[x]
        elif shared == 1:
            piece = self.pieces[x][0]
        else:
            single = self.builder.insert_element(self.kind(width)(ir.Undefined), self.pieces[x][0], _LANE(0))
            piece = self.shuffle(single, [0] * shared)
        return [piece] * piece_count(width, self.lanes)

    def address(self, place: Place, kind: Any, element: int = 0) -> Any:
        index = INDEX((place.offset + element) * self.lanes)
        if place.stride:
            index = self.builder.add(self.builder.mul(self.sample, INDEX(place.stride * self.lanes)), index)
        pointer = self.builder.gep(self.function.args[place.buffer], [index], inbounds=True)
        return self.builder.bitcast(pointer, kind.as_pointer())

    def store(self, place: Place, x: Scalar) -> None:
        width = width_of(x)
        shared = packing(width, self.lanes)
        for start, piece in zip(range(0, width, shared), self.operand(x, width), strict=True):
            if start + shared > width:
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
        bits, shift = self.kind(width, INDEX), self.constant(_MANTISSA_BITS, width, INDEX)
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
            case "row", _ if packing(width, self.lanes) == 1:
                return [self.constant(number, width) for number in value.detail]
            case "row", _:
                shared = packing(width, self.lanes)
                padded = [*value.detail, *[0.0] * shared]
                return [self.kind(width)(padded[i : i + shared]) for i in range(0, width, shared)]
            case "element", (Value() as row,):
                shared = packing(row.width, self.lanes)
                piece = self.pieces[row][value.detail // shared]
                return [
                    piece
                    if shared == 1
                    else self.builder.extract_element(piece, _LANE(value.detail % shared))
                ]
        operands = zip(*(self.operand(x, width) for x in value.inputs), strict=True)
        return [self.operate(value.operation, inputs, width) for inputs in operands]
