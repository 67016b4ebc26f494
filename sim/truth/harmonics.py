"""A gravity field in spherical harmonics."""

from dataclasses import dataclass

import numpy as np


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
