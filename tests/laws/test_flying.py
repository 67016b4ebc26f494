"""What a law is shown, and what becomes of its answers."""

import inspect
import math
import runpy
from pathlib import Path

import numpy as np
import pytest

import sim
from sim.results.axes import frame_at, state_on
from sim.scenario.builtin import law_path
from tests.laws import drawn
from tests.laws.writing import QUIET, scenario_file, with_law
from tests.missions.flying import fly

EXAMPLE = runpy.run_path(law_path("glideslope.py"))["glide"]
NONE = 0.0, 0.0, 0.0


def quiet(folder, *overrides):
    return sim.load(scenario_file(folder), ["guidance.strategy=law", *overrides])


def once(dv, at_s=10.0):
    def law(view, parameters, memory):
        is_due, memory[0] = view.t_s >= at_s and not memory[0], view.t_s >= at_s
        return dv if is_due else NONE

    return law


def watched(scenario, law=lambda *_: NONE):
    views = []
    run = sim.run(scenario, law=lambda view, *rest: views.append(view) or law(view, *rest))
    return run, views


def lvlh_axes(target):
    down, south = -target[:3], np.cross(target[3:], target[:3])
    return np.array([x / np.linalg.norm(x) for x in (np.cross(south, down), south, down)])


def test_the_example_arrives_in_a_campaign():
    result = sim.campaign("glideslope", 300, workers=1, allow_code=True)
    assert result.passed
    assert result.outcomes["arrived"] == 300


@pytest.mark.parametrize("seed", range(24))
def test_the_example_reaches_a_point_in_any_frame(tmp_path, seed):
    assert fly(drawn.gliding(tmp_path, seed)).outcome == "arrived"


@pytest.mark.parametrize(
    "seeds",
    [[*range(48), 1637, 9252], pytest.param(range(48, 600), marks=pytest.mark.slow)],
    ids=["few", "many"],
)
def test_a_law_that_flies_at_the_target_never_enters_the_sphere(tmp_path, seeds):
    """In the last two it passes too fast for any escape, and one with no proof would enter."""
    for seed in seeds:
        run = fly(scenario := drawn.hostile(tmp_path, seed))
        assert run.min_range_m >= scenario.safety.keep_out_m, seed


def test_control_without_the_monitor_those_laws_do(tmp_path):
    entered = 0
    for seed in range(0, 48, 6):
        scenario = drawn.hostile(tmp_path, seed)
        unguarded = scenario.safety.model_copy(update={"keep_out_m": 0.0, "mode": "passive"})
        run = fly(scenario.model_copy(update={"safety": unguarded}))
        entered += run.min_range_m < scenario.safety.keep_out_m
    assert entered >= 4


def test_the_view_is_the_truth_with_perfect_sensors(tmp_path):
    scenario = quiet(tmp_path)
    run, views = watched(scenario)
    path = run.trajectory
    assert [view.t_s for view in views] == list(range(math.ceil(run.arrival_s) + 1))
    assert views[-1].time_left_s == 0.0 < views[-2].time_left_s == run.arrival_s - views[-2].t_s
    axes = frame_at(scenario, "lvlh", path.t_s, path.target_eci)
    places, rates = state_on(*axes, path.target_eci, path.chaser_eci)
    mu = scenario.body.mu_m3_s2
    for t, place, rate, target in zip(path.t_s[:-1], places, rates, path.target_eci, strict=False):
        view, r, v = views[int(t)], target[:3], target[3:]
        assert view.position_m == pytest.approx(place, abs=1e-6)
        assert view.velocity_m_s == pytest.approx(rate, abs=1e-9)
        h, radius = np.linalg.norm(np.cross(r, v)), np.linalg.norm(r)
        anomaly = math.atan2(h * (r @ v) / radius, h * h / radius - mu) % math.tau
        assert view.true_anomaly_rad == pytest.approx(anomaly, abs=1e-9)
    assert (views[0].e, views[0].goal_m) == (pytest.approx(0.2), (-100, 0, 0))
    assert views[0].mean_motion_rad_s == pytest.approx(math.sqrt(mu / 9e6**3))


