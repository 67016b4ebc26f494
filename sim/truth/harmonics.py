"""A gravity field in spherical harmonics, by Pines's formulas, which hold at the poles too.

Pines (1973) writes the potential in the direction cosines s, t and u:

    U = μ/r Σ (R/r)ⁿ Aₙₘ(u) (Cₙₘ Re + Sₙₘ Im)(s + i t)ᵐ

where Aₙₘ is the m-th derivative of Legendre's polynomial, here fully normalised.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gnc.jit import compiled, doubles_at, inlined
from gnc.vector import ZERO, Vec, add_scaled, norm, scale
from sim.truth.tables import Table

MAX_DEGREE = 240
"""Its coefficients then take two thirds of the megabyte that a saved scenario may have."""
_TERM = 8
"""Numbers in the table for each degree and order."""
_FAINTEST = 1e-12
"""Degrees that the distance weakens by more than this are below the rounding of the point mass."""


@dataclass(frozen=True, eq=False)
class GravityModel:
    name: str
    mu_m3_s2: float
    radius_m: float
    c: np.ndarray
    """With `s`, the fully normalised coefficients as a square array, by degree and then order."""
    s: np.ndarray

    @property
    def degree(self) -> int:
        return len(self.c) - 1

    def j2(self, radius_m: float) -> float:
        """For a body that is given this radius."""
        return -math.sqrt(5.0) * float(self.c[2, 0]) * (self.radius_m / radius_m) ** 2

    def up_to(self, degree: int) -> "GravityModel":
        c, s = (x[: degree + 1, : degree + 1] for x in (self.c, self.s))
        return GravityModel(self.name, self.mu_m3_s2, self.radius_m, c, s)

    @functools.cached_property
    def terms(self) -> np.ndarray:
        """A row for each order and, within it, each degree. The point mass is left out.

        It has the two factors of the recursion in degree; C and S; those times n + m + 1, for the
        pull along the radius; and those of the order below, times what makes this function the
        derivative of that one.
        """
        m, n = np.triu_indices(self.degree + 1)
        across, below = np.maximum(n * n - m * m, 1), np.maximum(m - 1, 0)
        # Where n = m the first factor leads along the diagonal instead.
        diagonal = np.sqrt(np.where(m == 1, 3.0, (2 * m + 1) / np.maximum(2 * m, 1)))
        first = np.where(n == m, diagonal, np.sqrt(np.abs(4 * n * n - 1) / across))
        second = np.sqrt(np.abs((2 * n + 1) * ((n - 1) ** 2 - m * m) / ((2 * n - 3) * across)))
        slope = (m > 0) * np.sqrt((n - below) * (n + below + 1) / np.where(m == 1, 2.0, 1.0))
        own = [(n > 0) * x[n, m] for x in (self.c, self.s)]
        lower = [slope * x[n, below] for x in (self.c, self.s)]
        return np.column_stack([first, second, *own, *((n + m + 1) * x for x in own), *lower])


class _Column(NamedTuple):
    """One spacecraft's way through the degrees of one order."""

    value: float
    """(R/r)ⁿ Aₙₘ, and then the same for the degree before."""
    before: float
    # Its sums with the last six numbers of the terms.
    c: float
    s: float
    radial_c: float
    radial_s: float
    slope_c: float
    slope_s: float


class _Pull(NamedTuple):
    """One spacecraft's way through the orders."""

    ratio: float
    """R/r."""
    direction: Vec
    diagonal: float
    """(R/r)ᵐ Aₘₘ."""
    power: tuple[float, float]
    """(s + i t)ᵐ, and then the same for the order before."""
    power_before: tuple[float, float]
    sums: Vec
    """Pines's a₁ to a₃, and then the part of his a₄ that is not a₃'s."""
    radial: float


@inlined
def _added(x: _Column, value: float, term: tuple[float, ...]) -> _Column:
    return _Column(
        value,
        x.value,
        x.c + value * term[2],
        x.s + value * term[3],
        x.radial_c + value * term[4],
        x.radial_s + value * term[5],
        x.slope_c + value * term[6],
        x.slope_s + value * term[7],
    )


@inlined
def _next_degree(x: _Column, pull: _Pull, term: tuple[float, ...]) -> _Column:
    ratio = pull.ratio
    value = term[0] * (ratio * pull.direction[2]) * x.value - term[1] * (ratio * ratio) * x.before
    return _added(x, value, term)


@inlined
def _next_order(pull: _Pull, x: _Column, m: int, diagonal: float) -> _Pull:
    (s, t, _), (re, im), (re1, im1) = pull.direction, pull.power, pull.power_before
    more = (
        m * (x.c * re1 + x.s * im1),
        m * (x.s * re1 - x.c * im1),
        x.slope_c * re1 + x.slope_s * im1,
    )
    return _Pull(
        pull.ratio,
        pull.direction,
        diagonal * pull.ratio,
        (s * re - t * im, s * im + t * re),
        pull.power,
        add_scaled(pull.sums, 1.0, more),
        pull.radial + x.radial_c * re + x.radial_s * im,
    )


@inlined
def _begin(radius: float, r: Vec) -> _Pull:
    inverse = 1.0 / norm(r)
    return _Pull(radius * inverse, scale(inverse, r), 1.0, (1.0, 0.0), (0.0, 0.0), ZERO, 0.0)


@inlined
def _acceleration(pull: _Pull, surface: float) -> Vec:
    outward = -pull.radial - pull.direction[2] * pull.sums[2]
    return scale(surface * pull.ratio**2, add_scaled(pull.sums, outward, pull.direction))


@compiled
def harmonics(
    terms: Table, degree: int, mu: float, radius: float, first: Vec, second: Vec
) -> tuple[Vec, Vec]:
    """The accelerations at two places, all on the body's axes.

    The recursion waits on its own last step, so a second place costs little more than one.
    """
    numbers, start = doubles_at(terms.address, terms.rows * _TERM), 0
    a, b = _begin(radius, first), _begin(radius, second)
    ratio, empty = max(a.ratio, b.ratio), _Column(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    felt = min(degree, int(math.log(_FAINTEST) / math.log(ratio)) + 2) if ratio < 0.99 else degree
    for m in range(felt + 1):
        of_a, of_b, a_first, b_first = empty, empty, 0.0, 0.0
        for k in range(felt + 1 - m):
            x = numbers[start + k * _TERM :]
            term = x[0], x[1], x[2], x[3], x[4], x[5], x[6], x[7]
            if k == 0:
                a_first, b_first = term[0] * a.diagonal, term[0] * b.diagonal
                of_a, of_b = _added(of_a, a_first, term), _added(of_b, b_first, term)
            else:
                of_a, of_b = _next_degree(of_a, a, term), _next_degree(of_b, b, term)
        a, b = _next_order(a, of_a, m, a_first), _next_order(b, of_b, m, b_first)
        start += (degree + 1 - m) * _TERM
    return _acceleration(a, mu / radius**2), _acceleration(b, mu / radius**2)
