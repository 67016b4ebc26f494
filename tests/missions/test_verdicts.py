"""Arrival, reasons and audits: an example of each way in which a verdict could be false."""

import math

import numpy as np
import pytest

import sim
from sim.execution.ground import Ground
from sim.execution.in_process import in_process
from sim.results.debrief import debrief
from sim.setup.case import draw_case
from tests.missions.draws import draw, fly_with_gaps
from tests.missions.flying import events, fly, integrate, least_range, period, variant
from tests.missions.rules import check

LOW = {"a_km": 6950, "e": 0.002, "i_deg": 63, "true_anomaly_deg": 10}
COARSE = {"step_s": 20}
NO_SPHERE = {"keep_out_m": 0}
PAPERS_START = {"delta_a_m": -200, "along_track_m": -2000}
WILD = {"magnitude_sigma": 0.3}


def hop(folder, goal=(), **tables):
    """From rest 700 m ahead to rest 150 m ahead, in half an orbit."""
    state = {"kind": "state", "position_m": [150, 0, 0], "true_anomaly_deg": 190, "revolution": 0}
    return variant(
        folder,
        chaser={"position_m": [700, 0, 0]},
        goal=state | dict(goal),
        guidance={"strategy": "optimal", "first_burn_s": 0, "drift_orbits": None, "step_s": 2},
        **{"target": LOW, "safety": NO_SPHERE, **tables},
    )


def coasting(folder, chaser, **tables):
    guidance = {"strategy": "coast", "first_burn_s": 0, "step_s": 5}
    return variant(
        folder, "dispersed", chaser=chaser, **{"target": LOW, "guidance": guidance, **tables}
    )


def with_gap(scenario, begin, end, heard=False, rows=512):
    ground = Ground(draw_case(scenario), rows)
    fly_with_gaps(ground, [(begin, end, heard)])
    return debrief(ground)


def phases(run):
    return [phase.name for phase in run.phases]


# Arrival.


def test_passing_the_point_at_speed_is_no_arrival(tmp_path):
    braking = fly(hop(tmp_path)).burns[-1]
    run = fly(hop(tmp_path, faults=[{"kind": "missed_burn", "burn": braking.name}]))
    late_s = run.burns[-1].t_s - braking.t_s
    assert (run.outcome, run.arrival_s) == ("missed", run.burns[-1].end_s)
    assert run.miss_m == pytest.approx(late_s * braking.size_m_s, rel=0.02)
    assert "ARRIVED" not in {*phases(run), *events(run)}


@pytest.mark.parametrize(
    ("goal", "outcome"), [({"tolerance_m_s": 0.002}, "missed"), ({}, "arrived")]
)
def test_a_state_is_judged_on_its_velocity(tmp_path, goal, outcome):
    braking = fly(hop(tmp_path)).burns[-1]
    run = fly(
        hop(tmp_path, goal, faults=[{"kind": "overburn", "burn": braking.name, "factor": 1.04}])
    )
    assert run.miss_m_s == pytest.approx(0.04 * braking.size_m_s, rel=0.01)
    assert (run.outcome, phases(run)[-1] == "ARRIVED") == (outcome, outcome == "arrived")
    assert outcome == "arrived" or "goal.tolerance_m_s, 0.002 m/s" in run.reason


@pytest.mark.parametrize("frame", ["tan", "lvlh", "rtn"])
def test_a_point_at_rest_is_judged_between_the_ends_of_its_orbits(tmp_path, frame):
    across = [0, 150, 20] if frame == "rtn" else [150, 20, 0]
    goal = {"position_m": across, "frame": frame, "hold_orbits": 1}
    held = fly(hop(tmp_path, goal))
    assert (held.outcome, phases(held)[-1]) == ("arrived", "ARRIVED")
    assert held.max_hold_error_m < 2
    # Pulses too large for the tolerance let it stray between the ends of the orbit.
    tight = goal | {"tolerance_m": 0.05, "tolerance_m_s": 0.1}
    run = fly(hop(tmp_path, tight, thrusters={"min_impulse_n_s": 2}))
    assert run.miss_m == run.max_hold_error_m > run.held_orbits[0].miss_m
    assert (run.outcome, run.reason_kind) == ("missed", "not_held")


