"""Drawn missions with drawn troubles, and the rules that their verdicts must keep.

    python -m tests.missions.draws FIRST LAST

flies those seeds and prints what broke a rule, and the totals.
"""

import collections
import json
import math
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

import sim
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.table import burn_name
from gnc.relative.linear import tan_from_c
from gnc.state import STATE, journal_of
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly
from sim.results.audit import coast_checks
from sim.results.debrief import debrief
from sim.scenario.world import Fault
from sim.setup.case import draw_case
from tests.gnc.twobody import axes_of, coast
from tests.missions.flying import for_toml, period

MARS = {"name": "Mars", "mu_km3_s2": 42828.37, "radius_km": 3396.2, "j2": 0.00196045}


class Draw(NamedTuple):
    scenario: sim.Scenario
    seed: int
    gaps: list
    """(from, to, heard): ticks are skipped then, or if `heard`, only their answers are lost."""


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _world(rng):
    at_mars = rng.random() < 0.1
    radius_km, mu = (3396.2, 42828.37) if at_mars else (6378.137, 398600.44)
    e = rng.choice([0.0, rng.uniform(0, 0.01), rng.uniform(0, 0.3), rng.uniform(0.3, 0.75)])
    height_km = rng.choice([rng.uniform(350, 900), log_uniform(rng, 900, 36000)])
    a_km = (radius_km + height_km) / (1 - e)
    names = "i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"
    target = {
        "a_km": a_km,
        "e": e,
        **dict(zip(names, rng.uniform(0, [180, 360, 360, 360]), strict=True)),
    }
    odds = {"j2": 0.6} if at_mars else {"j2": 0.6, "drag": 0.3, "srp": 0.3}
    target |= {"mass_kg": 1000.0, "area_m2": log_uniform(rng, 3, 12)}
    tables = {
        "target": target,
        "truth": {"forces": [f for f, p in odds.items() if rng.random() < p]},
    }
    return tables | ({"body": MARS} if at_mars else {}), math.tau * math.sqrt(a_km**3 / mu)


def _mission(rng, e, orbit_s):
    """A start, a goal and a strategy around a sphere, and about how long they take."""
    keep_out, side = log_uniform(rng, 10, 100), rng.choice([-1, 1])
    size, anomaly = keep_out * rng.uniform(2, 5), rng.uniform(0, 360)
    start = {
        "delta_a_m": side * size * rng.uniform(1.5, 5),
        "along_track_m": side * size * rng.uniform(20, 80),
    }
    revolution, turn = int(rng.integers(2, 5)), rng.uniform(0, math.tau)
    point = [rng.uniform(-1, 1) * size, size * math.cos(turn), size * math.sin(turn)]
    goal = {"kind": "safe_orbit", "point_m": point, "true_anomaly_deg": anomaly}
    kind = rng.choice(
        ["drift", "optimal", "state", "formation", "coast"], p=[0.4, 0.1, 0.2, 0.1, 0.2]
    )
    if kind == "state":
        point = [
            side * size * rng.uniform(1, 4),
            *rng.choice([0, 0, 0.2]) * size * rng.normal(size=2),
        ]
        frame = rng.choice(["tan", "lvlh"])
        goal = {"kind": "state", "position_m": point, "frame": frame, "true_anomaly_deg": anomaly}
    elif kind == "formation":
        goal = {"kind": "formation", "radius_m": size / (1 - e), "true_anomaly_deg": anomaly}
    elif kind == "coast":  # Most of these are on course for the sphere, or near it.
        height, orbits = side * keep_out * rng.uniform(0.1, 2), rng.uniform(0.3, 2.5)
        start = {
            "delta_a_m": height,
            "along_track_m": side * 3 * keep_out + 3 * math.pi * height * orbits,
        }
    goal |= {
        "hold_orbits": int(rng.choice([0, 0, 0, 1, 2])),
        "tolerance_m": log_uniform(rng, 1, 10),
    }
    strategy = {"state": "optimal", "formation": "drift"}.get(kind, kind)
    guidance = {
        "strategy": strategy,
        "step_s": float(f"{orbit_s * (1 - e) / log_uniform(rng, 120, 700):.2g}"),
        "first_burn_s": 0.0 if kind == "coast" else orbit_s * rng.uniform(0.02, 0.5),
    }
    safety = {
        "keep_out_m": keep_out,
        "horizon_orbits": rng.choice([1.0, 2.0, 3.0]),
        "cut_burns": rng.random() < 0.08,
    }
    tables = {
        "chaser": start | {"area_m2": log_uniform(rng, 0.7, 2)},
        "guidance": guidance,
        "safety": safety,
    }
    if kind != "coast":
        tables["goal"] = goal | ({"revolution": revolution} if strategy == "optimal" else {})
    return tables, keep_out


