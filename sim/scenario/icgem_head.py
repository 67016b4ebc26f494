"""The head of an ICGEM file: the model's constants, and the form of its rows."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from sim.scenario.errors import brief

_MAX_DEGREE = 11000
"""Above any published model's. A byte is kept for each coefficient, to find duplicates and gaps."""
_DENSITY_KG_M3 = 10.0, 1e5
"""Wide of any body's, within its reference sphere. One constant in km is off by a factor of 1e9."""
_G = 6.6743e-11
_IN_KM = {
    # With both constants in km the density is right, so they are known by sight: GM and radius.
    "Mercury": (22032, 2440),
    "Venus": (324859, 6051),
    "Earth": (398600, 6378),
    "the Moon": (4903, 1738),
    "Mars": (42828, 3396),
    "Vesta": (17.29, 265),
    "Ceres": (62.63, 470),
    "Jupiter": (1.2669e8, 71492),
    "Saturn": (3.7931e7, 60330),
    "Titan": (8978, 2575),
}
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d{3}))?", re.I | re.A)
_KEYWORDS = ("product_type", "modelname", "radius", "max_degree", "norm", "format")

Lines = Iterator[tuple[int, str]]


class LineError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


class Head(NamedTuple):
    name: str
    mu_m3_s2: float
    radius_m: float
    max_degree: int
    is_normalized: bool
    has_intervals: bool
    degree_line: int
    end_line: int


def read_number(line: int, text: str, what: str) -> float:
    """Fortran writes an exponent with a D, and one of three digits with no letter at all."""
    found = _NUMBER.fullmatch(text.replace("\u2212", "-"))
    if not found or not math.isfinite(value := float(f"{found[1]}e{found[2] or found[3] or 0}")):
        raise LineError(line, f"{what} must be a finite number, not {brief(text)}")
    return value


def _keywords(lines: Lines) -> tuple[dict[str, tuple[int, str]], int]:
    """The head's values with their lines, and its last line."""
    found: dict[str, tuple[int, str]] = {}
    line, has_begun = 1, False
    for line, text in lines:
        key, value, *_ = *re.sub("[=:]", " ", text).split(None, 2), "", ""
        key = "gravity_constant" if key.lower().endswith("gravity_constant") else key.lower()
        if key.startswith("end_of_head"):
            return found, line
        if key.startswith("begin_of_head"):
            found, has_begun = {}, True
        elif key in (*_KEYWORDS, "gravity_constant") and value:
            earlier, first = found.get(key, (line, value))
            if has_begun and first != value and key != "modelname":
                raise LineError(line, f"{key} was given another value on line {earlier}")
            # Free text may start a line with a keyword. The head comes after it, and so wins.
            is_prose = key in ("norm", "format") and not re.search("norm|icgem", value, re.I)
            if has_begun or not is_prose or len(text.split()) == 2:
                found[key] = line, value
    cause = "it is cut short" if found or has_begun else "it is not an ICGEM gravity file (.gfc)"
    raise LineError(line, f"the file ends with no end_of_head line; {cause}")


def _check_units(mu_line: int, radius_line: int, mu: float, radius: float) -> None:
    units = "gravity_constant must be in m³/s² and radius in m"
    for body, (mu_km, radius_km) in _IN_KM.items():
        if math.isclose(mu, mu_km, rel_tol=0.01) and math.isclose(radius, radius_km, rel_tol=0.01):
            raise LineError(mu_line, f"these are the constants of {body} in km; {units}")
    density = mu / (_G * 4 / 3 * math.pi) / radius / radius / radius
    if not _DENSITY_KG_M3[0] < density < _DENSITY_KG_M3[1]:
        line = radius_line if density > _DENSITY_KG_M3[0] else mu_line
        raise LineError(line, f"no body has GM = {mu:g} and radius {radius:g}; {units}, not km")


def read_head(lines: Lines, default_name: str) -> Head:
    found, end = _keywords(lines)

    def choice(key: str, *allowed: str) -> str:
        line, value = found.get(key, (end, allowed[0]))
        if (word := value.lower().replace("ised", "ized")) not in allowed:
            raise LineError(line, f"{key} must be {' or '.join(allowed)}, not {brief(value)}")
        return word

    def positive(key: str) -> float:
        if key not in found:
            raise LineError(end, f"the head ends without {key}")
        if (value := read_number(*found[key], key)) <= 0:
            raise LineError(found[key][0], f"{key} must be more than 0, not {value:g}")
        return value

    choice("product_type", "gravity_field")
    mu, radius, degree = map(positive, ("gravity_constant", "radius", "max_degree"))
    _check_units(found["gravity_constant"][0], found["radius"][0], mu, radius)
    if degree % 1 or degree > _MAX_DEGREE:
        problem = f"max_degree must be a whole number up to {_MAX_DEGREE}, not {degree:g}"
        raise LineError(found["max_degree"][0], problem)
    return Head(
        name=found.get("modelname", (end, default_name))[1][:100],
        mu_m3_s2=mu,
        radius_m=radius,
        max_degree=int(degree),
        is_normalized=choice("norm", "fully_normalized", "unnormalized") != "unnormalized",
        has_intervals=choice("format", "icgem1.0", "icgem2.0") == "icgem2.0",
        degree_line=found["max_degree"][0],
        end_line=end,
    )
