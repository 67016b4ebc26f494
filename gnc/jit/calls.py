"""How compiled code calls compiled code: directly, by a switch among parts, or for each part."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate

from gnc.jit.compiler import Callee, CompileError

_Kinds = tuple[Any, ...]
"""Numba's types of a call's arguments."""


def function_type(returns: Callable[[_Kinds], Any], emit: Callable[..., Any]) -> Any:
    """Numba's type for a function whose calls have the type `returns` and the code `emit`."""

    class Template(AbstractTemplate):
        key = emit

        def generic(self, arguments: Any, keywords: Any) -> Any:
            kinds = tuple(unliteral(kind) for kind in arguments)
            return None if keywords else returns(kinds)(*kinds)

    cpu_target.target_context.insert_func_defn([(emit, emit, (VarArg(types.Any),))])
    return types.Function(Template)


def direct_call(callee: Callee) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return callee.emit_call(context, builder, signature.args, values)

    return function_type(callee.return_type, emit)


def switched_call(parts: Mapping[str, Callee], hook: str) -> Any:
    """See `gnc.jit.one_of`."""

    def is_divided(kind: Any) -> bool:
        return isinstance(kind, types.Record) and kind.fields.keys() == parts.keys()

    def kinds_for(name: str, kinds: Sequence[Any]) -> _Kinds:
        return tuple(kind.typeof(name) if is_divided(kind) else kind for kind in kinds[1:])

    def returns(kinds: _Kinds) -> Any:
        each = {name: part.return_type(kinds_for(name, kinds)) for name, part in parts.items()}
        common = cpu_target.typing_context.unify_types(*each.values())
        if common is None:
            listed = "".join(f"\n  {name}: {kind}" for name, kind in each.items())
            raise CompileError(f"the {hook} of every part must return the same types:{listed}")
        return common

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = cgutils.alloca_once(builder, context.get_value_type(signature.return_type))
        blocks = [builder.append_basic_block(name) for name in parts]
        end = builder.append_basic_block("chosen")
        switch = builder.switch(values[0], blocks[-1])
        for index, (name, part) in enumerate(parts.items()):
            switch.add_case(index, blocks[index])
            builder.position_at_end(blocks[index])
            kinds = kinds_for(name, signature.args)
            own = [
                cgutils.get_record_member(builder, value, kind.offset(name), cgutils.int8_t)
                if is_divided(kind)
                else value
                for kind, value in zip(signature.args[1:], values[1:], strict=True)
            ]
            found = part.emit_call(context, builder, kinds, own)
            found = context.cast(builder, found, part.return_type(kinds), signature.return_type)
            builder.store(found, result)
            builder.branch(end)
        builder.position_at_end(end)
        return builder.load(result)

    return function_type(returns, emit)


def unrolled_calls(callee: Callee, count: int) -> Any:
    """See `gnc.jit.unrolled`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, kinds = values[0], (types.intp, *signature.args)
        for k in range(count):
            index = context.get_constant(types.intp, k)
            total = callee.emit_call(context, builder, kinds, (index, total, *values[1:]))
        return total

    return function_type(lambda kinds: callee.return_type((types.intp, *kinds)), emit)


def clearing_call() -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        size = context.get_constant(types.intp, signature.args[0].size)
        cgutils.memset(builder, values[0], size, 0)
        return context.get_dummy_value()

    return function_type(lambda kinds: types.none, emit)


def copying_call() -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kinds = signature.args
        for name in (name for name in kinds[0].fields if name in kinds[1].fields):
            if kinds[0].dtype[name] != kinds[1].dtype[name]:
                raise CompileError(f"the field {name} is of two types, and cannot be copied")
            to, source = (
                cgutils.get_record_member(builder, value, kind.offset(name), cgutils.int8_t)
                for kind, value in zip(kinds, values, strict=True)
            )
            size = context.get_constant(types.intp, kinds[0].dtype[name].itemsize)
            cgutils.raw_memcpy(builder, to, source, size, 1)
        return context.get_dummy_value()

    return function_type(lambda kinds: types.none, emit)


def linked_call() -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, record = values
        kind = ir.FunctionType(cgutils.int32_t, [record.type])
        status = builder.call(builder.inttoptr(address, kind.as_pointer()), [record])
        return builder.sext(status, cgutils.intp_t)

    return function_type(lambda kinds: types.intp, emit)


def array_call() -> Any:
    kind = types.Array(types.float64, 1, "C", readonly=True)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), cgutils.intp_t(8)
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[values[1]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return function_type(lambda kinds: kind, emit)