def _hardware(rng, tables, keep_out, orbit_s):
    if rng.random() < 0.8:
        # A usual burn, n × the sphere's radius, lasts from 0.0001 to 0.01 of an orbit.
        impulse = 200 * keep_out * math.tau / orbit_s
        tables["thrusters"] = {
            "thrust_n": impulse / (orbit_s * log_uniform(rng, 1e-4, 1e-2)),
            "isp_s": 220,
            "min_impulse_n_s": impulse * rng.choice([0, 0.002]),
            "magnitude_sigma": rng.uniform(0, 0.03),
            "pointing_sigma_deg": rng.uniform(0, 1.5),
        }
    if rng.random() < 0.1:
        return
    distance, slim = abs(tables["chaser"]["along_track_m"]), 1 - tables["target"]["e"]
    sensors = {
        "bearing_sigma_deg": log_uniform(rng, 0.01, 0.2),
        "range_sigma": log_uniform(rng, 0.001, 0.02),
        "gnss_position_sigma_m": log_uniform(rng, 1, 50),
        "gnss_velocity_sigma_m_s": log_uniform(rng, 0.005, 0.1),
    }
    troubles = (
        (0.3, {"bearing_bias_deg": rng.uniform(-0.3, 0.3)}),
        (0.2, {"range_bias": rng.uniform(-0.03, 0.03)}),
        (
            0.1,
            {
                "gnss_position_bias_m": rng.normal(size=3) * 50,
                "gnss_velocity_bias_m_s": rng.normal(size=3) * 0.02,
            },
        ),
        (0.25, {"range_max_m": rng.choice([0, rng.uniform(0, distance)])}),
        (0.2, {"gnss_outages_s": [[rng.choice([0, rng.uniform(0, 2 * orbit_s)]), 1e9]]}),
        (0.03, {"bearing_outages_s": [[rng.choice([0, rng.uniform(0, 2 * orbit_s)]), 1e9]]}),
        (
            0.15,
            {
                "bearing_outages_s": [
                    [orbit_s * k, orbit_s * (k + 0.35)] for k in np.arange(8) + rng.random()
                ]
            },
        ),
        (0.1, {"bearing_rate_hz": 50 / orbit_s}),
    )
    for chance, keys in troubles:
        sensors |= keys if rng.random() < chance else {}
    sigma = keep_out * log_uniform(rng, 0.01, 0.3)
    along = distance * log_uniform(rng, 0.003, 0.1 if rng.random() < 0.9 else 1)
    shape = np.array([slim**2, slim**2, slim, 0, slim, slim])
    tables |= {
        "sensors": sensors,
        "dispersions": {"c_sigma_m": sigma * shape + [0, 0, 0, along, 0, 0]},
    }


