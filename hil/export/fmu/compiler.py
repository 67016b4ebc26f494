"""This computer's C compiler, which makes the unit's shared library."""

import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path

from hil.export import TRIPLES, ExportError, host_target

_ADVICE = (
    "Install gcc and the C library's headers (on Debian: apt install gcc libc6-dev), "
    "or name another compiler in $CC"
)
_EXPORTS = b"{ global: fmi2*; local: *; };\n"
"""Keeps gnc_step private, or one unit could call another's in a tool that has loaded both."""
_FLAGS = ("-std=c11", "-O2", "-fPIC", "-shared", "-Wl,--version-script=exports,-z,defs")
_PROBE = """#include <fenv.h>
#include <stdio.h>
#ifndef __{host}__
#error "it does not compile for {host}"
#endif
int fmi2Probe(void) {{ return fesetenv(FE_DFL_ENV); }}
"""


def shared_library(compiler: Sequence[str], files: Mapping[str, bytes]) -> bytes:
    """Compile and link the .c and .o among `files`."""
    inputs = [name for name in files if name.endswith((".c", ".o"))]
    with tempfile.TemporaryDirectory() as folder:
        for name, content in {**files, "exports": _EXPORTS}.items():
            Path(folder, name).write_bytes(content)
        try:
            done = subprocess.run(
                [*compiler, *_FLAGS, *inputs, "-lm", "-o", "library.so"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                encoding="utf-8",
                errors="replace",
            )
        except OSError as error:
            raise ExportError(f"cannot run {compiler[0]}: {error.strerror}") from None
        library = Path(folder, "library.so")
        if done.returncode == 0 and library.exists():
            return library.read_bytes()
    lines = done.stderr.strip().splitlines() or [f"it ended with status {done.returncode}"]
    why = next((line for line in lines if "error" in line or "undefined" in line), lines[0])
    raise ExportError(f"{shlex.join(compiler)} made no library: {why}")


def find_compiler() -> list[str]:
    """The command of a compiler that has just linked a small library for this computer."""
    system, host = platform.system(), host_target()
    if system != "Linux" or host not in TRIPLES:
        raise ExportError(
            f"a unit can be built only on Linux on {' or '.join(TRIPLES)}, and this is {system} "
            f"on {host}. Install coelliptic and gcc on such a system, and export there"
        )
    try:
        compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
    except ValueError as error:
        raise ExportError(f"$CC is not a command: {str(error).lower()}") from None
    if os.sep in compiler[0]:  # it is run in another folder
        compiler[0] = os.path.abspath(compiler[0])
    try:
        shared_library(compiler, {"probe.c": _PROBE.format(host=host).encode()})
    except ExportError as error:
        raise ExportError(f"a C compiler is needed, but {error}. {_ADVICE}") from None
    return compiler
