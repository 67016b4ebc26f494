"""The guaranteed range against the least range of an independent integration."""

import numpy as np
import pytest

import sim
from sim.setup.start import initial_states
from tests.gnc.twobody import axes_of
from tests.missions.flying import integrate, least_range, period, variant

COAST = {"guidance": {"strategy": "coast"}, "safety": {"keep_out_m": 0, "horizon_orbits": 2}}


def random_target(rng):
    e = rng.choice([0, rng.uniform(0, 0.3), rng.uniform(0.3, 0.95)])
    periapsis = rng.choice([6700, rng.uniform(6700, 42000)])
    angles = {"argp_deg": rng.uniform(0, 360), "true_anomaly_deg": rng.uniform(0, 360)}
    return {"a_km": periapsis / (1 - e), "e": e, "i_deg": rng.uniform(0, 180), **angles}


def bound_and_truth(scenario):
    duration = scenario.safety.horizon_orbits * period(scenario)
    truth = least_range(integrate(scenario, *initial_states(scenario), duration))
    return sim.plan(scenario).final_min_range_m, truth


@pytest.mark.parametrize("forces", [[], ["j2"]])
@pytest.mark.parametrize("seed", range(15))
def test_the_bound_is_true_and_tight_on_random_coasts(tmp_path, seed, forces):
    rng = np.random.default_rng(seed)
    target = random_target(rng)
    c = rng.normal(size=6) * rng.choice([30, 1000]) * (1 - target["e"]) ** 2
    scenario = variant(
        tmp_path, target=target, chaser={"c_m": c}, truth={"forces": forces}, **COAST
    )
    bound, truth = bound_and_truth(scenario)
    assert 0.98 * truth - 0.5 <= bound <= truth


@pytest.mark.parametrize("forces", [[], ["j2"]])
@pytest.mark.parametrize("seed", range(15))
def test_a_brief_pass_is_caught(tmp_path, seed, forces):
    """The start is found by flying back from a pass a few metres away, over in seconds."""
    rng = np.random.default_rng(100 + seed)
    tables = {"target": random_target(rng), "truth": {"forces": forces}, **COAST}
    scenario = variant(tmp_path, **tables)
    target, when = initial_states(scenario)[0], rng.uniform(0.1, 1.9) * period(scenario)
    there = integrate(scenario, target, target + 1e-3, when)(when)[:6]
    speed = 300 * (1 - scenario.target.e) * 2 * np.pi / period(scenario)
    passing = np.r_[rng.normal(size=3) * 3, rng.normal(size=3) * speed]
    back = integrate(scenario, there, there + passing, -when)(-when)[6:]
    axes, spin = axes_of("rtn", target[:3], target[3:]), np.cross(target[:3], target[3:])
    rate = back[3:] - np.cross(spin / (target[:3] @ target[:3]), back[:3])
    chaser = {"frame": "rtn", "position_m": axes @ back[:3], "velocity_m_s": axes @ rate}
    bound, truth = bound_and_truth(variant(tmp_path, chaser=chaser, **tables))
    assert truth < 15
    assert 0.98 * truth - 0.5 <= bound <= truth


def test_the_bound_holds_between_unrelated_orbits(tmp_path):
    chaser = {"a_km": 13000, "e": 0.25, "i_deg": 120, "true_anomaly_deg": 200}
    bound, truth = bound_and_truth(variant(tmp_path, chaser=chaser, **COAST))
    assert 0.98 * truth <= bound <= truth


def test_a_plan_is_unsafe_if_only_a_long_arc_between_burns_is(tmp_path):
    """With a very short horizon, no coast after a missed burn reaches the pass at the target."""
    chaser = {"delta_a_m": -10, "along_track_m": -200}
    goal = {"kind": "state", "position_m": [0, 40, 0], "true_anomaly_deg": 50, "revolution": 5}
    guidance = {"strategy": "out_of_plane", "first_burn_s": 60000}
    safety = {"horizon_orbits": 0.01}
    plan = sim.plan(variant(tmp_path, chaser=chaser, goal=goal, guidance=guidance, safety=safety))
    assert min(plan.final_min_range_m, *(b.min_range_if_missed_m for b in plan.burns)) > 30
    assert not plan.safe
