"""N-impulse feedback, after Anderson and Schaub. `gnc.planning.n_impulse` solves one revolution."""

import math
from typing import Annotated, Any

import numpy as np

from gnc.budget import MAX_WORK_PER_TICK
from gnc.guidance.goal import mean_states
from gnc.guidance.long_burns import longest_within
from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import Arrival, Key, Parameter, StrategySpec, Traits
from gnc.jit import compiled
from gnc.jit.aliases import Record, Unused
from gnc.model import body_of, chaser_of, is_perturbed
from gnc.orbit.elements import eccentricity_vector
from gnc.orbit.oblate import mean_axis, point_mass
from gnc.planning.n_impulse import advance_revolution, begin_revolution
from gnc.planning.optimal import OPTIMAL
from gnc.planning.table import MAIN, TABLE, add_burn, label, next_number
from gnc.records import Upload
from gnc.status import Status
from gnc.thrust import ThrustParameters
from gnc.trig import TAU
from gnc.vector import (
    Vec,
    add,
    add_scaled,
    cross,
    dot,
    load,
    load6,
    norm,
    scale,
    split,
    sub,
    triad,
    unit,
)

_Parameters = Annotated[ThrustParameters, "goal_state", "impulses", "revolutions"]

_WORK = np.dtype([("solver", OPTIMAL), ("revolution", TABLE), ("stage", "i8")], align=True)
_Work = Annotated[Record, _WORK]

_FREE, _LIMITED, _FREE_AGAIN = range(3)
"""A revolution is solved with impulses, and then with a limit if those would last too long."""
_LIMITED_IMPULSES = 12
"""Few enough that each leaves time to aim and vet the next."""

_IMPULSES = 3, 360
"""From the fewest that can change five elements, to one for each degree."""
_REVOLUTIONS = 1, 20
"""Each revolution leaves about the square of the last one's relative error, so few are needed."""


@compiled
def _aim(p: _Parameters, problem: Problem, r: Vec, v: Vec) -> tuple[Vec, Vec]:
    """A state on the orbit to aim at from the mean state (`r`, `v`), under perturbations.

    It differs from the present orbit as the goal will differ from it after a revolution's coast.
    So the burns also make up for what J2, drag and sunlight do meanwhile.
    """
    body, mu, goal = body_of(p), p.mu_m3_s2, split(load6(p.goal_state))
    later_r, later_v, goal_r, goal_v = mean_states(p, problem.coasted)
    true_r, true_v = chaser_of(problem.coasted)
    # The size is judged by the energy, which is good to a higher order than the mean state's.
    lower_m = mean_axis(body, goal[0], goal[1]) - mean_axis(body, true_r, true_v)
    shape = sub(eccentricity_vector(mu, goal_r, goal_v), eccentricity_vector(mu, later_r, later_v))
    tilt = sub(unit(cross(goal_r, goal_v)), unit(cross(later_r, later_v)))
    normal, shape = unit(add(unit(cross(r, v)), tilt)), add(eccentricity_vector(mu, r, v), shape)
    shape = add_scaled(shape, -dot(shape, normal), normal)
    latus = (mean_axis(point_mass(mu), r, v) + lower_m) * (1.0 - dot(shape, shape))
    out = triad(normal)[1]
    velocity = scale(math.sqrt(mu / latus), cross(normal, add(out, shape)))
    return scale(latus / (1.0 + dot(shape, out)), out), velocity


@compiled
def _longest_s(p: _Parameters, problem: Problem, impulses: int) -> float:
    """How long a burn may last, if it is to be over before the next of so many, at periapsis."""
    r, v = chaser_of(problem.start)
    momentum, e = norm(cross(r, v)), norm(eccentricity_vector(p.mu_m3_s2, r, v))
    periapsis = momentum * momentum / (p.mu_m3_s2 * (1.0 + e))
    return longest_within(p, TAU / impulses * periapsis * periapsis / momentum)


