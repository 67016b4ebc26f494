"""A guaranteed lower bound on the range over a coast, in continuous time.

Both spacecraft are flown through the nonlinear model in short strides. Over each stride the
relative position stays within a known distance of the cubic through its ends, because gravity
bounds its fourth derivative. So the distance to that cubic, or to the envelope of errors around it,
bounds the range at every instant. docs/algorithms/safety.md derives the constants.
"""

import math
from typing import Annotated

import numpy as np

from gnc.budget import stride_work, strides, work_per_tick
from gnc.disturbance import (
    DisturbanceParameters,
    drag_reach,
    gravity_reach,
    has_unmodelled_gravity,
    solar_reach,
)
from gnc.forces import FORCES, has_forces
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.model import PAIR, Pair, separation, step_to, stride, target_of
from gnc.navigation.estimate import ERRORS
from gnc.orbit.frames import TAN, local_from_eci
from gnc.safety.cubic import Cubic, cubic_error, hermite, least_distance, point_on
from gnc.safety.envelope import Envelope, least_distance_to
from gnc.safety.errors import (
    EFFECT_WORK,
    add_effects,
    error_rows,
    has_force_errors,
    product,
    sensitivity,
    set_scaled,
    weighted,
)
from gnc.trig import TAU
from gnc.vector import (
    ZERO,
    Axes,
    Vec,
    add,
    load,
    norm,
    scale,
    store,
    sub,
)

ProofParameters = Annotated[DisturbanceParameters, "keep_out_m", "horizon_s", "sigma_multiple"]

PROOF = np.dtype(
    [
        # What is to be proved. The caller sets these.
        ("pair", PAIR),
        ("covariance", "f8", (ERRORS, ERRORS)),  # with `effects`, as in gnc.safety.errors
        ("effects", "f8", (FORCES, 6)),
        ("known_s", "f8"),  # the estimate's time, from which unmodelled forces add up
        ("doubt", "f8"),  # the share by which its sigmas may be too small; the claim allows for it
        ("is_cut", "?"),  # the chaser may be anywhere between two more paths, and `pair` is midway
        ("low", PAIR),
        ("high", PAIR),
        # Progress.
        ("start_s", "f8"),
        ("end_s", "f8"),
        ("enough_m", "f8"),  # the proof stops once the bound is below this
        ("farthest_m", "f8"),  # the greatest range so far, by which the error under J2 goes
        ("spread", "f8", (3, 3)),  # the position's covariance on TAN axes, at the pair's time
        # Results, as far as the proof has come.
        ("nominal_m", "f8"),  # the least range, with no allowance for uncertainty
        ("bound_m", "f8"),  # with `sigma_multiple` standard deviations: what decisions go by
        ("claim_m", "f8"),  # with more: what is stated as the clearance
        ("breach_s", "f8"),  # the start of the first stride whose bound is inside the sphere
        ("nominal_breach_s", "f8"),  # and whose path itself is
        ("hits_body", "?"),
        # Where the bound was least.
        ("worst_s", "f8"),
        ("worst_direction", "f8", 3),  # on TAN axes
        ("worst_effects", "f8", (FORCES, 6)),
        ("worst_curving_m", "f8"),  # what the paths between `low` and `high` took off it
    ],
    align=True,
)
Proof = Annotated[Record, PROOF]

CLAIM_FACTOR = 5.0 / 3.0
"""A decision is made once, but a clearance is stated anew hundreds of times in a run, and is to
hold every time. Three sigma would fail in several runs of a hundred, so for three it takes five."""
_DECIDING_RADII = 1.3
"""No decision turns on a bound above so many keep-out radii, so there the claim stands for it."""
_CUBIC_SLACK_M, _CUBIC_SLACK_SHARE = 0.05, 0.003
"""What the cubic may take off the bound before more work is spent on it. With the chords' slack it
stays well inside the 0.5 m + 2% by which the bound may be short of the truth."""
_MAX_HALVINGS = 2
"""Of a stride. The cubic's error falls with the fourth power of its length, here to a 256th."""
_CURVING_FACTOR = 1.5
"""The paths of a cut burn leave the straight segment by a parabola, which the middle one measures.
Half as much again covers the higher terms."""
_UNCERTAINTY_WORK, _SECTION_WORK = 2.0, 1.0
"""The covariance at a stride's end, and each section of its envelope that is tried."""
_ROUNDING_SHARE = 1e-12
"""Of the orbit's size, for each radian flown: thousands of times the rounding of one operation."""
_J2_STEP_ERROR = 3e-4
"""The strides' error under J2, per radian flown, as a share of J2 times the greatest range."""
_REACTION_ORBITS = 1.0 / 32.0
"""Three minutes in a low orbit: time to see that a burn has failed, prove an escape and fire it."""
_NO_SEGMENT = Cubic(ZERO, ZERO, ZERO, ZERO)


