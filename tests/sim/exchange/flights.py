"""Runs whose ephemerides are hard to write, and their truth at times that the files do not hold."""

import functools
import math
import re

import numpy as np
from scipy.integrate import solve_ivp

from gnc.planning.table import burn_label
from sim.runner import fly_case
from sim.scenario import load
from sim.setup.case import draw_case

ALL_FORCES = 'truth.forces=["j2","drag","srp"]'
FOR_LONG = ("goal.hold_orbits=1000", "guidance.step_s=60")
COAST = "guidance={strategy='coast', step_s=%g}"


def thrust(newtons):
    return f"thrusters.thrust_n={newtons}", "thrusters.isp_s=220"


SHORT = {
    "dispersed": ("dispersed",),
    "impulses": ("pn_e03",),
    "an impulse at t = 0, across a leap second": (
        "pn_e05",
        "guidance.first_burn_s=0",
        "epoch=2016-12-31T18:00:00",
    ),
    "burns of milliseconds": ("pn_e03", *thrust(1000)),
    "burns of microseconds": ("pn_e03", *thrust(4e5)),
    "long burns": ("pn_e03", *thrust(0.002)),
    "burns back to back": ("pn_e03", "thrusters.thrust_n=200"),
    "no step at all": ("pn_e03",),
    "burns that spend most of the mass": ("cotangential", *thrust(2000)),
    "a flight of a second": ("pn_e03", COAST % 1, "safety.horizon_orbits=1e-5"),
    "drag at periapsis": ("oop_gto_1", ALL_FORCES),
}
LONG = {
    "a thousand orbits": ("dispersed", *FOR_LONG),
    "a thousand orbits at e = 0.8": ("proba3", *FOR_LONG),
    "a thousand orbits through the shadow": ("pn_e03", ALL_FORCES, *FOR_LONG),
}
FLIGHTS = (
    SHORT
    | LONG
    | {
        "forty orbits": ("dispersed", "goal.hold_orbits=40", "guidance.step_s=60"),
        "a re-entry": (
            "pn_e03",
            "target.a_km=6700",
            "target.e=0.01",
            "safety.keep_out_m=0",
            ALL_FORCES,
            *FOR_LONG,
        ),
    }
)


SCRIPTS = {
    "burns back to back": (1, 1, 1 - 2e-7, 1 - 2e-6, 1 - 2e-5, 0.999, 1, 1e-9, 1, 0, 0, 1.5),
    "no step at all": (),
}
"""In place of the flight code: the burn at each tick, in m/s and so in seconds."""


def _scripted(ground, sizes_m_s):
    command = ground.output[0]["command"]
    for tick, size in enumerate(sizes_m_s):
        command["label"], command["start_s"] = burn_label("M1") if size else 0, tick
        command["dv_m_s"] = np.roll([size, 0, 0], tick)
        ground.step()
    ground.lose_link("the script is over")


def fly(name, **options):
    scenario, *overrides = FLIGHTS[name]
    if name in SCRIPTS:
        options["loop"] = functools.partial(_scripted, sizes_m_s=SCRIPTS[name])
    case = draw_case(load(scenario, overrides), seed=3, case=5)
    return fly_case(case, with_plan=False, audited=False, **options)


flown = functools.cache(fly)


def _within_burn(result, burn, shares):
    """The states at these shares of a burn, by SciPy, with J2 and the rocket equation."""
    body, seconds = result.flown.body, burn.duration_s
    flow = burn.propellant_kg / burn.mass_kg / seconds
    push = np.array(burn.dv_eci_m_s) * (
        flow / -math.log1p(-flow * seconds) if flow else 1 / seconds
    )

    def rates(t, s, fires):
        r, radius = s[:3], math.hypot(*s[:3])
        bulge = 1.5 * result.flown.acting_j2 * (body.radius_m / radius) ** 2
        pull = 1 + bulge * (np.array([1, 1, 3]) - 5 * (r[2] / radius) ** 2)
        return [*s[3:], *(-body.mu_m3_s2 * r * pull / radius**3 + fires * push / (1 - flow * t))]

    options = {"t_eval": seconds * shares, "rtol": 3e-14, "atol": 1e-10}
    return [
        solve_ivp(rates, (0, seconds), state, "DOP853", args=(fires,), **options).y.T
        for state, fires in ((burn.target_eci, 0), (burn.chaser_eci, 1))
    ]


def truth(name, count):
    """Times, and the target's and the chaser's states: up to `count` drawn from the same run with
    many more rows, those next to its burns, and some within them."""
    result = flown(name)
    path = fly(name, rows=200_000).trajectory
    random = np.random.default_rng(0)
    burns = [result.burns[k] for k in random.permutation(len(result.burns))[:12]]
    edges = np.searchsorted(path.t_s, [t for b in burns for t in (b.start_s, b.end_s)])
    near = (edges[:, None] + np.arange(-3, 5)).ravel().clip(0, len(path) - 1)
    kept = np.unique([0, len(path) - 1, *near, *random.permutation(len(path))[:count]])
    parts = [(path.t_s[kept], path.target_eci[kept], path.chaser_eci[kept])]
    shares = np.array([0.04, 0.5, 0.93])
    if not {"drag", "srp"} & set(result.flown.truth.forces):
        parts += [
            (burn.start_s + burn.duration_s * shares, *_within_burn(result, burn, shares))
            for burn in burns
            if burn.duration_s > 0
        ]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def stated_error_m(oem):
    with oem.open() as file:
        return float(re.search(r"within (\S+) m of the truth", file.read(10_000))[1])
