"""Least-fuel out-of-plane burns in a window, after Serra, Arzelier and Rondepierre (SAR).

With R = (−sin ϑ, cos ϑ) and ρ = 1 + e cos ϑ, burns Δv along TAN y must give Σ R Δv / ρ = z, where
z = n η⁻³ (−ΔC6, ΔC5), SAR (10). Every optimum is one of the closed forms of their Table II, so
those that lie in the window are formed and the cheapest is taken.

The primer p(ϑ) = R·λ / ρ is the certificate: if |p| ≤ 1 all through the window, then no plan costs
less than −λ·z. Each burn of the optimum is made where |p| = 1, against the sign of p.
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gnc.jit import compiled, inlined
from gnc.orbit.kepler import Ellipse, time_at
from gnc.planning.table import MAIN, MAX_BURNS, Table, add_burn, label, remove_burn
from gnc.status import Status
from gnc.trig import TAU, acos, atan2, next_pass, sincos, wrap

Pair = tuple[float, float]

_EDGE = 1e-10
"""An anomaly this close to the window's edge, in radians, is on it but for rounding."""
_PARALLEL = 1e-9
"""Burns whose effects make an angle with a smaller sine are parallel: they cannot span z."""
_TIE = 1e-11
"""Costs that differ by less than this fraction are equal, so that tie rules decide."""
_NEIGHBOUR_RAD = 0.25
"""The angle between a burn at its limit and the extra burns beside it.

Nearer ones would waste less fuel, but leave less time between burns.
"""
_UNNUMBERED = 0xFF
"""The part number of new burns until they are all in the table, and can be numbered by time."""


class Case(IntEnum):
    """The rows of SAR's Table II."""

    NONE = 0
    """No burn."""
    A = 1
    """Two burns inside the window, where cos ϑ = −e."""
    C1 = 2
    """A burn at the start, and one less than π later."""
    C2 = 3
    """A burn at the end, and one less than π earlier."""
    C3 = 4
    """A burn at the start, and one more than π later."""
    C4 = 5
    """A burn at the end, and one more than π earlier."""
    D = 6
    """Burns at the start and the end."""
    B = 7
    """One burn, at a relative node."""


_PAIRS = (Case.A, Case.C1, Case.C2, Case.C3, Case.C4, Case.D)


class OutOfPlane(NamedTuple):
    """Burns along TAN y in m/s, in order of time. One burn has dv2 = 0 and anomaly2 = anomaly1."""

    status: Status
    case: Case
    anomaly1: float
    dv1: float
    anomaly2: float
    dv2: float
    lambda1: float
    lambda2: float


@inlined
def _scaled_change(orbit: Ellipse, dc5: float, dc6: float) -> Pair:
    """SAR's z (9), in m/s."""
    eta2 = 1.0 - orbit.e * orbit.e
    gain = orbit.n / (eta2 * math.sqrt(eta2))
    return -gain * dc6, gain * dc5


@compiled
def _effect(e: float, anomaly: float) -> Pair:
    """R / ρ: what a unit burn adds to z."""
    s, c = sincos(anomaly)
    return -s / (1.0 + e * c), c / (1.0 + e * c)


@inlined
def _dot(a: Pair, b: Pair) -> float:
    return a[0] * b[0] + a[1] * b[1]


@inlined
def _cross(a: Pair, b: Pair) -> float:
    return a[0] * b[1] - a[1] * b[0]


@inlined
def _independent(a: Pair, b: Pair) -> bool:
    return _cross(a, b) * _cross(a, b) > _PARALLEL * _PARALLEL * _dot(a, a) * _dot(b, b)


@inlined
def _resolve(z: Pair, a: Pair, b: Pair) -> Pair:
    """x and y with x a + y b = z. The sum stays right even if a and b are nearly parallel."""
    y = _cross(a, z) / _cross(a, b)
    return (_dot(a, z) - y * _dot(a, b)) / _dot(a, a), y


@inlined
def _multipliers_through(a: Pair, p_a: float, b: Pair, p_b: float) -> Pair:
    """The λ whose primer is `p_a` and `p_b` at the places with the effects `a` and `b`."""
    area = _cross(a, b)
    return (p_a * b[1] - p_b * a[1]) / area, (p_b * a[0] - p_a * b[0]) / area


