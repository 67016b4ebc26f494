"""Closed loops with perfect sensors and thrusters, judged by an independent integration."""

import math

import numpy as np
import pytest

import sim
from tests.gnc.twobody import axes_of, integrals
from tests.missions.flying import ORBITS, far_approach, fly, period, refly, variant

POINT = np.array([-80, -43.3, -25])


def position(run, frame="tan"):
    target, chaser = refly(run)
    return axes_of(frame, target[:3], target[3:]) @ (chaser - target)[:3]


def anomaly_deg(run):
    target = refly(run)[0]
    _, vector, h = integrals(target[:3], target[3:], run.scenario.body.mu_m3_s2)
    sine = np.cross(vector, target[:3]) @ h / np.linalg.norm(h)
    return math.degrees(math.atan2(sine, vector @ target[:3]))


@pytest.mark.parametrize("name", [*(f"pn_e0{k}" for k in range(6)), "proba3"])
def test_the_examples_arrive_with_the_planned_burns_alone(name):
    run, plan = fly(sim.load(name)), sim.plan(name)
    assert run.outcome == "arrived"
    assert np.linalg.norm(position(run) - run.scenario.goal.point_m) < 0.05
    assert [burn.name for burn in run.burns] == [burn.name for burn in plan.burns]
    assert run.total_dv_m_s == pytest.approx(plan.total_dv_m_s, rel=1e-6)


@pytest.mark.parametrize(("forces", "miss", "slip"), [([], 0.05, 1e-4), (["j2"], 0.5, 0.3)])
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("name", ORBITS)
def test_arrival_from_25_km_in_every_kind_of_orbit(tmp_path, name, side, forces, miss, slip):
    scenario = far_approach(tmp_path, name, side, forces)
    run = fly(scenario)
    assert run.outcome == "arrived"
    assert run.miss_m < miss
    assert position(run) - POINT == pytest.approx(run.miss_vector_m, abs=0.01)
    assert run.min_range_m > 30
    if scenario.target.e > 0.1:
        assert anomaly_deg(run) == pytest.approx(130, abs=slip)


@pytest.mark.parametrize("seed", range(40))
def test_random_starts_and_goals(tmp_path, seed):
    rng = np.random.default_rng(seed)
    e, side = rng.choice([0, rng.uniform(0, 0.8)]), rng.choice([-1, 1])
    a_km, da = rng.uniform(6800, 20000) / (1 - e), side * rng.uniform(200, 600)
    c = da * np.array([1 + e * e, 2 * e, 0, 40, 0, 0])
    c += da * rng.normal(size=6) * [0.2 * (1 - e) ** 2, 0.2 * (1 - e) ** 2, 0.2, 0, 0.3, 0.3]
    angles = dict(
        zip(("raan_deg", "argp_deg", "true_anomaly_deg"), rng.uniform(0, 360, 3), strict=True)
    )
    goal = {
        "point_m": rng.uniform(50, 120, 3) * rng.choice([-1, 1], 3),
        "true_anomaly_deg": rng.uniform(0, 360),
        "delta_a_m": rng.choice([0, 10]),
        "amplitude_ratio": rng.uniform(0.7, 1.5),
        "phase_deg": rng.uniform(-5, 5),
    }
    scenario = variant(
        tmp_path,
        target={"a_km": a_km, "e": e, "i_deg": rng.uniform(0, 180), **angles},
        chaser={"c_m": c},
        goal=goal,
        guidance={"drift_orbits": None, "step_s": round(a_km / 500), "first_burn_s": 0},
        safety={"keep_out_m": 0},
    )
    run = fly(scenario)
    assert run.miss_m < 0.05
    if seed < 8:
        target, chaser = refly(run)
        mu = scenario.body.mu_m3_s2
        da = integrals(chaser[:3], chaser[3:], mu)[0] - integrals(target[:3], target[3:], mu)[0]
        assert da == pytest.approx(goal["delta_a_m"], abs=0.01)


@pytest.mark.parametrize("step", [0.25, 7, 120])
def test_the_step_does_not_limit_accuracy(tmp_path, step):
    assert fly(variant(tmp_path, guidance={"step_s": step})).miss_m < 0.005


