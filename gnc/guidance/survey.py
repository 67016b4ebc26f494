"""Proofs for a whole plan: each arc, the coast if a burn is missed or cut, and the final orbit."""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.plan import Plan
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.model import Pair, copy_pair
from gnc.navigation.estimate import ERRORS
from gnc.records import CUTS_IGNORED, CUTS_REQUIRED, GUARD_ARRIVAL, GUARD_START, GUARD_THROUGHOUT
from gnc.safety.cut import CUT, begin_cut, extend_cut
from gnc.safety.errors import set_scaled
from gnc.safety.proof import begin_proof, extend_proof, proof_done, reaction_s
from gnc.safety.vetting import (
    VETTING,
    VETTING_WORK,
    VettingParameters,
    forget_errors,
    prove_fractions,
    set_burn,
)
from gnc.thrust import ThrustParameters, apply_burn, burn_duration
from gnc.vector import load, norm

SurveyParameters = Annotated[VettingParameters, ThrustParameters, "cut_burns"]

_ARC, _IF_MISSED, _IF_CUT, _WITH_ERRORS = range(4)
"""What is being proved: the way to the next burn, a coast in its place, or the coast after it."""

_LATER_SIGMA_SHARE = 0.3
"""By a later burn the chaser is nearer and has measured for longer."""

SURVEY = np.dtype(
    [
        ("stage", "i8"),
        ("next", "i8"),  # the burn that comes next
        ("with_errors", "?"),  # each burn is also proved as its veto will prove it
        ("covariance", "f8", (ERRORS, ERRORS)),  # navigation's, for that; zero if not to count
        ("guarding", "i8"),  # GUARD_*: the coasts for which an escape burn answers
        ("vetting", VETTING),  # its origin is just before that burn
        ("cut", CUT),
    ],
    align=True,
)
Survey = Annotated[Record, SURVEY]


@compiled
def _is_guarded(survey: Survey, plan: Plan, flown: int) -> bool:
    """Whether the coast after so many burns need only leave the time to escape."""
    at_start = GUARD_START if flown == 0 else 0
    at_end = GUARD_ARRIVAL if flown == plan.table.count else 0
    return survey.guarding & (GUARD_THROUGHOUT | at_start | at_end) != 0


@compiled
def _begin_arc(p: SurveyParameters, survey: Survey, plan: Plan) -> None:
    proof, table = survey.vetting.proof, plan.table
    survey.stage = _ARC
    forget_errors(p, survey.vetting)
    last = survey.next == table.count
    duration = p.horizon_s if last else table.burns[survey.next].t_s - proof.pair.t_s
    if last and _is_guarded(survey, plan, table.count):
        duration = max(0.0, plan.arrival_s - proof.pair.t_s) + reaction_s(p)
    begin_proof(p, proof, duration, 0.0)


@compiled
def begin_survey(
    p: SurveyParameters, survey: Survey, plan: Plan, origin: Pair, with_errors: bool
) -> None:
    """The ranges have no uncertainty taken off, but for `vetted_range_m`, if that is asked for."""
    survey.with_errors, plan.vetted_range_m = with_errors, math.inf
    copy_pair(survey.vetting.proof.pair, origin)
    survey.next, plan.least_range_m, plan.hits_body = 0, math.inf, False
    _begin_arc(p, survey, plan)


@compiled
def _fly_burn(p: SurveyParameters, survey: Survey, plan: Plan) -> None:
    vetting, dv = survey.vetting, load(plan.table.burns[survey.next].dv_m_s)
    set_burn(p, vetting, dv, burn_duration(p, norm(dv), vetting.origin.spent_m_s), True)
    plan.least_range_m = min(plan.least_range_m, vetting.during_m)
    copy_pair(vetting.proof.pair, vetting.origin)
    apply_burn(p, vetting.proof.pair, dv)
    survey.next += 1
    _begin_arc(p, survey, plan)


@compiled
def _vet_burn(p: SurveyParameters, survey: Survey, plan: Plan) -> None:
    """The thrusters' errors are known, and navigation's are forecast from what they are now."""
    if not survey.with_errors:
        _fly_burn(p, survey, plan)
        return
    survey.stage, vetting, dv = (
        _WITH_ERRORS,
        survey.vetting,
        load(plan.table.burns[survey.next].dv_m_s),
    )
    set_burn(p, vetting, dv, burn_duration(p, norm(dv), vetting.origin.spent_m_s), False)
    share = 1.0 if survey.next == 0 else _LATER_SIGMA_SHARE
    set_scaled(vetting.covariance, share * share, survey.covariance)
    prove_fractions(p, vetting, 1.0, 1.0, 0.0)
    if _is_guarded(survey, plan, survey.next + 1):
        vetting.proof.end_s -= p.horizon_s - reaction_s(p)


@compiled
def extend_survey(p: SurveyParameters, survey: Survey, plan: Plan) -> tuple[bool, float]:
    """Do one piece. Returns whether the plan has all its ranges, and the work done."""
    vetting, proof = survey.vetting, survey.vetting.proof
    if survey.stage == _IF_CUT:
        finished, spent = extend_cut(p, survey.cut, vetting)
        if finished:
            bound = min(survey.cut.bound_m, plan.table.burns[survey.next].range_if_missed_m)
            plan.ranges_if_cut_m[survey.next] = bound
            if p.cut_burns == CUTS_REQUIRED:
                plan.least_range_m = min(plan.least_range_m, bound)
            _vet_burn(p, survey, plan)
        return False, spent
    if not proof_done(proof):
        return False, extend_proof(p, proof)
    if survey.stage == _WITH_ERRORS:
        plan.vetted_range_m = min(plan.vetted_range_m, proof.bound_m)
        _fly_burn(p, survey, plan)
        return False, VETTING_WORK
    plan.least_range_m = min(plan.least_range_m, proof.bound_m)
    if survey.next == plan.table.count:
        plan.final_range_m = proof.bound_m
        return True, 1.0
    burn = plan.table.burns[survey.next]
    if survey.stage == _ARC:
        survey.stage = _IF_MISSED
        forget_errors(p, vetting)
        plan.hits_body |= proof.hits_body
        copy_pair(vetting.origin, proof.pair)
        is_guarded = _is_guarded(survey, plan, survey.next)
        begin_proof(p, proof, reaction_s(p) if is_guarded else p.horizon_s, 0.0)
        return False, 2.0
    burn.range_if_missed_m = proof.bound_m
    if p.cut_burns == CUTS_IGNORED:
        _vet_burn(p, survey, plan)
    else:
        survey.stage, dv = _IF_CUT, load(burn.dv_m_s)
        set_burn(p, vetting, dv, burn_duration(p, norm(dv), vetting.origin.spent_m_s), True)
        begin_cut(p, survey.cut, vetting, burn.range_if_missed_m)
    return False, VETTING_WORK
