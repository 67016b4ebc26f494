"""From saved files back to typed values, with an error that names the file and the key."""

import contextlib
import dataclasses
import functools
import json
import math
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, NoReturn, TypeVar

import pyarrow as pa

from sim.scenario import Scenario, ScenarioError
from sim.scenario.saved import saved_scenario

_Result = TypeVar("_Result")
_KINDS = {float: "a number", int: "a whole number", str: "text", bool: "true or false"}


class ReadError(ValueError):
    """A folder that holds no results that can be read. The message is one line."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with this file into a ReadError."""
    try:
        yield
    except ReadError:
        raise
    except FileNotFoundError:
        raise ReadError(f"{path}: is missing, so the results are not whole") from None
    except KeyError as error:
        raise ReadError(f"{path}: is damaged: it lacks {error}") from None
    except (OSError, ValueError, TypeError, OverflowError, RecursionError, pa.ArrowException) as e:
        if cause := getattr(e, "strerror", None):
            raise ReadError(f"{path}: cannot be read: {cause}") from None
        raise ReadError(f"{path}: is damaged: {' '.join(str(e).split()):.200}") from None


def _not_json(word: str) -> NoReturn:
    raise ValueError(f"{word} is not JSON")


def read_record(path: Path, version: int) -> dict[str, Any]:
    """The JSON object in a file that coelliptic wrote, in this version of its format."""
    with reading(path):
        record = json.loads(path.read_bytes(), parse_constant=_not_json)
    found = record.get("format_version") if isinstance(record, dict) else None
    if type(found) is not int or found < 1:
        raise ReadError(f"{path}: has no valid format_version, so coelliptic did not write it")
    if found > version:
        raise ReadError(
            f"{path}: is in format {found}, from a later coelliptic, and this one reads up to "
            f"{version}; upgrade it"
        )
    return dict(record)


def read_scenario(text: str, path: Path, drawn: Mapping[str, float] | None = None) -> Scenario:
    """The scenario whose `text` was saved in `path`."""
    with reading(path):
        try:
            return saved_scenario(text, str(path), drawn)
        except ScenarioError as error:
            cause = "the file is damaged, or was saved by a later coelliptic"
            raise ReadError(f"{error} ({cause})") from None


_hints: Callable[[type], dict[str, Any]] = functools.cache(typing.get_type_hints)


def decode(kind: Any, value: Any, where: str) -> Any:
    """A JSON value as the type `kind`. Raises ValueError, naming `where`, if it is not one."""
    origin, inner = typing.get_origin(kind), typing.get_args(kind)
    if kind is Any:
        return value
    if origin in (types.UnionType, typing.Union):
        return value if type(value) in inner else decode(inner[0], value, where)
    if origin is Literal:
        if value in inner:
            return value
    elif origin is tuple:
        if isinstance(value, list) and (inner[-1] is ... or len(value) == len(inner)):
            return tuple(decode(inner[0], x, f"{where}[{k}]") for k, x in enumerate(value))
    elif origin is Mapping:
        if isinstance(value, dict):
            return {key: decode(inner[1], x, f"{where}.{key}") for key, x in value.items()}
    elif isinstance(kind, type) and dataclasses.is_dataclass(kind):
        return decode_fields(kind, value, where)
    elif kind is float and type(value) in (int, float, types.NoneType):
        return math.nan if value is None else float(value)  # What was not finite is saved as null.
    elif type(value) is kind:
        return value
    wanted = _KINDS.get(kind, "what belongs there")
    raise ValueError(f"{where} is {json.dumps(value):.40}, which is not {wanted}")


def decode_fields(kind: type[_Result], record: Any, where: str = "", /, **given: Any) -> _Result:
    """A dataclass from a JSON object, but for the fields that are `given`.

    Keys that it does not know are passed over. A field with a default may be missing, since it may
    be newer than the file.
    """
    if not isinstance(record, dict):
        raise ValueError(f"{where} is {json.dumps(record):.40}, which is not an object")
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        name, place = field.name, f"{where}.{field.name}".lstrip(".")
        if name in record and name not in given:
            given[name] = decode(_hints(kind)[name], record[name], place)
        elif name not in given and field.default is field.default_factory:  # Both are MISSING.
            raise KeyError(place)
    return kind(**given)
