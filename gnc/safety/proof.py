"""A guaranteed lower bound on the range over a coast, in continuous time.

Both spacecraft are flown through the nonlinear model in short strides. Over each stride the
relative position stays within a known distance of the cubic through its ends, because gravity
bounds its fourth derivative; and the cubic stays within a known distance of a few chords. So the
distance to the chords, less those two, bounds the range at every instant. docs/algorithms/safety.md
derives the constants.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import variance
from gnc.model import (
    PAIR,
    ModelParameters,
    Pair,
    chaser_of,
    orbit_of,
    separation,
    step_to,
    stride,
    target_of,
)
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import delta_a_row, drift_rate, position_rows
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
    unit,
)

ProofParameters = Annotated[
    ModelParameters,
    ("keep_out_m", "horizon_s", "sigma_multiple"),
    ("drag_m_s2", "solar_m_s2", "bearing_bias_rad", "range_bias"),
]

PROOF = np.dtype(
    [
        ("pair", PAIR),
        ("covariance", "f8", (6, 6)),  # of the C elements at the start
        ("start_s", "f8"),
        ("end_s", "f8"),
        ("enough_m", "f8"),  # the proof stops once the bound is below this
        ("bound_m", "f8"),  # the range is at least this, as far as the proof has come
        ("nominal_m", "f8"),  # the bound without the allowance for uncertainty
        ("breach_s", "f8"),  # the start of the first stride whose bound is inside the sphere
        ("farthest_m", "f8"),  # the greatest range so far, by which the error under J2 goes
    ],
    align=True,
)
Proof = Annotated[Record, PROOF]

_CHORD_SLACK_M, _CHORD_SLACK_SHARE = 0.01, 0.001
_CUBIC_SLACK_M, _CUBIC_SLACK_SHARE = 0.05, 0.003
"""What the chords and the cubic may each take off the bound before more work is spent on them.
Together they stay well inside the 0.5 m + 2% by which the bound may be short of the truth."""
_MAX_CHORDS = 32
"""Bounds a stride's work. The chords' error falls with their number squared, here to a 1,000th."""
_MAX_HALVINGS = 2
"""Of a stride. The cubic's error falls with the fourth power of its length, here to a 256th."""
_NEAR_SHARE = 0.02
"""Up to this share of the radius, the gravity gradient between the two bounds their motion."""
_UNCERTAINTY_WORK = 3.0
"""The allowance for uncertainty, in each stride that has one."""
_DIRECTION_TRIES = 3
"""Any direction gives a true bound, and further tries only tighten it a little."""
_ROUNDING_SHARE = 1e-12
"""Of the orbit's size, for each radian flown: thousands of times the rounding of one operation."""
_J2_STEP_ERROR = 3e-4
"""The strides' error under J2, per radian flown, as a share of J2 times the greatest range."""


@compiled
def begin_proof(proof: Proof, duration: float, enough: float) -> None:
    """Start from `proof.pair` and `proof.covariance`, which the caller has set."""
    proof.start_s, proof.end_s = proof.pair.t_s, proof.pair.t_s + duration
    proof.enough_m, proof.breach_s = enough, math.inf
    proof.bound_m = proof.nominal_m = proof.farthest_m = norm(separation(proof.pair)[0])


@compiled
def proof_work(p: ProofParameters, duration: float) -> float:
    """About the work that a proof over `duration` takes, if a fifth of its strides are split."""
    return 1.2 * strides(p, duration) * (stride_work(p) + 1.0 + _UNCERTAINTY_WORK)


