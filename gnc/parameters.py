"""The record that the ground uploads, and which values in it the flight code accepts.

Every count that sizes a loop or indexes an array is held to its range here, so a flight computer
can run whatever passes, wherever it came from.
"""

from collections.abc import Iterable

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
    LEG,
    LEG_KEEP,
    LEG_PARAMETERS,
    MAX_FORBIDDEN,
    MAX_LEGS,
    MISSION_PARAMETERS,
    PARAMETERS,
)
from gnc.status import Strategy

_SHARED = np.dtype([*PARAMETERS.descr, *LATER_PARAMETERS.descr, *LEG_PARAMETERS.descr], align=True)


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
_ADDED_FIELDS = [(new.name, "i8" if new.kind is int else "f8") for new in _ADDED]

SETTINGS = np.dtype([*_SHARED.descr, *_ADDED_FIELDS], align=True)
"""What the flight code works with: the upload, with the present leg's fields in their places."""

UPLOAD = np.dtype([*_SHARED.descr, *MISSION_PARAMETERS.descr, *_ADDED_FIELDS], align=True)
"""The shared parameters, the legs, and what strategies add, which is zero unless one flies."""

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
    "goal_frame": (0, 4),
    "hold_orbits": (0, 100_000),
    "strategy": (0, len(STRATEGIES) - 1),
    "refine": (0, 1),
    "step_s": (1e-4, 1e5),
    "forbidden_count": (0, MAX_FORBIDDEN),
    "perfect_sensors": (0, 1),
    "cut_burns": (0, 2),
    "sun_eccentricity": (0.0, 0.9),
    "pole_tilt": (-2.0, 2.0),
    **dict.fromkeys(("gravity_error", "tide_s2"), (0.0, 10.0)),
    "gradient_error": (0.0, 1e4),
    "sun_mean_motion_rad_s": (0.0, 1.0),
    "sun_mean_anomaly_rad": (-100.0, 100.0),
    **dict.fromkeys(("takes_orders", "awaits_go", "has_point"), (0, 1)),
    "leg_count": (0, MAX_LEGS),
    "leg_kind": (0, LEG_KEEP),
    "guarding": (0, 15),
    **dict.fromkeys(("delay_s", "duration_s"), (0.0, 1e10)),
    "goal_passage": (0, 100_000),
    "angle_rad": (-1e3, 1e3),
    "kept_turn_rad_s": (-1.0, 1.0),
    "law_hash": (0, 2**48 - 1),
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
    "sun_pole",
    "axis",
    "kept_delta_a_m",
    "law_parameters",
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


def _fault_in(record: np.void, names: Iterable[str], mean_motion: float) -> str | None:
    """Of the upload's own fields, or of one leg's."""
    for name in names:
        low, high = field_range(name)
        if not np.all((low <= record[name]) & (record[name] <= high)):
            return f"{name} must be from {low:g} to {high:g}, not {record[name]}"
    if record["goal"] not in GOALS[record["strategy"]]:
        return f"goal {record['goal']} does not suit strategy {record['strategy']}"
    if record["horizon_s"] * mean_motion > 2.0 * np.pi * (MAX_HORIZON_ORBITS + 1):
        return f"horizon_s must be at most {MAX_HORIZON_ORBITS} orbits"
    return None


def _strategy_fault(p: np.void, leg: np.void) -> str | None:
    """Zero will do for a strategy's own parameters only while another one flies."""
    for own in STRATEGIES[leg["strategy"]].parameters:
        value = (leg if own.name in (LEG.names or ()) else p)[own.name]
        if not own.low <= value <= own.high:
            return f"{own.name} must be from {own.low:g} to {own.high:g}, not {value}"
    return None


def parameter_fault(parameters: Array) -> str | None:
    """Why the flight code must not run this length-1 UPLOAD array; None if it may."""
    p, rate = parameters[0], parameters[0]["mean_motion_rad_s"]
    if fault := _fault_in(p, (*(SETTINGS.names or ()), "leg_count"), rate) or _strategy_fault(p, p):
        return fault
    for k, leg in enumerate(p["legs"][: p["leg_count"]]):
        if fault := _fault_in(leg, LEG.names or (), rate) or _strategy_fault(p, leg):
            return f"legs[{k}].{fault}"
    return None