@pytest.mark.parametrize(
    ("name", "burns"),
    [
        ("oop_proba3_1", [(2.5085, -0.6975), (3.7747, 0.1629)]),
        ("oop_proba3_2", [(2.7773, -0.5323)]),
        ("oop_gto_1", [(2.3902, 3.1060), (3.8930, -3.1668)]),
        ("oop_gto_2", [(1.8924, 7.8311), (3.0, -0.9261)]),
    ],
)
def test_the_out_of_plane_examples(name, burns):
    planned = [(math.radians(b.true_anomaly_deg), b.dv_tan_m_s[1]) for b in sim.plan(name).burns]
    assert np.array(planned) == pytest.approx(np.array(burns), abs=1e-4)
    run = fly(sim.load(name))
    assert run.outcome == "arrived"
    assert position(run)[1] == pytest.approx(run.scenario.goal.position_m[1], abs=0.05)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("n_impulse_1", 0.05366),
        ("n_impulse_2", 15.451),
        ("n_impulse_3", 16.828),
        ("cotangential", None),
        ("galileo", None),
    ],
)
def test_far_transfers_reach_their_orbit(name, total):
    scenario = sim.load(name)
    run, plan, mu = fly(scenario), sim.plan(name), scenario.body.mu_m3_s2
    chaser = refly(run)[1]
    a, vector, _ = integrals(chaser[:3], chaser[3:], mu)
    goal = {k: getattr(scenario.goal, k) for k in ("a_m", "e")}
    goal = {k: getattr(scenario.target, k) if v is None else v for k, v in goal.items()}
    assert run.outcome == "arrived"
    assert a == pytest.approx(goal["a_m"], abs=10)
    assert np.linalg.norm(vector) == pytest.approx(goal["e"], abs=1e-6)
    assert run.total_dv_m_s == pytest.approx(plan.total_dv_m_s, rel=1e-3)
    if total:
        assert run.total_dv_m_s == pytest.approx(total, rel=1e-3)


def test_orbits_in_different_planes_have_no_cotangential_transfer():
    with pytest.raises(sim.Infeasible, match="not coplanar"):
        sim.plan(sim.load("galileo", ["goal.i_deg=12"]))


def test_a_cotangential_burn_cannot_be_split():
    with pytest.raises(sim.Infeasible, match="max_burn_m_s"):
        sim.plan(sim.load("cotangential", ["guidance.max_burn_m_s=100"]))


@pytest.mark.parametrize(("column", "least"), [(0, 28.8), (1, 29.3), (3, 31.1), (5, 36.8)])
def test_the_optimal_plan_proves_its_fuel_and_arrives(tmp_path, column, least):
    tables = {"guidance": {"strategy": "optimal"}, "goal": {"revolution": 3}}
    free = sim.plan(variant(tmp_path, f"pn_e0{column}", safety={"keep_out_m": 0}, **tables))
    assert 1e3 * free.total_dv_m_s == pytest.approx(least, abs=0.05)
    assert free.lower_bound_dv_m_s <= free.total_dv_m_s < 1.001 * free.lower_bound_dv_m_s
    assert len(free.burns) <= 6
    scenario = variant(tmp_path, f"pn_e0{column}", **tables)
    safe, run = sim.plan(scenario), fly(scenario)
    assert safe.safe
    assert safe.total_dv_m_s < sim.plan(f"pn_e0{column}").total_dv_m_s
    assert safe.safety_cost_dv_m_s == pytest.approx(safe.total_dv_m_s - free.total_dv_m_s, abs=1e-5)
    assert np.linalg.norm(position(run) - POINT) < 0.05


@pytest.mark.parametrize("frame", ["tan", "lvlh", "rtn"])
def test_a_state_goal_is_met_in_its_frame_outside_the_forbidden_times(tmp_path, frame):
    goal = {"kind": "state", "frame": frame, "position_m": [300, -150, 80]}
    scenario = variant(
        tmp_path,
        goal={**goal, "true_anomaly_deg": 100, "revolution": 2},
        guidance={"strategy": "optimal", "forbidden_s": [[0, 9000], [20000, 30000]]},
        safety={"keep_out_m": 0},
    )
    run = fly(scenario)
    assert position(run, frame) == pytest.approx(goal["position_m"], abs=0.05)
    assert all(9000 <= b.t_s <= 20000 or 30000 <= b.t_s <= run.arrival_s for b in run.burns)


@pytest.mark.parametrize("family", ["eccentricity", "anomaly"])
def test_a_formation_is_acquired_and_held(tmp_path, family):
    scenario = variant(tmp_path, "formation", goal={"family": family}, guidance={"step_s": 10})
    run = fly(scenario)
    ranges = {"eccentricity": (933, 1084), "anomaly": (959, 1061)}[family]
    assert sim.plan(scenario).formation_range_m == pytest.approx(ranges, abs=1)
    assert (run.min_range_after_arrival_m, run.max_range_after_arrival_m) == pytest.approx(
        ranges, abs=1
    )
    assert [held.miss_m < 0.05 for held in run.held_orbits] == [True, True]
    assert run.duration_s == pytest.approx(run.arrival_s + 2 * period(scenario), abs=30)
