"""Remarks on a scenario."""

from sim.results.notes import scenario_notes
from sim.scenario import dumps, load
from tests.sim.scenario.helpers import write
from tests.sim.truth.rig import Rig

CAMERA = "sensors.bearing_sigma_deg=0.05"


def test_a_sensor_left_out_is_said_to_be_perfect(tmp_path):
    scenario = load("pn_e03", [CAMERA])
    (note,) = scenario_notes(scenario)
    assert '"range" or "gnss", so they are perfect' in note
    assert "sensors.without" in note
    assert scenario_notes(load(write(tmp_path, dumps(scenario)))) == (note,)
    assert Rig(CAMERA, "notes=[mine]").fly_to(2).result().notes == ("mine", note)


def test_nothing_is_said_of_sensors_that_are_described_or_absent():
    assert scenario_notes(load("pn_e03")) == scenario_notes(load("dispersed")) == ()
    assert scenario_notes(load("pn_e03", [CAMERA, "sensors.without=[range,gnss]"])) == ()


def test_keys_and_faults_of_an_absent_sensor_are_said_to_have_no_effect():
    fault = 'faults[0]={kind = "sensor_outlier"}'
    idle = "sensors.without=[range]", fault, "sensors.relative_gnss_rate_hz=1"
    first, second = scenario_notes(load("dispersed", idle))
    assert first.startswith("sensors.range_sigma, faults[0] have no effect")
    assert second.endswith("there is no sensors.relative_gnss_sigma_m")