def _troubles(rng, burns, duration_s, orbit_s):
    """Faults and gaps. Most strike inside or just before one of `burns`: names, starts and ends."""

    def instant():
        if burns and rng.random() < 0.6:
            early = rng.choice([0, rng.uniform(0, 0.05 * orbit_s)])
            return max(0.0, rng.uniform(*burns[rng.integers(len(burns))][1:]) - early)
        return rng.uniform(0, duration_s)

    faults, gaps = [], []
    for _ in range(rng.choice([1, 1, 2, 3])):
        t, span = instant(), orbit_s * log_uniform(rng, 0.003, 2)
        burn = burns[rng.integers(len(burns))][0] if burns else "A1"
        sensor = rng.choice(["bearing", "range", "gnss"])
        outlier = {"kind": "sensor_outlier", "sensor": sensor, "t_s": t, "duration_s": 0.2 * span}
        kinds = (
            {"kind": "missed_burn", "burn": burn},
            {"kind": "overburn", "burn": burn, "factor": log_uniform(rng, 0.2, 4)},
            {"kind": "thrusters_lost", "t_s": t},
            {
                "kind": "sensor_outage",
                "sensor": rng.choice([sensor, "all"]),
                "t_s": t,
                "duration_s": span,
            },
            outlier
            | (
                {"size_sigma": log_uniform(rng, 3, 1000)}
                if rng.random() < 0.8
                else {"value": "nan"}
            ),
        )
        if (k := rng.integers(len(kinds) + 2)) < len(kinds):
            faults.append(kinds[k])
        else:
            gaps.append((t, t + span, k > len(kinds)))
    return faults, sorted(gaps)


def _load(folder, tables):
    path = Path(folder) / "drawn.toml"
    path.write_text(tomli_w.dumps(for_toml(tables)), encoding="utf-8")
    return sim.load(path)


def draw(folder, seed):
    """A scenario that has a plan. Two in three have faults or gaps."""
    rng = np.random.default_rng(seed)
    while True:
        tables, orbit_s = _world(rng)
        mission, keep_out = _mission(rng, tables["target"]["e"], orbit_s)
        tables |= mission
        _hardware(rng, tables, keep_out, orbit_s)
        try:
            scenario = _load(folder, tables)
            ground = Ground(draw_case(scenario, seed), 0, audited=False)
        except sim.ScenarioError:
            continue
        # Only a flight without faults shows just when the valve is open. It is slow, so the other
        # draws aim at the first plan's times.
        kind = rng.choice(["sound", "by plan", "by flight"], p=[0.3, 0.45, 0.25])
        if not fly_with_gaps(ground, [], only_plan=kind != "by flight"):
            continue
        if kind == "sound":
            return Draw(scenario, seed, [])
        plan = ground.first_plan[0]
        burns = [
            (b["label"], b["t_s"], b["t_s"])
            for b in plan["table"]["burns"][: plan["table"]["count"]]
        ]
        if kind == "by flight":
            burns = [
                (b["firing"]["label"], b["before"]["t_s"], b["after"]["t_s"]) for b in ground.burns
            ]
        burns = [(burn_name(int(code)), start, end) for code, start, end in burns]
        faults, gaps = _troubles(
            rng, burns, max(plan["arrival_s"], ground.world[0]["t_s"]), orbit_s
        )
        faults = tuple(Fault(**for_toml(fault)) for fault in faults)
        return Draw(scenario.model_copy(update={"faults": faults}), seed, gaps)


