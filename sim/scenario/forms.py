"""Which keys go together: the chaser's forms, and the kinds of goal, fault and dispersion."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from sim.scenario.errors import BadKeyError, KeyPath
from sim.scenario.guidance import STRATEGY_NAMED
from sim.scenario.keys import FILE_KEYS, usual_key
from sim.scenario.model import ELEMENTS

LISTS = ("faults", "vary", "requirements")
"""The keys that hold lists of tables."""

_ZERO = (0.0, 0.0, 0.0)


class Form(NamedTuple):
    required: tuple[str, ...]
    optional: dict[str, Any]  # with defaults; None leaves the model's own

    @property
    def keys(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)


CHASERS = {
    "coelliptic": Form((), {"delta_a_m": 0.0, "along_track_m": 0.0}),
    "c": Form(("c_m",), {}),
    "cartesian": Form(("position_m",), {"frame": "tan", "velocity_m_s": _ZERO}),
    "elements": Form(ELEMENTS[:2], dict.fromkeys(ELEMENTS[2:], 0.0)),
}
GOALS = {
    "safe_orbit": Form(
        ("point_m", "true_anomaly_rad"),
        dict.fromkeys(("delta_a_m", "amplitude_ratio", "phase_rad", "tolerance_m", "hold_orbits")),
    ),
    "state": Form(
        ("position_m", "true_anomaly_rad"),
        dict.fromkeys(("frame", "velocity_m_s", "tolerance_m", "tolerance_m_s", "hold_orbits")),
    ),
    "orbit": Form((), dict.fromkeys((*ELEMENTS, "hold_orbits")) | {"tolerance_m": 10.0}),
    "formation": Form(
        ("radius_m",),
        dict.fromkeys(("phase_rad", "family", "tolerance_m"))
        | {"true_anomaly_rad": 0.0, "hold_orbits": 1},
    ),
}
FAULTS = {
    "missed_burn": Form(("burn",), {}),
    "overburn": Form(("burn",), {"factor": None}),
    "thrusters_lost": Form((), {"t_s": None, "burn": None}),
    "sensor_outage": Form((), dict.fromkeys(("sensor", "t_s", "burn", "duration_s"))),
    "sensor_outlier": Form(
        (),
        dict.fromkeys(("t_s", "burn", "duration_s", "size_sigma", "value")) | {"sensor": "range"},
    ),
}
LAWS = {"normal": Form(("sigma",), {"mean": None}), "uniform": Form(("low", "high"), {})}

_EITHER = {
    "guidance": [("start_rad", "start")],
    "faults": [("burn", "t_s"), ("value", "size_sigma")],
    "requirements": [("metric", "outcome"), ("below", "above")],
}
"""Pairs of keys that exclude each other. The first of a pair has no default."""


def rivals(path: KeyPath) -> list[str]:
    """The keys of the same table that say what the key at `path` says, in another form."""
    table, key = str(path[1 if path[0] == "onboard" and path[2:] else 0]), path[-1]
    if table in ("target", "chaser") and key == "file":
        return [other for form in CHASERS.values() for other in form.keys]
    if table == "chaser" and any(key in form.keys for form in CHASERS.values()):
        others = (form for form in CHASERS.values() if key not in form.keys)
        return [*FILE_KEYS, *(other for form in others for other in form.keys)]
    return [
        other for pair in _EITHER.get(table, ()) if key in pair for other in pair if other != key
    ]


def _entries(tables: dict[str, Any], *path: str) -> Iterator[tuple[KeyPath, dict[str, Any]]]:
    """The table, or each table of the list, at a path. Validation refuses anything else there."""
    found: Any = tables
    for part in path:
        found = found.get(part) if isinstance(found, dict) else None
    if isinstance(found, dict) and path[-1] not in LISTS:
        yield path, found
    elif isinstance(found, list):
        for k, entry in enumerate(found):
            if isinstance(entry, dict):
                yield (*path, k), entry


def _kinds(
    tables: dict[str, Any],
) -> Iterator[tuple[KeyPath, dict[str, Any], str, dict[str, Form]]]:
    """Each table whose keys depend on a choice, with the key of that choice and its forms."""
    for where, choice, forms in (
        (("goal",), "kind", GOALS),
        (("faults",), "kind", FAULTS),
        (("dispersions", "vary"), "law", LAWS),
    ):
        for path, table in _entries(tables, *where):
            yield path, table, choice, forms


def _foreign(table: dict[str, Any], form: Form, forms: dict[str, Form]) -> list[str]:
    return [k for k in table if k not in form.keys and any(k in f.keys for f in forms.values())]


def _fill(table: dict[str, Any], form: Form, path: KeyPath, whose: str) -> None:
    for key in form.required:
        if key not in table:
            raise BadKeyError((*path, key), f"is missing: {whose} needs it")
    for key, default in form.optional.items():
        if default is not None:
            table.setdefault(key, default)


def _complete_chaser(chaser: dict[str, Any]) -> None:
    given = [(key, form) for key in chaser for form in CHASERS.values() if key in form.keys]
    if not given:
        raise BadKeyError(
            ("chaser",),
            "needs a start: delta_a_m and along_track_m, c_m, position_m, elements or a file",
        )
    first, form = given[0]
    first = usual_key("chaser", first)
    for key in _foreign(chaser, form, CHASERS):
        raise BadKeyError(("chaser", key), f"and {first} are two forms of the start; give only one")
    _fill(chaser, form, ("chaser",), f"a chaser with {first}")


def complete(tables: dict[str, Any]) -> None:
    """Refuse keys that do not go together, and add the defaults that depend on other keys."""
    for _, chaser in _entries(tables, "chaser"):
        _complete_chaser(chaser)
        for _, thrusters in _entries(tables, "thrusters"):
            if "mass_kg" in chaser:
                thrusters.setdefault("mass_kg", chaser["mass_kg"])
    for _, guidance in _entries(tables, "guidance"):
        strategy = STRATEGY_NAMED.get(str(guidance.get("strategy")).strip().lower())
        if strategy and strategy.goals == ("orbit",):  # That goal needs no key: it is the target's.
            tables.setdefault("goal", {})
            for _, goal in _entries(tables, "goal"):
                goal.setdefault("kind", "orbit")
    for path, table, choice, forms in _kinds(tables):
        name = str(table.get(choice)).strip().lower()
        if name in forms:
            for key in _foreign(table, forms[name], forms):
                raise BadKeyError((*path, key), f'does not go with {choice} = "{name}"')
            _fill(table, forms[name], path, f'{choice} = "{name}"')
    for name, pairs in _EITHER.items():
        for path, table in _entries(tables, name):
            for first, second in pairs:
                if first in table and second in table:
                    problem = f"and {usual_key(name, first)} exclude each other; give only one"
                    raise BadKeyError((*path, second), problem)


def prune(tables: dict[str, Any]) -> None:
    """Take out of a model's tables the defaults that `complete` would refuse."""
    for _, table, choice, forms in _kinds(tables):
        for key in _foreign(table, forms[table[choice]], forms):
            del table[key]
    for name, pairs in _EITHER.items():
        for _, table in _entries(tables, name):
            for first, second in pairs:
                if first in table:
                    table.pop(second, None)
    if "thrusters" in tables:
        del tables["chaser"]["mass_kg"]
