"""Whether the goal has been met, as far as the estimate can tell. The truth judges for itself."""

import math
from typing import Annotated

from gnc.axes import inertial_from
from gnc.guidance.goal import GoalParameters, goal_error
from gnc.jit import compiled
from gnc.model import Pair, copy_pair, step_to, stride, target_of
from gnc.navigation.estimate import Estimate, own_sigma_m_s, speed_sigma_m_s
from gnc.orbit.frames import TAN, local_from_eci
from gnc.records import GOAL_ORBIT, GOAL_STATE
from gnc.status import Status
from gnc.vector import ZERO, Six, add, dot6, join, load, load6, norm, scale, split

ArrivalParameters = Annotated[GoalParameters, "tolerance_m", "tolerance_m_s"]

DOUBT_SIGMAS = 2.0
"""An error counts only if it is over its tolerance by more than navigation could explain."""
_MAX_STRIDES = 256
"""Bounds the way back to an arrival that passed during a gap, at eight orbits."""


@compiled
def _miss(
    p: ArrivalParameters, estimate: Estimate, error: Six, cross_track: bool
) -> tuple[float, float, float]:
    """The errors in position and in velocity, and the sigma of the first."""
    position, rate = split(error)
    miss, speed, sigma = norm(position), norm(rate), norm(load(estimate.sigma_tan_m))
    if cross_track:
        miss, speed, sigma = abs(position[1]), abs(rate[1]), estimate.sigma_tan_m[1]
    if p.goal == GOAL_ORBIT:  # An error δv changes the orbit by about 2 δv / n.
        miss, speed = math.sqrt(dot6(error, error)), 0.0
        sigma = 2.0 * own_sigma_m_s(estimate) / p.mean_motion_rad_s
    return miss, speed * p.mean_motion_rad_s, sigma


@compiled
def is_worth_retrying(
    p: ArrivalParameters, estimate: Estimate, error: Six, cross_track: bool
) -> bool:
    """Whether the goal was more likely missed than met, with navigation good enough to meet it."""
    miss, speed, sigma = _miss(p, estimate, error, cross_track)
    is_missed = miss > p.tolerance_m or speed > p.tolerance_m_s > 0.0
    return is_missed and sigma < p.tolerance_m and not estimate.lost


@compiled
def judge_arrival(
    p: ArrivalParameters, estimate: Estimate, error: Six, cross_track: bool, with_rate: bool
) -> int:
    """A `Status` for this error from the goal."""
    miss, speed, sigma = _miss(p, estimate, error, cross_track)
    if p.tolerance_m == 0.0:
        return Status.OK.value
    if estimate.lost:
        return Status.ARRIVAL_UNCONFIRMED.value
    allowed = p.tolerance_m_s + DOUBT_SIGMAS * speed_sigma_m_s(estimate)
    too_fast = with_rate and p.tolerance_m_s > 0.0 and speed > allowed
    if too_fast or not miss <= p.tolerance_m + DOUBT_SIGMAS * sigma:
        return Status.GOAL_MISSED.value
    return Status.OK.value if sigma <= p.tolerance_m else Status.ARRIVAL_UNCONFIRMED.value


@compiled
def arrival_error(
    p: ArrivalParameters,
    estimate: Estimate,
    scratch: Pair,
    due: float,
    held_s: float,
    last_burn_s: tuple[float, float],
) -> Six:
    """That of the arrival at `due`, or of the end of an orbit that was held, just past.

    A state is met only when the last burn, from and to these times, is over. It moves on at its own
    velocity through a burn that is under way, but not to wait for one that begins late.
    """
    aim = max(due, last_burn_s[1]) if p.goal == GOAL_STATE else due
    moved_s = aim - due if last_burn_s[0] <= due else 0.0
    copy_pair(scratch, estimate.pair)
    for _ in range(0 if p.goal == GOAL_ORBIT else _MAX_STRIDES):
        if scratch.t_s > aim:
            step_to(p, scratch, max(aim, scratch.t_s - stride(p, scratch)[0]))
    (position, rate), (r, v) = split(goal_error(p, scratch, held_s)), target_of(scratch)
    if moved_s > 0.0:
        way = scale(moved_s, split(load6(p.goal_state))[1])
        way = inertial_from(p, p.goal_frame, scratch.t_s, (r, v), (way, ZERO))[0]
        position = add(position, local_from_eci(TAN, p.mu_m3_s2, r, v, way, ZERO)[0])
    return join(position, rate)


@compiled
def is_at_rest(p: ArrivalParameters) -> bool:
    """Whether the goal is a point that would not move by its tolerance in a radian of the orbit."""
    speed = norm(split(load6(p.goal_state))[1])
    return p.goal == GOAL_STATE and speed < p.tolerance_m * p.mean_motion_rad_s


@compiled
def judge_hold(p: ArrivalParameters, estimate: Estimate, cross_track: bool) -> int:
    """A `Status` for the present moment of holding a point at rest."""
    return judge_arrival(p, estimate, goal_error(p, estimate.pair, 0.0), cross_track, False)
