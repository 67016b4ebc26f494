"""A guaranteed lower bound on the range over a coast, in continuous time.

Both spacecraft are flown through the nonlinear model in short strides. Over each stride the
relative position stays within a known distance of the cubic through its ends, because gravity
bounds its fourth derivative; and the cubic stays within a known distance of a few chords. So the
distance to the chords, less those two, bounds the range at every instant. docs/algorithms/safety.md
derives the constants.
"""

import math

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import add_outer, variance
from gnc.model import (
    PAIR,
    apply_burn,
    chaser_of,
    orbit_of,
    separation,
    step_to,
    stride,
    stride_work,
    strides,
    target_of,
)
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, delta_a_row, drift_rate, position_rows
from gnc.vector import (
    ZERO,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    dot,
    join,
    norm,
    onto,
    scale,
    sub,
    triad,
    unit,
)

PROOF = np.dtype(
    [
        ("pair", PAIR),
        ("covariance", "f8", (6, 6)),  # of the C elements at the start
        ("start_s", "f8"),
        ("end_s", "f8"),
        ("enough_m", "f8"),  # the proof stops once the bound is below this
        ("bound_m", "f8"),
        ("nominal_m", "f8"),  # the bound without the allowance for uncertainty
        ("breach_s", "f8"),  # the start of the first stride whose bound is inside the sphere
        ("farthest_m", "f8"),
    ],
    align=True,
)

_MAX_CHORDS = 32
_UNCERTAINTY_WORK = 3.0
_J2_STEP_ERROR = 3e-4
"""The strides' error under J2, per radian flown, as a share of J2 times the greatest range."""


@compiled
def begin_proof(proof: Record, duration: float, enough: float) -> None:
    """Start from `proof.pair` and `proof.covariance`, which the caller has set."""
    proof.start_s, proof.end_s = proof.pair.t_s, proof.pair.t_s + duration
    proof.enough_m, proof.breach_s = enough, math.inf
    proof.bound_m = proof.nominal_m = proof.farthest_m = norm(separation(proof.pair)[0])


@compiled
def proof_work(p: Record, duration: float) -> float:
    """About the most work that a proof over `duration` takes."""
    return 1.2 * strides(p, duration) * (stride_work(p) + 1.0 + _UNCERTAINTY_WORK)


@compiled
def burn_with_errors(p: Record, proof: Record, dv_tan: Vec, duration: float) -> Vec:
    """Apply a burn and its errors to the proof's start. Returns it on inertial axes."""
    orbit = orbit_of(p)
    anomaly = anomaly_at(orbit, proof.pair.t_s)
    r, v = chaser_of(proof.pair)
    swept = duration * norm(v) / norm(r)  # A finite burn departs from an impulse at second order.
    sideways = (p.pointing_sigma_rad**2 + (swept * swept / 24.0) ** 2) * dot(dv_tan, dv_tan)
    lengthwise = (p.magnitude_sigma**2 + (swept * swept / 24.0) ** 2) * dot(dv_tan, dv_tan)
    if sideways + lengthwise > 0.0:
        axes = triad(unit(dv_tan))
        for i in range(3):
            size = sideways if i else lengthwise
            add_outer(proof.covariance, size, c_from_burn(orbit, anomaly, axes[i]))
    return apply_burn(proof.pair, dv_tan)


@compiled
def _cubic_error(p: Record, pair: Record, h: float, radius: float) -> float:
    """How far the relative position can stray from its Hermite cubic over the next `h` seconds."""
    (rt, vt), (rc, vc), (offset, closing) = target_of(pair), chaser_of(pair), separation(pair)
    sinking = max(abs(dot(unit(rt), vt)), abs(dot(unit(rc), vc)))
    lowest = 0.97 * radius - sinking * h
    rate2 = p.mu_m3_s2 / (lowest * lowest * lowest)
    reach = 1.06 * (norm(offset) + norm(closing) * h)
    if reach < 0.02 * lowest:
        speed = norm(closing) + 2.2 * rate2 * reach * h
        fourth = rate2 * (66.0 * rate2 * reach + 19.0 * math.sqrt(rate2) * speed)
    else:
        fourth = 2.0 * 14.0 * rate2 * rate2 * lowest
    return (1.0 + 30.0 * abs(p.j2)) * fourth * (h * h) * (h * h) / 384.0


@compiled
def nearest_on_chord(a: Vec, b: Vec) -> tuple[Vec, float]:
    """The point of the segment from a to b that is nearest the origin, and its share of the way."""
    chord = sub(b, a)
    length2 = dot(chord, chord)
    share = min(1.0, max(0.0, -dot(a, chord) / length2)) if length2 > 0.0 else 0.0
    return add_scaled(a, share, chord), share


@compiled
def _nearest_on_cubic(a: Vec, da: Vec, b: Vec, db: Vec, above: float) -> tuple[float, Vec, float]:
    """A lower bound on the distance to the Hermite cubic, with the nearest point and its share.

    A bound that is already over `above` is not tightened.
    """
    chord = sub(b, a)
    square = sub(scale(3.0, chord), add_scaled(db, 2.0, da))
    cube = add_scaled(add(da, db), -2.0, chord)
    sag = 0.25 * max(norm(square), norm(add_scaled(square, 3.0, cube)))
    nearest, where = nearest_on_chord(a, b)
    least = norm(nearest)
    if least - sag > above:
        return least - sag, nearest, where
    allowed, chords = 0.01 + 0.001 * max(0.0, least - sag), 1
    while chords < _MAX_CHORDS and sag > allowed * chords * chords:
        chords += 1
    least, start = math.inf, a
    for k in range(chords):
        s = (k + 1.0) / chords
        end = add_scaled(a, s, add_scaled(da, s, add_scaled(square, s, cube)))
        point, share = nearest_on_chord(start, end)
        if dot(point, point) < least:
            least, nearest, where = dot(point, point), point, (k + share) / chords
        start = end
    return math.sqrt(least) - sag / (chords * chords), nearest, where


