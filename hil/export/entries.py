"""The flight code as LLVM IR for any 64-bit target, with the entry points that C calls."""

from collections.abc import Sequence
from typing import cast

import llvmlite
import llvmlite.binding as llvm
import numba
from llvmlite import ir

from gnc.flight import start, tick
from gnc.guidance.law import call_law
from gnc.jit import cache, compiled
from gnc.jit.aliases import Record
from gnc.jit.digest import Node, digest_of
from gnc.parameters import UPLOAD
from gnc.records import OUTPUT, SENSORS
from gnc.state import STATE
from hil.code.laws import ENTRY, laws_module
from hil.code.portable import (
    INT,
    POINTER,
    call_numba,
    entry,
    hide_all_but,
    link_ir,
    portable_module,
)
from hil.code.source import Source
from hil.export.acceptance import refuse_bad_parameters
from hil.export.header import INTERFACE_ID, Result


@compiled
def _both(p: Record, s: Record, sensors: Record, output: Record) -> None:
    """Never run: it brings `start` and `tick` into one module, with one copy of what they share."""
    start(p, s)
    tick(p, s, sensors, output)


def forward(builder: ir.IRBuilder, callee: str) -> None:
    """End an entry with a call of a compiled function, and return a `Result`."""
    has_returned = builder.icmp_signed("==", call_numba(builder, callee), INT(0))
    builder.ret(builder.select(has_returned, INT(Result.OK.value), INT(Result.FAULT.value)))


def joined(module: llvm.ModuleRef, entries: ir.Module) -> tuple[bytes, Sequence[str]]:
    """Bitcode in which only the functions of `entries` are global, and their names."""
    public = [function.name for function in entries.functions if not function.is_declaration]
    link_ir(module, entries)
    hide_all_but(module, public)
    return module.as_bitcode(), public


def flight_key() -> str | None:
    """All that goes into the flight code's IR; None if some of that cannot be hashed."""
    made_of = digest_of(cast(Node, _both))
    versions = numba.__version__, llvmlite.__version__, numba.config.BOUNDSCHECK
    return made_of and repr((made_of, versions))


def _flight_module() -> llvm.ModuleRef:
    """It is kept in the cache, so that an export with another law has less to do."""

    def make() -> bytes:
        return portable_module(_both, UPLOAD, STATE, SENSORS, OUTPUT).as_bitcode()

    return llvm.parse_bitcode(cache.remembered("hil.export.flight", flight_key(), make))


def _put_laws_in(module: llvm.ModuleRef, laws: Sequence[Source]) -> None:
    """Replace `call_law`, which calls through an address, by a function that calls these."""
    name = f"{call_law.__module__}.{call_law.__name__}"
    module.get_function(name).linkage = "weak_any"
    module.link_in(laws_module(laws))
    # In Numba's convention the result's place and the exception's come before the arguments.
    own, word = ir.Module(), ir.IntType(64)
    function = ir.Function(own, ir.FunctionType(INT, [POINTER, POINTER, word, POINTER]), name)
    builder, (result, *_, call) = ir.IRBuilder(function.append_basic_block()), function.args
    status = builder.call(ir.Function(own, ir.FunctionType(INT, [POINTER]), ENTRY), [call])
    builder.store(builder.sext(status, word), result)
    builder.ret(INT(0))
    link_ir(module, own)


def flight_bitcode(laws: Sequence[Source] = ()) -> tuple[bytes, Sequence[str]]:
    """The whole flight code with these laws, and the names of its entry points."""
    module, entries = _flight_module(), ir.Module()
    _put_laws_in(module, laws)
    init = entry(entries, "gnc_init", 2)
    refuse_bad_parameters(init, [law.hash for law in laws])
    forward(init, "gnc.flight.start")
    forward(entry(entries, "gnc_step", 4), "gnc.flight.tick")
    word = ir.IntType(64)
    identify = ir.Function(entries, ir.FunctionType(word, []), "gnc_interface_id")
    ir.IRBuilder(identify.append_basic_block()).ret(word(INTERFACE_ID))
    return joined(module, entries)
