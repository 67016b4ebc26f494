"""The disk cache of compiled functions.

Numba's own cache misses edits to callees in other files, and its index can be torn by two
processes compiling at once. Here each entry is one atomically written file, named after a hash of
all that goes into the function: see `gnc.jit.digest`.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")

_KEEP_S = 30 * 86400
"""Older versions of a function are deleted after a month, so that the cache does not only grow."""

on_miss: list[Callable[[str], None]] = []
"""Callbacks that get a function's dotted name just before it is compiled."""


@functools.cache
def directory() -> Path | None:
    """The first usable cache folder, or None if there is none."""
    env = os.environ
    user = os.getuid() if hasattr(os, "getuid") else None
    if env.get("COELLIPTIC_CACHE_DIR"):
        chosen = Path(env["COELLIPTIC_CACHE_DIR"])
    else:
        base = env.get("NUMBA_CACHE_DIR") or env.get("XDG_CACHE_HOME")
        chosen = Path(base or os.path.expanduser("~/.cache")) / "coelliptic"
    for folder in (chosen, Path(tempfile.gettempdir()) / f"coelliptic-cache-{user}"):
        with contextlib.suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The files hold machine code, so a stranger's folder in a shared place is not used.
            trusted = folder is chosen or user in (None, folder.lstat().st_uid)
            if trusted and os.access(folder, os.W_OK):
                return folder
    return None


def _path(name: str, key: str | None) -> Path | None:
    folder = directory()
    if folder is None or key is None:
        return None
    return folder / f"{name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"


def _read(path: Path | None) -> bytes | None:
    """A file is the SHA-256 of its payload, and then that. A damaged one counts as missing."""
    with contextlib.suppress(OSError):
        stored = path.read_bytes() if path else b""
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    return None


def _write(path: Path, payload: bytes) -> None:
    with contextlib.suppress(OSError):
        for old in path.parent.glob(f"{path.name.rpartition('-')[0]}-*"):
            if old.stat().st_mtime < time.time() - _KEEP_S:
                old.unlink()
        partial = path.with_suffix(f".{os.getpid()}.tmp")
        partial.write_bytes(hashlib.sha256(payload).digest() + payload)
        partial.replace(path)


def remembered(name: str, key: str | None, make: Callable[[], _T]) -> _T:
    """What `make` gives, or gave for the same `key`. Without a key it is not kept."""
    path = _path(name, key)
    if (payload := _read(path)) is not None:
        return pickle.loads(payload)
    made = make()
    if path is not None:
        _write(path, pickle.dumps(made))
    return made


class FunctionCache:
    """What a Numba dispatcher needs of a cache, for one function."""

    cache_path = None

    def __init__(self, name: str, digest: str | None) -> None:
        self._name = name
        self._digest = digest

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        import numba

        versions = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        key = repr((self._digest, str(signature), versions, numba.config.BOUNDSCHECK))
        return _path(self._name, self._digest and key)

    def load_overload(self, signature: Any, context: Any) -> Any:
        from numba.core import compiler

        if (payload := _read(self._path(signature, context.codegen()))) is not None:
            return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        for callback in on_miss:
            callback(self._name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        from numba.core import serialize

        path = self._path(signature, result.codegen)
        if path is not None and not result.library.has_dynamic_globals:
            _write(path, serialize.dumps(result._reduce()))