@inlined
def _rows_of(matrix: Array) -> Axes:
    return load(matrix[0]), load(matrix[1]), load(matrix[2])


@inlined
def _is_random(proof: Proof) -> bool:
    matrix = proof.covariance
    return matrix[0, 0] + matrix[3, 3] + matrix[4, 4] != 0.0 or has_force_errors(matrix)


@compiled
def _carry_covariance(p: ProofParameters, proof: Proof) -> None:
    """Bring `spread` to the pair's time."""
    (x, y, z), effects = error_rows(p, proof.pair.t_s, proof.start_s), proof.effects
    rows = sensitivity(x, effects), sensitivity(y, effects), sensitivity(z, effects)
    for i in range(3):
        column = weighted(proof.covariance, rows[i])
        for j in range(3):
            proof.spread[i, j] = product(rows[j], column)


@compiled
def begin_proof(p: ProofParameters, proof: Proof, duration: float, enough: float) -> None:
    """Start from what the caller has set."""
    proof.start_s, proof.end_s = proof.pair.t_s, proof.pair.t_s + duration
    proof.enough_m, proof.hits_body = enough, False
    proof.breach_s = proof.nominal_breach_s = math.inf
    proof.farthest_m = norm(separation(proof.pair)[0])
    proof.bound_m = proof.claim_m = proof.nominal_m = proof.farthest_m
    proof.worst_s, proof.worst_curving_m = proof.start_s, 0.0
    store(proof.worst_direction, ZERO)
    _carry_covariance(p, proof)


@compiled
def proof_work(p: ProofParameters, duration: float) -> float:
    """About the work that a proof over `duration` takes, if a fifth of its strides are split."""
    errors = _UNCERTAINTY_WORK + _SECTION_WORK + (EFFECT_WORK if has_forces(p) else 0.0)
    return 1.2 * strides(p, duration) * (stride_work(p) + 1.0 + errors)


@compiled
def proof_time(p: ProofParameters) -> float:
    """More than the flight time that a proof over the horizon takes at the usual pace."""
    return (2.0 * proof_work(p, p.horizon_s) / work_per_tick(p) + 2.0) * p.step_s


@compiled
def reaction_s(p: Annotated[Record, "mean_motion_rad_s", "horizon_s"]) -> float:
    """What takes the horizon's place for a coast for which an escape burn is ready."""
    return min(p.horizon_s, _REACTION_ORBITS * TAU / p.mean_motion_rad_s)


@compiled
def proof_done(proof: Proof) -> bool:
    return not (proof.pair.t_s < proof.end_s and proof.bound_m >= proof.enough_m)


_End = tuple[Vec, Vec, Vec, Vec]
"""One end of a path's stride: the target's position and velocity, and the relative ones."""


@inlined
def _end_of(pair: Pair) -> _End:
    return target_of(pair) + separation(pair)


@compiled
def _on_tan_axes(p: ProofParameters, before: _End, after: _End, h: float) -> Cubic:
    a, da = local_from_eci(TAN, p.mu_m3_s2, before[0], before[1], before[2], before[3])
    b, db = local_from_eci(TAN, p.mu_m3_s2, after[0], after[1], after[2], after[3])
    return hermite(a, scale(h, da), b, scale(h, db))


