"""Users' orbit files: `file = ...` becomes osculating elements in GCRF at the scenario's epoch."""

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gnc.orbit.elements import elements_from_state
from sim.scenario import epochs, forms
from sim.scenario.draft import Draft
from sim.scenario.errors import BadKeyError, ScenarioError, ScenarioWarning, brief
from sim.scenario.keys import FILE_KEYS
from sim.scenario.model import OWN_AREAS, Body
from sim.scenario.orbits import catalogue, formats, motion
from sim.scenario.orbits.source import FileError, Orbit, Setting
from sim.scenario.world import Truth

_MAX_MESSAGE = 900
"""Characters. A message quotes the file, which may hold anything."""


@contextlib.contextmanager
def _blamed(role: str, path: Path) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        where = f"{path}, line {error.line}" if error.line else path
        raise BadKeyError(
            (role, "file"), f"cannot be used: {where}: {error}"[:_MAX_MESSAGE]
        ) from None
    except ScenarioError as error:
        raise BadKeyError((role, "file"), f"cannot be used: {error}") from None


def _open(draft: Draft, role: str, folder: Path) -> tuple[Path, list[Orbit]]:
    table = draft.tables[role]
    name, wanted = (table.pop(key, None) for key in FILE_KEYS)
    if name is None:
        raise BadKeyError((role, "object"), "picks from a file, but no file is given")
    if not isinstance(name, str) or "\0" in name:
        raise BadKeyError((role, "file"), f"must be a path in quotes, not {brief(name)}")
    if wanted is not None and type(wanted) not in (str, int):
        raise BadKeyError((role, "object"), f"must be a name or a number, not {brief(wanted)}")
    for key in forms.rivals((role, "file")):
        if key in table:
            raise BadKeyError((role, key), "and file are two forms of the orbit; give only one")
    # A path on the command line is first tried where it was typed.
    path = catalogue.locate(name, Path()) if draft.is_overridden((role, "file")) else None
    path = path or catalogue.locate(name, folder)
    if path is None:
        raise BadKeyError((role, "file"), f"names no file: {str(folder / name)[:500]}")
    with _blamed(role, path):
        entries = formats.read_entries(path)
        return path, catalogue.pick(entries, None if wanted is None else str(wanted))


def _elements(orbit: Orbit, when: epochs.Instant, setting: Setting) -> dict[str, Any]:
    body = setting.body
    if orbit.centre != body.name.upper() or (orbit.centre == "EARTH" and not body.is_earth):
        raise FileError(
            f"its central body, {orbit.centre}, cannot be converted to the scenario's, {body.name} "
            f"(μ = {body.mu_m3_s2 / 1e9:.10g} km³/s²); give [body] that name and its constants"
        )
    if setting.with_j2 and not body.is_earth and body.pole_dec_rad is None:
        setting.warn(
            f"J2 will act about the z axis of the ICRF, not the pole of {body.name}; "
            "body.pole_ra_deg and pole_dec_deg give that"
        )
    state = orbit.state_at(when, setting)
    motion.period_s(body, state)
    r, v = (tuple(vector) for vector in state.reshape(2, 3).tolist())
    return dict(zip(forms.ELEMENTS, elements_from_state(body.mu_m3_s2, r, v), strict=True))


def _take_spacecraft(tables: dict[str, Any], role: str, orbit: Orbit, setting: Setting) -> None:
    """The file's spacecraft gives the defaults of the scenario's."""
    table, given = tables[role], dict(orbit.spacecraft)
    thrusters = tables.get("thrusters") if role == "chaser" else None
    own = {*table, *(thrusters if isinstance(thrusters, dict) else ())}
    own |= set(OWN_AREAS) if "area_m2" in own else set()
    if replaced := [key for key in given if key in own]:
        setting.note(f"the scenario's own values are used for {', '.join(replaced)}")
    # One area stays one key, so that setting or varying `area_m2` changes both forces.
    if "drag_area_m2" in given:
        given["area_m2"] = given.pop("drag_area_m2")
        if "solar_area_m2" not in {*given, *own}:
            setting.note("it has no SOLAR_RAD_AREA, so its DRAG_AREA serves for sunlight too")
        elif given.get("solar_area_m2") == given["area_m2"]:
            del given["solar_area_m2"]
    table |= {key: value for key, value in given.items() if key not in own}


def _settle_epoch(tables: dict[str, Any], orbits: list[Orbit]) -> epochs.Instant:
    if "epoch" not in tables:
        try:
            tables["epoch"] = catalogue.own_epoch(orbits).outside_leap_second().as_datetime()
        except ValueError as error:
            raise FileError(f"its epoch cannot be the scenario's: {error}") from None
    return epochs.from_datetime(tables["epoch"])


def _keep_notes(tables: dict[str, Any], role: str, notes: list[str]) -> None:
    """Put them in place of any about an earlier file, which a saved scenario may hold."""
    kept, mark = tables.pop("notes", []), f"{role}.file: "
    if isinstance(kept, list):  # Validation refuses anything else.
        kept = [note for note in kept if not str(note).startswith(mark)]
        kept += [(mark + note)[:_MAX_MESSAGE] for note in notes]
    if kept != []:
        tables["notes"] = kept


def resolve(draft: Draft, roles: list[str], folder: Path) -> None:
    """Replace the file of each of these spacecraft by its elements, and settle the epoch."""
    tables = draft.tables
    body = draft.validated(Body, tables.get("body", {}), ("body",))
    truth = draft.validated(Truth, tables.get("truth", {}), ("truth",))
    opened = {role: _open(draft, role, folder) for role in roles}
    with _blamed(roles[0], opened[roles[0]][0]):
        when = _settle_epoch(tables, opened[roles[0]][1])
    cautions: list[str] = []
    for role, (path, orbits) in opened.items():
        warned: list[str] = []
        notes: list[str] = []
        setting = Setting(body, truth.has_j2, warned.append, notes.append)
        with _blamed(role, path):
            orbit = catalogue.best_at(orbits, when)
            tables[role] |= _elements(orbit, when, setting)
            catalogue.check_one_object(orbits, orbit, setting)
        _take_spacecraft(tables, role, orbit, setting)
        if orbit.unused:
            notes.append(f"not used: {', '.join(orbit.unused)}")
        _keep_notes(tables, role, notes)
        cautions += [f"{path}: {caution}" for caution in (*warned, *orbit.doubts)]
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, ScenarioWarning, stacklevel=4)
