"""What the rest of the flight code may read of navigation, and its covariance in their terms."""

import math
from typing import Annotated

from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, factor, fill, row, variance
from gnc.model import ModelParameters, body_of, orbit_of, target_of
from gnc.navigation.kalman import total_variances
from gnc.navigation.states import MOTION_STATES
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at
from gnc.orbit.oblate import gravity
from gnc.relative.linear import c_from_tan, delta_a_row
from gnc.vector import add_scaled, split

Estimate = Annotated[
    Record,
    ("pair", "own", "relative", "lag_s", "corrected", "has_seen"),
    ("fired_m_s", "spent_m_s", "this_burn_m_s"),
]
"""A view of `gnc.navigation.record.NAVIGATION`, to be read only."""


@compiled
def element_covariance(p: ModelParameters, estimate: Estimate, out: Array) -> None:
    """Write the covariance of the C elements to the 6 × 6 matrix `out`."""
    if total_variances(estimate.relative)[1] == 0.0:
        fill(out, 0.0)
        return
    # Each column of the covariance's square root is a state error, which maps to C on its own.
    for i in range(MOTION_STATES):
        for j in range(MOTION_STATES):
            out[i, j] = estimate.relative.covariance[i, j]
    factor(out)
    errors = row(out, 0), row(out, 1), row(out, 2), row(out, 3), row(out, 4), row(out, 5)
    fill(out, 0.0)
    # The covariance may lag the state by a few seconds; the frame must be the one of its time.
    orbit, (r, v) = orbit_of(p), target_of(estimate.pair)
    r = add_scaled(r, -estimate.lag_s, v)
    v = add_scaled(v, -estimate.lag_s, gravity(body_of(p), r, 1.0))
    anomaly = anomaly_at(orbit, estimate.pair.t_s - estimate.lag_s)
    for error in errors:
        dr, dv = split(error)
        position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, dr, dv)
        add_outer(out, 1.0, c_from_tan(orbit, anomaly, position, rate))


@compiled
def relative_sigma_m_s(p: ModelParameters, estimate: Estimate, scratch: Array) -> float:
    """The navigation error as a burn: the Δv that one sigma of the least known element takes.

    That is n/2 for each metre. C4 is left out, because a tiny burn and some drifting will mend it.
    """
    if not estimate.has_seen:
        return math.inf
    element_covariance(p, estimate, scratch)
    worst = variance(scratch, delta_a_row(p.e))
    for i in (1, 2, 4, 5):
        worst = max(worst, scratch[i, i])
    return 0.5 * p.mean_motion_rad_s * math.sqrt(worst)


@compiled
def own_sigma_m_s(estimate: Estimate) -> float:
    """One sigma of the chaser's own velocity, on one axis."""
    return math.sqrt(total_variances(estimate.own)[1] / 3.0)
