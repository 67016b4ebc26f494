"""A user's plain functions, made into ones that compiled code can call.

The modules are copied for this, so that their own functions can still run as Python.
"""

import functools
from collections.abc import Iterator, Sequence
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

from gnc.jit import digest
from gnc.jit.checked import UsersCallee
from hil.code.module import plain
from hil.code.rewriting import HELPERS, rewritten
from hil.code.source import Source, parse


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes_in(constant)


class UsersFunction(digest.Node):
    def __init__(self, function: FunctionType, source: Source) -> None:
        self.function, self._source = function, source

    def ingredients(self) -> Iterator[object]:
        function = self.function
        yield from (self._source.hash, function.__qualname__, function.__defaults__)
        yield from digest.values_used(function)
        # Unlike ours, it may read constants from modules whose source nothing here has hashed.
        names = [name for code in _codes_in(function.__code__) for name in code.co_names]
        for module in (function.__globals__.get(name) for name in names):
            if isinstance(module, ModuleType):
                yield from filter(digest.is_plain, map(vars(module).get, names))

    @functools.cached_property
    def callee(self) -> UsersCallee:
        return UsersCallee(self.function)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return self.callee.numba_type()


def compilable(
    function: FunctionType, source: Source, modules: Sequence[ModuleType]
) -> UsersFunction:
    """`function`, which sees each other function of its `modules` as compilable too."""
    codes = {
        (file, code.co_firstlineno, code.co_qualname): code
        for file, text in source.files
        for code in _codes_in(compile(rewritten(parse(file, text)), file, "exec"))
        if code.co_name != "<lambda>"  # It has no statements, and two may share a line.
    }
    copies = {id(vars(module)): ModuleType(module.__name__) for module in modules}
    made: dict[FunctionType, UsersFunction] = {}

    def counterpart(value: Any) -> Any:
        if isinstance(value, ModuleType):
            return copies.get(id(vars(value)), value)
        own = plain(value)
        if not (isinstance(own, FunctionType) and id(own.__globals__) in copies):
            return value
        if own not in made:
            code, cells = own.__code__, tuple(CellType() for _ in own.__closure__ or ())
            code = codes.get((code.co_filename, code.co_firstlineno, code.co_qualname), code)
            scope = vars(copies[id(own.__globals__)])
            copy = FunctionType(code, scope, own.__name__, own.__defaults__, cells)
            copy.__kwdefaults__ = own.__kwdefaults__
            copy.__module__ = None  # type: ignore[assignment]  # Or Numba would import it.
            made[own] = UsersFunction(copy, source)
            for cell, given in zip(cells, own.__closure__ or (), strict=True):
                cell.cell_contents = counterpart(given.cell_contents)
        return made[own]

    for module in modules:
        scope = vars(copies[id(vars(module))])
        scope.update({name: counterpart(value) for name, value in vars(module).items()} | HELPERS)
    return counterpart(function)
