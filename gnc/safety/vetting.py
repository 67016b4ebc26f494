"""Before any burn: prove the coast that would follow it, with navigation and thruster errors."""

from typing import Annotated

from gnc.jit import compiled
from gnc.matrix import add_outer
from gnc.model import apply_burn, chaser_of, copy_pair, orbit_of, separation, step_toward
from gnc.navigation.estimate import Estimate, element_covariance
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn
from gnc.safety.proof import Proof, ProofParameters, begin_proof, nearest_on_chord
from gnc.vector import Vec, add, add_scaled, dot, load, norm, scale, triad, unit

VettingParameters = Annotated[ProofParameters, "magnitude_sigma", "pointing_sigma_rad"]

VETTING_WORK = 30.0
"""The work of `begin_vetting`: mostly mapping the covariance to C elements."""
_MAX_LEAD_STRIDES = 256
"""Bounds the flight to the burn at eight orbits. Burns are vetted only shortly before they fire."""


@compiled
def _add_burn_errors(p: VettingParameters, proof: Proof, dv_tan: Vec, duration: float) -> None:
    """Add a burn's errors of size and direction to the covariance at the proof's start."""
    orbit = orbit_of(p)
    anomaly = anomaly_at(orbit, proof.pair.t_s)
    r, v = chaser_of(proof.pair)
    # A burn that sweeps an angle differs from an impulse by about that angle squared, over 24.
    swept = duration * norm(v) / norm(r)
    sideways = (p.pointing_sigma_rad**2 + (swept * swept / 24.0) ** 2) * dot(dv_tan, dv_tan)
    lengthwise = (p.magnitude_sigma**2 + (swept * swept / 24.0) ** 2) * dot(dv_tan, dv_tan)
    if sideways + lengthwise > 0.0:
        axes = triad(unit(dv_tan))
        for i in range(3):
            size = sideways if i else lengthwise
            add_outer(proof.covariance, size, c_from_burn(orbit, anomaly, axes[i]))


@compiled
def begin_vetting(
    p: VettingParameters,
    proof: Proof,
    estimate: Estimate,
    t: float,
    dv_tan: Vec,
    duration: float,
    enough: float,
) -> Vec:
    """Start the proof for a burn centred on `t`. Returns the burn on inertial axes."""
    copy_pair(proof.pair, estimate.pair)
    element_covariance(p, estimate, proof.covariance)
    for _ in range(_MAX_LEAD_STRIDES):
        if proof.pair.t_s < t:
            step_toward(p, proof.pair, t)
    offset, before = separation(proof.pair)
    _add_burn_errors(p, proof, dv_tan, duration)
    dv = apply_burn(proof.pair, dv_tan)
    begin_proof(proof, p.horizon_s, enough)
    # The proof begins with an impulse at the middle. While the valve is open, the real path keeps
    # within Δv × duration / 8 of the arcs into and out of that, and gravity bends each arc from a
    # straight line by at most (w t)² times the range, with w² = μ / r³. Half as much again allows
    # for the range and the radius changing meanwhile.
    radius = min(norm(load(proof.pair.chaser_r)), norm(load(proof.pair.target_r)))
    bend = 1.5 * p.mu_m3_s2 / radius**3 * 0.25 * duration * duration
    for rate in (scale(-1.0, before), add(before, dv)):
        end = add_scaled(offset, 0.5 * duration, rate)
        stray = 0.125 * norm(dv) * duration + bend * max(norm(offset), norm(end))
        least = max(0.0, norm(nearest_on_chord(offset, end)[0]) - stray)
        proof.bound_m = proof.nominal_m = min(proof.bound_m, least)
    return dv
