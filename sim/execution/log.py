"""What is kept of a run as it flies. Every log has a fixed size."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.vector import dot, load, load6, store, store6
from sim.truth.forces import chaser_mass
from sim.truth.motion import apart, look_ahead, lowest_m2, radian_s
from sim.truth.world import EVENT_KINDS, MAX_MARKS, MAX_PHASES, MAX_SPELLS

_SPELL_GAP_STEPS = 10
"""Events of one kind that are no further apart than this make one spell."""

_LATE_STEPS = 100
"""How long after the fact an arrival may be announced."""


@compiled
def fill_row(w: Record, telemetry: Record, t: float, row: Record) -> None:
    row.t_s, row.mass_kg = t, chaser_mass(w, t)
    store6(row.r, load6(w.r))
    store6(row.v, load6(w.v))
    row.clearance_m, row.phase = telemetry.clearance_m, telemetry.phase
    store(row.error_m, load(w.error_m))
    store(row.sigma_tan_m, load(telemetry.sigma_tan_m))


@compiled
def log_row(w: Record, telemetry: Record, t: float, rows: Array) -> None:
    """Add a row to the trajectory. When it is full, every other row makes way.

    Rows are spaced by angle, not by time, so that a periapsis pass gets its share.
    """
    if len(rows) < 2:
        w.row_s = math.inf
        return
    if w.row_count == len(rows):
        w.row_count = (len(rows) + 1) // 2
        for k in range(1, w.row_count):
            rows[k] = rows[2 * k]
        w.row_spacing_rad *= 2.0
    fill_row(w, telemetry, t, rows[w.row_count])
    w.row_count += 1
    w.row_s = max(w.row_s + w.row_spacing_rad * radian_s(w, lowest_m2(load6(w.r))), t)


@compiled
def log_phase(w: Record, phase: int, t: float) -> None:
    w.phase_count = min(w.phase_count + 1, MAX_PHASES)
    entry = w.phases[w.phase_count - 1]
    entry.t_s, entry.phase = t, phase
    w.phase = phase


@compiled
def log_events(w: Record, events: int, t: float) -> None:
    """Each kind has its own log, so that a chattering one cannot crowd out the rest."""
    for kind in range(EVENT_KINDS):
        if events >> kind & 1:
            count = w.spell_counts[kind]
            spell = w.spells[kind * MAX_SPELLS + max(count - 1, 0)]
            fresh = t - spell.last_s > _SPELL_GAP_STEPS * w.step_s
            if count == 0 or (fresh and count < MAX_SPELLS):
                w.spell_counts[kind] += 1
                spell = w.spells[kind * MAX_SPELLS + count]
                spell.first_s = t
            spell.last_s = t
            spell.count += 1


@inlined
def expect_arrival(w: Record, arrival: float, t: float) -> None:
    """Aim the first mark at the arrival time that the flight code now gives."""
    w.arrival_s = arrival
    if arrival > 0.0 and arrival >= t - _LATE_STEPS * w.step_s:
        w.mark_s, w.mark_count = arrival, 0
    elif w.mark_count == 0:
        w.mark_s = math.inf


@compiled
def log_mark(w: Record, t: float) -> None:
    """Keep both states at `mark_s`, which is near the world's time `t`, and set the next mark."""
    r, v = look_ahead(w, t, w.mark_s - t)
    mark = w.marks[min(w.mark_count, MAX_MARKS - 1)]
    mark.t_s = w.mark_s
    store6(mark.r, r)
    store6(mark.v, v)
    if w.mark_count == 0:
        if w.least_m2 < w.earlier_least_m2:
            w.earlier_least_m2, w.earlier_least_s = w.least_m2, w.least_s
        w.least_m2 = w.greatest_m2 = dot(apart(r), apart(r))
        w.least_s = w.mark_s
    w.mark_count += 1
    more = w.mark_count <= w.hold_orbits
    w.mark_s = w.marks[0].t_s + w.mark_count * w.period_s if more else math.inf
