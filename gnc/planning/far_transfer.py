"""The "cotangential" strategy: an exact two-burn transfer to a coplanar orbit, from states."""

import math

from gnc.jit import compiled
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.kepler import mean_from_true
from gnc.planning.table import MAIN, Table, add_burn, label
from gnc.planning.tangential import Conic, find_starts, start_from, transfer
from gnc.records import START_GIVEN
from gnc.status import Status
from gnc.trig import atan2
from gnc.vector import Axes, Vec, cross, dot, norm, onto, unit

_CIRCULAR = 1e-9
"""An orbit with a smaller eccentricity has no periapsis to count from: rounding would move it."""

_NO_BURN_M_S = 1e-9
"""A smaller burn is taken for the rounding of orbital speeds, and is left out."""


@compiled
def _conic(mu: float, axes: Axes, r: Vec, v: Vec) -> Conic:
    h, e = cross(r, v), eccentricity_vector(mu, r, v)
    return Conic(dot(h, h) / mu, norm(e), atan2(dot(e, axes[1]), dot(e, axes[0])))


@compiled
def _plane_problem(
    mu: float, r: Vec, v: Vec, goal_r: Vec, goal_v: Vec, periapsis: Vec
) -> tuple[Conic, Conic, float, float]:
    """Both orbits as conics, the chaser's true anomaly, and the angle between their planes.

    Angles count from the chaser's periapsis. If its orbit is circular they count from the
    direction `periapsis`, or from the chaser itself if that is zero or along the normal.
    """
    normal, goal_normal = unit(cross(r, v)), unit(cross(goal_r, goal_v))
    e = eccentricity_vector(mu, r, v)
    ahead = cross(normal, unit(e if norm(e) > _CIRCULAR else periapsis))
    # Within a microradian of the normal, `periapsis` gives no reliable direction in the plane.
    ahead = unit(ahead if norm(ahead) > 1e-6 else cross(normal, r))
    axes = (cross(ahead, normal), ahead, normal)
    x, y, _ = onto(axes, r)
    tilt = atan2(norm(cross(normal, goal_normal)), dot(normal, goal_normal))
    return _conic(mu, axes, r, v), _conic(mu, axes, goal_r, goal_v), atan2(y, x), tilt


@compiled
def _duration(mu: float, orbit: Conic, start: float, end: float) -> float:
    """Seconds from one angle to another."""
    a = orbit.p / (1.0 - orbit.e * orbit.e)
    swept = mean_from_true(end - orbit.argp, orbit.e) - mean_from_true(start - orbit.argp, orbit.e)
    return swept * a * math.sqrt(a / mu)


@compiled
def plan_far_transfer(
    table: Table,
    mu: float,
    radius: float,
    r: Vec,
    v: Vec,
    t: float,
    goal_r: Vec,
    goal_v: Vec,
    rule: int,
    start_anomaly: float,
    periapsis: Vec,
    tolerance_rad: float,
) -> Status:
    """Empty the burn table, and fill it with M1 and M2 to the orbit through (`goal_r`, `goal_v`).

    The chaser is at (`r`, `v`) at `t`, the earliest time to burn. `rule` is a
    `gnc.records.START_*`; with START_GIVEN, M1 is at the next pass of the chaser's true anomaly
    `start_anomaly` (see `_plane_problem` for `periapsis`). A burn of zero is left out, so orbits
    that touch get one burn and equal orbits none.

    NOT_COPLANAR if the planes differ by more than `tolerance_rad`. Other failures are those of
    `gnc.planning.tangential.transfer`, and leave the table empty.
    """
    table.count = 0
    initial, final, now, tilt = _plane_problem(mu, r, v, goal_r, goal_v, periapsis)
    if tilt > tolerance_rad:
        return Status.NOT_COPLANAR
    if rule == START_GIVEN:
        plan = transfer(mu, radius, initial, final, start_from(start_anomaly, now))
    else:
        plan = find_starts(mu, radius, initial, final, rule, now)[0]
    if plan.status != Status.OK:
        return plan.status
    first = t + max(0.0, _duration(mu, initial, now, plan.start))
    second = first + _duration(mu, plan.orbit, plan.start, plan.start + plan.angle)
    for when, dv in ((first, plan.dv1), (second, plan.dv2)):
        if abs(dv) > _NO_BURN_M_S:
            add_burn(table, when, (dv, 0.0, 0.0), label(MAIN, table.count + 1, 0))
    return Status.OK
