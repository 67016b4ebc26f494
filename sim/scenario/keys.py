"""Keys as users spell them: letter case, units and dotted paths."""

import functools
import math
import re
import typing
from typing import Any, NamedTuple

from sim.fields import Table
from sim.scenario.errors import BadKeyError, KeyPath, brief, dotted, nearest
from sim.scenario.mission import Leg
from sim.scenario.model import Chaser, Code, HeldGravity, Onboard, Scenario, Target

_OTHER_UNITS = (
    ("_m", "_km", 1e3),
    ("_m_s", "_km_s", 1e3),
    ("_m3_s2", "_km3_s2", 1e9),
    ("_rad", "_deg", math.pi / 180),
    ("_rad_s", "_deg_s", math.pi / 180),
)
_UNIT = re.compile(r"(_(k?m[23]?|rad|deg|s2?|kg|n|hz))+$")
_USUALLY_KM = {"a_m", "mu_m3_s2", "density_altitude_m", "scale_height_m"}

FILE_KEYS = ("file", "object")
"""Keys of [target] and [chaser] that loading turns into elements."""
NUMBERS = "parameters"
"""The key of a table of numbers whose names are the user's own. They have no other spellings."""


class Spelling(NamedTuple):
    field: str
    factor: float  # from the key's unit to SI


@functools.cache
def spellings(model: type[Table]) -> dict[str, Spelling]:
    """Every key that a table accepts."""
    found = {}
    for name in model.model_fields:
        found[name] = Spelling(name, 1.0)
        for si, other, factor in _OTHER_UNITS:
            if name.endswith(si):
                found[name.removesuffix(si) + other] = Spelling(name, factor)
    if model in (Target, Chaser):
        found |= {key: Spelling(key, 1.0) for key in FILE_KEYS}
    return found


def usual_key(table: str, field: str) -> str:
    """The spelling that the manual uses: degrees for angles, kilometres for orbits and bodies."""
    if field in _USUALLY_KM or (table, field) == ("body", "radius_m"):
        return re.sub(r"_m(3_s2)?$", r"_km\1", field)
    return re.sub(r"_rad$", "_deg", field)


def _nested_types(annotation: Any) -> list[Any]:
    inner = typing.get_args(annotation)
    return [annotation, *(nested for part in inner for nested in _nested_types(part))]


@functools.cache
def subtable(model: type[Table], field: str) -> type[Table] | None:
    """The model of the table, or of each table in the list, that a field holds."""
    if field not in model.model_fields:
        return None
    types = _nested_types(model.model_fields[field].annotation)
    return next((t for t in types if type(t) is type(Table) and issubclass(t, Table)), None)


def is_whole(model: type[Table], field: str) -> bool:
    return int in _nested_types(model.model_fields[field].annotation)


def is_numeric(model: type[Table], field: str) -> bool:
    known = model.model_fields.get(field)
    return known is not None and any(t in (int, float) for t in _nested_types(known.annotation))


def scaled(value: Any, factor: float) -> Any:
    """`value` with its numbers multiplied. Anything else is left for validation to refuse."""
    if isinstance(value, list | tuple):
        return [scaled(item, factor) for item in value]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    # A TOML integer can be too large to convert to a float. Validation refuses the infinity.
    if isinstance(value, int) and abs(value) > 1e300:
        return math.inf
    return value if factor == 1.0 else value * factor


def _tables_with_key(key: str, model: type[Table], path: str, is_inside: bool = False) -> list[str]:
    """The tables in which `key` would be right."""
    found = [f"[{path}]" if path else "the top of the file"] if key in spellings(model) else []
    for field in model.model_fields:
        inner = subtable(model, field)
        # The tables in [onboard] and in a leg only repeat others, which are the likelier place.
        if (
            inner
            and inner not in (Code, HeldGravity)
            and (model not in (Onboard, Leg) or is_inside)
        ):
            found += _tables_with_key(key, inner, f"{path}.{field}".lstrip("."))
    return found


