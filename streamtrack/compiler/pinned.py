"""Passing a named tuple between compiled functions by its address.

Numba passes every field as arguments of their own, seven or more for each array. For the tracker's
tuples that is hundreds in each call, which slows both the compiler and the code.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class Pinned(types.Type):  # type: ignore[misc]
    def __init__(self, contents: Any) -> None:
        self.contents = contents
        super().__init__(f"pinned({contents})")

    @property
    def key(self) -> Any:
        return self.contents


@register_model(Pinned)
class _Pointer(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Pinned) -> None:
        super().__init__(manager, kind, manager.lookup(kind.contents).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = Pinned

    def generic_resolve(self, kind: Pinned, name: str) -> Any:
        if name not in kind.contents.fields:
            return None
        field = kind.contents[kind.contents.fields.index(name)]
        return Pinned(field) if isinstance(field, types.BaseNamedTuple) else field


@lower_getattr_generic(Pinned)  # type: ignore[untyped-decorator]
def _read_field(context: Any, builder: Any, kind: Pinned, address: Any, name: str) -> Any:
    index = kind.contents.fields.index(name)
    pointer = cgutils.gep_inbounds(builder, address, 0, index)
    if isinstance(kind.contents[index], types.BaseNamedTuple):
        return pointer
    value = builder.load(pointer)
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # So that loops still vectorise.
    if context.enable_nrt:
        context.nrt.incref(builder, kind.contents[index], value)
    return value


def _typed(typing: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = cgutils.alloca_once(builder, arguments[0].type)
        builder.store(arguments[0], address)
        # An empty instruction hides where the address came from, so no read can move before the write.
        hide = ir.FunctionType(address.type, [address.type])
        return builder.asm(hide, "", "=r,0,~{memory}", [address], side_effect=True)

    return (Pinned(fields)(fields), generate) if isinstance(fields, types.BaseNamedTuple) else None


pinned: Callable[[Fields], Fields] = intrinsic(_typed)
"""In compiled code, a named tuple whose fields can be read by name and that costs one argument to pass.

It lies in the caller's frame. Don't return it, or use it once the same line has run again.
"""


def _typed_copy(typing: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(arguments[0])

    return (address.contents(address), generate) if isinstance(address, Pinned) else None


unpinned: Callable[[Fields], Fields] = intrinsic(_typed_copy)
"""The plain tuple again, to put inside another. Use it only in code that counts no references."""
