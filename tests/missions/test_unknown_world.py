"""Arriving in a world that the flight code does not know exactly, judged by the truth."""

import math

import numpy as np
import pytest

import sim
from gnc.navigation.states import CONSTANTS_AT
from sim.execution.loop import start_flight
from sim.results.plan import make_plan
from sim.setup.upload import flight_parameters
from tests.missions import rendezvous
from tests.missions.far_transfers import far
from tests.missions.flying import fly, period, variant

LOW = {"a_km": 6800, "e": 0.003, "i_deg": 51.6}
HIGH = {"a_km": 42164, "e": 0.0003, "i_deg": 0.05}
TRANSFER = {"a_km": 24430, "e": 0.727, "i_deg": 7, "true_anomaly_deg": 200}
FORCES = {"forces": ["j2", "drag", "srp"]}
SLOW = pytest.mark.slow


@pytest.mark.parametrize(
    ("row", "seeds", "share"),
    [
        ("misinformed", range(8), 1.0),
        pytest.param("some", range(1000, 1100), 0.98, marks=SLOW),
        pytest.param("all", range(1000, 1100), 0.95, marks=SLOW),
        pytest.param("misinformed", range(1000, 1100), 0.90, marks=SLOW),
    ],
)
def test_random_missions_arrive_and_their_claims_hold(tmp_path, row, seeds, share):
    runs = [rendezvous.fly(rendezvous.draw(tmp_path, seed, row), seed) for seed in seeds]
    assert np.mean([run.outcome == "arrived" for run in runs]) >= share
    assert min(run.min_range_m for run in runs) > rendezvous.KEEP_OUT_M
    assert [line for run in runs for line in run.failed_audits] == []


def test_the_generator_refuses_a_goal_that_sunlight_drives_into_the_sphere(tmp_path):
    feasible = []
    for area_m2 in (5.0, 150.0):  # The first makes twins.
        for seed in range(3, 24, 4):
            tables = rendezvous.draw_tables(seed, "all")
            tables["goal"] |= {"point_m": [0, 45, 45]}
            tables["chaser"]["area_m2"], tables["target"]["area_m2"] = 1.0, area_m2
            feasible.append(rendezvous.is_feasible(tmp_path, tables, seed))
    assert all(feasible[:6])
    assert not all(feasible[6:])


# The forces.


def coasting(folder, orbit, told_m2, sensors, **tables):
    """Past a target of 2.4 m², which is six times the chaser's area."""
    return variant(
        folder,
        "dispersed" if sensors else "pn_e03",
        target=orbit | {"area_m2": 2.4},
        chaser={"delta_a_m": -900, "along_track_m": 1500, "area_m2": 0.4},
        guidance={"strategy": "coast", "step_s": 20},
        safety={"keep_out_m": 0},
        onboard={"target": {"area_m2": told_m2}},
        **{"truth": FORCES, **tables},
    )


@pytest.mark.parametrize("sensors", [False, True], ids=["perfect", "noisy"])
@pytest.mark.parametrize("told_m2", [1.8, 3.0])
@pytest.mark.parametrize(("orbit", "force"), [(LOW, "drag"), (TRANSFER, "drag"), (HIGH, "srp")])
def test_a_wrong_area_is_learnt(tmp_path, orbit, force, told_m2, sensors):
    run = fly(coasting(tmp_path, orbit, told_m2, sensors), audited=True)
    found = next(each for each in run.estimated_forces if each.name == force)
    assert found.sigma < 0.07 * abs(found.true)  # It began at over 0.2.
    assert abs(found.estimated - found.true) < 3 * found.sigma + 0.02 * abs(found.true)
    assert run.failed_audits == ()


