"""Calling a user's guidance law: what it is shown, and what is made of its answer.

The law is compiled apart from the flight code, so that an edit to it compiles nothing else. All
that passes between the two is one record.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from gnc.jit import call_linked, compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import (
    ModelParameters,
    Motion,
    Pair,
    chaser_of,
    period,
    precessed,
    separation,
    target_of,
)
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.frames import LVLH, frame_axes
from gnc.records import MAX_LAW_PARAMETERS
from gnc.status import Status
from gnc.trig import TAU, atan2
from gnc.vector import (
    Vec,
    add,
    along,
    cross,
    dot,
    join,
    load,
    load6,
    norm,
    onto,
    scale,
    split,
    store,
    store6,
    sub,
)

LawParameters = Annotated[ModelParameters, "law_hash", "law_parameters", "keep_out_m"]

MEMORY_FLOATS = 64


class View(NamedTuple):
    """What a law is shown. Vectors are on the target's LVLH axes, and rates as seen in them."""

    t_s: float
    time_left_s: float
    e: float
    mean_motion_rad_s: float
    true_anomaly_rad: float
    """The target's, from 0 to 2π."""
    position_m: Vec
    velocity_m_s: Vec
    goal_m: Vec
    goal_m_s: Vec
    step_s: float
    keep_out_m: float
    vetoes: float
    """How many of its burns have been vetoed in this leg."""


LAW_CALL = np.dtype(
    [
        ("law_hash", "i8"),  # which law is meant
        # These fields of the view are as they stand here.
        *((name, "f8") for name in ("t_s", "time_left_s", "e", "mean_motion_rad_s")),
        *((name, "f8") for name in ("step_s", "keep_out_m", "vetoes")),
        # The others are worked out from these. All are inertial but the goal.
        ("target", "f8", 6),
        ("relative", "f8", 6),
        ("goal", "f8", 6),
        ("periapsis", "f8", 3),
        ("periapsis_until_s", "f8"),
        ("parameters", "f8", MAX_LAW_PARAMETERS),
        ("memory", "f8", MEMORY_FLOATS),
        ("answer", "f8", 3),
    ],
    align=True,
)
LawCall = Annotated[Record, LAW_CALL]

_PERIAPSIS_ORBITS = 1.0 / 256.0
"""J2 turns the periapsis by under 10⁻⁴ rad in this time, so it is not turned at every tick."""


@inlined
def _on_lvlh(call: LawCall) -> Motion:
    (r, v), (offset, closing) = split(load6(call.target)), split(load6(call.relative))
    axes, spin = frame_axes(LVLH, r, v), scale(1.0 / dot(r, r), cross(r, v))
    return onto(axes, offset), onto(axes, sub(closing, cross(spin, offset)))


@inlined
def _position(call: LawCall) -> Vec:
    return _on_lvlh(call)[0]


@inlined
def _velocity(call: LawCall) -> Vec:
    return _on_lvlh(call)[1]


@compiled
def _true_anomaly(call: LawCall) -> float:
    r, v = split(load6(call.target))
    ahead, _, down = onto(frame_axes(LVLH, r, v), load(call.periapsis))
    anomaly = atan2(-ahead, -down)
    return anomaly + TAU if anomaly < 0.0 else anomaly


@inlined
def _goal_position(call: LawCall) -> Vec:
    return split(load6(call.goal))[0]


@inlined
def _goal_velocity(call: LawCall) -> Vec:
    return split(load6(call.goal))[1]


WORKED_OUT = {
    "true_anomaly_rad": _true_anomaly,
    "position_m": _position,
    "velocity_m_s": _velocity,
    "goal_m": _goal_position,
    "goal_m_s": _goal_velocity,
}
"""A compiled law calls these as it reads the fields. At most ticks it reads none, and they would
take as long as all the rest of an ideal step."""


@compiled
def whole_view(call: LawCall) -> View:
    """For a law that is not compiled."""
    return View(
        call.t_s,
        call.time_left_s,
        call.e,
        call.mean_motion_rad_s,
        _true_anomaly(call),
        _position(call),
        _velocity(call),
        _goal_position(call),
        _goal_velocity(call),
        call.step_s,
        call.keep_out_m,
        call.vetoes,
    )


@compiled
def call_law(address: int, call: LawCall) -> int:
    """A `Status`. The exported object has its laws inside, and replaces this by direct calls."""
    return call_linked(address, call) if address else Status.LAW_MISSING.value


@compiled
def begin_law(p: LawParameters, call: LawCall) -> None:
    """Fill in what stays the same for a leg. The rest, the memory too, is zero."""
    call.law_hash, call.step_s, call.keep_out_m = p.law_hash, p.step_s, p.keep_out_m
    call.e, call.mean_motion_rad_s = p.e, p.mean_motion_rad_s
    for k in range(MAX_LAW_PARAMETERS):
        call.parameters[k] = p.law_parameters[k]


@inlined
def set_goal(call: LawCall, goal: Motion) -> None:
    store6(call.goal, join(goal[0], goal[1]))


@inlined
def ask_law(p: LawParameters, address: int, call: LawCall, pair: Pair, time_left: float) -> int:
    """Show the law this estimate, and return a `Status`. With OK, its Δv is in `call.answer`."""
    (r, v), (offset, closing), t = target_of(pair), separation(pair), pair.t_s
    if t >= call.periapsis_until_s:
        store(call.periapsis, precessed(p, load(p.periapsis), t))
        call.periapsis_until_s = t + _PERIAPSIS_ORBITS * period(p)
    call.t_s, call.time_left_s = t, time_left
    store6(call.target, join(r, v))
    store6(call.relative, join(offset, closing))
    status, (x, y, z) = call_law(address, call), load(call.answer)
    if status == Status.OK and not (math.isfinite(x) and math.isfinite(y) and math.isfinite(z)):
        return Status.LAW_NOT_FINITE.value
    return status


@compiled
def direction_and_size(call: LawCall) -> tuple[Vec, float]:
    """Of an answer that is not zero. Its square may overflow, so it is scaled down first."""
    x, y, z = load(call.answer)
    largest = max(abs(x), abs(y), abs(z))
    shrunk = x / largest, y / largest, z / largest
    return scale(1.0 / norm(shrunk), shrunk), largest * norm(shrunk)


@compiled
def leaves_orbit(p: ModelParameters, pair: Pair, dv_lvlh: Vec) -> bool:
    """Whether this burn would send the chaser into the body, or away from it for good."""
    (rt, vt), (r, v) = target_of(pair), chaser_of(pair)
    v = add(v, along(frame_axes(LVLH, rt, vt), dv_lvlh))
    e, momentum = norm(eccentricity_vector(p.mu_m3_s2, r, v)), cross(r, v)
    return not (e < 1.0 and dot(momentum, momentum) > p.mu_m3_s2 * (1.0 + e) * p.radius_m)
