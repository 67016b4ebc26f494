"""The log of a run: what the truth did and what the flight code said. Scoring reads only this.

Every part of it has a fixed size, so that the compiled loop can keep it.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Array, Record
from gnc.records import COMMAND, TELEMETRY
from gnc.status import Event, Phase
from gnc.vector import dot, load, load6, store, store6, sub
from sim.execution.claims import CLAIMS
from sim.execution.leg_log import LEG_LOG, MARK, place_in, set_mark
from sim.execution.orders import OPERATOR
from sim.truth.motion import apart, look_ahead, lowest_m2, radian_s
from sim.truth.thrusters import FIRING, chaser_mass
from sim.truth.world import World

Telemetry = Annotated[Record, TELEMETRY]

MAX_PENDING = 64
"""Commands and burns that the log holds until Python takes them. Few runs fill that even once."""
_MAX_MARKS = 1001
"""The arrival, and the most orbits that a scenario can hold."""
MAX_PHASES = 1024
"""Room for 64 legs, of which each has up to a dozen."""
MAX_STRETCHES = 256
"""Changes between passive safety and an escape. A leg makes three at most."""
MAX_SPELLS = 64
"""Of each kind of event. A real run has a few of these, and of phases; a chattering one is cut."""
_EVENT_KINDS = max(Event).bit_length()

_FIRST_ROW_SPACING_RAD = 0.004
"""The truth's longest substep, so rows begin as dense as there are states to show."""
_SPELL_GAP_STEPS = 10
"""Events of one kind that are no further apart than this make one spell."""
_LATE_STEPS = 100
"""How long after the fact an arrival may be announced, as when a link has lost the answers."""

FLYING, FINISHED, OUT_OF_STEPS, TARGET_DOWN, CHASER_DOWN, NO_GO = range(6)
"""Whether and why the run is over."""

ROW = np.dtype(
    [
        ("t_s", "f8"),
        ("r", "f8", 6),
        ("v", "f8", 6),
        ("mass_kg", "f8"),
        # From the latest tick's telemetry.
        ("clearance_m", "f8"),
        ("error_m", "f8", 3),  # the estimated relative position less the true one
        ("sigma_tan_m", "f4", 3),
        ("phase", "i4"),
        ("escape_clearance_m", "f8"),  # NaN while safety is passive
        # A mission's.
        ("leg", "i8"),
        ("leg_error_m", "f8"),
        ("leg_limit_m", "f8"),
    ],
    align=True,
)
"""One row of the trajectory."""

BURN = np.dtype([("firing", FIRING), ("before", ROW), ("after", ROW)], align=True)

_RANGES = np.dtype([("least_m2", "f8"), ("least_s", "f8"), ("greatest_m2", "f8")], align=True)
_PHASE = np.dtype([("t_s", "f8"), ("phase", "i8")], align=True)
_SPELL = np.dtype([("first_s", "f8"), ("last_s", "f8"), ("count", "i8")], align=True)

