"""A coast for the length of the safety horizon. Its plan has no burns, only the proved range."""

from gnc.executive.leg import LegSpec, Report, Turn
from gnc.executive.modes import Mode, Trigger
from gnc.guidance.survey import SURVEY, Survey, SurveyParameters, begin_survey, extend_survey
from gnc.jit import compiled
from gnc.navigation.estimate import Estimate
from gnc.records import GOAL_NONE
from gnc.status import Phase, Status


@compiled
def _enter(
    p: SurveyParameters, survey: Survey, estimate: Estimate, turn: Turn, report: Report
) -> Trigger:
    report.phase, report.plan.arrival_s = Phase.COAST, estimate.pair.t_s + p.horizon_s
    begin_survey(p, survey, report.plan, estimate.pair, False)
    return Trigger.PLAN_DUE


@compiled
def _step(
    p: SurveyParameters, survey: Survey, estimate: Estimate, turn: Turn, report: Report
) -> tuple[Trigger, float]:
    if turn.mode == Mode.PLANNING:
        finished, spent = extend_survey(p, survey, report.plan)
        report.arrival_s = report.wake_s = report.plan.arrival_s
        return Trigger.PLANNED if finished else Trigger.CONTINUE, spent
    if estimate.pair.t_s < report.arrival_s or turn.before_flight:
        return Trigger.WAIT, 1.0
    report.status = Status.OK
    return Trigger.GOAL_MET, 1.0


COAST = LegSpec(name="coast", goals=(GOAL_NONE,), state=SURVEY, enter=_enter, step=_step)
