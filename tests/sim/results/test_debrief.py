"""When a run ends and what its result says, with a script in place of the flight code."""

import hashlib
import json
import math

import numpy as np
import pytest

from gnc.status import Event, Phase, Status
from sim.execution import ground
from sim.execution.log import MAX_PHASES, MAX_SPELLS
from sim.results.axes import tan_axes
from sim.results.statuses import explain
from sim.setup.start import period_s
from tests.sim.truth.rig import COAST, Rig, cartesian, gap, kepler

DV = (0.0, 0.0, 0.01)
COARSE = "guidance.step_s=10"
AIMED = COAST.replace('strategy = "coast"', "") + (
    '[goal]\nkind = "safe_orbit"\npoint_m = [-80, -43.3, -25]\ntrue_anomaly_deg = 130\n'
)


def arrive(rig, t):
    rig.telemetry["arrival_s"] = t
    rig.fly_to(math.ceil(t / rig.step_s) * rig.step_s).telemetry["phase"] = Phase.ARRIVED
    return rig.fly_out()


def horizon(rig):
    return 3 * period_s(rig.case.scenario)


@pytest.mark.parametrize(("tolerance", "outcome"), [(1e4, "arrived"), (2, "missed")])
def test_the_miss_is_the_truths_at_the_time_of_arrival(tolerance, outcome):
    rig = Rig(COARSE, f"goal.tolerance_m={tolerance}", text=AIMED)
    there = kepler(rig.states, 1234.5).astype(float)
    offset = tan_axes(there[0]) @ gap(there) - (-80, -43.3, -25)
    result = arrive(rig, 1234.5)
    assert (result.outcome, result.arrival_s, result.steps) == (outcome, 1234.5, 125)
    assert result.miss_vector_m == pytest.approx(offset, abs=1e-6)
    assert result.miss_m == pytest.approx(np.linalg.norm(offset), abs=1e-6)
    assert (result.reason is None) == (outcome == "arrived")


def test_the_run_waits_for_a_burn_to_end():
    rig = Rig("thrusters.thrust_n=0.01")
    rig.fire("M1", 5.0, DV)
    assert 205 <= arrive(rig, 10.0).duration_s <= 206


@pytest.mark.parametrize(
    ("fault", "moment"),
    [
        ('{kind="missed_burn", burn="M1"}', 105.0),
        ('{kind="thrusters_lost", t_s=333}', 333.0),
        ('{kind="thrusters_lost", t_s=50}', 105.0),
    ],
)
def test_the_whole_horizon_is_flown_after_a_failure(fault, moment):
    rig = Rig(COARSE, f"faults=[{fault}]")
    rig.fire("M1", 105.0, DV)
    assert 0 <= arrive(rig, 500.0).duration_s - (moment + horizon(rig)) < 10


def test_a_failure_due_after_the_end_does_not_prolong_the_run():
    assert arrive(Rig(COARSE, 'faults=[{kind="thrusters_lost", t_s=9000}]'), 500.0).steps == 51


@pytest.mark.parametrize("abort_s", [100, 700])
def test_an_abort_is_flown_for_the_horizon_and_has_no_miss(abort_s):
    rig = Rig(COARSE, text=AIMED)
    rig.telemetry["arrival_s"] = 500.0
    rig.fly_to(abort_s)
    rig.telemetry["phase"], rig.telemetry["status"] = Phase.ABORTED, Status.THRUSTERS_FAILED
    result = rig.fly_out()
    assert (result.outcome, result.miss_m, result.arrival_s) == ("aborted", None, None)
    assert explain(Status.THRUSTERS_FAILED) in result.reason
    assert 0 <= result.duration_s - (abort_s + horizon(rig)) < 10