@inlined
def _half_of(a: Cubic, sign: float, b: Cubic) -> Cubic:
    """(a + sign × b) / 2."""
    return Cubic(
        scale(0.5, add(a.start, scale(sign, b.start))),
        scale(0.5, add(a.slope, scale(sign, b.slope))),
        scale(0.5, add(a.square, scale(sign, b.square))),
        scale(0.5, add(a.cube, scale(sign, b.cube))),
    )


@compiled
def _step_cut(
    p: ProofParameters, proof: Proof, middle: Cubic, h: float
) -> tuple[Cubic, Cubic, float]:
    """Fly the two outer paths of a cut burn after the middle one.

    Returns the segment between them, as its centre and its half, and how far the other paths can
    be from it.
    """
    low_before, high_before = _end_of(proof.low), _end_of(proof.high)
    step_to(p, proof.low, proof.pair.t_s)
    step_to(p, proof.high, proof.pair.t_s)
    low = _on_tan_axes(p, low_before, _end_of(proof.low), h)
    high = _on_tan_axes(p, high_before, _end_of(proof.high), h)
    centre = _half_of(high, 1.0, low)
    off = (
        norm(sub(middle.start, centre.start)),
        norm(sub(point_on(middle, 1.0), point_on(centre, 1.0))),
    )
    return centre, _half_of(high, -1.0, low), _CURVING_FACTOR * max(off[0], off[1])


@compiled
def _stride_error(p: ProofParameters, proof: Proof, h: float, radius: float) -> float:
    error = cubic_error(p, proof.pair, h, radius)
    if proof.is_cut:
        error = max(cubic_error(p, proof.low, h, radius), cubic_error(p, proof.high, h, radius))
    return error


@compiled
def _next_stride(p: ProofParameters, proof: Proof) -> tuple[float, float]:
    """When the next stride ends, and how far the path can stray from its cubic."""
    t, (offset, closing) = proof.pair.t_s, separation(proof.pair)
    h, radius = stride(p, proof.pair)
    proof.hits_body |= radius < p.radius_m
    # A stride ends at the horizon, so that `breach_s` tells a breach within it from one beyond.
    horizon = proof.start_s + p.horizon_s
    stop = min(horizon, proof.end_s) if t < horizon else proof.end_s
    h = min(h, stop - t)
    distance = norm(offset)
    if proof.is_cut:
        distance -= norm(sub(load(proof.high.chaser_r), load(proof.pair.chaser_r)))
    error = _stride_error(p, proof, h, radius)
    # Shorter strides keep the bound tight where a close pass is possible.
    for _ in range(_MAX_HALVINGS):
        nearest = max(0.0, distance - norm(closing) * h)
        loose = error > _CUBIC_SLACK_M + _CUBIC_SLACK_SHARE * nearest
        if loose and nearest - error < proof.bound_m:
            h *= 0.5
            error = _stride_error(p, proof, h, radius)
    return stop if t + h >= stop - 1e-6 else t + h, error  # Rounding leaves no sliver over.


@inlined
def _claim_multiple(p: ProofParameters, proof: Proof) -> float:
    return CLAIM_FACTOR * p.sigma_multiple * (1.0 + proof.doubt)


@inlined
def _deciding_m(p: ProofParameters, proof: Proof) -> float:
    """A stride whose claim is above this needs no bound of its own."""
    return min(proof.bound_m, _DECIDING_RADII * p.keep_out_m)


@compiled
def _lower_by_envelope(
    p: ProofParameters, proof: Proof, envelope: Envelope, t: float, error: float
) -> tuple[float, float, int]:
    """The stride's bound and claim, which began at `t`, and the sections that they took."""
    multiple, tried = _claim_multiple(p, proof), 0
    floor = proof.claim_m if _is_random(proof) else proof.bound_m
    bound = claim = 0.0
    for claiming in (True, False):
        bound, where, direction, count = least_distance_to(envelope, multiple, floor + error)
        bound, tried = bound - error, tried + count
        claim = bound if claiming else claim
        multiple, floor = p.sigma_multiple, _deciding_m(p, proof)
        if not claiming or bound >= floor or not _is_random(proof):
            if bound < proof.bound_m:
                proof.worst_s = t + where * (proof.pair.t_s - t)
                store(proof.worst_direction, direction)
                set_scaled(proof.worst_effects, 1.0, proof.effects)
            break
    return max(bound, claim), claim, tried


