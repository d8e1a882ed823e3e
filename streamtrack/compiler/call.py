"""Calling a kernel by its address, so that compiled callers serve every variant with one compilation."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit


def _typed(
    typing: Any, address: Any, state: Any, coefficients: Any, samples: Any, count: Any, record: Any
) -> Any:
    buffers = state, coefficients, samples, record
    if not all(
        isinstance(it, types.Array) and it.dtype == types.float64 and it.layout == "C" for it in buffers
    ):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args[1:], arguments[1:], strict=True)
        ]
        kernel = ir.FunctionType(ir.VoidType(), [value.type for value in passed])
        builder.call(builder.inttoptr(arguments[0], kernel.as_pointer()), passed)
        return context.get_dummy_value()

    return types.void(types.int64, state, coefficients, samples, types.int64, record), generate


_call = intrinsic(_typed)


@jit
def call_advance(
    address: int, state: Floats, coefficients: Floats, samples: Floats, count: int, record: Floats
) -> None:
    """Run a kernel over ``count`` samples, laid out as (count, 1 or 2, lanes).

    The buffers are C-contiguous float64 arrays of any shape that do not overlap. Nothing checks their sizes.
    """
    _call(address, state, coefficients, samples, count, record)
