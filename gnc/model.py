"""The flight code's model of the world: its parameters read as physics, and a pair of spacecraft.

Long jobs are spread over ticks by counting work, not time, so that every machine takes the same
steps. One unit of work is about one solution of Kepler's equation.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import Ellipse
from gnc.orbit.oblate import Body, fly, precess
from gnc.relative.exact import c_from_states
from gnc.trig import TAU
from gnc.vector import Six, Vec, add, along, dot, load, norm, store, sub

PAIR = np.dtype(
    [
        ("t_s", "f8"),
        ("target_r", "f8", 3),
        ("target_v", "f8", 3),
        ("chaser_r", "f8", 3),
        ("chaser_v", "f8", 3),
    ],
    align=True,
)

STRIDE_RAD = 0.2
"""The longest step of a prediction, in local orbital motion."""

MAX_WORK_PER_TICK = 4000.0


@inlined
def body_of(p: Record) -> Body:
    return Body(p.mu_m3_s2, p.j2 * p.radius_m * p.radius_m)


@inlined
def orbit_of(p: Record) -> Ellipse:
    return Ellipse(p.a_m, p.e, p.mean_motion_rad_s, p.mean_anomaly_rad)


@inlined
def period(p: Record) -> float:
    return TAU / p.mean_motion_rad_s


@compiled
def work_per_tick(p: Record) -> float:
    """A job's usual share. Longer steps get more, so that it ends in the same flight time."""
    return min(30.0 * max(1.0, p.step_s), MAX_WORK_PER_TICK)


@compiled
def strides(p: Record, duration: float) -> float:
    """At least the number of strides in `duration`."""
    return 1.0 + (1.0 + p.e) * duration * p.mean_motion_rad_s / STRIDE_RAD


@inlined
def stride_work(p: Record) -> float:
    return 2.0 if p.j2 == 0.0 else 5.0


@compiled
def copy_pair(pair: Record, source: Record) -> None:
    pair.t_s = source.t_s
    for i in range(3):
        pair.target_r[i], pair.target_v[i] = source.target_r[i], source.target_v[i]
        pair.chaser_r[i], pair.chaser_v[i] = source.chaser_r[i], source.chaser_v[i]


@inlined
def target_of(pair: Record) -> tuple[Vec, Vec]:
    return load(pair.target_r), load(pair.target_v)


@inlined
def chaser_of(pair: Record) -> tuple[Vec, Vec]:
    return load(pair.chaser_r), load(pair.chaser_v)


@inlined
def separation(pair: Record) -> tuple[Vec, Vec]:
    """The chaser's inertial position and velocity less the target's."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    return sub(rc, rt), sub(vc, vt)


@compiled
def set_pair(pair: Record, own: Six, relative: Six) -> None:
    for i in range(3):
        pair.chaser_r[i], pair.chaser_v[i] = own[i], own[i + 3]
        pair.target_r[i], pair.target_v[i] = own[i] - relative[i], own[i + 3] - relative[i + 3]


@compiled
def elements_of(p: Record, pair: Record) -> Six:
    """The pair's mean C elements."""
    apse, node = p.apse_rate_rad_s * pair.t_s, p.node_rate_rad_s * pair.t_s
    periapsis = precess(load(p.periapsis), load(p.normal), apse, node)
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    return c_from_states(body_of(p), orbit_of(p), periapsis, rt + vt, rc + vc)


@compiled
def stride(p: Record, pair: Record) -> tuple[float, float]:
    """The length of a stride from here, s, and the lower spacecraft's radius."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    radius = max(min(norm(rt), norm(rc)), 0.5 * p.radius_m)
    speed = math.sqrt(max(max(dot(vt, vt), dot(vc, vc)), p.mu_m3_s2 / radius))
    return STRIDE_RAD * radius / speed, radius


@compiled
def step_to(p: Record, pair: Record, t: float) -> None:
    """Move both spacecraft to `t` in one step."""
    body, dt = body_of(p), t - pair.t_s
    rt, vt = fly(body, load(pair.target_r), load(pair.target_v), dt)
    rc, vc = fly(body, load(pair.chaser_r), load(pair.chaser_v), dt)
    pair.t_s = t
    store(pair.target_r, rt)
    store(pair.target_v, vt)
    store(pair.chaser_r, rc)
    store(pair.chaser_v, vc)


@compiled
def step_toward(p: Record, pair: Record, t: float) -> None:
    """Move toward `t` as far as one step is accurate: all the way, without J2."""
    reach = pair.t_s + stride(p, pair)[0] if p.j2 != 0.0 else t
    step_to(p, pair, reach if reach < t else t)


@compiled
def apply_burn(pair: Record, dv_tan: Vec) -> Vec:
    """Give the chaser an impulse on its own TAN axes. Returns it as an inertial vector."""
    r, v = chaser_of(pair)
    dv = along(frame_axes(TAN, r, v), dv_tan)
    store(pair.chaser_v, add(v, dv))
    return dv


@compiled
def _lightening(p: Record, spent: float) -> float:
    """The first mass over that after `spent` m/s: the rocket equation, to its cubic term."""
    x = 0.0 if p.exhaust_speed_m_s == 0.0 else spent / p.exhaust_speed_m_s
    return 1.0 + x * (1.0 + x * (0.5 + x / 6.0))


@compiled
def smallest_burn(p: Record, spent: float) -> float:
    """The least burn that is sure to fire after `spent` m/s of others."""
    return 1.01 * p.min_burn_m_s * _lightening(p, spent)


@compiled
def burn_duration(p: Record, size: float, spent: float) -> float:
    """The time that a burn of `size` takes after `spent` m/s of others."""
    if p.acceleration_m_s2 == 0.0:
        return 0.0
    return size / (p.acceleration_m_s2 * _lightening(p, spent + 0.5 * size))