@pytest.mark.parametrize("ending", [Phase.ARRIVED, Phase.ABORTED, None])
def test_entering_the_sphere_between_ticks_outranks_every_other_outcome(ending):
    rig = Rig(COARSE, "safety.keep_out_m=30", text=cartesian([-1250, 0, 0], [50, 0, 0]), rows=2)
    rig.telemetry["arrival_s"] = 60.0
    rig.fly_to(60).telemetry["phase"] = ending or Phase.COAST
    result = rig.fly_out() if ending else rig.result()
    assert result.outcome == "keep_out_violated"
    assert result.min_range_m < 30 < result.trajectory.range_m.min()


def test_a_run_that_never_ends_stops_at_the_step_limit():
    rig = Rig()
    rig.log["max_steps"] = 77
    result = rig.fly_out()
    assert (result.outcome, result.steps) == ("aborted", 77)
    assert "limit of 77 steps" in result.reason


def test_a_lost_link_keeps_what_was_flown_even_half_a_burn():
    rig = Rig("thrusters.thrust_n=0.1")
    rig.fire("M1", 5.0, DV)
    result = rig.fly_to(15).result()
    assert (result.outcome, result.reason, result.steps) == ("link_lost", "the script ended", 15)
    assert result.total_dv_m_s == pytest.approx(0.005) == result.burns[0].size_m_s
    assert result.trajectory.t_s[-1] == 15.0


def test_holding_reports_each_orbit_and_the_fuel_for_it():
    rig = Rig(COARSE, "goal.hold_orbits=3", text=AIMED)
    period = period_s(rig.case.scenario)
    rig.telemetry["arrival_s"] = 1000.0
    rig.fire("M1", 10.0, DV)
    there = kepler(rig.states, 1000.0 - rig.t)
    rig.fly_to(1000).telemetry["phase"] = Phase.HOLD
    rig.fire("H1", 2000.0, (1e-9, 0.0, 0.0))
    rig.fire("H2", 3000.0, (0.0, 2e-9, 0.0))
    rig.fly_to(1000 + 3 * period - 50).telemetry["phase"] = Phase.ARRIVED
    result = rig.fly_out()
    assert result.hold_dv_per_orbit_m_s == pytest.approx(1e-9, rel=1e-9, abs=0)
    for k, orbit in zip((1, 2, 3), result.held_orbits, strict=True):
        then = kepler(there, k * period).astype(float)
        assert orbit.t_s == pytest.approx(1000 + k * period)
        offset = tan_axes(then[0]) @ gap(then) - (-80, -43.3, -25)
        assert orbit.miss_m == pytest.approx(np.linalg.norm(offset), abs=1e-3)
    times = np.linspace(0.0, result.duration_s - 1000, 3000)[:, None, None]
    ranges = np.linalg.norm(gap(kepler(there, times)), axis=1)
    extremes = result.min_range_after_arrival_m, result.max_range_after_arrival_m
    assert extremes == pytest.approx((ranges.min(), ranges.max()), abs=0.02)


def test_the_digest_and_totals_cover_more_commands_than_any_log_holds(monkeypatch):
    monkeypatch.setattr(ground, "MAX_LISTED_BURNS", 100)
    rig = Rig('faults=[{kind="missed_burn", burn="M7"}]')
    sent = b"".join(rig.fire(f"M{k + 1}", 2.0 * k + 0.5, DV) for k in range(300))
    result = rig.result()
    assert result.command_sha256 == hashlib.sha256(sent).hexdigest()
    assert result.total_dv_m_s == pytest.approx(2.99)
    assert (len(result.burns), len(result.unfired_burns)) == (99, 1)
    assert "200 more" in result.notes[0]


