"""Laying the tables of [onboard] over the truth's. All are plain tables in SI units."""

from typing import Any

from sim.scenario import forms
from sim.scenario.errors import BadKeyError, KeyPath
from sim.scenario.keys import usual_key
from sim.scenario.model import OWN_AREAS
from sim.scenario.world import BIASES

TABLES = ("target", "chaser", "truth", "thrusters", "sensors")
"""Those that [onboard] has too."""


def check_start(tables: dict[str, Any]) -> None:
    """A start in another form than the truth's can take nothing from that, so it must be whole.

    Its usual defaults would tell the flight code zeros that nobody meant.
    """
    told = tables["onboard"].get("chaser") or {}
    given = [form for form in forms.CHASERS.values() if told.keys() & form.keys]
    if len(given) == 1 and not tables["chaser"].keys() & given[0].keys:
        for key in given[0].keys:
            if key not in told and key != "frame":
                problem = "is missing: a start in another form than [chaser]'s must be given whole"
                raise BadKeyError(("onboard", "chaser", usual_key("chaser", key)), problem)


def overlaid(tables: dict[str, Any]) -> dict[str, Any]:
    """The tables as the flight code is told them. Those given are left as they are."""
    onboard, told = tables.get("onboard", {}), dict(tables)
    for name in filter(onboard.get, TABLES):
        given = onboard[name]
        displaced = {other for key in given for other in forms.rivals((name, key))}
        displaced |= set(OWN_AREAS) if "area_m2" in given else set()
        told[name] = {
            k: v for k, v in (tables.get(name) or {}).items() if k not in displaced
        } | given
    # The mass is one quantity, wherever the truth and [onboard] each give it.
    holders = [name for name in ("chaser", "thrusters") if name in told]
    masses = [
        (where.get(name) or {}).get("mass_kg") for where in (onboard, tables) for name in holders
    ]
    if mass_kg := next(filter(None, masses), None):
        for name in holders:
            told[name] = told[name] | {"mass_kg": mass_kg} | (onboard.get(name) or {})
    return told


def inherited_list(tables: dict[str, Any], path: KeyPath) -> list[Any]:
    """What a list that [onboard] leaves out is told as, so that one entry of it can be set."""
    table = tables.get(str(path[1]))
    found = table.get(path[2]) if isinstance(table, dict) else None
    if not isinstance(found, list):
        return []
    return [abs(x) if path[2] in BIASES and isinstance(x, int | float) else x for x in found]
