"""At a body other than Earth, neither GNSS nor Earth's sunlight is taken for granted."""

import pytest

from sim.results.notes import scenario_notes
from sim.scenario import dumps, load, with_values
from tests.sim.scenario.helpers import CLEAN, refusal, write

SUNLIT = "truth.forces=[srp]", "truth.sun_direction=[1, 0, 0]"
CAMERA = "sensors.bearing_sigma_deg=0.05", "sensors.range_sigma=0.01"


@pytest.fixture
def at(tmp_path):
    body = '[body]\nname = "{}"\nmu_km3_s2 = 42828\nradius_km = 3396'
    return lambda name: write(tmp_path, CLEAN + body.format(name))


@pytest.mark.parametrize(
    ("name", "irradiance_w_m2"), [("Moon", 1361.0), ("MARS", 586.2), ("Europa", 50.26)]
)
def test_sunlight_is_that_of_the_bodys_distance(name, irradiance_w_m2, at, tmp_path):
    scenario = load(at(name), SUNLIT)
    pressure = scenario.truth.solar_pressure_n_m2
    assert pressure == pytest.approx(irradiance_w_m2 / 299_792_458, rel=0.01)
    assert load(write(tmp_path, dumps(scenario), "saved.toml")) == scenario
    # Also when sunlight is added to a saved scenario, or is only believed in.
    assert load(write(tmp_path, dumps(load(at(name))), "saved.toml"), SUNLIT) == scenario
    assert load(at(name), [f"onboard.{x}" for x in SUNLIT]).truth.solar_pressure_n_m2 == pressure


def test_a_pressure_that_is_given_stays_and_an_unknown_body_needs_one(at):
    for name in ("Mars", "Arrokoth"):
        given = load(at(name), [*SUNLIT, "truth.solar_pressure_n_m2=4.56e-6"])
        assert given.truth.solar_pressure_n_m2 == 4.56e-6
    assert "truth.solar_pressure_n_m2 is missing" in refusal(at("Arrokoth"), SUNLIT)


def test_a_believed_force_borrows_nothing_from_earth(at):
    assert "body.j2 is missing" in refusal(at("Mars"), ["onboard.truth.forces=[j2]"])


@pytest.mark.parametrize("key", ["camera_needs_sunlight=true", "sun_exclusion_deg=10"])
def test_a_camera_that_minds_the_sun_needs_its_direction(key, at):
    assert "truth.sun_direction is missing" in refusal(at("Mars"), [f"sensors.{key}"])


def test_gnss_is_absent_unless_its_keys_are_given(at, tmp_path):
    scenario = load(at("Mars"), CAMERA)
    assert (scenario.sensors.without, scenario_notes(scenario)) == (("gnss",), ())
    assert load(write(tmp_path, dumps(scenario), "saved.toml")) == scenario
    assert with_values(scenario, {"target.e": 0.2}).sensors.without == ("gnss",)
    with_fix = load(at("Mars"), [*CAMERA, "sensors.gnss_position_sigma_m=50"])
    assert with_fix.sensors.without == ()
    silent, note = scenario_notes(with_fix)
    assert "gnss_velocity_sigma_m_s is not given" in silent
    assert "some other fix" in note
