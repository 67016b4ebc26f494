"""One six-state Kalman estimate's covariance: position and velocity on inertial axes."""

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, basis, times
from gnc.orbit.oblate import Body, gravity
from gnc.vector import ZERO, Six, Vec, add, add_scaled6, along, dot6, join, load6, store6, sub, unit

ESTIMATE = np.dtype(
    [
        ("covariance", "f8", (6, 6)),
        ("correction", "f8", 6),  # from this update's measurements, not yet in the state
    ],
    align=True,
)


@compiled
def _transition(matrix: Array, gradient: tuple[Vec, Vec, Vec], dt: float) -> None:
    """Apply one leapfrog step, Φ, and transpose. Twice over, that makes Φ P Φᵀ."""
    half = 0.5 * dt
    for j in range(6):
        for i in range(3):
            matrix[i, j] += half * matrix[i + 3, j]
        pull = along(gradient, (matrix[0, j], matrix[1, j], matrix[2, j]))
        for i in range(3):
            matrix[i + 3, j] += dt * pull[i]
            matrix[i, j] += half * matrix[i + 3, j]
    for i in range(6):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]


@compiled
def spread(estimate: Record, body: Body, r: Vec, dt: float, noise: float) -> None:
    """Carry the covariance over a short `dt` whose middle is at `r`; `noise` is in m²/s³."""
    here = gravity(body, r, 1.0)
    gradient = (
        sub(gravity(body, add(r, (1.0, 0.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 1.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 0.0, 1.0)), 1.0), here),
    )
    covariance = estimate.covariance
    for _ in range(2):
        _transition(covariance, gradient, dt)
    for i in range(6):
        for j in range(i):
            covariance[i, j] = covariance[j, i]
    for i in range(3, 6):
        covariance[i, i] += noise * dt


@compiled
def observe(estimate: Record, h: Six, residual: float, noise: float) -> None:
    """Take in one measurement of h · x, whose variance is `noise`."""
    gain, correction = times(estimate.covariance, h), load6(estimate.correction)
    weight = 1.0 / (dot6(h, gain) + noise)
    if weight > 0.0:
        innovation = residual - dot6(h, correction)
        store6(estimate.correction, add_scaled6(correction, weight * innovation, gain))
        add_outer(estimate.covariance, -weight, gain)


@compiled
def add_burn_noise(estimate: Record, dv: Vec, lengthwise: float, sideways: float) -> None:
    """Add the velocity variances of a burn along `dv`."""
    for i in range(3, 6):
        add_outer(estimate.covariance, sideways, basis(i))
    add_outer(estimate.covariance, lengthwise - sideways, join(ZERO, unit(dv)))


@compiled
def traces(estimate: Record) -> tuple[float, float]:
    """The total variances of position and of velocity."""
    matrix = estimate.covariance
    return matrix[0, 0] + matrix[1, 1] + matrix[2, 2], matrix[3, 3] + matrix[4, 4] + matrix[5, 5]
