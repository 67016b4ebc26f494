"""Whole missions: every leg keeps its limit, by a judge that shares no code with the product."""

import itertools
import math

import numpy as np
import pytest

import sim
from tests.missions.flying import fly, integrate, period, variant
from tests.missions.paths import needed_m_s, off_line, places, rows_of, unit
from tests.missions.whole import BUILT_IN, draw_tables, fuel_shares, load

STATION = {"a_km": 6778, "e": 0.0, "i_deg": 51.6}
RATE = math.sqrt(398600.4418 / 6778**3)
NOISE = {
    "sensors": {"bearing_sigma_deg": 0.03, "range_sigma": 0.002, "gnss_position_sigma_m": 10},
    "thrusters": {"thrust_n": 4, "min_impulse_n_s": 0.02, "magnitude_sigma": 0.01},
}


def mission(folder, start, *legs, frame="lvlh", **tables):
    chaser = {"frame": frame, "position_m": start}
    return load(folder, {"target": STATION, "chaser": chaser, "legs": legs, **tables})


def check_paths(run):
    """The stated errors are the true ones, and every row is inside its corridor."""
    for leg, given in zip(run.legs, run.flown.legs, strict=True):
        if leg.kind not in ("hold", "approach"):
            continue
        found = places(run, given.frame, rows_of(run, leg))
        errors, share = off_line(found, leg.path.from_m, given.position_m or leg.path.from_m)
        # The product's Sun is within 0.02° of ERFA's.
        slack = 1e-6 + 4e-4 * np.linalg.norm(found, axis=1).max() * (given.frame == "sun")
        assert errors.max() <= leg.max_error_m + slack
        assert np.all(errors <= np.interp(share, [0, 1], leg.path.widths_m) + slack)
        assert math.dist(found[-1], leg.path.to_m) <= leg.path.widths_m[1] + slack


@pytest.mark.parametrize("name", sorted(set(BUILT_IN) - {"damico"}))
def test_a_built_in_mission_keeps_every_limit_for_the_fuel_that_its_paths_need(name):
    run = fly(sim.load(name), 1, rows=4096, audited=True)
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    assert run.legs[0].start_s == 0.0
    assert all(a.end_s == b.start_s for a, b in itertools.pairwise(run.legs))
    assert sum(leg.dv_m_s for leg in run.legs) == pytest.approx(run.total_dv_m_s)
    planned = [burn.name for burn in run.burns if burn.name[0] == "M"]
    assert len(set(planned)) == len(planned)
    check_paths(run)
    assert all(over <= 1.0 for *_, over in fuel_shares(run))


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6, 10, 1127])
def test_a_drawn_mission_arrives_in_any_orbit_and_frame(tmp_path, seed):
    run = fly(load(tmp_path, draw_tables(seed)), rows=2048, audited=True)
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    check_paths(run)


@pytest.mark.slow
def test_no_drawn_mission_makes_a_false_claim(tmp_path):
    for seed in range(500, 560):
        run = fly(load(tmp_path, draw_tables(seed)), rows=2048, audited=True)
        assert (run.outcome == "keep_out_violated", run.failed_audits) == (False, ()), seed
        if run.outcome == "arrived":
            check_paths(run)


@pytest.mark.parametrize("noise", [{}, NOISE], ids=["ideal", "noisy"])
def test_a_hold_below_the_target_costs_three_n_squared_z(tmp_path, noise):
    hold = {"kind": "hold", "frame": "lvlh", "duration_s": 11000, "tolerance_m": 2}
    run = fly(mission(tmp_path, [0, 0, 250], hold, **noise), rows=1024)
    assert run.outcome == "arrived"
    assert needed_m_s(run, 0) == pytest.approx(3 * RATE**2 * 250 * 11000, rel=0.002)
    assert run.total_dv_m_s == pytest.approx(3 * RATE**2 * 250 * 11000, rel=0.02)