@compiled
def _pose(p: _Parameters, work: _Work, problem: Problem, stage: int) -> tuple[Status, float]:
    work.stage, impulses, limit = stage, p.impulses, p.max_burn_m_s
    if stage == _LIMITED:
        impulses = min(impulses, _LIMITED_IMPULSES)
        most = p.acceleration_m_s2 * _longest_s(p, problem, impulses)
        limit = min(limit, most) if limit > 0.0 else most
    t, (r, v, goal_r, goal_v) = problem.start.t_s, mean_states(p, problem.start)
    if is_perturbed(p):
        goal_r, goal_v = _aim(p, problem, r, v)
    begin_revolution(work.solver, p.mu_m3_s2, r, v, t, goal_r, goal_v, impulses, limit)
    return Status.WORKING, MAX_WORK_PER_TICK


@compiled
def _begin(p: _Parameters, work: _Work, problem: Problem, plan: Unused) -> tuple[Status, float]:
    return _pose(p, work, problem, _FREE)


@compiled
def _needs_limit(p: _Parameters, work: _Work, problem: Problem) -> bool:
    """The first revolution's long burns are spread over more revolutions, which is cheapest. A
    later one's must stay within it, or the forces would undo them as fast as they are flown."""
    longest = _longest_s(p, problem, min(p.impulses, _LIMITED_IMPULSES))
    is_later = problem.cycles_done + problem.round > 0 and is_perturbed(p)
    largest = 0.0
    for k in range(work.revolution.count):
        largest = max(largest, norm(load(work.revolution.burns[k].dv_m_s)))
    return is_later and 0.0 < p.acceleration_m_s2 * longest < largest


@compiled
def _advance(p: _Parameters, work: _Work, problem: Problem, plan: Plan) -> tuple[Status, float]:
    """Once the revolution is solved, add its burns to those of the revolutions before."""
    status = advance_revolution(work.solver, work.revolution)
    if status == Status.OK and work.stage == _FREE and _needs_limit(p, work, problem):
        return _pose(p, work, problem, _LIMITED)
    if status not in (Status.OK, Status.WORKING) and work.stage == _LIMITED:
        return _pose(p, work, problem, _FREE_AGAIN)
    if status != Status.OK:
        return status, MAX_WORK_PER_TICK
    for k in range(work.revolution.count):
        burn = work.revolution.burns[k]
        code = label(MAIN, next_number(plan.table, problem.burns_done), 0)
        # Only the first revolution is flown as planned. Those after it are a forecast.
        if not add_burn(plan.table, burn.t_s, load(burn.dv_m_s), code) and problem.round == 0:
            return Status.TOO_MANY_BURNS, MAX_WORK_PER_TICK
    end = plan.cycle_end_s = work.solver.end_s
    plan.cycles_left = max(0, p.revolutions - problem.cycles_done - problem.round - 1)
    plan.arrival_s = end + plan.cycles_left * (end - problem.earliest_s)
    return Status.OK, MAX_WORK_PER_TICK


def _fill(p: Upload, guidance: Any) -> None:
    p["impulses"], p["revolutions"] = guidance.impulses, guidance.revolutions


N_IMPULSE = StrategySpec(
    name="n_impulse",
    goals=("orbit",),
    traits=Traits(linear=False, feedback=True),
    work=_WORK,
    begin=_begin,
    advance=_advance,
    keys=(
        Key(
            "impulses", 'Chances to burn in each revolution, for "n_impulse".', 36, int, *_IMPULSES
        ),
        Key("revolutions", 'Revolutions of feedback, for "n_impulse".', 3, int, *_REVOLUTIONS),
    ),
    parameters=(
        Parameter("impulses", int, *_IMPULSES),
        Parameter("revolutions", int, *_REVOLUTIONS),
    ),
    fill=_fill,
    arrival=Arrival.FREE,
    last_burn=lambda guidance: guidance.impulses * guidance.revolutions,
)
