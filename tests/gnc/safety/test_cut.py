"""The proved range of a burn that stops part way, against flying many fractions of it."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import sim
from sim.results.plan import make_plan
from sim.setup.start import initial_states
from tests.gnc.twobody import axes_of
from tests.missions.flying import fly, integrate, least_range, period, variant


def least_over_fractions(scenario, target, chaser, kick):
    """The least range over a grid of fractions, and then by Brent's method around its lowest.

    A path that sweeps through the target makes a dip far narrower than any grid. The squared range
    is a parabola there.
    """
    horizon = scenario.safety.horizon_orbits * period(scenario)

    def squared_range(fraction):
        return least_range(integrate(scenario, target, chaser + fraction * kick, horizon)) ** 2

    fractions = np.linspace(0, 1, 9)
    found = [squared_range(fraction) for fraction in fractions]
    k = np.argmin(found)
    around = fractions[max(k - 1, 0)], fractions[min(k + 1, 8)]
    search = minimize_scalar(squared_range, bounds=around, options={"xatol": 1e-4, "maxiter": 14})
    return np.sqrt(min(search.fun, *found))


def least_if_cut(scenario, plan):
    """For each burn, the least range if it stops at any fraction."""
    (target, chaser), t = map(np.array, initial_states(scenario)), 0.0
    for burn in plan.burns:
        if burn.t_s > t:
            state = integrate(scenario, target, chaser, burn.t_s - t)(burn.t_s - t)
            target, chaser, t = state[:6], state[:6] + state[6:], burn.t_s
        kick = np.r_[0, 0, 0, burn.dv_tan_m_s @ axes_of("tan", chaser[:3], chaser[3:])]
        yield least_over_fractions(scenario, target, chaser, kick)
        chaser = chaser + kick


@pytest.mark.parametrize(
    "seed", [0, 1, 2, *(pytest.param(k, marks=pytest.mark.slow) for k in range(3, 12))]
)
def test_the_bound_is_true_and_tight_on_drawn_plans(tmp_path, seed):
    rng = np.random.default_rng(seed)
    e = rng.choice([0, rng.uniform(0, 0.7)])
    scenario = variant(
        tmp_path,
        target={"a_km": 7500 / (1 - e), "e": e, "true_anomaly_deg": rng.uniform(0, 360)},
        chaser={"delta_a_m": -rng.uniform(100, 400), "along_track_m": -rng.uniform(2000, 9000)},
        goal={"true_anomaly_deg": rng.uniform(0, 360), "revolution": 2},
        guidance={"strategy": "optimal", "drift_orbits": None},
        safety={"horizon_orbits": 1.5, "keep_out_m": 0},
        truth={"forces": ["j2"] * (seed % 2)},
    )
    plan = make_plan(scenario)
    for burn, least in zip(plan.burns, least_if_cut(scenario, plan), strict=True):
        assert 0.95 * least - 1 < burn.min_range_if_cut_m <= least


def test_a_plan_says_what_thrusters_lost_within_its_last_burn_can_do(tmp_path):
    tables = {"thrusters": {"thrust_n": 0.1}, "guidance": {"step_s": 10}}
    plan, last = sim.plan(variant(tmp_path, **tables)), fly(variant(tmp_path, **tables)).burns[4]
    assert (plan.safe, plan.safe_if_cut) == (True, False)
    ranges = [
        fly(variant(tmp_path, faults=[{"kind": "thrusters_lost", "t_s": t}], **tables)).min_range_m
        for t in np.linspace(last.start_s, last.end_s, 21)
    ]
    assert (
        plan.burns[4].min_range_if_cut_m <= min(ranges) < plan.burns[4].min_range_if_cut_m + 2 < 30
    )


def test_with_cut_burns_such_a_plan_is_unsafe_and_its_burn_is_vetoed(tmp_path):
    scenario = variant(tmp_path, safety={"cut_burns": True}, guidance={"step_s": 10})
    plan, run = sim.plan(scenario), fly(scenario)
    assert (plan.safe, plan.expected_outcome, run.outcome) == (False, "arrived", "arrived")
    veto = run.vetoes[0]
    assert (veto.burn, max(veto.margins_m, key=veto.margins_m.get)) == ("M5", "cut_burn")
    assert "REPLANNED" in {event.name for event in run.events if event.t_s >= veto.t_s}


def test_with_cut_burns_and_a_free_design_the_first_plan_is_safe(tmp_path):
    free = {"step_s": 10, "drift_orbits": None}
    plan = sim.plan(variant(tmp_path, safety={"cut_burns": True}, guidance=free))
    assert (plan.safe, plan.safe_if_cut, plan.expected_outcome) == (True, True, "arrived")


@pytest.mark.parametrize("base", ["pn_e00", "pn_e05", "dispersed"])
def test_optimal_finds_a_plan_that_survives_the_loss_of_its_thrusters_in_any_burn(tmp_path, base):
    tables = {
        "guidance": {"strategy": "optimal", "drift_orbits": None, "step_s": 20},
        "goal": {"revolution": 3},
        "safety": {"cut_burns": True},
        "thrusters": {"thrust_n": 0.2},
    }
    scenario = variant(tmp_path, base, **tables)
    plan, run = make_plan(scenario), fly(scenario)
    assert (plan.safe, plan.safe_if_cut, run.outcome) == (True, True, "arrived")
    for burn in run.burns:
        for share in (0.25, 0.6):
            fault = {"kind": "thrusters_lost", "t_s": burn.start_s + share * burn.duration_s}
            assert fly(variant(tmp_path, base, faults=[fault], **tables)).min_range_m > 30
