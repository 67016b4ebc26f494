"""From a user's source to IR for any target, with one entry: `int f(void *record)`.

The entry returns a `Status`: OK, or the kind of fault that the function met.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import llvmlite.binding as llvm
import numba
import numpy as np
from llvmlite import ir

from gnc.jit import cache, checked
from gnc.jit.arguments import SLOT_PREFIX
from gnc.jit.compiler import CompileError
from gnc.jit.digest import Node, digest_of, source_digest
from gnc.records import MAX_LAW_PARAMETERS
from gnc.status import Status
from hil.code import advice
from hil.code.functions import compilable
from hil.code.libc import EXACT_LIBM, INEXACT_LIBM, MEMORY_FUNCTIONS
from hil.code.module import function_in, import_files
from hil.code.portable import (
    INT,
    call_numba,
    entry,
    hide_all_but,
    link_ir,
    optimised,
    portable_module,
)
from hil.code.source import Source, hash_text
from hil.errors import CodeError

_STATUSES = {
    0: Status.OK,
    checked.INDEX_OUT_OF_RANGE: Status.LAW_INDEX_OUT_OF_RANGE,
    checked.ENDLESS_LOOP: Status.LAW_ENDLESS_LOOP,
    checked.DIVISION_BY_ZERO: Status.LAW_NOT_FINITE,
}


class Shape(NamedTuple):
    """One kind of function that users write."""

    arguments: tuple[str, ...]
    record: np.dtype[Any]
    """Which holds the arguments and the answer."""
    caller: Callable[[Any], Callable[[Any], None]]
    """Given the function, a compiled one that calls it from such a record."""
    view_fields: tuple[str, ...] = ()


@dataclass(frozen=True)
class Compiled:
    symbol: str
    bitcode: bytes
    parameters: tuple[str, ...]
    """The names that it reads, in the order in which the record must hold their values."""
    inexact: tuple[str, ...]
    """What it calls of `INEXACT_LIBM`."""


def _needs(module: llvm.ModuleRef) -> set[str]:
    """The functions that it takes from elsewhere. Of LLVM's own, only those that stand for libm."""
    names = {function.name for function in module.functions if function.is_declaration}
    own = {name for name in names if name.startswith("llvm.")}
    return (names - own) | ({name.split(".")[1] for name in own} & INEXACT_LIBM)


def _refuse_foreign(module: llvm.ModuleRef) -> None:
    foreign = _needs(module) - EXACT_LIBM - INEXACT_LIBM - MEMORY_FUNCTIONS
    if foreign:
        name = min(foreign).removeprefix("numba_")  # The allocator's, NRT_*, come early.
        raise CompileError(f"it needs {name}, which a flight computer does not have")
    if any("numba.dynamic.globals" in variable.name for variable in module.global_variables):
        raise CompileError("it uses a constant array that is over a megabyte or not contiguous")


def _with_entry(module: llvm.ModuleRef, symbol: str) -> tuple[str, ...]:
    """Add the C entry, and give each parameter its place. Returns their names in that order."""
    slots = [x.name for x in module.global_variables if x.name.startswith(SLOT_PREFIX)]
    more = ir.Module()
    for place, name in enumerate(slots := sorted(slots)):
        slot = ir.GlobalVariable(more, ir.IntType(64), name)
        slot.initializer, slot.global_constant = ir.IntType(64)(place), True
    builder = entry(more, symbol, 1)
    raised, status = call_numba(builder, next(module.functions).name), INT(Status.LAW_RAISED.value)
    for code, meaning in _STATUSES.items():
        status = builder.select(
            builder.icmp_signed("==", raised, INT(code)), INT(meaning.value), status
        )
    builder.ret(status)
    link_ir(module, more)
    hide_all_but(module, [symbol])
    return tuple(name.removeprefix(SLOT_PREFIX) for name in slots)


def _compile(source: Source, shape: Shape, caller: Any, start: tuple[str, int]) -> Compiled:
    advice.refuse_catching(source)
    symbol = f"users_{hash_text(source.hash)}"
    try:
        with checked.checked():
            module = portable_module(caller, shape.record)
        names = _with_entry(module, symbol)
        _refuse_foreign(in_use := optimised(module))
    except Exception as error:  # Numba reports what it cannot compile in many ways.
        fields = ", ".join(shape.view_fields)
        raise CodeError(advice.explain(error, source, start, fields)) from None
    if len(names) > MAX_LAW_PARAMETERS:
        problem = f"it reads {len(names)} parameters, and there is room for {MAX_LAW_PARAMETERS}"
        raise CodeError(advice.at_line(source, *start, f"{problem}; make some constants"))
    return Compiled(
        symbol, module.as_bitcode(), names, tuple(sorted(_needs(in_use) & INEXACT_LIBM))
    )


def compile_source(source: Source, shape: Shape) -> Compiled:
    """Import the files and compile the function, unless the cache has it. Raises CodeError."""
    modules = import_files(source)
    function = function_in(modules[0], source, shape.arguments)
    named = compilable(function, source, modules)
    named.callee.must_return_vector, caller = True, shape.caller(named)
    start = function.__code__.co_filename, function.__code__.co_firstlineno
    made_of = digest_of(cast(Node, caller))
    key = made_of and repr((made_of, source_digest(__file__), numba.__version__))
    return cache.remembered("hil.code", key, lambda: _compile(source, shape, caller, start))


def line_reading(source: Source, name: str) -> str:
    """The file and line where a parameter seems to be read."""
    for file, text in source.files:
        if found := re.search(rf"^[^#\n]*\.{re.escape(name)}\b", text, re.MULTILINE):
            return f"{file}, line {text.count(chr(10), 0, found.end()) + 1}"
    return source.files[0][0]
