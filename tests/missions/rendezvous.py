"""Random rendezvous in a world that the flight code does not know exactly.

    python -m tests.missions.rendezvous FIRST LAST [ROW ...]

flies those seeds for each row of the table in docs/verification.md, and prints it.
"""

import collections
import math
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import tomli_w

import sim
from sim.runner import fly_case
from sim.setup.case import draw_case
from sim.setup.upload import flight_parameters
from tests.missions.flying import for_toml
from tests.sampling import log_uniform

MU_KM3_S2, RADIUS_KM = 398600.4418, 6378.137
ORBITS = ("low", "medium", "elliptic", "geostationary")
ROWS = ("some", "all", "misinformed")
"""Each trouble in half of the missions; all together; and those with a wrong area and eclipses."""
KEEP_OUT_M, CHASER_KG, TARGET_KG = 30.0, 200.0, 1000.0
ROOM = 1.5
"""A coast that a mission cannot do without must clear the sphere by this factor, in the truth."""


def draw_orbit(rng, kind):
    height_km, e, i_deg = {
        "low": (rng.uniform(400, 900), rng.uniform(0, 0.01), rng.uniform(0, 110)),
        "medium": (rng.uniform(2000, 20000), rng.uniform(0, 0.3), rng.uniform(0, 110)),
        "elliptic": (rng.uniform(400, 2000), rng.uniform(0.5, 0.75), rng.uniform(0, 70)),
        "geostationary": (35786, rng.uniform(0, 0.0005), rng.uniform(0, 0.1)),
    }[kind]
    angles = zip(("raan_deg", "argp_deg", "true_anomaly_deg"), rng.uniform(0, 360, 3), strict=True)
    return {"a_km": (RADIUS_KM + height_km) / (1 - e), "e": e, "i_deg": i_deg, **dict(angles)}


def draw_tables(seed, row, attempt=0):
    """A scenario's tables. The four kinds of orbit take turns."""
    rng = np.random.default_rng([seed, attempt])
    target = draw_orbit(rng, ORBITS[seed % len(ORBITS)])
    e, orbit_s = target["e"], math.tau * math.sqrt(target["a_km"] ** 3 / MU_KM3_S2)
    unlike, biased, camera_alone, weak = (rng.random(4) < 0.5) | (row != "some")
    ratios = rng.uniform(0.004, 0.015, 2)
    side, distance, turn = rng.choice([-1, 1]), rng.uniform(15e3, 25e3), rng.uniform(0, math.tau)
    size, height = rng.uniform(80, 200), distance * rng.uniform(0.015, 0.05) * math.sqrt(1 - e * e)
    strategy = rng.choice(["drift", "optimal"], p=[0.7, 0.3])
    signs, thrust_m_s2 = rng.choice([-1, 1], 3), log_uniform(rng, 1e-3, 2e-2)
    tables = {
        "epoch": datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=rng.uniform(0, 365)),
        "target": target | {"mass_kg": TARGET_KG, "area_m2": TARGET_KG * ratios[0]},
        "chaser": {
            "area_m2": CHASER_KG * ratios[int(unlike)],
            "delta_a_m": side * height,
            "along_track_m": side * distance,
        },
        "goal": {
            "kind": "safe_orbit",
            "point_m": size * np.array([rng.uniform(-1, 1), math.cos(turn), math.sin(turn)]),
            "true_anomaly_deg": rng.uniform(0, 360),
            "tolerance_m": 2.0,
        },
        "guidance": {
            "strategy": strategy,
            "step_s": min(10.0, round(orbit_s / 1000)),
            "first_burn_s": orbit_s * rng.uniform(0.1, 0.6),
        },
        "safety": {"keep_out_m": KEEP_OUT_M, "horizon_orbits": rng.choice([1.0, 2.0, 3.0])},
        "truth": {"forces": ["j2", "drag", "srp"]},
        "thrusters": {
            "mass_kg": CHASER_KG,
            "thrust_n": CHASER_KG * (1e-4 if weak else thrust_m_s2),
            "isp_s": 220,
            "min_impulse_n_s": 0.002,
            "magnitude_sigma": 0.02,
            "pointing_sigma_deg": 1.0,
        },
        "sensors": {
            "bearing_sigma_deg": 0.02,
            "range_sigma": 0.01,
            "gnss_position_sigma_m": 10.0,
            "gnss_velocity_sigma_m_s": 0.03,
        },
    }
    revolution, error = int(rng.integers(4, 9)), 0.05 if camera_alone else 0.01
    if strategy == "optimal":
        tables["goal"]["revolution"] = revolution
    slim = 1 - e  # The elements' effect at apoapsis grows as this shrinks.
    sigmas = [30 * slim, 30 * slim, 30 * slim, error * distance, 50 * slim, 50 * slim]
    tables["dispersions"] = {"c_sigma_m": sigmas}
    if biased:
        tables["sensors"] |= {"bearing_bias_deg": 0.05 * signs[0], "range_bias": 0.002 * signs[1]}
    if camera_alone:
        tables["sensors"]["range_max_m"] = 1000.0
    if row == "misinformed":
        tables["sensors"]["camera_needs_sunlight"] = True
        told_m2 = tables["target"]["area_m2"] * (1 + 0.25 * signs[2])
        tables["onboard"] = {"target": {"area_m2": told_m2}}
    return tables


