"""The Kalman equations for one partition of the filter, of any size.

The states after position and velocity are constants: time leaves them as they are.
"""

from typing import Annotated, Any

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Array, Record
from gnc.matrix import add_outer, basis
from gnc.navigation.states import MOTION_STATES, VELOCITY
from gnc.orbit.oblate import Body, gravity
from gnc.vector import ZERO, Six, Vec, add, along, join, load6, sub, unit


def partition_record(size: int) -> np.dtype[Any]:
    return np.dtype(
        [
            ("covariance", "f8", (size, size)),
            ("constants", "f8", size),  # the estimates of the states that follow the motion's
            ("correction", "f8", size),  # from this update's measurements, not yet in the state
            ("sensitivity", "f8", size),  # H, the row of the measurement in hand
            ("gain", "f8", size),  # P Hᵀ for that row
        ],
        align=True,
    )


Partition = Annotated[Record, partition_record(MOTION_STATES)]


@compiled
def _transition(matrix: Array, gradient: tuple[Vec, Vec, Vec], dt: float) -> None:
    """Apply one leapfrog step, Φ, and transpose. Twice over, that makes Φ P Φᵀ."""
    half = 0.5 * dt
    for j in range(len(matrix)):
        for i in range(3):
            matrix[i, j] += half * matrix[VELOCITY + i, j]
        pull = along(gradient, (matrix[0, j], matrix[1, j], matrix[2, j]))
        for i in range(3):
            matrix[VELOCITY + i, j] += dt * pull[i]
            matrix[i, j] += half * matrix[VELOCITY + i, j]
    for i in range(len(matrix)):
        for j in range(i):
            matrix[i, j], matrix[j, i] = matrix[j, i], matrix[i, j]


@compiled
def propagate_covariance(partition: Partition, body: Body, r: Vec, dt: float, noise: float) -> None:
    """Carry the covariance over a short `dt` whose middle is at `r`; `noise` is in m²/s³."""
    # The gravity gradient, by differences over one metre.
    here = gravity(body, r, 1.0)
    gradient = (
        sub(gravity(body, add(r, (1.0, 0.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 1.0, 0.0)), 1.0), here),
        sub(gravity(body, add(r, (0.0, 0.0, 1.0)), 1.0), here),
    )
    covariance = partition.covariance
    for _ in range(2):
        _transition(covariance, gradient, dt)
    for i in range(len(covariance)):  # Rounding must not leave it asymmetric.
        for j in range(i):
            covariance[i, j] = covariance[j, i]
    for i in range(VELOCITY, MOTION_STATES):
        covariance[i, i] += noise * dt


@compiled
def observe(partition: Partition, residual: float, noise: float) -> None:
    """Take in one measurement, whose row is `partition.sensitivity` and variance `noise`."""
    covariance, correction = partition.covariance, partition.correction
    h, gain = partition.sensitivity, partition.gain
    expected = explained = 0.0
    for i in range(len(h)):
        total = 0.0
        for j in range(len(h)):
            total += covariance[i, j] * h[j]
        gain[i] = total
        expected += h[i] * total
        explained += h[i] * correction[i]
    weight = 1.0 / (expected + noise)
    if weight > 0.0:
        step = weight * (residual - explained)
        for i in range(len(h)):
            correction[i] += step * gain[i]
            for j in range(len(h)):
                covariance[i, j] -= weight * (gain[i] * gain[j])


@compiled
def take_correction(partition: Partition) -> Six:
    """End an update: correct the constants, and return the correction of the motion."""
    motion = load6(partition.correction)
    for i in range(len(partition.correction)):
        if i >= MOTION_STATES:
            partition.constants[i] += partition.correction[i]
        partition.correction[i] = 0.0
    return motion


@compiled
def add_burn_noise(partition: Partition, dv: Vec, lengthwise: float, sideways: float) -> None:
    """Add the velocity variances of a burn along `dv`."""
    for i in range(VELOCITY, MOTION_STATES):
        add_outer(partition.covariance, sideways, basis(i))
    add_outer(partition.covariance, lengthwise - sideways, join(ZERO, unit(dv)))


@compiled
def total_variances(partition: Partition) -> tuple[float, float]:
    """The variances of position and of velocity, each summed over the three axes."""
    matrix = partition.covariance
    return matrix[0, 0] + matrix[1, 1] + matrix[2, 2], matrix[3, 3] + matrix[4, 4] + matrix[5, 5]
