"""What the exported code must keep to, and the bound on its stack."""

import graphlib
import re
from collections.abc import Sequence
from typing import NamedTuple

from hil.code.libc import EXACT_LIBM, INEXACT_LIBM, MEMORY_FUNCTIONS
from hil.export import ExportError
from hil.export.elf import Contents

_NAME = r'@"?([^"(\s]+)"?\('
_DEFINITION = re.compile(rf"^define [^\n]*?{_NAME}[^\n]*\n(.*?)^}}", re.MULTILINE | re.DOTALL)
_CALL = re.compile(rf"\bcall [^@\n]*(?:{_NAME}|$)", re.MULTILINE)
_FRAME = re.compile(r"(\d+) stack bytes in function '([^']+)'")
_FORBIDDEN = {
    r"^declare .*@(NRT_\w+)": "needs Numba's runtime",
    r"^declare .*@(llvm\.(?:x86|aarch64)\.[\w.]+)": "is tied to one processor",
    r"^declare .*@(llvm\.fm(?:a|uladd)\.\w+)": "would round differently on each processor",
    r"= (f(?:add|sub|mul|div)(?: \w+)* (?:fast|contract|reassoc|arcp)) ": "allows other roundings",
}


class StackUse(NamedTuple):
    """The most stack that an entry point can take, and the chain of calls that takes it."""

    size_bytes: int
    chain: list[str]


def check_ir(text: str) -> None:
    """Refuse optimised IR that is not self-contained or would not give the same bits everywhere."""
    for pattern, problem in _FORBIDDEN.items():
        if found := re.search(pattern, text, re.MULTILINE):
            raise ExportError(f"the flight code {problem}: it uses {found[1]}")


def check_object(contents: Contents, entries: Sequence[str], any_libm: bool = False) -> None:
    """`any_libm` is for a user's law that takes more from the C library than ours may."""
    allowed = MEMORY_FUNCTIONS | EXACT_LIBM | (INEXACT_LIBM if any_libm else set())
    if foreign := set(contents.undefined) - allowed:
        raise ExportError(
            f"the flight code calls {', '.join(sorted(foreign))}, but may only call memcpy, "
            "memmove, memset and the functions of libm that round alike everywhere"
        )
    if contents.defined != sorted(entries):
        raise ExportError(f"the object's global symbols are {', '.join(contents.defined)}")
    if contents.writable_bytes:
        raise ExportError(f"the object has {contents.writable_bytes} bytes of variables of its own")


def _callees(text: str) -> dict[str, set[str]]:
    """The functions that each function calls, of those defined in the IR."""
    bodies = dict(_DEFINITION.findall(text))
    graph = {}
    for name, body in bodies.items():
        called = set(_CALL.findall(body))
        after_first_block = body.partition("\n\n")[2]
        if "" in called:
            raise ExportError(f"the stack has no bound: {name} calls through a pointer")
        if " = alloca " in after_first_block or re.search(r" = alloca .*, i\d+ %", body):
            raise ExportError(f"the stack has no bound: the frame of {name} varies in size")
        graph[name] = called & bodies.keys()
    return graph


def stack_use(text: str, remarks: str, call_bytes: int) -> dict[str, StackUse]:
    """Each function's deepest chain, from the optimised IR and LLVM's remarks on frame sizes.

    A call itself takes `call_bytes`, and the last function of a chain may still call the C library.
    That library's own frames are not counted.
    """
    graph = _callees(text)
    frames = {name: int(size) for size, name in _FRAME.findall(remarks)}
    if unknown := graph.keys() - frames.keys():
        raise ExportError(f"LLVM did not report the frame size of {min(unknown)}")
    try:
        order = list(graphlib.TopologicalSorter(graph).static_order())
    except graphlib.CycleError as error:
        raise ExportError(f"the stack has no bound: {error.args[1][0]} is recursive") from None
    use: dict[str, StackUse] = {}
    for name in order:
        below = max((use[callee] for callee in graph[name]), default=StackUse(call_bytes, []))
        use[name] = StackUse(call_bytes + frames[name] + below.size_bytes, [name, *below.chain])
    return use