@compiled
def _first_pass(anomaly: float, start: float, end: float) -> float:
    """The first pass from `start` on, moved onto an edge that it is within rounding of."""
    first = next_pass(anomaly, start - _EDGE)
    if first <= start + _EDGE:
        return start
    return end if abs(first - end) <= _EDGE else first


@compiled
def _case_anomalies(case: Case, e: float, start: float, end: float) -> tuple[bool, float, float]:
    """Whether a two-burn case fits in the window, and its anomalies: SAR (32), (54), (57)."""
    first, second = start, end
    if case == Case.A:
        one, other = _first_pass(acos(-e), start, end), _first_pass(-acos(-e), start, end)
        first, second = min(one, other), max(one, other)
    elif case != Case.D:
        from_start = case in (Case.C1, Case.C3)
        c = sincos(start if from_start else end)[1]
        if c > 0.0:
            return False, start, end
        angle = acos(-1.0 - 2.0 * e * c)
        if case in (Case.C3, Case.C4):
            angle = TAU - angle
        first, second = (start, start + angle) if from_start else (end - angle, end)
    return start <= first and second <= end, first, second


@compiled
def _cheapest(e: float, start: float, end: float, z: Pair) -> OutOfPlane:
    """The optimum, without its multipliers."""
    size = math.sqrt(_dot(z, z))
    best = OutOfPlane(Status.UNREACHABLE, Case.NONE, start, 0.0, start, 0.0, 0.0, 0.0)
    if size == 0.0:
        return OutOfPlane(Status.OK, Case.NONE, start, 0.0, start, 0.0, 0.0, 0.0)
    if not (math.isfinite(size + start + end) and start <= end):
        return best
    cost = math.inf
    node = atan2(-z[0], z[1])
    nodes = (_first_pass(node, start, end), _first_pass(node + math.pi, start, end))
    burns = (size + e * z[1], e * z[1] - size)
    # The node on the side of apoapsis is tried first; if neither is, the earlier one.
    preferred = int(z[1] > 0.0 if abs(z[1]) > _TIE * size else nodes[1] < nodes[0])
    for k in (preferred, 1 - preferred):
        # At equal cost, a node inside the window replaces one on its edge.
        inside = start < nodes[k] < end and not start < best.anomaly1 < end
        if nodes[k] <= end and abs(burns[k]) < cost * (1.0 + _TIE if inside else 1.0 - _TIE):
            cost = abs(burns[k])
            best = OutOfPlane(Status.OK, Case.B, nodes[k], burns[k], nodes[k], 0.0, 0.0, 0.0)
    for case in _PAIRS:
        fits, first, second = _case_anomalies(case, e, start, end)
        if fits:
            a, b = _effect(e, first), _effect(e, second)
            dv1, dv2 = _resolve(z, a, b)
            if _independent(a, b) and abs(dv1) + abs(dv2) < cost * (1.0 - _TIE):
                cost = abs(dv1) + abs(dv2)
                best = OutOfPlane(Status.OK, case, first, dv1, second, dv2, 0.0, 0.0)
    return best


@compiled
def primer(e: float, anomaly: float, lambda1: float, lambda2: float) -> float:
    """The primer p(ϑ), SAR (16)."""
    return _dot(_effect(e, anomaly), (lambda1, lambda2))


@compiled
def primer_peak(e: float, start: float, end: float, lambda1: float, lambda2: float) -> float:
    """The greatest |p| over the whole window: at an edge, or where SAR (17) is zero."""
    size = math.sqrt(lambda1 * lambda1 + lambda2 * lambda2)
    if size == 0.0:
        return 0.0
    middle, half = atan2(lambda2, lambda1), acos(-e * lambda1 / size)
    peak = 0.0
    for anomaly in (start, end, next_pass(middle - half, start), next_pass(middle + half, start)):
        if anomaly <= end:
            peak = max(peak, abs(primer(e, anomaly, lambda1, lambda2)))
    return peak


