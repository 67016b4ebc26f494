"""Before any burn: prove the coast that would follow it, with navigation and thruster errors."""

import math
from typing import Annotated

import numpy as np

from gnc.disturbance import drag_reach, gravity_reach, solar_reach
from gnc.forces import FORCES, has_drag
from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, variance
from gnc.model import (
    PAIR,
    Pair,
    chaser_of,
    copy_pair,
    orbit_of,
    step_to,
    step_toward,
    target_of,
)
from gnc.navigation.estimate import ERRORS, Estimate, error_covariance
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.records import VETO
from gnc.relative.linear import c_from_burn
from gnc.safety.envelope import box_width
from gnc.safety.errors import (
    DRAG_AT,
    SUNLIGHT_AT,
    add_effects,
    error_rows,
    has_force_errors,
    let_drift,
    product,
    sensitivity,
    set_scaled,
    weighted,
)
from gnc.safety.firing import FiringParameters, range_while_firing
from gnc.safety.proof import CLAIM_FACTOR, PROOF, ProofParameters, begin_proof, proof_time
from gnc.thrust import fire, parts_of, swept_angle
from gnc.vector import (
    ZERO,
    Vec,
    add_scaled6,
    along,
    dot,
    join,
    load,
    norm,
    scale,
    store,
    triad,
    unit,
)

VettingParameters = Annotated[ProofParameters, FiringParameters]

VETTING = np.dtype(
    [
        ("proof", PROOF),
        # The burn, and how things stand at its middle without it.
        ("origin", PAIR),
        ("covariance", "f8", (ERRORS, ERRORS)),  # from navigation
        ("effects", "f8", (FORCES, 6)),  # of the forces, on the way there from the estimate
        ("dv_tan_m_s", "f8", 3),
        ("dv_m_s", "f8", 3),  # inertial
        ("duration_s", "f8"),
        ("is_exact", "?"),  # the thrusters' errors are left out
        ("predicted_m", "f8"),  # the least range while it fires, and the bound on that
        ("during_m", "f8"),
        ("firing_m", "f8"),  # the same with navigation's errors
    ],
    align=True,
)
Vetting = Annotated[Record, VETTING]

NAVIGATION, THRUSTERS, DRAG, SOLAR_PRESSURE, BURN_LENGTH, CUT_BURN = range(6)
"""The places in a veto's margins, as in `gnc.records.MARGIN_CAUSES`."""

VETTING_WORK = 30.0
"""The work of `begin_vetting`: mostly mapping the covariance to C elements."""
_MAX_LEAD_STRIDES = 256
"""Bounds the flight to the burn at eight orbits. Burns are vetted only shortly before they fire."""
_LONGEST_RAD = 6.0
"""A burn of about a whole orbit is beyond the model of it, and cannot be proved."""
_QUADRATURE_ERROR = 1e-4
"""Times a burn's angle squared, beside J2, which its model leaves out."""
_DRAG_FIT_ERROR, _COMMON_DRAG_SHARE = 0.025, 0.1
"""Until the filter has fitted it, one exponential can be off by this share of the difference in
drag. That difference includes a part of the common drag, as the two fly at different heights."""
_LAG = 0.1875
"""Times Δv × duration: how far a burn's path strays from the coasts before and after it, and from
that of a burn which stops in its first half. That is an eighth, and half as much again."""


@compiled
def _model_error(p: VettingParameters, vetting: Vetting) -> float:
    """By what share of itself a burn may differ from `gnc.thrust.fire`'s model of it."""
    angle = swept_angle(p, norm(load(vetting.origin.chaser_r)), vetting.duration_s)
    return angle * angle * (_QUADRATURE_ERROR + abs(p.j2)) if angle < _LONGEST_RAD else 1.0


@compiled
def _add_burn_errors(p: VettingParameters, vetting: Vetting, share: float, matrix: Array) -> None:
    """Add the errors of size and direction of this share of the burn, as C elements."""
    orbit, dv = orbit_of(p), scale(share, load(vetting.dv_tan_m_s))
    anomaly, axes = anomaly_at(orbit, vetting.origin.t_s), triad(unit(dv))
    for i in range(3):
        sigma = 0.0 if vetting.is_exact else p.pointing_sigma_rad if i else p.magnitude_sigma
        size = (sigma**2 + _model_error(p, vetting) ** 2) * dot(dv, dv)
        if size > 0.0:
            add_outer(matrix, size, c_from_burn(orbit, anomaly, axes[i]))


