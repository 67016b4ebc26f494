"""What the flight code is told. The judge is the upload of a scenario whose truth is the belief."""

import json
import math
import pickle
import tomllib

import jsonschema
import numpy as np
import pytest

import sim
from sim.execution.ground import Ground
from sim.scenario import dumps, load
from sim.scenario.saved import saved_scenario
from sim.scenario.schema import schema_text
from sim.setup.case import draw_case
from sim.setup.upload import flight_parameters
from tests.sim.scenario.helpers import CLEAN, refusal, write

LOW = ("target.a_km=6900", "target.e=0.01", "truth.forces=[j2,drag,srp]")
ELEMENTS = ("a_km=6900.1", "e=0.01", "i_deg=50", "raan_deg=20", "argp_deg=40")


def scenario(*overrides, name="dispersed"):
    return load(name, [*LOW, *overrides])


def upload(*overrides, name="dispersed"):
    return flight_parameters(scenario(*overrides, name=name)).tobytes()


def vary(key, law='law = "normal", sigma = 0.001', known="true", place=0):
    return f'dispersions.vary[{place}]={{key = "{key}", {law}, known = {known}}}'


def cases(*overrides, name="dispersed"):
    return [draw_case(scenario(*overrides, name=name), 5, number) for number in range(3)]


@pytest.mark.parametrize(
    ("name", "beliefs"),
    [
        ("dispersed", ["target.area_m2=20", "target.mass_kg=900", "chaser.reflectivity=1.9"]),
        ("dispersed", ["target.a_km=6901", "target.true_anomaly_deg=50.01"]),
        ("dispersed", ["chaser.along_track_km=-2.1"]),
        ("dispersed", ["chaser.c_m=[-100, 0, 0, -2100, 5, 0]"]),
        ("dispersed", ["chaser.position_m=[-2000, 0, 90]", "chaser.velocity_m_s=[0.1, 0, 0]"]),
        ("dispersed", [f"chaser.{x}" for x in (*ELEMENTS, "true_anomaly_deg=49.98")]),
        ("dispersed", ["chaser.mass_kg=180"]),
        ("dispersed", ["thrusters.mass_kg=180", "thrusters.thrust_n=1.1"]),
        ("dispersed", ["truth.forces=[]"]),
        ("dispersed", ["truth.solar_pressure_n_m2=5e-6", "truth.sun_direction=[0, 1, 0]"]),
        ("dispersed", ["sensors.bearing_bias_deg=0.05", "sensors.range_sigma=0.01"]),
        ("dispersed", ["sensors.gnss_position_bias_m[1]=3", "sensors.relative_gnss_sigma_m=1"]),
        ("pn_e03", ["thrusters.thrust_n=2", "thrusters.magnitude_sigma=0.01"]),
        ("pn_e03", ["thrusters.mass_kg=150"]),
    ],
)
def test_a_belief_is_uploaded_as_if_true_and_leaves_the_truth_alone(name, beliefs, tmp_path):
    # A vector must be in the file before one of its entries can be set.
    whole = ["sensors.gnss_position_bias_m=[0, 0, 0]"] if name == "dispersed" else []
    told = scenario(*whole, *(f"onboard.{belief}" for belief in beliefs), name=name)
    believed = upload(*whole, *beliefs, name=name)
    assert flight_parameters(told).tobytes() == believed != upload(name=name)
    fooled, plain = (Ground(draw_case(s), 0) for s in (told, scenario(name=name)))
    assert fooled.parameters.tobytes() == believed
    assert fooled.world.tobytes() == plain.world.tobytes()
    assert fooled.log.tobytes() == plain.log.tobytes()
    text = dumps(told)
    assert load(write(tmp_path, text)) == saved_scenario(text, "saved") == told
    assert pickle.loads(pickle.dumps(told)) == told


def test_the_schema_takes_beliefs_and_marks_what_is_never_told():
    validator = jsonschema.Draft7Validator(json.loads(schema_text()))
    assert validator.is_valid(tomllib.loads(CLEAN + "[onboard.target]\na_km = 13395"))
    assert not validator.is_valid(tomllib.loads(CLEAN + "[onboard.target]\ne = 1"))
    assert not validator.is_valid(tomllib.loads(CLEAN + "[onboard.sensors]\nrange_rate_hz = 1"))


