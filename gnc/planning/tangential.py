"""Exact transfers between coplanar orbits by tangential burns, after Quarta and Mengali (QM).

An orbit is 1/r = A + B cos θ + C sin θ, and a tangential burn at θ₁ adds k (1 − cos(θ − θ₁)) to it,
QM (2). That is linear in k, so the linear cotangential transfer solves the exact problem as well.
Angles count in the direction of motion, from any one direction in the plane.
"""

import math
from typing import NamedTuple

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from gnc.orbit.elements import principal
from gnc.planning.linear_transfer import split_change
from gnc.records import START_EQUAL_BURNS, START_LEAST_ECCENTRICITY
from gnc.safety.crossing import crosses, crossing_anomalies
from gnc.status import Status
from gnc.trig import TAU, acos, atan2, next_pass, sincos, wrap
from gnc.vector import Vec, norm, sub

MAX_ECCENTRICITY = 0.99
"""A transfer orbit may not exceed both this and the eccentricities of the orbits that it joins."""

_SAME_ORBIT = 1e-13
"""A smaller difference in A, B and C, which are of order 1, is taken for rounding."""
_NOW = 1e-9
"""A start this little before the earliest one, in radians, is not put off for a revolution."""
_SAMPLES = 64
"""Starts in one scan of the orbit. More would find narrower minima, and lengthen the tick."""
_MAX_MINIMA = 8
"""Bounds the minima refined in one scan, as rounding can give a flat cost very many."""
_GOLDEN_STEPS = 56
"""These shrink a bracket to about 2e-12 of its width, which finds equal burns to many digits."""
_GOLDEN = 0.5 * (3.0 - math.sqrt(5.0))
_REFUSED = 1e3
"""Scores from here up belong to forbidden starts, and grow with how far they break a limit.

Allowed starts score far less: an eccentricity, or Δv in units of the first orbit's √(μ/p).
"""
_TIE = 1e-14
"""Scores that differ by less than this are equal but for rounding."""
_EQUAL_BURNS = 1e-7
"""Burns are equal if they differ by this share of their sum. It tells a root from a mere dip."""
_SAME_MINIMUM_RAD = 1e-3
"""Starts closer than this are one minimum, found by two scans."""
_WELL_APART = 0.7
"""From this `separation` on one scan will do, as the others would be at most twice as dense."""
_MIN_SPACING = 1e-5
"""Limits how tightly a scan gathers its samples, for orbits that all but touch."""


class Conic(NamedTuple):
    p: float
    """Semi-latus rectum, m."""
    e: float
    argp: float
    """The angle of periapsis, rad."""


class Transfer(NamedTuple):
    """Burns along the velocity, in m/s. Unless the status is OK they are zero."""

    status: Status
    start: float
    """The angle of the first burn."""
    angle: float
    """From the first burn to the second, in (0, 2π)."""
    dv1: float
    dv2: float
    orbit: Conic
    """The transfer orbit."""


class _Problem(NamedTuple):
    """Two orbits as (A, B, C), in units where the first one's p and μ are 1."""

    initial: Vec
    change: Vec
    closest: float
    """The angle at which the two 1/r are nearest, or half way between the crossings."""
    separation: float
    """How far the orbits are from touching there, from 0 (they touch) to 1."""
    max_e: float
    max_inverse_radius: float
    """1/r at the body's surface."""


class _Trial(NamedTuple):
    excess: float
    """Above zero if the transfer orbit is too eccentric or too low."""
    angle: float
    dv1: float
    dv2: float
    orbit: Vec


@compiled
def _coefficients(orbit: Conic, unit: float) -> Vec:
    """A, B and C, with lengths in units of `unit`."""
    s, c = sincos(orbit.argp)
    a = unit / orbit.p
    return a, a * orbit.e * c, a * orbit.e * s


