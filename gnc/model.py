"""The flight code's model of motion: two spacecraft about one body, with J2 and small forces."""

import math
from typing import Annotated

import numpy as np

from gnc.forces import (
    DRAG,
    FORCES,
    SUNLIGHT,
    ForceParameters,
    acceleration,
    has_forces,
    pole_of,
    pushes,
    toward_sun,
)
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.orbit.kepler import Ellipse, propagate
from gnc.orbit.oblate import Body, fly, gravity, mean_state, precess
from gnc.relative.exact import c_from_states, in_plane_elements, plane_axes
from gnc.trig import TAU, wrap
from gnc.vector import Six, Vec, add, add_scaled, dot, load, norm, scale, store, sub

ModelParameters = Annotated[
    ForceParameters,
    ("mu_m3_s2", "radius_m", "j2", "step_s"),
    ("a_m", "e", "mean_motion_rad_s", "mean_anomaly_rad"),
    ("periapsis", "normal", "apse_rate_rad_s", "node_rate_rad_s"),
]
"""The body, the forces, the step, and the target's mean orbit. Every part is handed these."""

PAIR = np.dtype(
    [
        ("t_s", "f8"),
        ("target_r", "f8", 3),
        ("target_v", "f8", 3),
        ("chaser_r", "f8", 3),
        ("chaser_v", "f8", 3),
        # How much larger the difference of each force's coefficients is than the ground said.
        ("excess", "f8", FORCES),
        ("spent_m_s", "f8"),  # the sum of the sizes of all burns, which gives the chaser's mass
    ],
    align=True,
)
"""Both spacecraft at one time: their inertial states, and all else that a prediction needs."""
Pair = Annotated[Record, PAIR]

Motion = tuple[Vec, Vec]
"""One spacecraft's position and velocity."""

STRIDE_RAD = 0.2
"""The longest step of a prediction, in local orbital motion.

The error of J2's kicks and the range bound's margins are both sized for this length.
"""


@inlined
def body_of(p: ModelParameters) -> Body:
    return Body(p.mu_m3_s2, p.j2 * p.radius_m * p.radius_m, pole_of(p))


@inlined
def orbit_of(p: ModelParameters) -> Ellipse:
    return Ellipse(p.a_m, p.e, p.mean_motion_rad_s, p.mean_anomaly_rad)


@inlined
def period(p: ModelParameters) -> float:
    return TAU / p.mean_motion_rad_s


@compiled
def copy_pair(pair: Pair, source: Pair) -> None:
    pair.t_s, pair.spent_m_s = source.t_s, source.spent_m_s
    pair.excess[DRAG], pair.excess[SUNLIGHT] = source.excess[DRAG], source.excess[SUNLIGHT]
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
def precessed(p: ModelParameters, direction: Vec, t: float) -> Vec:
    """A direction that is fixed in the target's mean orbit, as J2 has turned it by `t`."""
    return precess(
        pole_of(p), direction, load(p.normal), p.apse_rate_rad_s * t, p.node_rate_rad_s * t
    )


@compiled
def elements_of(p: ModelParameters, pair: Pair) -> Six:
    """The pair's mean C elements."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    periapsis = precessed(p, load(p.periapsis), pair.t_s)
    return c_from_states(body_of(p), orbit_of(p), periapsis, rt + vt, rc + vc)


@compiled
def orbit_in_step(p: ModelParameters, pair: Pair) -> Ellipse:
    """The mean orbit, with its clock set by the pair. Over days, drag moves the target along it."""
    r, v = target_of(pair)
    r, v = mean_state(body_of(p), r, v)
    axes = plane_axes(precessed(p, load(p.periapsis), pair.t_s), r, v)
    expected = p.mean_anomaly_rad + p.mean_motion_rad_s * pair.t_s
    lead = wrap(in_plane_elements(p.mu_m3_s2, axes, r, v)[2] - expected)
    return Ellipse(p.a_m, p.e, p.mean_motion_rad_s, p.mean_anomaly_rad + lead)


@compiled
def stride(p: ModelParameters, pair: Pair) -> tuple[float, float]:
    """The length of a stride from here, s, and the lower spacecraft's radius."""
    (rt, vt), (rc, vc) = target_of(pair), chaser_of(pair)
    # An estimate that has fallen deep inside the body must not make the strides endlessly short.
    radius = max(min(norm(rt), norm(rc)), 0.5 * p.radius_m)
    speed = math.sqrt(max(max(dot(vt, vt), dot(vc, vc)), p.mu_m3_s2 / radius))
    return STRIDE_RAD * radius / speed, radius


@inlined
def is_perturbed(p: ModelParameters) -> bool:
    """If not, a prediction is exact in one step of any length."""
    return p.j2 != 0.0 or has_forces(p)


@inlined
def coefficients(p: ModelParameters, pair: Pair) -> tuple[tuple[float, float], tuple[float, float]]:
    """The target's and the chaser's. The excess is put down to the target, which is less known."""
    return (
        (p.ballistic_m2_kg[0] - pair.excess[DRAG], p.sunlight_m_s2[0] - pair.excess[SUNLIGHT]),
        (p.ballistic_m2_kg[1], p.sunlight_m_s2[1]),
    )


@inlined
def midway(before: Motion, after: Motion, h: float) -> Motion:
    """The state in the middle of a step of length `h`, by the cubic through its ends."""
    (r0, v0), (r1, v1) = before, after
    r = add_scaled(scale(0.5, add(r0, r1)), 0.125 * h, sub(v0, v1))
    return r, add_scaled(scale(1.5 / h, sub(r1, r0)), -0.25, add(v0, v1))


@compiled
def _fly_forced(
    p: ModelParameters, own: tuple[float, float], state: Motion, t: float, dt: float
) -> Motion:
    """As `gnc.orbit.oblate.fly`, with drag and sunlight in the kicks."""
    body, (r, v) = body_of(p), state
    for k in range(3):
        weight = (4.0 if k == 1 else 1.0) * dt / 6.0
        # A kick at an end shares its span with the next step's.
        span = abs(weight) * (1.0 if k == 1 else 2.0)
        push = pushes(p, toward_sun(p, t + 0.5 * k * dt), r, v, span)
        v = add_scaled(v, weight, add(gravity(body, r, 0.0), acceleration(push, own)))
        if k < 2:
            r, v = propagate(body.mu, r, v, 0.5 * dt)
    return r, v


@compiled
def step_to(p: ModelParameters, pair: Pair, t: float) -> None:
    """Move both spacecraft to `t` in one step."""
    body, dt, target, chaser = body_of(p), t - pair.t_s, target_of(pair), chaser_of(pair)
    if has_forces(p):
        of_target, of_chaser = coefficients(p, pair)
        target = _fly_forced(p, of_target, target, pair.t_s, dt)
        place(pair, t, target, _fly_forced(p, of_chaser, chaser, pair.t_s, dt))
    else:
        place(pair, t, fly(body, target[0], target[1], dt), fly(body, chaser[0], chaser[1], dt))


@compiled
def step_toward(p: ModelParameters, pair: Pair, t: float) -> None:
    """Move toward `t` as far as one step is accurate."""
    reach = pair.t_s + stride(p, pair)[0] if is_perturbed(p) else t
    step_to(p, pair, reach if reach < t else t)
