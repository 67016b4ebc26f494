"""The record that the ground uploads, and which values in it the flight code accepts.

Every count that sizes a loop or indexes an array is held to its range here, so a flight computer
can run whatever passes, wherever it came from.
"""

import numpy as np

from gnc.guidance.strategies import STRATEGIES
from gnc.guidance.strategy import Parameter
from gnc.jit.aliases import Array
from gnc.records import (
    GOAL_NONE,
    GOAL_ORBIT,
    GOAL_RELATIVE_ORBIT,
    GOAL_STATE,
    LATER_PARAMETERS,
    MAX_FORBIDDEN,
    PARAMETERS,
)
from gnc.status import Strategy

_SHARED = np.dtype([*PARAMETERS.descr, *LATER_PARAMETERS.descr], align=True)


def _added_parameters() -> list[Parameter]:
    """Those of the strategies that came after protocol 1, each with a name of its own."""
    owners, added = dict.fromkeys(_SHARED.names or (), "gnc.records.PARAMETERS"), []
    for strategy in STRATEGIES[len(Strategy) :]:
        for new in strategy.parameters:
            if owner := owners.get(new.name):
                raise ValueError(
                    f'"{strategy.name}" adds the parameter {new.name}, which {owner} has'
                )
            owners[new.name] = f'"{strategy.name}"'
            added.append(new)
    return added


_ADDED = _added_parameters()

UPLOAD = np.dtype(
    [*_SHARED.descr, *((new.name, "i8" if new.kind is int else "f8") for new in _ADDED)],
    align=True,
)
"""The shared parameters, and then those that strategies add, which are zero unless it flies."""

MAX_HORIZON_ORBITS = 50
"""Bounds the length of a proof."""
_HUGE = 1e30
"""Beyond any real value, and small enough that products of several do not overflow."""

# The ranges are far wider than any real mission's. They keep out what would divide by zero, leave
# the ellipse, or make an angle too large to reduce.
_RANGES: dict[str, tuple[float, float]] = {
    "mu_m3_s2": (1e-6, _HUGE),
    "radius_m": (1e-3, _HUGE),
    "j2": (-0.5, 0.5),
    "a_m": (1e-3, _HUGE),
    "e": (0.0, 0.9999),
    "mean_motion_rad_s": (1e-12, 1.0),
    "mean_anomaly_rad": (-100.0, 100.0),
    "goal_anomaly_rad": (-100.0, 1e5),
    "goal_frame": (0, 2),
    "hold_orbits": (0, 100_000),
    "strategy": (0, len(STRATEGIES) - 1),
    "refine": (0, 1),
    "step_s": (1e-4, 1e5),
    "forbidden_count": (0, MAX_FORBIDDEN),
    "perfect_sensors": (0, 1),
    "cut_burns": (0, 2),
    **{own.name: (own.low, own.high) for strategy in STRATEGIES for own in strategy.parameters},
    **{new.name: (min(new.low, 0), max(new.high, 0)) for new in _ADDED},
}
_SIGNED = {
    "periapsis",
    "normal",
    "own_periapsis",
    "apse_rate_rad_s",
    "node_rate_rad_s",
    "own_state",
    "relative_state",
    "goal_c_m",
    "goal_state",
    "air_rotation_rad_s",
    "sun_direction",
    "sun_turn_rad_s",
}

# A strategy is given any relative goal as C elements, so on board it takes both forms.
_RELATIVE = (GOAL_STATE, GOAL_RELATIVE_ORBIT)
GOALS = [
    {goal for kind in strategy.goals for goal in ((GOAL_ORBIT,) if kind == "orbit" else _RELATIVE)}
    or {GOAL_NONE}
    for strategy in STRATEGIES
]
"""The goals that each strategy takes, by its number."""


def field_range(name: str) -> tuple[float, float]:
    """The least and the greatest value of a parameter."""
    return _RANGES.get(name, (-_HUGE if name in _SIGNED else 0.0, _HUGE))


def parameter_fault(parameters: Array) -> str | None:
    """Why the flight code must not run this length-1 UPLOAD array; None if it may."""
    p = parameters[0]
    for name in UPLOAD.names or ():
        low, high = field_range(name)
        if not np.all((low <= p[name]) & (p[name] <= high)):
            return f"{name} must be from {low:g} to {high:g}, not {p[name]}"
    for own in STRATEGIES[p["strategy"]].parameters:  # Zero will do only while another one flies.
        if not own.low <= p[own.name] <= own.high:
            return f"{own.name} must be from {own.low:g} to {own.high:g}, not {p[own.name]}"
    if p["goal"] not in GOALS[p["strategy"]]:
        return f"goal {p['goal']} does not suit strategy {p['strategy']}"
    if p["horizon_s"] * p["mean_motion_rad_s"] > 2.0 * np.pi * (MAX_HORIZON_ORBITS + 1):
        return f"horizon_s must be at most {MAX_HORIZON_ORBITS} orbits"
    return None