def load(folder, tables):
    path = Path(folder) / "rendezvous.toml"
    path.write_text(tomli_w.dumps(for_toml(tables)), encoding="utf-8")
    return sim.load(path)


def _least_range(folder, tables, orbits, chaser, **target):
    """Of a coast in the truth. With no sphere, the flight code does nothing."""
    coast = {
        **{name: tables[name] for name in ("epoch", "truth")},
        "target": tables["target"] | target,
        "chaser": {"area_m2": tables["chaser"]["area_m2"], **chaser},
        "guidance": {"strategy": "coast", "step_s": 60.0},
        "safety": {"horizon_orbits": orbits},
    }
    case = draw_case(load(folder, coast))
    return fly_case(case, rows=0, with_plan=False, audited=False).min_range_m


def is_feasible(folder, tables, seed):
    """By the truth alone: the start and the goal are both passively safe over the horizon."""
    try:
        scenario = load(folder, tables)
        p = flight_parameters(scenario)[0]
    except sim.ScenarioError:
        return False
    goal, e, height = p["goal_c_m"], p["e"], tables["chaser"]["delta_a_m"]
    c_m = [(1 + e * e) * height, 2 * e * height, 0, tables["chaser"]["along_track_m"], 0, 0]
    c_m = np.add(c_m, draw_case(scenario, seed).c_offset_m)
    horizon, anomaly = tables["safety"]["horizon_orbits"], tables["goal"]["true_anomaly_deg"]
    return (
        np.abs(goal).max() < 1000
        and min(
            _least_range(folder, tables, horizon, {"c_m": goal}, true_anomaly_deg=anomaly),
            _least_range(folder, tables, horizon + 1, {"c_m": c_m}),
        )
        > ROOM * KEEP_OUT_M
    )


def draw(folder, seed, row):
    """A feasible mission."""
    attempt = 0
    while not is_feasible(folder, tables := draw_tables(seed, row, attempt), seed):
        attempt += 1
    return load(folder, tables)


def fly(scenario, seed):
    return fly_case(draw_case(scenario, seed), rows=0, with_plan=False)


def main(first, last, *rows):
    with tempfile.TemporaryDirectory() as folder:
        for row in rows or ROWS:
            totals, inside = collections.Counter(), []
            for seed in range(int(first), int(last)):
                scenario, kind = draw(folder, seed, row), ORBITS[seed % len(ORBITS)]
                run = fly(scenario, seed)
                totals.update(
                    [kind, run.outcome] + [f"{kind} arrived"] * (run.outcome == "arrived")
                )
                totals["clearance too high"] += run.clearance_excess_m > 0
                totals["inside if lost"] += run.min_range_if_lost_m < KEEP_OUT_M
                inside.append(run.nav_within_3_sigma)
                if run.outcome != "arrived" or run.failed_audits:
                    words = "; ".join(filter(None, [run.reason, *run.failed_audits]))
                    print(f"{row} {seed}, {kind}, {scenario.strategy.name}: {words}", flush=True)
            print(row, dict(sorted(totals.items())), f"inside 3 sigma {np.mean(inside):.4f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
