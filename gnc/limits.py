"""Which parameter records the flight code accepts.

Every count that sizes a loop or indexes an array is held to its range here, so a flight computer
can run whatever passes, wherever it came from.
"""

import numpy as np

from gnc.jit.aliases import Array
from gnc.planning.drift import MAX_DRIFT_ORBITS
from gnc.records import (
    GOAL_NONE,
    GOAL_ORBIT,
    GOAL_RELATIVE_ORBIT,
    GOAL_STATE,
    MAX_FORBIDDEN,
    PARAMETERS,
    START_LEAST_ECCENTRICITY,
)
from gnc.status import Strategy

MAX_HORIZON_ORBITS = 50
_HUGE = 1e30

_RANGES: dict[str, tuple[float, float]] = {
    "mu_m3_s2": (1e-6, _HUGE),
    "radius_m": (1e-3, _HUGE),
    "j2": (-0.5, 0.5),
    "a_m": (1e-3, _HUGE),
    "e": (0.0, 0.9999),
    "mean_motion_rad_s": (1e-12, 1.0),
    "mean_anomaly_rad": (-100.0, 100.0),
    "goal_anomaly_rad": (-100.0, 1e5),
    "start_anomaly_rad": (-100.0, 100.0),
    "goal_frame": (0, 2),
    "hold_orbits": (0, 100_000),
    "strategy": (0, max(Strategy)),
    "refine": (0, 1),
    "step_s": (1e-4, 1e5),
    "drift_orbits": (0, MAX_DRIFT_ORBITS),
    "impulses": (3, 360),
    "revolutions": (1, 20),
    "start_rule": (0, START_LEAST_ECCENTRICITY),
    "forbidden_count": (0, MAX_FORBIDDEN),
    "perfect_sensors": (0, 1),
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
}
_RELATIVE = (GOAL_STATE, GOAL_RELATIVE_ORBIT)
GOALS = {
    Strategy.COAST: (GOAL_NONE,),
    Strategy.DRIFT: _RELATIVE,
    Strategy.OUT_OF_PLANE: _RELATIVE,
    Strategy.COTANGENTIAL: (GOAL_ORBIT,),
    Strategy.N_IMPULSE: (GOAL_ORBIT,),
    Strategy.OPTIMAL: (*_RELATIVE, GOAL_ORBIT),
}


def field_range(name: str) -> tuple[float, float]:
    """The least and the greatest value of a parameter."""
    return _RANGES.get(name, (-_HUGE if name in _SIGNED else 0.0, _HUGE))


def parameter_fault(parameters: Array) -> str | None:
    """Why the flight code must not run this length-1 PARAMETERS array; None if it may."""
    p = parameters[0]
    for name in PARAMETERS.names or ():
        low, high = field_range(name)
        if not np.all((low <= p[name]) & (p[name] <= high)):
            return f"{name} must be from {low:g} to {high:g}, not {p[name]}"
    if p["goal"] not in GOALS[Strategy(p["strategy"])]:
        return f"goal {p['goal']} does not suit strategy {p['strategy']}"
    if p["horizon_s"] * p["mean_motion_rad_s"] > 2.0 * np.pi * (MAX_HORIZON_ORBITS + 1):
        return f"horizon_s must be at most {MAX_HORIZON_ORBITS} orbits"
    return None
