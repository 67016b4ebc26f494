"""Closed loops with J2, noise and failures."""

import math

import numpy as np
import pytest

import sim
from tests.missions.flying import events, fly, integrate, least_range, orbit, period, refly, variant

COLLIDING = {"delta_a_m": -10, "along_track_m": -200}


@pytest.mark.slow
def test_the_dispersed_reference_meets_its_targets_over_a_thousand_cases():
    scenario = sim.load("dispersed")
    runs = [fly(scenario, case) for case in range(1000)]
    fuel = [1e3 * run.total_dv_m_s for run in runs]
    assert sum(run.outcome == "arrived" for run in runs) >= 995
    assert np.percentile([math.inf if r.miss_m is None else r.miss_m for r in runs], 99) < 1
    assert min(run.min_range_m for run in runs) > 30
    assert np.median(fuel) <= 46
    assert np.percentile(fuel, 99) <= 61


@pytest.mark.parametrize("base", ["pn_e03", "dispersed"])
@pytest.mark.parametrize("burn", ["M1", "M2", "M3", "M4", "M5"])
def test_a_missed_burn_is_made_up_and_the_horizon_is_flown(tmp_path, base, burn):
    scenario = variant(tmp_path, base, faults=[{"kind": "missed_burn", "burn": burn}])
    run = fly(scenario)
    (missed,) = run.unfired_burns
    assert missed.name == burn
    assert f"{burn}-retry1" in [flown.name for flown in run.burns]
    assert (run.outcome, run.min_range_m > 30, run.miss_m < 1) == ("arrived", True, True)
    assert run.duration_s >= missed.t_s + 3 * period(scenario) - 1


@pytest.mark.parametrize("lost", [*range(0, 47000, 3000), 20506, 44433])
def test_thrusters_lost_at_any_time_leave_a_safe_coast(tmp_path, lost):
    scenario = variant(tmp_path, "dispersed", faults=[{"kind": "thrusters_lost", "t_s": lost}])
    run = fly(scenario)
    assert run.outcome == "aborted"
    assert "did not fire" in run.reason
    assert run.min_range_m > 30
    assert run.duration_s >= lost + 3 * period(scenario)


@pytest.mark.parametrize("burn", ["M1", "M2", "M3", "M4", "M5"])
def test_an_overburn_is_taken_back(tmp_path, burn):
    fault = {"kind": "overburn", "burn": burn, "factor": 2}
    run = fly(variant(tmp_path, "dispersed", faults=[fault]))
    assert "BURN_OFF_NOMINAL" in events(run)
    assert (run.outcome, run.min_range_m > 30, run.miss_m < 1) == ("arrived", True, True)


@pytest.mark.parametrize("base", ["pn_e03", "dispersed"])
@pytest.mark.parametrize(
    "chaser",
    [
        COLLIDING,
        {"frame": "tan", "position_m": [0, 200, 0], "velocity_m_s": [0, -0.5, 0]},
        {"frame": "tan", "position_m": [0, 300, 0], "velocity_m_s": [0, 0, 0]},
    ],
)
def test_a_collision_course_ends_in_avoidance_unless_the_thrusters_are_lost(tmp_path, base, chaser):
    tables = {"chaser": chaser, "dispersions": {"c_sigma_m": [1, 1, 1, 5, 1, 1]}}
    tables["guidance"] = {"strategy": "coast"}
    scenario = variant(tmp_path, base, **tables)
    run = fly(scenario)
    assert (run.outcome, run.burns[-1].name) == ("aborted", "A1")
    assert run.min_range_m > 30
    # The orbit is a departing one: it stays clear long after the monitor's horizon.
    target, own = refly(run, run.burns[-1].t_s + 1)
    assert least_range(integrate(scenario, target, own, 8 * period(scenario))) > 30
    lost = variant(tmp_path, base, faults=[{"kind": "thrusters_lost"}], **tables)
    assert fly(lost).outcome == "keep_out_violated"


def test_avoidance_allows_for_the_time_that_a_burn_takes(tmp_path):
    """Impact is 40 s away. An impulse clears it, and so does enough thrust, but 1 N cannot."""
    chaser = {"frame": "tan", "position_m": [-200, 0, 0], "velocity_m_s": [5, 0, 0]}
    for thrust, outcome in (
        (None, "aborted"),
        (50, "aborted"),
        (1, "keep_out_violated"),
        (0.1, "keep_out_violated"),
    ):
        run = fly(variant(tmp_path, chaser=chaser, thrusters={"thrust_n": thrust}), rows=4096)
        assert run.outcome == outcome
        before = run.trajectory.t_s < run.min_range_t_s
        assert run.trajectory.clearance_m[before].max() <= run.min_range_m


def test_a_start_inside_the_sphere_gets_one_burn_to_leave(tmp_path):
    chaser = {"frame": "tan", "position_m": [-15, 0, 0], "velocity_m_s": [0, 0, 0]}
    run = fly(variant(tmp_path, chaser=chaser))
    assert (run.outcome, [burn.name for burn in run.burns]) == ("keep_out_violated", ["A1"])