@compiled
def _allowance(p: Record, proof: Record, t: float, position: Vec) -> float:
    """How much nearer than `position` (TAN) the uncertainty and the unmodelled forces can reach.

    For any unit vector u, the range is at least u · position less the error along u. Choosing u
    well keeps a long along-track error from counting against a pass that is safe across the track.
    """
    orbit, elapsed = orbit_of(p), t - proof.start_s
    x, y, z = position_rows(orbit.e, anomaly_at(orbit, t))
    drift = x[3] * drift_rate(orbit) * elapsed
    x = add_scaled6(x, drift, delta_a_row(orbit.e))
    stretch = (1.0 + p.e) / (1.0 - p.e)
    across = (
        (p.drag_m_s2 * math.sqrt(stretch) + p.solar_m_s2) * elapsed * min(elapsed, 2.0 / orbit.n)
    )
    lengthwise = 2.0 * across + 1.5 * p.drag_m_s2 * elapsed * elapsed * stretch
    forced = (lengthwise, 0.5 * across, across)
    k, matrix = p.sigma_multiple, proof.covariance
    reach = (
        k * math.sqrt(variance(matrix, x)) + forced[0],
        k * math.sqrt(variance(matrix, y)) + forced[1],
        k * math.sqrt(variance(matrix, z)) + forced[2],
    )
    distance, best, u = norm(position), 0.0, unit(position)
    for _ in range(3):
        h = add_scaled6(add_scaled6(add_scaled6(join(ZERO, ZERO), u[0], x), u[1], y), u[2], z)
        error = k * math.sqrt(variance(matrix, h))
        error += abs(u[0]) * forced[0] + abs(u[1]) * forced[1] + abs(u[2]) * forced[2]
        best = max(best, dot(u, position) - error)
        # The next u points to the nearest place on an ellipsoid with the half-axes `reach`.
        ease = max(best, 0.1 * distance) * min(error, distance) + 1e-9
        u = unit(
            (
                position[0] / (reach[0] * reach[0] + ease),
                position[1] / (reach[1] * reach[1] + ease),
                position[2] / (reach[2] * reach[2] + ease),
            )
        )
    return distance - best + (p.bearing_bias_rad + p.range_bias) * distance


@compiled
def proof_done(proof: Record) -> bool:
    return not (proof.pair.t_s < proof.end_s and proof.bound_m >= proof.enough_m)


@compiled
def extend_proof(p: Record, proof: Record) -> float:
    """Cover one more stride. Returns the work done."""
    pair = proof.pair
    t, (a, da), (r0, v0) = pair.t_s, separation(pair), target_of(pair)
    h, radius = stride(p, pair)
    # A stride ends at the horizon, so that `breach_s` tells a breach within it from one beyond.
    horizon = proof.start_s + p.horizon_s
    stop = min(horizon, proof.end_s) if t < horizon else proof.end_s
    h = min(h, stop - t)
    error = _cubic_error(p, pair, h, radius)
    for _ in range(2):  # Shorter strides keep the bound tight where a close pass is possible.
        nearest = max(0.0, norm(a) - norm(da) * h)
        if error > 0.05 + 0.003 * nearest and nearest - error < proof.bound_m:
            h *= 0.5
            error = _cubic_error(p, pair, h, radius)
    step_to(p, pair, stop if t + h >= stop - 1e-6 else t + h)
    (b, db), (r1, v1) = separation(pair), target_of(pair)

    proof.farthest_m = max(proof.farthest_m, norm(b))
    flown = 1.0 + p.mean_motion_rad_s * (pair.t_s - proof.start_s)
    error += flown * (1e-12 * p.a_m + _J2_STEP_ERROR * abs(p.j2) * proof.farthest_m)
    uncertain = proof.covariance[0, 0] + proof.covariance[3, 3] + proof.covariance[4, 4] > 0.0
    uncertain |= p.drag_m_s2 + p.solar_m_s2 > 0.0
    nominal, point, share = _nearest_on_cubic(a, scale(h, da), b, scale(h, db), proof.nominal_m)
    bound = nominal = nominal - error
    if uncertain:
        r, v = add_scaled(r0, share, sub(r1, r0)), add_scaled(v0, share, sub(v1, v0))
        bound -= _allowance(p, proof, t + share * h, onto(frame_axes(TAN, r, v), point))
    if not (h > 0.0 and math.isfinite(bound)):  # No longer two ellipses: nothing is proved.
        bound = nominal = 0.0
        pair.t_s = proof.end_s
    proof.nominal_m = min(proof.nominal_m, max(0.0, nominal))
    proof.bound_m = min(proof.bound_m, max(0.0, bound))
    if bound < p.keep_out_m:
        proof.breach_s = min(proof.breach_s, t)
    return stride_work(p) + 1.0 + (_UNCERTAINTY_WORK if uncertain else 0.0)
