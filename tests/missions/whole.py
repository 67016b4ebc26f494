"""Whole missions: drawn ones at any eccentricity, and the built-in ones.

    python -m tests.missions.whole FIRST LAST [NAME ...]

flies those seeds of the drawn missions, or those cases of the built-in ones that are named, and
prints what docs/verification.md gives of them.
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
from tests.missions.flying import fly, for_toml
from tests.missions.paths import fuel_limit_m_s, needed_m_s
from tests.missions.rendezvous import MU_KM3_S2, ORBITS, draw_orbit
from tests.sampling import log_uniform

BUILT_IN = ("atv", "htv", "proba3_formation", "avanti", "geo_servicer", "damico")
FRAMES = ("lvlh", "tan", "rtn", "eci", "sun")
FINAL = 2
"""The place of the final approach among a drawn mission's legs."""


def draw_tables(seed):
    """Close in, hold, approach, hold, fly around, back away, and keep a safe orbit.

    The four kinds of orbit and the five frames take turns. Every third mission has no noise.
    """
    rng = np.random.default_rng([seed, 15])
    target = draw_orbit(rng, ORBITS[seed % len(ORBITS)])
    e, frame = target["e"], FRAMES[seed % len(FRAMES)]
    orbit_s = math.tau * math.sqrt(target["a_km"] ** 3 / MU_KM3_S2)
    fastest = math.tau / orbit_s / (1 - e) ** 1.5  # the orbit's rate at periapsis
    direction = rng.normal(size=3)
    direction /= np.linalg.norm(direction)
    far, near, mass = rng.uniform(150, 400), rng.uniform(12, 40), log_uniform(rng, 50, 20000)
    speed = min(0.2, rng.uniform(1, 4) * far / (0.5 * orbit_s))
    thrust = max(10 * fastest**2 * far, speed**2 / near) * log_uniform(rng, 2, 100)
    close, tight = {"keep_out_m": 0.5 * near}, 0.03 * near
    line = {"kind": "approach", "frame": frame, "speed_m_s": speed, "tolerance_m": tight}
    line |= {"corridor_deg": rng.uniform(0, 8), "safety": close}
    side, turn = rng.choice([-1, 1]), rng.uniform(30, 400) * rng.choice([-1, 1])
    axis = np.cross(direction, rng.normal(size=3))
    angle, unit = math.radians(turn), axis / np.linalg.norm(axis)
    turned = math.cos(angle) * direction + math.sin(angle) * np.cross(unit, direction)
    point = {"kind": "state", "frame": frame, "position_m": far * direction, "tolerance_m": 5.0}
    ellipse = {"kind": "safe_orbit", "point_m": [0, 0, far], "tolerance_m": 5.0}
    legs = [
        {"kind": "transfer", "goal": point, "duration_s": orbit_s * rng.uniform(1.2, 2.5)},
        {"kind": "hold", "duration_s": orbit_s * rng.uniform(0.1, 1.2), "tolerance_m": 5.0},
        {**line, "name": "final", "position_m": near * direction, "wait_for_go": True},
        {"kind": "hold", "duration_s": orbit_s * rng.uniform(0.1, 1), "tolerance_m": tight},
        {"kind": "fly_around", "axis": axis, "angle_deg": turn, "tolerance_m": 2 * tight},
        {**line, "position_m": far * turned},
        {"kind": "transfer", "goal": ellipse, "duration_s": orbit_s * rng.uniform(1.2, 2.5)},
        {"kind": "keep", "duration_s": 3 * orbit_s, "tolerance_m": 10.0},
    ]
    legs[3]["safety"] = legs[4]["safety"] = close
    legs[4]["duration_s"] = near * abs(angle) / speed * rng.uniform(1.5, 4)
    go_s = legs[1]["duration_s"] * rng.uniform(0.5, 1.2)
    tables = {
        "epoch": datetime(2026, 1, 1, tzinfo=UTC) + timedelta(days=rng.uniform(0, 365)),
        "target": target | {"mass_kg": 1000.0, "area_m2": rng.uniform(4, 15)},
        "chaser": {
            "area_m2": mass * rng.uniform(0.004, 0.015),
            "delta_a_m": side * rng.uniform(50, 200) * math.sqrt(1 - e * e),
            "along_track_m": side * rng.uniform(2000, 5000),
        },
        "guidance": {"step_s": rng.choice([1.0, 2.0, 5.0]), "first_burn_s": 0.05 * orbit_s},
        "safety": {"keep_out_m": 40.0, "horizon_orbits": rng.choice([1.0, 2.0, 3.0])},
        "legs": legs,
        "commands": [{"command": "go", "leg": "hold 2", "t_s": go_s}],
        "truth": {"forces": ["j2", "drag", "srp"][: seed % 7 % 4]},
        "thrusters": {"mass_kg": mass, "thrust_n": mass * thrust, "isp_s": 220},
    }
    if seed % 3:
        least = 0.02 * tight * math.tau / orbit_s * log_uniform(rng, 1, 10)
        errors = {"magnitude_sigma": 0.01, "pointing_sigma_deg": 0.5}
        tables["thrusters"] |= {"min_impulse_n_s": mass * least, **errors}
        tables["sensors"] = {"bearing_sigma_deg": 0.03, "range_sigma": 0.002}
        tables["sensors"] |= {"gnss_position_sigma_m": 10.0, "gnss_velocity_sigma_m_s": 0.02}
        tables["dispersions"] = {"c_sigma_m": (1 - e) * np.array([5, 5, 5, 50, 5, 5])}
    return tables