@compiled
def _multipliers(e: float, start: float, end: float, z: Pair, anomaly: float) -> Pair:
    """The λ with the highest lower bound, among those of every case.

    They are all tried because a single burn on the window's edge has no formula of its own for λ
    (SAR's Corollary 1). The first is that of a primer which peaks at `anomaly`, SAR (18).
    """
    s, c = sincos(anomaly)
    best, bound = (0.0, 0.0), 0.0
    for k in range(-1, 2 * len(_PAIRS)):
        trial = (-s, e + c)
        if k >= 0:
            fits, first, second = _case_anomalies(_PAIRS[k // 2], e, start, end)
            a, b = _effect(e, first), _effect(e, second)
            if not (fits and _independent(a, b)):
                continue
            trial = _multipliers_through(a, 1.0, b, 1.0 if k % 2 else -1.0)
        peak = primer_peak(e, start, end, trial[0], trial[1])
        value = _dot(trial, z) / peak
        if abs(value) > bound * (1.0 + 1e-14):  # A gain within rounding keeps the earlier λ.
            factor = (-1.0 if value > 0.0 else 1.0) / peak
            best, bound = (factor * trial[0], factor * trial[1]), abs(value)
    return best


@compiled
def out_of_plane(
    orbit: Ellipse, start_anomaly: float, end_anomaly: float, dc5: float, dc6: float
) -> OutOfPlane:
    """The cheapest burns that change C5 and C6 by `dc5` and `dc6` (m) within the window.

    Anomalies are the target's, unwrapped, and burns come at their first passes. Of equal costs, one
    burn goes before two, a node inside the window before one on its edge, and then the node with
    the lower cos ϑ. The status is UNREACHABLE if the window is too short to allow the change.
    """
    z = _scaled_change(orbit, dc5, dc6)
    plan = _cheapest(orbit.e, start_anomaly, end_anomaly, z)
    if plan.case == Case.NONE:
        return plan
    lambda1, lambda2 = _multipliers(orbit.e, start_anomaly, end_anomaly, z, plan.anomaly1)
    return OutOfPlane(
        plan.status, plan.case, plan.anomaly1, plan.dv1, plan.anomaly2, plan.dv2, lambda1, lambda2
    )


class _Place(NamedTuple):
    """An anomaly at which a burn may be made once a revolution."""

    anomaly: float
    effect: Pair
    capacity: float
    """The most Δv that all its passes can give."""
    unit_cost: float
    """The cost of each m/s: 1, plus a trace that breaks ties in favour of the lower index."""


@compiled
def _place(e: float, window: Pair, limit: float, centres: Pair, index: int) -> _Place:
    """Places 0 and 1 are the two centres. The others flank them, as far as there is room.

    Even indices belong to the first centre and odd ones to the second. 2 and 3 are a step later, 4
    and 5 a step earlier, and 6 to 9 the same with two steps.
    """
    start, end = window
    step = min(_NEIGHBOUR_RAD, 0.2 * (end - start))  # A short window still fits five places.
    offset = step * ((index + 2) // 4) * (1.0 if index & 2 else -1.0)
    anomaly = _first_pass(centres[index & 1] + offset, start, end)
    passes = np.floor((end - anomaly + _EDGE) / TAU) + 1.0
    crowded = step < _PARALLEL or abs(wrap(anomaly - centres[1 - (index & 1)])) < abs(offset) + step
    capacity = 0.0 if anomaly > end or (index > 1 and crowded) else limit * passes
    return _Place(anomaly, _effect(e, anomaly), capacity, 1.0 + 1e-9 * index * index)


@inlined
def _full_or_idle(place: _Place, multipliers: Pair) -> float:
    """A place's Δv under these multipliers: its capacity if |p| exceeds its cost, or else 0."""
    value = _dot(place.effect, multipliers)
    if abs(value) <= place.unit_cost:
        return 0.0
    return place.capacity if value > 0.0 else -place.capacity


@compiled
def _cheapest_allocation(places: tuple[_Place, ...], z: Pair) -> tuple[int, int, Pair, Pair]:
    """The cheapest way to reach z within the places' capacities.

    In this linear program's optimum all places but two are idle or full, as the multipliers that
    those two fix dictate. Returns the two (−1 if z is out of reach), their Δv and the multipliers.
    """
    best, least = (-1, -1, (0.0, 0.0), (0.0, 0.0)), math.inf
    for i in range(len(places)):
        for j in range(i):
            a, b = places[i], places[j]
            if not (a.capacity > 0.0 and b.capacity > 0.0 and _independent(a.effect, b.effect)):
                continue
            for sign in (1.0, -1.0):
                trial = _multipliers_through(a.effect, a.unit_cost, b.effect, sign * b.unit_cost)
                if _dot(trial, z) < 0.0:
                    trial = (-trial[0], -trial[1])
                rest, cost = z, 0.0
                for k in range(len(places)):
                    if k != i and k != j:
                        place = places[k]
                        dv = _full_or_idle(place, trial)
                        rest = (rest[0] - dv * place.effect[0], rest[1] - dv * place.effect[1])
                        cost += place.unit_cost * abs(dv)
                x, y = _resolve(rest, a.effect, b.effect)
                cost += a.unit_cost * abs(x) + b.unit_cost * abs(y)
                within = max(abs(x) / a.capacity, abs(y) / b.capacity) <= 1.0 + _TIE
                if within and cost < least:
                    best, least = (i, j, (x, y), trial), cost
    return best


@compiled
def _add_pieces(
    table: Table, orbit: Ellipse, anomaly: float, dv: float, limit: float, code: int
) -> bool:
    """Add `dv` as the fewest equal burns within `limit`, a revolution apart. False if no room."""
    if dv == 0.0:
        return True
    # `_cheapest_allocation` may exceed a capacity by _TIE, which must not add a piece.
    pieces = max(1.0, np.ceil(abs(dv) / limit * (1.0 - 2.0 * _TIE)))
    if not pieces <= MAX_BURNS - table.count:
        return False
    piece = min(max(dv / pieces, -limit), limit)
    for k in range(int(pieces)):
        add_burn(table, time_at(orbit, anomaly + TAU * k), (0.0, piece, 0.0), code)
    return True


@compiled
def _add_split_burns(
    table: Table, orbit: Ellipse, window: Pair, z: Pair, plan: OutOfPlane, limit: float, code: int
) -> Status:
    """Add the optimum's burns, or the cheapest within `limit` at and around its places."""
    e = orbit.e
    centres = (plan.anomaly1, plan.anomaly1 + math.pi if plan.case == Case.B else plan.anomaly2)
    first, second = _place(e, window, limit, centres, 0), _place(e, window, limit, centres, 1)
    if max(abs(plan.dv1) - first.capacity, abs(plan.dv2) - second.capacity) <= 0.0:
        room = _add_pieces(table, orbit, plan.anomaly1, plan.dv1, limit, code)
        room = room and _add_pieces(table, orbit, plan.anomaly2, plan.dv2, limit, code)
        return Status.OK if room else Status.TOO_MANY_BURNS
    # Written out, because compiled code cannot build a tuple in a loop.
    places = (
        first,
        second,
        _place(e, window, limit, centres, 2),
        _place(e, window, limit, centres, 3),
        _place(e, window, limit, centres, 4),
        _place(e, window, limit, centres, 5),
        _place(e, window, limit, centres, 6),
        _place(e, window, limit, centres, 7),
        _place(e, window, limit, centres, 8),
        _place(e, window, limit, centres, 9),
    )
    i, j, free, multipliers = _cheapest_allocation(places, z)
    if i < 0:
        return Status.BURN_TOO_LARGE
    for k in range(len(places)):
        dv = free[0] if k == i else free[1] if k == j else _full_or_idle(places[k], multipliers)
        anomaly = places[k].anomaly
        if abs(dv) > _TIE * limit and not _add_pieces(table, orbit, anomaly, dv, limit, code):
            return Status.TOO_MANY_BURNS
    return Status.OK


@compiled
def add_out_of_plane(
    table: Table,
    orbit: Ellipse,
    start_anomaly: float,
    end_anomaly: float,
    dc5: float,
    dc6: float,
    max_burn: float,
    number: int,
) -> Status:
    """Add the burns of `out_of_plane` to a burn table, as the parts of burn M`number`.

    With `max_burn` > 0 (m/s), a larger burn is split over revolutions, which costs nothing. If the
    window has too few, the other node and up to four places beside each burn share the load, at
    the least cost that those places allow. On failure the table is left as it was.
    """
    z = _scaled_change(orbit, dc5, dc6)
    plan = _cheapest(orbit.e, start_anomaly, end_anomaly, z)
    if plan.case == Case.NONE:
        return plan.status
    limit = max_burn if max_burn > 0.0 else abs(plan.dv1) + abs(plan.dv2)
    code = label(MAIN, number, _UNNUMBERED)
    status = _add_split_burns(table, orbit, (start_anomaly, end_anomaly), z, plan, limit, code)
    # Number the new burns in order of time or, after a failure, take them out again.
    part = 0
    for k in range(table.count):
        if table.burns[k].label == code and status == Status.OK:
            table.burns[k].label = label(MAIN, number, part)
            part += 1
    for k in range(table.count - 1, -1, -1):
        if table.burns[k].label == code:
            remove_burn(table, k)
    return status
