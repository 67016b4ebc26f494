"""Compiling users' functions: under the flight code's rules, with checks that ours do without.

Every index is checked, also in our own functions when theirs call them. An exception cannot be
made without a runtime, so raising one only returns a status that says of what kind it was.
"""

import contextlib
import copy
import functools
import inspect
import operator
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numba
from numba.core import callconv, cgutils, compiler, cpu, types, typing
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseTuple, StarArgTuple
from numba.core.types.misc import SliceType, VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate

from gnc.jit.compiler import TARGET, Callee, CompileError, compiling

INDEX_OUT_OF_RANGE, ENDLESS_LOOP, DIVISION_BY_ZERO = 2, 3, 4
"""What a function then returns in Numba's convention, which has 1 for any other exception."""
_STATUSES: Mapping[type, int] = {
    IndexError: INDEX_OUT_OF_RANGE,
    TimeoutError: ENDLESS_LOOP,
    ZeroDivisionError: DIVISION_BY_ZERO,
}


class _CallConvention(callconv.CPUCallConv):
    def return_user_exc(self, builder: Any, exc: Any, *_words: Any, **_place: Any) -> None:
        builder.ret(cgutils.int32_t(_STATUSES.get(exc, 1)))

    def return_dynamic_user_exc(self, builder: Any, exc: Any, *_words: Any, **_place: Any) -> None:
        self.return_user_exc(builder, exc)


def _assign_slice(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Numba's own needs its runtime, to word an error and to copy a source that may overlap."""

    def assign(array: Any, part: Any, given: Any) -> None:
        to = array[part]
        if len(to) != len(given):
            raise IndexError
        for k in range(len(to)):
            to[k] = given[k]

    def move(array: Any, part: Any, given: Any) -> None:
        to = array[part]
        if len(to) != len(given):
            raise IndexError
        is_later = to.ctypes.data > given.ctypes.data
        for k in range(len(to) - 1, -1, -1) if is_later else range(0, len(to), 1):
            to[k] = given[k]

    is_array = isinstance(signature.args[2], types.Array)
    return context.compile_internal(builder, move if is_array else assign, signature, values)


class _CheckingContext(cpu.CPUContext):
    @property
    def enable_boundscheck(self) -> bool:
        return True

    @enable_boundscheck.setter
    def enable_boundscheck(self, _wanted: bool) -> None:
        return

    @property
    def call_conv(self) -> Any:
        return _CallConvention(self)

    def get_function(self, function: Any, signature: Any, _firstcall: bool = True) -> Any:
        if getattr(function, "typing_key", function) is operator.setitem:
            array, index, given = signature.args
            is_row = isinstance(array, types.Array) and array.ndim == 1
            is_many = isinstance(given, types.Array | BaseTuple)
            if is_row and is_many and isinstance(index, SliceType):
                return lambda builder, values, loc=None: _assign_slice(
                    self, builder, signature, values
                )
        return super().get_function(function, signature, _firstcall)


@functools.cache
def _checking_context() -> Any:
    context = copy.copy(cpu_target.target_context)
    context.__class__, context.cached_internal_func = _CheckingContext, {}
    return context


@contextlib.contextmanager
def checked() -> Iterator[None]:
    """Whatever is compiled inside gets the checks."""
    with compiling():
        token = TARGET.set(_checking_context())
        try:
            yield
        finally:
            TARGET.reset(token)


class UsersCallee(Callee):
    """It may have defaults, be called with keywords, and hold functions of its own."""

    pipeline = compiler.Compiler
    error_model = "python"  # Or `min` and `%` would hide a division by zero.

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, inline=False)
        self._is_compiling = False
        self.must_return_vector = False

    def _result(self, given: Any) -> Any:
        if self._is_compiling:
            raise CompileError("recursion")
        self._is_compiling = True
        try:
            result = super()._result(given)
        finally:
            self._is_compiling = False
        if self.must_return_vector and not _is_vector(result.signature.return_type):
            raise CompileError(f"it returns {result.signature.return_type}")
        return result

    def numba_type(self) -> Any:
        callee, python_signature = self, inspect.signature(self._function)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return callee.emit_call(context, builder, signature.args, values)

        class Template(AbstractTemplate):
            key = emit

            def generic(self, arguments: Any, keywords: Any) -> Any:
                kinds = typing.fold_arguments(
                    python_signature,
                    arguments,
                    keywords,
                    lambda place, name, kind: unliteral(kind),
                    lambda place, name, default: numba.typeof(default),
                    lambda place, name, rest: StarArgTuple(rest),
                )
                return callee.return_type(kinds)(*kinds).replace(pysig=python_signature)

        cpu_target.target_context.insert_func_defn([(emit, emit, (VarArg(types.Any),))])
        return types.Function(Template)


def _is_vector(kind: Any) -> bool:
    """Whether this is the type of a tuple of three real numbers."""
    real = types.Float | types.Integer | types.Boolean
    is_triple = isinstance(kind, BaseTuple) and len(kind) == 3
    return is_triple and all(isinstance(member, real) for member in kind)
