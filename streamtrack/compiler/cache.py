"""The disk cache of compiled code.

Numba's own cache misses edits to callees, raises where nothing is writable, and can mix up
signatures when two processes write at once. Here each entry is one file, written atomically and named
by a hash of the sources it was compiled from, so copies of the package share entries wherever they lie.
"""

import hashlib
import os
import pickle
import re
import stat
import sys
import tempfile
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
import platformdirs
from numba.core import compiler, serialize
from numba.core.runtime import rtsys

from streamtrack.storage.atomic import replacing

MAX_CACHE_BYTES = 512 * 2**20
MAX_IDLE_S = 90 * 86_400
SUFFIX = ".kernel"

_IMPORT = re.compile(r"^from (streamtrack[\w.]*) import (\([^)]*\)|.*)|^import (streamtrack[\w.]*)", re.M)
_INSTALLATION = Path(__file__).parents[2]


@cache
def _read(path: Path) -> tuple[str, frozenset[Path]]:
    """A source file's hash, and the files of this package that it imports at its top level."""
    text = path.read_text(encoding="utf-8")
    modules = set()
    for package, names, module in _IMPORT.findall(text):
        modules |= {package or module, *(f"{package}.{name}" for name in re.findall(r"\w+", names))}
    stems = [_INSTALLATION.joinpath(*module.split(".")) for module in modules]
    files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
    return hashlib.sha256(text.encode()).hexdigest(), frozenset(file for file in files if file.is_file())


@cache
def source_key(path: Path) -> str | None:
    """A hash of a file and of all that it imports from this package; None if there is no source."""
    hashes: dict[Path, str] = {}
    waiting = {path}
    try:
        while waiting:
            file = waiting.pop()
            hashes[file], imported = _read(file)
            waiting |= imported - hashes.keys()
    except (OSError, UnicodeError):
        return None
    return hashlib.sha256("".join(sorted(hashes.values())).encode()).hexdigest()


def _private_temporary_folder() -> Path:
    """Entries are code, so a folder in a shared place is used only if nobody else can write to it."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir()) / f"streamtrack-kernels-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if user is not None and (
        status.st_uid != user or not stat.S_ISDIR(status.st_mode) or status.st_mode & 0o022
    ):
        raise PermissionError(f"{folder} is not private")
    return folder


@cache
def cache_folders() -> tuple[Path, ...]:
    """Where entries are looked for, in order. The last is writable, unless no folder is."""
    if chosen := os.environ.get("STREAMTRACK_CACHE_DIR"):
        folder = Path(chosen)
    elif chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folder = Path(chosen) / "streamtrack"
    else:
        folder = platformdirs.user_cache_path("streamtrack") / "kernels"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return (folder,)
    with suppress(OSError):
        return folder, _private_temporary_folder()
    return (folder,)


def prune(folder: Path) -> None:
    """Remove entries that have long been idle, and the least recently used beyond the size limit."""
    entries = []
    for path in folder.glob(f"*{SUFFIX}"):
        with suppress(OSError):  # Another process may be pruning too.
            entries.append((path.stat(), path))
    total_bytes = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total_bytes += status.st_size
        if total_bytes > MAX_CACHE_BYTES or time.time() - status.st_mtime > MAX_IDLE_S:
            path.unlink(missing_ok=True)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


class DiskCache:
    """Takes the place of Numba's cache on one compiled function."""

    def __init__(self, function: Any) -> None:
        self._name = re.sub(r"\W", "_", f"{function.__module__}.{function.__qualname__}")
        self._line = function.__code__.co_firstlineno
        self._sources = source_key(Path(function.__code__.co_filename))

    @property
    def cache_path(self) -> str:
        return str(cache_folders()[-1])

    def _prefix(self, codegen: Any) -> str:
        versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
        options = (numba.config.BOUNDSCHECK, int(numba.config.OPT), codegen.magic_tuple())
        return f"{self._name[-100:]}-{_digest(self._name, self._line, self._sources, versions, options)}"

    def _file_name(self, signature: Any, codegen: Any) -> str:
        arguments, _ = numba.core.sigutils.normalize_signature(signature)
        return f"{self._prefix(codegen)}-{_digest(*map(str, arguments))}{SUFFIX}"

    def has_entries(self, codegen: Any) -> bool:
        """Whether the function is there for any signature."""
        return any(any(folder.glob(f"{self._prefix(codegen)}-*{SUFFIX}")) for folder in cache_folders())

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._sources is None:
            return None
        for folder in cache_folders():
            path = folder / self._file_name(signature, context.codegen())
            try:
                stored = path.read_bytes()
            except OSError:
                continue
            # LLVM aborts the process on a damaged object file, so the checksum comes first.
            if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                with suppress(OSError):
                    os.utime(path)
                # Numba would also import its whole library here, which takes half a second and only
                # compiling needs.
                rtsys.initialize(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self._sources is None or result.library.has_dynamic_globals or result.lifted:
            return
        payload = serialize.dumps(result._reduce())
        folder = cache_folders()[-1]
        with suppress(OSError):  # A full or read-only disk costs only the next start's time.
            with replacing(folder / self._file_name(signature, result.codegen)) as scratch:
                scratch.write_bytes(hashlib.sha256(payload).digest() + payload)
            prune(folder)

    def flush(self) -> None:
        """Numba calls this before recompiling. Entries are named by content, so none is stale."""