def fly_with_gaps(ground, gaps, only_plan=False):
    """Fly through gaps as a real-time link does, with no clock. False if there is no plan."""
    state, tape, w = np.zeros(1, STATE), np.zeros(0, TAPE), ground.world[0]
    fly(ground.parameters, state, True, *ground.arrays, tape, 0)
    ground.note_plan(state["first_plan"])
    if only_plan or state["first_plan"]["status"][0]:
        return not state["first_plan"]["status"][0]
    # While only the answers are lost, the flight code runs against a copy of the ground.
    aside = [np.zeros_like(array) for array in ground.arrays[:4]] if gaps else []
    for begin, end, heard in [*gaps, (1e12, 1e12, False)]:
        while not ground.over and w["t_s"] < begin:
            steps = math.ceil((begin - w["t_s"]) / w["step_s"])
            fly(ground.parameters, state, False, *ground.arrays, tape, min(steps, 1 << 20))
            ground.collect()
        telemetry = ground.output["telemetry"]
        ground.output["command"], telemetry["events"], telemetry["relative_position_m"] = (
            0,
            0,
            np.nan,
        )
        while not ground.over and w["t_s"] < end:
            if heard:
                aside[0][:] = ground.world
                aside[1]["ending"], aside[1]["max_steps"] = 0, 1 << 40
                aside[1]["command_count"] = aside[1]["burn_count"] = 0
                aside[1]["mark_s"] = math.inf
                fly(ground.parameters, state, False, *aside, ground.rows[:0], tape, 1)
            ground.step()
    ground.journal = journal_of(state)
    return True


