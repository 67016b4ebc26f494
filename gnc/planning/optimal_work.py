"""The workspace of the cone planners, and the window of time in which burns may lie.

All C elements in it are referred to the end of the window, so a burn adds to them once and for all.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.orbit.kepler import Ellipse, anomaly_at
from gnc.planning.cone import CONE, MAX_CUTS, add_column
from gnc.planning.table import TABLE, add_burn
from gnc.records import MAX_FORBIDDEN
from gnc.relative.linear import c_from_burn, coast
from gnc.trig import TAU, sincos
from gnc.vector import Six, load, norm

ZERO6 = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

FEW = 6
"""The most burns in a plan, unless their size is limited."""
MOVABLE = 20
"""The most burns whose times can be corrected within one call."""

IDLE, GRID, SEARCH, SIMPLIFY, RECALL, ATTEMPT, SCAN, SOLVE_FREE, SOLVE_SPREAD, SOLVE_SAFE = range(
    10
)
"""The stages of the work. In the last three the cone solver runs."""

_EDGE_S = 1e-6
"""Burns stay this far from a forbidden interval, so that its ends are forbidden too."""

_SPAN = np.dtype([("start", "f8"), ("end", "f8")], align=True)

OPTIMAL = np.dtype(
    [
        # Results.
        ("lower_bound_m_s", "f8"),
        ("free_dv_m_s", "f8"),  # the cost without the keep-out sphere
        ("end_s", "f8"),  # of the window, or of the N-impulse revolution
        ("dual", "f8", 6),  # prices of C whose primer is nowhere longer than 1
        # The problem.
        ("orbit", "f8", 4),  # an Ellipse
        ("start_s", "f8"),
        ("c0", "f8", 6),
        ("change", "f8", 6),
        ("rounding_m", "f8"),
        ("free_row", "i8"),  # 3 if C4 is free, or else −1
        ("cap", "f8"),
        ("spacing_s", "f8"),
        ("keep_out_m", "f8"),
        ("horizon_s", "f8"),
        ("span_count", "i8"),
        ("spans", _SPAN, MAX_FORBIDDEN + 1),  # where burns are allowed
        ("arc_count", "i8"),
        ("arcs", _SPAN, MAX_FORBIDDEN + 2),  # the parts of them where the primer can peak
        # Progress.
        ("stage", "i8"),
        ("status", "i8"),  # the outcome, once there is one
        ("calls", "i8"),
        ("round", "i8"),
        ("index", "i8"),  # of the arc, burn or coast in hand
        ("cursor_s", "f8"),  # how far along it the search has come
        ("spread", "i8"),  # 1 once the burns are split and set apart, at fixed times
        ("peak", "f8"),  # the primer is no longer than this so far
        ("allowed_m_s", "f8"),  # what a simpler plan may cost
        # The search for a safe plan.
        ("attempt", "i8"),
        ("random", "i8"),
        ("safe_dv_m_s", "f8"),  # the cost of `best`, if it is safe
        ("coasting", "f8", 6),  # the elements of the coast in hand
        ("nearest_m", "f8"),
        ("cut_range_m", "f8", MAX_CUTS),
        # N-impulse feedback.
        ("mu", "f8"),
        ("state", "f8", 6),  # at the start of the revolution
        ("longitude", "f8"),
        # Scratch.
        ("gram", "f8", (6, 7)),
        ("slopes", "f8", (MOVABLE, 6)),
        ("plan", TABLE),
        ("trial", TABLE),
        ("best", TABLE),  # the answer, kept as a first guess for the next problem
        ("cone", CONE),
    ],
    align=True,
)


@inlined
def orbit_of(work: Record) -> Ellipse:
    return Ellipse(work.orbit[0], work.orbit[1], work.orbit[2], work.orbit[3])


@compiled
def pace(orbit: Ellipse, anomaly: float) -> tuple[float, float]:
    """√(μ/r³), at which relative motion unfolds here, and the anomaly that passes in 1/that."""
    rho = 1.0 + orbit.e * sincos(anomaly)[1]
    closeness = rho / (1.0 - orbit.e * orbit.e)
    return orbit.n * closeness * math.sqrt(closeness), math.sqrt(rho)


@compiled
def burn_column(orbit: Ellipse, anomaly: float, remaining: float) -> tuple[Six, Six]:
    """The cone's column for a burn `remaining` seconds before the end."""
    return (
        coast(orbit, c_from_burn(orbit, anomaly, (1.0, 1.0, 0.0)), remaining),
        coast(orbit, c_from_burn(orbit, anomaly, (0.0, 0.0, 1.0)), remaining),
    )


@compiled
def offer(work: Record, t: float) -> float:
    """Add the column for a burn at `t` to the cone. Returns the first value of `pace` there."""
    orbit = orbit_of(work)
    anomaly = anomaly_at(orbit, t)
    xy, z = burn_column(orbit, anomaly, work.end_s - t)
    add_column(work.cone, t, xy, z)
    work.cone.effort += 250
    return pace(orbit, anomaly)[0]


@compiled
def nearest_allowed(work: Record, t: float) -> tuple[float, bool]:
    """The allowed time nearest to `t`, and whether it is clear of the edges."""
    best, inside = work.spans[0].start, False
    for k in range(work.span_count):
        span = work.spans[k]
        held = min(max(t, span.start), span.end)
        if abs(held - t) <= abs(best - t):
            best, inside = held, span.start < t < span.end
    return best, inside


@compiled
def copy_burns(table: Record, source: Record, after: float) -> None:
    """Make `table` hold the burns of `source` from the time `after` on, less empty ones."""
    table.count = 0
    for k in range(source.count):
        burn = source.burns[k]
        if burn.t_s >= after and norm(load(burn.dv_m_s)) > 0.0:
            add_burn(table, burn.t_s, load(burn.dv_m_s), 0)


@compiled
def set_window(work: Record, forbidden: Array, count: int) -> None:
    """Fill `spans` and `arcs`.

    At one place on the orbit the primer is linear in the count of revolutions, so it is longest on
    the first or the last allowed pass. The arcs leave out what lies between the first and the last
    whole revolution that is allowed. With C4 free all passes are alike, and the first will do.
    """
    count = min(count, MAX_FORBIDDEN)
    period = TAU / work.orbit[2]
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
    for k in range(2 * work.span_count):
        span = work.spans[k % work.span_count]
        early = k < work.span_count
        start = span.start if early else max(span.start, skip_to)
        end = min(span.end, skip_from) if early else span.end
        if start <= end and work.arc_count < MAX_FORBIDDEN + 2:
            arc = work.arcs[work.arc_count]
            arc.start, arc.end = start, end
            work.arc_count += 1