def test_a_burn_with_an_unsafe_result_is_vetoed(tmp_path):
    """The coast after M1 passes at 61.4 m."""
    vetoed = variant(tmp_path, safety={"keep_out_m": 64})
    run = fly(vetoed, audited=True)
    assert not sim.plan(vetoed).safe
    assert (run.vetoes[0].burn, run.outcome) == ("M1", "arrived")
    assert run.min_range_if_lost_m > 64
    assert not fly(variant(tmp_path, safety={"keep_out_m": 60})).vetoes


def test_uncertainty_comes_off_the_clearance(tmp_path):
    first = []
    for multiple in (0, 1, 3):
        run = fly(variant(tmp_path, "dispersed", safety={"sigma_multiple": multiple}), rows=64)
        first.append(run.trajectory.clearance_m[0])
    assert first[0] == pytest.approx(102, abs=0.5)
    assert first[2] < first[1] - 8 < first[0] - 12


@pytest.mark.parametrize("forces", [["j2"], ["j2", "drag", "srp"]])
def test_the_clearance_is_never_above_the_true_range_of_a_coast(tmp_path, forces):
    chaser = {"delta_a_m": -100, "along_track_m": -1500, "area_m2": 3}
    tables = {"guidance": {"strategy": "coast"}, "safety": {"keep_out_m": 0}, "chaser": chaser}
    scenario = variant(
        tmp_path, "dispersed", target=orbit("sun_synchronous"), truth={"forces": forces}, **tables
    )
    for case in range(10):
        path = fly(scenario, case, rows=1024).trajectory
        ranges = np.linalg.norm(path.position_tan_m, axis=1)
        ahead = np.minimum.accumulate(ranges[::-1])[::-1]
        assert np.mean(path.clearance_m <= ahead) > 0.99
        assert path.clearance_m[len(path) // 4] > 0.5 * ahead[len(path) // 4]


def test_the_final_orbit_is_held_against_j2(tmp_path):
    tables = {"target": orbit("low_circular"), "goal": {"hold_orbits": 20}}
    run = fly(variant(tmp_path, "dispersed", **tables))
    assert len(run.held_orbits) == 20
    assert max(held.miss_m for held in run.held_orbits) < 0.5
    holding = sum(math.hypot(*burn.dv_eci_m_s) for burn in run.burns if burn.name[0] == "H")
    assert run.hold_dv_per_orbit_m_s == pytest.approx(holding / 20)
    assert 0 < holding / 20 < 2e-3


def test_a_wider_dead_band_flies_fewer_corrections(tmp_path):
    def trims(dead_band):
        scenario = variant(tmp_path, "dispersed", guidance={"dead_band_m": dead_band})
        return sum(burn.name[0] == "T" for case in range(5) for burn in fly(scenario, case).burns)

    assert trims(5.0) < 0.6 * trims(0.0)


@pytest.mark.parametrize("forces", [[], ["j2"]])
@pytest.mark.parametrize("name", ["cotangential", "galileo"])
def test_far_transfers_settle_into_their_orbit_after_thruster_errors(tmp_path, name, forces):
    errors = {"magnitude_sigma": 0.01, "pointing_sigma_deg": 0.5}
    scenario = variant(tmp_path, name, thrusters=errors, truth={"forces": forces})
    run = fly(scenario)
    assert run.outcome == "arrived"
    assert run.total_dv_m_s < 1.1 * sim.plan(scenario).total_dv_m_s


def test_a_burn_under_the_minimum_impulse_is_noted_and_made_up(tmp_path):
    scenario = variant(tmp_path, thrusters={"min_impulse_n_s": 0.3})
    assert "M4 is under" in sim.plan(scenario).notes[0]
    run = fly(scenario)
    assert (run.outcome, run.unfired_burns) == ("arrived", ())


def test_the_optimal_planner_gives_up_its_margin_for_a_goal_near_the_sphere(tmp_path):
    """The final orbit comes within 87 m."""
    scenario = variant(
        tmp_path, "optimal_safe", truth={"forces": ["j2"]}, safety={"keep_out_m": 75}
    )
    assert sim.plan(scenario).safe
    assert fly(scenario).outcome == "arrived"


def test_a_finite_burn_is_over_by_the_arrival(tmp_path):
    run = fly(variant(tmp_path, "oop_gto_2", thrusters={"thrust_n": 20}))
    assert run.miss_m < 0.05
    assert max(b.end_s for b in run.burns if b.name[0] == "M") <= run.arrival_s + 0.1


def test_a_rendezvous_around_mars(tmp_path):
    mars = {"name": "Mars", "mu_km3_s2": 42828.37, "radius_km": 3396.2, "j2": 1.96045e-3}
    run = fly(variant(tmp_path, "dispersed", body=mars, target={"a_km": 5500}))
    assert (run.outcome, run.miss_m < 1) == ("arrived", True)
