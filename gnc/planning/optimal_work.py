"""The workspace of the cone planners, and the window of time in which burns may lie.

All C elements in it are referred to the end of the window, so that the effects of burns at
different times simply add.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.cone import CONE, CUT, MAX_CUTS, add_column
from gnc.planning.table import TABLE, Table, add_burn
from gnc.records import MAX_FORBIDDEN
from gnc.relative.linear import c_from_burn, coast
from gnc.trig import TAU, sincos
from gnc.vector import Six, load, norm

ZERO6 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

C4_ROW = 3
"""The cone's row for C4, the place along the orbit, which a goal may leave free."""

MAX_UNSPLIT_BURNS = 6
"""Without a limit on their size, an optimum needs at most one burn for each C element."""
MAX_RETIMED_BURNS = 20
"""`make_exact` changes times only in plans of up to this many burns: about one call's effort."""
MAX_HELD_CUTS = 5
"""Cuts kept from one round for the next. More would crowd out those of the new approaches."""

SOLVER_TOLERANCE = 1e-6
"""How far the primer may exceed 1 at a column. It is well below the gap at which planning stops."""

# The stages of the work.
IDLE = 0
GRID = 1
"""Pose the problem on a coarse grid of times."""
SEARCH_PRIMER = 2
"""Search the window for peaks of the primer vector, and prove a lower bound."""
SIMPLIFY = 3
"""Drop or merge the burns that the plan can do without."""
WARM_START = 4
"""Try the previous problem's answer on this one."""
NEXT_ATTEMPT = 5
"""Choose the next start of the search for a safe plan."""
SCAN_COASTS = 6
"""Find the closest approaches of the plan's coasts."""
SOLVE_FREE = 7
"""Run the cone solver with no cap and no cuts."""
SOLVE_SPLIT = 8
"""Run it with the cap, on times that are far enough apart."""
SOLVE_SAFE = 9
"""Run it with the cuts that keep the coasts outside the keep-out sphere."""
SOLVE_NUDGE = 10
"""Run it with those cuts for the least change to a plan that is nearly safe."""

_EDGE_S = 1e-6
"""Burns stay this far from a forbidden interval, so that its ends are forbidden too."""

_ELLIPSE = np.dtype([(name, "f8") for name in Ellipse._fields], align=True)
_SPAN = np.dtype([("start", "f8"), ("end", "f8")], align=True)
_ESCAPE = np.dtype(  # See `gnc.planning.optimal_fans`.
    [
        ("retreat", "i8"),  # 1 if a fan that enters the sphere is to stay short of it
        ("phase_rad", "f8"),  # of the way round it otherwise, at a true anomaly of zero
        ("turn", "f8"),  # ±1 for the sense of a spiral about the V-bar, or 0 for along y only
    ],
    align=True,
)
_FAN = np.dtype(
    [
        ("active", "i8"),  # 1 while a burn's fan is scanned, and 0 on the coast that leads to it
        ("burn_c", "f8", 6),  # what the whole burn adds to the elements
        ("nearest_m", "f8"),  # the range of its nearest approach
        ("side", "f8"),  # the sign of x at the burn
        ("least_x_m", "f8"),  # the least of side × x: how far it gets toward the other side
        ("least_x_anomaly_rad", "f8"),
        ("least_x_fraction", "f8"),
    ],
    align=True,
)

OPTIMAL = np.dtype(
    [
        # Results.
        ("lower_bound_m_s", "f8"),
        ("free_dv_m_s", "f8"),  # the cost without the keep-out sphere
        ("end_s", "f8"),  # of the window, or of the N-impulse revolution
        ("dual", "f8", 6),  # prices of C whose primer is nowhere longer than 1
        # The problem.
        ("orbit", _ELLIPSE),
        ("start_s", "f8"),
        ("c0", "f8", 6),  # the elements if no burn is made
        ("change", "f8", 6),  # the goal less `c0`
        ("rounding_m", "f8"),  # an error in C that counts as none
        ("free_row", "i8"),  # C4_ROW or NO_FREE_ROW
        ("cap", "f8"),  # the largest burn allowed, m/s, or NO_CAP
        ("spacing_s", "f8"),  # the least time between burns
        ("keep_out_m", "f8"),
        ("horizon_s", "f8"),
        # The start's own coast, and the goal's, need be safe only while they are flown.
        ("frees_start", "i8"),
        ("frees_goal", "i8"),
        ("partial_burns", "i8"),  # 1 if a burn that stops part way must leave a safe coast too
        ("span_count", "i8"),
        ("spans", _SPAN, MAX_FORBIDDEN + 1),  # where burns are allowed
        ("arc_count", "i8"),
        ("arcs", _SPAN, MAX_FORBIDDEN + 2),  # the parts of them where the primer can peak
        # Progress.
        ("stage", "i8"),
        ("status", "i8"),  # the outcome; NO_SAFE_PLAN all through the search for a safe plan
        ("calls", "i8"),
        ("round", "i8"),  # of solving and then searching the primer or scanning the coasts
        ("index", "i8"),  # of the arc, burn, revolution or coast that the stage is at
        ("cursor_s", "f8"),  # how far along it the search has come
        ("split", "i8"),  # 1 once the burns are split and set apart, at fixed times
        ("primer_bound", "f8"),  # on the primer's length, over the part searched so far
        ("max_simplified_m_s", "f8"),  # what a simpler plan may cost
        # The search for a safe plan.
        ("attempt", "i8"),
        ("random", "i8"),  # the generator's state
        ("safe_dv_m_s", "f8"),  # the cost of `best`, if it is safe
        ("coast_c", "f8", 6),  # the elements of the coast being scanned
        ("nearest_m", "f8"),  # the least range that the scan has found
        ("hopeless", "i8"),  # 1 if it has found an approach inside the sphere that no plan avoids
        ("cut_radius_m", "f8"),  # how far from the target this round's cuts lie
        ("cut_range_m", "f8", MAX_CUTS),  # the range of the approach behind each cut
        # What that search adds for partial burns.
        ("previous_dv_m_s", "f8"),  # the cost of what is left of the previous answer
        ("fan", _FAN),  # the one being scanned
        ("escapes", _ESCAPE, 2),  # this attempt's, and the one that gave `best`
        ("nudged_from_m", "f8"),  # the least range before a nudge in the last round, or else zero
        ("held_count", "i8"),
        ("held", CUT, MAX_HELD_CUTS),  # cuts that bound the last solution
        # N-impulse feedback.
        ("mu", "f8"),
        ("state", "f8", 6),  # at the start of the revolution
        ("longitude", "f8"),
        # Scratch.
        ("gram", "f8", (6, 7)),  # normal equations, with their right-hand side
        ("slopes", "f8", (MAX_RETIMED_BURNS, 6)),  # from their solution to shifts in time
        ("plan", TABLE),  # the plan being worked on
        ("trial", TABLE),  # a simpler plan, or the previous answer fitted to this problem
        ("best", TABLE),  # the answer, kept as a first guess for the next problem
        ("cone", CONE),
    ],
    align=True,
)