@inlined
def _amplitude(orbit: Vec) -> float:
    """√(B² + C²), by which 1/r varies about its mean A."""
    return math.sqrt(orbit[1] * orbit[1] + orbit[2] * orbit[2])


@compiled
def _conic(orbit: Vec, unit: float) -> Conic:
    argp = principal(atan2(orbit[2], orbit[1]))
    return Conic(unit / orbit[0], _amplitude(orbit) / orbit[0], argp)


@compiled
def _burn(orbit: Vec, angle: float, k: float) -> tuple[Vec, float]:
    """The orbit after a burn that adds `k` to A, and the burn: QM (9), free of cancellation."""
    s, c = sincos(angle)
    a, b, d = orbit
    inverse_radius, slope = a + b * c + d * s, d * c - b * s
    before, after = math.sqrt(a), math.sqrt(a + k)
    speed = math.sqrt(inverse_radius * inverse_radius + slope * slope)
    return (a + k, b - k * c, d - k * s), -speed * k / (before * after * (before + after))


@compiled
def _problem(radius: float, initial: Conic, final: Conic) -> _Problem:
    first = _coefficients(initial, initial.p)
    change = sub(_coefficients(final, initial.p), first)
    a, amplitude = abs(change[0]), _amplitude(change)
    differ, gap = norm(change) > _SAME_ORBIT, abs(a - amplitude)
    return _Problem(
        first,
        change if differ else (0.0, 0.0, 0.0),
        atan2(change[2], change[1]) + (math.pi if change[0] > 0.0 else 0.0),
        math.sqrt(gap / (a + amplitude)) if gap > _SAME_ORBIT else 0.0 if differ else 1.0,
        max(MAX_ECCENTRICITY, max(initial.e, final.e) + _SAME_ORBIT),
        initial.p / radius,
    )


@compiled
def _evaluate(problem: _Problem, start: float) -> _Trial:
    """The transfer that begins at `start`, in the problem's units."""
    angle, k1, k2 = split_change(start, problem.change)
    if problem.separation == 0.0:
        # The orbits touch. Rounding must not turn their one burn into two.
        angle, k1, k2 = next_pass(problem.closest - start, -_NOW), 0.0, problem.change[0]
        if angle <= _NOW:
            angle, k1, k2 = math.pi, k2, k1
    elif not math.isfinite(k1):
        return _Trial(math.inf, angle, 0.0, 0.0, problem.initial)
    orbit, dv1 = _burn(problem.initial, start, k1)
    amplitude = _amplitude(orbit)
    excess = max(
        amplitude - problem.max_e * orbit[0], orbit[0] + amplitude - problem.max_inverse_radius
    )
    if excess > 0.0:
        return _Trial(excess, angle, 0.0, 0.0, problem.initial)
    return _Trial(excess, angle, dv1, _burn(orbit, start + angle, k2)[1], orbit)


@inlined
def _is_ellipse(orbit: Conic) -> bool:
    return 0.0 < orbit.p < math.inf and 0.0 <= orbit.e < 1.0 and math.isfinite(orbit.argp)


@compiled
def transfer(mu: float, radius: float, initial: Conic, final: Conic, start: float) -> Transfer:
    """The cotangential transfer whose first burn is at the angle `start`: QM (27) to (37).

    FORBIDDEN_START if the orbits cross there, or if the transfer orbit would be open, exceed
    MAX_ECCENTRICITY or have its periapsis below `radius` (m). UNREACHABLE unless both orbits are
    ellipses.
    """
    if not (_is_ellipse(initial) and _is_ellipse(final) and math.isfinite(start)):
        return Transfer(Status.UNREACHABLE, 0.0, math.pi, 0.0, 0.0, Conic(1.0, 0.0, 0.0))
    trial = _evaluate(_problem(radius, initial, final), start)
    speed = math.sqrt(mu / initial.p)
    return Transfer(
        Status.OK if trial.excess <= 0.0 else Status.FORBIDDEN_START,
        start,
        trial.angle,
        speed * trial.dv1,
        speed * trial.dv2,
        _conic(trial.orbit, initial.p),
    )