@compiled
def _fire(p: VettingParameters, vetting: Vetting, share: float, pair: Pair) -> None:
    """Put in `pair` the orbit after this share of the burn, at the whole burn's middle."""
    copy_pair(pair, vetting.origin)
    early = 0.5 * (1.0 - share) * vetting.duration_s  # A burn that stops has an earlier middle.
    steps = 2 * parts_of(swept_angle(p, norm(load(pair.chaser_r)), early)) if early > 0.0 else 0
    for k in range(steps):
        step_to(p, pair, vetting.origin.t_s - early * (k + 1) / steps)
    fire(p, pair, scale(share, load(vetting.dv_m_s)), share * vetting.duration_s)
    for k in range(steps - 1, -1, -1):
        step_to(p, pair, vetting.origin.t_s - early * k / steps)


@compiled
def prove_fractions(
    p: VettingParameters, vetting: Vetting, low: float, high: float, enough: float
) -> None:
    """Start the proof for a burn that stops anywhere between these two fractions of itself."""
    proof, middle = vetting.proof, 0.5 * (low + high)
    proof.is_cut = low < high
    _fire(p, vetting, middle, proof.pair)
    if proof.is_cut:
        _fire(p, vetting, low, proof.low)
        _fire(p, vetting, high, proof.high)
    set_scaled(proof.covariance, 1.0, vetting.covariance)
    set_scaled(proof.effects, 1.0, vetting.effects)
    _add_burn_errors(p, vetting, high, proof.covariance)
    # The horizon counts from the burn's end. In flight, this proof is also the clearance until the
    # monitor has made its own.
    spare = 0.0 if vetting.is_exact else proof_time(p)
    begin_proof(p, proof, p.horizon_s + 0.5 * vetting.duration_s + spare, enough)
    # Navigation's error counts in full along a burn that strays far from the coasts on either side
    # of it. Their own proofs allow for that error, and so cover a burn that stays near them.
    lag, spread = _LAG * norm(load(vetting.dv_m_s)) * vetting.duration_s, proof.spread
    error = p.sigma_multiple * math.sqrt(max(0.0, spread[0, 0] + spread[1, 1] + spread[2, 2]))
    vetting.firing_m = max(0.0, vetting.during_m - min(lag, error) - (lag if proof.is_cut else 0.0))
    proof.bound_m = proof.claim_m = min(proof.bound_m, vetting.firing_m)


@compiled
def set_burn(
    p: VettingParameters, vetting: Vetting, dv_tan: Vec, duration: float, is_exact: bool
) -> None:
    """Name the burn, once `origin` and `covariance` are set, and bound the range along it."""
    r, v = chaser_of(vetting.origin)
    store(vetting.dv_tan_m_s, dv_tan)
    store(vetting.dv_m_s, along(frame_axes(TAN, r, v), dv_tan))
    vetting.duration_s, vetting.is_exact = duration, is_exact
    pair, sigmas = vetting.proof.low, 0.0 if is_exact else CLAIM_FACTOR * p.sigma_multiple
    copy_pair(pair, vetting.origin)
    vetting.predicted_m, vetting.during_m = range_while_firing(
        p, pair, load(vetting.dv_m_s), duration, sigmas
    )


@compiled
def begin_vetting(
    p: VettingParameters,
    vetting: Vetting,
    estimate: Estimate,
    t: float,
    dv_tan: Vec,
    duration: float,
    enough: float,
) -> None:
    """Start the proof for a whole burn centred on `t`."""
    origin = vetting.origin
    copy_pair(origin, estimate.pair)
    error_covariance(p, estimate, vetting.covariance)
    set_scaled(vetting.effects, 0.0, vetting.effects)
    for _ in range(_MAX_LEAD_STRIDES):
        if origin.t_s < t:
            since, before = origin.t_s, target_of(origin)
            step_toward(p, origin, t)
            if has_force_errors(vetting.covariance):
                add_effects(p, vetting.effects, before, origin, origin.t_s - since, t)
    let_drift(p, vetting.covariance, origin.t_s - estimate.pair.t_s)
    vetting.proof.known_s, vetting.proof.doubt = estimate.pair.t_s, estimate.doubt
    set_burn(p, vetting, dv_tan, duration, False)
    prove_fractions(p, vetting, 1.0, 1.0, enough)


