"""Telling the log what it is to judge: the spans of time, a point that is held, and the legs.

The operator's orders are listed there too.
"""

import math

import numpy as np

from sim.execution.leg_log import ARC, LINE, NOTHING, ORBIT, POINT
from sim.execution.orders import ORDERS
from sim.scenario import Scenario
from sim.scenario.legs import leg_number, leg_scenario, own_point, tolerance_of
from sim.setup.goal import is_at_rest
from sim.setup.legs import holds_point
from sim.setup.start import initial_states, period_s, reference_of
from sim.truth.frames import ECI, FRAMES
from sim.truth.sun import fill_sun

_SHAPES = {"hold": POINT, "approach": LINE, "fly_around": ARC, "keep": ORBIT, "coast": NOTHING}
_SAMPLES_PER_ORBIT = 8
"""Of a relative orbit that is kept, besides those at its burns, between which it changes evenly."""


def _set_orders(operator: np.void, scenario: Scenario) -> None:
    operator["due_s"], operator["sending"], operator["count"] = math.inf, -1, len(scenario.commands)
    for order, command in zip(operator["orders"], scenario.commands, strict=False):
        leg = None if command.leg is None else leg_number(scenario, command.leg)
        order["order"], order["leg"], order["t_s"] = ORDERS[command.command], leg or -1, command.t_s
        order["sent_s"] = order["acknowledged_s"] = math.inf
        if not leg:  # The first leg starts at t = 0.
            operator["due_s"] = min(operator["due_s"], command.t_s)


def _set_held_point(log: np.void, scenario: Scenario) -> None:
    goal = scenario.flown_goal
    if goal is None or goal.position_m is None or not goal.hold_orbits or not is_at_rest(scenario):
        return
    log["holds_point"], log["point_frame"] = True, FRAMES.index(goal.frame)
    log["point_m"], log["point_weights"] = goal.position_m, 1.0
    if scenario.strategy.traits.cross_track_only:
        log["point_weights"] = (0, 0, 1) if goal.frame == "rtn" else (0, 1, 0)


def _set_leg(entry: np.void, scenario: Scenario, k: int) -> None:
    leg, point = scenario.legs[k], own_point(scenario.legs[k])
    flown, entry["is_transfer"] = leg_scenario(scenario, leg), leg.goal is not None
    if leg.goal is None:
        entry["shape"] = _SHAPES[leg.kind]
    elif leg.goal.kind in ("safe_orbit", "formation"):
        entry["shape"] = ORBIT
    else:
        entry["shape"] = POINT if holds_point(flown) else NOTHING
    entry["frame"] = FRAMES.index(point.frame if point else leg.frame)
    entry["has_point"], entry["to_m"] = point is not None, point.position_m if point else 0.0
    entry["axis"], entry["angle_rad"] = (
        np.divide(leg.axis, math.hypot(*leg.axis)),
        leg.angle_rad or 0,
    )
    entry["tolerance_m"], entry["slope"] = tolerance_of(leg) or 0.0, math.tan(leg.corridor_rad)
    entry["last_tolerance_m"] = k and (tolerance_of(scenario.legs[k - 1]) or 0.0)
    entry["horizon_s"] = flown.safety.horizon_orbits * period_s(scenario)
    entry["start_s"] = entry["done_s"] = entry["end_s"] = entry["arrival"]["t_s"] = math.inf


def _set_legs(log: np.void, scenario: Scenario) -> None:
    legs, (target, chaser) = log["legs"], initial_states(scenario)
    legs["count"], legs["sample_every_s"] = len(scenario.legs), log["period_s"] / _SAMPLES_PER_ORBIT
    legs["has_end"], legs["end_frame"], legs["end_m"] = True, ECI, (chaser - target)[:3]
    legs["entries"][0]["start"] = 0.0, [*target[:3], *chaser[:3]], [*target[3:], *chaser[3:]]
    for k in range(len(scenario.legs)):
        _set_leg(legs["entries"][k], scenario, k)
    log["standing"] = -1  # No telemetry has that, so the first one begins the first leg.


def set_watch(log: np.void, scenario: Scenario) -> None:
    """From the true scenario: no belief of the flight code's may change what is judged."""
    goal = scenario.flown_goal
    log["horizon_s"] = scenario.safety.horizon_orbits * period_s(scenario)
    log["hold_orbits"] = goal.hold_orbits if goal else 0
    log["period_s"] = math.tau / reference_of(scenario).orbit.n
    _set_orders(log["operator"], scenario)
    if scenario.uses_sun_frame:
        fill_sun(log["legs"]["sun"], scenario)
    _set_held_point(log, scenario)
    if scenario.legs:
        _set_legs(log, scenario)