@compiled
def intersections(initial: Conic, final: Conic) -> tuple[bool, float, float]:
    """Whether the orbits meet, and at which two angles. Starts at and near those are forbidden."""
    a, b, c = sub(_coefficients(final, initial.p), _coefficients(initial, initial.p))
    change = (a, b, c, 0.0, 0.0, 0.0)
    first, second = crossing_anomalies(change)
    return crosses(change), first, second


@inlined
def start_from(angle: float, earliest: float) -> float:
    """The first pass of `angle` from `earliest` on. One that rounding put just before it counts."""
    return max(earliest, next_pass(angle, earliest - _NOW))


@compiled
def _score(problem: _Problem, rule: int, start: float) -> tuple[float, float]:
    """What the search minimises, and what its minima are ranked by."""
    trial = _evaluate(problem, start)
    if not trial.excess <= 0.0:
        return _REFUSED + trial.excess, math.inf
    first, second = abs(trial.dv1), abs(trial.dv2)
    if rule == START_EQUAL_BURNS:
        gap = abs(first - second)
        return gap, first + second if gap <= _EQUAL_BURNS * (first + second) else math.inf
    if rule == START_LEAST_ECCENTRICITY:
        e = _amplitude(trial.orbit) / trial.orbit[0]
        return e, e
    return first + second, first + second


@compiled
def _refine(problem: _Problem, rule: int, low: float, best: float, high: float) -> float:
    """A local minimum of the score by golden section, from a bracket around `best`."""
    least = _score(problem, rule, best)[0]
    for _ in range(_GOLDEN_STEPS):
        rightward = high - best > best - low
        trial = best + _GOLDEN * ((high if rightward else low) - best)
        value = _score(problem, rule, trial)[0]
        if value < least:
            low, high = (best, high) if rightward else (low, best)
            best, least = trial, value
        else:
            low, high = (low, trial) if rightward else (trial, high)
    return best


@compiled
def _scan_angle(closest: float, spacing: float, index: int) -> float:
    """Angles once around the orbit, whose spacing at `closest` is `spacing` times the even one."""
    turn = TAU * index / _SAMPLES
    s, c = sincos(turn)
    k = (1.0 - spacing) / (1.0 + spacing)
    return closest + turn - 2.0 * atan2(k * s, 1.0 + k * c)


@inlined
def _better(a: tuple[float, float], b: tuple[float, float]) -> bool:
    """Of two (rank, start), the lower rank wins, and of equal ranks the earlier start."""
    return a[0] < b[0] - _TIE or (a[0] <= b[0] + _TIE and a[1] < b[1])


@compiled
def _search(problem: _Problem, rule: int, earliest: float) -> tuple[float, float]:
    """The starts of the best local minimum and of the next best; infinity where there is none.

    Where the orbits nearly touch, a small range of starts covers most of the range of arrivals.
    So there are three scans: evenly spaced in the start, evenly in the arrival, and in between.
    """
    closest, separation = problem.closest, problem.separation
    best = other = (math.inf, math.inf)
    for scan in range(3 if 0.0 < separation < _WELL_APART else 1):
        spacing = 1.0 if scan == 0 else separation if scan == 1 else separation * separation
        spacing = max(_MIN_SPACING, spacing)
        left, middle = _scan_angle(closest, spacing, -1), _scan_angle(closest, spacing, 0)
        before, here = _score(problem, rule, left)[0], _score(problem, rule, middle)[0]
        minima = 0
        for index in range(1, _SAMPLES + 1):
            right = _scan_angle(closest, spacing, index)
            after = _score(problem, rule, right)[0]
            # A dip must be deeper than rounding, or a flat cost would have one at every sample.
            dip = here <= min(before, after) and max(before, after) > here + 0.1 * _TIE
            if dip and minima < _MAX_MINIMA:
                minima += 1
                start = start_from(_refine(problem, rule, left, middle, right), earliest)
                found = (_score(problem, rule, start)[1], start)
                if found[0] < math.inf:
                    if _better(found, best):
                        found, best = best, found
                    if abs(wrap(found[1] - best[1])) > _SAME_MINIMUM_RAD and _better(found, other):
                        other = found
            left, middle, before, here = middle, right, here, after
    # A flat minimum's place is uncertain, and may come out just before `earliest`. Starting at once
    # is preferred if it is as good, so as not to wait a revolution for nothing.
    now = _score(problem, rule, earliest)[1]
    return earliest if now <= best[0] + _TIE and now < math.inf else best[1], other[1]


