"""The body's gravity field, less the point mass and J2, which `sim.truth.motion` integrates."""

import functools
from collections.abc import Iterator
from typing import Annotated

import numpy as np
from pydantic import Field

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import Upload
from gnc.vector import Axes, Vec, along, load, onto, scale, sub
from sim.fields import WHOLE, Table, Text
from sim.truth.force import Craft, ForceSpec, Problem, Scenario, needed_off_earth
from sim.truth.forces.j2 import J2
from sim.truth.gravity import gravity_at
from sim.truth.gravity_models import EGM2008_DEGREE, egm2008, unpacked
from sim.truth.harmonics import MAX_DEGREE, GravityModel, harmonics
from sim.truth.spin import EARTH_RATE_RAD_S, body_axes, pole_of, spin_series
from sim.truth.tables import TABLE, point_at

NAME = "gravity_field"
DEFAULT_DEGREE = 70
"""At 500 km, what lies beyond it moves two spacecraft 200 km apart by up to 0.3 m in an orbit."""

_WAVE_RAD = 4.0
"""Five samples follow the shortest wave of the field over this much of it. Their sum is then right
to a part in 10⁶ of that wave, which is itself a thousandth of the field."""


class _Keys(Table):
    gravity_degree: Annotated[int, Field(strict=True, ge=2, le=MAX_DEGREE), WHOLE] | None = None
    """The gravity field's degree and order; 70 by default, or its file's if that is less."""
    gravity_file: Text | None = None
    """An ICGEM file, by its path from the scenario's folder; by default Earth's EGM2008."""


_RECORD = np.dtype(
    [
        ("terms", TABLE),
        ("degree", "i8"),
        ("mu_m3_s2", "f8"),  # with the radius, the model's own
        ("radius_m", "f8"),
        ("spin", TABLE),
        ("rate_rad_s", "f8"),
        # What is integrated apart, and must not count twice.
        ("body_mu_m3_s2", "f8"),
        ("oblateness", "f8"),
        ("pole", "f8", 3),
    ],
    align=True,
)
_Field = Annotated[Record, _RECORD]


@inlined
def _force_on(field: _Field, axes: Axes, pull: Vec, craft: Craft) -> Vec:
    mu, pole = field.body_mu_m3_s2, load(field.pole)
    bulge = sub(gravity_at(mu, field.oblateness, pole, craft.r), gravity_at(mu, 0.0, pole, craft.r))
    return scale(craft.mass_kg, sub(along(axes, pull), bulge))


@compiled
def _force(field: _Field, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    axes = body_axes(field.spin, field.rate_rad_s, t)
    places = onto(axes, target.r), onto(axes, chaser.r)
    pulls = harmonics(
        field.terms, field.degree, field.mu_m3_s2, field.radius_m, places[0], places[1]
    )
    return _force_on(field, axes, pulls[0], target), _force_on(field, axes, pulls[1], chaser)


@functools.lru_cache(maxsize=16)
def _model(held: Table | None, degree: int) -> GravityModel:
    return (egm2008() if held is None else unpacked(held)).up_to(degree)


def model_of(scenario: Scenario) -> GravityModel:
    held = scenario.gravity_model if scenario.truth.gravity_file else None
    return _model(held, scenario.truth.gravity_degree or DEFAULT_DEGREE)


def _fill(field: _Field, scenario: Scenario) -> None:
    model, body = model_of(scenario), scenario.body
    field["degree"] = model.degree
    field["mu_m3_s2"], field["radius_m"] = model.mu_m3_s2, model.radius_m
    field["rate_rad_s"] = EARTH_RATE_RAD_S if scenario.has_real_earth else body.rotation_rad_s
    field["body_mu_m3_s2"], field["pole"] = body.mu_m3_s2, pole_of(scenario)
    field["oblateness"] = 1.5 * body.j2 * body.radius_m**2


def _tabulate(field: _Field, scenario: Scenario, until_s: float) -> list[np.ndarray]:
    terms = point_at(field["terms"], model_of(scenario).terms)
    return [terms, spin_series(scenario).cover(field["spin"], until_s)]


def beyond_j2(scenario: Scenario) -> tuple[float, float]:
    """`gravity_error` and `gradient_error`, over the sphere of the lower periapsis."""
    model, body = model_of(scenario), scenario.body
    lowest = min(x.a_m * (1.0 - x.e) for x in (scenario.target, scenario.chaser) if x.a_m)
    powers, n = (model.c**2 + model.s**2).sum(axis=1), np.arange(model.degree + 1)
    untold = (model.j2(body.radius_m) - body.j2) * (body.radius_m / model.radius_m) ** 2 / 5**0.5
    powers[0], powers[2] = 0.0, (model.c[2, 1:] ** 2 + model.s[2, 1:] ** 2).sum() + untold**2
    powers *= (model.radius_m / lowest) ** (2 * n)
    return np.sqrt(powers @ ((n + 1) * (2 * n + 1))), np.sqrt(powers @ ((n + 1) * (n + 2)) ** 2)


def _tell(p: Upload, scenario: Scenario) -> None:
    J2.tell(p, scenario)
    p["gravity_error"], p["gradient_error"] = beyond_j2(scenario)


def _problems(scenario: Scenario) -> Iterator[Problem]:
    truth, held = scenario.truth, scenario.gravity_model
    if NAME not in truth.forces:
        return
    name, most = (
        (held.file, held.degree) if held and truth.gravity_file else ("EGM2008", EGM2008_DEGREE)
    )
    if (truth.gravity_degree or DEFAULT_DEGREE) > most:
        more = "" if truth.gravity_file else "; gravity_file can name a larger model"
        yield "truth", "gravity_degree", f"must be at most {most}, all that is held of {name}{more}"
    for key in ("pole_dec_rad", "prime_meridian_rad") if scenario.body.is_earth else ():
        if getattr(scenario.body, key) is not None:
            yield "body", key, f'does not go with "{NAME}" at Earth, which turns as the IERS has it'


GRAVITY_FIELD = ForceSpec(
    name=NAME,
    keys=_Keys,
    needs=lambda scenario: [
        *needed_off_earth(scenario, NAME, "truth", "gravity_file"),
        *needed_off_earth(scenario, NAME, "body", "rotation_rad_s", "j2"),
    ],
    problems=_problems,
    record=_RECORD,
    fill=_fill,
    tabulate=_tabulate,
    force=_force,
    smooth_rad=lambda scenario: _WAVE_RAD / model_of(scenario).degree,
    tell=_tell,
)
