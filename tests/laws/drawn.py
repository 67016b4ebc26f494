"""Drawn worlds for laws. `python -m tests.laws.drawn FIRST LAST` flies the hostile ones in many."""

import collections
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
import tomli_w

import sim
from sim.scenario.builtin import law_path
from tests.missions.flying import fly, for_toml
from tests.sampling import log_uniform

HOSTILE = Path(__file__).with_name("hostile.py")
GLIDE = f"{law_path('glideslope.py')}:glide"


def load(folder, tables):
    path = folder / "drawn.toml"
    path.write_text(tomli_w.dumps(for_toml(tables)))
    return sim.load(path, allow_code=True)


def world(rng, most_e):
    """An orbit, sensors and a sphere, with a chaser at rest outside it; and the mean motion."""
    e = rng.choice([0.0, rng.uniform(0, 0.1), rng.uniform(0, most_e)])
    a_km = (6378.0 + rng.choice([rng.uniform(400, 900), log_uniform(rng, 900, 36000)])) / (1 - e)
    angles = rng.uniform(0, [180, 360, 360, 360])
    names = "i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"
    keep_out, n = log_uniform(rng, 5, 100), math.sqrt(398600.44 / a_km**3)
    direction = np.array([rng.choice([-1, 1]), 0, 0]) + rng.choice([0, 0.3, 3]) * rng.normal(size=3)
    start = keep_out * log_uniform(rng, 3, 30) * direction / np.linalg.norm(direction)
    tables = {
        "target": {"a_km": a_km, "e": e, **dict(zip(names, angles, strict=True))},
        "chaser": {"frame": "lvlh", "position_m": start.tolist()},
        "truth": {"forces": ["j2"] if rng.random() < 0.6 else []},
        "safety": {"keep_out_m": keep_out},
        "guidance": {"step_s": float(f"{log_uniform(rng, 1e-3, 4e-3) * (1 - e) ** 1.5 / n:.2g}")},
    }
    if rng.random() < 0.7:
        tables["sensors"] = {
            "bearing_sigma_deg": 0.05,
            "range_sigma": 0.005,
            "gnss_position_sigma_m": 10,
            "gnss_velocity_sigma_m_s": 0.01,
        }
    return tables, n


def hostile(folder, seed):
    """Passive or guarded, on thrusters from feeble to instant, and with or without a burn limit."""
    rng = np.random.default_rng([seed, 16])
    tables, n = world(rng, 0.7)
    start, guidance = np.array(tables["chaser"]["position_m"]), tables["guidance"]
    # The unit of speed takes the chaser to the target in a radian of the orbit, at periapsis.
    rate = n / (1 - tables["target"]["e"]) ** 1.5
    speed = rate * np.linalg.norm(start)
    tables["safety"] |= {"mode": rng.choice(["passive", "escape"]), "cut_burns": rng.random() < 0.1}
    if rng.random() < 0.75:
        thrust = 200 * speed * rate * log_uniform(rng, 10, 3000)
        tables["thrusters"] = {
            "thrust_n": thrust,
            "magnitude_sigma": 0.01,
            "pointing_sigma_deg": 0.5,
        }
    guidance["max_burn_m_s"] = speed * log_uniform(rng, 1, 30) if rng.random() < 0.3 else None
    guidance["law"] = f"{HOSTILE}:attack"
    guidance["parameters"] = {
        "kind": seed % 6,
        "speed_m_s": min(speed * log_uniform(rng, 0.1, 100), 20.0),
        "interval_s": guidance["step_s"] * rng.choice([0, 3, 30]),
    }
    goal = {"kind": "state", "frame": "lvlh", "position_m": (0.7 * start).tolist()}
    tables["legs"] = [{"kind": "transfer", "goal": goal, "duration_s": 3.0 / rate}]
    return load(folder, tables)


def gliding(folder, seed):
    """The example, toward a drawn point at rest in a drawn frame, with no sphere to mind."""
    rng = np.random.default_rng([seed, 61])
    tables, n = world(rng, 0.6)
    rate = n / (1 - tables["target"]["e"]) ** 1.5
    point = tables.pop("safety")["keep_out_m"] * rng.normal(size=3)
    frame = rng.choice(["lvlh", "tan", "rtn", "eci", "sun"])
    tables["goal"] = {"kind": "state", "frame": frame, "position_m": point.tolist()}
    tables["goal"]["true_anomaly_deg"] = tables["target"]["true_anomaly_deg"] + rng.uniform(
        120, 340
    )
    tables["goal"]["true_anomaly_deg"] %= 360
    parameters = {"interval_s": 0.08 / rate, "final_speed": 0.3}
    tables["guidance"] |= {"law": GLIDE, "parameters": parameters, "first_burn_s": 0.2 / rate}
    return load(folder, tables)


if __name__ == "__main__":
    tally = collections.Counter()
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(sys.argv[1]), int(sys.argv[2])):
            run = fly(scenario := hostile(Path(scratch), number))
            tally[scenario.safety.mode, run.reason_kind] += 1
            if run.outcome == "keep_out_violated":
                print(number, scenario.safety.mode, run.reason)
    print(*sorted(tally.items(), key=str), sep="\n")