LOG = np.dtype(
    [
        # How long the run goes on.
        ("ending", "i8"),
        ("max_steps", "i8"),
        ("horizon_s", "f8"),  # is flown after an abort or a failure, to see what comes of it
        # What the flight code has said.
        ("phase", "i8"),
        ("arrival_s", "f8"),
        ("declared", "i8"),  # whether it has reported arrival
        ("avoided_s", "f8"),  # when it first sought an avoidance burn
        ("aborted_s", "f8"),
        ("abort_status", "i8"),
        ("error_m", "f8", 3),
        ("clearance_m", "f8"),  # the latest for a coast with no burn in hand
        ("stated_m", "f8"),  # the clearance that applies now; zero if none does
        ("claims", CLAIMS),
        ("standing", "i8"),  # the telemetry's word above the events
        ("escape_m", "f8"),  # the clearance that is stated for an escape; NaN if none is needed
        ("idle_s", "f8"),  # since when it has waited for a go that is not to come
        ("stretch_count", "i8"),
        ("stretches_s", "f8", MAX_STRETCHES),  # when it began and ceased to rest on an escape
        # Squared ranges: since the first mark if there is one, and before that.
        ("ranges", _RANGES),
        ("earlier_ranges", _RANGES),
        # Marks are the true states at the time of arrival, and after each orbit that is held.
        ("period_s", "f8"),
        ("hold_orbits", "i8"),
        ("mark_s", "f8"),  # the next one
        ("mark_count", "i8"),
        ("settled", MARK),  # the end of a burn of the transfer that came after the first mark
        ("settling_s", "f8"),  # that burn's start; infinite if there is none
        # A goal's point that is to be held at rest.
        ("holds_point", "?"),
        ("point_frame", "i8"),
        ("point_m", "f8", 3),
        ("point_weights", "f8", 3),  # zero for an axis that does not count
        ("farthest", MARK),  # from it
        ("farthest_m2", "f8"),
        # The trajectory's rows are an array of their own, since its length is the caller's choice.
        ("row_count", "i8"),
        ("row_s", "f8"),  # the next one
        ("row_spacing_rad", "f8"),
        ("command_count", "i8"),
        ("burn_count", "i8"),
        ("phase_count", "i8"),
        ("spell_counts", "i8", _EVENT_KINDS),
        ("burn", BURN),  # the one that is under way
        ("commands", COMMAND, MAX_PENDING),
        ("burns", BURN, MAX_PENDING),
        ("marks", MARK, _MAX_MARKS),
        ("phases", _PHASE, MAX_PHASES),
        ("spells", _SPELL, _EVENT_KINDS * MAX_SPELLS),
        ("operator", OPERATOR),
        ("legs", LEG_LOG),
    ],
    align=True,
)
Log = Annotated[Record, LOG]


PHASE_NAMES = np.array([*(phase.name for phase in Phase), "UNKNOWN"])
"""By number. The last is for any other that a flight computer may send."""


def phase_name(number: int) -> str:
    return str(PHASE_NAMES[min(number, len(Phase))])


def new_log(world: np.ndarray, max_steps: int) -> np.ndarray:
    """A length-1 array of LOG, for a world whose spacecraft are in place."""
    logs, r = np.zeros(1, LOG), world[0]["r"]
    log, square = logs[0], math.dist(r[:3], r[3:]) ** 2
    log["max_steps"], log["row_spacing_rad"] = max_steps, _FIRST_ROW_SPACING_RAD
    log["mark_s"], log["aborted_s"], log["phase"] = math.inf, -math.inf, -1
    log["avoided_s"], log["settling_s"], log["farthest_m2"] = math.inf, math.inf, -1.0
    log["escape_m"] = log["legs"]["error_m"] = log["legs"]["limit_m"] = math.nan
    log["ranges"], log["earlier_ranges"] = (square, 0.0, square), (math.inf, 0.0, 0.0)
    return logs


def last_row(world: np.ndarray, log: np.ndarray, output: np.ndarray) -> np.ndarray:
    """A length-1 array of ROW, for the moment at which a run stands."""
    row, w, telemetry = np.zeros(1, ROW), world[0], output[0]["telemetry"]
    row["t_s"], row["r"], row["v"] = w["t_s"], w["r"], w["v"]
    row["mass_kg"] = w["thrusters"]["mass_kg"]
    row["error_m"], row["phase"] = log["error_m"], log["phase"]
    row["clearance_m"], row["sigma_tan_m"] = log["stated_m"], telemetry["sigma_tan_m"]
    row["escape_clearance_m"], row["leg"] = log["escape_m"], log["legs"]["number"]
    row["leg_error_m"], row["leg_limit_m"] = log["legs"]["error_m"], log["legs"]["limit_m"]
    return row


@compiled
def fill_row(
    w: World, log: Log, telemetry: Telemetry, t: float, row: Annotated[Record, ROW]
) -> None:
    row.t_s, row.mass_kg = t, chaser_mass(w.thrusters, t)
    store6(row.r, load6(w.r))
    store6(row.v, load6(w.v))
    row.clearance_m, row.phase = log.stated_m, telemetry.phase
    row.escape_clearance_m, row.leg = log.escape_m, log.legs.number
    row.leg_error_m, row.leg_limit_m = log.legs.error_m, log.legs.limit_m
    store(row.error_m, load(log.error_m))
    store(row.sigma_tan_m, load(telemetry.sigma_tan_m))