@compiled
def _box(p: ProofParameters, proof: Proof, reach_m: float) -> Vec:
    """The half-widths for unmodelled forces and the linear model, by the stride's end."""
    elapsed, range_m = proof.pair.t_s - proof.known_s, norm(separation(proof.pair)[0])
    forced = ZERO
    if p.drag_m_s2 + p.solar_m_s2 > 0.0:
        forced = add(drag_reach(p, elapsed), solar_reach(p, elapsed))
    radius = norm(load(proof.pair.target_r))
    if has_unmodelled_gravity(p):
        forced = add(forced, scale(proof.farthest_m, gravity_reach(p, elapsed, radius)))
    # An error along the track really follows the orbit, which curves and which J2 turns.
    nearer = min(range_m, reach_m + forced[0])
    turned = nearer * abs(p.j2)
    return add(forced, (0.0, turned, turned + nearer * range_m / radius))


@compiled
def extend_proof(p: ProofParameters, proof: Proof) -> float:
    """Cover one more stride. Returns the work done."""
    pair, work = proof.pair, stride_work(p) + 1.0
    t, before, (end, error) = pair.t_s, _end_of(pair), _next_stride(p, proof)
    step_to(p, pair, end)
    h, after = end - t, _end_of(pair)
    proof.farthest_m = max(proof.farthest_m, norm(after[2]))
    flown = 1.0 + p.mean_motion_rad_s * (end - proof.start_s)
    error += flown * (_ROUNDING_SHARE * p.a_m + _J2_STEP_ERROR * abs(p.j2) * proof.farthest_m)
    path = hermite(before[2], scale(h, before[3]), after[2], scale(h, after[3]))
    bound = claim = nominal = least_distance(path, proof.nominal_m) - error
    uncertain = _is_random(proof) or p.drag_m_s2 + p.solar_m_s2 > 0.0 or has_unmodelled_gravity(p)
    if (uncertain or proof.is_cut) and proof.bound_m > 0.0:
        spread, work = _rows_of(proof.spread), work + _UNCERTAINTY_WORK
        if has_force_errors(proof.covariance):
            add_effects(p, proof.effects, (before[0], before[1]), pair, h, proof.start_s)
            work += EFFECT_WORK
        _carry_covariance(p, proof)
        later = _rows_of(proof.spread)
        total = max(
            spread[0][0] + spread[1][1] + spread[2][2], later[0][0] + later[1][1] + later[2][2]
        )
        reach = _claim_multiple(p, proof) * math.sqrt(max(total, 0.0))
        box, segment, curving = _box(p, proof, reach), _NO_SEGMENT, 0.0
        bound = claim = nominal - reach - norm(box)  # Far from the target, that is enough.
        if proof.is_cut or claim < max(proof.claim_m, _deciding_m(p, proof)):
            path = _on_tan_axes(p, before, after, h)
            if proof.is_cut:
                path, segment, curving = _step_cut(p, proof, path, h)
                work += 2.0 * stride_work(p)
            envelope = Envelope(path, segment, spread, later, box)
            bound, claim, tried = _lower_by_envelope(p, proof, envelope, t, error + curving)
            work += _SECTION_WORK * tried
            if bound < proof.bound_m:
                proof.worst_curving_m = error + curving
    if not (h > 0.0 and math.isfinite(nominal + bound + proof.spread[0, 0])):
        bound = claim = nominal = 0.0  # No longer two ellipses: nothing is proved.
        pair.t_s = proof.end_s
    proof.nominal_m = min(proof.nominal_m, max(0.0, nominal))
    proof.bound_m = min(proof.bound_m, proof.nominal_m, max(0.0, bound))
    proof.claim_m = min(proof.claim_m, proof.bound_m, max(0.0, claim))
    if proof.bound_m < p.keep_out_m:
        proof.breach_s = min(proof.breach_s, t)
    if proof.nominal_m < p.keep_out_m:
        proof.nominal_breach_s = min(proof.nominal_breach_s, t)
    return work
