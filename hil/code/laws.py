"""Guidance laws, compiled, behind the one entry that the flight code calls."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir

from gnc.guidance.law import LAW_CALL, WORKED_OUT, LawCall, View
from gnc.jit import compiled
from gnc.jit.arguments import Showing, by_name
from gnc.status import Status
from gnc.vector import store
from hil.code import machine
from hil.code.compiling import Compiled, Shape, compile_source
from hil.code.portable import INT, entry, hide_all_but, link_ir
from hil.code.source import Source

ENTRY = "users_laws"
"""`int f(LAW_CALL *)`, which calls the law whose hash the record holds."""

_view: Any = Showing(View._fields, WORKED_OUT)


def _caller(law: Any) -> Callable[[LawCall], None]:
    @compiled
    def call_it(call: LawCall) -> None:
        x, y, z = law(_view(call), by_name(call.parameters), call.memory)
        store(call.answer, (float(x), float(y), float(z)))

    return call_it


LAW = Shape(("view", "parameters", "memory"), LAW_CALL, _caller, View._fields)


@functools.cache
def compile_law(source: Source) -> Compiled:
    """Raises CodeError."""
    return compile_source(source, LAW)


def laws_module(sources: Sequence[Source]) -> llvm.ModuleRef:
    """The laws with their `ENTRY`. There may be none."""
    laws = {source.hash: compile_law(source) for source in sources}
    module, switch_ir, word = llvm.parse_assembly(""), ir.Module(), ir.IntType(64)
    builder = entry(switch_ir, ENTRY, 1)
    function, missing = builder.function, builder.append_basic_block()
    # The hash is the record's first field.
    switch = builder.switch(builder.load(function.args[0], typ=word), missing)
    ir.IRBuilder(missing).ret(INT(Status.LAW_MISSING.value))
    for number, law in laws.items():
        module.link_in(llvm.parse_bitcode(law.bitcode))
        case = ir.IRBuilder(builder.append_basic_block())
        case.ret(case.call(ir.Function(switch_ir, function.ftype, law.symbol), function.args))
        switch.add_case(word(number), case.block)
    link_ir(module, switch_ir)
    hide_all_but(module, [ENTRY])
    return module


@functools.cache
def laws_address(sources: tuple[Source, ...]) -> int:
    """Where their `ENTRY` is in this process. Raises CodeError."""
    return machine.load(laws_module(sources), ENTRY)
