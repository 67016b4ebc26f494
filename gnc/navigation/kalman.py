"""The Kalman equations.

With the chaser's own orbit well known and no constant to estimate, the two partitions' motions have
nothing to do with each other, and the filter works on their two 6 × 6 covariances alone. Otherwise
it is *coupled*, and works on the whole, at about three times the cost.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gnc.forces import FORCES, Pushes
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.model import Pair
from gnc.navigation.layout import MAX_STATES
from gnc.navigation.states import CONSTANTS_AT, MOTION_STATES, OWN_AT, RELATIVE_AT, VELOCITY
from gnc.orbit.oblate import Body, gravity
from gnc.vector import Axes, Six, Vec, add, add_scaled, along, dot, sub, unit

KALMAN = np.dtype(
    [
        ("count", "i8"),  # the states that this scenario uses
        ("force_at", "i8", FORCES),  # each force's excess; zero if it is not estimated
        ("covariance", "f8", (MAX_STATES, MAX_STATES)),
        ("constants", "f8", MAX_STATES),  # the estimates of the states that are not motion
        ("correction", "f8", MAX_STATES),  # from this update's measurements, not yet in the state
        ("sensitivity", "f8", MAX_STATES),  # H, the row of the measurement in hand
        ("gain", "f8", MAX_STATES),  # P Hᵀ for that row
        ("innovation", "f8"),  # of that measurement
        ("innovation_variance", "f8"),  # as expected
        ("coupled", "?"),
    ],
    align=True,
)
Kalman = Annotated[Record, KALMAN]

_JUMP_SIGMAS = 3.5
"""A sound sensor jumps by this much about once in 10,000 updates, which then counts for less."""


class Measurement(NamedTuple):
    """One number that a sensor has measured. Its row is the filter's `sensitivity`."""

    residual: float
    noise: float
    """Its variance, as far as that is known."""
    before: float
    """The residual that was left of this row after the last update."""
    caution: float
    """Its variance is taken to be at least this share of the prediction's."""


_Span = tuple[int, int]
"""The states from the first up to the second."""


@compiled
def _gradient(body: Body, r: Vec) -> Axes:
    """The gravity gradient, by differences over one metre."""
    here = gravity(body, r, 1.0)
    return (
        sub(gravity(body, add(r, (1.0, 0.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 1.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 0.0, 1.0)), 1.0), here),
    )


@inlined
def _half_drift(matrix: Array, first: int, j: int, dt: float) -> Vec:
    """Move one column's position on by half a step, and return it."""
    for i in range(first, first + 3):
        matrix[i, j] += 0.5 * dt * matrix[VELOCITY + i, j]
    return matrix[first, j], matrix[first + 1, j], matrix[first + 2, j]


@inlined
def _kick_and_drift(matrix: Array, first: int, j: int, dt: float, pull: Vec) -> None:
    for i in range(3):
        matrix[first + VELOCITY + i, j] += dt * pull[i]
    _half_drift(matrix, first, j, dt)


@inlined
def _transpose(matrix: Array, span: _Span, symmetrise: bool) -> None:
    for i in range(span[0], span[1]):
        for j in range(span[0], i):
            lower = matrix[i, j]
            matrix[i, j], matrix[j, i] = lower if symmetrise else matrix[j, i], lower


@compiled
def _propagate_apart(matrix: Array, first: int, gradient: Axes, dt: float) -> None:
    """One leapfrog step, Φ, and a transposition. Twice over, that makes Φ P Φᵀ."""
    for second in (False, True):
        for j in range(first, first + MOTION_STATES):
            _kick_and_drift(
                matrix, first, j, dt, along(gradient, _half_drift(matrix, first, j, dt))
            )
        _transpose(matrix, (first, first + MOTION_STATES), second)


