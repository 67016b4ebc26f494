"""A scenario before validation: plain tables in SI units, and where each value came from."""

import re
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from gnc.guidance.strategies.law import LAW
from sim.fields import Table
from sim.scenario import forms, keys, onboard, syntax
from sim.scenario.campaign import Sweep
from sim.scenario.errors import BadKeyError, KeyPath, ScenarioError, brief, dotted, nearest
from sim.scenario.model import Scenario

_LIMITS = {"gt": "more than", "ge": "at least", "lt": "less than", "le": "at most"}
_TYPES = {
    "float_type": "a number",
    "bool_type": "true or false",
    "int_type": "a whole number",
    "finite_number": "a finite number",
    "string_type": "text in quotes",
    "string_unicode": "valid text",
    "string_too_short": "some text",
    "string_too_long": "at most 1000 characters long",
    "tuple_type": "a list in [brackets]",
    "model_type": "a table",
    "dict_type": "a table of numbers, such as { gain = 0.1 }",
}
_SAME_MASS: dict[KeyPath, str] = {
    ("chaser", "mass_kg"): "thrusters",
    ("thrusters", "mass_kg"): "chaser",
}
"""The mass can be given in either table. Setting it in one removes it from the other."""


class Draft:
    """Tables keyed by the model's names. Errors name keys as the user spelled them."""

    def __init__(self, label: str, text: str = "") -> None:
        self.label = label
        self.tables: dict[str, Any] = {}
        self._text = text
        self._spelled: dict[KeyPath, KeyPath] = {}  # each key as the user wrote it
        self._factors: dict[KeyPath, float] = {}  # from the user's unit to SI
        self._set_by: dict[KeyPath, str] = {}  # the origin of each override, such as --set

    def read(self, raw: Mapping[str, Any]) -> None:
        """Take the tables as parsed from the text."""
        self.tables = self._table(raw, Scenario, (), ())

    def _table(self, raw: Any, model: type[Table], path: KeyPath, spelled: KeyPath) -> Any:
        self._spelled[path] = spelled
        if isinstance(raw, list):
            return [self._table(x, model, (*path, k), (*spelled, k)) for k, x in enumerate(raw)]
        if not isinstance(raw, Mapping):
            return raw
        table: dict[str, Any] = {}
        for key, value in raw.items():
            field, factor = keys.lookup(model, key, path)
            here = (*path, field)
            if field in table:
                first = self._spelled[here][-1]
                self._spelled[here] = (*spelled, key)
                raise BadKeyError(here, f"and {first} are the same quantity; give only one")
            self._spelled[here], self._factors[here] = (*spelled, key), factor
            if inner := keys.subtable(model, field):
                table[field] = self._table(value, inner, here, (*spelled, key))
            else:
                table[field] = keys.scaled(value, factor)
        return table

    def set(self, key: keys.Key, value: Any, origin: str) -> None:
        """Replace one value, given in the key's unit, and any other form of it. None removes it."""
        self._set_by[key.path] = origin
        if inner := keys.subtable(key.model, key.field):
            value = self._table(value, inner, key.path, key.spelled)
        else:
            value = keys.scaled(value, key.factor)
        self._spelled[key.path], self._factors[key.path] = key.spelled, key.factor
        parent: Any = self.tables
        for depth, part in enumerate(key.path):
            last = depth == len(key.path) - 1
            if isinstance(part, int):
                # One past the end adds an entry to a list of tables.
                if isinstance(parent, list) and part == len(parent) and (inner or not last):
                    parent.append({})
                if not isinstance(parent, list) or part >= len(parent):
                    raise BadKeyError(key.path, "is not an entry of a list in this scenario")
            elif not isinstance(parent, dict):
                raise BadKeyError(key.path, f"needs an index, as in {key.path[depth - 1]}[0]")
            elif not last:
                is_list = part in forms.LISTS or isinstance(key.path[depth + 1], int)
                if is_list and depth == 2 and key.path[0] == "onboard":
                    parent.setdefault(part, onboard.inherited_list(self.tables, key.path))
                parent.setdefault(part, [] if is_list else {})
            if not last:
                parent = parent[part]
        parent[key.path[-1]] = value
        if value is None:
            del parent[key.path[-1]]
            return
        for other_form in forms.rivals(key.path):
            parent.pop(other_form, None)
        if twin := _SAME_MASS.get(key.path[-2:]):
            siblings = self.tables["onboard"] if key.path[0] == "onboard" else self.tables
            if isinstance(siblings, dict) and isinstance(other := siblings.get(twin), dict):
                other.pop("mass_kg", None)

    def set_drawn(self, sweep: Sweep | None, key: str, value: float, origin: str) -> None:
        """`set`, for what a case has drawn. A law that takes a strategy's place brings its own."""
        if sweep is None or not sweep.is_by_name or key != sweep.key:
            return self.set(keys.parse_key(key), float(value), origin)
        name, guidance = str(sweep.values[int(value)]), key.rpartition(".")[0]
        if ":" in name:
            self.set(keys.parse_key(f"{guidance}.law"), name, origin)
        self.set(keys.parse_key(f"{guidance}.strategy"), LAW.name if ":" in name else name, origin)

    def is_overridden(self, path: KeyPath) -> bool:
        return path in self._set_by

    def error(self, fault: BadKeyError) -> ScenarioError:
        """The message for a fault, with its file, line and key."""
        path = fault.path
        prefixes = [path[:end] for end in range(len(path), -1, -1)]
        known = next((p for p in prefixes if p in self._spelled), ())
        rest = path[len(known) :]
        if rest and isinstance(rest[-1], str) and fault.problem.startswith(("is missing", "must")):
            rest = (*rest[:-1], keys.usual_key(str(path[0]), rest[-1]))
        spelled = (*self._spelled.get(known, ()), *rest)
        place = next((self._set_by[p] for p in prefixes if p in self._set_by), None)
        if place is None:
            lines = syntax.key_lines(self._text)
            found = (lines.get(spelled[:end]) for end in range(len(spelled), 0, -1))
            place = next((f"line {line}" for line in found if line), "")
        where = f"{self.label}, {place}" if place else self.label
        return ScenarioError(f"{where}: {dotted(spelled)} {fault.problem}".replace(":  ", ": "))

    def validated(self, model: type[Table], tables: Any, path: KeyPath = ()) -> Any:
        """`tables` as a `model`, or the first thing wrong with their types and ranges."""
        try:
            return model.model_validate(tables)
        except ValidationError as errors:
            error = errors.errors()[0]
        path = (*path, *error["loc"])
        kind, value, context = error["type"], error["input"], error.get("ctx", {})
        prefixes = (path[:end] for end in range(len(path), 0, -1))
        factor = next((self._factors[p] for p in prefixes if p in self._factors), 1.0)
        if limit := next((name for name in _LIMITS if name in context), None):
            problem = f"must be {_LIMITS[limit]} {context[limit] / factor:g}"
            problem += f", not {value / factor:.12g}"
            if path[-1] == "e":
                problem += ": it is the eccentricity of an elliptic orbit"
        elif kind == "missing" and isinstance(path[-1], int):
            path, problem = path[:-1], f"has too few numbers: only {len(value)}"
        elif kind == "missing":
            problem = "is missing"
        elif kind == "too_long":
            problem = f"has too many entries: {len(value)}, where {context['max_length']} fit"
            # A list this short is a vector, which a decimal comma makes too long.
            if context["max_length"] <= 6:
                problem += " (is there a decimal comma?)"
        elif kind == "too_short":
            problem = "must not be empty"
        elif kind == "literal_error":
            suggestion = nearest(str(value), re.findall(r"'(\w+)'", context["expected"]), 0.6)
            problem = f"must be {context['expected']}, not {brief(value)}"
            problem += f"; did you mean '{suggestion}'?" if suggestion else ""
        elif kind == "tuple_type" and isinstance(value, dict):
            problem = f"is a list of tables: head each one [[{dotted(path)}]]"
        elif kind in _TYPES:
            problem = f"must be {_TYPES[kind]}, not {brief(value)}"
        else:
            problem = str(context.get("error", error["msg"]))
        raise BadKeyError(path, problem)
