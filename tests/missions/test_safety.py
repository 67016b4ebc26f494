"""The monitor's alarms and claims in closed loop, at the edges of what it has proved."""

import numpy as np
import pytest

import sim
from tests.missions.flying import fly, integrate, least_range, period, variant

ECCENTRIC = {
    "a_km": 7500 / 0.27,
    "e": 0.73,
    "i_deg": 28,
    "raan_deg": 352.46389,
    "argp_deg": 293.96512,
    "true_anomaly_deg": 209.65312,
}


def test_a_breach_just_beyond_the_horizon_does_not_abort_a_safe_plan(tmp_path):
    """If M3 is missed, the range is 31 m at the horizon and falling."""
    goal = {
        "kind": "state",
        "frame": "lvlh",
        "position_m": [-6.1776, -46.4225, 40.6901],
        "velocity_m_s": [0, 0, 0],
        "true_anomaly_deg": 132.91314,
        "revolution": 4,
    }
    guidance = {"step_s": 10, "first_burn_s": 0}
    scenario = variant(tmp_path, "optimal_safe", target=ECCENTRIC, goal=goal, guidance=guidance)
    assert 30 < min(burn.min_range_if_missed_m for burn in sim.plan(scenario).burns) < 32
    assert fly(scenario).outcome == "arrived"


@pytest.mark.parametrize("anomaly", range(0, 360, 45))
def test_the_orbit_after_an_avoidance_burn_stays_clear_well_past_the_horizon(tmp_path, anomaly):
    target = {**ECCENTRIC, "true_anomaly_deg": anomaly}
    chaser = {"delta_a_m": -5, "along_track_m": -300}
    guidance = {"strategy": "coast", "step_s": 10, "first_burn_s": 0}
    scenario = variant(tmp_path, target=target, chaser=chaser, guidance=guidance)
    run = fly(scenario)
    assert (run.outcome, [burn.name for burn in run.burns]) == ("aborted", ["A1"])
    end = run.trajectory
    later = integrate(scenario, end.target_eci[-1], end.chaser_eci[-1], 2 * period(scenario))
    assert min(run.min_range_m, least_range(later)) > 30


def test_no_clearance_is_claimed_for_a_burn_that_was_not_the_one_proved(tmp_path):
    faults = [{"kind": "overburn", "burn": "M1", "factor": 3}]
    scenario = variant(tmp_path, faults=faults)
    run = fly(scenario, rows=200_000)
    path, burn = run.trajectory, run.burns[0]
    k = np.searchsorted(path.t_s, burn.end_s + 2.5)
    coast = integrate(scenario, path.target_eci[k], path.chaser_eci[k], 3 * period(scenario))
    assert path.clearance_m[k] == 0 < path.clearance_m[k + 30] < least_range(coast)


@pytest.mark.slow
def test_optimal_plans_leave_room_for_the_errors(tmp_path):
    tables = {"goal": {"revolution": 3}, "guidance": {"strategy": "optimal", "drift_orbits": None}}
    scenario = variant(tmp_path, "dispersed", **tables)
    runs = [fly(scenario, case) for case in range(200)]
    assert {run.outcome for run in runs} == {"arrived"}
    assert min(run.min_range_m for run in runs) > 30


def test_a_chaser_already_on_its_goal_orbit_arrives_without_a_burn(tmp_path):
    circle = {"a_km": 12000, "e": 0, "i_deg": 30, "argp_deg": 0}
    chaser = {**circle, "true_anomaly_deg": 15}
    run = fly(variant(tmp_path, "cotangential", target=circle, chaser=chaser))
    assert (run.outcome, run.burns) == ("arrived", ())
