"""A clock for compiled code, and calls to compiled functions by their address.

A call by address cannot be inlined, hoisted or dropped. It also lets one small loop time machine
code that is already in the cache, such as the very entry that the flight computer calls.
"""

import ctypes
import sys
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, types
from numba.core.types.containers import Tuple, UniTuple
from numba.core.types.misc import unliteral
from numba.extending import intrinsic

from gnc.jit import entry_point

_CLOCK_IS_PUBLIC = sys.version_info >= (3, 13)
_CLOCK = "PyTime_PerfCounterRaw" if _CLOCK_IS_PUBLIC else "_PyTime_GetPerfCounter"
"""The C function behind `time.perf_counter_ns`, which is the finest clock of every system."""
binding.add_symbol(_CLOCK, ctypes.cast(ctypes.pythonapi[_CLOCK], ctypes.c_void_p).value)

_RESULT = UniTuple(types.float64, 32)
"""Room for what a function that is called by address returns."""


@intrinsic
def now_ns(typing: Any) -> Any:
    """`time.perf_counter_ns`. The C function is found by name, so callers can be cached."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = ir.IntType(64)
        if not _CLOCK_IS_PUBLIC:
            kind = ir.FunctionType(whole, [])
            return builder.call(cgutils.get_or_insert_function(builder.module, kind, _CLOCK), [])
        moment = cgutils.alloca_once(builder, whole)
        kind = ir.FunctionType(cgutils.int32_t, [moment.type])
        builder.call(cgutils.get_or_insert_function(builder.module, kind, _CLOCK), [moment])
        return builder.load(moment)

    return types.int64(), emit


@intrinsic
def call_at(typing: Any, address: Any, arguments: Any) -> Any:
    """Call what `address_of` found, with a tuple of the types that it was shown."""
    kinds = tuple(unliteral(kind) for kind in arguments)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = context.call_conv.get_function_type(_RESULT, kinds)
        function = builder.inttoptr(values[0], kind.as_pointer())
        given = cgutils.unpack_tuple(builder, values[1])
        room = cgutils.alloca_once(builder, context.get_value_type(_RESULT))
        failure = cgutils.alloca_once(builder, kind.args[1].pointee)
        flat = context.get_arg_packer(kinds).as_arguments(builder, given)
        builder.call(function, [room, failure, *flat])
        return context.get_dummy_value()

    return types.none(types.intp, Tuple(kinds)), emit


def address_of(function: Callable[..., Any], *examples: Any) -> int:
    """Where the machine code of a compiled function begins, for arguments like `examples`."""
    dispatcher: Any = entry_point(function)
    kinds = tuple(numba.typeof(example) for example in examples)
    dispatcher.compile(kinds)
    result = dispatcher.overloads[kinds]
    context = dispatcher.targetctx
    returned, room = (
        context.get_abi_sizeof(context.get_value_type(kind))
        for kind in (result.signature.return_type, _RESULT)
    )
    if returned > room:
        raise TypeError(f"{function.__name__} returns {returned} bytes, with room for {room}")
    return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