@compiled
def _cubic_error(p: ProofParameters, pair: Pair, h: float, radius: float) -> float:
    """How far the relative position can stray from its Hermite cubic over the next `h` seconds."""
    (rt, vt), (rc, vc), (offset, closing) = target_of(pair), chaser_of(pair), separation(pair)
    sinking = max(abs(dot(unit(rt), vt)), abs(dot(unit(rc), vc)))
    # The lowest radius and the greatest range within the stride: each at its present rate, with
    # a few percent more for what gravity adds to that over a fifth of a radian.
    lowest = 0.97 * radius - sinking * h
    rate2 = p.mu_m3_s2 / (lowest * lowest * lowest)
    reach = 1.06 * (norm(offset) + norm(closing) * h)
    if reach < _NEAR_SHARE * lowest:
        # Gravity changes the relative speed by up to 2 w² × range a second, and J2 by a bit more.
        speed = norm(closing) + 2.2 * rate2 * reach * h
        fourth = rate2 * (66.0 * rate2 * reach + 19.0 * math.sqrt(rate2) * speed)
    else:
        fourth = 2.0 * 14.0 * rate2 * rate2 * lowest
    # docs/algorithms/safety.md derives 66, 19 and 14, and J2's factor; 384 is Hermite's remainder.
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
    allowed, chords = _CHORD_SLACK_M + _CHORD_SLACK_SHARE * max(0.0, least - sag), 1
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
def _allowance(p: ProofParameters, proof: Proof, t: float, position: Vec) -> float:
    """How much nearer than `position` (TAN) the uncertainty and the unmodelled forces can reach.

    For any unit vector u, the range is at least u · position less the error along u. Choosing u
    well keeps a long along-track error from counting against a pass that is safe across the track.
    """
    orbit, elapsed = orbit_of(p), t - proof.start_s
    x, y, z = position_rows(orbit.e, anomaly_at(orbit, t))
    drift = x[3] * drift_rate(orbit) * elapsed
    x = add_scaled6(x, drift, delta_a_row(orbit.e))
    # A steady force f moves the chaser across the track by f t² at first, and later by 2 f t / n.
    # Drag also builds up 1.5 f t² along it. An ellipse stretches both.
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
    for _ in range(_DIRECTION_TRIES):
        h = add_scaled6(add_scaled6(add_scaled6(join(ZERO, ZERO), u[0], x), u[1], y), u[2], z)
        error = k * math.sqrt(variance(matrix, h))
        error += abs(u[0]) * forced[0] + abs(u[1]) * forced[1] + abs(u[2]) * forced[2]
        best = max(best, dot(u, position) - error)
        # The next u points to the nearest place on an ellipsoid with the half-axes `reach`. `ease`
        # stands in for that problem's Lagrange multiplier, and is kept from vanishing.
        ease = max(best, 0.1 * distance) * min(error, distance) + 1e-9
        u = unit(
            (
                position[0] / (reach[0] * reach[0] + ease),
                position[1] / (reach[1] * reach[1] + ease),
                position[2] / (reach[2] * reach[2] + ease),
            )
        )
    # A sensor's bias is an error in proportion to the range.
    return distance - best + (p.bearing_bias_rad + p.range_bias) * distance


@compiled
def proof_done(proof: Proof) -> bool:
    return not (proof.pair.t_s < proof.end_s and proof.bound_m >= proof.enough_m)


@compiled
def extend_proof(p: ProofParameters, proof: Proof) -> float:
    """Cover one more stride. Returns the work done."""
    pair = proof.pair
    t, (a, da), (r0, v0) = pair.t_s, separation(pair), target_of(pair)
    h, radius = stride(p, pair)
    # A stride ends at the horizon, so that `breach_s` tells a breach within it from one beyond.
    horizon = proof.start_s + p.horizon_s
    stop = min(horizon, proof.end_s) if t < horizon else proof.end_s
    h = min(h, stop - t)
    error = _cubic_error(p, pair, h, radius)
    # Shorter strides keep the bound tight where a close pass is possible.
    for _ in range(_MAX_HALVINGS):
        nearest = max(0.0, norm(a) - norm(da) * h)
        if (
            error > _CUBIC_SLACK_M + _CUBIC_SLACK_SHARE * nearest
            and nearest - error < proof.bound_m
        ):
            h *= 0.5
            error = _cubic_error(p, pair, h, radius)
    step_to(p, pair, stop if t + h >= stop - 1e-6 else t + h)  # Rounding leaves no sliver over.
    (b, db), (r1, v1) = separation(pair), target_of(pair)

    proof.farthest_m = max(proof.farthest_m, norm(b))
    flown = 1.0 + p.mean_motion_rad_s * (pair.t_s - proof.start_s)
    error += flown * (_ROUNDING_SHARE * p.a_m + _J2_STEP_ERROR * abs(p.j2) * proof.farthest_m)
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
