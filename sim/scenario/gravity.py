"""A scenario's gravity field: reading its file, and the body's constants that follow from it.

The coefficients are kept in the scenario, as its orbits and its code are. So a saved one needs no
other file, and a campaign's identity and its workers have them.
"""

from pathlib import Path
from typing import Any

from sim.scenario.draft import Draft
from sim.scenario.errors import BadKeyError, ScenarioError
from sim.scenario.model import Body, HeldGravity, Scenario
from sim.scenario.world import Truth
from sim.truth.forces.gravity_field import DEFAULT_DEGREE, NAME
from sim.truth.gravity_models import EGM2008_MU_M3_S2, packed, unpacked
from sim.truth.harmonics import MAX_DEGREE, GravityModel

_SAME_BODY_SHARE = 1e-3
"""Models of one body agree on its mass far better than this."""
_ROTATION_RAD_S = {"moon": 2.6616995e-6, "luna": 2.6616995e-6, "mars": 7.0882181e-5}
"""The IAU's rates of their prime meridians."""
_MU_M3_S2 = {"moon": 4.9028e12, "luna": 4.9028e12, "mars": 4.28284e13}
"""Only to tell another body's file."""
_FILE = ("truth", "gravity_file")


def _highest_degree(tables: dict[str, Any], truth: Truth) -> int | None:
    """Of any that a sweep may ask for too; None if none is given."""
    sweep = tables.get("dispersions", {})
    sweep = sweep.get("sweep") if isinstance(sweep, dict) else None
    degrees = [truth.gravity_degree]
    if isinstance(sweep, dict) and isinstance(sweep.get("values"), list):
        is_swept = str(sweep.get("key")).strip().lower() == "truth.gravity_degree"
        degrees += [int(x) for x in sweep["values"] if is_swept and x in range(MAX_DEGREE + 1)]
    return max(filter(None, degrees), default=None)


def _held(draft: Draft) -> GravityModel:
    held = draft.validated(HeldGravity, draft.tables["gravity_model"], ("gravity_model",))
    try:
        return unpacked(held)
    except ValueError as error:
        raise BadKeyError(("gravity_model", "coefficients"), f"are damaged: {error}") from None


def _drop_constants(draft: Draft, truth: Truth) -> None:
    """A saved scenario spells out those that its file gave, and another file has its own."""
    old, body = _held(draft), draft.tables["body"]
    if old.name != truth.gravity_file or draft.is_overridden(_FILE):
        j2 = old.j2(draft.validated(Body, body, ("body",)).radius_m)
        for key, value in {"mu_m3_s2": old.mu_m3_s2, "radius_m": old.radius_m, "j2": j2}.items():
            if body.get(key) == value:
                del body[key]


def _read(draft: Draft, truth: Truth, folder: Path) -> GravityModel:
    """The scenario's own copy will do if it is of this file and goes far enough."""
    from sim.scenario.icgem import read_icgem
    from sim.scenario.orbits.catalogue import locate

    tables, name, degree = draft.tables, truth.gravity_file, _highest_degree(draft.tables, truth)
    if "gravity_model" in tables and not draft.is_overridden(_FILE):
        held = _held(draft)
        if held.name == name and (degree or 0) <= held.degree:
            return held
    # A path on the command line is first tried where it was typed.
    path = (locate(name, Path()) if draft.is_overridden(_FILE) else None) or locate(name, folder)
    if path is None:
        raise BadKeyError(_FILE, f"names no file: {str(folder / name)[:500]}")
    epoch = tables.get("epoch", Scenario.model_fields["epoch"].default)
    try:
        return read_icgem(path, degree, epoch, DEFAULT_DEGREE)
    except ScenarioError as error:
        raise BadKeyError(_FILE, f"cannot be used: {error}") from None


def _add_constants(tables: dict[str, Any], body: Body, model: GravityModel) -> None:
    given, name = tables.setdefault("body", {}), body.name.strip().lower()
    mu = body.mu_m3_s2 if "mu_m3_s2" in given or name == "earth" else _MU_M3_S2.get(name)
    if mu and abs(model.mu_m3_s2 / mu - 1.0) > _SAME_BODY_SHARE:
        raise BadKeyError(
            _FILE,
            f"is of a body with μ = {model.mu_m3_s2 / 1e9:.10g} km³/s², but {body.name} has "
            f"{mu / 1e9:.10g} here; give [body] the file's body's name",
        )
    given.setdefault("mu_m3_s2", model.mu_m3_s2)
    radius_m = given.setdefault("radius_m", body.radius_m if name == "earth" else model.radius_m)
    given.setdefault("j2", model.j2(radius_m))
    if name in _ROTATION_RAD_S:
        given.setdefault("rotation_rad_s", _ROTATION_RAD_S[name])


def resolve(draft: Draft, folder: Path) -> None:
    """Put the file's coefficients in the tables, with the defaults that the field gives."""
    tables = draft.tables
    if not isinstance(tables.get("truth"), dict):
        return
    truth = draft.validated(Truth, tables["truth"], ("truth",))
    if truth.gravity_file is None:
        tables.pop("gravity_model", None)
    if NAME not in truth.forces and truth.gravity_file is None:
        return
    if "gravity_model" in tables and isinstance(tables.get("body"), dict):
        _drop_constants(draft, truth)
    body = draft.validated(Body, tables.get("body", {}), ("body",))
    if truth.gravity_file is None:
        if body.name.strip().lower() == "earth":
            tables.setdefault("body", {}).setdefault("mu_m3_s2", EGM2008_MU_M3_S2)
        tables["truth"].setdefault("gravity_degree", DEFAULT_DEGREE)
        return
    model = _read(draft, truth, folder)
    if model.degree < 2:
        raise BadKeyError(_FILE, "has no degree above 1, and so no more than a point mass")
    tables["gravity_model"] = {"file": truth.gravity_file, **packed(model)}
    if NAME in truth.forces:
        tables["truth"].setdefault("gravity_degree", min(model.degree, DEFAULT_DEGREE))
    _add_constants(tables, body, model)
