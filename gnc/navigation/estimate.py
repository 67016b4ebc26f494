"""What the rest of the flight code may read of navigation, and its covariance in their terms."""

import math
from typing import Annotated

from gnc.forces import FORCES
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, factor, fill, row, variance
from gnc.model import ModelParameters, body_of, chaser_of, orbit_of, target_of
from gnc.navigation.kalman import total_variances
from gnc.navigation.states import MOTION_STATES, OWN_AT, RELATIVE_AT
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.orbit.oblate import gravity
from gnc.relative.linear import c_from_tan, delta_a_row
from gnc.vector import ZERO, Six, Vec, add_scaled, add_scaled6, dot, join, load6, scale, split, sub

Estimate = Annotated[
    Record,
    ("pair", "kalman", "lag_s", "sigma_tan_m", "corrected"),
    ("has_seen", "seen_s", "sighted_s", "lost", "doubt", "resets", "resumed_s"),
    ("fired_m_s", "this_burn_m_s"),
]
"""A view of `gnc.navigation.record.NAVIGATION`, to be read only."""


ERRORS = MOTION_STATES + FORCES
"""What a prediction is uncertain of: the six C elements, and then each force's excess."""


@inlined
def _clock_error(p: ModelParameters, estimate: Estimate) -> tuple[Six, Vec]:
    """The relative state's rate, and the row that gives τ from the own position's error."""
    body, (rt, vt), (rc, vc) = body_of(p), target_of(estimate.pair), chaser_of(estimate.pair)
    rate = join(sub(vc, vt), sub(gravity(body, rc, 1.0), gravity(body, rt, 1.0)))
    return rate, scale(1.0 / dot(vc, vc), vc)


@compiled
def _timeless_covariance(p: ModelParameters, estimate: Estimate, out: Array) -> None:
    """The covariance of the relative state, as it bears on the relative orbit.

    If the chaser is ahead of its estimate by a time τ, and the target too, the relative orbit is
    the same and only its clock is off. So τ times the relative state's rate is no error. Where the
    sensors have measured the relative state itself, that much error is what is left.
    """
    matrix, (rate, lead), k = estimate.kalman.covariance, _clock_error(p, estimate), OWN_AT
    lead2 = 0.0
    for i in range(3):
        lead2 += lead[i] * dot(lead, (matrix[k + i, k], matrix[k + i, k + 1], matrix[k + i, k + 2]))
    for i in range(MOTION_STATES):
        for j in range(MOTION_STATES):
            out[i, j] = matrix[RELATIVE_AT + i, RELATIVE_AT + j] + lead2 * rate[i] * rate[j]
    for i in range(MOTION_STATES):
        shared = dot(lead, (matrix[i, k], matrix[i, k + 1], matrix[i, k + 2]))
        for j in range(MOTION_STATES):
            out[i, j] -= shared * rate[j]
            out[j, i] -= shared * rate[j]


@compiled
def _as_elements(p: ModelParameters, estimate: Estimate, error: Six) -> Six:
    """An error of the relative state as one of the C elements."""
    # The covariance may lag the state by a few seconds; the frame must be the one of its time.
    orbit, (r, v), (dr, dv) = orbit_of(p), target_of(estimate.pair), split(error)
    r = add_scaled(r, -estimate.lag_s, v)
    v = add_scaled(v, -estimate.lag_s, gravity(body_of(p), r, 1.0))
    position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, dr, dv)
    return c_from_tan(orbit, anomaly_at(orbit, estimate.pair.t_s - estimate.lag_s), position, rate)


@compiled
def _element_covariance(p: ModelParameters, estimate: Estimate, out: Array) -> None:
    """Write the covariance of the C elements to the 6 × 6 matrix `out`."""
    if total_variances(estimate.kalman, RELATIVE_AT)[1] == 0.0:
        fill(out, 0.0)
        return
    # Each column of the covariance's square root is a state error, which maps to C on its own.
    _timeless_covariance(p, estimate, out)
    factor(out)
    errors = row(out, 0), row(out, 1), row(out, 2), row(out, 3), row(out, 4), row(out, 5)
    fill(out, 0.0)
    for error in errors:
        add_outer(out, 1.0, _as_elements(p, estimate, error))


@compiled
def error_covariance(p: ModelParameters, estimate: Estimate, out: Array) -> None:
    """Write the covariance of all the `ERRORS` to `out`."""
    _element_covariance(p, estimate, out)
    matrix, places = estimate.kalman.covariance, estimate.kalman.force_at
    for k in range(FORCES):
        shared = join(ZERO, ZERO)
        if places[k]:
            (rate, lead), line = _clock_error(p, estimate), matrix[places[k]]
            early = dot(lead, (line[OWN_AT], line[OWN_AT + 1], line[OWN_AT + 2]))
            shared = _as_elements(p, estimate, add_scaled6(load6(line), -early, rate))
        for i in range(MOTION_STATES):
            out[i, MOTION_STATES + k] = out[MOTION_STATES + k, i] = shared[i]
        for j in range(FORCES):
            both = places[k] and places[j]
            out[MOTION_STATES + k, MOTION_STATES + j] = (
                matrix[places[k], places[j]] if both else 0.0
            )


@compiled
def relative_sigma_m_s(p: ModelParameters, estimate: Estimate, scratch: Array) -> float:
    """The navigation error as a burn: the Δv that one sigma of the least known element takes.

    That is n/2 for each metre. C4 is left out, because a tiny burn and some drifting will mend it.
    """
    if estimate.lost or not estimate.has_seen:
        return math.inf
    _element_covariance(p, estimate, scratch)
    worst = variance(scratch, delta_a_row(p.e))
    for i in (1, 2, 4, 5):
        worst = max(worst, scratch[i, i])
    return 0.5 * p.mean_motion_rad_s * math.sqrt(worst)


@compiled
def own_sigma_m_s(estimate: Estimate) -> float:
    """One sigma of the chaser's own velocity, on one axis."""
    return math.sqrt(total_variances(estimate.kalman, OWN_AT)[1] / 3.0)


@compiled
def speed_sigma_m_s(estimate: Estimate) -> float:
    """One sigma of the relative velocity, over all three axes."""
    return math.sqrt(total_variances(estimate.kalman, RELATIVE_AT)[1])
