import math

import numpy as np
import pytest
from scipy import stats

from sim.execution.ground import Ground
from sim.scenario import ScenarioError, load
from sim.setup.case import draw_case, draw_values

VARY = (
    'dispersions.vary=[{key="thrusters.thrust_n", law="uniform", low=0.5, high=2},'
    '{key="target.i_deg", law="normal", sigma=3},'
    '{key="goal.point_m[0]", law="normal", mean=-90, sigma=2}]'
)
SWEEP = 'dispersions.sweep={key="target.e", values=[0.1, 0.2, 0.4]}'
FAULTS = (
    'faults=[{kind="missed_burn", burn="M4", probability=0.3}, {kind="overburn", burn="M1"},'
    '{kind="sensor_outage", probability=0.3}]'
)


@pytest.fixture(scope="module")
def scenario():
    return load("dispersed", [VARY, SWEEP, FAULTS])


def test_the_draws_have_the_stated_laws_and_are_independent(scenario):
    rows = [draw_values(scenario, 7, case) for case in range(1500)]
    drawn = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    laws = {
        "thrusters.thrust_n": stats.uniform(0.5, 1.5),
        "target.i_deg": stats.norm(50, 3),
        "goal.point_m[0]": stats.norm(-90, 2),
        **{f"c{k}_offset_m": stats.norm(0, 50 if k == 4 else 5) for k in range(1, 7)},
    }
    chances = ["fault0_missed_burn", "fault2_sensor_outage"]
    assert set(drawn) == {*laws, *chances, "target.e"}
    for name, law in laws.items():
        assert stats.kstest(drawn[name], law.cdf).pvalue > 1e-3, name
    for name in chances:
        assert stats.binomtest(int(drawn[name].sum()), 1500, 0.3).pvalue > 1e-3
    assert drawn["target.e"].tolist() == [0.1, 0.2, 0.4] * 500
    assert np.abs(np.corrcoef(list(drawn.values())) - np.eye(len(drawn))).max() < 0.1


def test_what_is_drawn_is_what_is_flown(scenario):
    for number in range(12):
        case = draw_case(scenario, 3, number)
        values, flown = case.values, case.scenario
        assert values == draw_values(scenario, 3, number)
        assert flown.thrusters.thrust_n == values["thrusters.thrust_n"]
        assert flown.target.i_rad == pytest.approx(math.radians(values["target.i_deg"]))
        assert (flown.target.e, flown.goal.point_m[0]) == (
            values["target.e"],
            values["goal.point_m[0]"],
        )
        assert case.c_offset_m == tuple(values[f"c{k}_offset_m"] for k in range(1, 7))
        happen = (values["fault0_missed_burn"], True, values["fault2_sensor_outage"])
        assert case.faults == tuple(f for f, on in zip(flown.faults, happen, strict=True) if on)
        assert case.nominal is scenario
        ground = Ground(case, 0)
        assert ground.world["thrusters"]["thrust_n"] == values["thrusters.thrust_n"]
        assert ground.parameters["acceleration_m_s2"] == values["thrusters.thrust_n"] / 200


def test_a_varied_sigma_governs_its_own_draw():
    scenario = load(
        "dispersed", ['dispersions.sweep={key="dispersions.c_sigma_m[3]", values=[0, 500]}']
    )
    for number in (0, 1):
        assert draw_values(scenario, 0, number) == draw_case(scenario, 0, number).values
    wide, usual = draw_case(scenario, 0, 1), draw_case(load("dispersed"), 0, 1)
    assert wide.c_offset_m[3] == pytest.approx(10 * usual.c_offset_m[3])
    assert draw_case(scenario, 0, 0).c_offset_m[3] == 0.0


def test_the_flight_code_is_told_neither_the_offset_nor_the_faults():
    scenario = load("dispersed", [FAULTS])
    grounds = [Ground(draw_case(scenario, 0, number), 0) for number in range(6)]
    assert len({ground.parameters.tobytes() for ground in grounds}) == 1
    assert len({ground.initial_states[1].tobytes() for ground in grounds}) == 6


def test_adding_a_dispersion_changes_no_other_draw(scenario):
    fewer = draw_values(load("dispersed"), 5, 9)
    assert fewer.items() < draw_values(scenario, 5, 9).items()


def test_no_two_pairs_of_seed_and_case_share_their_draws():
    scenario = load("dispersed")
    pairs = [(seed, case) for seed in (0, 1, 11, 2**70) for case in (0, 1, 11, 111)]
    assert len({draw_case(scenario, *pair).c_offset_m for pair in pairs}) == len(pairs)
    assert draw_case(scenario, np.int64(1), np.int64(11)) == draw_case(scenario, 1, 11)


def test_a_draw_that_makes_no_scenario_is_refused_by_name_and_can_still_be_seen():
    scenario = load("dispersed", ['dispersions.vary=[{key="target.e", law="normal", sigma=50}]'])
    with pytest.raises(ScenarioError, match=r"seed 0, case 2.*target\.e"):
        draw_case(scenario, 0, 2)
    assert not 0 <= draw_values(scenario, 0, 2)["target.e"] < 1


def test_a_negative_seed_or_case_is_refused():
    with pytest.raises(ValueError, match="negative"):
        draw_case(load("dispersed"), 0, -1)
