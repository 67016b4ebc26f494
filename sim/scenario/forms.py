"""Which keys go together: the chaser's forms, and the kinds of goal, fault and dispersion."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from gnc.guidance.strategies import DEFAULT_STRATEGY, FALLBACK_STRATEGY
from gnc.guidance.strategies.law import LAW
from sim.scenario.errors import BadKeyError, KeyPath
from sim.scenario.guidance import STRATEGY_NAMED
from sim.scenario.keys import FILE_KEYS, usual_key
from sim.scenario.mission import FORCED_KINDS
from sim.scenario.model import ELEMENTS
from sim.truth.msis import DEFAULT_AP, DEFAULT_F107

LISTS = ("faults", "vary", "requirements", "legs", "commands", "code")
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
LEGS = {
    "transfer": Form((), {"goal": None, "duration_s": None}),
    "coast": Form((), {"duration_s": None, "true_anomaly_rad": None}),
    "hold": Form((), dict.fromkeys(("duration_s", "frame", "position_m", "tolerance_m"))),
    "approach": Form(
        ("position_m", "speed_m_s"), dict.fromkeys(("frame", "tolerance_m", "corridor_rad"))
    ),
    "fly_around": Form(
        ("angle_rad", "duration_s"), dict.fromkeys(("frame", "axis", "tolerance_m"))
    ),
    "keep": Form((), dict.fromkeys(("duration_s", "tolerance_m"))),
}
LEG_GOALS = {
    kind: Form(
        tuple(key for key in form.required if key != "true_anomaly_rad"),
        form.optional | {"true_anomaly_rad": None, "hold_orbits": None},
    )
    for kind, form in GOALS.items()
}
"""A leg's duration may take the anomaly's place, and what follows arrival is another leg's job."""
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
    "legs": [("duration_s", "true_anomaly_rad")],
    "faults": [("burn", "t_s"), ("value", "size_sigma")],
    "requirements": [("metric", "outcome"), ("below", "above")],
}
"""Pairs of keys that exclude each other. The first of a pair has no default."""


def rivals(path: KeyPath) -> list[str]:
    """The keys of the same table that say what the key at `path` says, in another form."""
    names, key = [part for part in path[:-1] if isinstance(part, str)], path[-1]
    table = names[-1] if names else ""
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
        (("legs",), "kind", LEGS),
        (("faults",), "kind", FAULTS),
        (("dispersions", "vary"), "law", LAWS),
    ):
        for path, table in _entries(tables, *where):
            yield path, table, choice, forms
    for path, leg in _entries(tables, "legs"):
        if isinstance(goal := leg.get("goal"), dict):
            yield (*path, "goal"), goal, "kind", LEG_GOALS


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


def _word(table: Any, key: str) -> str:
    """A choice as the model will read it. Validation refuses what is not one."""
    return str(table.get(key, "")).strip().lower() if isinstance(table, dict) else ""


def _strategy_in(table: dict[str, Any]) -> str:
    return _word(table.get("guidance"), "strategy")


def _complete_orbit_goal(table: dict[str, Any], name: str) -> None:
    """The goal of a strategy that takes only orbits needs no key: it is the target's orbit."""
    if name in STRATEGY_NAMED and STRATEGY_NAMED[name].goals == ("orbit",):
        for _, goal in _entries({"goal": table.setdefault("goal", {})}, "goal"):
            goal.setdefault("kind", "orbit")


def _complete_transfer(leg: dict[str, Any], shared: str) -> None:
    """Where no strategy is named and the default one cannot fly the leg, the fallback does."""
    name = _strategy_in(leg) or shared
    _complete_orbit_goal(leg, name)
    goal = leg.get("goal")
    suits = _word(goal, "kind") in DEFAULT_STRATEGY.goals and "duration_s" not in leg
    if not name and not suits and isinstance(leg.setdefault("guidance", {}), dict):
        leg["guidance"]["strategy"] = FALLBACK_STRATEGY.name
    if isinstance(goal, dict) and _word(goal, "kind") == "formation" and "duration_s" not in leg:
        goal.setdefault("true_anomaly_rad", 0.0)


def _complete_leg(leg: dict[str, Any], before: list[dict[str, Any]], strategy: str) -> None:
    kind = _word(leg, "kind")
    leg.setdefault("name", f"{kind or 'leg'} {len(before) + 1}")
    if kind == "transfer":
        _complete_transfer(leg, strategy)
    elif kind in FORCED_KINDS and "position_m" not in leg and before:
        last = before[-1]
        if frame := _word(last, "frame") or _word(last.get("goal"), "frame"):
            leg.setdefault("frame", frame)


def complete(tables: dict[str, Any]) -> None:
    """Refuse keys that do not go together, and add the defaults that depend on other keys."""
    for _, chaser in _entries(tables, "chaser"):
        _complete_chaser(chaser)
        for _, thrusters in _entries(tables, "thrusters"):
            if "mass_kg" in chaser:
                thrusters.setdefault("mass_kg", chaser["mass_kg"])
    for _, truth in _entries(tables, "truth"):
        if _word(truth, "atmosphere") == "msis":  # So that a dispersion has a mean to go by.
            truth |= {"f107": DEFAULT_F107, "ap": DEFAULT_AP} | truth
    legs = [leg for _, leg in _entries(tables, "legs")]
    for table in (tables, *legs):
        for _, guidance in _entries(table, "guidance"):
            if "law" in guidance:
                guidance.setdefault("strategy", LAW.name)
    if not legs:
        _complete_orbit_goal(tables, _strategy_in(tables))
    for k, leg in enumerate(legs):
        _complete_leg(leg, legs[:k], _strategy_in(tables))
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