@pytest.mark.parametrize(
    "more", [(), ("thrusters.thrust_n=1", "safety={keep_out_m=10,cut_burns=true}")]
)
def test_a_burn_is_fired_on_the_targets_lvlh_axes_of_its_middle(tmp_path, more):
    dv = -0.03, 0.01, 0.02
    run = sim.run(quiet(tmp_path, *more), law=once(dv))
    (burn,), path = run.burns, run.trajectory
    assert (burn.name, burn.start_s == 10.0) == ("M1", not more)
    target = np.array([np.interp(burn.t_s, path.t_s, column) for column in path.target_eci.T])
    assert lvlh_axes(target) @ burn.commanded_eci_m_s == pytest.approx(dv, abs=1e-7)


def test_the_law_waits_for_its_burn_and_for_times_without_burns(tmp_path):
    limits = "guidance.first_burn_s=5", "guidance.forbidden_s=[[100, 200]]"
    scenario = quiet(tmp_path, "thrusters.thrust_n=1", *limits)
    times = {view.t_s for view in watched(scenario, once((0.1025, 0.0, 0.0)))[1]}
    assert set(range(250)) - times == {*range(5), *range(11, 31), *range(101, 200)}


@pytest.mark.parametrize(
    ("asked", "overrides", "fired"),
    [
        (1e300, ["guidance.max_burn_m_s=0.05"], [0.05]),
        (0.004, ["thrusters.min_impulse_n_s=1"], []),
        (1e-17, [], []),
        # 0.8 rad of a circular orbit at this radius, at 10⁻⁴ m/s².
        (5.0, ["thrusters.thrust_n=0.02"], [0.8e-4 * math.sqrt(7.504e6**3 / 3.986e14)]),
    ],
)
def test_a_burn_is_limited(tmp_path, asked, overrides, fired):
    run = sim.run(quiet(tmp_path, *overrides), law=once((0.0, asked, 0.0)))
    assert [burn.size_m_s for burn in run.burns] == pytest.approx(fired, rel=0.01)
    assert (run.outcome, run.unfired_burns) == ("missed", ())


def test_a_vetoed_burn_is_not_fired_and_the_law_is_told(tmp_path):
    def law(view, parameters, memory):
        inward = np.divide(view.position_m, -100.0) - view.velocity_m_s
        return inward if view.vetoes < 3 else NONE

    run, views = watched(quiet(tmp_path, "safety.keep_out_m=90"), law)
    assert (run.burns, views[-1].vetoes) == ((), 3)
    assert [(veto.burn, veto.count) for veto in run.vetoes] == [("M1", 3)]


FAULTS = {
    "return math.nan, 0.0, 0.0": "law_not_finite",
    "return 0.0, 1.0 / (view.t_s - 20.0), 0.0": "law_not_finite",
    "return 0.0, 0.0, -1e300": "law_leaves_orbit",
    "return -3000.0, 0.0, 0.0": "law_leaves_orbit",
    "memory[int(view.t_s) + 44] = 1.0": "law_index_out_of_range",
    "memory[-45 - int(view.t_s)] = 1.0": "law_index_out_of_range",
    "memory[0] = view.goal_m[int(view.t_s)]": "law_index_out_of_range",
    "vector.store(memory[62:], view.goal_m)": "law_index_out_of_range",
    "memory[0] = vector.load(memory[63:])[0]": "law_index_out_of_range",
    "memory[0] = min(1.0, view.t_s / (view.t_s - 20.0))": "law_not_finite",
    "memory[0] = 7 % int(view.t_s - 20.0)": "law_not_finite",
    "return math.sqrt(-view.t_s / 2), 0.0, 0.0": "law_not_finite",
    "assert view.t_s < 0.0": "law_raised",
}
COMPILED_FAULTS = {
    "while view.t_s > 0.0: memory[0] += 1.0": "law_endless_loop",
    "memory[62:] = view.goal_m": "law_index_out_of_range",
    "if view.t_s < 0.0: x = 1.0\nmemory[0] = x": "law_raised",
    "for x in memory[:0]: pass\nx += 1.0": "law_raised",
}


