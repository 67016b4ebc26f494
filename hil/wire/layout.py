"""The layout of the records that cross the wire, and the hash by which two ends compare it.

The parameters grow only at their end. A run that needs nothing of what was added can be
sent in the first layout, which every flight computer of protocol 1 knows.
"""

import hashlib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gnc.guidance.strategies import STRATEGIES
from gnc.parameters import UPLOAD
from gnc.records import OUTPUT, PARAMETERS, SENSORS
from gnc.status import Strategy


class Field(NamedTuple):
    """One number in a record, or an array of numbers or of records."""

    name: str
    offset: int
    type: str
    length: int


def fields(dtype: np.dtype[Any], prefix: str = "", offset: int = 0) -> Iterator[Field]:
    """A record's fields in order, with nested records flattened into dotted names.

    An array of records is one field, followed by those of its first record, as in `legs[0].goal`.
    """
    for name, (member, start, *_) in (dtype.fields or {}).items():
        if member.names:
            yield from fields(member, f"{prefix}{name}.", offset + start)
        else:
            length = member.itemsize // member.base.itemsize
            yield Field(prefix + name, offset + start, member.base.str, length)
            yield from fields(member.base, f"{prefix}{name}[0].", offset + start)


class Layout(NamedTuple):
    text: str
    """Every field that crosses the wire. Types name their byte order, so that is compared too."""
    hash: bytes
    parameters_size: int


def _layout(parameters: np.dtype[Any], more_lines: Sequence[str] = ()) -> Layout:
    records = {"PARAMETERS": parameters, "SENSORS": SENSORS, "OUTPUT": OUTPUT}
    lines = [
        f"{name} {field.name} {field.offset} {field.type} {field.length}"
        for name, record in records.items()
        for field in fields(record)
    ]
    text = "".join(f"{line}\n" for line in (*lines, *more_lines))
    return Layout(text, hashlib.sha256(text.encode()).digest()[:8], parameters.itemsize)


FIRST = _layout(PARAMETERS)
WHOLE = _layout(
    UPLOAD, [f"STRATEGY {k} {s.name}" for k, s in enumerate(STRATEGIES) if k >= len(Strategy)]
)
"""With the added parameters, and the names of the added strategies too."""

LAYOUTS = {layout.hash: layout for layout in (FIRST, WHOLE)}
"""Those that this code can read, by their hashes."""


def lengthen(parameters: bytes) -> bytes:
    """The UPLOAD record for the parameters of any layout: what they lack is zero."""
    return parameters.ljust(WHOLE.parameters_size, b"\0")
