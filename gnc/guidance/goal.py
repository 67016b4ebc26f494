"""The goal as the flight code aims at it: how far a pair of spacecraft is from it, in metres."""

import math
from typing import Annotated

from gnc.axes import AxesParameters, inertial_from
from gnc.jit import compiled
from gnc.model import ModelParameters, Pair, body_of, chaser_of, orbit_of, separation, target_of
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.frames import TAN, eci_from_local, local_from_eci
from gnc.orbit.oblate import Body, mean_axis, mean_state, precess, secular_rates
from gnc.records import GOAL_ORBIT, GOAL_STATE
from gnc.relative.linear import coast, delta_a, tan_from_c
from gnc.vector import Six, Vec, add, cross, join, load6, norm, onto, scale, split, sub, unit

GoalParameters = Annotated[
    AxesParameters, "goal", "goal_c_m", "goal_anomaly_rad", "goal_state", "goal_frame"
]


@compiled
def _mean_orbit_at(body: Body, state: Six, t: float) -> tuple[Vec, Vec]:
    """A mean state on the orbit that has the true `state` at t = 0, as J2 has turned it by `t`."""
    r, v = split(state)
    r, v = mean_state(body, r, v)
    apse, node = secular_rates(body, r, v)
    normal = unit(cross(r, v))
    pole, apse, node = body.pole, apse * t, node * t
    return precess(pole, r, normal, apse, node), precess(pole, v, normal, apse, node)


@compiled
def mean_states(
    p: Annotated[ModelParameters, "goal_state"], pair: Pair
) -> tuple[Vec, Vec, Vec, Vec]:
    """The chaser's mean position and velocity, and a mean state on the goal orbit at that time."""
    body, (r, v) = body_of(p), chaser_of(pair)
    return mean_state(body, r, v) + _mean_orbit_at(body, load6(p.goal_state), pair.t_s)


@compiled
def orbit_error(body: Body, goal: Six, t: float, r: Vec, v: Vec) -> Six:
    """The goal orbit less that of (r, v) at `t`, in mean elements scaled by the goal's a.

    The six are δa, two of the eccentricity vector, a zero, and two of the orbit's normal. For
    planes that are nearly opposite, where those two lose their meaning, the zero becomes a.
    """
    goal_r, goal_v = split(goal)
    a = mean_axis(body, goal_r, goal_v)
    da = a - mean_axis(body, r, v)
    goal_r, goal_v = _mean_orbit_at(body, goal, t)
    r, v = mean_state(body, r, v)
    normal = unit(cross(goal_r, goal_v))
    axes = (unit(goal_r), cross(normal, unit(goal_r)), normal)
    shape = sub(eccentricity_vector(body.mu, goal_r, goal_v), eccentricity_vector(body.mu, r, v))
    ex, ey, _ = onto(axes, shape)
    wx, wy, wz = onto(axes, unit(cross(r, v)))
    # Twice the sine of half the angle between the planes, which is not zero for opposite ones.
    tilt = -a * math.sqrt(2.0 / max(1.0 + wz, 1e-12))
    return da, a * ex, a * ey, 0.0 if wz > -0.5 else a, tilt * wx, tilt * wy


@compiled
def goal_error(p: GoalParameters, pair: Pair, held_s: float) -> Six:
    """The goal less the pair's state, `held_s` after arrival, a whole number of revolutions.

    For a relative goal, the six are the position on TAN axes and its rate over the mean motion.
    """
    body, orbit = body_of(p), orbit_of(p)
    if p.goal == GOAL_ORBIT:
        r, v = chaser_of(pair)
        return orbit_error(body, load6(p.goal_state), pair.t_s, r, v)
    (r, v), (offset, closing) = target_of(pair), separation(pair)
    if p.goal == GOAL_STATE:
        dr, dv = inertial_from(p, p.goal_frame, pair.t_s, (r, v), split(load6(p.goal_state)))
        position, rate = local_from_eci(TAN, body.mu, r, v, dr, dv)
    else:
        c = coast(orbit, load6(p.goal_c_m), held_s)
        position, rate = tan_from_c(orbit, p.goal_anomaly_rad, c)
        # The linear rate leaves a false δa from curvature and J2, and that would drift.
        dr, dv = eci_from_local(TAN, body.mu, r, v, position, rate)
        a = mean_axis(body, r, v)
        excess = mean_axis(body, add(r, dr), add(v, dv)) - a - delta_a(p.e, c)
        rate = sub(rate, (excess * body.mu / (2.0 * a * a * norm(v)), 0.0, 0.0))
    found, found_rate = local_from_eci(TAN, body.mu, r, v, offset, closing)
    return join(sub(position, found), scale(1.0 / p.mean_motion_rad_s, sub(rate, found_rate)))
