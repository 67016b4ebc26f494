"""The disk cache of compiled functions.

Numba's own cache misses edits to callees in other files, and its index can be torn by two
processes compiling at once. Here each entry is one atomically written file, named after a hash of
every source file that the function can reach.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import compiler, serialize

_ROOT = Path(__file__).resolve().parent.parent
_IMPORT = re.compile(rb"^from ((?:gnc|hil|sim)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_KEEP_S = 30 * 86400

on_miss: list[Callable[[str], None]] = []
"""Callbacks that get a function's dotted name just before it is compiled."""


@functools.cache
def _scan(path: Path) -> tuple[bytes, tuple[Path, ...]]:
    """A file's digest, and the project files that it imports at its top level."""
    source = path.read_bytes()
    found = []
    for module, names in _IMPORT.findall(source):
        base = _ROOT.joinpath(*module.decode().split("."))
        if base.is_dir():
            found += [base / f"{name.decode()}.py" for name in re.findall(rb"\w+", names)]
        else:
            found.append(base.with_suffix(".py"))
    return hashlib.sha256(source).digest(), tuple(p for p in found if p.is_file())


@functools.cache
def source_digest(file: str) -> str:
    """A hash of `file` and of all the project's files that it imports, directly or not."""
    digests: dict[Path, bytes] = {}
    pending = [Path(file).resolve()]
    while pending:
        path = pending.pop()
        if path not in digests:
            digests[path], imported = _scan(path)
            pending += imported
    return hashlib.sha256(b"".join(sorted(digests.values()))).hexdigest()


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


class FunctionCache:
    """What a Numba dispatcher needs of a cache, for one function."""

    cache_path = None

    def __init__(self, name: str, digest: str | None) -> None:
        self._name = name
        self._digest = digest

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        folder = directory()
        if folder is None or self._digest is None:
            return None
        versions = (sys.version, numba.__version__, np.__version__, codegen.magic_tuple())
        key = repr((self._digest, str(signature), versions, numba.config.BOUNDSCHECK))
        return folder / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        if path is not None:
            with contextlib.suppress(OSError):
                stored = path.read_bytes()
                if hashlib.sha256(stored[32:]).digest() == stored[:32]:
                    return compiler.CompileResult._rebuild(context, *pickle.loads(stored[32:]))
        for callback in on_miss:
            callback(self._name)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError):
            for old in path.parent.glob(f"{self._name}-*"):
                if old.stat().st_mtime < time.time() - _KEEP_S:
                    old.unlink()
            partial = path.with_suffix(f".{os.getpid()}.tmp")
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(path)
