"""The scenario that gives a comparison its body, forces and spacecraft."""

import contextlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sim.comparison.ephemeris import Ephemeris
from sim.scenario import Scenario, ScenarioError, keys, load, syntax
from sim.scenario.builtin import builtin_path
from sim.scenario.epochs import Instant
from sim.scenario.errors import BadKeyError, KeyPath, dotted
from sim.scenario.model import Spacecraft
from sim.scenario.text import read_text
from sim.truth.gravity_models import EGM2008_DEGREE

DEFAULT_TRUTH = {"forces": ["gravity_field", "sun", "moon"], "gravity_degree": EGM2008_DEGREE}
"""All that needs no knowledge of the spacecraft, as drag and sunlight do."""

_ROLES = ("target", "chaser")
_LEFT_OUT = (
    *("goal", "guidance", "safety", "legs", "commands", "sensors"),
    *("onboard", "dispersions", "faults", "link", "requirements"),
)
"""A scenario's tables that have no part in a coast, and need not suit these orbits."""


def _tables(source: str | None) -> dict[str, Any]:
    """As the file has them, before any default is added. Loading reports one that is not there."""
    path = source and (Path(source) if os.path.isfile(source) else builtin_path(source))
    tables = syntax.parse(read_text(path, syntax.MAX_BYTES), str(source)) if path else {}
    return {key.lower(): value for key, value in tables.items()}


def _assigned(overrides: Sequence[str]) -> dict[KeyPath, str]:
    found = {}
    for name, _, value in (assignment.partition("=") for assignment in overrides):
        with contextlib.suppress(BadKeyError):  # Loading reports it.
            found[keys.parse_key(name.strip()).path] = value
    for table, *rest in found:
        is_spacecraft = table in _ROLES and rest and rest[0] in Spacecraft.model_fields
        if table not in ("body", "truth") and not is_spacecraft:
            raise ScenarioError(
                f"--set: {dotted((table, *rest))} has no part in a comparison, which takes the "
                "keys of body and truth, and the spacecraft's masses, areas and coefficients"
            )
    return found


def _defaults(tables: dict[str, Any], assigned: dict[KeyPath, str]) -> list[str]:
    """What the user has left open. The degree goes only with the built-in field."""
    truth = tables.get("truth")
    given = {key.lower(): value for key, value in truth.items()} if isinstance(truth, dict) else {}
    given |= {path[-1]: value for path, value in assigned.items() if path[0] == "truth"}
    forces = str((DEFAULT_TRUTH | given)["forces"]).lower()
    has_degree = "gravity_field" in forces and "gravity_file" not in given
    return [
        f"truth.{key}={json.dumps(value)}"
        for key, value in DEFAULT_TRUTH.items()
        if key not in given and (key == "forces" or has_degree)
    ]


def scenario_for(
    target: Ephemeris,
    chaser: Ephemeris,
    epoch: Instant,
    source: str | None,
    overrides: Sequence[str],
    allow_code: bool,
) -> Scenario:
    """With the files as its orbits, so that loading checks them against its body."""
    tables = _tables(source)
    own = [f"{key}=none" for key in _LEFT_OUT if key in tables]
    own += ["guidance.strategy=coast", f"epoch={epoch.outside_leap_second().text()}"]
    for role, ephemeris in zip(_ROLES, (target, chaser), strict=True):
        for key, value in zip(keys.FILE_KEYS, (ephemeris.path, ephemeris.wanted), strict=True):
            text = "none" if value is None else json.dumps(str(value), ensure_ascii=False)
            own.append(f"{role}.{key}={text}")
    assignments = [*own, *_defaults(tables, _assigned(overrides)), *overrides]
    try:
        # The null device is an empty scenario.
        return load(os.devnull if source is None else source, assignments, allow_code=allow_code)
    except ScenarioError as error:
        raise ScenarioError(str(error).removeprefix(os.devnull).lstrip(",: ")) from None
