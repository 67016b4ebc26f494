"""Compiled functions as LLVM IR for any 64-bit target, and calls to them in C's convention."""

import re
from collections.abc import Callable, Collection
from typing import Any

import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from gnc.jit import linked_ir

POINTER, INT = ir.PointerType(), ir.IntType(32)
_NUMBA_RETURNED_NONE = -2

_REWRITES = (
    # There is no Python to unpickle an exception. The status that goes with it is kept.
    (r"^ *store ptr @\.const\.picklebuf\..*\n", ""),
    # Numba's own helpers were optimised for this processor.
    (r'"(target-cpu|target-features|tune-cpu)"="[^"]*"', ""),
    (r"^target (triple|datalayout) .*\n", ""),
)


def _plain_name(symbol: str) -> str:
    """The dotted name in a symbol like _ZN3gnc6flight4tickB2v1, without the part that varies."""
    rest, parts = symbol.removeprefix("_ZN"), []
    while size := re.match(r"\d+", rest):
        end = size.end() + int(size[0])
        parts.append(rest[size.end() : end])
        rest = rest[end:]
    return ".".join(parts) or symbol


def portable_module(function: Callable[..., Any], *dtypes: np.dtype[Any]) -> llvm.ModuleRef:
    """A compiled function of records and its callees, under their Python names, for no target.

    The function itself comes first.
    """
    text = str(linked_ir(function, *(np.zeros(1, dtype)[0] for dtype in dtypes))[0])
    for pattern, replacement in _REWRITES:
        text = re.sub(pattern, replacement, text, flags=re.MULTILINE)
    module = llvm.parse_assembly(text)
    for each in module.functions:
        if not each.is_declaration:
            each.name, each.linkage = _plain_name(each.name), "external"
    return module


def entry(module: ir.Module, name: str, records: int) -> ir.IRBuilder:
    """Begin a C function that takes so many pointers and returns an int."""
    function = ir.Function(module, ir.FunctionType(INT, [POINTER] * records), name)
    return ir.IRBuilder(function.append_basic_block())


def call_numba(builder: ir.IRBuilder, callee: str) -> ir.Value:
    """Pass an entry's arguments on in Numba's convention. Gives zero, or what was raised."""
    with builder.goto_entry_block():
        arguments = [builder.alloca(POINTER), builder.alloca(POINTER), *builder.function.args]
    signature = ir.FunctionType(INT, [POINTER] * len(arguments))
    status = builder.call(ir.Function(builder.module, signature, callee), arguments)
    return builder.select(
        builder.icmp_signed("==", status, INT(_NUMBA_RETURNED_NONE)), INT(0), status
    )


def link_ir(module: llvm.ModuleRef, more: ir.Module) -> None:
    more.triple = ""
    module.link_in(llvm.parse_assembly(str(more)))


def hide_all_but(module: llvm.ModuleRef, public: Collection[str]) -> None:
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in public:
            value.linkage = "internal"


def optimised(module: llvm.ModuleRef) -> llvm.ModuleRef:
    """A copy without what can never run, such as Numba's runtime."""
    machine, copy = llvm.Target.from_default_triple().create_target_machine(), module.clone()
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    builder.getModulePassManager().run(copy, builder)
    return copy
