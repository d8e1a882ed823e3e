"""A named tuple that is laid out for compiled code once, and not at every call from Python."""

from collections.abc import Callable
from typing import Any, Generic

import numba
import numpy as np
from numba import types
from numba.extending import NativeValue, intrinsic, unbox

from streamtrack.arrays import Indices
from streamtrack.compiler.jit import entry_point, jit
from streamtrack.compiler.passes import PlainCompiler
from streamtrack.compiler.pinned import Fields, Pinned

_types: dict[type, tuple[Pinned, Callable[..., int]]] = {}


class Packed(Generic[Fields]):
    """Compiled code receives this as ``fields``, `pinned`. Their arrays are shared, and are kept alive.

    Finding a large tuple's type is slow, so it is done once for each class. All of a class's instances must
    therefore hold the same types, and C-contiguous arrays.
    """

    def __init__(self, fields: Fields) -> None:
        if type(fields) not in _types:
            kind = numba.typeof(fields)
            _types[type(fields)] = Pinned(kind), entry_point(_pack, kind, types.int64[::1])
        self._numba_type_, pack = _types[type(fields)]
        self.fields = fields
        self._words = np.zeros(pack(fields, np.zeros(0, np.int64)), np.int64)
        pack(fields, self._words)
        self.address: int = self._words.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy is laid out again, since the words hold the arrays' addresses."""
        return type(self), (self.fields,)


def packed_type(kind: type) -> Pinned:
    """Numba's type for a class of named tuple, once one has been packed."""
    return _types[kind][0]


@unbox(Pinned)  # type: ignore[untyped-decorator]
def _unbox(kind: Pinned, packed: Any, call: Any) -> Any:
    address = call.pyapi.object_getattr_string(packed, "address")
    pointer = call.pyapi.long_as_voidptr(address)
    call.pyapi.decref(address)
    return NativeValue(call.builder.bitcast(pointer, call.context.get_value_type(kind)))


def _typed_store(typing: Any, fields: Any, words: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        needed = context.get_constant(types.int64, -(-context.get_abi_sizeof(values[0].type) // 8))
        array = context.make_array(words)(context, builder, values[1])
        with builder.if_then(builder.icmp_signed(">=", array.nitems, needed)):
            builder.store(values[0], builder.bitcast(array.data, values[0].type.as_pointer()), align=8)
        return needed

    return types.int64(fields, words), generate


_store = intrinsic(_typed_store)


@jit(_nrt=False, pipeline_class=PlainCompiler)
def _pack(fields: Any, words: Indices) -> int:
    """Lay a named tuple out in ``words`` as compiled code holds it, if it fits. Returns the words needed."""
    return _store(fields, words)  # type: ignore[no-any-return]
