"""The five-burn plan against Tables 2 to 4 of Peters and Noomen, and how it picks its phasing."""

import math

import numpy as np
import pytest

import sim
from tests.missions.flying import fly, variant

# One column for each of e = 0, 0.1, ... 0.5.
TABLE_2 = {
    "c4_at_m2_m": (-1609.9, -1604.9, -1593.8, -1575.7, -1548.6, -1508.4),
    "c4_at_m4_m": (-331.5, -345.7, -364.4, -388.3, -418.8, -460.3),
    "c4_at_m5_m": (-166.6, -175.8, -186.9, -199.5, -213.7, -233.2),
    "coelliptic_delta_a_m": (-50.0, -51.2, -53.2, -56.0, -59.8, -65.2),
    "transfer_delta_a_m": (-75.0, -75.6, -76.6, -78.0, -79.9, -82.6),
    "max_drift_orbits": (2, 2, 2, 2, 1, 1),
    "min_drift_orbits": (2, 2, 2, 2, 2, 2),
}
TABLE_3_HOURS = (
    (0.167, 0.167, 0.167, 0.167, 0.167, 0.167),
    (2.309, 2.309, 2.306, 2.301, 2.294, 2.286),
    (5.952, 5.954, 5.901, 5.800, 5.664, 5.501),
    (10.880, 10.879, 10.877, 10.872, 10.865, 10.857),
    (12.380, 12.379, 12.363, 12.335, 12.294, 12.230),
)
TABLE_4_MM_S = (
    (5.09, 4.73, 4.28, 3.77, 3.21, 2.59),
    (1.46, 1.99, 3.02, 4.73, 7.45, 11.73),
    (20.36, 19.26, 19.18, 20.04, 21.77, 24.31),
    (3.63, 3.30, 2.54, 1.09, 1.45, 5.80),
    (10.18, 9.44, 8.87, 8.59, 8.92, 10.46),
)
FREE = {"drift_orbits": None}


@pytest.mark.parametrize("column", range(6))
def test_the_plan_reproduces_the_tables(column):
    plan = sim.plan(f"pn_e0{column}")
    for name, row in TABLE_2.items():
        assert getattr(plan.drift, name) == pytest.approx(row[column], abs=0.1), name
    assert [burn.name for burn in plan.burns] == ["M1", "M2", "M3", "M4", "M5"]
    for burn, hours, sizes in zip(plan.burns, TABLE_3_HOURS, TABLE_4_MM_S, strict=True):
        assert burn.t_s / 3600 == pytest.approx(hours[column], abs=0.002)
        wanted = [0, sizes[column], 0] if burn.name == "M3" else [sizes[column], 0, 0]
        assert 1e3 * np.abs(burn.dv_tan_m_s) == pytest.approx(wanted, abs=0.02)
    assert plan.safe


@pytest.mark.parametrize(
    ("name", "ranges"),
    [
        ("pn_e00", (100.0, 87.0, 85.6, 95.4, 61.7, 83.3)),
        ("pn_e03", (102.0, 61.4, 66.3, 82.3, 66.5, 92.9)),
        ("pn_e05", (109.0, 112.6, 61.6, 69.3, 86.2, 94.3)),
    ],
)
def test_the_ranges_if_missed_are_just_under_the_linear_models(name, ranges):
    plan = sim.plan(name)
    bounds = [*(burn.min_range_if_missed_m for burn in plan.burns), plan.final_min_range_m]
    for bound, linear in zip(bounds, ranges, strict=True):
        assert linear - 0.5 < bound < linear + 0.05


def test_the_drift_orbits_are_chosen_within_the_bounds(tmp_path):
    chaser = {"delta_a_m": -100, "along_track_m": -8000}
    plan = sim.plan(variant(tmp_path, guidance=FREE, chaser=chaser))
    assert 2 < plan.drift.min_drift_orbits == plan.drift.drift_orbits < plan.drift.max_drift_orbits
    assert plan.notes == ()
    assert plan.total_dv_m_s == pytest.approx(38.23e-3, abs=0.1e-3)


@pytest.mark.parametrize("name", ["pn_e04", "pn_e05"])
def test_where_no_whole_number_fits_the_cheapest_is_taken_and_said(tmp_path, name):
    plan = sim.plan(variant(tmp_path, name, guidance=FREE))
    fixed = [sim.plan(variant(tmp_path, name, guidance={"drift_orbits": n})) for n in (1, 2, 3)]
    assert plan.total_dv_m_s == min(other.total_dv_m_s for other in fixed if other.safe)
    assert "No whole number" in plan.notes[0]


def test_a_cheaper_plan_that_is_unsafe_gives_way_to_a_safe_one(tmp_path):
    passed_over = 0
    for along in range(-1500, -2600, -100):
        chaser = {"delta_a_m": -100, "along_track_m": along}
        common = {"chaser": chaser, "safety": {"keep_out_m": 55}}
        plan = sim.plan(variant(tmp_path, "pn_e04", guidance=FREE, **common))
        fixed = [
            sim.plan(variant(tmp_path, "pn_e04", guidance={"drift_orbits": n}, **common))
            for n in range(1, 7)
        ]
        if safe := [other.total_dv_m_s for other in fixed if other.safe]:
            assert plan.safe
            assert plan.total_dv_m_s == pytest.approx(min(safe), rel=1e-3)
            passed_over += min(other.total_dv_m_s for other in fixed) < 0.99 * min(safe)
    assert passed_over


@pytest.mark.parametrize("side", [-1, 1])
def test_a_start_that_is_too_close_gets_another_plan(tmp_path, side):
    chaser = {"delta_a_m": side * 100, "along_track_m": side * 300}
    scenario = variant(tmp_path, guidance=FREE, chaser=chaser)
    plan, run = sim.plan(scenario), fly(scenario, audited=True)
    assert (plan.safe, plan.drift, run.outcome, run.failed_audits) == (True, None, "arrived", ())
    assert "too close" in plan.notes[0]


def test_a_start_that_drifts_away_is_refused(tmp_path):
    with pytest.raises(sim.Infeasible, match=r"drifting away.*below and behind"):
        sim.plan(variant(tmp_path, chaser={"delta_a_m": 100, "along_track_m": -2000}))


def test_m3_is_spread_under_the_burn_limit_at_no_cost(tmp_path):
    plan = sim.plan(variant(tmp_path, guidance={"max_burn_m_s": 0.012}))
    assert [burn.name for burn in plan.burns] == ["M1", "M2", "M3", "M3.2", "M4", "M5"]
    assert max(math.hypot(*burn.dv_tan_m_s) for burn in plan.burns) <= 0.012
    assert plan.total_dv_m_s == pytest.approx(38.23e-3, abs=0.02e-3)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"goal": {"amplitude_ratio": 0}}, "singular|amplitude_ratio"),
        ({"target": {"e": 0}, "goal": {"phase_deg": 90}}, "singular"),
        ({"guidance": {"step_s": 0.001}}, "step_s.*limit of 30,000,000"),
        ({"chaser": {"c_m": [0, 9e6, 0, 0, 0, 0]}}, "chaser"),
    ],
)
def test_a_scenario_that_cannot_be_flown_names_its_cause(tmp_path, tables, cause):
    with pytest.raises(sim.ScenarioError, match=cause):
        sim.plan(variant(tmp_path, **tables))
