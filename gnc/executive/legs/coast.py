"""A coast. As a mission's first leg, it has a plan with no burns, only the proved range."""

import math
from typing import Annotated

from gnc.executive.leg import LegSpec, Report, Turn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.survey import SURVEY, Survey, SurveyParameters, begin_survey, extend_survey
from gnc.jit import compiled
from gnc.navigation.estimate import Estimate
from gnc.records import GOAL_NONE
from gnc.status import Phase, Status

_Parameters = Annotated[SurveyParameters, "duration_s"]


@compiled
def _enter(
    p: _Parameters, survey: Survey, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    report.phase, report.has_end = Phase.COAST, False
    report.arrival_s = report.plan.arrival_s = estimate.pair.t_s + p.duration_s
    if not turn.before_flight:
        return Trigger.CONTINUE
    begin_survey(p, survey, report.plan, estimate.pair, False)
    return Trigger.PLAN_DUE


@compiled
def _step(
    p: _Parameters, survey: Survey, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.PLANNING:
        finished, spent = extend_survey(p, survey, report.plan)
        return Trigger.PLANNED if finished else Trigger.CONTINUE, spent
    report.at_end = estimate.pair.t_s >= report.arrival_s and not turn.before_flight
    report.wake_s = math.inf if report.at_end else report.arrival_s
    if turn.must_stay or not report.at_end:
        return Trigger.WAIT, 1.0
    report.status = Status.OK
    return Trigger.GOAL_MET, 1.0


COAST = LegSpec(name="coast", goals=(GOAL_NONE,), state=SURVEY, enter=_enter, step=_step)
