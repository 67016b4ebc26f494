"""The flight code's model of motion: two spacecraft about one body, with J2."""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import Ellipse
from gnc.orbit.oblate import Body, fly, precess
from gnc.relative.exact import c_from_states
from gnc.trig import TAU
from gnc.vector import Six, Vec, add, along, dot, load, norm, store, sub

ModelParameters = Annotated[
    Record,
    ("mu_m3_s2", "radius_m", "j2", "step_s"),
    ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad"),
    ("periapsis", "normal", "apse_rate_rad_s", "node_rate_rad_s"),
]
"""The body, the flight code's step, and the target's mean orbit. Every part is handed these."""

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
"""Both spacecraft's inertial states at one time."""
Pair = Annotated[Record, PAIR]

STRIDE_RAD = 0.2
"""The longest step of a prediction, in local orbital motion.

The error of J2's kicks and the range bound's margins are both sized for this length.
"""


@inlined
def body_of(p: ModelParameters) -> Body:
    return Body(p.mu_m3_s2, p.j2 * p.radius_m * p.radius_m)


@inlined
def orbit_of(p: ModelParameters) -> Ellipse:
    return Ellipse(p.a_m, p.e, p.mean_motion_rad_s, p.mean_anomaly_rad)


@inlined
def period(p: ModelParameters) -> float:
    return TAU / p.mean_motion_rad_s


@compiled
def copy_pair(pair: Pair, source: Pair) -> None:
    pair.t_s = source.t_s
    for i in range(3):
        pair.target_r[i], pair.target_v[i] = source.target_r[i], source.target_v[i]
        pair.chaser_r[i], pair.chaser_v[i] = source.chaser_r[i], source.chaser_v[i]


@inlined
def target_of(pair: Pair) -> tuple[Vec, Vec]:
    return load(pair.target_r), load(pair.target_v)


@inlined
def chaser_of(pair: Pair) -> tuple[Vec, Vec]:
    return load(pair.chaser_r), load(pair.chaser_v)


@inlined
def separation(pair: Pair) -> tuple[Vec, Vec]:
    """The chaser's inertial position and velocity less the target's."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    return sub(rc, rt), sub(vc, vt)


@inlined
def place(pair: Pair, t: float, target: tuple[Vec, Vec], chaser: tuple[Vec, Vec]) -> None:
    """Put the spacecraft at these positions and velocities, at time `t`."""
    pair.t_s = t
    store(pair.target_r, target[0])
    store(pair.target_v, target[1])
    store(pair.chaser_r, chaser[0])
    store(pair.chaser_v, chaser[1])


@compiled
def elements_of(p: ModelParameters, pair: Pair) -> Six:
    """The pair's mean C elements."""
    apse, node = p.apse_rate_rad_s * pair.t_s, p.node_rate_rad_s * pair.t_s
    periapsis = precess(load(p.periapsis), load(p.normal), apse, node)
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    return c_from_states(body_of(p), orbit_of(p), periapsis, rt + vt, rc + vc)


@compiled
def stride(p: ModelParameters, pair: Pair) -> tuple[float, float]:
    """The length of a stride from here, s, and the lower spacecraft's radius."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    # An estimate that has fallen deep inside the body must not make the strides endlessly short.
    radius = max(min(norm(rt), norm(rc)), 0.5 * p.radius_m)
    speed = math.sqrt(max(max(dot(vt, vt), dot(vc, vc)), p.mu_m3_s2 / radius))
    return STRIDE_RAD * radius / speed, radius


@compiled
def step_to(p: ModelParameters, pair: Pair, t: float) -> None:
    """Move both spacecraft to `t` in one step."""
    body, dt = body_of(p), t - pair.t_s
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    place(pair, t, fly(body, rt, vt, dt), fly(body, rc, vc, dt))


@compiled
def step_toward(p: ModelParameters, pair: Pair, t: float) -> None:
    """Move toward `t` as far as one step is accurate: all the way, without J2."""
    reach = pair.t_s + stride(p, pair)[0] if p.j2 != 0.0 else t
    step_to(p, pair, reach if reach < t else t)


@compiled
def apply_burn(pair: Pair, dv_tan: Vec) -> Vec:
    """Give the chaser an impulse on its own TAN axes. Returns it as an inertial vector."""
    r, v = chaser_of(pair)
    dv = along(frame_axes(TAN, r, v), dv_tan)
    store(pair.chaser_v, add(v, dv))
    return dv
