"""Proofs for a whole plan: each arc, the coast if each burn is missed, and the final orbit."""

import math

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.matrix import fill
from gnc.model import PAIR, apply_burn, copy_pair
from gnc.safety.proof import begin_proof, extend_proof, proof_done
from gnc.vector import load

SURVEY = np.dtype(
    [
        ("pair", PAIR),  # just before the next burn
        ("next", "i8"),
        ("on_arc", "?"),
        ("final_range_m", "f8"),  # coasting after the last burn
        ("least_range_m", "f8"),  # over all the proofs
    ],
    align=True,
)


@compiled
def _begin_arc(p: Record, survey: Record, proof: Record, table: Record) -> None:
    survey.on_arc = True
    last = survey.next == table.count
    begin_proof(proof, p.horizon_s if last else table.burns[survey.next].t_s - proof.pair.t_s, 0.0)


@compiled
def begin_survey(p: Record, survey: Record, proof: Record, table: Record, origin: Record) -> None:
    copy_pair(proof.pair, origin)
    fill(proof.covariance, 0.0)
    survey.next, survey.least_range_m = 0, math.inf
    _begin_arc(p, survey, proof, table)


@compiled
def extend_survey(p: Record, survey: Record, proof: Record, table: Record) -> tuple[bool, float]:
    """Do one piece. Returns whether the survey is finished, and the work done."""
    if not proof_done(proof):
        return False, extend_proof(p, proof)
    survey.least_range_m = min(survey.least_range_m, proof.bound_m)
    if survey.next == table.count:
        survey.final_range_m = proof.bound_m
        return True, 1.0
    burn = table.burns[survey.next]
    if survey.on_arc:
        survey.on_arc = False
        copy_pair(survey.pair, proof.pair)
        begin_proof(proof, p.horizon_s, 0.0)
    else:
        burn.range_if_missed_m = proof.bound_m
        copy_pair(proof.pair, survey.pair)
        apply_burn(proof.pair, load(burn.dv_m_s))
        survey.next += 1
        _begin_arc(p, survey, proof, table)
    return False, 2.0