@pytest.mark.parametrize("orbit", [LOW, TRANSFER, HIGH])
def test_the_plan_predicts_the_forces(tmp_path, orbit):
    """Its proof of a coast is a tight bound on the truth's, which the forces change by far more."""
    tables = {
        "target": orbit | {"area_m2": 0.4},
        "chaser": {"delta_a_m": 0, "along_track_m": 0, "area_m2": 2.4},
        "guidance": {"strategy": "coast", "step_s": 60},
        "safety": {"keep_out_m": 0, "horizon_orbits": 2},
    }
    changes = []
    for along_m in (-4000, 4000):
        tables["chaser"]["along_track_m"] = along_m
        forced = variant(tmp_path, truth=FORCES, **tables)
        bound, true = (
            sim.plan(forced).final_min_range_m,
            fly(forced, audited=True).min_range_if_lost_m,
        )
        free = fly(variant(tmp_path, truth={"forces": ["j2"]}, **tables)).min_range_m
        changes.append((abs(free - true), true - bound))
        assert bound < true
    effect, slack = max(changes)
    assert effect > 3 * slack


@pytest.mark.parametrize("first", [0, *(pytest.param(k, marks=SLOW) for k in (30, 60, 90))])
def test_a_plans_range_holds_in_thick_air_with_nothing_learnt(tmp_path, first):
    for seed in range(first, first + 30):
        rng = np.random.default_rng(seed)
        e, side = rng.choice([0.0, 0.003, 0.02, 0.2, 0.72]), rng.choice([-1, 1])
        orbit = {"a_km": (6378 + rng.uniform(230, 520)) / (1 - e), "e": e}
        angles = dict(
            zip(("i_deg", "argp_deg", "true_anomaly_deg"), rng.uniform(0, 180, 3), strict=True)
        )
        start = {
            "delta_a_m": side * rng.uniform(0, 500),
            "along_track_m": side * rng.uniform(500, 9000),
        }
        scenario = variant(
            tmp_path,
            target=orbit | angles | {"area_m2": rng.uniform(0.8, 3)},
            chaser=start | {"area_m2": rng.uniform(0.8, 3)},
            guidance={"strategy": "coast", "step_s": 60},
            safety={"keep_out_m": 0},
            truth=FORCES,
        )
        run = fly(scenario, audited=True)
        assert make_plan(scenario).final_min_range_m <= run.min_range_if_lost_m, seed
        assert run.failed_audits == (), seed


@pytest.mark.parametrize(
    ("tables", "constants"),
    [
        ({}, 0),
        ({"sensors": {"bearing_bias_deg": 0.05}}, 1),
        ({"sensors": {"gnss_position_bias_m": [0, 30, 0], "range_bias": 0.01}}, 4),
        ({"target": LOW, "truth": FORCES}, 2),
        ({"target": HIGH, "truth": FORCES}, 1),
    ],
)
def test_a_scenario_has_only_the_states_that_it_needs(tmp_path, tables, constants):
    state = start_flight(flight_parameters(variant(tmp_path, "dispersed", **tables)))
    assert state["navigation"]["kalman"]["count"] == CONSTANTS_AT + constants


# The sensors.


@pytest.mark.parametrize("sign", [-1, 1])
def test_biases_are_found_with_their_signs(tmp_path, sign):
    biases = {"bearing_bias_deg": 0.1 * sign, "gnss_position_bias_m": [40 * sign, 0, -25 * sign]}
    run = fly(variant(tmp_path, "dispersed", sensors=biases, guidance={"step_s": 10}))
    found = {sensor.name: sensor for sensor in run.sensors}
    assert found["bearing"].bias[0] == pytest.approx(math.radians(0.1 * sign), rel=0.1)
    assert found["gnss_position"].bias == pytest.approx([40 * sign, 0, -25 * sign], abs=3)


@pytest.mark.parametrize(
    "sensors",
    [
        {"range_sigma": 1e-5, "range_bias": 0.02, "bearing_sigma_deg": 0.001},
        {"bearing_sigma_deg": 0.001, "bearing_bias_deg": 0.2, "without": ["range"]},
    ],
    ids=["range", "camera"],
)
def test_a_precise_sensor_with_a_large_bias_leaves_the_sigma_honest(tmp_path, sensors):
    scenario = variant(tmp_path, "dispersed", sensors=sensors, guidance={"step_s": 10})
    assert [fly(scenario, case, audited=True).failed_audits for case in range(6)] == [()] * 6


