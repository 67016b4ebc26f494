"""The closest approaches of a plan whose burns may stop part way, and the cuts that widen them.

A partial burn is a fraction f of a burn, with nothing fired after it. The coasts that follow, for
all f from 0 to 1, are that burn's fan. Position is affine in f, so at each time the fan is a
straight segment from the coast before the burn to the coast after it. ("Cut" always means one of
the cone's cutting planes here, and never a burn that is cut short.)

A segment can be kilometres long and sweep through the sphere in seconds, so no fixed step would do.
Each step is instead short enough that no coast of the fan can reach the sphere within it.

A fan that passes through the sphere has no nearest way out, and ways chosen one approach at a time
contradict each other. So each attempt has one escape for all of them. Either the fan retreats, to
stay ahead of or behind the sphere, or it goes round, in a direction that follows the true anomaly
as a free oscillation does: along y alone, or in a spiral about the V-bar.
"""

import math

from gnc.jit import compiled
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import EFFORT_PER_STEP, column_effect, copy_cut
from gnc.planning.optimal_coasts import parting_s, record_approach
from gnc.planning.optimal_work import ZERO6, Workspace, add_candidate, target_orbit
from gnc.relative.linear import coast, tan_from_c
from gnc.trig import sincos
from gnc.vector import ZERO, Vec, add_scaled, add_scaled6, dot, load, load6, norm, store6, unit

Segment = tuple[Vec, Vec, Vec, Vec]
"""A fan at one time: the position and rate with none of the burn, and what all of it adds."""

_LONGER_HORIZON = 1.04
"""A proof of the plan looks a little beyond the horizon, so fans are followed this much longer."""
_CLEARANCE = 1.0005
"""A safe plan's samples are this many radii out. Steps would shrink to nothing at the sphere."""
_LONGEST_STEP = 0.6
"""In true anomaly. The bound in `_clear_step` holds up to π/√8, but approaches would go unseen."""
_UNSAFE_STEP = 0.3
"""Once a plan is known to be unsafe, the scan only gathers cuts, and takes no shorter steps."""
_SHRINK, _MAX_SHRINKS = 0.6, 45
"""A step that is not clear is tried shorter, down to 1e-10 rad for a fast pass at apoapsis."""
_MAX_ROOT_STEPS = 12
"""Bounds the search for one approach. It only places a cut: the steps are what proves safety."""
_SIDE_RADII = 0.9
"""Deeper than this in the sphere, an approach's own side gives way to the attempt's escape."""
_RETREAT_RADII = 0.5
"""A fan retreats only from this deep. One that grazes the sphere is cheaper to push aside."""


@compiled
def _sample_fan(work: Workspace, anomaly: float) -> tuple[float, Segment]:
    """The time, and the fan being scanned."""
    orbit = target_orbit(work)
    t = time_at(orbit, anomaly)
    position, rate = tan_from_c(orbit, anomaly, coast(orbit, load6(work.coast_c), t - work.end_s))
    span, spread = tan_from_c(orbit, anomaly, coast(orbit, load6(work.fan.burn_c), t - work.end_s))
    work.cone.effort += 250
    return t, (position, rate, span, spread)


@compiled
def _nearest(segment: Segment) -> tuple[float, Vec, float]:
    """The fraction that is nearest the target, its position, and its range × range rate."""
    position, rate, span, spread = segment
    # The tiny term keeps the length of an empty burn's segment from being divided by.
    fraction = min(max(-dot(position, span) / (dot(span, span) + 1e-18), 0.0), 1.0)
    nearest = add_scaled(position, fraction, span)
    return fraction, nearest, dot(nearest, add_scaled(rate, fraction, spread))


