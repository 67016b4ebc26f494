"""The five-burn drift strategy of PN V, in the linear model.

M1 and M2 transfer toward the co-elliptic orbit that touches the goal. M2 also sets the drift rate,
which M4 undoes a whole number of revolutions later. M3 turns the plane, and M5 enters the goal.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import ModelParameters, orbit_of, period
from gnc.orbit.kepler import Ellipse, anomaly_at, time_at
from gnc.planning.linear_transfer import cotangential, far_point, tangent_burn
from gnc.planning.out_of_plane import add_out_of_plane
from gnc.planning.safe_orbit import connecting_delta_a, drift_burn, drift_orbit_bounds
from gnc.planning.table import MAIN, Table, add_burn, label
from gnc.relative.linear import c_from_burn, coast, coelliptic, delta_a, drift_rate
from gnc.safety.crossing import crosses
from gnc.status import Status
from gnc.trig import TAU, next_pass
from gnc.vector import Six, add_scaled6, load6

DriftParameters = Annotated[
    ModelParameters, "goal_c_m", "goal_anomaly_rad", "drift_orbits", "max_burn_m_s"
]

MAX_DRIFT_ORBITS = 200
"""Bounds the search for the cheapest count. In a low orbit that is two weeks."""

DESIGN = np.dtype(
    [
        # The choices, which stay while the plan is refined.
        ("m1_s", "f8"),
        ("m5_s", "f8"),
        ("arrival_s", "f8"),
        ("orbits", "i8"),
        ("side", "f8"),  # −1 from below and behind, +1 from above and ahead
        # The quantities of PN's Table 2.
        ("c4_m", "f8", 3),  # at M2, M4 and M5
        ("coelliptic_delta_a_m", "f8"),
        ("transfer_delta_a_m", "f8"),
        ("least_orbits", "i8"),
        ("most_orbits", "i8"),
        ("shortfall_m", "f8"),  # how much farther back the start must be for one drift orbit
    ],
    align=True,
)
Design = Annotated[Record, DESIGN]

_DETOUR = 1.3
"""Between crossing orbits, M1 waits for a far point if starting now costs this many times more.