def test_a_hold_that_needs_nothing_does_not_chase_noise(tmp_path):
    hold = {"kind": "hold", "frame": "lvlh", "duration_s": 30000, "tolerance_m": 5}
    run = fly(mission(tmp_path, [-100, 0, 0], hold, **NOISE))
    assert run.outcome == "arrived"
    assert run.total_dv_m_s < 0.002


def test_no_pulse_is_under_the_minimum_impulse(tmp_path):
    line = {"kind": "approach", "frame": "lvlh", "position_m": [-20, 0, 0], "speed_m_s": 0.05}
    thrusters = {"thrust_n": 4, "min_impulse_n_s": 3}
    run = fly(mission(tmp_path, [-100, 0, 0], line, thrusters=thrusters))
    assert run.outcome == "arrived"
    assert not run.unfired_burns
    assert min(burn.size_m_s for burn in run.burns) >= 3 / 200


@pytest.mark.parametrize("thrust_n", [None, 4, 0.15])
@pytest.mark.parametrize(("start", "end"), [(-200, -15), (-15, -200)], ids=["in", "out"])
def test_an_approach_keeps_its_speed_and_brakes_in_time(tmp_path, thrust_n, start, end):
    line = {"kind": "approach", "frame": "lvlh", "position_m": [end, 0, 0], "speed_m_s": 0.1}
    line |= {"tolerance_m": 0.5, "corridor_deg": 3}
    run = fly(mission(tmp_path, [start, 0, 0], line, thrusters={"thrust_n": thrust_n}), rows=4096)
    assert run.outcome == "arrived"
    assert sorted(run.legs[0].path.widths_m) == pytest.approx(
        [0.5, 0.5 + 185 * math.tan(0.05236)], 1e-4
    )
    t, first = np.unique(run.trajectory.t_s, return_index=True)
    x = places(run, "lvlh", first)[:, 0]
    speed = np.diff(x) / np.diff(t) * np.sign(end - start)
    assert speed[np.abs(x[1:] + 107) < 30] == pytest.approx(0.1, rel=0.12)
    assert speed.max() < 0.115
    assert abs(speed[-1]) < 0.01
    assert run.min_range_m > 14.5
    check_paths(run)


@pytest.mark.parametrize(
    ("axis", "turn", "end"), [("y", 90, [0, 0, 50]), ([0, 0, -2], 450, [0, 50, 0])]
)
def test_a_fly_around_turns_by_the_right_hand_rule_on_time(tmp_path, axis, turn, end):
    arc = {"kind": "fly_around", "frame": "lvlh", "axis": axis, "angle_deg": turn}
    arc |= {"duration_s": 3000, "tolerance_m": 1}
    run = fly(mission(tmp_path, [-50, 0, 0], arc, **NOISE), rows=2048)
    found = places(run, "lvlh", rows_of(run, run.legs[0]))
    assert run.outcome == "arrived"
    assert math.dist(found[-1], end) < 1
    assert np.linalg.norm(found, axis=1) == pytest.approx(50, abs=1)
    swept = np.arccos(np.clip((unit(found[1:]) * unit(found[:-1])).sum(1), -1, 1)).sum()
    assert math.degrees(swept) == pytest.approx(turn, rel=0.05)
    assert run.legs[0].end_s == pytest.approx(3000, abs=130)  # The first escape is awaited.


def test_proba_3_holds_to_a_centimetre_with_perfect_sensors():
    tight = [f"legs[{k}].tolerance_m=0.01" for k in (0, 2, 4)]
    fixed = "truth.sun_direction=[0.94, -0.31, -0.13]"
    for sun in ([], [fixed]):
        run = fly(
            sim.load("proba3_formation", ["sensors=none", "dispersions=none", *tight, *sun]),
            rows=4096,
        )
        assert run.outcome == "arrived"
        assert run.max_hold_error_m < 0.01
    for leg in run.legs[::2]:
        errors = np.linalg.norm(places(run, "sun", rows_of(run, leg)) - [-150, 0, 0], axis=1)
        assert errors.max() < 0.01