def test_no_trace_of_the_true_area_or_mass_is_uploaded():
    told = "onboard.target.area_m2=20", "onboard.chaser.mass_kg=190"
    truths = (
        ["target.area_m2=3", "thrusters.mass_kg=250"],
        ["target.drag_area_m2=7", "target.solar_area_m2=9", "chaser.mass_kg=150"],
    )
    expected = upload("target.area_m2=20", "chaser.mass_kg=190")
    assert [upload(*truth, *told) for truth in truths] == [expected] * 2


def test_more_forces_can_be_told_than_act():
    assert upload("truth.forces=[]", "onboard.truth.forces=[j2,drag,srp]") == upload()


def test_force_sigma_is_uploaded():
    assert flight_parameters(scenario())["force_sigma"] == 0.25
    assert flight_parameters(scenario("onboard.force_sigma=0.1"))["force_sigma"] == 0.1


def test_a_fixed_bias_is_told_as_its_size():
    one = "sensors.range_bias=0.002", "sensors.gnss_position_bias_m=[3, 0, -4]"
    other = "sensors.range_bias=-0.002", "sensors.gnss_position_bias_m=[0, 5, 0]"
    assert upload(*one, "sensors.bearing_bias_deg=1") == upload(
        *other, "sensors.bearing_bias_deg=-1"
    )
    p = flight_parameters(scenario(*one, "sensors.gnss_velocity_bias_m_s=[0, -0.02, 0]"))[0]
    assert (p["gnss_position_bias_m"], p["gnss_velocity_bias_m_s"]) == (5, 0.02)
    assert p["gnss_position_sigma_m"] == pytest.approx(math.sqrt(125))


@pytest.mark.parametrize(
    ("key", "law", "field", "factor"),
    [
        ("range_bias", 'law = "uniform", low = -0.001, high = 0.005', "range_bias", 1),
        ("bearing_bias_deg", 'law = "normal", sigma = 0.04', "bearing_bias_rad", math.pi / 180),
        ("gnss_position_bias_km[2]", 'law = "normal", sigma = 0.003', "gnss_position_bias_m", 1e3),
    ],
)
def test_a_drawn_bias_is_told_as_the_rms_of_the_draws(key, law, field, factor):
    given = scenario("sensors.bearing_bias_deg=-0.03", vary(f"sensors.{key}", law))
    drawn = [draw_case(given, 1, number) for number in range(400)]
    rms = math.sqrt(np.mean([case.values[f"sensors.{key}"] ** 2 for case in drawn]))
    nominal = flight_parameters(given)
    assert nominal[field] == pytest.approx(rms * factor, rel=0.1)
    assert {flight_parameters(case).tobytes() for case in drawn[:3]} == {nominal.tobytes()}
    assert len({Ground(case, 0).world["instruments"].tobytes() for case in drawn[:3]}) == 3


def test_onboard_comes_before_a_biass_law():
    for case in cases(vary("sensors.range_bias"), "onboard.sensors.range_bias=0.004"):
        assert flight_parameters(case)["range_bias"] == 0.004


def test_a_drawn_bias_starts_the_filter_of_a_scenario_without_sensors():
    law = 'law = "normal", mean = 0, sigma = 0.002'
    for case in cases(vary("sensors.range_bias", law), name="pn_e03"):
        p = flight_parameters(case)[0]
        assert (p["perfect_sensors"], p["range_bias"]) == (0, 0.002)


@pytest.mark.parametrize(
    "key",
    [
        *("target.area_m2", "target.a_km", "chaser.mass_kg", "thrusters.thrust_n"),
        *("sensors.range_bias", "body.mu_km3_s2", "dispersions.c_sigma_m[3]"),
    ],
)
def test_a_value_that_is_not_known_changes_the_truth_alone(key):
    grounds = [Ground(case, 0) for case in cases(vary(key, known="false"))]
    assert {ground.parameters.tobytes() for ground in grounds} == {upload()}
    assert len({ground.world.tobytes() for ground in grounds}) == 3
    for ground, known in zip(grounds, cases(vary(key)), strict=True):
        assert ground.world.tobytes() == Ground(known, 0).world.tobytes()
        assert flight_parameters(known).tobytes() != upload()


def test_known_and_unknown_values_mix():
    hidden = vary("target.area_m2", known="false")
    for case in cases(hidden, vary("thrusters.thrust_n", place=1)):
        expected = upload(f"thrusters.thrust_n={case.values['thrusters.thrust_n']!r}")
        assert flight_parameters(case).tobytes() == expected


