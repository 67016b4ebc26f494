"""Flights in the truth with a gravity field, the Sun, the Moon and NRLMSISE-00.

`python -m tests.missions.real_earth SCENARIO RUNS` flies a campaign in it, and
`python -m tests.missions.real_earth coasts FIRST END` the drawn coasts.
"""

import collections
import json
import math
import sys

import numpy as np

import sim
from gnc.disturbance import gravity_reach
from sim.execution.coast import states_at
from sim.results.axes import tan_axes
from sim.setup.case import draw_case
from sim.setup.start import initial_states
from sim.setup.upload import flight_parameters
from tests.missions.flying import fly, period
from tests.sim.truth.rig import scenario


def in_real_earth(name, *overrides):
    """A built-in scenario, with the fuller model of each force that it has."""
    own = [force for force in sim.load(name).truth.forces if force != "j2"]
    forces = f"truth.forces={json.dumps([*own, 'gravity_field', 'sun', 'moon'])}"
    return sim.load(name, [forces, *["truth.atmosphere=msis"] * ("drag" in own), *overrides])


def drawn_orbit(rng):
    e = rng.choice([0, rng.uniform(0, 0.1), rng.uniform(0, 0.85), rng.uniform(0.6, 0.85)])
    height_km = 10 ** rng.uniform(2.4, rng.choice([3.2, 3.2, 4.55]))
    a_km = min((6378 + height_km) / (1 - e), 2e5 / (1 + e))
    angles = zip(
        ("i", "raan", "argp", "true_anomaly"), rng.uniform(0, [180, 360, 360, 360]), strict=True
    )
    date = np.datetime64("2025-01-01T00:00:00") + rng.integers(365 * 86400)
    return (
        f"epoch={date}Z",
        f"target.a_km={a_km}",
        f"target.e={e}",
        *(f"target.{name}_deg={angle}" for name, angle in angles),
    )


def drawn_chaser(rng, mu, target):
    """Along the track, anywhere, or pushed from the target's place; mostly without drift."""
    r, v, kind = target[:3], target[3:], rng.integers(3)
    pull, speed = -mu * r / np.linalg.norm(r) ** 3, np.linalg.norm(v)
    if kind == 0:
        return target + np.r_[v, pull] * 100 / speed
    apart = rng.normal(0, 100, 3) * (kind == 1)
    rate = rng.normal(0, 100, 3) * speed / np.linalg.norm(r)
    if rng.random() < 0.8:
        rate -= v * (v @ rate - pull @ apart) / speed**2
    return target + np.r_[apart, rate]


def share_of_allowance(seed):
    """The most of it that five orbits in the whole field take, against J2 about the same pole."""
    rng = np.random.default_rng([seed, 17])
    orbit, forces = drawn_orbit(rng), ["gravity_field", *["sun", "moon"] * (seed % 2)]
    real = scenario(*orbit, f"truth.forces={json.dumps(forces)}", "truth.gravity_degree=40")
    (x, y, z), mu = real.pole, real.body.mu_m3_s2
    pole = f"body.pole_ra_rad={math.atan2(y, x)}", f"body.pole_dec_rad={math.asin(z)}"
    modelled = scenario(*orbit, 'truth.forces=["j2"]', f"body.mu_m3_s2={mu}", *pole)
    target = np.array(initial_states(real, (0.0,) * 6)[0])
    chaser, t = drawn_chaser(rng, mu, target), np.linspace(0, 5 * period(real), 301)
    true, told = (states_at(s, target, chaser, t.tolist()) for s in (real, modelled))
    places = [
        np.einsum("nij,nj->ni", tan_axes(s[:, 0]), s[:, 1, :3] - s[:, 0, :3]) for s in (true, told)
    ]
    p, radii = flight_parameters(draw_case(real))[0], np.linalg.norm(told[:, 0, :3], axis=1)
    allowed = np.array([gravity_reach(p, *at) for at in zip(t, radii, strict=True)])
    allowed *= np.maximum.accumulate(np.linalg.norm(places[1], axis=1))[:, None]
    return np.nanmax(np.abs(places[0] - places[1])[1:] / allowed[1:])


if __name__ == "__main__":
    name, cases = sys.argv[1], range(*map(int, sys.argv[2:]))
    if name == "coasts":
        shares = np.array([*map(share_of_allowance, cases)])
        print("median, 99%, worst:", np.percentile(shares, [50, 99, 100]), "over:", sum(shares > 1))
    else:
        flown, tally = in_real_earth(name), collections.Counter()
        for case in cases:
            run = fly(flown, case, audited=True)
            tally[run.outcome, "failed an audit" * bool(run.failed_audits)] += 1
        print(name, dict(tally))
