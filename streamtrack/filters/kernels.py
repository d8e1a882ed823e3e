"""Compiling a traced loop on first use, keeping it on disk, and handing out its address.

Numba's front end sees one call to an intrinsic; the unrolled arithmetic goes straight to LLVM.
Every kernel is ``void (state*, coefficients*, samples*, count, record*)``; `call.call_advance` runs it.
"""

import re
import threading
from collections.abc import Callable
from dataclasses import astuple
from functools import partial
from typing import Any

from numba import types
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from streamtrack.compiler.cache import DiskCache
from streamtrack.compiler.emit import emit
from streamtrack.compiler.program import Loop
from streamtrack.filters import loops
from streamtrack.model.structure import Structure

_POINTER = types.CPointer(types.float64)
_ARGUMENTS = (_POINTER, _POINTER, _POINTER, types.int64, _POINTER)
_LOOPS: dict[str, Callable[[Structure], Loop]] = {
    "record": partial(loops.filtering, recording=True),
    "unaccelerated": partial(loops.filtering, recording=True, accelerating=False),
    "filter": partial(loops.filtering, recording=False),
    "likelihood": partial(loops.likelihood, taping=False),
    "tape": partial(loops.likelihood, taping=True),
    "adjoint": loops.adjoint,
}

_kernels: dict[tuple[str, Structure, int], Any] = {}  # Never emptied: callers hold bare addresses.
_compiling = threading.Lock()


def build(purpose: str, structure: Structure, lanes: int, *, cached: bool = True) -> Any:
    """A new Numba cfunc. ``purpose`` is record, unaccelerated, filter, likelihood, tape or adjoint."""
    name = re.sub(r"\W", "_", "_".join(map(str, (purpose, *astuple(structure), lanes))))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.call(emit(builder.module, name, _LOOPS[purpose](structure), lanes), arguments)
        return context.get_dummy_value()

    def typed(typing: Any, state: Any, coefficients: Any, samples: Any, count: Any, record: Any) -> Any:
        return types.void(*_ARGUMENTS), generate

    body = intrinsic(typed)

    def kernel(state: Any, coefficients: Any, samples: Any, count: Any, record: Any) -> None:
        body(state, coefficients, samples, count, record)

    kernel.__name__ = kernel.__qualname__ = name
    compiled: Any = CFunc(kernel, (_ARGUMENTS, types.void), {}, {"error_model": "numpy", "_nrt": False})
    if cached:
        compiled._cache = DiskCache(kernel)
    compiled.compile()
    return compiled


def kernel_address(purpose: str, structure: Structure, lanes: int = 1) -> int:
    key = purpose, structure, lanes
    if key not in _kernels:
        with _compiling:
            if key not in _kernels:
                _kernels[key] = build(*key)
    return int(_kernels[key].address)


def step_address(structure: Structure, lanes: int = 1, *, record: bool = True) -> int:
    """The kernel that filters a block. With ``record=False`` it writes only the record's four sums."""
    return kernel_address("record" if record else "filter", structure, lanes)


def unaccelerated_address(structure: Structure) -> int:
    """A kernel that gives what `step_address` does, for coefficients that hold V″ at zero.

    With one oscillator the rest of the state fits one vector register, which nearly halves the time. Larger
    models gain too little to compile it, and a rule's points depend on the size of the state.
    """
    lighter = (structure.order, structure.tracks, structure.harmonics, structure.rule) == (3, 1, 1, "ekf")
    return kernel_address("unaccelerated" if lighter else "record", structure)