@compiled
def find_starts(
    mu: float, radius: float, initial: Conic, final: Conic, rule: int, earliest: float
) -> tuple[Transfer, Transfer]:
    """The best transfer over all starts by a `gnc.records.START_*` rule, and the next local best.

    START_BEST ranks by fuel, QM (38), and START_LEAST_ECCENTRICITY by the transfer orbit's.
    START_EQUAL_BURNS ranks by fuel those whose burns are equal in size. Starts lie within a turn
    of `earliest`. A transfer that does not exist has the status FORBIDDEN_START.
    """
    starts = _search(_problem(radius, initial, final), rule, earliest)
    best = other = Transfer(Status.FORBIDDEN_START, 0.0, math.pi, 0.0, 0.0, initial)
    if starts[0] < math.inf or not (_is_ellipse(initial) and _is_ellipse(final)):
        best = transfer(mu, radius, initial, final, starts[0])
    if starts[1] < math.inf:
        other = transfer(mu, radius, initial, final, starts[1])
    return best, other


@compiled
def after_burn(mu: float, orbit: Conic, angle: float, ratio: float) -> tuple[Conic, float]:
    """The orbit after a burn that multiplies the speed by `ratio` > 0, and the burn in m/s.

    `ratio` is QM's η (4); the orbit is their (5) and (6), and the burn (9).
    """
    after, dv = _burn(_coefficients(orbit, orbit.p), angle, 1.0 / (ratio * ratio) - 1.0)
    return _conic(after, orbit.p), dv * math.sqrt(mu / orbit.p)


@inlined
def _reaches(orbit: Conic, start: float, end: float) -> bool:
    """Whether the spacecraft gets from one angle to the other. On an open orbit it may not."""
    return orbit.e < 1.0 or wrap(start - orbit.argp) + (end - start) < acos(-1.0 / orbit.e)


@compiled
def sequence(
    mu: float, initial: Conic, angles: Array, ratios: Array, angle: float
) -> tuple[Status, Conic, float, float]:
    """Fly any number of tangential burns as far as `angle`: QM (2) to (10).

    `angles` do not fall, and `ratios` are as in `after_burn`. Returns the orbit at `angle`, the
    radius there (m), and the Δv spent up to and at it (m/s). UNREACHABLE if the lists are not like
    that, or if an open arc never gets to the next angle.
    """
    orbit, total, last = initial, 0.0, -math.inf
    valid = _is_ellipse(initial) and len(angles) == len(ratios) and math.isfinite(angle)
    for k in range(len(angles) if valid else 0):
        valid = valid and last <= angles[k] < math.inf and 0.0 < ratios[k] < math.inf
        if valid and angles[k] <= angle:
            stop = min(angle, angles[k + 1]) if k + 1 < len(angles) else angle
            orbit, dv = after_burn(mu, orbit, angles[k], ratios[k])
            total += abs(dv)
            valid = _reaches(orbit, angles[k], stop)
        last = angles[k]
    if not valid:
        return Status.UNREACHABLE, initial, 0.0, 0.0
    return Status.OK, orbit, orbit.p / (1.0 + orbit.e * sincos(angle - orbit.argp)[1]), total
