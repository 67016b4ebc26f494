"""The search of the continuous window for the primer vector's peaks, and the bound it proves.

For any prices λ, no plan that changes C by Δ costs less than λ·Δ / max |p(t)|, where p = Bᵀλ is the
primer. In inertial axes p obeys the equations of relative motion, p̈ = G p, and no eigenvalue of the
gravity gradient G is below −ω² = −μ/r³. Hence |p|¨ ≥ −ω² |p|, and between two samples Δt apart

    |p| ≤ max(|p_a|, |p_b|) / cos(ω Δt / 2),

and if the lesser sample is under cos(ω Δt) times the greater, |p| does not pass the greater at all.
"""

import math

from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.orbit.kepler import anomaly_at, time_at
from gnc.planning.cone import primer
from gnc.planning.optimal_work import burn_column, offer, orbit_of, pace
from gnc.vector import load6, norm

_FINEST, _COARSEST = 0.008, 0.2
"""The range of ω Δt. The finest step leaves the bound 8e-6 short of the best."""
_SAMPLES = 400
_GRID = 0.3
"""The first columns lie about this far apart in ω Δt."""


@compiled
def offer_grid(work: Record) -> None:
    """Start the cone afresh, with columns spread along the arcs."""
    work.cone.count = work.cone.cut_count = 0
    length = 0.0
    for k in range(work.arc_count):
        length += (work.arcs[k].end - work.arcs[k].start) * work.orbit[2]
    step = _GRID * max(1.0, length / 20.0)  # Leaves room for the columns that the search adds.
    for k in range(work.arc_count):
        arc = work.arcs[k]
        t = arc.start
        for _ in range(100):
            if t >= arc.end:
                break
            t += min(step / offer(work, t), 0.34 * (arc.end - arc.start))
        offer(work, arc.end)


@compiled
def search_primer(work: Record) -> bool:
    """Follow the primer a bounded way along the arcs. True once they are all done.

    Raises `work.peak` to a proven bound on its length, and offers a column at each peak above 1.
    """
    orbit = orbit_of(work)
    prices = load6(work.cone.prices)
    arc = work.arcs[work.index]
    t = max(work.cursor_s, arc.start)
    anomaly, last = anomaly_at(orbit, t), anomaly_at(orbit, arc.end)
    t_before, before, omega_before, stride, rising = t, 0.0, 0.0, 0.0, True
    for _ in range(_SAMPLES):
        work.cone.effort += 170
        xy, z = burn_column(orbit, anomaly, work.end_s - t)
        length = norm(primer(xy, z, prices))
        omega, turn = pace(orbit, anomaly)
        # Periapsis may lie between the samples, where ω is a little greater than at either.
        angle = max(omega, omega_before) * (1.0 + stride * stride) * (t - t_before)
        top, sag = max(length, before), 0.5 * angle * angle  # 1 − sag ≤ cos(ω Δt)
        level = min(length, before) > top * (1.0 - sag)
        work.peak = max(work.peak, top / (1.0 - 0.25 * sag) if level else top)
        if rising and before > max(length, 1.000001):
            offer(work, t_before)
        if t >= arc.end:
            work.index += 1
            return work.index >= work.arc_count
        # No peak of height 1 is nearer than twice this step.
        step = min(max(math.sqrt(0.5 * max(1.0 - length, 0.0)), _FINEST), _COARSEST)
        work.cursor_s = t_before  # Going on from the last sample but one loses no peak.
        t_before, before, omega_before, rising = t, length, omega, length >= before
        stride = step * turn
        anomaly = min(anomaly + stride, last)
        t = min(time_at(orbit, anomaly), arc.end) if anomaly < last else arc.end
    return False