def test_a_velocity_too_small_to_matter_is_still_rest(tmp_path):
    goal = {"position_m": [150, 1.2, 0], "velocity_m_s": [0, 1e-9, 0], "hold_orbits": 1}
    # On a circle, a coast would swing across the track, to 2.4 m from the point.
    run = fly(hop(tmp_path, goal, target=LOW | {"e": 0.0}))
    assert run.outcome == "arrived"
    assert run.burns[-1].name.startswith("H")
    assert 0.1 < run.max_hold_error_m < 2


def test_a_point_that_stays_put_is_held(tmp_path):
    run = fly(hop(tmp_path, {"hold_orbits": 2}))
    assert (run.outcome, phases(run)[-1]) == ("arrived", "ARRIVED")
    assert run.miss_m < run.max_hold_error_m < 2


def test_every_held_orbit_is_judged(tmp_path):
    tables = {
        "truth": {"forces": ["j2"]},
        "thrusters": {"min_impulse_n_s": 0.6},
        "guidance": COARSE,
    }
    run = fly(variant(tmp_path, "formation", goal={"hold_orbits": 8}, **tables))
    assert run.outcome == "missed"
    assert run.miss_m == max(orbit.miss_m for orbit in run.held_orbits) > 2


def test_a_blind_flight_code_does_not_declare_arrival(tmp_path):
    tables = {"guidance": COARSE, "safety": NO_SPHERE, "thrusters": {"magnitude_sigma": 0.1}}
    outage = [{"kind": "sensor_outage", "burn": "M5"}]
    run = fly(variant(tmp_path, "dispersed", faults=outage, **tables))
    assert run.arrival_s is not None
    assert "ARRIVED" not in phases(run)


# Gaps.


@pytest.mark.parametrize("gap", [(9500, 27000), (22000, 37000), (44000, 45500)])
def test_after_a_gap_the_filter_catches_up_and_the_flight_goes_on(tmp_path, gap):
    run = with_gap(variant(tmp_path, "dispersed", guidance={"step_s": 30}), *gap)
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    assert run.total_dv_m_s < 0.1


def test_a_burn_whose_arrival_passed_in_a_gap_gives_way_to_a_later_plan(tmp_path):
    run = with_gap(variant(tmp_path, "dispersed", guidance={"step_s": 30}), 44300, 52000)
    replanned_s = max(e.last_s for e in run.events if e.name == "REPLANNED")
    assert 52000 < replanned_s < min(burn.t_s for burn in run.burns if burn.t_s > 44300)
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    assert run.arrival_s > 52000 + period(run.flown)


def test_a_long_burn_that_is_reported_after_a_gap_is_put_at_its_own_time(tmp_path):
    scenario = variant(tmp_path, "dispersed", guidance={"step_s": 5}, thrusters={"thrust_n": 0.02})
    burn = next(burn for burn in fly(scenario).burns if burn.name == "M3")
    run = with_gap(scenario, burn.start_s + 10, burn.end_s + 500)
    assert (run.outcome, run.rejected_measurements, run.failed_audits) == ("arrived", 0, ())


def test_a_valve_that_stays_open_ends_the_wait(tmp_path):
    stuck = [{"kind": "overburn", "burn": "M1", "factor": 900}]
    run = fly(variant(tmp_path, faults=stuck, thrusters={"thrust_n": 0.2}, guidance=COARSE))
    assert run.reason_kind == "valve_stuck"
    assert run.phases[-1].t_s < run.burns[0].end_s


def test_a_plan_that_is_not_refined_is_flown_as_it_is(tmp_path):
    ground = Ground(draw_case(variant(tmp_path, guidance=COARSE)))
    ground.parameters["refine"] = 0
    in_process(ground)
    run = debrief(ground)
    assert [b.size_m_s for b in run.burns] == pytest.approx(
        [math.hypot(*b.dv_tan_m_s) for b in run.plan.burns]
    )
    assert run.arrival_s is not None