@compiled
def explain(p: VettingParameters, vetting: Vetting, veto: Annotated[Record, VETO]) -> None:
    """Write a finished proof's predicted range, and what each cause took off it.

    The bound need not be least where the predicted range is. So the whole difference is shared out,
    as the causes share the envelope's width where the bound is least.
    """
    proof, margins = vetting.proof, veto.margins_m
    u, elapsed = load(proof.worst_direction), proof.worst_s - proof.known_s
    x, y, z = error_rows(p, proof.worst_s, proof.start_s)
    row = add_scaled6(add_scaled6(add_scaled6(join(ZERO, ZERO), u[0], x), u[1], y), u[2], z)
    h, matrix = sensitivity(row, proof.worst_effects), proof.covariance
    navigation, elements = variance(vetting.covariance, row), variance(matrix, row)
    drag, sunlight = (
        matrix[DRAG_AT, DRAG_AT] * h.drag**2,
        matrix[SUNLIGHT_AT, SUNLIGHT_AT] * h.sunlight**2,
    )
    # The random errors' width is shared out by their variances.
    width = p.sigma_multiple * math.sqrt(max(0.0, product(h, weighted(matrix, h))))
    per_variance = width / (elements + drag + sunlight) if width > 0.0 else 0.0
    burn, length2 = per_variance * max(0.0, elements - navigation), _model_error(p, vetting) ** 2
    errors2 = max(p.magnitude_sigma, p.pointing_sigma_rad) ** 2
    margins[NAVIGATION], margins[CUT_BURN] = per_variance * navigation, 0.0
    margins[THRUSTERS] = burn * errors2 / (errors2 + length2) if errors2 > 0.0 else 0.0
    margins[BURN_LENGTH] = max(0.0, burn - margins[THRUSTERS])
    margins[DRAG] = per_variance * drag + box_width(drag_reach(p, elapsed), u)
    margins[SOLAR_PRESSURE] = per_variance * sunlight + box_width(solar_reach(p, elapsed), u)
    # Gravity that is not modelled has no cause of its own on the wire. It too is doubt of the path.
    margins[NAVIGATION] += proof.farthest_m * box_width(gravity_reach(p, elapsed, p.a_m), u)
    widths = 0.0
    for k in range(len(margins)):
        widths += margins[k]
    veto.predicted_range_m = min(proof.nominal_m, vetting.predicted_m)
    taken = max(0.0, veto.predicted_range_m - proof.bound_m)
    by_length = proof.bound_m >= vetting.firing_m or not 0.0 < widths < math.inf
    for k in range(len(margins)):
        margins[k] = taken * (k == BURN_LENGTH if by_length else margins[k] / widths)


@compiled
def forget_errors(p: VettingParameters, vetting: Vetting) -> None:
    """For a plan's survey, which takes the forces as told, and allows only for its own model."""
    matrix, proof = vetting.covariance, vetting.proof
    set_scaled(matrix, 0.0, matrix)
    target, chaser = p.ballistic_m2_kg[0], p.ballistic_m2_kg[1]
    size = _DRAG_FIT_ERROR * (abs(chaser - target) + _COMMON_DRAG_SHARE * max(target, chaser))
    matrix[DRAG_AT, DRAG_AT] = (size / max(p.sigma_multiple, 1.0)) ** 2 if has_drag(p) else 0.0
    set_scaled(proof.covariance, 1.0, matrix)
    set_scaled(vetting.effects, 0.0, vetting.effects)
    set_scaled(proof.effects, 0.0, proof.effects)
    proof.is_cut, proof.known_s = False, proof.pair.t_s