Workspace = Annotated[Record, OPTIMAL]


@inlined
def target_orbit(work: Workspace) -> Ellipse:
    return Ellipse(work.orbit.a, work.orbit.e, work.orbit.n, work.orbit.m0)


@compiled
def local_rates(orbit: Ellipse, anomaly: float) -> tuple[float, float]:
    """ω = √(μ/r³), and the true anomaly's rate divided by ω.

    1/ω is the time scale of relative motion at this place on the orbit. The planner measures its
    steps in ω Δt, so that one step size suits every eccentricity.
    """
    rho = 1.0 + orbit.e * sincos(anomaly)[1]
    a_over_r = rho / (1.0 - orbit.e * orbit.e)
    return orbit.n * a_over_r * math.sqrt(a_over_r), math.sqrt(rho)


@compiled
def burn_column(orbit: Ellipse, anomaly: float, remaining: float) -> tuple[Six, Six]:
    """The cone's column for a burn `remaining` seconds before the end."""
    return (
        coast(orbit, c_from_burn(orbit, anomaly, (1.0, 1.0, 0.0)), remaining),
        coast(orbit, c_from_burn(orbit, anomaly, (0.0, 0.0, 1.0)), remaining),
    )


@compiled
def add_candidate(work: Workspace, t: float) -> float:
    """Add the column for a burn at `t` to the cone. Returns ω there; see `local_rates`."""
    orbit = target_orbit(work)
    anomaly = anomaly_at(orbit, t)
    xy, z = burn_column(orbit, anomaly, work.end_s - t)
    add_column(work.cone, t, xy, z)
    work.cone.effort += 250
    return local_rates(orbit, anomaly)[0]


@compiled
def nearest_allowed(work: Workspace, t: float) -> tuple[float, bool]:
    """The allowed time nearest to `t`, and whether it is clear of the edges."""
    best, inside = work.spans[0].start, False
    for k in range(work.span_count):
        span = work.spans[k]
        clamped = min(max(t, span.start), span.end)
        if abs(clamped - t) <= abs(best - t):
            best, inside = clamped, span.start < t < span.end
    return best, inside


@compiled
def copy_burns(table: Table, source: Table, after: float) -> None:
    """Make `table` hold the burns of `source` from the time `after` on, but for those of zero."""
    table.count = 0
    for k in range(source.count):
        burn = source.burns[k]
        if burn.t_s >= after and norm(load(burn.dv_m_s)) > 0.0:
            add_burn(table, burn.t_s, load(burn.dv_m_s), 0)


@compiled
def set_window(work: Workspace, forbidden: Array, count: int) -> None:
    """Fill `spans` and `arcs`.

    At one place on the orbit the primer is linear in the count of revolutions, so it is longest on
    the first or the last allowed pass. The arcs leave out what lies between the first and the last
    whole revolution that is allowed. With C4 free all passes are alike, and the first will do.
    """
    count = min(count, MAX_FORBIDDEN)
    period = TAU / work.orbit.n
    skip_from, skip_to = math.inf, math.inf
    t = work.start_s
    work.span_count = work.arc_count = 0
    for _ in range(count + 1):
        end, resume = work.end_s, math.inf
        for k in range(count):
            since, until = forbidden[2 * k] - _EDGE_S, forbidden[2 * k + 1] + _EDGE_S
            if until > t and since < end:
                end, resume = since, until
        if t <= end:
            span = work.spans[work.span_count]
            span.start, span.end = t, end
            work.span_count += 1
            if end - t > period:
                skip_from = min(skip_from, t + period)
                skip_to = end - period if work.free_row < 0 else math.inf
        t = resume
    if skip_to <= skip_from:
        skip_from = skip_to = math.inf
    # First the spans' parts before the skipped revolutions, then their parts after them.
    for k in range(2 * work.span_count):
        span = work.spans[k % work.span_count]
        early = k < work.span_count
        start = span.start if early else max(span.start, skip_to)
        end = min(span.end, skip_from) if early else span.end
        if start <= end and work.arc_count < MAX_FORBIDDEN + 2:
            arc = work.arcs[work.arc_count]
            arc.start, arc.end = start, end
            work.arc_count += 1
