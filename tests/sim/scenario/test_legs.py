"""Reading [[legs]] and [[commands]]."""

import math

import pytest

import sim
from sim.scenario import ScenarioError, dumps
from sim.scenario.legs import leg_scenario
from sim.setup.case import draw_case
from sim.setup.upload import flight_parameters
from tests.missions.whole import BUILT_IN


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_mission_is_saved_as_it_was_read(tmp_path, name):
    scenario, path = sim.load(name), tmp_path / "saved.toml"
    path.write_text(dumps(scenario), "utf-8")
    assert sim.load(path) == scenario


def test_defaults_follow_from_the_other_legs():
    scenario = sim.load("atv", ["legs[1].name=none"])
    assert (scenario.legs[1].name, scenario.legs[1].frame) == ("hold 2", "lvlh")
    flown = [leg_scenario(scenario, leg) for leg in scenario.legs]
    assert flown[0].guidance.strategy == "optimal"
    assert [leg.safety.keep_out_m for leg in flown] == [200] * 5 + [6]
    assert [leg.safety.mode for leg in flown] == [None] + ["escape"] * 5


def test_set_and_dispersions_reach_a_legs_keys():
    vary = '{key="legs[5].speed_m_s", law="uniform", low=0.2, high=0.3}'
    more = '{key="legs[0].goal.position_m[0]", law="normal", sigma=10}'
    changes = ["legs[5].corridor_deg=45", "legs[5].safety.keep_out_m=5"]
    case = draw_case(sim.load("atv", [*changes, f"dispersions.vary=[{vary}, {more}]"]), 0, 3)
    legs = flight_parameters(case)[0]["legs"]
    assert 0.2 < legs[5]["speed_m_s"] == case.values["legs[5].speed_m_s"] < 0.3
    assert legs[0]["goal_state"][0] == case.values["legs[0].goal.position_m[0]"] != -3500
    assert legs[5]["corridor_slope"] == pytest.approx(math.tan(math.pi / 4))
    assert legs[5]["keep_out_m"] == 5


ARC = 'legs[6]={name="S41", kind="fly_around", duration_s=100, safety={keep_out_m=6}, '


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("legs[1].position_m=[-3400,0,0]", ('leg "S2"', '100 m from where leg "homing" ends')),
        ("legs[5].position_m=[11,0,0]", ('leg "final"', "passes 0 m from the target")),
        ("legs[5].position_m=[-5,0,0]", ('leg "final"', "inside its keep-out sphere of 6 m")),
        ("legs[5].position_m=[-249,0,0]", ('leg "final"', "no line to fly")),
        (
            'legs[6]={name="S41", kind="hold", duration_s=9}',
            ('leg "S41"', 'is 200 m, but where leg "final" ends is 11 m'),
        ),
        ('legs[0].goal={kind="orbit"}', ('leg "S2"', "needs a place to start from")),
        ("legs[0].goal.position_m=[-100,0,0]", ('leg "S2"', "is 200 m")),
        ("legs[5].position_m=[0,0,0]", ('leg "final"', "the target's centre")),
        ("legs[3].duration_s=24", ('leg "stop"', "at least 25", "step_s")),
        ("legs[5].guidance.max_burn_m_s=0.3", ('leg "final"', "at most 0.12", "max_burn_m_s")),
        ("legs[0].goal=none", ('leg "homing"', "goal", "is missing")),
        ("legs[0].duration_s=none", ('leg "homing"', "true_anomaly_deg")),
        ("legs[0].goal.true_anomaly_deg=10", ('leg "homing"', "give only one")),
        ("legs[0].guidance.strategy=drift", ('leg "homing"', "chooses its own time")),
        ("legs[0].guidance.step_s=5", ('leg "homing"', "the same for all legs")),
        ("legs[0].wait_for_go=true", ('leg "homing"', "no leg before it")),
        ("legs[1].duration_s=none", ('leg "S2"', "duration_s", "is missing")),
        ("legs[1].name=HOMING", ("legs[1].name", "another leg's")),
        ("legs[1].speed_m_s=1", ("legs[1].speed_m_s", 'does not go with kind = "hold"')),
        ("legs[5].speed_m_s=0", ("legs[5].speed_m_s", "more than 0")),
        ("legs[5].keep_out_m=3", ("legs[5].keep_out_m", "[legs.safety]")),
        (ARC + 'angle_deg=90, axis="x"}', ('leg "S41"', "no arc to fly")),
        (ARC + 'angle_deg=90, axis="w"}', ("legs[6].axis", '"-y"')),
        (ARC + "angle_deg=0}", ('leg "S41"', "must not be zero")),
        ("commands[0].leg=S9", ("commands[0].leg", "no leg is called")),
        ('goal={kind="formation", radius_m=500}', ("goal", "exclude each other")),
        ('requirements=[{leg="x", outcome="arrived", probability=0.9}]', ("no leg is called",)),
        ('requirements=[{metric="dv_m_s", below=1, probability=0.9}]', ("only a leg has",)),
    ],
)
def test_a_mission_that_cannot_be_flown_is_refused_by_its_leg(change, words):
    with pytest.raises(ScenarioError) as refusal:
        sim.load("atv", [change])
    assert all(word in str(refusal.value) for word in words), refusal.value


def test_the_sixty_fifth_leg_is_named():
    legs = ", ".join(f'{{name="c{k}", kind="coast", duration_s=1}}' for k in range(1, 66))
    with pytest.raises(ScenarioError, match=r'legs\[64\] \(leg "c65"\).*up to 64'):
        sim.load("avanti", [f"legs=[{legs}]"])
