"""The strategies. Add a new one at the end: its place here is its number on the wire."""

from gnc.guidance.strategies.coast import COAST
from gnc.guidance.strategies.cotangential import COTANGENTIAL
from gnc.guidance.strategies.drift import DRIFT
from gnc.guidance.strategies.law import LAW
from gnc.guidance.strategies.n_impulse import N_IMPULSE
from gnc.guidance.strategies.optimal import OPTIMAL
from gnc.guidance.strategies.out_of_plane import OUT_OF_PLANE

STRATEGIES = [COAST, DRIFT, OUT_OF_PLANE, COTANGENTIAL, N_IMPULSE, OPTIMAL, LAW]

DEFAULT_STRATEGY = DRIFT
FALLBACK_STRATEGY = OPTIMAL
"""It can start from anywhere near the target, keep out of the sphere and keep its burns short."""