The cost has poles at the crossings. Away from them, the wait is not worth the fuel saved.
"""
_TIE = 1e-9
"""Costs that differ by less than this share are equal but for rounding."""


@compiled
def _first_burn(orbit: Ellipse, t: float, dc: Six) -> float:
    if not crosses(dc):
        return t
    now = anomaly_at(orbit, t)
    far = min(next_pass(far_point(dc), now), next_pass(far_point(dc) + math.pi, now))
    _, first, second = cotangential(orbit, now, dc)
    _, far_first, far_second = cotangential(orbit, far, dc)
    cheap = abs(first) + abs(second) <= _DETOUR * (abs(far_first) + abs(far_second))
    return t if cheap else time_at(orbit, far)


@compiled
def _rank_orbits(dv2: float, per_orbit: float, natural: float, rank: int) -> int:
    """The number of drift orbits that is `rank` places from the cheapest. Sooner wins a tie.

    N orbits need per_orbit / N − natural m/s added to M2 and taken off at M4. The cost has one
    valley, so the next cheapest is always beside those already passed.
    """
    low = high = chosen = 0  # The counts from `low` to `high` have been passed; none at first.
    for _ in range(rank + 1):
        best = math.inf
        last = min(MAX_DRIFT_ORBITS, high + 1) if high else MAX_DRIFT_ORBITS
        for n in range(max(1, low - 1), last + 1):
            extra = per_orbit / n - natural
            cost = abs(dv2 + extra) + abs(extra)
            if not low <= n <= high:
                if cost < best * (1.0 - _TIE):
                    best, chosen = cost, n
                elif not high:  # The first search has reached the bottom of the valley.
                    break
        low, high = min(low, chosen) if low else chosen, max(high, chosen)
    return max(1, chosen)


@compiled
def plan_drift(
    p: DriftParameters, drift: Design, table: Table, c: Six, t: float, spacing: float, rank: int
) -> Status:
    """Fill `table` from the elements `c` at the earliest burn time `t`.

    `rank` picks the number of drift orbits, 0 being the cheapest. A negative rank keeps the
    choices already in `drift`, so that the plan changes smoothly with `c`.
    """
    orbit, goal, choose = orbit_of(p), load6(p.goal_c_m), rank >= 0
    if choose:
        drift.side = -1.0 if c[3] < goal[3] else 1.0
    height = connecting_delta_a(p.e, goal, drift.side)
    connecting = coelliptic(p.e, height, 0.0)
    dc = add_scaled6(connecting, -1.0, c)
    if choose:
        drift.coelliptic_delta_a_m = height
        # It must start on the side from which it drifts toward the goal. A little on the other
        # side is allowed, so that noise does not refuse a start at the same height.
        if delta_a(p.e, c) * drift.side < -0.1 * abs(height):
            is_past_goal = delta_a(p.e, c) * c[3] > 0.0  # It still drifts toward the target.
            return Status.TOO_CLOSE if is_past_goal else Status.DRIFTING_AWAY
        drift.m1_s = _first_burn(orbit, t, dc)

    at1 = anomaly_at(orbit, drift.m1_s)
    angle, dv1, dv2 = cotangential(orbit, at1, dc)
    at2 = at1 + angle
    t2 = time_at(orbit, at2)
    transfer = coast(orbit, c, drift.m1_s - t)
    transfer = add_scaled6(transfer, 1.0, c_from_burn(orbit, at1, (dv1, 0.0, 0.0)))
    c4_m2 = coast(orbit, transfer, t2 - drift.m1_s)[3] + c_from_burn(orbit, at2, (dv2, 0.0, 0.0))[3]

    # The way from M4 on is laid out as if no drift orbit came first, then moved whole orbits on.
    at5, dv5 = tangent_burn(orbit, add_scaled6(goal, -1.0, connecting))
    shift = drift.orbits * period(p)
    t5, arrival = drift.m5_s - shift, drift.arrival_s - shift
    if choose:
        at5 = next_pass(at5, anomaly_at(orbit, t2 + spacing))
        t5, arrival = time_at(orbit, at5), time_at(orbit, next_pass(p.goal_anomaly_rad, at5))
    c4_m5 = coast(orbit, goal, t5 - arrival)[3] - c_from_burn(orbit, at5, (dv5, 0.0, 0.0))[3]
    c4_m4 = c4_m5 - drift_rate(orbit) * height * (t5 - t2)
    gap, natural = c4_m4 - c4_m2, drift_rate(orbit) * height * period(p)
    if not math.isfinite(gap):
        return Status.NO_CONNECTION
    if choose:
        drift.c4_m[0], drift.c4_m[1], drift.c4_m[2] = c4_m2, c4_m4, c4_m5
        drift.transfer_delta_a_m = delta_a(p.e, transfer)
        drift.least_orbits, drift.most_orbits = drift_orbit_bounds(orbit, at2, gap, height, dv2)
        drift.shortfall_m = max(0.0, -natural * drift.side) + gap * drift.side
        if gap * drift.side > 0.0:
            return Status.TOO_CLOSE
        per_metre = drift_burn(orbit, at2, 1.0, 1.0)
        drift.orbits = p.drift_orbits or _rank_orbits(
            dv2, per_metre * gap, per_metre * natural, rank
        )
        shift = drift.orbits * period(p)
        drift.m5_s, drift.arrival_s = t5 + shift, arrival + shift

    extra = drift_burn(orbit, at2, gap - drift.orbits * natural, 1.0 * drift.orbits)
    limit = p.max_burn_m_s
    if 0.0 < limit < max(max(abs(dv1), abs(dv2 + extra)), max(abs(extra), abs(dv5))):
        return Status.BURN_TOO_LARGE
    table.count = 0
    add_burn(table, drift.m1_s, (dv1, 0.0, 0.0), label(MAIN, 1, 0))
    add_burn(table, t2, (dv2 + extra, 0.0, 0.0), label(MAIN, 2, 0))
    add_burn(table, t2 + shift, (-extra, 0.0, 0.0), label(MAIN, 4, 0))
    add_burn(table, drift.m5_s, (dv5, 0.0, 0.0), label(MAIN, 5, 0))
    # M3 lies within the revolution after M2, unless a limit may spread it over the drift orbits.
    first = anomaly_at(orbit, t2 + spacing)
    last = anomaly_at(orbit, t2 + shift - spacing) if limit > 0.0 else first + TAU * (1.0 - 1e-9)
    return add_out_of_plane(table, orbit, first, last, goal[4] - c[4], goal[5] - c[5], limit, 3)