@compiled
def _clear_step(work: Workspace, anomaly: float, segment: Segment, shortest: float) -> float:
    """A step in true anomaly within which the fan cannot enter the sphere. Zero if none is found.

    Let q = (ρ × range)², with ρ = 1 + e cos ϑ. On any coast the Tschauner-Hempel equations give
    q″ ≥ −2q in ϑ, so a step Δ later q is at least q cos √2Δ + q′ sin(√2Δ) / √2. That is quadratic
    in the fraction, so its least value is exact. It is also concave in Δ, and the sphere's own q is
    bounded by a convex function, so a step that is clear at both ends is clear throughout.
    """
    _, rate, span, spread = segment
    # Fractions count from the nearest, as squares of far positions would swamp it in rounding.
    fraction, position, _ = _nearest(segment)
    rate = add_scaled(rate, fraction, spread)
    e = work.orbit.e
    s, c = sincos(anomaly)
    rho, rho_slope, eta2 = 1.0 + e * c, -e * s, 1.0 - e * e
    rho2_over_anomaly_rate = eta2 * math.sqrt(eta2) / work.orbit.n
    step = _LONGEST_STEP
    for _ in range(_MAX_SHRINKS):
        work.cone.effort += 30
        s, c = sincos(math.sqrt(2.0) * step)
        of_position = rho * (rho * c + math.sqrt(2.0) * s * rho_slope)
        of_rate = math.sqrt(2.0) * s * rho2_over_anomaly_rate
        # The bound is (position + f span) · (ahead + f widening).
        ahead = add_scaled(add_scaled(ZERO, of_position, position), of_rate, rate)
        widening = add_scaled(add_scaled(ZERO, of_position, span), of_rate, spread)
        linear, square = dot(position, widening) + dot(span, ahead), dot(span, widening)
        low, high = -fraction, 1.0 - fraction
        least = min(low * (linear + low * square), high * (linear + high * square))
        if square > 0.0 and 2.0 * square * low < -linear < 2.0 * square * high:
            least = -0.25 * linear * linear / square
        radius = work.keep_out_m * (rho + step * (rho_slope + 0.5 * e * step))
        if dot(position, ahead) + least >= radius * radius:
            return step
        step *= _SHRINK
        if step < shortest:
            break
    return 0.0


@compiled
def _record_fan(work: Workspace, t: float, anomaly: float, fraction: float, position: Vec) -> None:
    """Record a closest approach of the fan being scanned."""
    distance, escape = norm(position), work.escapes[0]
    work.fan.nearest_m = min(work.fan.nearest_m, distance)
    s, c = sincos(anomaly + escape.phase_rad)
    depth = max(0.0, _SIDE_RADII * work.keep_out_m - distance)
    side = unit(add_scaled(position, depth, (0.0, c, escape.turn * s)))
    record_approach(work, t, anomaly, fraction, distance, side)


@compiled
def _locate_approach(
    work: Workspace, low: float, closing: float, high: float, opening: float
) -> None:
    """Find and record the approach between two anomalies, by the Illinois method on range rate."""
    anomaly, t, fraction, position, side = low, 0.0, 0.0, ZERO, 0.0
    for _ in range(_MAX_ROOT_STEPS):
        last, anomaly = anomaly, low + (high - low) * closing / (closing - opening)
        t, segment = _sample_fan(work, anomaly)
        fraction, position, rate = _nearest(segment)
        # Stop once a step changes the range by less than about 0.1% of itself or of the radius.
        tolerance = 1e-3 * work.orbit.n * max(dot(position, position), work.keep_out_m**2)
        if abs(rate * (anomaly - last)) < tolerance:
            break
        if rate < 0.0:
            low, closing, opening = anomaly, rate, opening * (0.5 if side < 0.0 else 1.0)
        else:
            high, opening, closing = anomaly, rate, closing * (0.5 if side > 0.0 else 1.0)
        side = -1.0 if rate < 0.0 else 1.0
    _record_fan(work, t, anomaly, fraction, position)


