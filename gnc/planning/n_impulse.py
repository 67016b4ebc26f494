"""N-impulse feedback on the nonsingular elements, after Anderson and Schaub (AS).

One revolution allows N burns at equal steps of true longitude, AS (95), and takes the cheapest that
cancel the errors in a, ξ, η, ζ and ψ to first order, AS (92). The next revolution takes the rest.
"""

import math

from gnc.jit import compiled, inlined
from gnc.orbit.frames import RTN, TAN, frame_axes
from gnc.orbit.kepler import centre, propagate
from gnc.orbit.nonsingular import gauss_rows, nonsingular_from_state
from gnc.planning.cone import MAX_COLUMNS, NO_CAP, add_column, collect, solve, start
from gnc.planning.optimal_burns import CAP_MARGIN
from gnc.planning.optimal_work import Workspace
from gnc.planning.table import Table, add_burn, number_burns
from gnc.status import Status
from gnc.trig import TAU, sincos, wrap
from gnc.vector import Six, Vec, add, along, cross, join, load, load6, onto, split, store6

_MIN_BURN_M_S = 1e-7
"""A smaller burn moves a geostationary orbit by under 3 mm, and is left to the next revolution."""
_TOLERANCE = 1e-7
"""A plan may cost this share more than the optimum. A tighter tolerance takes more pivots."""
_UNUSED_ROW = 3
"""The cone has four in-plane rows, and only a, ξ and η to fill them."""


@inlined
def _turned(a: Vec, sign: float) -> Vec:
    """`a`, or for a `sign` of −1 `a` on axes turned half a turn about x."""
    return a[0], sign * a[1], sign * a[2]


@compiled
def begin_revolution(
    work: Workspace,
    mu: float,
    r: Vec,
    v: Vec,
    t: float,
    goal_r: Vec,
    goal_v: Vec,
    impulses: int,
    max_burn: float,
) -> None:
    """Pose one revolution for the chaser at (`r`, `v`) at time `t`, on an `OPTIMAL` workspace.

    The goal is the orbit through (`goal_r`, `goal_v`). `max_burn` is zero for no limit.
    """
    sign = -1.0 if cross(r, v)[2] < 0.0 else 1.0  # The elements are singular at i = 180°.
    r, v = _turned(r, sign), _turned(v, sign)
    a, xi, eta, zeta, psi, longitude = nonsingular_from_state(mu, r, v)
    goal = nonsingular_from_state(mu, _turned(goal_r, sign), _turned(goal_v, sign))
    work.mu, work.start_s, work.end_s, work.longitude = mu, t, t, longitude
    store6(work.state, join(r, v))
    cone = work.cone
    cone.count = cone.cut_count = 0
    elliptic = a > 0.0 and goal[0] > 0.0 and math.isfinite(xi + eta + goal[1] + goal[2] + t)
    count = min(impulses, MAX_COLUMNS) if elliptic else 0
    for j in range(count):
        ahead = TAU * ((j + 1) / count)
        g = gauss_rows(mu, (a, xi, eta, zeta, psi, longitude + ahead))
        # The cone's x, y and z are the radial, normal and transverse burns.
        xy = (g[0][0] / a, g[1][0], g[2][0], 0.0, g[3][2], g[4][2])
        add_column(cone, ahead, xy, (g[0][1] / a, g[1][1], g[2][1], 0.0, 0.0, 0.0))
    # Normal burns shift the origin of longitude by an angle that Δζ and Δψ fix, AS (68) and (69).
    # With its effect on ξ and η taken out, the problem has the cone's two blocks.
    dzeta, dpsi = goal[3] - zeta, goal[4] - psi
    turn = 2.0 * (psi * dzeta - zeta * dpsi)
    dxi, deta = goal[1] - xi - eta * turn, goal[2] - eta + xi * turn
    change = (goal[0] / a - 1.0, dxi, deta, 0.0, dzeta, dpsi)
    cap = CAP_MARGIN * max_burn if max_burn > 0.0 else NO_CAP
    start(cone, change, _UNUSED_ROW, cap, _TOLERANCE)
    # On the goal orbit the change is itself rounding, which the solver must not try to cancel.
    cone.rounding = max(cone.rounding, 1e-6 * _MIN_BURN_M_S)


@compiled
def _time_to(mu: float, elements: Six, ahead: float) -> float:
    """The time in which the true longitude advances by `ahead`."""
    a, xi, eta, _, _, longitude = elements
    mean = ahead
    for sign, angle in ((1.0, longitude), (-1.0, longitude + ahead)):
        s, c = sincos(angle)
        mean += sign * centre(eta * c + xi * s, eta * s - xi * c)
    return mean * a * math.sqrt(a / mu)


@compiled
def advance_revolution(work: Workspace, table: Table) -> Status:
    """Do a bounded share of the work. `table` is written only when the answer is not WORKING.

    OK comes with the burns, timed on the orbit that the earlier ones leave, and `work.end_s`.
    BURN_TOO_LARGE, TOO_MANY_BURNS, UNREACHABLE and NOT_CONVERGED come with an empty table.
    """
    cone, plan, mu = work.cone, work.plan, work.mu
    status = solve(cone) if cone.count > 0 else Status.UNREACHABLE
    if status == Status.WORKING:
        return status
    table.count = 0
    if status == Status.UNREACHABLE and cone.count > 0 and cone.cap < NO_CAP:
        return Status.BURN_TOO_LARGE
    if status != Status.OK:
        return status
    if not collect(cone, plan, 1, _MIN_BURN_M_S):
        return Status.TOO_MANY_BURNS
    r, v = split(load6(work.state))
    t, done = work.start_s, 0.0
    for k in range(plan.count + 1):
        elements = nonsingular_from_state(mu, r, v)
        ahead = plan.burns[k].t_s if k < plan.count else TAU  # The columns hold angles as times.
        # A normal burn shifts the longitude, AS (67). The coast makes up for that, but keeps at
        # least a quarter of its length, so that the burns stay in order.
        longitude_shift = wrap(elements[5] - work.longitude - done) if ahead > done else 0.0
        dt = _time_to(mu, elements, max(ahead - done - longitude_shift, 0.25 * (ahead - done)))
        if not (elements[0] > 0.0 and dt >= 0.0):
            table.count = 0
            return Status.UNREACHABLE  # The burns so far have made the orbit open.
        r, v = propagate(mu, r, v, dt)
        t, done = t + dt, ahead
        if k < plan.count:
            radial, normal, transverse = load(plan.burns[k].dv_m_s)
            dv = along(frame_axes(RTN, r, v), (radial, transverse, normal))
            add_burn(table, t, onto(frame_axes(TAN, r, v), dv), 0)
            v = add(v, dv)
    number_burns(table, 1)
    work.end_s = t
    return Status.OK