@pytest.mark.parametrize(("line", "kind"), (FAULTS | COMPILED_FAULTS).items())
def test_nonsense_is_a_named_fault_and_the_coast_goes_on(tmp_path, line, kind):
    body = f"if view.t_s < 20.0: return 0.0, 0.0, 0.0\n{line}\nreturn 0, 0, 0\n"
    with_law(tmp_path, body)
    with (tmp_path / "laws.py").open("a") as file:
        file.write("from gnc import vector\n")
    scenario = sim.load(tmp_path / "mine.toml", ["safety.keep_out_m=10"], allow_code=True)
    run, coasting = sim.run(scenario), sim.run(scenario, law=lambda *_: NONE)
    assert (run.outcome, run.reason_kind, run.burns) == ("aborted", kind, ())
    assert "aborted at t = 20 s" in run.reason
    assert run.trajectory.clearance_m[-1] > 10
    assert run.min_range_m <= coasting.min_range_m
    if line in FAULTS:
        plain = sim.run(scenario, law=runpy.run_path(tmp_path / "laws.py")["law"])
        assert plain.reason_kind == kind
        assert ("laws.py, line 3: " in plain.reason) == ("return" not in line or "/" in line)


@pytest.mark.parametrize("answer", [None, (1.0, 2.0), "abc", (1j, 0, 0), [[1, 2, 3]]])
def test_an_uncompiled_law_must_return_three_numbers(tmp_path, answer):
    run = sim.run(scenario_file(tmp_path), law=lambda *_: answer)
    assert run.reason_kind == "law_raised"
    assert "must return three numbers" in run.reason


def test_ctrl_c_in_an_uncompiled_law_ends_the_program(tmp_path):
    def law(view, parameters, memory):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        sim.run(quiet(tmp_path), law=law)


def test_a_fault_close_in_fires_the_escape():
    def law(view, *rest):
        return (math.nan,) * 3 if view.time_left_s < 300 else EXAMPLE(view, *rest)

    run = sim.run("glideslope", law=law)
    assert (run.reason_kind, run.burns[-1].name) == ("law_not_finite", "A1")
    assert run.min_range_m > 20


def test_dividing_by_no_time_left_is_no_fault(tmp_path):
    scenario = with_law(tmp_path, "return 0.0, 0.0 / view.time_left_s, 0.0")
    plain = sim.run(scenario, law=lambda view, *_: (0.0, 0.0 / view.time_left_s, 0.0))
    assert sim.run(scenario).reason_kind == plain.reason_kind == "position_missed"


@pytest.mark.parametrize("case", range(3))
def test_uncompiled_it_gives_the_same_commands(case):
    compiled = sim.run("glideslope", case=case, allow_code=True)
    assert len(compiled.burns) > 20
    assert sim.run("glideslope", case=case, law=EXAMPLE).command_sha256 == compiled.command_sha256


def test_a_missed_burn_is_left_to_the_law():
    faulty = sim.load("glideslope", ['faults=[{kind="missed_burn", burn="M5"}]'], allow_code=True)
    run = sim.run(faulty)
    assert (run.outcome, [burn.name for burn in run.unfired_burns]) == ("arrived", ["M5"])


def test_the_goal_of_a_law_is_held_by_the_flight_code():
    run = sim.run(sim.load("glideslope", ["goal.hold_orbits=1"], allow_code=True))
    later = {burn.name[0] for burn in run.burns if burn.start_s > run.arrival_s + 5}
    assert (run.outcome, later) == ("arrived", {"H"})


def test_a_law_has_a_plan_from_its_nominal_flight():
    plan = sim.plan("glideslope", allow_code=True)
    assert (plan.expected_outcome, plan.safe, plan.passively_safe) == ("arrived", True, False)
    assert len(plan.burns) == len(sim.run("glideslope", allow_code=True).burns)


MISSION = f"""
[guidance]
parameters = {{ interval_s = 60, final_speed = 0.5 }}

[safety]
keep_out_m = 10

[[legs]]
kind = "transfer"
goal = {{ kind = "state", frame = "lvlh", position_m = [-400, 0, 0] }}
duration_s = 4000

[[legs]]
kind = "transfer"
goal = {{ kind = "state", frame = "lvlh", position_m = [-200, 0, 0] }}
duration_s = 3000
guidance = {{ law = "{drawn.GLIDE}", parameters = {{ interval_s = 300 }} }}

[[legs]]
kind = "approach"
frame = "lvlh"
position_m = [-60, 0, 0]
speed_m_s = 0.1
guidance = {{ law = "{drawn.GLIDE}" }}

[[legs]]
kind = "hold"
duration_s = 500
"""


