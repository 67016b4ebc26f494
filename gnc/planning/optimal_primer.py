"""The search of the continuous window for the primer vector's peaks, and the bound it proves.

For any prices λ, no plan that changes C by Δ costs less than λ·Δ / max |p(t)|, where p = Bᵀλ is the
primer. In inertial axes p obeys the equations of relative motion, p̈ = G p, and no eigenvalue of the
gravity gradient G is below −ω² = −μ/r³. Hence |p|¨ ≥ −ω² |p|, and between two samples Δt apart

    |p| ≤ max(|p_a|, |p_b|) / cos(ω Δt / 2),

and if the lesser sample is under cos(ω Δt) times the greater, |p| does not pass the greater at all.
"""

import math

from gnc.jit import compiled
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import primer
from gnc.planning.optimal_work import (
    SOLVER_TOLERANCE,
    Workspace,
    add_candidate,
    burn_column,
    local_rates,
    target_orbit,
)
from gnc.vector import load6, norm

_MIN_STEP = 0.008
"""The search's step in ω Δt near a peak. It leaves the lower bound 8e-6 short of the best."""
_MAX_STEP = 0.2
"""Its step where the primer is short. The allowance for ω's change needs steps to be small."""
_SAMPLES_PER_STEP = 400
"""These take about the cone solver's EFFORT_PER_STEP."""
_GRID_STEP = 0.3
"""The first columns lie this far apart in ω Δt. More make pivots dearer; fewer need more rounds."""
_LONG_ARCS_RAD = 20.0
"""Beyond this much mean anomaly the grid gets coarser, to leave room for the search's columns."""
_MAX_ARC_COLUMNS = 100
"""Bounds the loop over one arc, whose last column is always at its end."""


@compiled
def add_grid(work: Workspace) -> None:
    """Start the cone afresh, with a grid of columns along the arcs."""
    work.cone.count = work.cone.cut_count = 0
    length = 0.0
    for k in range(work.arc_count):
        length += (work.arcs[k].end - work.arcs[k].start) * work.orbit.n
    step = _GRID_STEP * max(1.0, length / _LONG_ARCS_RAD)
    for k in range(work.arc_count):
        arc = work.arcs[k]
        t = arc.start
        for _ in range(_MAX_ARC_COLUMNS):
            if t >= arc.end:
                break
            # Even a short arc takes three steps, so that it has columns between its ends.
            t += min(step / add_candidate(work, t), 0.34 * (arc.end - arc.start))
        add_candidate(work, arc.end)


@compiled
def search_primer(work: Workspace) -> bool:
    """Follow the primer a bounded way along the arcs. True once they are all done.

    Keeps `work.primer_bound` above its length, and adds a column at each peak above 1.
    """
    orbit = target_orbit(work)
    prices = load6(work.cone.prices)
    arc = work.arcs[work.index]
    t = max(work.cursor_s, arc.start)
    anomaly, last = anomaly_at(orbit, t), anomaly_at(orbit, arc.end)
    t_before, before, omega_before, anomaly_step, rising = t, 0.0, 0.0, 0.0, True
    for _ in range(_SAMPLES_PER_STEP):
        work.cone.effort += 170
        xy, z = burn_column(orbit, anomaly, work.end_s - t)
        length = norm(primer(xy, z, prices))
        omega, anomaly_rate = local_rates(orbit, anomaly)
        # Periapsis may lie between the samples, where ω is a little greater than at either.
        angle = max(omega, omega_before) * (1.0 + anomaly_step * anomaly_step) * (t - t_before)
        # The two rules above, with 1 − drop ≤ cos(ω Δt) and 1 − drop / 4 ≤ cos(ω Δt / 2).
        greater, drop = max(length, before), 0.5 * angle * angle
        may_peak = min(length, before) > greater * (1.0 - drop)
        between = greater / (1.0 - 0.25 * drop) if may_peak else greater
        work.primer_bound = max(work.primer_bound, between)
        if rising and before > max(length, 1.0 + SOLVER_TOLERANCE):
            add_candidate(work, t_before)
        if t >= arc.end:
            work.index += 1
            return work.index >= work.arc_count
        # |p| falls from a peak no faster than a cosine, so one of height 1 is two such steps away
        # at least.
        step = min(max(math.sqrt(0.5 * max(1.0 - length, 0.0)), _MIN_STEP), _MAX_STEP)
        # The next call repeats two samples, as it takes three in a row to see a peak.
        work.cursor_s = t_before
        t_before, before, omega_before, rising = t, length, omega, length >= before
        anomaly_step = step * anomaly_rate
        anomaly = min(anomaly + anomaly_step, last)
        t = min(time_at(orbit, anomaly), arc.end) if anomaly < last else arc.end
    return False
