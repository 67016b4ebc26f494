"""The filter in closed loop: its errors against its own covariance, and bad or missing sensors."""

import numpy as np
import pytest

from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.results.debrief import debrief
from sim.setup.case import draw_case
from tests.gnc.twobody import axes_of
from tests.missions.flying import events, fly, variant

RUNS = 100


def normalised_errors(run, times):
    """The position error over its claimed sigma on each TAN axis, at the rows nearest `times`."""
    path = run.trajectory
    rows = np.searchsorted(path.t_s, times)
    return [
        axes_of("tan", *np.split(path.target_eci[k], 2)) @ path.error_eci_m[k] / path.sigma_tan_m[k]
        for k in rows
    ]


@pytest.mark.parametrize(
    "sensors",
    [
        {},
        {"range_max_m": 1},
        {"bearing_outages_s": [[9000, 16000]], "range_outages_s": [[9000, 16000]]},
    ],
    ids=["all", "bearings_only", "outage"],
)
def test_the_errors_match_the_covariance(tmp_path, sensors):
    scenario = variant(tmp_path, "dispersed", sensors=sensors, guidance={"step_s": 5})
    times = np.linspace(500, 49000, 12)
    errors = np.array([normalised_errors(fly(scenario, k, rows=256), times) for k in range(RUNS)])
    # A mean of 100 squares has a standard deviation of 0.14, so 1.6 is over four of them.
    assert np.mean(errors**2, axis=0).max() < 1.6
    assert 0.7 < np.mean(errors**2) < 1.2
    assert np.mean(np.abs(errors) < 3) > 0.99


def test_it_arrives_on_bearings_alone(tmp_path):
    scenario = variant(tmp_path, "dispersed", faults=[{"kind": "sensor_outage", "sensor": "range"}])
    assert [fly(scenario, case).outcome for case in range(5)] == ["arrived"] * 5


def test_the_first_burn_waits_for_information(tmp_path):
    fault = {"kind": "sensor_outage", "duration_s": 3000}
    run = fly(variant(tmp_path, "dispersed", faults=[fault]))
    assert "BURN_HELD" in events(run)
    assert run.burns[0].t_s > 3000
    assert run.outcome == "arrived"


@pytest.mark.parametrize("base", ["pn_e03", "dispersed"])
def test_it_never_burns_blind(tmp_path, base):
    run = fly(variant(tmp_path, base, faults=[{"kind": "sensor_outage"}]))
    assert (run.outcome, run.burns) == ("aborted", ())
    assert "navigation" in run.reason


@pytest.mark.parametrize("sensor", ["range", "bearing", "gnss"])
def test_what_a_bad_sample_reads_makes_no_difference(tmp_path, sensor):
    spell = {"kind": "sensor_outlier", "sensor": sensor, "t_s": 7000, "duration_s": 1500}
    runs = [
        fly(variant(tmp_path, "dispersed", faults=[{**spell, **wrong}]))
        for wrong in ({"size_sigma": 30}, {"value": "nan"}, {"value": "absurd"})
    ]
    assert [run.rejected_measurements for run in runs] == pytest.approx([1500] * 3, abs=1)
    assert len({run.command_sha256 for run in runs}) == 1
    assert runs[0].outcome == "arrived"


def test_it_recovers_from_a_start_far_outside_its_covariance(tmp_path):
    ground = Ground(draw_case(variant(tmp_path, "dispersed"), 0, 0), 0)
    ground.parameters["relative_state"][0, :3] += (0, 150, -150)
    in_process(ground)
    run = debrief(ground)
    assert "FILTER_RESET" in events(run)
    assert run.min_range_m > 30
    assert np.abs(run.trajectory.error_eci_m[-1]).max() < 1


def test_biases_widen_the_claimed_error(tmp_path):
    sensors = {"range_bias": 0.005, "bearing_bias_deg": 0.05, "gnss_position_bias_m": [30, 0, 0]}
    run = fly(variant(tmp_path, "dispersed", sensors=sensors), rows=256)
    assert (run.outcome, run.rejected_measurements) == ("arrived", 0)
    assert np.abs(normalised_errors(run, np.linspace(2000, 49000, 30))).max() < 3