# Avoidance.

ON_COURSE = {"delta_a_m": -12, "along_track_m": -500}


def test_avoidance_tries_again_when_navigation_comes_back(tmp_path):
    blind = {
        "faults": [{"kind": "sensor_outage", "duration_s": 2000}],
        "safety": {"horizon_orbits": 6},
    }
    scenario = coasting(
        tmp_path, ON_COURSE, dispersions={"c_sigma_m": [2, 2, 2, 200, 2, 2]}, **blind
    )
    run = fly(scenario, case=1)
    assert run.phases[1].t_s < 2000 < run.burns[0].t_s
    assert run.min_range_m > 30
    assert f"avoidance burn A1 was fired at t = {run.burns[0].t_s:.0f} s" in run.reason


def test_avoidance_outlasts_lost_commands_and_they_are_listed(tmp_path):
    scenario = coasting(tmp_path, ON_COURSE | {"along_track_m": -250}, dispersions=None)
    first = fly(scenario).burns[0]
    run = with_gap(scenario, first.t_s - 20, first.t_s + 900, heard=True)
    assert len(run.unfired_burns) > 3
    assert {burn.cause for burn in run.unfired_burns} == {"lost_on_link"}
    assert run.unfired_burns[0].commanded_eci_m_s == first.commanded_eci_m_s
    assert len(run.burns) == 1
    assert run.min_range_m > 30


def test_the_first_reason_stands_and_names_no_burn_that_was_not_fired(tmp_path):
    tables = {"thrusters": {"thrust_n": 0.1}, "guidance": COARSE}
    last = fly(variant(tmp_path, **tables)).burns[4]
    cut = [{"kind": "thrusters_lost", "t_s": last.start_s + 0.3 * last.duration_s}]
    run = fly(variant(tmp_path, faults=cut, **tables))
    assert run.outcome == "keep_out_violated"
    assert "three burns in a row" in run.reason
    assert "avoidance burn" not in run.reason


# Navigation.


@pytest.mark.parametrize("range_max_m", [None, 0])
def test_the_filter_finds_its_way_from_the_wrong_side(tmp_path, range_max_m):
    tables = {"dispersions": {"c_sigma_m": [0.2, 0.2, 0.2, 150, 0.2, 0.2]}, "safety": NO_SPHERE}
    scenario = coasting(
        tmp_path, {"along_track_m": 80}, sensors={"range_max_m": range_max_m}, **tables
    )
    runs = [fly(scenario, case, rows=64) for case in range(12)]
    assert sum(run.trajectory.position_tan_m[0, 0] < 0 for run in runs) >= 2
    for run in runs:
        path = run.trajectory
        assert (path.error_tan_m[1:, 0] + path.position_tan_m[1:, 0])[0] * path.position_tan_m[
            1, 0
        ] > 0
        assert (np.abs(path.error_tan_m[-1]) < 4 * path.sigma_tan_m[-1]).all()


def test_a_filter_that_is_lost_says_so_and_claims_no_clearance(tmp_path):
    ground = Ground(draw_case(coasting(tmp_path, {"along_track_m": 800}, dispersions=None)), 4096)
    ground.parameters["relative_state"] *= -1
    in_process(ground)
    run = debrief(ground)
    lost, reset = (
        next(e.t_s for e in run.events if e.name == n) for n in ("NAVIGATION_LOST", "FILTER_RESET")
    )
    path = run.trajectory
    while_lost = (path.t_s >= lost) & (path.t_s <= reset)
    assert while_lost.sum() > 3
    assert not path.clearance_m[while_lost].any()
    assert np.abs(path.error_tan_m[-1]).max() < 1


