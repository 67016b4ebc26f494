"""Compile the flight code for a target, check the result, and remember it."""

import contextlib
import hashlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import llvmlite
import numba

from gnc.jit import cache
from gnc.jit.digest import source_digest
from hil.export import TRIPLES, ExportError, backend, check_target
from hil.export.checks import StackUse, check_ir, check_object, stack_use
from hil.export.elf import Contents, read_object
from hil.export.entries import flight_bitcode, flight_digest

_RETURN_ADDRESS_BYTES = {"aarch64": 0, "x86_64": 8}
"""What a call pushes. On aarch64 the callee saves it, within its own frame."""


@dataclass(frozen=True)
class Build:
    """An object file that has passed the checks, and what is known of it."""

    target: str
    object_file: bytes
    contents: Contents
    stack: dict[str, StackUse]
    """For each entry point."""


def compile_bitcode(bitcode: bytes, entries: Sequence[str], target: str) -> Build:
    """Raises ExportError for code that breaks one of the rules in `checks`."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.bc").write_bytes(bitcode)
        command = [sys.executable, "-P", backend.__file__, TRIPLES[target], folder]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
        optimised = Path(folder, "out.ll")
        text = optimised.read_text(encoding="utf-8") if optimised.exists() else ""
        check_ir(text)
        if done.returncode != 0:
            errors = [
                line for line in done.stderr.splitlines() if line and "stack bytes" not in line
            ]
            why = errors[-1] if errors else f"it ended with status {done.returncode}"
            raise ExportError(f"LLVM could not compile the flight code for {target}: {why}")
        object_file = Path(folder, "out.o").read_bytes()
    contents = read_object(object_file)
    check_object(contents, entries)
    use = stack_use(text, done.stderr, _RETURN_ADDRESS_BYTES[target])
    return Build(target, object_file, contents, {name: use[name] for name in entries})


def build(target: str, notify: Callable[[str], None] = lambda line: None) -> Build:
    """The flight code for `target`. The latest one for each target is kept in the compile cache."""
    check_target(target)
    versions = (numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK)
    key = repr((source_digest(__file__), flight_digest(), versions, target)).encode()
    folder = cache.directory()
    path = folder / f"hil.export-{target}.bin" if folder else None
    if path is not None:
        with contextlib.suppress(OSError):
            # The file is a SHA-256 of the key and the payload, then the payload. One comparison
            # therefore rejects a stale file and a damaged one.
            stored = path.read_bytes()
            if hashlib.sha256(key + stored[32:]).digest() == stored[:32]:
                return pickle.loads(stored[32:])
    notify(f"compiling the flight code for {target}, once; later exports start at once")
    result = compile_bitcode(*flight_bitcode(), target)
    if path is not None:
        payload = pickle.dumps(result)
        with contextlib.suppress(OSError):
            partial = path.with_suffix(f".{os.getpid()}.tmp")
            partial.write_bytes(hashlib.sha256(key + payload).digest() + payload)
            partial.replace(path)
    return result
