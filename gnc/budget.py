"""How much computing a tick may do.

Long jobs are spread over ticks by counting work, not time, so that every machine takes the same
steps. One unit of work is about one solution of Kepler's equation. A job is a function that does
one small piece and returns the work that it did.
"""

from gnc.forces import has_forces
from gnc.jit import compiled, inlined
from gnc.model import STRIDE_RAD, ModelParameters

MAX_WORK_PER_TICK = 4000.0
"""What a job in a hurry may take: about half a millisecond of a desktop processor."""

_WORK_PER_SECOND = 30.0
"""A job's usual pace. Ticks take microseconds, and a three-orbit proof under a minute of flight."""


@compiled
def work_per_tick(p: ModelParameters) -> float:
    """A job's usual share. Longer steps get more, so that it ends in the same flight time.

    It is at most half of a hurried job's, since the monitor takes its own share in the same tick.
    """
    return min(_WORK_PER_SECOND * max(1.0, p.step_s), 0.5 * MAX_WORK_PER_TICK)


@compiled
def strides(p: ModelParameters, duration: float) -> float:
    """At least the number of strides in `duration`."""
    return 1.0 + (1.0 + p.e) * duration * p.mean_motion_rad_s / STRIDE_RAD


@inlined
def stride_work(p: ModelParameters) -> float:
    """One Kepler arc for each spacecraft; if perturbed, two each and the kicks between them."""
    if has_forces(p):
        return 11.0
    return 2.0 if p.j2 == 0.0 else 5.0
