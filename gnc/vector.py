"""Three- and six-vectors as tuples, which live in registers."""

import math

from gnc.jit import inlined
from gnc.jit.aliases import Array

Vec = tuple[float, float, float]
Six = tuple[float, float, float, float, float, float]
Axes = tuple[Vec, Vec, Vec]

ZERO = (0.0, 0.0, 0.0)


@inlined
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inlined
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inlined
def scale(k: float, a: Vec) -> Vec:
    return k * a[0], k * a[1], k * a[2]


@inlined
def add_scaled(a: Vec, k: float, b: Vec) -> Vec:
    """a + k b."""
    return a[0] + k * b[0], a[1] + k * b[1], a[2] + k * b[2]


@inlined
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inlined
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inlined
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@inlined
def unit(a: Vec) -> Vec:
    """The direction of `a`; zero for a zero vector."""
    length = norm(a)
    return scale(1.0 / length if length > 0.0 else 0.0, a)


@inlined
def triad(first: Vec) -> Axes:
    """Right-handed axes whose first is the unit vector `first`."""
    second = unit(cross(first, (1.0, 0.0, 0.0) if abs(first[0]) < 0.6 else (0.0, 1.0, 0.0)))
    return first, second, cross(first, second)


@inlined
def onto(axes: Axes, a: Vec) -> Vec:
    """The components of `a` on `axes`."""
    return dot(axes[0], a), dot(axes[1], a), dot(axes[2], a)


@inlined
def along(axes: Axes, a: Vec) -> Vec:
    """The vector whose components on `axes` are `a`."""
    return add_scaled(add_scaled(scale(a[0], axes[0]), a[1], axes[1]), a[2], axes[2])


@inlined
def load(array: Array) -> Vec:
    return array[0], array[1], array[2]


@inlined
def store(array: Array, a: Vec) -> None:
    array[0], array[1], array[2] = a


@inlined
def load6(array: Array) -> Six:
    return array[0], array[1], array[2], array[3], array[4], array[5]


@inlined
def store6(array: Array, a: Six) -> None:
    array[0], array[1], array[2], array[3], array[4], array[5] = a


@inlined
def add_scaled6(a: Six, k: float, b: Six) -> Six:
    """a + k b."""
    return (
        a[0] + k * b[0],
        a[1] + k * b[1],
        a[2] + k * b[2],
        a[3] + k * b[3],
        a[4] + k * b[4],
        a[5] + k * b[5],
    )


@inlined
def dot6(a: Six, b: Six) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3] + a[4] * b[4] + a[5] * b[5]


@inlined
def join(a: Vec, b: Vec) -> Six:
    return a[0], a[1], a[2], b[0], b[1], b[2]


@inlined
def split(a: Six) -> tuple[Vec, Vec]:
    return (a[0], a[1], a[2]), (a[3], a[4], a[5])
