"""Drawn ephemerides with burns, crowded states and rounded digits, flown by heyoka.

`python -m tests.sim.scenario.ephemerides 20000` prints the manual's figures.
"""

import functools
import itertools
import math
import re
import sys
import tempfile
import warnings
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import heyoka as hy
import numpy as np
from scipy.spatial.transform import Rotation

from sim.scenario import load
from tests.sampling import log_uniform

MU, RADIUS, J2, J3 = 3.986004418e14, 6378137.0, 1.08262668e-3, -2.5327e-6
START = datetime(2026, 3, 2, 6)
HEAD = "CCSDS_OEM_VERS = 2.0\nCREATION_DATE = 2026-03-01T00:00:00\nORIGINATOR = TEST\n"
META = (
    "META_START\nOBJECT_NAME = HERON\nOBJECT_ID = 2026-001A\nCENTER_NAME = EARTH\n"
    "REF_FRAME = GCRF\nTIME_SYSTEM = UTC\nSTART_TIME = {}\nSTOP_TIME = {}\nMETA_STOP\n"
)
FINE = [(".9f", ".12f"), (".6f", ".9f"), (".15e", ".15e"), (".5f", ".8f"), (".12g", ".12g")]
COARSE = [(".6f", ".6f"), (".3f", ".6f"), (".4f", ".7f"), (".7e", ".7e"), (".2f", ".5f")]
ORBITS = {
    # The ranges of the periapsis's radius, of the eccentricity and of the step.
    "low": ((6.7e6, 7.6e6), (0, 0.02), (5, 300)),
    "eccentric": ((6.7e6, 1.2e7), (0.1, 0.8), (10, 600)),
    "geostationary": ((4.21e7, 4.22e7), (0, 0.001), (30, 1800)),
}


class Burn(NamedTuple):
    start: float
    duration: float
    dv: np.ndarray  # along the velocity, then a part that is fixed in space


@functools.cache
def _integrator():
    x, y, z, *v = state = hy.make_vars("x", "y", "z", "vx", "vy", "vz")
    r, speed = (hy.sqrt(hy.sum([q * q for q in part])) for part in (state[:3], v))
    s, ss, size = z / r, z * z / (r * r), RADIUS / r
    zonal = hy.par[0] * size**2 * (1.5 * ss - 0.5) + hy.par[1] * size**3 * s * (2.5 * ss - 1.5)
    along = hy.par[2] + hy.par[6] * hy.sin(hy.par[7] * hy.time + hy.par[8])
    pulls = [
        hy.diff(MU / r * (1.0 - zonal), q) + along * v[k] / speed + hy.par[3 + k]
        for k, q in enumerate((x, y, z))
    ]
    system = list(zip(state, [*v, *pulls], strict=True))
    return hy.taylor_adaptive(system, [1e7] * 6, compact_mode=True)


def fly(state, times, burns, gravity=(J2, 0.0), push=(0.0,) * 4, wave=(0.0,) * 3):
    """At each time, the states before and after any impulse then.

    `wave` is the amplitude, angular rate and phase of a force along the track.
    """
    peer, found = _integrator(), {}
    peer.time, peer.state[:] = 0.0, state
    for t in sorted({*times, *(b.start for b in burns), *(b.start + b.duration for b in burns)}):
        middle = (peer.time + t) / 2
        thrusts = [b.dv / b.duration for b in burns if b.start < middle < b.start + b.duration]
        peer.pars[:] = [*gravity, *sum(thrusts, np.array(push)), *wave]
        peer.propagate_until(t)
        before = peer.state.copy()
        for b in burns:
            if b.start == t and not b.duration:
                peer.state[3:] += b.dv[0] * before[3:] / np.linalg.norm(before[3:]) + b.dv[1:]
        found[t] = before, peer.state.copy()
    return found


def date(t):
    return (START + timedelta(seconds=t)).isoformat(timespec="microseconds")


