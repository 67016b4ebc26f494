"""A lower bound on the range if a burn stops at any fraction, and nothing is fired after it.

The paths for a span of fractions lie along a segment, to first order, so one proof covers them all.
Where the rest is not small, the span is halved.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.safety.proof import extend_proof, proof_done
from gnc.safety.vetting import VETTING_WORK, Vetting, VettingParameters, prove_fractions

CUT = np.dtype(
    [
        ("low", "f8"),  # the fractions up to this one are done
        ("width", "f8"),  # of the span that is being proved
        ("proofs", "i8"),
        ("wanted_m", "f8"),  # a span with this bound is not halved
        ("bound_m", "f8"),
    ],
    align=True,
)
Cut = Annotated[Record, CUT]

CUT_PROOFS = 4.0
"""A burn's vetting for all fractions takes about the work of so many proofs of a whole burn."""
_SLACK_M, _SLACK_SHARE = 0.1, 0.01
"""What the curving of the segment may take off a plan's bound before its span is halved."""
_NARROWEST_IN_A_PLAN, _MAX_PROOFS = 1.0 / 1024.0, 120
"""The curving falls with the span squared, here to a millionth, which is enough for km/s. After so
many proofs the rest is taken as one span."""
_NARROWEST_IN_FLIGHT = 0.25
"""A burn is waiting, so its vetting halves only twice. That also spares the early fractions most of
the whole burn's errors."""


@compiled
def _prove_span(p: VettingParameters, cut: Cut, vetting: Vetting) -> None:
    cut.proofs += 1
    cut.width = min(cut.width, 1.0 - cut.low) if cut.proofs < _MAX_PROOFS else 1.0 - cut.low
    prove_fractions(p, vetting, cut.low, cut.low + cut.width, 0.0)


@compiled
def begin_cut(p: VettingParameters, cut: Cut, vetting: Vetting, wanted: float) -> None:
    """Start on the burn that `vetting` holds. Its proof of the whole burn is overwritten."""
    cut.low, cut.width, cut.proofs, cut.wanted_m, cut.bound_m = 0.0, 1.0, 0, wanted, math.inf
    _prove_span(p, cut, vetting)


@compiled
def extend_cut(p: VettingParameters, cut: Cut, vetting: Vetting) -> tuple[bool, float]:
    """Do one piece. Returns whether all fractions are covered, and the work done."""
    proof = vetting.proof
    if not proof_done(proof) and proof.bound_m > 0.0:
        return False, extend_proof(p, proof)
    if vetting.is_exact:
        curved = proof.worst_curving_m > _SLACK_M + _SLACK_SHARE * proof.bound_m
        may_gain = curved and cut.width > _NARROWEST_IN_A_PLAN
    else:
        may_gain = cut.width > _NARROWEST_IN_FLIGHT
    if may_gain and proof.bound_m < min(cut.wanted_m, cut.bound_m) and cut.proofs < _MAX_PROOFS:
        cut.width *= 0.5
    else:
        cut.bound_m = min(cut.bound_m, proof.bound_m)
        cut.low, cut.width = cut.low + cut.width, 2.0 * cut.width
        if cut.low >= 1.0 or cut.bound_m == 0.0:
            return True, 1.0
    _prove_span(p, cut, vetting)
    return False, VETTING_WORK