@compiled
def _propagate_coupled(
    kalman: Kalman, at_target: Axes, at_chaser: Axes, push: Pushes, dt: float
) -> None:
    """The same for all states. The target's error is the chaser's own less the relative one."""
    matrix = kalman.covariance
    for second in (False, True):
        for j in range(kalman.count):
            own = _half_drift(matrix, OWN_AT, j, dt)
            target = sub(own, _half_drift(matrix, RELATIVE_AT, j, dt))
            pull = along(at_chaser, own)
            _kick_and_drift(matrix, OWN_AT, j, dt, pull)
            pull = sub(pull, along(at_target, target))
            for k in range(FORCES):
                if kalman.force_at[k]:
                    pull = add_scaled(pull, matrix[kalman.force_at[k], j], push[k])
            _kick_and_drift(matrix, RELATIVE_AT, j, dt, pull)
        _transpose(matrix, (0, kalman.count), second)


@compiled
def propagate_covariance(
    kalman: Kalman, body: Body, target: Vec, chaser: Vec, push: Pushes, dt: float
) -> None:
    """Carry the covariance over a short `dt`, in whose middle the two are at these positions."""
    at_target, at_chaser = _gradient(body, target), _gradient(body, chaser)
    if kalman.coupled:
        _propagate_coupled(kalman, at_target, at_chaser, push, dt)
    else:
        _propagate_apart(kalman.covariance, RELATIVE_AT, at_target, dt)
        _propagate_apart(kalman.covariance, OWN_AT, at_chaser, dt)


@compiled
def add_constants(kalman: Kalman, count: int) -> int:
    """Make room for so many constants. Returns the place of the first."""
    kalman.count += count
    return kalman.count - count


@compiled
def set_coupling(kalman: Kalman, coupled: bool) -> None:
    """Parting the two forgets how their errors were related. With constants they never part."""
    coupled = coupled or kalman.count > CONSTANTS_AT
    if kalman.coupled and not coupled:
        for i in range(OWN_AT):
            for j in range(OWN_AT, CONSTANTS_AT):
                kalman.covariance[i, j] = kalman.covariance[j, i] = 0.0
    kalman.coupled = coupled


@compiled
def forget_motion_errors(kalman: Kalman) -> None:
    """The motion is known exactly, and only the constants are left in doubt."""
    for i in range(CONSTANTS_AT):
        for j in range(kalman.count):
            kalman.covariance[i, j] = kalman.covariance[j, i] = 0.0


@inlined
def _observe(kalman: Kalman, first: int, count: int, seen: Measurement) -> tuple[float, float]:
    covariance, correction = kalman.covariance, kalman.correction
    h, gain = kalman.sensitivity, kalman.gain
    expected, innovation = 0.0, seen.residual
    for i in range(count):
        total = 0.0
        for j in range(count):
            total += covariance[first + i, first + j] * h[first + j]
        gain[first + i] = total
        expected += h[first + i] * total
        innovation -= h[first + i] * correction[first + i]
    # An error of the estimate was there last time too. One that comes and goes is the sensor's.
    jump2 = min(innovation * innovation, 0.5 * (innovation - seen.before) ** 2)
    noise = max(seen.noise, seen.caution * expected)
    kalman.innovation, kalman.innovation_variance = innovation, expected + seen.noise
    jumped = jump2 > _JUMP_SIGMAS**2 * (expected + noise)
    noise = jump2 if jumped else noise
    weight = 1.0 / (expected + noise)
    if weight > 0.0:
        for i in range(count):
            correction[first + i] += weight * innovation * gain[first + i]
            for j in range(count):
                covariance[first + i, first + j] -= weight * (gain[first + i] * gain[first + j])
    return innovation * noise * weight, noise if jumped else 0.0


@compiled
def set_row(kalman: Kalman, first: int, motion: Six) -> None:
    """Begin a row that sees the motion of the partition at `first`, and nothing else so far."""
    for i in range(kalman.count):
        kalman.sensitivity[i] = 0.0
    for i in range(MOTION_STATES):
        kalman.sensitivity[first + i] = motion[i]