@pytest.mark.parametrize(
    "sensors",
    [
        {"bearing_bias_deg": -0.25, "range_max_m": 0},
        {"range_bias": 0.03},
        {"gnss_outages_s": [[0, 1e9]], "bearing_sigma_deg": 0.01},
    ],
    ids=["camera_bias", "range_bias", "no_gnss"],
)
def test_the_clearance_and_the_sigma_hold_with_biases_and_without_gnss(tmp_path, sensors):
    far = {"chaser": {"delta_a_m": -600, "along_track_m": -18000}, "target": LOW}
    tables = {"guidance": COARSE | {"drift_orbits": None, "first_burn_s": 5000}, **far}
    errors = {"c_sigma_m": [40, 80, 80, 600, 80, 80]}
    scenario = variant(tmp_path, "dispersed", sensors=sensors, dispersions=errors, **tables)
    runs = [fly(scenario, case, audited=True) for case in range(12)]
    assert max(run.clearance_excess_m for run in runs) == 0
    assert np.mean([run.nav_within_3_sigma for run in runs]) > 0.98


# The audit and the explanations.


def test_the_range_if_lost_is_that_of_another_integrator(tmp_path):
    scenario = variant(tmp_path, "dispersed", guidance=COARSE)
    run = fly(scenario, rows=2, audited=True)
    path, horizon = run.trajectory, 3 * period(scenario)
    rows = [np.searchsorted(path.t_s, burn.end_s, "right") - 1 for burn in run.burns]
    coasts = [integrate(scenario, path.target_eci[k], path.chaser_eci[k], horizon) for k in rows]
    assert run.min_range_if_lost_m == pytest.approx(min(map(least_range, coasts)), abs=1e-4)


def test_the_audit_catches_a_flight_code_that_is_not_told_of_a_bias(tmp_path):
    scenario = coasting(
        tmp_path, {"delta_a_m": -60, "along_track_m": -900}, sensors={"range_bias": 0.2}
    )
    ground = Ground(draw_case(scenario), 200)
    ground.parameters["range_bias"] = 0
    in_process(ground)
    run = debrief(ground)
    path, horizon = run.trajectory, 3 * period(scenario)
    excess = max(
        path.clearance_m[k]
        - least_range(integrate(scenario, path.target_eci[k], path.chaser_eci[k], horizon))
        for k in range(0, len(path), 8)
    )
    assert 5 < excess - 1e-4 <= run.clearance_excess_m < 1.5 * excess
    assert run.nav_within_3_sigma < 0.7
    assert ["too high" in run.failed_audits[0], "3 sigma" in run.failed_audits[-1]] == [True, True]


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"thrusters": {"magnitude_sigma": 0.15}}, "thrusters"),
        (
            {"truth": {"forces": ["srp"]}, "sensors": {}, "onboard": {"force_sigma": 1.0}},
            "solar_pressure",
        ),
    ],
)
def test_a_veto_names_its_burn_and_its_cause_and_plan_sees_it_coming(tmp_path, tables, cause):
    """Sunlight has had no time to show before the first burn."""
    large = {"target": {"area_m2": 20}, "chaser": PAPERS_START | {"area_m2": 20}}
    scenario = variant(tmp_path, guidance=COARSE | {"first_burn_s": 100}, **large, **tables)
    plan, veto = sim.plan(scenario), fly(scenario).vetoes[0]
    assert max(veto.margins_m, key=veto.margins_m.get) == cause
    assert veto.predicted_range_m > 30 > veto.predicted_range_m - sum(veto.margins_m.values())
    assert any(f"{veto.burn} was vetoed" in note and " m for " in note for note in plan.notes)


def test_a_goal_that_no_burn_can_enter_safely_is_given_up_and_the_veto_named(tmp_path):
    scenario = hop(tmp_path, {"position_m": [33, 0, 0]}, safety={"keep_out_m": 30}, thrusters=WILD)
    plan, run = sim.plan(scenario), fly(scenario)
    assert (plan.expected_outcome, run.outcome, run.min_range_m > 30) == (
        "aborted",
        "aborted",
        True,
    )
    assert " was vetoed" in run.reason


