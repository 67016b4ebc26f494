"""A resolved scenario as plain tables, and as TOML that loads back to the same bits.

People read and edit this text, so it is not left to tomli-w. That would put each component of a
vector on its own line, and leave invisible characters in a name unescaped.
"""

import re
from datetime import datetime
from typing import Any

from sim.fields import Table
from sim.scenario import bodies, forms, keys
from sim.scenario.model import Code, Scenario

_INVISIBLE = r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufeff]"


def _as_tables(value: Any) -> Any:
    if isinstance(value, Table):
        return {key: _as_tables(item) for key, item in vars(value).items() if item is not None}
    if isinstance(value, dict):
        return dict(value)
    return [_as_tables(item) for item in value] if isinstance(value, tuple) else value


def to_tables(scenario: Scenario) -> dict[str, Any]:
    """Every key that applies to the scenario, in SI units."""
    tables = _as_tables(scenario)
    forms.prune(tables)
    return tables


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_literal(item)}' for key, item in value.items())} }}"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        escaped = re.sub(r'["\\]', r"\\\g<0>", value)
        return '"' + re.sub(_INVISIBLE, lambda found: f"\\u{ord(found[0]):04x}", escaped) + '"'
    return value.isoformat() if isinstance(value, datetime) else repr(value)


def _many_lines(text: str) -> str:
    """Code stays as it was written, unless it holds what such a string cannot."""
    if "'''" not in text and not re.search(_INVISIBLE, re.sub("[\n\t]", "", text)):
        return f"'''\n{text}'''"
    return '"""\n' + "\n".join(_literal(line)[1:-1] for line in text.split("\n")) + '"""'


def _assignment(model: type[Table], table: str, field: str, value: Any) -> str:
    """One line, in the usual unit if that gives back the same bits."""
    if model is Code and field == "text":
        return f"text = {_many_lines(value)}"
    usual = keys.usual_key(table, field)
    if usual != field:
        factor = keys.spellings(model)[usual].factor
        # Twelve digits hide the rounding of the unit conversion, so that 50° is written as 50.0.
        for rounded in (float(f"{value / factor:.12g}"), value / factor):
            if rounded * factor == value:
                return f"{usual} = {rounded!r}"
    return f"{field} = {_literal(value)}"


def _lines(model: type[Table], name: str, table: dict[str, Any]) -> list[str]:
    own, below = [], []
    for field, value in table.items():
        inner, path = keys.subtable(model, field), f"{name}.{field}".lstrip(".")
        if inner is None:
            own.append(_assignment(model, name, field, value))
        elif isinstance(value, dict):
            below += ["", f"[{path}]", *_lines(inner, path, value)]
        else:
            for entry in value:
                below += ["", f"[[{path}]]", *_lines(inner, path, entry)]
    return own + below


def dumps(scenario: Scenario) -> str:
    """The scenario as TOML with every default written out. It needs no other file."""
    tables = to_tables(scenario)
    bodies.drop_unused_defaults(scenario, tables)
    return "\n".join(_lines(Scenario, "", tables)) + "\n"
