"""Quantities as people read them."""

import math

NONE = "n/a"


def _scaled(value: float | None, units: tuple[tuple[float, str], ...]) -> str:
    """Up to two decimals, in the largest unit of which there is at least one."""
    if value is None or not math.isfinite(value):
        return NONE
    size, name = next((unit for unit in units if abs(value) >= unit[0]), units[-1])
    number = value / size
    decimals = 2 if abs(number) < 100 else 1 if abs(number) < 1000 else 0
    return f"{number:,.{decimals}f} {name}"


def length(metres: float | None) -> str:
    # Up to 10 km stay in metres: two decimals of a kilometre would resolve only 10 m.
    if metres is not None and 1e3 <= abs(metres) < 1e4:
        return f"{metres:,.1f} m"
    return _scaled(metres, ((1e3, "km"), (1.0, "m"), (1e-3, "mm")))


def speed(metres_per_second: float | None) -> str:
    return _scaled(metres_per_second, ((1.0, "m/s"), (1e-3, "mm/s")))


def mass(kilograms: float | None) -> str:
    return _scaled(kilograms, ((1.0, "kg"), (1e-3, "g")))


def duration(seconds: float | None) -> str:
    return _scaled(seconds, ((3600.0, "h"), (1.0, "s"), (1e-3, "ms")))


def speed_unit(largest_m_s: float) -> tuple[float, str]:
    """The factor from m/s, and the name, of a unit that suits a table of burns."""
    return (1.0, "m/s") if largest_m_s >= 1.0 else (1e3, "mm/s")


def length_unit(largest_m: float) -> tuple[float, str]:
    """The factor from metres, and the name, of a unit that suits an axis."""
    return (1e-3, "km") if largest_m >= 2e4 else (1.0, "m")