def _relative_vectors(scenario, target, chaser):
    """a δe and a δi as D'Amico defines them, of osculating elements averaged over an orbit."""
    states, mu = (
        integrate(scenario, target, chaser, period(scenario))(
            np.linspace(0, period(scenario), 200, endpoint=False)
        ).T,
        scenario.body.mu_m3_s2,
    )
    found = []
    for state in (states[:, :6], states[:, :6] + states[:, 6:]):
        r, v = state[:, :3], state[:, 3:]
        h = np.cross(r, v)
        e, node = np.cross(v, h) / mu - unit(r), unit(np.cross([0, 0, 1], h))
        ex, ey = (e * node).sum(1), (e * np.cross(unit(h), node)).sum(1)
        found.append([ex, ey, np.arccos(unit(h)[:, 2]), np.arctan2(node[:, 1], node[:, 0])])
    difference = np.subtract(found[1], found[0]).mean(axis=1)
    return scenario.target.a_m * difference * [1, 1, 1, math.sin(scenario.target.i_rad)]


def test_d_amicos_formation_is_kept_for_the_fuel_that_j2_asks():
    scenario = sim.load("damico", ["legs[0].duration_s=259200"])
    run = fly(scenario, rows=64)
    assert run.outcome == "arrived"
    # Half an orbit's drift is 0.95 m, which the average over the next orbit takes in.
    for row in np.linspace(0, len(run.trajectory) - 1, 4).astype(int):
        found = _relative_vectors(
            scenario, run.trajectory.target_eci[row], run.trajectory.chaser_eci[row]
        )
        assert np.hypot(*(found - [86.8, 492.4, 192.8, 229.8]).reshape(2, 2).T).max() < 2 + 0.95
    n, i = math.tau / period(scenario), scenario.target.i_rad
    gamma = 0.5 * scenario.body.j2 * (scenario.body.radius_m / scenario.target.a_m) ** 2
    turning = 1.5 * gamma * abs(5 * math.cos(i) ** 2 - 1) * math.hypot(86.8, 492.4)
    apart = n * n * 259200 * (0.5 * turning + 3 * gamma * math.sin(i) ** 2 * 192.8)
    assert 0.7 * apart < run.total_dv_m_s < 1.1 * apart


def test_without_keeping_that_formation_is_missed():
    lost = 'faults=[{kind="thrusters_lost"}]'
    run = fly(sim.load("damico", ["legs[0].duration_s=30000", "thrusters.min_impulse_n_s=50"]))
    assert (run.outcome, run.reason_kind) == ("missed", "not_held")
    assert run.legs[0].max_error_m > 5
    assert fly(sim.load("damico", ["legs[0].duration_s=30000", lost])).outcome == "aborted"


def test_the_truth_sees_a_corridor_that_the_flight_code_believes_it_keeps(tmp_path):
    line = {"kind": "approach", "frame": "lvlh", "position_m": [-100, 0, 0], "speed_m_s": 0.1}
    tables = {"sensors": NOISE["sensors"] | {"bearing_bias_deg": 0.6}}
    tables["onboard"] = {"sensors": {"bearing_bias_deg": 0}}
    run = fly(mission(tmp_path, [-20, 0, 0], line | {"tolerance_m": 0.8}, **tables))
    assert run.outcome == "missed"
    assert run.phases[-1].name == "ARRIVED"
    assert run.legs[0].max_error_m == pytest.approx(100 * math.radians(0.6), abs=0.3)


