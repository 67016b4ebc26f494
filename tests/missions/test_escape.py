"""The escape burn, and the operator's commands."""

import sys

import numpy as np
import pytest

import sim
from sim.replay import replay
from tests.hil.rig import ANY_PORT, flight_computer
from tests.missions.flying import fly, integrate, least_range, period
from tests.missions.paths import places, rows_of
from tests.missions.test_legs import NOISE, mission
from tests.missions.whole import FINAL, draw_tables, load

SPHERE = {"keep_out_m": 6.0}


def approach(folder, direction=(-1, 0, 0), *, more=(), **tables):
    """A short hold at 120 m, and then in to 10 m."""
    hold = {"name": "wait", "kind": "hold", "frame": "lvlh", "duration_s": 300}
    line = {"name": "final", "kind": "approach", "frame": "lvlh", "speed_m_s": 0.1}
    line |= {"position_m": 10 * np.array(direction), "tolerance_m": 0.5, "corridor_deg": 4}
    legs = hold, line | dict(more)
    tables = {"safety": SPHERE, "truth": {"forces": ["j2"]}, **NOISE, **tables}
    return mission(folder, 120 * np.array(direction), *legs, **tables)


def order(command, t_s, leg="final"):
    return {"command": command, "leg": leg, "t_s": t_s}


def check_escape(run, keep_out_m, orbits=10):
    """By DOP853 from the escape's end: it clears the sphere as was said, and does not come back."""
    (escape,) = (burn for burn in run.burns if burn.name[0] == "A")
    path, orbit_s = run.trajectory, period(run.flown)
    row = path.t_s.searchsorted(escape.end_s, "right") - 1
    coast = integrate(run.flown, path.target_eci[row], path.chaser_eci[row], orbits * orbit_s)
    stated = path.escape_clearance_m[path.t_s.searchsorted(escape.start_s)]
    assert run.min_range_m >= keep_out_m
    least = min(least_range(coast), path.range_m[path.t_s >= escape.start_s].min())
    assert least >= max(keep_out_m, stated)
    ranges = np.linalg.norm(coast(np.linspace(0, orbits * orbit_s, 64 * orbits))[6:9], axis=0)
    nearest = ranges.reshape(orbits, -1).min(axis=1)
    assert np.all(np.diff(nearest[2:]) > 0)
    assert nearest[2] > 3 * path.range_m[row]
    assert not run.failed_audits


@pytest.mark.parametrize("direction", [(-1, 0, 0), (1, 0, 0), (0, 0, 1), (0, 0.6, -0.8)])
def test_an_abort_at_any_instant_of_a_final_approach_leaves_for_good(tmp_path, direction):
    whole = fly(approach(tmp_path, direction))
    pulse = whole.burns[-4].start_s - whole.legs[1].start_s
    for t_s in (0, pulse + 1, 700, whole.legs[1].duration_s - 4):
        run = fly(approach(tmp_path, direction, commands=[order("abort", t_s)]), 0, 256, True)
        assert (run.outcome, run.reason_kind) == ("aborted", "abort_commanded")
        assert 'leg "final"' in run.reason
        assert "escape burn A1" in run.reason
        assert run.burns[-1].start_s - run.commands[0].sent_s <= 12
        check_escape(run, 6.0, 5)


@pytest.mark.slow
def test_so_it_does_in_drawn_missions(tmp_path):
    for seed in range(600, 640):
        tables = draw_tables(seed) | {"truth": {"forces": ["j2"]}}
        final = fly(load(tmp_path, tables)).legs[FINAL]
        if final.outcome == "arrived":
            when = np.random.default_rng(seed).uniform(0, 1) ** 0.3 * (final.duration_s - 10)
            tables["commands"].append(order("abort", when))
            check_escape(fly(load(tmp_path, tables), 0, 256, True), final.keep_out_m, 5)


