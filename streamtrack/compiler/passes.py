"""Numba's compiler, less the work that it repeats.

This overrides private methods, which is why pyproject.toml caps Numba's version. Without it, the first run
takes about twice as long to compile (``python -m benchmarks.compiler``).
"""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace
from typing import Any

from numba.core import errors, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import NopythonRewrites
from numba.core.types import BaseFunction
from numba.core.untyped_passes import InlineClosureLikes

_FUNCTIONS: Any = BaseFunction
_resolve_call = _FUNCTIONS.get_call_type
_resolved: dict[tuple[Any, ...], tuple[Any, Any]] = {}
_described: dict[int, tuple[Any, str]] = {}  # Flags are slow to compare, and all have the same hash.
_HOLDING_NO_VARIABLES = frozenset({str, int, bool, type(None), ir.Loc})
_NEEDLESS_PASSES = (InlineClosureLikes, NopythonRewrites)


def _resolve_call_once(function: Any, context: Any, kinds: Any, keywords: Any) -> Any:
    """Numba tries each of an operator's dozens of templates at every use, and again when it lowers that."""
    flags = ConfigStack.top_or_none()
    if keywords or flags is None:
        return _resolve_call(function, context, kinds, keywords)
    if id(flags) not in _described:
        _described[id(flags)] = flags, repr(flags)
    key = function, context, tuple(kinds), _described[id(flags)][1]
    if key not in _resolved:
        signature = _resolve_call(function, context, kinds, keywords)
        _resolved[key] = signature, function.get_impl_key(signature)
    signature, implementation = _resolved[key]
    function._impl_keys[signature.args] = implementation
    return signature


def _variables_in(instruction: Any, parts: Any) -> list[Any]:
    """What Numba's own gives, without a call for each part. Most are names and places."""
    found = []
    for part in parts.values() if isinstance(parts, dict) else parts:
        if type(part) in _HOLDING_NO_VARIABLES:
            continue
        if isinstance(part, ir.Var):
            found.append(part)
        elif isinstance(part, ir.Inst):
            found += part.list_vars()
        elif isinstance(part, (list, tuple, dict)):
            found += _variables_in(instruction, part)
    return found


_SHORTCUTS: list[tuple[Any, str, Any]] = [
    (_FUNCTIONS, "get_call_type", _resolve_call_once),
    (ir.Inst, "_rec_list_vars", _variables_in),
]
if hasattr(errors, "HighlightColorScheme"):  # It sets colorama up for every error that Numba then ignores.
    _SHORTCUTS.append((errors.HighlightColorScheme, "_markup", lambda scheme, message, *style: message))


@contextmanager
def _hurried() -> Iterator[None]:
    """Numba holds its compiler's lock meanwhile, so no one else's functions are affected."""
    # The compiler makes millions of objects that live until it ends, and the collector rescans them.
    collecting = gc.isenabled()
    gc.disable()
    try:
        with ExitStack() as restoring:
            for owner, name, shortcut in _SHORTCUTS:
                restoring.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, shortcut)
            yield
    finally:
        if collecting:
            if not gc.get_freeze_count():  # This ages them at no cost. Otherwise it would rescan them now.
                gc.freeze()
                gc.unfreeze()
            gc.enable()


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole module include these."""
        module.data_layout = self._codegen._data_layout

    def add_linking_library(self, library: Any) -> None:
        for needed in (library, *getattr(library, "callees", ())):
            super().add_linking_library(needed)


class _PlainLibrary(_Library):
    """Code whose own time is nothing beside that of calling it."""

    def _optimize_final_module(self) -> None:
        pass


class _LinkOnlyLibrary(_PlainLibrary):
    """Code that is only ever linked into its callers.

    Numba would optimise it and make machine code of it, and then do both again for each caller above it.
    """

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda name, environment: None)

    def finalize(self) -> None:
        """What this calls is linked once, into the function that Python calls."""
        self.callees: list[Any] = list(dict.fromkeys(self._linking_libraries))
        self._linking_libraries: list[Any] = []
        super().finalize()

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class EntryCompiler(Compiler):  # type: ignore[misc]
    """For functions that Python calls."""

    library: type[_Library] = _Library

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        with _hurried():
            return super().compile_extra(function)


class PlainCompiler(EntryCompiler):
    """For those that are not worth optimising."""

    library = _PlainLibrary


class InnerCompiler(Compiler):  # type: ignore[misc]
    """For functions that only compiled code calls. They have no closures and no array expressions."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [it for it in pipeline.passes if it[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
