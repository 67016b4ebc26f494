"""Compile the flight code for a target, check the result, and remember it."""

import hashlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from gnc.jit import cache
from gnc.jit.digest import source_digest
from hil.code.laws import compile_law
from hil.code.source import Source
from hil.export import TRIPLES, ExportError, backend, check_target
from hil.export.checks import StackUse, check_ir, check_object, stack_use
from hil.export.elf import Contents, read_object
from hil.export.entries import flight_bitcode, flight_key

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


def compile_bitcode(
    bitcode: bytes, entries: Sequence[str], target: str, any_libm: bool = False
) -> Build:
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
    check_object(contents, entries, any_libm)
    use = stack_use(text, done.stderr, _RETURN_ADDRESS_BYTES[target])
    return Build(target, object_file, contents, {name: use[name] for name in entries})


def build(
    target: str, notify: Callable[[str], None] = lambda line: None, laws: Sequence[Source] = ()
) -> Build:
    """The flight code for `target`, with these laws in it. It is kept in the compile cache."""
    check_target(target)
    compiled, flight = [compile_law(law) for law in laws], flight_key()
    hashes = [hashlib.sha256(law.bitcode).hexdigest() for law in compiled]

    def make() -> Build:
        notify(f"compiling the flight code for {target}, once; later exports start at once")
        return compile_bitcode(*flight_bitcode(laws), target, any(x.inexact for x in compiled))

    key = flight and repr((source_digest(__file__), flight, hashes))
    return cache.remembered(f"hil.export.{target}", key, make)
