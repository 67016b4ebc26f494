"""Both spacecraft's motion over one substep, and their closest approach within it."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.vector import (
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    dot,
    join,
    load6,
    scale,
    split,
    store6,
    sub,
)
from sim.truth.forces import gravity, pushes
from sim.truth.world import OPEN

SUBSTEP_RAD = 0.004
"""The longest substep, as the angle that a circular orbit at the lower spacecraft turns through."""


@inlined
def apart(pair: Six) -> Vec:
    """The chaser's vector less the target's."""
    return pair[3] - pair[0], pair[4] - pair[1], pair[5] - pair[2]


@inlined
def relative(high: Array, low: Array) -> Vec:
    """`apart`, with the bits that rounding took from the inertial values."""
    return add(apart(load6(high)), apart(load6(low)))


@inlined
def lowest_m2(r: Six) -> float:
    """The squared radius of the lower spacecraft."""
    target, chaser = split(r)
    return min(dot(target, target), dot(chaser, chaser))


@inlined
def radian_s(w: Record, square: float) -> float:
    """How long a circular orbit with this squared radius takes over one radian."""
    return math.sqrt(square * math.sqrt(square) / w.mu_m3_s2)


@inlined
def substep_end(w: Record, square: float, t: float, until: float) -> float:
    """The end of the first of the equal substeps that lead from `t` to `until`."""
    span, burning = until - t, w.thrusters.valve == OPEN
    if w.short_steps and not burning:
        return until
    longest = SUBSTEP_RAD * radian_s(w, square)
    if burning:
        longest = min(longest, 1.0, 0.01 * w.mass_kg / w.thrusters.flow_kg_s)
    count = math.ceil(span / max(longest, 1e-4))
    return t + span / count if count > 1 else until


@inlined
def _times(k: float, a: Six) -> Six:
    return k * a[0], k * a[1], k * a[2], k * a[3], k * a[4], k * a[5]


@inlined
def _pull(w: Record, r: Six) -> Six:
    target, chaser = split(r)
    mu, oblateness = w.mu_m3_s2, w.oblateness
    return join(gravity(mu, oblateness, target), gravity(mu, oblateness, chaser))


@inlined
def _accelerations(w: Record, pushed: bool, t: float, r: Six, v: Six, lead: float) -> Six:
    """Drag is taken at the velocity `v` plus `lead` seconds of the gravity at `r`."""
    pull = _pull(w, r)
    return add_scaled6(pull, 1.0, pushes(w, t, r, add_scaled6(v, lead, pull))) if pushed else pull


@inlined
def _nystrom(w: Record, pushed: bool, t: float, h: float, r: Six, v: Six) -> tuple[Six, Six]:
    """The changes in position and velocity over `h`, by Nyström's fourth-order rule."""
    half = 0.5 * h
    first = _accelerations(w, pushed, t, r, v, 0.0)
    place = add_scaled6(add_scaled6(r, half, v), 0.125 * h * h, first)
    middle = _accelerations(w, pushed, t + half, place, add_scaled6(v, 0.25 * h, first), 0.25 * h)
    place = add_scaled6(add_scaled6(r, h, v), half * h, middle)
    last = _accelerations(w, pushed, t + h, place, add_scaled6(v, h, middle), 0.0)
    early = add_scaled6(first, 2.0, middle)
    sixth = h * (1.0 / 6.0)
    return (
        add_scaled6(_times(h, v), sixth * h, early),
        _times(sixth, add_scaled6(add_scaled6(early, 2.0, middle), 1.0, last)),
    )


@inlined
def _pushed(w: Record) -> bool:
    return w.surface_forces != 0 or w.thrusters.valve == OPEN


@compiled
def _pull_at(w: Record, r: Six, ahead: float, v: Six, square: float, bend: Six) -> Six:
    return _pull(w, add_scaled6(r, 1.0, add_scaled6(_times(ahead, v), square, bend)))


@inlined
def _mix(p: float, a: Six, q: float, b: Six, s: float, c: Six) -> Six:
    return add_scaled6(add_scaled6(_times(p, a), q, b), s, c)