@compiled
def log_row(w: World, log: Log, telemetry: Telemetry, t: float, rows: Array) -> None:
    """Add a row to the trajectory. When it is full, every other row makes way.

    Rows are spaced by angle, not by time, so that a periapsis pass gets its share.
    """
    if len(rows) < 2:
        log.row_s = math.inf
        return
    if log.row_count == len(rows):
        log.row_count = (len(rows) + 1) // 2
        for k in range(1, log.row_count):
            rows[k] = rows[2 * k]
        log.row_spacing_rad *= 2.0
    fill_row(w, log, telemetry, t, rows[log.row_count])
    log.row_count += 1
    log.row_s = max(log.row_s + log.row_spacing_rad * radian_s(w, lowest_m2(load6(w.r))), t)


@inlined
def log_ranges(log: Log, least_m2: float, least_s: float, greatest_m2: float) -> None:
    ranges = log.ranges
    ranges.greatest_m2 = max(ranges.greatest_m2, greatest_m2)
    if least_m2 < ranges.least_m2:
        ranges.least_m2, ranges.least_s = least_m2, least_s


@compiled
def log_phase(log: Log, phase: int, t: float) -> None:
    log.phase_count = min(log.phase_count + 1, MAX_PHASES)
    entry = log.phases[log.phase_count - 1]
    entry.t_s, entry.phase = t, phase
    log.phase = phase


@compiled
def log_events(log: Log, events: int, t: float, step_s: float) -> None:
    """Each kind has its own list, so that a chattering one cannot crowd out the rest."""
    for kind in range(_EVENT_KINDS):
        if events >> kind & 1:
            count = log.spell_counts[kind]
            spell = log.spells[kind * MAX_SPELLS + max(count - 1, 0)]
            fresh = t - spell.last_s > _SPELL_GAP_STEPS * step_s
            if count == 0 or (fresh and count < MAX_SPELLS):
                log.spell_counts[kind] += 1
                spell = log.spells[kind * MAX_SPELLS + count]
                spell.first_s = t
            spell.last_s = t
            spell.count += 1


@inlined
def expect_arrival(log: Log, arrival: float, t: float, step_s: float) -> None:
    """Aim the first mark at the arrival time that the flight code now gives."""
    log.arrival_s = arrival
    if arrival > 0.0 and arrival >= t - _LATE_STEPS * step_s:
        log.mark_s, log.mark_count, log.settling_s, log.farthest_m2 = arrival, 0, math.inf, -1.0
    elif log.mark_count == 0:
        log.mark_s = math.inf


@compiled
def log_held_point(w: World, log: Log, t: float) -> None:
    """Keep the states at which the chaser is farthest from the point that it is to hold."""
    x, y, z = sub(place_in(w, log.legs, log.point_frame, t), load(log.point_m))
    square = dot(load(log.point_weights), (x * x, y * y, z * z))
    if square > log.farthest_m2:
        log.farthest_m2 = square
        set_mark(log.farthest, t, load6(w.r), load6(w.v))


@compiled
def log_mark(w: World, log: Log, t: float) -> None:
    """Keep both states at `mark_s`, which is near the world's time `t`, and set the next mark."""
    r, v = look_ahead(w, t, log.mark_s - t)
    ranges = log.ranges
    set_mark(log.marks[min(log.mark_count, _MAX_MARKS - 1)], log.mark_s, r, v)
    if log.mark_count == 0:
        if ranges.least_m2 < log.earlier_ranges.least_m2:
            log.earlier_ranges = ranges
        ranges.least_m2 = ranges.greatest_m2 = dot(apart(r), apart(r))
        ranges.least_s = log.mark_s
    log.mark_count += 1
    more = log.mark_count <= log.hold_orbits
    log.mark_s = log.marks[0].t_s + log.mark_count * log.period_s if more else math.inf