@compiled
def _follow(work: Workspace, since: float, until: float) -> bool:
    """Follow the fan a bounded way and record its approaches. True once it is at `until`."""
    orbit, fan = target_orbit(work), work.fan
    anomaly, last = anomaly_at(orbit, max(since, work.cursor_s)), anomaly_at(orbit, until)
    before, rate_before, t = anomaly, 0.0, since
    stop = work.cone.effort + EFFORT_PER_STEP
    work.cone.effort += 200
    while work.cone.effort < stop:  # Each sample adds to it.
        t, segment = _sample_fan(work, anomaly)
        fraction, position, rate = _nearest(segment)
        at_start, at_end = anomaly == before and work.cursor_s < since, not anomaly < last
        x, span_x = segment[0][0], segment[2][0]
        if at_start:
            fan.side, fan.least_x_m, fan.nearest_m = 1.0 if x > 0.0 else -1.0, math.inf, math.inf
        leading = 1.0 if fan.side * span_x < 0.0 else 0.0
        if fan.side * (x + leading * span_x) < fan.least_x_m:
            fan.least_x_m = fan.side * (x + leading * span_x)
            fan.least_x_anomaly_rad, fan.least_x_fraction = anomaly, leading
        if rate_before < 0.0 <= rate:
            _locate_approach(work, before, rate_before, anomaly, rate)
        if (at_start and rate >= 0.0) or (at_end and rate < 0.0):  # An end can be a minimum too.
            _record_fan(work, t, anomaly, fraction, position)
        work.nearest_m = min(work.nearest_m, norm(position) / _CLEARANCE)
        if at_end:
            work.cursor_s = -math.inf
            return True
        safe = work.nearest_m >= work.keep_out_m
        step = _clear_step(work, anomaly, segment, 0.0 if safe else _UNSAFE_STEP)
        if step == 0.0:  # What is not proved safe counts as unsafe.
            step, work.nearest_m = _UNSAFE_STEP, min(work.nearest_m, work.keep_out_m / _CLEARANCE)
        before, rate_before, anomaly = anomaly, rate, min(anomaly + step, last)
    work.cursor_s = t
    return False


@compiled
def _retreat(work: Workspace) -> None:
    """Replace the fan's cuts with one that keeps its furthest point on the burn's side."""
    cone, fan, k = work.cone, work.fan, work.index
    anomaly, fraction = fan.least_x_anomaly_rad, fan.least_x_fraction
    if not 0.0 < k + fraction < work.plan.count:  # The first coast and the goal's cannot retreat.
        return
    before, kept = parting_s(work.plan, k), 0
    for i in range(cone.cut_count):
        if cone.cuts[i].before != before:
            copy_cut(cone.cuts[kept], cone.cuts[i])
            work.cut_range_m[kept] = work.cut_range_m[i]
            kept += 1
    cone.cut_count = kept
    t = time_at(target_orbit(work), anomaly)
    record_approach(work, t, anomaly, fraction, fan.nearest_m, (fan.side, 0.0, 0.0))


@compiled
def scan_fans(work: Workspace) -> bool:
    """Follow the plan's fans a bounded way and record their approaches. True once all are done.

    A fan's edges are the coasts on either side of its burn. What those leave of the arcs flown and
    of the final orbit is followed as a fan of no width.
    """
    plan, fan, k = work.plan, work.fan, work.index
    reach = _LONGER_HORIZON * work.horizon_s
    since = plan.burns[k - 1].t_s + reach if k > 0 else work.start_s
    until = plan.burns[k].t_s if k < plan.count else work.end_s + work.horizon_s
    if not fan.active:
        store6(fan.burn_c, ZERO6)
        if k == plan.count:  # The whole of the goal's coast, to see at once if that is unsafe.
            return _follow(work, min(since, work.end_s), until)
        if until < since or _follow(work, since, until):
            work.cone.count, fan.active = 0, 1
            add_candidate(work, until)
            store6(fan.burn_c, column_effect(work.cone.columns[0], load(plan.burns[k].dv_m_s)))
    elif _follow(work, until, until + reach):
        if work.escapes[0].retreat and fan.nearest_m < _RETREAT_RADII * work.keep_out_m:
            _retreat(work)
        store6(work.coast_c, add_scaled6(load6(work.coast_c), 1.0, load6(fan.burn_c)))
        work.index, fan.active = k + 1, 0
    return False