@pytest.mark.parametrize(
    ("fault", "reasons"),
    [
        ({"kind": "sensor_outage", "t_s": 900}, {"navigation_lost"}),
        ({"kind": "sensor_outage", "t_s": 1300}, {"navigation_lost"}),
        ({"kind": "sensor_outlier", "t_s": 1200, "duration_s": 300}, {"navigation_lost"}),
        ({"kind": "overburn", "burn": "H2", "factor": 20}, {"too_fast", "left_corridor"}),
    ],
)
def test_the_guard_fires_the_escape_by_itself(tmp_path, fault, reasons):
    run = fly(approach(tmp_path, faults=[fault]), rows=256)
    assert run.outcome == "aborted"
    assert run.reason_kind in reasons
    assert run.min_range_m > 6.0
    assert run.trajectory.range_m[-1] > 300


def test_a_short_outage_and_a_missed_pulse_are_ridden_out(tmp_path):
    faults = [
        {"kind": "sensor_outage", "t_s": 600, "duration_s": 60},
        {"kind": "missed_burn", "burn": "H8"},
    ]
    run = fly(approach(tmp_path, faults=faults))
    assert run.outcome == "arrived"
    assert [burn.name for burn in run.unfired_burns] == ["H8"]


def test_an_escape_that_does_not_fire_is_tried_again_at_once(tmp_path):
    faults = [{"kind": "missed_burn", "burn": "A1"}]
    run = fly(approach(tmp_path, faults=faults, commands=[order("abort", 1050)]), 0, 256, True)
    assert run.burns[-1].name == "A2"
    assert run.burns[-1].start_s - run.commands[0].sent_s < 30
    check_escape(run, 6.0, 5)


def test_the_truth_shows_that_such_a_stretch_needs_a_thruster(tmp_path):
    run = fly(approach(tmp_path), 0, 256, True)
    assert [stretch.mode for stretch in run.safety_stretches] == ["escape"]
    assert run.legs[1].min_range_if_lost_m < 6.0
    assert not run.failed_audits
    assert not run.trajectory.clearance_m.any()
    lost = {"kind": "thrusters_lost", "t_s": run.legs[1].end_s - 20}
    assert fly(approach(tmp_path, faults=[lost])).outcome == "keep_out_violated"


def test_a_passive_approach_stops_at_the_first_pulse_that_is_not_safe(tmp_path):
    run = fly(approach(tmp_path, more={"safety": {"mode": "passive"}}), audited=True)
    assert run.outcome == "aborted"
    assert run.min_range_m > 6.0
    assert not run.failed_audits


def test_a_point_too_near_the_sphere_for_the_errors_has_no_escape(tmp_path):
    run = fly(approach(tmp_path, more={"safety": {"keep_out_m": 9.99}}))
    assert run.outcome == "aborted"
    assert run.reason_kind in ("no_escape", "too_fast")
    assert run.min_range_m > 9.99


def test_hold_stops_an_approach_until_go(tmp_path):
    plain = fly(approach(tmp_path))
    run = fly(approach(tmp_path, commands=[order("hold", 500), order("go", 1500)]), rows=4096)
    assert run.outcome == "arrived"
    assert [c.outcome for c in run.commands] == ["obeyed"] * 2
    assert run.legs[1].duration_s == pytest.approx(plain.legs[1].duration_s + 1000, abs=10)
    since = run.trajectory.t_s - run.legs[1].start_s
    stopped = places(run, "lvlh", rows_of(run, run.legs[1]) & (since > 520) & (since < 1500))
    assert np.abs(stopped - [-70, 0, 0]).max() < 1.5


@pytest.mark.parametrize(("go_s", "start_s"), [(100, 300), (900, 900)])
def test_a_leg_lasts_for_its_own_time_and_until_the_go(tmp_path, go_s, start_s):
    commands = [order("go", go_s, "wait"), order("go", 50)]
    run = fly(approach(tmp_path, more={"wait_for_go": True}, commands=commands))
    assert run.outcome == "arrived"
    assert run.legs[1].start_s == pytest.approx(start_s, abs=2)
    assert run.legs[0].waited_s == pytest.approx(start_s - 300, abs=2)
    assert [command.outcome for command in run.commands] == ["obeyed", "refused"]
    assert any("nothing was waiting" in note for note in run.notes)


