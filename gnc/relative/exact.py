"""The C elements from exact element differences, at any separation, eccentricity or inclination.

Under J2 they are mean elements. Angles count from `periapsis`, a direction near the target's
plane, so that they stay defined for a circular orbit.
"""

import math

from gnc.jit import compiled
from gnc.orbit.elements import eccentricity_vector, state_on_axes
from gnc.orbit.kepler import Ellipse, centre, true_from_mean
from gnc.orbit.oblate import Body, mean_axis, mean_state, point_mass
from gnc.relative.linear import delta_a
from gnc.trig import atan2, sincos, wrap
from gnc.vector import (
    Axes,
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    along,
    cross,
    dot,
    join,
    onto,
    split,
    sub,
    unit,
)

_J2_ITERATIONS = 12
"""Each shrinks the error by a factor of the order of J2. A fixed count needs no tolerance."""


@compiled
def _axes_about(periapsis: Vec, normal: Vec) -> Axes:
    """Axes whose third is `normal`, and whose first is `periapsis` projected into the plane."""
    q = unit(cross(normal, periapsis))
    return cross(q, normal), q, normal


@compiled
def plane_axes(periapsis: Vec, r: Vec, v: Vec) -> Axes:
    """P, Q and W of the orbit through (r, v), with P as near `periapsis` as the plane allows."""
    return _axes_about(periapsis, unit(cross(r, v)))


@compiled
def _tilt_axes(axes: Axes, normal: Vec) -> Axes:
    """`axes` after the smallest rotation that takes their third to `normal`."""
    lean = dot(axes[0], normal) / (1.0 + dot(axes[2], normal))
    return _axes_about(add_scaled(axes[0], -lean, add(axes[2], normal)), normal)


@compiled
def in_plane_elements(mu: float, axes: Axes, r: Vec, v: Vec) -> Vec:
    """The eccentricity vector on the first two `axes`, and the mean longitude from the first."""
    ex, ey, _ = onto(axes, eccentricity_vector(mu, r, v))
    x, y, _ = onto(axes, unit(r))
    return ex, ey, atan2(y, x) - centre(ex * x + ey * y, ex * y - ey * x)


@compiled
def c_from_states(body: Body, orbit: Ellipse, periapsis: Vec, target: Six, chaser: Six) -> Six:
    """The chaser's C elements, from the two inertial states."""
    (rt, vt), (rc, vc) = split(target), split(chaser)
    da = mean_axis(body, rc, vc) - mean_axis(body, rt, vt)
    rt, vt = mean_state(body, rt, vt)
    rc, vc = mean_state(body, rc, vc)
    axes, normal = plane_axes(periapsis, rt, vt), unit(cross(rc, vc))
    own = in_plane_elements(body.mu, _tilt_axes(axes, normal), rc, vc)
    dex, dey, longitude = sub(own, in_plane_elements(body.mu, axes, rt, vt))
    a, e = orbit.a, orbit.e
    eta = math.sqrt(1.0 - e * e)
    p = a * eta * eta
    c1 = eta * eta * da - 2.0 * a * e * dex
    c4 = a / eta * (wrap(longitude) - e * dey / (1.0 + eta))
    return c1, e * c1 - p * dex, -p * dey, c4, p * dot(normal, axes[1]), -p * dot(normal, axes[0])


@compiled
def _two_body_chaser(mu: float, orbit: Ellipse, periapsis: Vec, target: Six, c: Six) -> Six:
    """The two-body inverse of `c_from_states`."""
    r, v = split(target)
    axes = plane_axes(periapsis, r, v)
    ex, ey, longitude = in_plane_elements(mu, axes, r, v)
    e = orbit.e
    eta = math.sqrt(1.0 - e * e)
    p = orbit.a * eta * eta
    ex, ey = ex + (e * c[0] - c[1]) / p, ey - c[2] / p
    longitude += c[3] * eta / orbit.a - e * c[2] / (p * (1.0 + eta))
    x, y = -c[5] / p, c[4] / p
    axes = _tilt_axes(axes, along(axes, (x, y, math.sqrt(1.0 - x * x - y * y))))
    apse, own_e = atan2(ey, ex), math.sqrt(ex * ex + ey * ey)
    s, k = sincos(apse)
    own_axes = _axes_about(along(axes, (k, s, 0.0)), axes[2])
    a = mean_axis(point_mass(mu), r, v) + delta_a(e, c)
    r, v = state_on_axes(mu, a, own_e, own_axes, true_from_mean(longitude - apse, own_e))
    return join(r, v)


@compiled
def chaser_from_c(body: Body, orbit: Ellipse, periapsis: Vec, target: Six, c: Six) -> Six:
    """The inertial state of the chaser that has the elements `c`.

    Under J2 the two-body inverse is only close, so its input is corrected by the error it leaves.
    """
    aim = c
    chaser = _two_body_chaser(body.mu, orbit, periapsis, target, aim)
    for _ in range(_J2_ITERATIONS if body.bulge != 0.0 else 0):
        found = c_from_states(body, orbit, periapsis, target, chaser)
        aim = add_scaled6(aim, 1.0, add_scaled6(c, -1.0, found))
        chaser = _two_body_chaser(body.mu, orbit, periapsis, target, aim)
    return chaser
