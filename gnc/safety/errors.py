"""How the errors of an estimate, and of the forces with it, grow along a prediction.

The linear model carries them. `covariance` is that of `gnc.navigation.estimate.ERRORS` at the
prediction's start. `effects` holds, for a unit of each force's excess, the change that it has made
so far in the C elements, referred back to that start.
"""

from typing import NamedTuple

from gnc.forces import DRAG, FORCES, SUNLIGHT, pushes, toward_sun
from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array
from gnc.matrix import row, times
from gnc.model import ModelParameters, Motion, Pair, midway, orbit_of, target_of
from gnc.navigation.estimate import ERRORS
from gnc.orbit.frames import TAN, frame_axes
from gnc.orbit.kepler import anomaly_at
from gnc.relative.linear import c_from_burn, coast, delta_a_row, drift_rate, position_rows
from gnc.vector import Six, add_scaled6, dot6, load6, onto, scale, store6

DRAG_AT, SUNLIGHT_AT = ERRORS - FORCES + DRAG, ERRORS - FORCES + SUNLIGHT
"""Their places in the covariance."""

EFFECT_WORK = 2.0
"""Of `add_effects`."""


class Sensitivity(NamedTuple):
    """Of some quantity, to each of the errors."""

    elements: Six
    drag: float
    sunlight: float


@compiled
def error_rows(p: ModelParameters, t: float, start: float) -> tuple[Six, Six, Six]:
    """The rows that give the error on each TAN axis at `t`, from that in C at `start`."""
    orbit = orbit_of(p)
    x, y, z = position_rows(orbit.e, anomaly_at(orbit, t))
    return add_scaled6(x, x[3] * drift_rate(orbit) * (t - start), delta_a_row(orbit.e)), y, z


@inlined
def sensitivity(elements: Six, effects: Array) -> Sensitivity:
    return Sensitivity(
        elements, dot6(elements, load6(effects[DRAG])), dot6(elements, load6(effects[SUNLIGHT]))
    )


@compiled
def weighted(covariance: Array, h: Sensitivity) -> Sensitivity:
    """The covariance times `h`."""
    drag, sunlight = row(covariance, DRAG_AT), row(covariance, SUNLIGHT_AT)
    elements = add_scaled6(
        add_scaled6(times(covariance, h.elements), h.drag, drag), h.sunlight, sunlight
    )
    both = covariance[DRAG_AT, SUNLIGHT_AT]
    return Sensitivity(
        elements,
        dot6(drag, h.elements) + covariance[DRAG_AT, DRAG_AT] * h.drag + both * h.sunlight,
        dot6(sunlight, h.elements)
        + both * h.drag
        + covariance[SUNLIGHT_AT, SUNLIGHT_AT] * h.sunlight,
    )


@inlined
def product(a: Sensitivity, b: Sensitivity) -> float:
    return dot6(a.elements, b.elements) + a.drag * b.drag + a.sunlight * b.sunlight


@inlined
def has_force_errors(covariance: Array) -> bool:
    return covariance[DRAG_AT, DRAG_AT] + covariance[SUNLIGHT_AT, SUNLIGHT_AT] != 0.0


@compiled
def set_scaled(array: Array, k: float, source: Array) -> None:
    """Of two covariances, or two sets of effects."""
    for i in range(array.shape[0]):
        for j in range(array.shape[1]):
            array[i, j] = k * source[i, j] if k != 0.0 else 0.0


@compiled
def add_effects(
    p: ModelParameters, effects: Array, before: Motion, pair: Pair, h: float, start: float
) -> None:
    """Add those of the stride of length `h` that has taken the target from `before` to `pair`."""
    orbit, t, (r, v) = orbit_of(p), pair.t_s - 0.5 * h, midway(before, target_of(pair), h)
    push, axes, anomaly = (
        pushes(p, toward_sun(p, t), r, v, h),
        frame_axes(TAN, r, v),
        anomaly_at(orbit, t),
    )
    for k in range(FORCES):
        change = coast(orbit, c_from_burn(orbit, anomaly, scale(h, onto(axes, push[k]))), start - t)
        store6(effects[k], add_scaled6(load6(effects[k]), 1.0, change))


@compiled
def let_drift(p: ModelParameters, covariance: Array, dt: float) -> None:
    """Move a covariance's time on by `dt`: the error in δa adds up in C4."""
    gain, height = drift_rate(orbit_of(p)) * dt, delta_a_row(p.e)
    for j in range(ERRORS):
        covariance[3, j] += gain * (height[0] * covariance[0, j] + height[1] * covariance[1, j])
    for i in range(ERRORS):
        covariance[i, 3] += gain * (height[0] * covariance[i, 0] + height[1] * covariance[i, 1])
