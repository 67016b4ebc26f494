"""Scenarios for whole flights, and a judge of them that shares no code with the product."""

import math
import tomllib

import numpy as np
import tomli_w
from scipy.integrate import solve_ivp

import sim
from sim.runner import fly_case
from sim.scenario.builtin import builtin_path
from sim.setup.case import draw_case

ORBITS = {
    "low_circular": (6878, 0.0, 51.6),
    "sun_synchronous": (7078, 0.001, 98.2),
    "geostationary": (42164, 0.0, 0.0),
    "transfer": (24400, 0.73, 7.0),
    "molniya": (26562, 0.74, 63.4),
    "retrograde": (9000, 0.2, 140.0),
    "retrograde_equatorial": (13394, 0.3, 180.0),
    "very_eccentric": (140000, 0.95, 30.0),
}


def for_toml(value):
    """`value` without None and NumPy's types, which TOML cannot hold."""
    if isinstance(value, dict):
        return {k: for_toml(v) for k, v in value.items() if v is not None}
    if isinstance(value, list | tuple):
        return [for_toml(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


def variant(folder, base="pn_e03", **tables):
    """A built-in scenario with keys changed; None removes one. [chaser] is replaced whole."""
    document = tomllib.loads(builtin_path(base).read_text(encoding="utf-8"))
    for name, table in tables.items():
        merge = isinstance(table, dict) and name != "chaser" and "kind" not in table
        document[name] = {**document.get(name, {}), **table} if merge else table
    path = folder / "variant.toml"
    path.write_text(tomli_w.dumps(for_toml(document)), encoding="utf-8")
    return sim.load(path)


def orbit(name):
    return dict(zip(("a_km", "e", "i_deg"), ORBITS[name], strict=True))


def far_approach(folder, name, side, forces):
    """The five-burn strategy from 25 km behind (`side` -1) or ahead."""
    a_km, e, _ = ORBITS[name]
    return variant(
        folder,
        target=orbit(name),
        chaser={"delta_a_m": side * 1200 * math.sqrt(1 - e * e), "along_track_m": side * 25000},
        guidance={"drift_orbits": None, "step_s": round(a_km / 1000)},
        truth={"forces": forces},
    )


def distant_start(folder, seed, strategy, distance_km, e_range):
    """A drawn orbit, with the chaser behind and below or ahead and above. Odd seeds have J2."""
    rng = np.random.default_rng([seed, distance_km])
    e = 0.0 if e_range[0] == 0 and seed % 5 == 0 else rng.uniform(*e_range)
    a_km, angles = rng.uniform(6800, 12000) / (1 - e), rng.uniform(0, [180, 360, 360, 360])
    target = dict(zip(("i_deg", "raan_deg", "argp_deg", "true_anomaly_deg"), angles, strict=True))
    # The distance along the track is C4 times this, which follows the orbital speed.
    stretch = math.sqrt(1 + 2 * e * math.cos(math.radians(angles[3])) + e * e)
    c4_m = rng.choice([-1e3, 1e3]) * distance_km / stretch
    return variant(
        folder,
        target={"a_km": a_km, "e": e, **target},
        chaser={"delta_a_m": rng.uniform(0.005, 0.02) * c4_m, "along_track_m": c4_m},
        goal={"true_anomaly_deg": rng.uniform(0, 360), "revolution": rng.integers(6, 13)},
        guidance={"strategy": strategy, "drift_orbits": None, "step_s": round(a_km / 500)},
        truth={"forces": ["j2"] * (seed % 2)},
    )


def period(scenario):
    return math.tau * math.sqrt(scenario.target.a_m**3 / scenario.body.mu_m3_s2)


def fly(scenario, case=0, rows=0, audited=False):
    return fly_case(draw_case(scenario, 0, case), rows=rows, with_plan=False, audited=audited)


def events(run):
    return {event.name.upper() for event in run.events}


def integrate(scenario, target, chaser, duration):
    """Dense output of the target's state and the chaser's difference from it, by DOP853."""
    body = scenario.body
    bulge = 1.5 * body.j2 * body.radius_m**2 if "j2" in scenario.truth.forces else 0.0

    def pull(x, y, z):
        r2 = x * x + y * y + z * z
        k, flat = -body.mu_m3_s2 / r2**1.5, 1 + bulge / r2 * (1 - 5 * z * z / r2)
        return k * flat * x, k * flat * y, k * (flat + 2 * bulge / r2) * z

    def rates(_, s):
        here, there = pull(*s[:3].tolist()), pull(*(s[:3] + s[6:9]).tolist())
        return [*s[3:6], *here, *s[9:], *(b - a for a, b in zip(here, there, strict=True))]

    start = np.concatenate([target, np.subtract(chaser, target)])
    tolerance = np.repeat([1e-6, 1e-9, 1e-8, 1e-11], 3)
    options = {"rtol": 1e-13, "atol": tolerance, "dense_output": True}
    return solve_ivp(rates, (0, duration), start, "DOP853", **options).sol


def least_range(solution):
    """The least range of a dense solution: each local minimum of a fine grid, then zoomed."""
    t = np.unique(
        [np.linspace(a, b, 9) for a, b in zip(solution.ts, solution.ts[1:], strict=False)]
    )
    ranges = np.linalg.norm(solution(t)[6:9], axis=0)
    padded, least = np.r_[np.inf, ranges, np.inf], np.inf
    for k in np.flatnonzero((ranges <= padded[:-2]) & (ranges <= padded[2:])):
        low, high = t[max(k - 1, 0)], t[min(k + 1, len(t) - 1)]
        for _ in range(6):
            fine = np.linspace(low, high, 21)
            found = np.linalg.norm(solution(fine)[6:9], axis=0)
            j = found.argmin()
            low, high, least = fine[max(j - 1, 0)], fine[min(j + 1, 20)], min(least, found[j])
    return least


def refly(run, end=None):
    """The two states at `end`, the arrival by default, from a run's start and its burns alone."""
    end = run.arrival_s if end is None else end
    target, chaser = (np.array(run.initial_state[k]) for k in ("target_eci", "chaser_eci"))
    t = 0.0
    for when, dv in [*((b.t_s, b.dv_eci_m_s) for b in run.burns if b.t_s <= end), (end, (0, 0, 0))]:
        if when > t:
            state = integrate(run.scenario, target, chaser, when - t)(when - t)
            target, chaser, t = state[:6], state[:6] + state[6:], when
        chaser[3:] += dv
    return target, chaser
