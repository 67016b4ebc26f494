"""Before any burn: prove the coast that would follow it, with navigation and thruster errors."""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.matrix import variance
from gnc.model import copy_pair, separation, step_toward
from gnc.navigation.filter import element_covariance
from gnc.relative.linear import delta_a_row
from gnc.safety.proof import begin_proof, burn_with_errors, nearest_on_chord
from gnc.vector import Vec, add, add_scaled, load, norm, scale

VETTING_WORK = 30.0
"""The work of `begin_vetting`."""
_MAX_LEAD_STRIDES = 256


@compiled
def begin_vetting(
    p: Record, proof: Record, nav: Record, t: float, dv_tan: Vec, duration: float, enough: float
) -> Vec:
    """Start the proof for a burn centred on `t`. Returns the burn on inertial axes."""
    copy_pair(proof.pair, nav.pair)
    element_covariance(p, nav, proof.covariance)
    for _ in range(_MAX_LEAD_STRIDES):
        if proof.pair.t_s < t:
            step_toward(p, proof.pair, t)
    offset, before = separation(proof.pair)
    dv = burn_with_errors(p, proof, dv_tan, duration)
    begin_proof(proof, p.horizon_s, enough)
    # The proof begins with an impulse at the middle. While the valve is open, the real path keeps
    # within Δv × duration / 8 of the arcs into and out of that, and gravity bends each arc from a
    # straight line by at most (w t)² times the range, with w² = μ / r³.
    radius = min(norm(load(proof.pair.chaser_r)), norm(load(proof.pair.target_r)))
    bend = 1.5 * p.mu_m3_s2 / radius**3 * 0.25 * duration * duration
    for rate in (scale(-1.0, before), add(before, dv)):
        end = add_scaled(offset, 0.5 * duration, rate)
        stray = 0.125 * norm(dv) * duration + bend * max(norm(offset), norm(end))
        least = max(0.0, norm(nearest_on_chord(offset, end)[0]) - stray)
        proof.bound_m = proof.nominal_m = min(proof.bound_m, least)
    return dv


@compiled
def velocity_doubt(p: Record, nav: Record, scratch: Array) -> float:
    """The navigation error as a burn: the Δv that one sigma of the least known element takes."""
    element_covariance(p, nav, scratch)
    worst = variance(scratch, delta_a_row(p.e))
    for i in (1, 2, 4, 5):
        worst = max(worst, scratch[i, i])
    return 0.5 * p.mean_motion_rad_s * math.sqrt(worst)
