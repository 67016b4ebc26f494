"""`compiled`, the one decorator of flight code, and `one_of`, the one way to choose among parts.

Compiled code has no runtime, so it cannot allocate; no exceptions, so a division by zero gives an
infinity; and no fastmath, so every machine rounds alike. Arguments are positional, without
defaults, and no function returns an array. An argument that is annotated with a record's alias is
held to that alias's fields; `gnc.jit.aliases` says how.

Numba takes a third of a second to import, so it is imported when something is first compiled.
Loading a scenario, which reads the strategies' and forces' declarations, does not wait for it.
"""

import contextvars
import functools
import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar, cast

from gnc.jit import digest

_F = TypeVar("_F", bound=Callable[..., Any])

CHECKS_ARRAYS = contextvars.ContextVar("checks_arrays", default=False)
"""Set around a user's uncompiled law. Compiled code trusts an array's length, so a function that
is handed one then runs as plain Python, which does not."""


class _Compiled(digest.Node):
    """A function that both Python and compiled code can call."""

    def __init__(self, function: Callable[..., Any], inline: bool) -> None:
        functools.update_wrapper(self, function)
        self._function, self._inline = function, inline
        # Taken on import, so that it describes the code that was loaded, and not a later edit.
        self._source = digest.source_digest(function.__code__.co_filename)

    def __call__(self, *args: Any) -> Any:
        if CHECKS_ARRAYS.get() and any(getattr(x, "ndim", 0) for x in args):
            return self._function(*args)
        return self.dispatcher(*args)

    def __reduce__(self) -> str:
        return self._function.__qualname__

    def ingredients(self) -> Iterator[object]:
        yield from (self._function.__qualname__, self._source, self._inline)
        yield from digest.values_used(self._function)

    @functools.cached_property
    def dispatcher(self) -> Any:
        from gnc.jit.compiler import entry_dispatcher

        return entry_dispatcher(self._function, digest.digest_of(self))

    @functools.cached_property
    def callee(self) -> Any:
        from gnc.jit.compiler import Callee

        return Callee(self._function, self._inline)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from gnc.jit.calls import direct_call

        return direct_call(self.callee)


class _OneOf(digest.Node):
    def __init__(self, parts: Sequence[Any], hook: str) -> None:
        self._hook, self._parts = hook, dict[str, _Compiled]()
        for part in parts:
            name, function = part.name, getattr(part, hook)
            # A name is also a word in a scenario, a field of a record and a constant in C.
            if not re.fullmatch(r"[a-z][a-z0-9_]*", name):
                raise ValueError(f'the name "{name}" may have only small letters, digits and _')
            if name in self._parts:
                raise ValueError(f'the name "{name}" is in its list twice')
            if not isinstance(function, _Compiled):
                raise TypeError(f'the {hook} of "{name}" must be marked @compiled')
            self._parts[name] = function

    def ingredients(self) -> Iterator[object]:
        yield from (*self._parts, *self._parts.values())

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from gnc.jit.calls import switched_call

        return switched_call({name: f.callee for name, f in self._parts.items()}, self._hook)


class _Unrolled(digest.Node):
    def __init__(self, function: Callable[..., Any], count: int) -> None:
        self._function, self._count = cast(_Compiled, function), count

    def ingredients(self) -> Iterator[object]:
        yield from (self._function, self._count)

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from gnc.jit.calls import unrolled_calls

        return unrolled_calls(self._function.callee, self._count)


class _Intrinsic(digest.Node):
    """A call whose code a function of `gnc.jit.calls` emits, by that function's name."""

    def __init__(self, name: str) -> None:
        self._name = name

    def ingredients(self) -> Iterator[object]:
        yield self._name

    @functools.cached_property
    def _numba_type_(self) -> Any:
        from gnc.jit import calls

        return getattr(calls, self._name)()


def compiled(function: _F) -> _F:
    """Compile `function` on first use, without the means to allocate."""
    return cast(_F, _Compiled(function, inline=False))


def inlined(function: _F) -> _F:
    """`compiled`, and always inlined into its callers: for small functions on the hot path."""
    return cast(_F, _Compiled(function, inline=True))


def one_of(parts: Sequence[Any], hook: str) -> Callable[..., Any]:
    """`call(k, *arguments)`, which calls the function `hook` of the k-th part. Not for Python.

    Each part has a `name`. An argument that is a record with one field of each name is replaced by
    the part's own field.

    The choice compiles to a switch among direct calls, so the stack keeps a bound that can be
    worked out. An index that is out of range takes the last part.
    """
    return cast(Callable[..., Any], _OneOf(parts, hook))


def unrolled(function: Callable[..., int], count: int) -> Callable[..., int]:
    """`call(total, *arguments)`, which is this loop written out. Not for Python.

        for k in range(count):
            total = function(k, total, *arguments)
        return total

    Each k is then a constant, so that a `one_of` in an inlined `function` costs nothing.
    """
    return cast(Callable[..., int], _Unrolled(function, count))


clear = cast(Callable[[Any], None], _Intrinsic("clearing_call"))
"""Set every byte of a record to zero. For compiled callers only."""

copy_fields = cast(Callable[[Any, Any], None], _Intrinsic("copying_call"))
"""Give the first record each field of the second that has the same name. Likewise."""

call_linked = cast(Callable[[int, Any], int], _Intrinsic("linked_call"))
"""`call_linked(address, record)`: call the C function `int f(void *record)` that is there. It is
how users' code is reached, which is compiled apart from ours. Likewise."""

doubles_at = cast(Callable[[int, int], Any], _Intrinsic("array_call"))
"""`doubles_at(address, count)`: those numbers as an array, for the truth's tables. Likewise."""


def entry_point(function: _F) -> _F:
    """The bare dispatcher of a compiled function, which saves 0.2 µs on each call from Python."""
    return cast(_F, cast(_Compiled, function).dispatcher)


def linked_ir(function: Callable[..., Any], *examples: Any) -> tuple[Any, str]:
    """Fresh, unoptimised IR of `function` and all it calls, for arguments like `examples`.

    Returns the llvmlite module and the function's symbol in it.
    """
    return cast(_Compiled, function).callee.linked_ir(examples)
