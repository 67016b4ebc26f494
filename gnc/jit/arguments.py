"""Numba's types for two arguments of users' functions: their parameters, and a law's view."""

import functools
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from llvmlite import ir
from numba.core import cgutils, imputils, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from gnc.jit.calls import function_type
from gnc.jit.digest import Node

SLOT_PREFIX = "coelliptic_slot_"
"""Before a name, it makes the symbol of a constant that holds that parameter's place."""


class _Named(types.Type):
    """Numbers that are read as attributes, of any name.

    Their places are left open until all the names are known. So a function compiles to the same
    code whatever else a scenario gives it, and on a flight computer that has seen no scenario.
    """


_NAMED = _Named("parameters")


@register_model(_Named)
class _NamedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.DoubleType().as_pointer())


@infer_getattr
class _NamedAttributes(AttributeTemplate):
    key = _NAMED

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return types.float64


@lower_getattr_generic(_Named)
def _read_named(context: Any, builder: Any, kind: Any, numbers: Any, name: str) -> Any:
    slot = builder.module.globals.get(SLOT_PREFIX + name)
    slot = slot or ir.GlobalVariable(builder.module, cgutils.intp_t, SLOT_PREFIX + name)
    value = builder.load(builder.gep(numbers, [builder.load(slot)]))
    return imputils.impl_ret_untracked(context, builder, types.float64, value)


@intrinsic
def by_name(typing_context: Any, array: Any) -> Any:
    """An array's numbers as attributes. Whoever links the code gives each name its place."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return _NAMED(array), emit


class _Shown(types.Type):
    """A record of which only some fields can be read, and others that functions work out of it."""

    def __init__(self, record: Any, fields: Collection[str], getters: Mapping[str, Any]) -> None:
        self.record, self.fields, self.getters = record, fields, getters
        super().__init__(f"View({', '.join(fields)})")


@register_model(_Shown)
class _ShownModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type())


@infer_getattr
class _ShownAttributes(AttributeTemplate):
    key = _Shown

    def generic_resolve(self, kind: Any, name: str) -> Any:
        if name in kind.getters:
            return kind.getters[name].callee.return_type((kind.record,))
        return kind.record.typeof(name) if name in kind.fields else None


@lower_getattr_generic(_Shown)
def _read_shown(context: Any, builder: Any, kind: Any, record: Any, name: str) -> Any:
    if name in kind.getters:
        return kind.getters[name].callee.emit_call(context, builder, (kind.record,), [record])
    return context.get_getattr(kind.record, name)(context, builder, kind.record, record, name)


class Showing(Node):
    """`call(record)`, which gives those `fields` as attributes that cannot be set.

    One that is in `getters` is what that compiled function gives, each time that it is read.
    """

    def __init__(self, fields: Collection[str], getters: Mapping[str, Any]) -> None:
        self._fields, self._getters = tuple(fields), getters

    def ingredients(self) -> Iterator[object]:
        yield from (self._fields, *self._getters.items())

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return function_type(
            lambda kinds: _Shown(kinds[0], self._fields, self._getters),
            lambda context, builder, signature, values: values[0],
        )