def test_each_leg_has_its_own_law_parameters_and_memory(tmp_path):
    path = scenario_file(tmp_path, MISSION, QUIET.partition("[goal]")[0])
    run = sim.run(path, allow_code=True)
    assert [leg.outcome for leg in run.legs] == ["arrived"] * 4
    for leg, interval_s in zip(run.legs[1:3], (300, 60), strict=True):
        times = [burn.t_s for burn in run.burns if leg.start_s < burn.t_s < leg.end_s]
        assert np.median(np.diff(times)) == interval_s
    numbers = [int(burn.name[1:]) for burn in run.burns if burn.name[0] == "M"]
    assert numbers == list(range(1, len(numbers) + 1))
    assert sim.run(path, law=EXAMPLE).command_sha256 == run.command_sha256


@pytest.mark.parametrize(
    "leg",
    [
        'kind="hold", duration_s=2000, frame="sun"',
        'kind="fly_around", axis="y", angle_deg=200, duration_s=3000, frame="rtn"',
        'kind="fly_around", axis="y", angle_deg=-90, duration_s=3000, frame="lvlh"',
    ],
)
def test_a_law_is_held_to_a_forced_legs_path(tmp_path, leg):
    def track(view, parameters, memory):
        wanted = np.add(view.goal_m_s, np.subtract(view.goal_m, view.position_m) / 20.0)
        return wanted - view.velocity_m_s if view.t_s % 5 == 0 else NONE

    legs = f'legs=[{{{leg}, guidance={{strategy="law"}}}}]'
    scenario = quiet(tmp_path, "goal=none", legs, "chaser.position_m=[-80,30,20]")
    assert sim.run(scenario, law=track).outcome == "arrived"
    assert sim.run(scenario, law=lambda *_: NONE).reason_kind == "left_corridor"


def approach(folder, *more):
    leg = 'kind="approach", frame="lvlh", position_m=[-20,0,0], speed_m_s=0.1'
    legs = f'legs=[{{{leg}, guidance={{strategy="law"}}}}]'
    start = "target.e=0", "chaser.position_m=[-200,0,0]", "safety.keep_out_m=10"
    return quiet(folder, "goal=none", legs, *start, *more)


def steady(speed_m_s, brakes=True):
    """It stops at a place of its own, whatever its goal is."""

    def law(view, parameters, memory):
        x, y, z = view.position_m
        forward = 0.0 if brakes and (x > -20.0 or view.time_left_s == 0.0) else speed_m_s
        return np.subtract((forward, -0.05 * y, -0.05 * z), view.velocity_m_s)

    return law


@pytest.mark.parametrize("speed_m_s", [0.1, 0.12])
def test_the_operators_hold_is_flown_by_the_flight_code(tmp_path, speed_m_s):
    orders = 'commands=[{command="hold", t_s=800}, {command="go", t_s=3000}]'
    run, views = watched(approach(tmp_path, orders), steady(speed_m_s))
    path = run.trajectory
    held = path.range_m[(path.t_s > 800) & (path.t_s < 3000)]
    assert run.outcome == "arrived"
    assert held == pytest.approx(200 - 800 * speed_m_s, abs=2)
    assert not [view for view in views if 801 < view.t_s < 3000]
    assert [view.time_left_s for view in views].count(0.0) == 1


def test_a_law_must_keep_an_approachs_speed_and_end_at_rest(tmp_path):
    assert sim.run(approach(tmp_path), law=steady(0.2)).reason_kind == "too_fast"
    assert sim.run(approach(tmp_path), law=steady(0.0997, False)).reason_kind == "velocity_missed"


def test_the_manual_shows_the_example_as_it_is_shipped():
    manual = (Path(__file__).parents[2] / "docs" / "laws.md").read_text("utf-8")
    assert inspect.getsource(EXAMPLE) in manual
