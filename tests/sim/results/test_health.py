"""What a run reports of its sensors and its estimates, against what the truth was given."""

import json
import math

import pytest

import sim
from tests.sim.report.pages import Page

STEP_S, CAMERA_LOST_S = 10, 30_000
WORLD = (
    *(f"guidance.step_s={STEP_S}", "target.a_km=6900", "target.e=0.001", "guidance.strategy=coast"),
    *("safety.horizon_orbits=6", "chaser.c_m=[0, 200, 0, -2000, 100, 0]"),
    *("truth.forces=[j2,drag,srp]", "truth.sun_direction=[1, 0, 0]"),
    *("target.area_m2=1.2", "onboard.target.area_m2=1", "sensors.relative_gnss_sigma_m=0.5"),
    *("sensors.range_bias=-0.002", "sensors.bearing_bias_deg=0.05", "sensors.gnss_rate_hz=0.05"),
    f"sensors.bearing_outages_s=[[{CAMERA_LOST_S}, 1e6]]",
    'faults[0]={kind = "sensor_outlier", t_s = 5000, duration_s = 30, value = "nan"}',
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return sim.run(sim.load("dispersed", WORLD), out=tmp_path_factory.mktemp("health"))


def test_each_sensors_samples_are_counted(run):
    use = {sensor.name: sensor for sensor in run.sensors}
    assert list(use) == ["range", "bearing", "gnss_position", "gnss_velocity", "relative_gnss"]
    assert use["range"].used + use["range"].rejected == run.steps
    assert use["range"].rejected >= 3
    assert use["bearing"].used + use["bearing"].rejected == CAMERA_LOST_S / STEP_S
    assert use["bearing"].last_used_s == CAMERA_LOST_S - STEP_S
    assert use["gnss_position"].used == pytest.approx(run.steps / 2, rel=0.01)


def test_innovations_have_the_size_of_the_noise(run):
    noises = {
        "gnss_position": (10, "m"),
        "gnss_velocity": (0.01, "m/s"),
        "relative_gnss": (0.5, "m"),
    }
    for sensor in run.sensors:
        assert sensor.innovation_ratio == pytest.approx(1, abs=0.2), sensor
        if sensor.name in noises:
            size, unit = noises[sensor.name]
            assert sensor.innovation_rms == pytest.approx(size, rel=0.3), sensor
            assert (sensor.innovation_unit, sensor.bias) == (unit, None)


def test_the_biases_are_found_with_their_signs(run):
    truths = (-0.002, "fraction"), (math.radians(0.05), "rad")
    for sensor, (bias, unit) in zip(run.sensors, truths, strict=False):
        assert sensor.bias_unit == unit
        assert abs(sensor.bias[0] - bias) < 4 * sensor.bias_sigma[0] < 0.5 * abs(bias)


def test_the_forces_stand_beside_the_true_ones(run):
    drag, light = run.estimated_forces
    assert drag.true == pytest.approx(2.2 * -0.2 / 200)
    assert light.true == pytest.approx(4.56e-6 * 1.3 * -0.2 / 200)
    assert drag.estimated == pytest.approx(drag.true, rel=0.2)
    assert abs(light.estimated - light.true) < 4 * light.sigma


def test_they_are_saved_and_reported(run):
    assert sim.read(run.folder) == run
    summary = json.loads((run.folder / "summary.json").read_text())
    assert summary["sensors"][0]["bias"] == list(run.sensors[0].bias)
    assert summary["estimated_forces"][0]["true"] == run.estimated_forces[0].true
    text = Page((run.folder / "report.html").read_text("utf-8").partition("</main>")[0]).text
    assert f"{math.degrees(run.sensors[1].bias[0]):.3g}°" in text
    assert "-0.0022" in text


def test_perfect_and_absent_sensors_are_not_listed():
    assert sim.run(sim.load("pn_e03", ["guidance.step_s=30"])).sensors == ()
    run = sim.run(sim.load("dispersed", ["guidance.step_s=30", "sensors.without=[gnss]"]))
    assert [sensor.name for sensor in run.sensors] == ["range", "bearing"]
