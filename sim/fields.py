"""The kinds of value that a scenario holds, with their ranges. All are in SI units."""

import keyword
import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, create_model

from hil.code.source import split_name

MAX_WINDOWS, MAX_FAULTS = 8, 16
"""The truth and the flight code keep these lists in records of a fixed size."""
MAX_COMMANDS = 256
"""For each of 64 legs: its go, a hold, the go that ends that, and one to spare."""


class Table(BaseModel):
    """One table of a scenario. An attribute's docstring is its description in the JSON Schema."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class ExtensibleTable(Table):
    """A table to which strategies, forces or sensors add keys of their own."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


_Extensible = TypeVar("_Extensible", bound=type[ExtensibleTable])


def make_table(name: str, base: type[Table], fields: Mapping[str, Any]) -> type[Table]:
    """`base` with more fields, each a type and a `Field` that already holds its description."""
    return create_model(
        name,
        __base__=base,
        __doc__=base.__doc__,
        __module__=base.__module__,
        # The class has no source, and searching for that would slow every command by 0.1 s.
        __cls_kwargs__={"use_attribute_docstrings": False},
        **fields,
    )


def with_keys(parts: Iterable[tuple[str, type[Table]]]) -> Callable[[_Extensible], _Extensible]:
    """A class decorator, which adds the keys of each named part after the table's own."""

    def extend(table: Any) -> Any:
        added: dict[str, Any] = {}
        for name, keys in parts:
            for key, field in keys.model_fields.items():
                if key in added or key in table.model_fields:
                    raise TypeError(f'"{name}" adds the key {key}, which {table.__name__} has')
                added[key] = field.annotation, field
        return make_table(table.__name__, table, added)

    return extend


def with_optional_keys(
    whole: type[Table], only: Mapping[str, tuple[Any, ...]] | None = None
) -> Callable[[_Extensible], _Extensible]:
    """A class decorator, which adds another table's keys, each None unless it is given.

    `only` picks some of them, each with any further validators.
    """

    def extend(table: Any) -> Any:
        added: dict[str, Any] = {}
        for key, more in (only or dict.fromkeys(whole.model_fields, ())).items():
            field = whole.model_fields[key]
            rules = (*field.metadata, *more)
            kind: Any = Annotated[field.annotation, *rules] if rules else field.annotation
            added[key] = kind | None, Field(None, description=field.description)
        return make_table(table.__name__, table, added)

    return extend


def name_among(names: Iterable[str]) -> Any:
    """The type of a key that takes one of these names, in any letter case."""
    return Annotated[Literal[tuple(names)], ANY_CASE]


class Numbers(dict[str, float]):
    """A table of numbers under names that the user chooses. Each is also an attribute."""

    def __getattr__(self, name: str) -> float:
        if name not in self:
            raise AttributeError(name)
        return self[name]

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def _with_usable_names(numbers: dict[str, float]) -> Numbers:
    for name in numbers:
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,79}", name) or keyword.iskeyword(name):
            raise ValueError(f"has {name[:80]!r}, which cannot be written as parameters.NAME")
    return Numbers(sorted(numbers.items()))


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _in_order(window: tuple[float, float]) -> tuple[float, float]:
    if window[1] <= window[0]:
        raise ValueError("must be [from, to], with from before to")
    return window


def _switch(value: Any) -> Any:
    """`--set` gives text."""
    words = {"true": True, "false": False}
    return words.get(value.strip().lower(), value) if isinstance(value, str) else value


ANY_CASE = BeforeValidator(lambda v: v.strip().lower() if isinstance(v, str) else v)
WHOLE = BeforeValidator(_whole)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Text = Annotated[str, Field(strict=True, min_length=1, max_length=1000)]
Switch = Annotated[bool, Field(strict=True), BeforeValidator(_switch)]
Probability = Annotated[Number, Field(ge=0, le=1)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Eccentricity = Annotated[Number, Field(ge=0, lt=1)]
Angle = Annotated[Number, Field(ge=-math.radians(36000), le=math.radians(36000))]
Inclination = Annotated[Number, Field(ge=0, le=math.pi)]
AngleSigma = Annotated[Number, Field(ge=0, le=math.pi / 2)]
Size = Annotated[Number, Field(gt=0, le=1e13)]
Distance = Annotated[Number, Field(ge=0, le=1e9)]
Offset = Annotated[Number, Field(ge=-1e9, le=1e9)]
Speed = Annotated[Number, Field(ge=0, le=1e5)]
Rate = Annotated[Number, Field(ge=-1e5, le=1e5)]
Time = Annotated[Number, Field(ge=0, le=1e10)]
Duration = Annotated[Number, Field(gt=0, le=1e10)]
Frequency = Annotated[Number, Field(gt=0, le=1e6)]
Mass = Annotated[Number, Field(gt=0, le=1e9)]
Position = tuple[Offset, Offset, Offset]
Velocity = tuple[Rate, Rate, Rate]
Windows = Annotated[
    tuple[Annotated[tuple[Time, Time], AfterValidator(_in_order)], ...],
    Field(max_length=MAX_WINDOWS),
]
Frame = Annotated[Literal["tan", "lvlh", "rtn", "eci", "sun"], ANY_CASE]
FunctionName = Annotated[Text, AfterValidator(lambda name: ":".join(split_name(name)))]
Parameters = Annotated[dict[str, Number], AfterValidator(_with_usable_names)]