@compiled
def _albrecht(w: Record, h: float, r: Six, v: Six) -> tuple[Six, Six]:
    """The changes under gravity alone, by Albrecht's sixth-order rule of Nyström's kind."""
    k1, h2 = _pull(w, r), h * h
    k2 = _pull_at(w, r, 0.25 * h, v, h2 / 32.0, k1)
    k3 = _pull_at(w, r, 0.5 * h, v, h2 / 24.0, add_scaled6(_times(4.0, k2), -1.0, k1))
    k4 = _pull_at(w, r, 0.75 * h, v, h2 / 32.0, _mix(3.0, k1, 4.0, k2, 2.0, k3))
    k5 = _pull_at(w, r, h, v, h2 / 14.0, _mix(6.0, k2, -1.0, k3, 2.0, k4))
    bend = add_scaled6(_mix(24.0, k2, 6.0, k3, 8.0, k4), 7.0, k1)
    total = add_scaled6(_mix(32.0, k2, 12.0, k3, 32.0, k4), 7.0, add_scaled6(k1, 1.0, k5))
    return add_scaled6(_times(h, v), h2 / 90.0, bend), _times(h / 90.0, total)


@compiled
def _fourth_order(w: Record, pushed: bool, t: float, h: float, r: Six, v: Six) -> tuple[Six, Six]:
    return _nystrom(w, pushed, t, h, r, v)


@compiled
def _changes(w: Record, t: float, h: float, r: Six, v: Six) -> tuple[Six, Six]:
    """The changes over any substep: gravity's to sixth order, and the small rest to fourth."""
    dr, dv = _albrecht(w, h, r, v)
    if _pushed(w):
        for sign in (-1.0, 1.0):
            more_r, more_v = _fourth_order(w, sign > 0.0, t, h, r, v)
            dr, dv = add_scaled6(dr, sign, more_r), add_scaled6(dv, sign, more_v)
    return dr, dv


@compiled
def look_ahead(w: Record, t: float, dt: float) -> tuple[Six, Six]:
    """Positions and velocities `dt` after the world's time `t`. The world is left as it is."""
    r, v = load6(w.r), load6(w.v)
    count = max(math.ceil(abs(dt) / (SUBSTEP_RAD * radian_s(w, lowest_m2(r)))), 1)
    for k in range(count):
        dr, dv = _changes(w, t + k * dt / count, dt / count, r, v)
        r, v = add_scaled6(r, 1.0, dr), add_scaled6(v, 1.0, dv)
    return r, v


@inlined
def accumulate(high: Array, low: Array, change: Six) -> Six:
    """Add `change` to `high`, keeping in `low` what rounding leaves out (Kahan's sum)."""
    before = load6(high)
    owed = add_scaled6(change, 1.0, load6(low))
    after = add_scaled6(before, 1.0, owed)
    store6(low, add_scaled6(owed, -1.0, add_scaled6(after, -1.0, before)))
    store6(high, after)
    return after


@compiled
def _closest(p0: Vec, u0: Vec, p1: Vec, u1: Vec) -> tuple[float, float]:
    """The least |p|² on the cubic from p0 to p1 with end slopes u0 and u1, and where in [0, 1]."""
    chord = sub(p1, p0)
    cube = add_scaled(add(u0, u1), -2.0, chord)
    square = sub(sub(chord, u0), cube)
    low, high, p = 0.0, 1.0, p0
    for _ in range(40):
        s = 0.5 * (low + high)
        p = add_scaled(p0, s, add_scaled(u0, s, add_scaled(square, s, cube)))
        if dot(p, add_scaled(u0, 2.0 * s, add_scaled(square, 1.5 * s, cube))) < 0.0:
            low = s
        else:
            high = s
    return dot(p, p), low


@inlined
def move(w: Record, t: float, h: float) -> None:
    """Take one substep, and keep the least and greatest range up to date."""
    r, v = load6(w.r), load6(w.v)
    p0, u0 = apart(r), apart(v)
    if not w.short_steps:
        dr, dv = _changes(w, t, h, r, v)
    elif _pushed(w):
        dr, dv = _fourth_order(w, True, t, h, r, v)
    else:
        dr, dv = _nystrom(w, False, t, h, r, v)
    p1, u1 = apart(accumulate(w.r, w.r_low, dr)), apart(accumulate(w.v, w.v_low, dv))
    square, share = dot(p1, p1), 1.0
    w.greatest_m2 = max(w.greatest_m2, square)
    if dot(p0, u0) < 0.0 and dot(p1, u1) > 0.0:
        square, share = _closest(p0, scale(h, u0), p1, scale(h, u1))
    if square < w.least_m2:
        w.least_m2, w.least_s = square, t + share * h