@pytest.mark.parametrize(
    "first", [0, 100, *(pytest.param(k, marks=pytest.mark.slow) for k in range(200, 1000, 100))]
)
def test_drawn_missions_keep_every_rule(tmp_path, first):
    checked = [check(draw(tmp_path, seed)) for seed in range(first, first + 100)]
    assert [line for _, broken, _ in checked for line in broken] == []
    assert sum(share > 0 for *_, share in checked) <= 2
    outcomes = {run.outcome for run, *_ in checked}
    assert {"arrived", "aborted"} <= outcomes
    assert first or "missed" in outcomes  # It is too rare to be in every hundred.


def test_the_next_burns_vetting_is_not_claimed_for_the_coast_before_it(tmp_path):
    """In this draw, M4 is prepared in a hurry as soon as M3 has ended."""
    run, _, _ = check(draw(tmp_path, 957))
    assert run.burns[3].start_s - run.burns[2].end_s < 0.02 * period(run.flown)
    assert run.clearance_excess_m == 0


@pytest.mark.parametrize("begin", [243, 255, 267])
def test_skipped_ticks_leave_the_sigma_that_a_sensor_outage_does(tmp_path, begin):
    """Wherever between two updates they begin. After 2.3 orbits, no sigma is near a cusp."""
    end, tables = 13_500, {"safety": NO_SPHERE}
    chaser = {"delta_a_m": -40, "along_track_m": -3000}
    sigmas = []
    for ticks_end in (end - 50, begin):
        outage = {"kind": "sensor_outage", "sensor": "all", "t_s": begin, "duration_s": end - begin}
        scenario = coasting(tmp_path, chaser, faults=[outage], **tables)
        path = with_gap(scenario, begin, ticks_end, rows=8192).trajectory
        sigmas.append(path.sigma_tan_m[np.searchsorted(path.t_s, end - 10)])
    assert sigmas[0] == pytest.approx(sigmas[1], rel=0.02)


@pytest.mark.parametrize("anomaly", [0, 130, 180, 250])
def test_the_drag_allowed_for_is_that_of_the_path_under_j2(tmp_path, anomaly):
    air = {"density_kg_m3": 1e-12, "density_altitude_km": 260, "scale_height_km": 15}
    orbit = {"a_km": 6660, "e": 0.003, "i_deg": 172, "true_anomaly_deg": anomaly}
    scenario = variant(
        tmp_path,
        target=orbit | {"area_m2": 0.2},
        chaser={"along_track_m": -2500, "delta_a_m": 0, "area_m2": 0.26},
        guidance={"strategy": "coast", "step_s": 20},
        truth={"forces": ["j2", "drag"], **air},
        safety={"horizon_orbits": 6},
    )
    run = fly(scenario, rows=64, audited=True)
    assert run.trajectory.clearance_m.max() > 1000
    assert run.clearance_excess_m == 0


def test_a_point_that_was_never_reached_is_not_called_not_held(tmp_path):
    goal = {"position_m": [150, 0, 40], "hold_orbits": 1, "tolerance_m": 1e-3}
    run = fly(hop(tmp_path, goal, thrusters={"magnitude_sigma": 0.05}))
    assert run.max_hold_error_m > 100
    assert run.reason_kind == "position_missed"


def test_the_flight_code_judges_a_state_when_the_last_burn_is_over(tmp_path):
    """In this draw, the coast after a late retry leads back through the point at the right time."""
    run, broken, _ = check(draw(tmp_path, 121819))
    assert (run.reason_kind, broken) == ("position_missed", [])
    assert "ARRIVED" not in phases(run)


def test_a_moving_state_is_declared_met_after_a_long_last_burn(tmp_path):
    goal = {"velocity_m_s": [0, 0.3, 0], "true_anomaly_deg": 60, "tolerance_m": 1}
    # The plan ends its last burn on time. An error in the first makes that one longer.
    faults = [{"kind": "overburn", "burn": "M1", "factor": 0.9}]
    run = fly(hop(tmp_path, goal, thrusters={"thrust_n": 1}, faults=faults))
    assert 0.3 * (run.burns[-1].end_s - run.arrival_s) > 1  # how far the goal has moved by then
    assert (run.outcome, phases(run)[-1]) == ("arrived", "ARRIVED")