def test_relative_gnss_alone_is_enough(tmp_path):
    sensors = {"without": ["bearing", "range"], "relative_gnss_sigma_m": 0.5}
    run = fly(
        variant(tmp_path, "dispersed", sensors=sensors, guidance={"step_s": 10}), audited=True
    )
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    assert run.miss_m < 0.5


@pytest.mark.parametrize("case", range(3))
def test_on_bearings_alone_a_small_burn_finds_the_range(tmp_path, case):
    scenario = variant(
        tmp_path,
        "dispersed",
        target=LOW,
        chaser={"delta_a_m": -100, "along_track_m": -4000},
        guidance={"drift_orbits": None, "step_s": 10},
        sensors={"range_max_m": 500, "bearing_bias_deg": 0.1},
        dispersions={"c_sigma_m": [30, 30, 30, 600, 30, 30]},
    )
    run = fly(scenario, case, rows=2000, audited=True)
    probe, path = run.burns[0], run.trajectory
    normal = np.cross(probe.chaser_eci[:3], probe.chaser_eci[3:])
    assert probe.name == "T1"
    assert abs(np.dot(probe.commanded_eci_m_s, normal)) > 0.999 * np.linalg.norm(
        normal
    ) * math.hypot(*probe.commanded_eci_m_s)
    before, after = np.searchsorted(path.t_s, [probe.t_s, probe.t_s + 0.25 * period(scenario)])
    assert path.sigma_tan_m[after, 0] < 0.4 * path.sigma_tan_m[before - 1, 0]
    assert (run.outcome, run.failed_audits) == ("arrived", ())


# Planning again.


def test_a_missed_orbit_is_met_on_a_later_revolution(tmp_path):
    """Blind from the last burn, which is a fifth too large, until just before the arrival."""
    tables = {"guidance": {"step_s": 10}, "thrusters": {"magnitude_sigma": 0.06}}
    sound = fly(variant(tmp_path, "dispersed", **tables))
    last = next(burn for burn in sound.burns if burn.name == "M5")
    blind = {"kind": "sensor_outage", "burn": "M5", "duration_s": sound.arrival_s - last.t_s - 200}
    goal = {"tolerance_m": 0.3}
    run = fly(variant(tmp_path, "dispersed", faults=[blind], goal=goal, **tables), audited=True)
    assert (run.outcome, run.failed_audits) == ("arrived", ())
    assert run.arrival_s > sound.arrival_s + 0.9 * period(run.flown)


def test_a_time_that_the_thrust_cannot_keep_is_put_off_and_that_is_said(tmp_path):
    scenario = variant(
        tmp_path,
        target=LOW,
        chaser={"delta_a_m": -1500, "along_track_m": -15000},
        goal={"revolution": 1},
        guidance={"strategy": "optimal", "drift_orbits": None, "step_s": 10},
        thrusters={"thrust_n": 0.02},
    )
    plan, run = sim.plan(scenario), fly(scenario)
    assert "later than the goal asks" in plan.notes[0]
    assert run.outcome == "arrived"
    assert any("orbits later" in note for note in run.notes)


def test_the_first_plan_keeps_the_margins_of_its_vetoes(tmp_path):
    """The cheapest plan grazes the sphere, and a tenth of an error in a burn would be vetoed."""
    tables = {"thrusters": {"magnitude_sigma": 0.1}, "guidance": {"step_s": 20}}
    fixed = fly(variant(tmp_path, **tables))
    tables["guidance"]["drift_orbits"] = None
    free = [fly(variant(tmp_path, **tables), case) for case in range(6)]
    assert any(veto.burn[0] == "M" for veto in fixed.vetoes)
    assert [veto for run in free for veto in run.vetoes if veto.burn[0] == "M"] == []
    assert {run.outcome for run in free} == {"arrived"}


@pytest.mark.parametrize("base", ["pn_e03", "dispersed"])
def test_from_a_collision_course_the_chaser_backs_off_and_then_arrives(tmp_path, base):
    chaser, guidance = (
        {"delta_a_m": -15, "along_track_m": -400},
        {"step_s": 10, "drift_orbits": None},
    )
    scenario = variant(tmp_path, base, target=LOW, chaser=chaser, guidance=guidance)
    with pytest.raises(sim.Infeasible, match="backs off first"):
        sim.plan(scenario)
    run = fly(scenario, audited=True)
    assert (run.outcome, run.burns[0].name, run.failed_audits) == ("arrived", "T1", ())
    assert any("back off" in note for note in run.notes)
    assert "AVOID" not in {phase.name for phase in run.phases}