@compiled
def observe(kalman: Kalman, first: int, seen: Measurement) -> tuple[float, float]:
    """Take in one measurement of the partition at `first`.

    Returns the residual that is left, and the variance that it was given if it jumped, or zero.
    """
    if kalman.coupled:
        return _observe(kalman, 0, kalman.count, seen)
    if first == OWN_AT:  # Written out, so that the compiler knows each place.
        return _observe(kalman, OWN_AT, MOTION_STATES, seen)
    return _observe(kalman, RELATIVE_AT, MOTION_STATES, seen)


@inlined
def _motion(vector: Array, k: int) -> Six:
    return vector[k], vector[k + 1], vector[k + 2], vector[k + 3], vector[k + 4], vector[k + 5]


@compiled
def take_corrections(kalman: Kalman) -> tuple[Six, Six]:
    """End an update: correct the constants, and return the relative and the own correction."""
    relative, own = _motion(kalman.correction, RELATIVE_AT), _motion(kalman.correction, OWN_AT)
    for i in range(kalman.count):
        if i >= CONSTANTS_AT:
            kalman.constants[i] += kalman.correction[i]
        kalman.correction[i] = 0.0
    return relative, own


@inlined
def copy_excess(kalman: Kalman, pair: Pair) -> None:
    """Give the forces' estimates to the pair, with which every prediction starts."""
    for k in range(FORCES):
        pair.excess[k] = kalman.constants[kalman.force_at[k]]


@compiled
def follow_correction(kalman: Kalman, offset: Vec, correction: Six) -> None:
    """Turn the covariance with a correction to the relative state, whose position was `offset`.

    A camera cannot tell a relative orbit from a larger copy of it, so the errors that remain lie
    along the estimate itself. If the covariance kept its direction while the estimate moved, the
    next bearings would seem to measure the range. This is P ← T P Tᵀ, with T = I + correction gᵀ,
    where g gives an error's share of the range.
    """
    covariance, g, square = kalman.covariance, kalman.gain, dot(offset, offset)
    count = kalman.count if kalman.coupled else MOTION_STATES
    for j in range(count):
        g[j] = dot(offset, (covariance[0, j], covariance[1, j], covariance[2, j])) / square
    share2 = dot(offset, (g[0], g[1], g[2])) / square
    for i in range(MOTION_STATES):
        g[i] += 0.5 * share2 * correction[i]
    for i in range(MOTION_STATES):
        for j in range(i + 1):
            covariance[i, j] += correction[i] * g[j] + g[i] * correction[j]
            covariance[j, i] = covariance[i, j]
        for j in range(MOTION_STATES, count):
            covariance[i, j] = covariance[j, i] = covariance[i, j] + correction[i] * g[j]


@compiled
def add_chaser_error(kalman: Kalman, variance: float, error: Six) -> None:
    """Add an error that is the chaser's alone, and so the same in both partitions."""
    for a in (RELATIVE_AT, OWN_AT):
        for b in (RELATIVE_AT, OWN_AT):
            for i in range(MOTION_STATES if a == b or kalman.coupled else 0):
                for j in range(MOTION_STATES):
                    kalman.covariance[a + i, b + j] += variance * (error[i] * error[j])


@compiled
def add_variances(kalman: Kalman, first: int, position: float, velocity: float) -> None:
    """Add these on each axis of the partition at `first`."""
    for i in range(first, first + 3):
        kalman.covariance[i, i] += position
        kalman.covariance[VELOCITY + i, VELOCITY + i] += velocity


@compiled
def total_variances(kalman: Kalman, first: int) -> tuple[float, float]:
    """The variances of position and of velocity, each summed over the three axes."""
    position = velocity = 0.0
    for i in range(first, first + 3):
        position += kalman.covariance[i, i]
        velocity += kalman.covariance[VELOCITY + i, VELOCITY + i]
    return position, velocity


@compiled
def variance_along(kalman: Kalman, direction: Vec) -> float:
    """That of the relative position, in this direction."""
    axis, matrix, total = unit(direction), kalman.covariance, 0.0
    for i in range(3):
        total += axis[i] * dot(axis, (matrix[i, 0], matrix[i, 1], matrix[i, 2]))
    return max(total, 0.0)
