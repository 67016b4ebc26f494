"""Putting a leg's parameters in place as it begins, with its times counted from then."""

import math
from typing import Annotated

import numpy as np

from gnc.axes import inertial_from
from gnc.guidance.goal import GoalParameters
from gnc.jit import compiled, copy_fields
from gnc.jit.aliases import Record
from gnc.model import Pair, orbit_in_step, orbit_of, precessed
from gnc.orbit.elements import state_on_axes
from gnc.orbit.frames import TAN, local_from_eci
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.safe_orbit import safe_orbit
from gnc.records import GOAL_RELATIVE_ORBIT, GOAL_STATE, LEG, LEG_COAST
from gnc.relative.linear import c_from_tan
from gnc.trig import TAU
from gnc.vector import cross, load, load6, split, store6

Settings = Annotated[GoalParameters, LEG]
"""The parameters that a leg sets. Only this file and the mission write them."""

_ROUNDING_RAD = 1e-9
"""A leg that starts at its goal's anomaly, or at periapsis, is past it whatever rounding does."""


@compiled
def aim_at_goal(p: Settings) -> bool:
    """Find the goal's C elements where they depend on its time. False if it has none then."""
    orbit, anomaly, (position, rest) = orbit_of(p), p.goal_anomaly_rad, split(load6(p.goal_state))
    if p.goal == GOAL_RELATIVE_ORBIT and p.has_point:
        exists, c = safe_orbit(p.e, anomaly, position, rest[0], rest[1], rest[2])
        store6(p.goal_c_m, c)
        return exists
    if p.goal == GOAL_STATE:
        t = time_at(orbit, anomaly)
        periapsis, normal = precessed(p, load(p.periapsis), t), precessed(p, load(p.normal), t)
        axes = periapsis, cross(normal, periapsis), normal
        r, v = state_on_axes(p.mu_m3_s2, p.a_m, p.e, axes, anomaly)
        dr, dv = inertial_from(p, p.goal_frame, t, (r, v), (position, rest))
        position, rate = local_from_eci(TAN, p.mu_m3_s2, r, v, dr, dv)
        store6(p.goal_c_m, c_from_tan(orbit, anomaly, position, rate))
    return True


@compiled
def _unwrapped_anomaly(p: Settings, t: float) -> float:
    """On the revolution that the leg names, or the first one after that on which it is to come."""
    passed = max(0.0, np.floor((anomaly_at(orbit_of(p), t) + _ROUNDING_RAD) / TAU))
    anomaly = p.goal_anomaly_rad + TAU * (passed + max(0, p.goal_passage - 1))
    soonest = anomaly_at(orbit_of(p), t if p.leg_kind == LEG_COAST else max(t, p.first_burn_s))
    return anomaly + TAU * max(0.0, np.floor((soonest + _ROUNDING_RAD - anomaly) / TAU) + 1.0)


@compiled
def load_leg(p: Settings, leg: Annotated[Record, LEG], now: Pair) -> bool:
    """False if the leg's goal does not exist at its time."""
    copy_fields(p, leg)
    t = now.t_s
    p.first_burn_s = max(p.first_burn_s, t + p.delay_s)
    # The revolution is counted on the clock by which the last leg ended.
    p.goal_anomaly_rad, orbit = _unwrapped_anomaly(p, t), orbit_in_step(p, now)
    if t > 0.0 and math.isfinite(orbit.m0):
        p.mean_anomaly_rad = orbit.m0
    if p.duration_s > 0.0:
        p.goal_anomaly_rad = anomaly_at(orbit_of(p), t + p.duration_s)
    elif p.leg_kind == LEG_COAST:
        p.duration_s = time_at(orbit_of(p), p.goal_anomaly_rad) - t
    return aim_at_goal(p)
