"""A spacecraft's areas for drag and for sunlight each reach their own force, and no other."""

import pytest

from sim.scenario import dumps, load
from sim.setup.case import draw_case
from sim.setup.upload import flight_parameters
from sim.setup.world import bare_world
from tests.sim.scenario.helpers import refusal, write

LOW = ("target.a_km=6800", "target.e=0.005", "truth.forces=[drag,srp]")


def effects(*overrides):
    """For drag and for sunlight: what the truth applies, and what the flight code is told."""
    scenario = load("pn_e03", [*LOW, *overrides])
    forces = bare_world(scenario, 1.0, [0.0] * 6, [0.0] * 6)[0]["forces"]
    told = flight_parameters(scenario)[0]
    return (
        (*forces["drag"]["area_m2"], told["drag_m_s2"]),
        (*forces["srp"]["force_n"], told["solar_m_s2"]),
    )


@pytest.mark.parametrize("role", ["target", "chaser"])
@pytest.mark.parametrize("area", [0, 7])
def test_each_area_acts_as_the_common_one_does_but_on_one_force(role, area):
    (drag, light), (new_drag, new_light) = effects(), effects(f"{role}.area_m2={area}")
    assert drag != new_drag
    assert light != new_light
    assert effects(f"{role}.drag_area_m2={area}") == (new_drag, light)
    assert effects(f"{role}.solar_area_m2={area}") == (drag, new_light)


def test_an_area_is_saved_only_if_it_was_given(tmp_path):
    scenario = load("pn_e03", ["chaser.solar_area_m2=9"])
    assert load(write(tmp_path, dumps(scenario))) == scenario
    assert "drag_area_m2" not in dumps(scenario)


def test_an_area_is_dispersed_about_the_common_one():
    vary = "dispersions.vary=[{key='target.solar_area_m2',law='normal',sigma=0.01}]"
    target = draw_case(load("pn_e03", ["target.area_m2=12", vary])).scenario.target
    assert 0 < abs(target.acting_solar_area_m2 - 12) < 0.05
    assert target.acting_drag_area_m2 == 12


def test_varying_an_area_that_no_force_uses_is_refused():
    sweep = "dispersions.sweep={key='target.area_m2',values=[1,2]}"
    both = ["target.drag_area_m2=2", "target.solar_area_m2=3"]
    assert "has no effect" in refusal("pn_e03", [*both, sweep])
