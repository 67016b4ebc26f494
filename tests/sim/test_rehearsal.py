import math

import pytest

import sim
from tests.sim.small_mission import GO, command, mission_file


def test_a_missions_plan_is_its_flight_without_errors(tmp_path):
    errors = ["thrusters.magnitude_sigma=1e-4", "thrusters.pointing_sigma_deg=0.005"]
    plan, run = sim.plan(sim.load(mission_file(tmp_path), errors)), sim.run(mission_file(tmp_path))
    for name in ("name", "kind", "start_s", "end_s", "dv_m_s", "min_range_m", "keep_out_m"):
        assert [getattr(x, name) for x in plan.legs] == [getattr(x, name) for x in run.legs]
    assert plan.total_dv_m_s == pytest.approx(sum(math.hypot(*x.dv_tan_m_s) for x in plan.burns))
    assert (plan.safe, plan.passively_safe, plan.expected_outcome) == (True, False, "arrived")
    hop, gate = plan.legs[:2]
    assert 0 < hop.escape_s < 200
    assert gate.escape_s == gate.end_s - gate.start_s
    assert plan.burns[0].min_range_if_missed_m > 40
    assert plan.burns[-1].min_range_if_missed_m == 0
    assert plan.as_dict()["legs"][1]["safety"] == "escape"


@pytest.mark.parametrize(
    ("commands", "note"),
    [
        ("", 'No "go" is given in leg "gate"'),
        (GO + command("hold", 100, "round"), 'No "go" is given in leg "round"'),
        (GO + command("abort", 10), '"abort" is left out'),
    ],
)
def test_no_command_or_lack_of_one_cuts_a_plan_short(commands, note, tmp_path):
    plan = sim.plan(mission_file(tmp_path, commands))
    assert (plan.legs[-1].dv_m_s > 0, plan.expected_outcome) == (True, "arrived")
    assert note in " ".join(plan.notes)


def test_a_mission_that_cannot_finish_is_infeasible_in_a_named_leg(tmp_path):
    scenario = sim.load(mission_file(tmp_path), ["legs[0].guidance.max_burn_m_s=1e-5"])
    with pytest.raises(sim.Infeasible, match='in leg "hop"'):
        sim.plan(scenario)


def test_a_goal_alone_that_rests_on_an_escape_is_not_passively_safe():
    passive = sim.plan(sim.load("pn_e03", ["guidance.step_s=20"]))
    guarded = sim.plan(sim.load("pn_e03", ["guidance.step_s=20", "safety.mode=escape"]))
    assert (passive.passively_safe, guarded.passively_safe) == (True, False)
    assert "1/32" in " ".join(guarded.notes)
    assert "legs" not in passive.as_dict()
