"""Drawn missions with drawn troubles: faults, skipped ticks and lost answers."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tomli_w

import sim
from gnc.planning.table import burn_name
from gnc.state import STATE, journal_of
from sim.execution.ground import Ground
from sim.execution.loop import TAPE, fly
from sim.scenario.world import Fault
from sim.setup.case import draw_case
from tests.missions.flying import for_toml
from tests.sampling import log_uniform

MARS = {"name": "Mars", "mu_km3_s2": 42828.37, "radius_km": 3396.2, "j2": 0.00196045}


class Draw(NamedTuple):
    scenario: sim.Scenario
    seed: int
    gaps: list
    """(from, to, heard): ticks are skipped then, or if `heard`, only their answers are lost."""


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
    ground.note_journal(journal_of(state))
    return True
