"""Two tangential burns to a coplanar orbit, after Quarta and Mengali.

`gnc.planning.far_transfer` solves it, here in mean elements.
"""

import math
from typing import Annotated, Any

from gnc import records
from gnc.budget import MAX_WORK_PER_TICK
from gnc.guidance.goal import mean_states
from gnc.guidance.plan import Plan, Problem
from gnc.guidance.strategy import Arrival, Key, Parameter, StrategySpec, Traits
from gnc.jit import compiled
from gnc.model import ModelParameters
from gnc.planning.far_transfer import plan_far_transfer
from gnc.planning.table import MAIN, TABLE, Table, add_burn, label, next_number
from gnc.records import Upload
from gnc.status import Status
from gnc.trig import TAU
from gnc.vector import load, norm

_Parameters = Annotated[
    ModelParameters,
    ("goal_state", "max_burn_m_s"),
    ("start_rule", "start_anomaly_rad", "own_periapsis"),
]

_START_RULES = {
    "best": records.START_BEST,
    "equal_burns": records.START_EQUAL_BURNS,
    "least_eccentricity": records.START_LEAST_ECCENTRICITY,
}

_LARGEST_ANGLE_RAD = math.radians(36000)
"""As for every angle in a scenario."""
_COPLANAR_RAD, _COPLANAR_PER_J2 = 1e-6, 4.0
"""Before flight, the planes may differ only by rounding and by J2's short-period terms."""
_COPLANAR_IN_FLIGHT_RAD = 0.1
"""By then J2 and navigation errors have tilted them. Trims take that out, so it is not refused."""


@compiled
def _begin(p: _Parameters, table: Table, problem: Problem, plan: Plan) -> tuple[Status, float]:
    r, v, goal_r, goal_v = mean_states(p, problem.start)
    tolerance = _COPLANAR_IN_FLIGHT_RAD
    if problem.before_flight and plan.table.count == 0:
        tolerance = _COPLANAR_RAD + _COPLANAR_PER_J2 * abs(p.j2)
    status = plan_far_transfer(
        table,
        p.mu_m3_s2,
        p.radius_m,
        r,
        v,
        problem.start.t_s,
        goal_r,
        goal_v,
        p.start_rule,
        p.start_anomaly_rad,
        load(p.own_periapsis),
        tolerance,
    )
    plan.arrival_s = problem.earliest_s  # The pipeline moves it to after the last burn.
    for k in range(table.count):
        dv, code = (
            load(table.burns[k].dv_m_s),
            label(MAIN, next_number(plan.table, problem.burns_done), 0),
        )
        add_burn(plan.table, table.burns[k].t_s, dv, code)
        if 0.0 < p.max_burn_m_s < norm(dv):
            status = Status.BURN_TOO_LARGE
    return status, MAX_WORK_PER_TICK


def _fill(p: Upload, guidance: Any) -> None:
    p["start_rule"] = _START_RULES[guidance.start]
    if guidance.start_rad is not None:
        p["start_rule"], p["start_anomaly_rad"] = records.START_GIVEN, guidance.start_rad % TAU


COTANGENTIAL = StrategySpec(
    name="cotangential",
    goals=("orbit",),
    traits=Traits(linear=False),
    work=TABLE,
    begin=_begin,
    keys=(
        Key(
            "start",
            'How "cotangential" chooses where its transfer starts.',
            "best",
            (*_START_RULES,),
        ),
        Key(
            "start_rad",
            'The chaser\'s true anomaly at which "cotangential" starts, in place of `start`.',
            None,
            float,
            -_LARGEST_ANGLE_RAD,
            _LARGEST_ANGLE_RAD,
        ),
    ),
    parameters=(
        Parameter("start_rule", int, 0, max(_START_RULES.values())),
        Parameter("start_anomaly_rad", float, -100.0, 100.0),
    ),
    fill=_fill,
    arrival=Arrival.FREE,
    two_tangential_burns=True,
)
