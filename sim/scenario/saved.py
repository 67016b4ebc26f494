"""The scenario that was saved with a result.

It says what was flown, so it is not held to today's checks and ranges. Its keys and the types of
their values must still be known. It is resolved already, and names no other file.
"""

import contextlib
from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from sim.fields import Table
from sim.scenario import forms, keys, syntax
from sim.scenario.draft import Draft
from sim.scenario.errors import BadKeyError, KeyPath
from sim.scenario.model import FORMAT_VERSION, Scenario

_OUT_OF_RANGE = {
    *("greater_than", "greater_than_equal", "less_than", "less_than_equal"),
    *("string_too_long", "value_error"),
}
"""Pydantic's names for faults in a value that is of the right type."""


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _built(draft: Draft, model: type[Table], given: Any, path: KeyPath) -> Any:
    """A table, or a list of them, from the inside out."""
    if isinstance(given, list):
        return [_built(draft, model, item, (*path, k)) for k, item in enumerate(given)]
    if not isinstance(given, dict):
        return given
    values = {
        key: _built(draft, inner, item, (*path, key))
        if (inner := keys.subtable(model, key))
        else item
        for key, item in given.items()
    }
    try:
        return model.model_validate(values)
    except ValidationError as refusal:
        if all(error["type"] in _OUT_OF_RANGE for error in refusal.errors()):
            return model.model_construct(**{key: _frozen(item) for key, item in values.items()})
    return draft.validated(model, values, path)


def saved_scenario(text: str, label: str, drawn: Mapping[str, float] | None = None) -> Scenario:
    """With `drawn`, its swept and varied keys have those values. Raises ScenarioError."""
    draft, raw = Draft(label, text), syntax.parse(text, label)
    try:
        if (version := raw.get("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            problem = f"is {version!r:.20}, but this coelliptic reads {FORMAT_VERSION}"
            raise BadKeyError(("format_version",), problem)
        draft.read(raw)
        if drawn:
            varying = saved_scenario(text, label).dispersions
            for entry in filter(None, (varying.sweep, *varying.vary)):
                if entry.key in drawn:
                    draft.set_drawn(varying.sweep, entry.key, drawn[entry.key], "the value drawn")
        with contextlib.suppress(BadKeyError):
            forms.complete(draft.tables)
        scenario: Scenario = _built(draft, Scenario, draft.tables, ())
    except BadKeyError as fault:
        raise draft.error(fault) from None
    if scenario.thrusters is None:
        return scenario
    # The mass is saved once, with the thrusters.
    chaser = scenario.chaser.model_copy(update={"mass_kg": scenario.thrusters.mass_kg})
    return scenario.model_copy(update={"chaser": chaser})