def test_a_belief_varies_about_the_truth_and_can_be_swept():
    sweep = 'dispersions.sweep={key = "onboard.thrusters.mass_kg", values = [150, 170, 190]}'
    for case in cases("target.area_m2=12", vary("onboard.target.area_m2"), sweep):
        area = case.values["onboard.target.area_m2"]
        assert 0 < abs(area - 12) < 0.01
        assert (case.scenario.target.area_m2, case.scenario.chaser.mass_kg) == (12, 200)
        expected = upload(f"target.area_m2={area!r}", f"chaser.mass_kg={150 + 20 * case.number}")
        assert flight_parameters(case).tobytes() == expected


def test_set_replaces_another_form_of_a_belief():
    first = "onboard.chaser.along_track_m=-2100", "onboard.chaser.mass_kg=150"
    then = "chaser.c_m=[-100, 0, 0, -2200, 0, 0]", "thrusters.mass_kg=160"
    assert upload(*first, *(f"onboard.{x}" for x in then)) == upload(*then)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[onboard]\nforce_sigma = 2", "line 2: onboard.force_sigma must be at most 1"),
        ("[onboard.target]\ni_deg = 200", "line 2: onboard.target.i_deg must be at most 180"),
        ("[onboard.target]\na_km = 7000", "line 2: onboard.target.a_km with e = 0.3 puts the peri"),
        ("[onboard.body]\nj2 = 0", "line 1: onboard.body cannot be told otherwise"),
        ("[onboard]\narea_m2 = 3", "it belongs in [onboard.target] or [onboard.chaser]"),
        ("[onboard.target]\narea = 3", "line 2: onboard.target.area needs its unit"),
        (
            "[onboard.target]\nfile = 'a.tle'",
            "line 2: onboard.target.file belongs in [target] only",
        ),
        ("[onboard.chaser]\nposition_m = [9, 0, 0]", "onboard.chaser.velocity_m_s is missing"),
        ("[onboard.chaser]\na_km = 13394\ne = 0.3", "onboard.chaser.i_deg is missing"),
        (
            "[onboard.chaser]\ndelta_a_m = 1\ne = 0",
            "line 3: onboard.chaser.e and delta_a_m are two",
        ),
        ("[onboard]\nchaser.mass_kg = 1\nthrusters.mass_kg = 2", "line 3: onboard.thrusters.mass"),
        ("[onboard.truth]\ndensity_kg_m3 = 1e-12", "onboard.truth.density_altitude_km is missing"),
        ("[onboard.sensors]\nrange_sigma = 0.1", "line 1: onboard.sensors needs a [sensors] table"),
        ("[onboard.sensors]\nrange_bias = -0.1", "line 2: onboard.sensors.range_bias must not be"),
        ("[onboard.sensors]\ngnss_position_bias_m = [1, -1, 0]", "must not be negative"),
        *(
            (f"[onboard.sensors]\n{key} = 1", f"line 2: onboard.sensors.{key} is never told")
            for key in ("gnss_rate_hz", "range_max_km", "without", "sun_exclusion_deg")
        ),
        *(
            (
                f"[[dispersions.vary]]\nknown = false\nkey = '{key}'\n"
                "law = 'uniform'\nlow = 0.1\nhigh = 0.2",
                f"line 2: dispersions.vary[0].known = false {words}",
            )
            for key, words in (
                (
                    "goal.point_m[0]",
                    "hides a truth from the flight code, but goal.point_m[0] is it",
                ),
                ("onboard.target.e", "hides a truth from the flight code, but onboard.target.e is"),
                ("link.loss", "hides a truth from the flight code, but link.loss is never told"),
                ("sensors.range_rate_hz", "hides"),
                ("thrusters.thrust_n", "tells the flight code the scenario's thrusters.thrust_n"),
            )
        ),
    ],
)
def test_a_belief_that_means_nothing_is_refused(text, message, tmp_path):
    assert message in refusal(write(tmp_path, f"{text}\n{CLEAN}"))


def test_a_start_that_is_impossible_only_as_told_says_so():
    with pytest.raises(sim.ScenarioError, match=r"chaser: .*\(with the values of \[onboard\]\)"):
        flight_parameters(scenario("onboard.chaser.delta_a_km=-900"))


def test_a_run_lists_what_was_told_otherwise_and_opens_again(tmp_path):
    told = "onboard.target.area_m2=20", "onboard.chaser.along_track_m=-2030"
    given = load("dispersed", ["guidance.step_s=30", *told, vary("onboard.chaser.mass_kg")])
    run = sim.run(given, out=tmp_path)
    assert run.outcome == "arrived"
    (note,) = run.notes
    assert "target.area_m2 as 20 (truth: 1)" in note
    assert "chaser.along_track_m as -2030 (truth: -2000)" in note
    assert sim.read(tmp_path) == run