def _goal_errors(run, ground, k, back_s=0.0):
    """The errors in position and rate, `back_s` before row `k`, by other code than scoring's."""
    goal, p, path = run.flown.goal, ground.parameters[0], run.trajectory
    frame = goal.frame if goal.kind == "state" else "tan"
    target, chaser = (
        np.concatenate(coast(row[:3], row[3:], -back_s, p["mu_m3_s2"])) if back_s else row
        for row in (path.target_eci[k], path.chaser_eci[k])
    )

    def seen(dt):
        pull = -p["mu_m3_s2"] * target[:3] / np.linalg.norm(target[:3]) ** 3
        axes = axes_of(frame, target[:3] + dt * target[3:], target[3:] + dt * pull)
        apart = chaser - target
        return axes @ (apart[:3] + dt * apart[3:])

    if goal.kind == "state":
        place, rate = np.array(goal.position_m), np.array(goal.velocity_m_s)
    else:
        orbit = Ellipse(
            *(float(p[name]) for name in ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad"))
        )
        place, rate = tan_from_c(
            orbit, anomaly_at(orbit, float(path.t_s[k] - back_s)), tuple(p["goal_c_m"].tolist())
        )
    return math.dist(seen(0), place), math.dist((seen(0.01) - seen(-0.01)) / 0.02, rate)


def _false_arrival(run, ground):
    scenario, path, goal = run.flown, run.trajectory, run.flown.flown_goal
    if (
        run.min_range_m < scenario.safety.keep_out_m
        or path.range_m.min() < scenario.safety.keep_out_m
    ):
        yield "it arrived through the sphere"
    if goal is None:
        return
    hold_s = min((b.start_s for b in run.burns if b.name[0] == "H"), default=math.inf)
    late = [b.end_s for b in run.burns if b.start_s < hold_s and b.name[0] != "H"]
    # The first row after the arrival and the last burn, carried back at the goal's rate.
    k = min(np.searchsorted(path.t_s, max([run.arrival_s, *late]), "right"), len(path) - 1)
    k -= k > 0 and path.t_s[k - 1] >= max([run.arrival_s, *late])
    miss, speed = _goal_errors(run, ground, k)
    since_s = path.t_s[k] - run.arrival_s
    if since_s < 0.01 * period(scenario) and not any(
        run.arrival_s < b.start_s <= path.t_s[k] for b in run.burns
    ):
        if miss > 1.01 * goal.tolerance_m + since_s * speed + 0.01:
            yield f"it arrived {miss:.2f} m off"
        # A point at rest near periapsis gains speed fast, so that row alone may not show it.
        speed = min(speed, _goal_errors(run, ground, k, since_s)[1])
        if speed > 1.05 * scenario.tolerance_m_s:
            yield f"it arrived at {speed:.4f} m/s"
    if len(run.held_orbits) != goal.hold_orbits or any(
        o.miss_m > goal.tolerance_m for o in run.held_orbits
    ):
        yield "it arrived without holding every orbit"
    if goal.kind == "state" and goal.hold_orbits:
        rows = np.flatnonzero((path.t_s > run.arrival_s) & (path.t_s < run.held_orbits[-1].t_s))
        if (worst := max(_goal_errors(run, ground, k)[0] for k in rows[::4])) > goal.tolerance_m:
            yield f"it arrived, and drifted {worst:.2f} m from its point"


def _false_reason(run, drawn):
    reason, kind, names = run.reason or "", run.reason_kind, {burn.name for burn in run.burns}
    happened, faults = {event.name for event in run.events}, {f.kind for f in run.flown.faults}
    duds = [burn for burn in run.unfired_burns if burn.name[0] != "A"]
    short = [b for b in run.burns if b.size_m_s < 0.6 * math.hypot(*b.commanded_eci_m_s)]
    planned_vetoes = [veto for veto in run.vetoes if veto.burn[0] == "M"]
    is_true = {
        "thrusters_failed": len(duds) + len(short) >= 3,
        "burn_vetoed": bool(planned_vetoes) and "was vetoed" in reason,
        "unsafe_coast": "COAST_UNSAFE" in happened or bool(drawn.gaps),
        "no_navigation": "BURN_HELD" in happened or bool(drawn.gaps),
        "valve_stuck": "overburn" in faults,
        "position_missed": (run.miss_m or 0) > 0,
        "no_transition": False,
        "out_of_steps": False,
        "no_arrival_time": False,
    }
    if not is_true.get(kind, True) or (reason == "") != (run.outcome == "arrived"):
        yield f"the reason is false: {reason}"
    told = re.findall(r"avoidance burn (\S+) was fired", reason)
    if not set(told) <= names or (
        any(n[0] == "A" for n in names) and not told and run.outcome != "link_lost"
    ):
        yield f"the reason is wrong about avoidance: {reason}"
    for veto in run.vetoes:
        if (
            not veto.clearance_m < run.flown.safety.keep_out_m + 1e-9
            or min(veto.margins_m.values()) < -1e-9
        ):
            yield f"a veto does not add up: {veto}"


def check(drawn):
    """Fly a draw. Returns its run, the rules that it broke, and the share by which its worst
    clearance was too high."""
    ground = Ground(draw_case(drawn.scenario, drawn.seed), 512)
    fly_with_gaps(ground, drawn.gaps)
    run = debrief(ground, with_plan=False)
    broken = [
        *_false_reason(run, drawn),
        *(_false_arrival(run, ground) if run.outcome == "arrived" else ()),
    ]
    goal = run.flown.flown_goal
    if (
        goal
        and run.phases
        and run.phases[-1].name == "ARRIVED"
        and (run.miss_m or 0) > 6 * goal.tolerance_m
    ):
        broken.append(f"the flight code declared arrival {run.miss_m:.1f} m off")
    share = 0.0
    if run.clearance_excess_m:
        share = max(
            np.max(stated["range_m"] / true - 1, initial=0)
            for _, stated, _, true in coast_checks(ground)
        )
    if share >= 0.03:
        broken.append(f"a clearance was too high by {share:.1%}: {run.failed_audits[0]}")
    return run, broken, float(share)


def main(first, last):
    totals = collections.Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, last):
            run, broken, share = check(draw(folder, seed))
            totals.update(["draws", run.outcome, f"reason {run.reason_kind}"])
            totals.update({"broke a rule": bool(broken), "clearance too high": share > 0})
            totals["errors outside 3 sigma"] += 1 - (run.nav_within_3_sigma or 0)
            totals["under 90% inside 3 sigma"] += (run.nav_within_3_sigma or 0) < 0.9
            for line in broken or ([f"a clearance was too high by {share:.2%}"] if share else []):
                print(f"seed {seed}: {line}", flush=True)
    print(json.dumps(totals, indent=1, sort_keys=True))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