def load(folder, tables, name="mission"):
    path = folder / f"{name}.toml"
    path.write_text(tomli_w.dumps(for_toml(tables)), encoding="utf-8")
    return sim.load(path)


def fuel_shares(run):
    """For each hold and approach that was flown whole: its place, and its fuel over its need and
    over its limit."""
    for k, leg in enumerate(run.legs):
        if leg.kind in ("hold", "approach") and leg.outcome == "arrived":
            needed = needed_m_s(run, k)
            yield k, leg.dv_m_s / needed, leg.dv_m_s / fuel_limit_m_s(leg, needed)


def _report(name, runs, with_fuel):
    """`with_fuel` is how many of the runs have their paths' needs worked out, which is slow."""
    outcomes, shares, audits, fuel = collections.Counter(), collections.defaultdict(list), 0, []
    for number, run in runs:
        outcomes[run.outcome] += 1
        audits += bool(run.failed_audits)
        fuel.append(run.total_dv_m_s)
        if run.outcome != "arrived" or run.failed_audits:
            print(f"  {number}: {run.outcome}: {run.reason} {run.failed_audits}", flush=True)
        for k, *both in fuel_shares(run) if len(fuel) <= with_fuel else ():
            shares[run.legs[k].name].append(both)
    print(f"{name}: {dict(outcomes)}, {audits} failed audits, median {np.median(fuel):.3f} m/s")
    for leg, found in shares.items():
        (median, most), over = np.percentile(found, [50, 100], axis=0)[:, 0], np.array(found)[:, 1]
        beyond = f"{(over > 1).mean():.1%} over the limit"
        print(f"  {leg}: fuel over need {median:.2f}, at most {most:.2f}; {beyond}")


if __name__ == "__main__":
    numbers = range(*map(int, sys.argv[1:3]))
    for name in sys.argv[3:]:
        scenario = sim.load(name)
        _report(name, ((k, fly(scenario, k, 512, k % 10 == 0)) for k in numbers), 100)
    if not sys.argv[3:]:
        with tempfile.TemporaryDirectory() as scratch:
            flights = ((k, fly(load(Path(scratch), draw_tables(k)), 0, 512, True)) for k in numbers)
            _report("drawn", flights, len(numbers))
