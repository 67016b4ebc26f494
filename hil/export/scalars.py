"""A record as a list of single numbers, each with its unit and meaning, for other tools."""

import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from gnc.status import Phase, Status
from hil.export.header import PARAMETER_GROUPS, field_comments

_BASE_UNIT = r"(?:m|s|kg|rad)\d?"
_UNIT = re.compile(rf"_({_BASE_UNIT})(?:_({_BASE_UNIT}))?$")
"""A field's name ends in its unit: `_m3_s2` is m3/s2."""
_STATES = ("own_state", "relative_state")
"""A position and then a velocity. What `goal_state` holds depends on the goal."""
_CODES: dict[str, type[IntEnum]] = {"telemetry.phase": Phase, "telemetry.status": Status}


class Scalar(NamedTuple):
    name: str
    """As C reaches it, such as `sensors.bearing[2]`."""
    field: str
    """The name of the field that it is, or is an element of."""
    offset: int
    dtype: np.dtype[Any]
    unit: str
    """Such as `m/s2`. Empty if it has none."""
    meaning: str
    codes: type[IntEnum] | None
    """The names of its values."""


def _meanings(record: str, dtype: np.dtype[Any]) -> Mapping[str, str]:
    """Each field's name in words, and the comment that gnc.h has for it."""
    groups = PARAMETER_GROUPS if record in ("parameters", "leg", "legs") else (record.upper(),)
    comments, meanings = ChainMap(*map(field_comments, groups)), {}
    for field in dtype.names or ():
        above, beside = comments.get(field, ([], ""))
        words, comment = _UNIT.sub("", field).replace("_", " "), beside or " ".join(above)
        meanings[field] = f"{words}: {comment}" if comment else words
    return meanings


def _unit(field: str, index: tuple[int, ...]) -> str:
    if field in _STATES:
        return "m" if index[0] < 3 else "m/s"
    found = _UNIT.search(field)
    return "/".join(filter(None, found.groups())) if found else ""


def scalars(path: str, dtype: np.dtype[Any], offset: int = 0) -> Iterator[Scalar]:
    """The numbers of the record at `path`, in order, without those of an array of records.

    The path ends in the name that the record has in C. It is empty for one that only holds others.
    """
    meanings = _meanings(path.rpartition(".")[2].partition("[")[0], dtype)
    for field, (member, start, *_) in (dtype.fields or {}).items():
        name, base = f"{path}.{field}".lstrip("."), member.base
        if member.names:
            yield from scalars(name, member, offset + start)
        elif not base.names:
            for k, index in enumerate(np.ndindex(member.shape)):
                element = name + "".join(f"[{i}]" for i in index)
                at, unit = offset + start + k * base.itemsize, _unit(field, index)
                yield Scalar(element, field, at, base, unit, meanings[field], _CODES.get(name))
