"""Proofs for a whole plan: each arc, the coast if each burn is missed, and the final orbit."""

import math
from typing import Annotated

import numpy as np

from gnc.guidance.plan import Plan
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import fill
from gnc.model import PAIR, Pair, apply_burn, copy_pair
from gnc.safety.proof import PROOF, ProofParameters, begin_proof, extend_proof, proof_done
from gnc.vector import load

SURVEY = np.dtype(
    [
        ("proof", PROOF),
        ("next", "i8"),  # the burn that comes next
        ("pair", PAIR),  # just before that burn
        ("on_arc", "?"),  # the proof leads up to it; otherwise it is the coast if it is missed
    ],
    align=True,
)
Survey = Annotated[Record, SURVEY]


@compiled
def _begin_arc(p: ProofParameters, survey: Survey, plan: Plan) -> None:
    proof, table = survey.proof, plan.table
    survey.on_arc = True
    last = survey.next == table.count
    begin_proof(proof, p.horizon_s if last else table.burns[survey.next].t_s - proof.pair.t_s, 0.0)


@compiled
def begin_survey(p: ProofParameters, survey: Survey, plan: Plan, origin: Pair) -> None:
    """The survey takes no uncertainty off: each burn's vetting does, when its time has come."""
    copy_pair(survey.proof.pair, origin)
    fill(survey.proof.covariance, 0.0)
    survey.next, plan.least_range_m = 0, math.inf
    _begin_arc(p, survey, plan)


@compiled
def extend_survey(p: ProofParameters, survey: Survey, plan: Plan) -> tuple[bool, float]:
    """Do one piece. Returns whether the plan has all its ranges, and the work done."""
    proof = survey.proof
    if not proof_done(proof):
        return False, extend_proof(p, proof)
    plan.least_range_m = min(plan.least_range_m, proof.bound_m)
    if survey.next == plan.table.count:
        plan.final_range_m = proof.bound_m
        return True, 1.0
    burn = plan.table.burns[survey.next]
    if survey.on_arc:
        survey.on_arc = False
        copy_pair(survey.pair, proof.pair)
        begin_proof(proof, p.horizon_s, 0.0)
    else:
        burn.range_if_missed_m = proof.bound_m
        copy_pair(proof.pair, survey.pair)
        apply_burn(proof.pair, load(burn.dv_m_s))
        survey.next += 1
        _begin_arc(p, survey, plan)
    return False, 2.0
