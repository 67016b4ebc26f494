"""Type aliases that say which record a function takes, and which the compiler holds it to.

    Proof = Annotated[Record, PROOF]                            # a whole record, by its dtype
    ModelParameters = Annotated[Record, "mu_m3_s2", "j2"]       # some fields of a larger one
    ProofParameters = Annotated[ModelParameters, "keep_out_m"]  # another alias's fields, and more

A compiled function sees only the fields of its argument's alias, and can pass on no more than
those. Using another field, or passing a record that lacks one, does not compile. Nothing is copied:
the function gets the same memory under a narrower type.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, get_args, get_origin

import numpy as np

Array = Any
"""A NumPy array, or an array field of a record."""
Record = Any
"""One element of a structured array, with its fields as attributes."""
Unused = Annotated[Record, ()]
"""A record that a function is handed because of its shape, and does not look at."""

EMPTY = np.dtype([("nothing", "i8")])
"""The record of a part that has nothing to keep. Numba needs at least one field."""


def _fields(item: object) -> Iterator[str]:
    if isinstance(item, str):
        yield item
    elif isinstance(item, np.dtype):
        yield from item.names or ()
    else:
        for inner in item if isinstance(item, tuple) else get_args(item)[1:]:
            yield from _fields(inner)


def declared_fields(function: Callable[..., Any]) -> dict[str, frozenset[str] | None]:
    """For each argument, the fields that its alias allows; None if it has no alias."""
    return {
        name: frozenset(_fields(argument.annotation))
        if get_origin(argument.annotation) is Annotated
        else None
        for name, argument in inspect.signature(function).parameters.items()
    }


def union(members: Mapping[str, np.dtype[Any]]) -> np.dtype[Any]:
    """A record whose members share one place in memory, for parts that never run together."""
    layout = {"names": [*members], "formats": [*members.values()], "offsets": [0] * len(members)}
    return np.dtype(layout, align=True)  # type: ignore[call-overload]


def needed_by(*functions: Callable[..., Any]) -> tuple[str, ...]:
    """The fields that these functions take of their first argument, for a caller's own alias."""
    firsts = (next(iter(declared_fields(function).values())) for function in functions)
    return tuple(sorted(name for fields in firsts for name in fields or ()))
