"""What the upload says of a leg, beyond what it would of a scenario with the leg's goal."""

import math

import numpy as np

from gnc import records
from gnc.guidance.strategy import Arrival
from gnc.records import Upload
from gnc.relative.linear import delta_a
from sim.scenario import Scenario
from sim.scenario.legs import awaits_go, kept_delta_a_m, leg_scenario, tolerance_of
from sim.scenario.mission import LEG_KINDS, Leg
from sim.setup.goal import is_at_rest
from sim.setup.start import FRAMES, Reference, c_of, chaser_start, period_s

_ORBIT_GOAL_ORBITS = 2.0
"""The time for an "orbit" goal that is given none. It passes every place on the orbit twice."""
_DEAD_BAND_SHARE = 0.1
"""Of the tolerance of a path that follows a transfer, which must hand over well inside it."""


def holds_point(scenario: Scenario) -> bool:
    """Whether a transfer that goes on after arriving does so as a hold."""
    return is_at_rest(scenario) and not scenario.strategy.traits.cross_track_only


def guarding_of(scenario: Scenario) -> int:
    """For a scenario with one goal, or one leg as such."""
    if scenario.safety.mode is not None:
        return records.GUARD_THROUGHOUT if scenario.safety.mode == "escape" else 0
    return records.GUARD_HOLD if holds_point(scenario) else 0


def _ends_guarded(scenario: Scenario, k: int) -> bool:
    leg = scenario.legs[k]
    guarding = guarding_of(leg_scenario(scenario, leg))
    goes_on = awaits_go(scenario, k) or (leg.goal is not None and leg.goal.hold_orbits > 0)
    return guarding == records.GUARD_THROUGHOUT or (guarding == records.GUARD_HOLD and goes_on)


def _guarding(scenario: Scenario, k: int) -> int:
    """A transfer from or to a place that is guarded need not make that place's coast safe."""
    flown = leg_scenario(scenario, scenario.legs[k])
    guarding = guarding_of(flown)
    if flown.flown_goal is None or flown.safety.mode is not None or flown.safety.cut_burns:
        return guarding
    after = [leg_scenario(scenario, leg) for leg in scenario.legs[k + 1 : k + 2]]
    if _ends_guarded(scenario, k) or any(other.safety.mode == "escape" for other in after):
        guarding |= records.GUARD_ARRIVAL
    return guarding | (records.GUARD_START if k and _ends_guarded(scenario, k - 1) else 0)


def _fill_timing(p: Upload, scenario: Scenario, leg: Leg) -> None:
    anomaly = leg.goal.true_anomaly_rad if leg.goal else leg.true_anomaly_rad
    is_phased = leg_scenario(scenario, leg).strategy.arrival is Arrival.PHASED
    revolution = leg.goal.revolution if leg.goal and not is_phased else None
    p["duration_s"], p["first_burn_s"] = leg.duration_s or 0.0, scenario.guidance.first_burn_s
    if leg.guidance and leg.guidance.first_burn_s is not None:
        p["delay_s"], p["first_burn_s"] = leg.guidance.first_burn_s, 0.0
    if anomaly is not None or revolution is not None:
        passages, p["goal_anomaly_rad"] = divmod(anomaly or 0.0, math.tau)
        p["goal_passage"] = 0 if revolution is None else 1 + revolution + max(0, passages)
    elif leg.duration_s is None and leg.kind in ("transfer", "coast"):
        # A coast that only waits for a go lasts a step at least.
        p["duration_s"] = _ORBIT_GOAL_ORBITS * period_s(scenario) if leg.goal else p["step_s"]


def _fill_place(p: Upload, leg: Leg) -> None:
    goal = leg.goal
    if goal is not None and goal.point_m is not None:
        p["goal_state"] = *goal.point_m, goal.delta_a_m, goal.amplitude_ratio, goal.phase_rad
    if goal is not None:
        p["has_point"] = goal.point_m is not None or goal.position_m is not None
        return
    p["tolerance_m"], p["goal_frame"] = leg.tolerance_m, FRAMES[leg.frame]
    p["has_point"], p["goal_state"][:3] = leg.position_m is not None, leg.position_m or 0.0
    p["speed_m_s"], p["corridor_slope"] = leg.speed_m_s or 0.0, math.tan(leg.corridor_rad)
    p["axis"], p["angle_rad"] = np.divide(leg.axis, math.hypot(*leg.axis)), leg.angle_rad or 0.0


def fill_leg(p: Upload, scenario: Scenario, k: int, reference: Reference) -> None:
    """`p` holds the goal, guidance and safety of leg `k` already."""
    leg, after = scenario.legs[k], scenario.legs[k + 1 : k + 2]
    p["leg_kind"], p["awaits_go"] = LEG_KINDS.index(leg.kind), awaits_go(scenario, k)
    p["guarding"] = _guarding(scenario, k)
    _fill_timing(p, scenario, leg)
    _fill_place(p, leg)
    p["last_tolerance_m"] = k and (tolerance_of(scenario.legs[k - 1]) or 0.0)
    if after and after[0].kind in ("hold", "fly_around"):
        p["next_tolerance_m"] = after[0].tolerance_m
    if leg.goal and leg_scenario(scenario, leg).guidance.dead_band_m is None:
        tightest = min(leg.goal.tolerance_m, p["next_tolerance_m"] or math.inf)
        if leg.goal.kind != "orbit":
            p["dead_band_m"] = min(p["dead_band_m"], _DEAD_BAND_SHARE * tightest)
    if leg.kind in ("transfer", "keep"):
        c = c_of(reference, chaser_start(scenario, reference))
        p["kept_delta_a_m"] = kept_delta_a_m(scenario, k, delta_a(reference.orbit.e, c))
        p["kept_turn_rad_s"] = reference.apse_rate if scenario.keeps_by_node else 0.0