@pytest.mark.parametrize("seed", range(8))
def test_finite_burns_keep_out_of_forbidden_times_and_cost_what_was_planned(tmp_path, seed):
    """Each window begins just before a burn of the plan that has no windows."""
    rng = np.random.default_rng(seed)
    tables = {
        "target": LOW | {"true_anomaly_deg": rng.uniform(0, 360)},
        "chaser": {"delta_a_m": -rng.uniform(200, 600), "along_track_m": -9000},
        "goal": {"revolution": 4},
        "thrusters": {"thrust_n": [20, 0.5, 0.05][seed % 3]},
    }
    guidance = {"strategy": "optimal", "drift_orbits": None, "step_s": 5}
    free = make_plan(variant(tmp_path, guidance=guidance, **tables)).burns[1:3]
    guidance["forbidden_s"] = windows = [[b.t_s - 100, b.t_s + 1500] for b in free]
    run = sim.run(variant(tmp_path, guidance=guidance, **tables))
    assert not any(b.end_s > low and b.start_s < high for b in run.burns for low, high in windows)
    assert run.outcome == "arrived"
    assert run.total_dv_m_s < 1.1 * run.plan.total_dv_m_s


# Far transfers.


def hohmann(low_km, high_km):
    def speed(r, a):
        return 1e3 * math.sqrt(398600.4418 * (2 / r - 1 / a))

    middle = 0.5 * (low_km + high_km)
    first = speed(low_km, middle) - speed(low_km, low_km)
    return abs(first + speed(high_km, high_km) - speed(high_km, middle))


@pytest.mark.parametrize(
    ("start_km", "goal_km", "thrust_n", "forces"),
    [
        (6750, 6900, 0.8, []),
        (6750, 6900, 0.8, ["j2"]),
        (7100, 6850, 1.5, []),
        (6750, 6800, 4.0, []),
        (6750, 26000, 100.0, ["j2"]),
    ],
)
def test_long_burns_cost_little_more_than_hohmanns(tmp_path, start_km, goal_km, thrust_n, forces):
    scenario = far(
        tmp_path, {"a_km": start_km}, {"a_km": goal_km}, thrust_n, truth={"forces": forces}
    )
    run = sim.run(scenario)
    assert run.outcome == "arrived"
    assert run.total_dv_m_s < 1.15 * hohmann(start_km, goal_km)
    assert run.total_dv_m_s == pytest.approx(run.plan.total_dv_m_s, rel=0.03)


def test_burns_that_no_plan_can_hold_are_refused(tmp_path):
    with pytest.raises(sim.Infeasible, match=r"thrusters\.thrust_n"):
        sim.plan(far(tmp_path, {"a_km": 6750}, {"a_km": 8000}, 0.05))


@pytest.mark.parametrize(
    ("goal", "start", "forces"),
    [
        ({"a_km": 6900, "e": 0.004}, {"a_km": 6893, "e": 0.003, "i_deg": 53.03}, ["j2", "drag"]),
        ({"a_km": 42164, "e": 0.001}, {"a_km": 42100, "i_deg": 53.02}, ["j2", "srp"]),
    ],
)
def test_n_impulse_makes_up_for_the_forces(tmp_path, goal, start, forces):
    tables = {"guidance": {"strategy": "n_impulse"}, "truth": {"forces": forces}}
    assert fly(far(tmp_path, start | {"area_m2": 3}, goal, None, **tables)).miss_m < 1


def test_n_impulse_keeps_up_with_j2_on_weak_thrust(tmp_path):
    tables = {"guidance": {"strategy": "n_impulse"}, "truth": FORCES}
    assert fly(far(tmp_path, {"a_km": 6900}, {"a_km": 6900.6}, 0.02, **tables)).outcome == "arrived"
