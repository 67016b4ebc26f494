"""The few operations on symmetric 6 × 6 matrices that the flight code needs, all in place."""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.vector import Six, dot6


@compiled
def fill(matrix: Array, value: float) -> None:
    for i in range(6):
        for j in range(6):
            matrix[i, j] = value


@compiled
def row(matrix: Array, i: int) -> Six:
    return matrix[i, 0], matrix[i, 1], matrix[i, 2], matrix[i, 3], matrix[i, 4], matrix[i, 5]


@compiled
def times(matrix: Array, x: Six) -> Six:
    return (
        dot6(row(matrix, 0), x),
        dot6(row(matrix, 1), x),
        dot6(row(matrix, 2), x),
        dot6(row(matrix, 3), x),
        dot6(row(matrix, 4), x),
        dot6(row(matrix, 5), x),
    )


@compiled
def variance(covariance: Array, h: Six) -> float:
    """The variance of h · x."""
    return max(0.0, dot6(h, times(covariance, h)))


@compiled
def add_outer(matrix: Array, k: float, x: Six) -> None:
    """matrix += k x xᵀ, which keeps it exactly symmetric."""
    for i in range(6):
        for j in range(6):
            matrix[i, j] += k * (x[i] * x[j])


@compiled
def basis(i: int) -> Six:
    """The unit vector along axis `i`."""
    return (
        1.0 * (i == 0),
        1.0 * (i == 1),
        1.0 * (i == 2),
        1.0 * (i == 3),
        1.0 * (i == 4),
        1.0 * (i == 5),
    )


@compiled
def factor(matrix: Array) -> None:
    """Cholesky's factorisation. Row k becomes column k of L; a null direction gives a zero row."""
    for k in range(6):
        inverse = 1.0 / math.sqrt(matrix[k, k]) if matrix[k, k] > 0.0 else 0.0
        for j in range(6):
            matrix[k, j] = matrix[k, j] * inverse if j >= k else 0.0
        for i in range(k + 1, 6):
            for j in range(i, 6):
                matrix[i, j] -= matrix[k, i] * matrix[k, j]


@compiled
def solve(matrix: Array, x: Array) -> None:
    """Overwrite `x` with matrix⁻¹ x, for a positive definite matrix, which is left factored."""
    factor(matrix)
    for i in range(6):
        for k in range(i):
            x[i] -= matrix[k, i] * x[k]
        x[i] /= matrix[i, i]
    for i in range(5, -1, -1):
        for k in range(i + 1, 6):
            x[i] -= matrix[i, k] * x[k]
        x[i] /= matrix[i, i]