def test_a_run_that_no_go_will_release_ends(tmp_path):
    run = fly(approach(tmp_path, more={"wait_for_go": True}))
    assert (run.outcome, run.reason_kind) == ("aborted", "no_go")
    assert [leg.outcome for leg in run.legs] == ["aborted", "not_flown"]
    assert run.duration_s == pytest.approx(300 + period(run.flown), rel=0.01)


def test_an_abort_in_a_passive_stretch_only_stops_the_burns():
    run = fly(sim.load("pn_e03", ['commands=[{command="abort", t_s=15000}]']), audited=True)
    assert (run.outcome, run.reason_kind) == ("aborted", "abort_commanded")
    assert all(burn.t_s < 15000 for burn in run.burns)
    assert not run.failed_audits


def test_commands_over_a_bad_link_are_acted_on_once_with_the_same_bits(tmp_path):
    commands = [order("go", 10, "wait"), order("hold", 40), order("go", 40), order("hold", 90)]
    commands += [order("go", 200), order("go", 210)]
    link = {"loss": 0.03, "duplication": 0.1, "reordering": 0.03}
    tables = {"commands": commands, "link": link, "guidance": {"step_s": 4}}
    scenario = approach(tmp_path, more={"wait_for_go": True}, **tables)
    (key := tmp_path / "key").write_text("0123456789abcdef" * 4)
    key.chmod(0o600)
    with flight_computer(ANY_PORT, "--key-file", key, command=(sys.executable, "-m", "hil")) as fc:
        linked = sim.run(scenario, link=fc.url, key_file=key, record=True, out=tmp_path / "out")
    here = sim.run(scenario)
    assert here.outcome == "arrived"
    assert linked.link["authenticated"]
    assert (linked.command_sha256, linked.commands) == (here.command_sha256, here.commands)
    assert [command.outcome for command in here.commands] == ["obeyed"] * 5 + ["refused"]
    assert linked.legs == here.legs == sim.read(tmp_path / "out").legs
    assert replay(tmp_path / "out").identical


@pytest.mark.parametrize("thrust_n", [50, 100, 400])
def test_a_long_escape_that_does_not_begin_is_tried_again_in_two_steps(tmp_path, thrust_n):
    line = {"kind": "approach", "frame": "lvlh", "position_m": [-14, 0, 0], "speed_m_s": 0.3}
    tables = {"thrusters": {"mass_kg": 12000, "thrust_n": thrust_n}, "safety": {"keep_out_m": 10}}
    tables["commands"] = [{"command": "abort", "t_s": 460}]
    tables["faults"] = [{"kind": "missed_burn", "burn": "A1"}]
    run = fly(mission(tmp_path, [-150, 0, 0], line | {"corridor_deg": 5}, **tables))
    escape = next(burn for burn in run.burns if burn.name[0] == "A")
    assert run.reason_kind == "abort_commanded"
    assert escape.start_s - run.unfired_burns[0].t_s <= 2


@pytest.mark.parametrize(("e", "speed"), [(0.5, 0.3), (0.7, 0.1), (0.81, 0.1)])
def test_pulses_that_overtake_a_proof_do_not_end_the_approach(tmp_path, e, speed):
    hold = {"kind": "hold", "duration_s": 200}
    line = {"kind": "approach", "position_m": [-250, 0, 0], "speed_m_s": speed, "corridor_deg": 5}
    for anomaly in range(300, 341, 10):
        target = {"a_km": 7000 / (1 - e), "e": e, "i_deg": 50, "true_anomaly_deg": anomaly}
        for keep_out in (1, 12):
            tables = {"target": target, "safety": {"keep_out_m": keep_out}}
            run = fly(mission(tmp_path, [-300, 0, 0], hold, line, frame="tan", **tables))
            assert run.outcome == "arrived", (anomaly, run.reason)