def test_chattering_events_are_counted_and_crowd_out_nothing():
    rig = Rig()
    for tick in range(6000):
        chatter = tick < 1000 or tick % 20 == 0
        rig.telemetry["events"] = (
            chatter * Event.MEASUREMENT_REJECTED | (tick == 5990) * Event.BURN_VETOED
        )
        rig.telemetry["phase"] = Phase.M1 + tick % 2 if tick < 5000 else Phase.M5
        rig.step()
    result = rig.result()
    rejected = [event for event in result.events if event.name == "MEASUREMENT_REJECTED"]
    assert (rejected[0].t_s, rejected[0].last_s, rejected[0].count) == (0.0, 1000.0, 1001)
    assert sum(event.count for event in rejected) == 1250
    assert (result.events[-1].name, result.events[-1].t_s) == ("BURN_VETOED", 5990.0)
    assert (result.phases[-1].name, result.phases[-1].t_s) == ("M5", 5000.0)
    assert (len(result.events), len(result.phases)) == (MAX_SPELLS + 1, MAX_PHASES)


@pytest.mark.parametrize("step_s", [1, 600])
def test_the_trajectory_is_bounded_true_and_dense_at_periapsis(step_s):
    rig = Rig("target.a_km=26562", "target.e=0.74", f"guidance.step_s={step_s}", rows=512)
    start = rig.states
    path = rig.fly_to(90_000).result().trajectory
    assert 256 <= len(path) <= 513
    assert (path.t_s[0], path.t_s[-1]) == (0.0, 90_000.0)
    exact = kepler(start, path.t_s[:, None, None]).astype(float)
    assert np.abs(np.stack([path.target_eci, path.chaser_eci], 1) - exact).max() < 1e-2
    out = path.target_eci[:, :3] / np.linalg.norm(path.target_eci[:, :3], axis=1)[:, None]
    assert np.linalg.norm(np.diff(out, axis=0), axis=1).max() < 0.06


@pytest.mark.parametrize("finite", [False, True])
def test_each_burn_has_its_two_rows(finite):
    rig = Rig(*["thrusters.thrust_n=1"] * finite, rows=16)
    for k, t in enumerate((0.0, 500.25, 3000.0)):
        rig.fire(f"M{k + 1}", t, DV)
    result = rig.fly_to(5000).result()
    path = result.trajectory
    assert np.count_nonzero(np.diff(path.t_s) <= 0) == (0 if finite else 3)
    for burn in result.burns:
        before, after = np.flatnonzero(np.isin(path.t_s, [burn.start_s, burn.end_s]))
        assert tuple(path.chaser_eci[before]) == burn.chaser_eci
        change = np.diff((path.chaser_eci - path.target_eci)[[before, after], 3:], axis=0)[0]
        assert change == pytest.approx(DV, abs=2e-3 if finite else 1e-11)


def test_rows_carry_the_telemetry_and_a_burn_the_clearance_before_it():
    rig = Rig()
    rig.telemetry["sigma_tan_m"] = (1.0, 2.0, 4.0)
    for tick in range(20):
        along, _, inward = tan_axes(rig.states[0])
        rig.telemetry["relative_position_m"] = rig.separation + 3.0 * along - inward
        rig.telemetry["clearance_m"] = 80.0 if tick < 10 else 50.0
        rig.command("M1", 10.5, DV) if tick == 10 else rig.step()
    path = rig.result().trajectory
    assert path.error_tan_m == pytest.approx(np.tile([3.0, 0.0, -1.0], (len(path), 1)), abs=5e-3)
    assert (path.sigma_tan_m == (1.0, 2.0, 4.0)).all()
    assert path.clearance_m[path.t_s == 10.5].tolist() == [80.0, 50.0]


def test_a_run_without_a_step_or_with_senseless_telemetry_still_has_a_result():
    assert Rig().result().steps == 0
    rig = Rig("guidance.step_s=600")
    rig.telemetry["phase"], rig.telemetry["events"] = 999, 2**32 - 1
    rig.telemetry["arrival_s"] = math.nan
    rig.fly_to(1200)
    rig.telemetry["phase"], rig.telemetry["status"] = Phase.ABORTED, 999
    summary = json.loads(json.dumps(rig.fly_out().as_dict(), allow_nan=False))
    assert [phase["name"] for phase in summary["phases"]] == ["UNKNOWN", "ABORTED"]
    assert "unknown status 999" in summary["reason"]