def segment(rows, formats=FINE[0]):
    lines = [
        " ".join([date(t), *(format(x / 1e3, formats[k // 3]) for k, x in enumerate(state))])
        for t, state in rows
    ]
    return META.format(date(rows[0][0]), date(rows[-1][0])) + "\n".join(lines) + "\n"


def semi_major_axis(state):
    return 1 / (2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / MU)


def loaded(folder, text, t):
    """The target at that time, and the error in metres that loading warns of, or zero."""
    path, scenario = Path(folder, "drawn.oem"), Path(folder, "drawn.toml")
    path.write_text(text)
    tables = '[target]\nfile = "drawn.oem"\n[chaser]\ndelta_a_m = -100\n'
    scenario.write_text(f'epoch = {date(t)}Z\n{tables}[guidance]\nstrategy = "coast"\n')
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        target = load(scenario).target
    return target, sum(float(re.search(r"up to (\d+) m", str(w.message))[1]) for w in caught)


def _start(rng, periapsis, e):
    anomaly, p = rng.uniform(0, math.tau), periapsis * (1 + e)
    c, s = math.cos(anomaly), math.sin(anomaly)
    in_plane = [np.array([c, s, 0]) * p / (1 + e * c), np.array([-s, e + c, 0]) * math.sqrt(MU / p)]
    return Rotation.from_euler("ZXZ", rng.uniform(0, math.tau, 3)).apply(in_plane).ravel()


def _burn(rng, times, epoch, step):
    """From 0.1 mm/s to 30 m/s, most often near the epoch, and sometimes from a state's time."""
    near = rng.choice([epoch + step * rng.normal(0, spread) for spread in (0.3, 1.5, 4)])
    duration = round(step * log_uniform(rng, 0.02, 8), 3) * (rng.random() < 0.55)
    start = round(np.clip(near - duration * rng.integers(2), 0, times[-1]), 3)
    if rng.random() < 0.2:
        start = min(times, key=lambda t: abs(t - start))
    axes = (
        np.r_[rng.choice([-1, 1]), 0, 0, 0] if rng.random() < 0.5 else np.r_[0, rng.normal(size=3)]
    )
    return Burn(start, duration, log_uniform(rng, 1e-4, 30) * axes / np.linalg.norm(axes))


class Draw(NamedTuple):
    text: str
    epoch: float
    truth: np.ndarray
    kind: str


def draw(seed):
    rng = np.random.default_rng([502, seed])
    periapsis, e, steps = ORBITS[rng.choice(list(ORBITS))]
    state = _start(rng, rng.uniform(*periapsis), rng.uniform(*e))
    step = log_uniform(rng, *steps) * rng.choice([1, 10], p=[0.93, 0.07])
    gaps = step * np.exp(rng.choice([0, 0, 0.2, 1]) * rng.uniform(-1, 1, rng.integers(1, 24)))
    times = [0.0, *np.cumsum(gaps).round(3)]
    epoch = round(rng.uniform(0, times[-1]), 6)
    if rng.random() < 0.1:
        epoch = np.clip(round(rng.choice(times) + rng.choice([0, 1e-4, -0.5]), 6), 0, times[-1])
    burns = [
        _burn(rng, times, epoch, step) for _ in range(rng.choice(4, p=[0.25, 0.5, 0.17, 0.08]))
    ]
    edges = {round(t, 3) for b in burns for t in (b.start, b.start + b.duration)}
    marking = rng.choice(["none", "none", "states", "dense", "twice", "segments"])
    extra = set() if marking == "none" else set(edges)
    for b in burns if marking == "dense" else ():
        extra |= set(np.linspace(b.start, b.start + b.duration, rng.integers(3, 30)).round(3))
    for _ in range(rng.choice([0, 0, 1, 4])):
        near = min(times, key=lambda t: abs(t - epoch - step * rng.normal()))
        extra.add(round(near + rng.choice([-1, 1]) * log_uniform(rng, 1e-6, 1), 6))
    times = sorted({*times, *(t for t in extra if 0 < t < times[-1])})
    # Forces that the reader does not know: J3, and the likes of drag and the Moon.
    gravity = [(0.0, 0.0), (J2, 0.0), (J2, J3), (J2, J3)][rng.integers(4)]
    push = rng.normal(0, 3e-6, 4) * bool(gravity[1])
    states = fly(state, [*times, epoch], burns, gravity, push)
    segments = [[]]
    for t in times:
        if t in edges and t > 0 and marking in ("twice", "segments"):
            segments[-1].append((t, states[t][0]))
            segments += [[]] * (marking == "segments")
        segments[-1].append((t, states[t][1]))
    is_coarse = rng.random() < 0.3
    formats = (COARSE if is_coarse else FINE)[rng.integers(5)]
    text = HEAD + "".join(segment(rows, formats) for rows in segments)
    k = np.searchsorted(times, epoch, "right")
    before, after = times[k - 1], times[min(k, len(times) - 1)]
    kind = "coast"
    if any(b.start <= after and b.start + b.duration >= before for b in burns):
        kind = "burn in the step"
    elif burns:
        kind = "burn elsewhere"
    return Draw(
        text, epoch, states[epoch][1], f"{kind}, {'coarse' if is_coarse else 'fine'} digits"
    )


def draw_weak_burn(seed):
    """A finite burn with one end beside the epoch, which the unknown forces half hide.

    The wave stands for the higher harmonics of gravity.
    """
    rng = np.random.default_rng([503, seed])
    periapsis, e, _ = ORBITS[rng.choice(list(ORBITS))]
    state = _start(rng, rng.uniform(*periapsis), rng.uniform(*e))
    step, force = rng.choice([30.0, 60.0, 120.0, 300.0]), log_uniform(rng, 3e-6, 1e-4)
    times = list(step * np.arange(16))
    epoch, edge = (round(step * rng.uniform(7, 8), 3) for _ in range(2))
    duration = round(step * rng.uniform(1, 7), 3)
    dv = rng.choice([-1, 1]) * force * log_uniform(rng, 1, 100) * duration
    burn = Burn(edge - duration * rng.integers(2), duration, np.r_[dv, 0, 0, 0])
    wave = force * rng.random(), math.tau / (step * rng.uniform(8, 60)), rng.uniform(0, math.tau)
    states = fly(state, [*times, epoch], [burn], (J2, J3), rng.normal(0, force, 4), wave)
    text = HEAD + segment([(t, states[t][1]) for t in times], FINE[1])
    return Draw(text, epoch, states[epoch][1], "weak burn in the step, fine digits")


def judge(folder, drawn):
    """A draw's kind, its error in the semi-major axis, and the error that was warned of."""
    target, warned_m = loaded(folder, drawn.text, drawn.epoch)
    return drawn.kind, abs(target.a_m - semi_major_axis(drawn.truth)), warned_m


def report(judged):
    kinds, errors, warned = np.array(judged, object).T
    for kind in sorted(set(kinds)):
        error, said = errors[kinds == kind].astype(float), warned[kinds == kind].astype(float)
        print(
            f"{kind}: {len(error)} draws, {np.mean(error <= 3):.1%} within 3 m, "
            f"{np.mean(said > 0):.1%} warned, "
            f"worst unwarned {error[said == 0].max(initial=0):.2f} m, "
            f"worst share of a warning {(error[said > 0] / said[said > 0]).max(initial=0):.2f}"
        )
    print("failed:", np.flatnonzero(errors > np.maximum(warned, 3)).tolist())


def main(count):
    with tempfile.TemporaryDirectory() as folder:
        draws = itertools.chain(map(draw, range(count)), map(draw_weak_burn, range(count // 4)))
        report([judge(folder, drawn) for drawn in draws])


if __name__ == "__main__":
    main(int(sys.argv[1]))