def _likely_tables(key: str, parent: KeyPath) -> list[str]:
    repeating: dict[object, type[Table]] = {"onboard": Onboard, "legs": Leg}
    model = repeating.get(parent[0]) if parent else None
    near = _tables_with_key(key, model, str(parent[0]), True) if model else []
    found = near or _tables_with_key(key, Scenario, "")
    return [table for table in found if model or table not in ("[legs]", "[commands]")] or found


def _refuse_if_never_told(key: str, parent: KeyPath) -> None:
    """For a key that [onboard] or a table in it lacks, although the truth has it there."""
    if parent == ("onboard",) and key in spellings(Scenario):
        tables = ", ".join(name for name in Onboard.model_fields if subtable(Onboard, name))
        raise BadKeyError((*parent, key), f"cannot be told otherwise; the tables here are {tables}")
    whole = subtable(Scenario, str(parent[1])) if parent[1:] and parent[0] == "onboard" else None
    if key in FILE_KEYS and whole in (Target, Chaser):
        problem = f"belongs in [{parent[1]}] only; here, give the elements that are told otherwise"
        raise BadKeyError((*parent, key), problem)
    if whole and key in spellings(whole):
        problem = f"is never told to the flight code, so it belongs in [{parent[1]}] only"
        raise BadKeyError((*parent, key), problem)


def lookup(model: type[Table], key: str, parent: KeyPath) -> Spelling:
    """What a user's key stands for, in the table at `parent`."""
    # No real key is this long. Cutting one bounds the time that the search for a hint takes.
    known, lower = spellings(model), key[:200].strip().lower()
    if lower in known:
        return known[lower]
    _refuse_if_never_told(lower, parent)
    stem = _UNIT.sub("", lower)
    # Known keys that differ from this one only in their unit.
    with_units = [k for k in known if k != _UNIT.sub("", k) in (stem, stem.rpartition("_")[0])]
    suggestion = nearest(lower, known, 0.8)
    if with_units and all(_UNIT.sub("", k) == lower for k in with_units):
        problem = f"needs its unit: write {' or '.join(with_units)}"
    elif with_units and not suggestion:
        problem = f"is not a known key; did you mean {' or '.join(with_units)}?"
    elif not suggestion and (tables := _likely_tables(lower, parent)):
        problem = f"is not a key of this table; it belongs in {' or '.join(tables)}"
    else:
        table = str(parent[0]) if parent else ""
        usual = [usual_key(table, field) for field in model.model_fields]
        suggestion = suggestion or nearest(lower, usual)
        hint = (
            f"did you mean {suggestion}?" if suggestion else f"the keys here are {', '.join(usual)}"
        )
        problem = f"is not a known key; {hint}"
    raise BadKeyError((*parent, key[:80]), problem)


class Key(NamedTuple):
    """A dotted key such as "goal.point_km[0]", resolved."""

    path: KeyPath  # by the model's names
    spelled: KeyPath
    factor: float
    model: type[Table]  # of the table that holds the field
    field: str


@functools.lru_cache(maxsize=256)
def parse_key(text: str) -> Key:
    """Resolve a dotted key, as --set and [dispersions] take them."""
    if not re.fullmatch(r"\w+(\[\d{1,6}\])*(\.\w+(\[\d{1,6}\])*)*", text.strip()):
        raise BadKeyError((), f"{brief(text)} is not a key; write one such as target.e")
    path: list[str | int] = []
    spelled: list[str | int] = []
    inner: type[Table] | None = Scenario
    field = ""
    for name, index in re.findall(r"(\w+)|\[(\d+)\]", text):
        if index:
            path.append(int(index))
            spelled.append(int(index))
            continue
        if inner is None and path[-1] == field == NUMBERS:
            path.append(name)
            spelled.append(name)
            continue
        if inner is None:
            raise BadKeyError((*path, name), f"is not a key: {dotted(tuple(path))} is not a table")
        model = inner
        field, factor = lookup(model, name, tuple(path))
        inner = subtable(model, field)
        path.append(field)
        spelled.append(name)
    return Key(tuple(path), tuple(spelled), factor, model, field)