def test_one_mission_chains_a_far_transfer_phasing_and_the_five_burns(tmp_path):
    safe = {"kind": "safe_orbit", "point_m": [-80, -43.3, -25], "true_anomaly_deg": 130}
    behind = {"kind": "state", "position_m": [-6000, 0, 200], "velocity_m_s": [0.34, 0, 0]}
    legs = [
        {"kind": "transfer", "guidance": {"strategy": "cotangential"}, "goal": {"a_km": 6773}},
        {"kind": "coast", "true_anomaly_deg": 0},
        {"kind": "transfer", "goal": behind | {"true_anomaly_deg": 90, "revolution": 4}},
        {"kind": "transfer", "goal": safe},
    ]
    chaser = {"a_km": 6728, "e": 0, "i_deg": 51.6, "true_anomaly_deg": -3}
    tables = {"target": STATION, "chaser": chaser, "safety": {"keep_out_m": 30}, "legs": legs}
    run = fly(load(tmp_path, tables), rows=2048)
    assert [leg.outcome for leg in run.legs] == ["arrived"] * 4
    orbit_s = period(run.flown)
    assert (run.legs[1].end_s + 2) % orbit_s < 4
    assert run.legs[2].duration_s == pytest.approx(4.25 * orbit_s, abs=4)
    assert math.dist(places(run, "tan", [-1])[0], safe["point_m"]) < 0.2
    assert [stretch.mode for stretch in run.safety_stretches] == ["passive"]


@pytest.mark.parametrize("frame", ["eci", "sun"])
def test_a_goal_alone_can_be_a_point_on_the_sky_that_is_held(tmp_path, frame):
    goal = {"kind": "state", "frame": frame, "position_m": [0, 300, 200], "hold_orbits": 1}
    goal |= {"true_anomaly_deg": 40, "revolution": 2}
    scenario = variant(tmp_path, goal=goal, guidance={"strategy": "optimal", "step_s": 5})
    run = fly(scenario, rows=512)
    held = run.trajectory.t_s >= run.arrival_s
    assert run.outcome == "arrived"
    assert np.linalg.norm(places(run, frame, held) - [0, 300, 200], axis=1).max() < 2


def test_sixty_four_legs_are_flown(tmp_path):
    legs = [
        {
            "kind": "approach",
            "frame": "lvlh",
            "position_m": [-60 + k % 4, 0, k % 8],
            "speed_m_s": 0.05,
        }
        if k % 2
        else {"kind": "hold", "duration_s": 20}
        for k in range(64)
    ]
    run = fly(mission(tmp_path, [-60, 0, 0], *legs))
    assert [leg.outcome for leg in run.legs] == ["arrived"] * 64


INWARD = {"kind": "approach", "frame": "lvlh", "position_m": [-20, 0, 0], "speed_m_s": 0.1}


def test_a_path_waits_for_the_first_burns_time_and_is_then_flown_whole(tmp_path):
    run = fly(mission(tmp_path, [-100, 0, 0], INWARD, guidance={"first_burn_s": 300}))
    assert (run.outcome, run.burns[0].start_s) == ("arrived", pytest.approx(300, abs=2))
    assert run.legs[0].end_s == pytest.approx(1100, abs=15)


def test_a_hold_that_may_not_fire_says_so(tmp_path):
    hold = {"kind": "hold", "duration_s": 1500, "guidance": {"forbidden_s": [[200, 1000]]}}
    run = fly(mission(tmp_path, [0, 0, 100], hold))
    assert run.reason_kind == "left_corridor"
    assert any("forbidden_s" in note and '"hold 1"' in note for note in run.notes)


@pytest.mark.parametrize(
    "leg",
    [
        INWARD | {"position_m": [100, 0, 0]},
        {"kind": "hold", "frame": "eci", "position_m": [-100, 0, 0], "duration_s": 600},
    ],
    ids=["through the target", "elsewhere"],
)
def test_a_path_that_does_not_fit_its_start_is_not_begun(tmp_path, leg):
    coast = {"kind": "coast", "duration_s": 100}
    run = fly(mission(tmp_path, [-100, 0, 0], coast, leg, safety={"keep_out_m": 10}))
    assert (run.reason_kind, run.legs[1].outcome) == ("cannot_join", "aborted")
    assert run.min_range_m > 90
