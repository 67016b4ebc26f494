"""The flight code as LLVM IR for any 64-bit target, with the entry points that C calls."""

import re
from collections.abc import Callable, Sequence
from typing import Any, cast

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from gnc.flight import start, tick
from gnc.jit import compiled, linked_ir
from gnc.jit.aliases import Record
from gnc.jit.digest import Node, digest_of
from gnc.parameters import UPLOAD
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE
from hil.export.acceptance import refuse_bad_parameters
from hil.export.header import INTERFACE_ID, Result

_POINTER, _INT = ir.PointerType(), ir.IntType(32)
_NUMBA_RETURNED_NONE = -2

_REWRITES = (
    # There is no Python to unpickle an exception. The status that goes with it is kept.
    (r"^ *store ptr @\.const\.picklebuf\..*\n", ""),
    # Numba's own helpers were optimised for this processor.
    (r'"(target-cpu|target-features|tune-cpu)"="[^"]*"', ""),
    (r"^target (triple|datalayout) .*\n", ""),
)


@compiled
def _both(p: Record, s: Record, sensors: Record, output: Record) -> None:
    """Never run: it brings `start` and `tick` into one module, with one copy of what they share."""
    start(p, s)
    tick(p, s, sensors, output)


def _plain_name(symbol: str) -> str:
    """The dotted name in a symbol like _ZN3gnc6flight4tickB2v1, without the part that varies."""
    rest, parts = symbol.removeprefix("_ZN"), []
    while size := re.match(r"\d+", rest):
        end = size.end() + int(size[0])
        parts.append(rest[size.end() : end])
        rest = rest[end:]
    return ".".join(parts) or symbol


def portable_module(function: Callable[..., Any], *dtypes: np.dtype[Any]) -> llvm.ModuleRef:
    """A compiled function of records and its callees, under their Python names, for no target."""
    text = str(linked_ir(function, *(np.zeros(1, dtype)[0] for dtype in dtypes))[0])
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    module = llvm.parse_assembly(text)
    for each in module.functions:
        if not each.is_declaration:
            each.name, each.linkage = _plain_name(each.name), "external"
    return module


def entry(module: ir.Module, name: str, records: int) -> ir.IRBuilder:
    """Begin a C function that takes so many pointers and returns a `Result`."""
    function = ir.Function(module, ir.FunctionType(_INT, [_POINTER] * records), name)
    return ir.IRBuilder(function.append_basic_block())


def forward(builder: ir.IRBuilder, callee: str) -> None:
    """End an entry with a call in Numba's convention: result, exception, then the arguments."""
    with builder.goto_entry_block():
        arguments = [builder.alloca(_POINTER), builder.alloca(_POINTER), *builder.function.args]
    signature = ir.FunctionType(_INT, [_POINTER] * len(arguments))
    status = builder.call(ir.Function(builder.module, signature, callee), arguments)
    returned = builder.or_(
        builder.icmp_signed("==", status, _INT(0)),
        builder.icmp_signed("==", status, _INT(_NUMBA_RETURNED_NONE)),
    )
    builder.ret(builder.select(returned, _INT(Result.OK.value), _INT(Result.FAULT.value)))


def joined(module: llvm.ModuleRef, entries: ir.Module) -> tuple[bytes, Sequence[str]]:
    """Bitcode in which only the functions of `entries` are global, and their names."""
    public = [function.name for function in entries.functions if not function.is_declaration]
    entries.triple = ""
    module.link_in(llvm.parse_assembly(str(entries)))
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in public:
            value.linkage = "internal"
    return module.as_bitcode(), public


def flight_digest() -> str | None:
    """A hash of all that goes into the flight code."""
    return digest_of(cast(Node, _both))


def flight_bitcode() -> tuple[bytes, Sequence[str]]:
    """The whole flight code, and the names of its entry points."""
    entries = ir.Module()
    init = entry(entries, "gnc_init", 2)
    refuse_bad_parameters(init)
    forward(init, "gnc.flight.start")
    forward(entry(entries, "gnc_step", 4), "gnc.flight.tick")
    word = ir.IntType(64)
    identify = ir.Function(entries, ir.FunctionType(word, []), "gnc_interface_id")
    ir.IRBuilder(identify.append_basic_block()).ret(word(INTERFACE_ID))
    return joined(portable_module(_both, UPLOAD, STATE, SENSORS, OUTPUT), entries)
