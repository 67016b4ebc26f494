"""Where gravity models come from: EGM2008 from an installed package, or a scenario's own copy."""

import base64
import functools
from typing import Any

import numpy as np

from sim.truth.force import extra_package
from sim.truth.harmonics import GravityModel

EGM2008_DEGREE, EGM2008_MU_M3_S2 = 120, 3.986004415e14
"""As far as brahe carries it, and its gravitational parameter (Pavlis et al., 2012)."""


@functools.cache
def egm2008() -> GravityModel:
    brahe = extra_package("brahe", 'EGM2008, the default of "gravity_field",')
    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    values, places = (
        np.zeros((2, EGM2008_DEGREE + 1, EGM2008_DEGREE + 1)),
        np.tril_indices(EGM2008_DEGREE + 1),
    )
    values[:, places[0], places[1]] = np.transpose([*map(model.get, *(x.tolist() for x in places))])
    return GravityModel("EGM2008", model.gm, model.radius, *values)


def packed(model: GravityModel) -> dict[str, Any]:
    """The keys of a scenario's [gravity_model], but for its file."""
    places = np.tril_indices(model.degree + 1)
    numbers = np.column_stack([model.c[places], model.s[places]]).astype("<f8")
    return {
        "mu_m3_s2": model.mu_m3_s2,
        "radius_m": model.radius_m,
        "degree": model.degree,
        "coefficients": base64.b64encode(numbers.tobytes()).decode(),
    }


def unpacked(held: Any) -> GravityModel:
    """From that table. Raises ValueError."""
    numbers = np.frombuffer(base64.b64decode(held.coefficients, validate=True), "<f8")
    values, places = (
        np.zeros((2, held.degree + 1, held.degree + 1)),
        np.tril_indices(held.degree + 1),
    )
    if len(numbers) != 2 * len(places[0]) or not np.all(np.abs(numbers) <= 1.0):
        raise ValueError("they are not a whole field of that degree")
    values[:, places[0], places[1]] = numbers.reshape(-1, 2).T
    return GravityModel(held.file, held.mu_m3_s2, held.radius_m, *values)
