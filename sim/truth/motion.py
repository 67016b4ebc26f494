"""Both spacecraft's motion over one substep, and their closest approach within it."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    dot,
    join,
    load6,
    norm,
    scale,
    split,
    store6,
    sub,
)
from sim.truth.accelerations import gravity, is_perturbed, perturbations, smooth_forces
from sim.truth.sampling import SAMPLES, SHARES, add_sample, lasts, open_window
from sim.truth.thrusters import OPEN
from sim.truth.world import World

SUBSTEP_RAD = 0.004
"""The longest substep, as the angle that a circular orbit at the lower spacecraft turns through.

It is what keeps the relative position good to a millimetre; docs/truth.md has the figures.
"""
_BURN_SUBSTEP_S, _BURN_SUBSTEP_MASS_SHARE = 1.0, 0.01
"""Thrust is integrated only to fourth order and grows as the mass falls, so it needs these."""
_SHORTEST_SUBSTEP_S = 1e-4
"""An absurd flow of propellant must not stop the clock."""
_BISECTIONS = 40
"""They find a closest approach to 10⁻¹² of a substep."""

_Start = tuple[Six, Six, Six]
"""The pairs of positions, of velocities and of gravity at the start of a substep."""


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
def radian_s(w: World, square: float) -> float:
    """How long a circular orbit with this squared radius takes over one radian."""
    return math.sqrt(square * math.sqrt(square) / w.mu_m3_s2)


@inlined
def substep_end(w: World, square: float, t: float, until: float) -> float:
    """The end of the first of the equal substeps that lead from `t` to `until`."""
    span, burning = until - t, w.thrusters.valve == OPEN
    if w.short_steps and not burning:
        return until
    longest = min(w.substep_rad * radian_s(w, square), w.substep_s)
    if burning:
        drive = w.thrusters
        longest = min(
            longest, _BURN_SUBSTEP_S, _BURN_SUBSTEP_MASS_SHARE * drive.mass_kg / drive.flow_kg_s
        )
    count = math.ceil(span / max(longest, _SHORTEST_SUBSTEP_S))
    return t + span / count if count > 1 else until


@inlined
def _times(k: float, a: Six) -> Six:
    return k * a[0], k * a[1], k * a[2], k * a[3], k * a[4], k * a[5]


@inlined
def _accelerations(
    w: World, perturbed: bool, t: float, r: Six, v: Six, pull: Six, lead: float
) -> Six:
    """`pull` is the gravity at `r`. Drag is taken at the velocity `v` plus `lead` seconds of it."""
    return (
        add_scaled6(pull, 1.0, perturbations(w, t, r, add_scaled6(v, lead, pull)))
        if perturbed
        else pull
    )


@inlined
def _nystrom(w: World, perturbed: bool, t: float, h: float, start: _Start) -> tuple[Six, Six]:
    """The changes in position and velocity over `h`, by Nyström's fourth-order rule."""
    (r, v, pull), half = start, 0.5 * h
    first = _accelerations(w, perturbed, t, r, v, pull, 0.0)
    place = add_scaled6(add_scaled6(r, half, v), 0.125 * h * h, first)
    speed = add_scaled6(v, 0.25 * h, first)
    middle = _accelerations(w, perturbed, t + half, place, speed, gravity(w, place), 0.25 * h)
    place = add_scaled6(add_scaled6(r, h, v), half * h, middle)
    speed = add_scaled6(v, h, middle)
    last = _accelerations(w, perturbed, t + h, place, speed, gravity(w, place), 0.0)
    early = add_scaled6(first, 2.0, middle)
    sixth = h * (1.0 / 6.0)
    return (
        add_scaled6(_times(h, v), sixth * h, early),
        _times(sixth, add_scaled6(add_scaled6(early, 2.0, middle), 1.0, last)),
    )


@compiled
def _pull_at(w: World, r: Six, ahead: float, v: Six, square: float, bend: Six) -> Six:
    return gravity(w, add_scaled6(r, 1.0, add_scaled6(_times(ahead, v), square, bend)))


@inlined
def _mix(p: float, a: Six, q: float, b: Six, s: float, c: Six) -> Six:
    return add_scaled6(add_scaled6(_times(p, a), q, b), s, c)


@compiled
def _albrecht(w: World, h: float, start: _Start) -> tuple[Six, Six]:
    """The changes under gravity alone, by Albrecht's sixth-order rule of Nyström's kind."""
    (r, v, k1), h2 = start, h * h
    k2 = _pull_at(w, r, 0.25 * h, v, h2 / 32.0, k1)
    k3 = _pull_at(w, r, 0.5 * h, v, h2 / 24.0, add_scaled6(_times(4.0, k2), -1.0, k1))
    k4 = _pull_at(w, r, 0.75 * h, v, h2 / 32.0, _mix(3.0, k1, 4.0, k2, 2.0, k3))
    k5 = _pull_at(w, r, h, v, h2 / 14.0, _mix(6.0, k2, -1.0, k3, 2.0, k4))
    bend = add_scaled6(_mix(24.0, k2, 6.0, k3, 8.0, k4), 7.0, k1)
    total = add_scaled6(_mix(32.0, k2, 12.0, k3, 32.0, k4), 7.0, add_scaled6(k1, 1.0, k5))
    return add_scaled6(_times(h, v), h2 / 90.0, bend), _times(h / 90.0, total)


@compiled
def _fourth_order(w: World, perturbed: bool, t: float, h: float, start: _Start) -> tuple[Six, Six]:
    return _nystrom(w, perturbed, t, h, start)


@compiled
def _changes(w: World, t: float, h: float, start: _Start) -> tuple[Six, Six]:
    """The changes over any substep: gravity's to sixth order, and the small rest to fourth."""
    dr, dv = _albrecht(w, h, start)
    if is_perturbed(w):
        for sign in (-1.0, 1.0):
            more_r, more_v = _fourth_order(w, sign > 0.0, t, h, start)
            dr, dv = add_scaled6(dr, sign, more_r), add_scaled6(dv, sign, more_v)
    return dr, dv


@compiled
def look_ahead(w: World, t: float, dt: float) -> tuple[Six, Six]:
    """Positions and velocities `dt` after the world's time `t`. The world is left as it is."""
    r, v = load6(w.r), load6(w.v)
    count = max(math.ceil(abs(dt) / (w.substep_rad * radian_s(w, lowest_m2(r)))), 1)
    for k in range(count):
        dr, dv = _changes(w, t + k * dt / count, dt / count, (r, v, gravity(w, r)))
        r, v = add_scaled6(r, 1.0, dr), add_scaled6(v, 1.0, dv)
    return r, v


@inlined
def _accumulate(high: Array, low: Array, change: Six) -> Six:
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
    for _ in range(_BISECTIONS):
        s = 0.5 * (low + high)
        p = add_scaled(p0, s, add_scaled(u0, s, add_scaled(square, s, cube)))
        if dot(p, add_scaled(u0, 2.0 * s, add_scaled(square, 1.5 * s, cube))) < 0.0:
            low = s
        else:
            high = s
    return dot(p, p), low


@compiled
def _sample_ahead(w: World, t: float, h: float) -> None:
    """Begin a window at the world's time `t`, for substeps of `h`."""
    window, r, v, since = w.window, load6(w.r), load6(w.v), 0.0
    open_window(window, w.origin_s + t, h, radian_s(w, lowest_m2(r)))
    found = join(ZERO, ZERO)
    for k in range(SAMPLES):
        # The flight ahead has gravity, and the smooth forces as they were at the last sample.
        span = SHARES[k] * window.length_s - since
        dr, dv = _fourth_order(w, False, t + since, span, (r, v, gravity(w, r)))
        r = add_scaled6(add_scaled6(r, 1.0, dr), 0.5 * span * span, found)
        v, since = add_scaled6(add_scaled6(v, 1.0, dv), span, found), since + span
        found = smooth_forces(w, t + since, r, v)
        add_sample(window, k, found)


@inlined
def move(w: World, t: float, h: float) -> tuple[float, float, float]:
    """Take one substep. Returns the least squared range in it, its time, and that at the end."""
    if w.sampled_count:
        drive = w.thrusters
        thrust = drive.thrust_n / drive.mass_kg if drive.valve == OPEN else 0.0
        if not lasts(w.window, w.origin_s + t, h, thrust):
            _sample_ahead(w, t, h)
    r, v = load6(w.r), load6(w.v)
    p0, u0 = apart(r), apart(v)
    start = r, v, load6(w.pull) if w.has_moved else gravity(w, r)
    if not w.short_steps:
        dr, dv = _changes(w, t, h, start)
    elif is_perturbed(w):
        dr, dv = _fourth_order(w, True, t, h, start)
    else:
        dr, dv = _nystrom(w, False, t, h, start)
    r, v = _accumulate(w.r, w.r_low, dr), _accumulate(w.v, w.v_low, dv)
    # The next substep's first gravity is begun now, so that the processor can work on its roots
    # and divisions while the sensors and the flight code run.
    store6(w.pull, gravity(w, r))
    w.has_moved = True
    p1, u1 = apart(r), apart(v)
    square, share = dot(p1, p1), 1.0
    if dot(p0, u0) < 0.0 and dot(p1, u1) > 0.0:
        square, share = _closest(p0, scale(h, u0), p1, scale(h, u1))
    return square, t + share * h, dot(p1, p1)


@compiled
def give_impulse(w: World, dv: Vec) -> None:
    _accumulate(w.v, w.v_low, join(ZERO, dv))
    w.window.burned_m_s += norm(dv)
