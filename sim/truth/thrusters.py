"""From a command to the burn that really happens, and what the drive electronics make of it."""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import COMMAND
from gnc.vector import ZERO, add_scaled, load, norm, scale, store, unit
from sim.fields import MAX_FAULTS
from sim.truth.directions import across, tilt
from sim.truth.noise import normal, normal3

IDLE, ARMED, OPEN = range(3)
"""The valve."""

FIRED, MISSED, LOST, TOO_SMALL, BUSY, INVALID = range(6)
"""What became of a command: its fate."""

SKIP, OVERBURN, LOSE = range(3)
"""What a fault does to the burn that it names."""

FIRING = np.dtype(
    [
        ("label", "i8"),
        ("fate", "i8"),
        ("commanded_m_s", "f8", 3),
        ("dv_m_s", "f8", 3),  # what the chaser has really been given so far
    ],
    align=True,
)
"""A command, and what has come of it."""

_FAULT = np.dtype([("label", "i8"), ("effect", "i8"), ("factor", "f8")], align=True)

THRUSTERS = np.dtype(
    [
        ("thrust_n", "f8"),  # zero for impulses
        ("exhaust_speed_m_s", "f8"),  # zero for a constant mass
        ("flow_kg_s", "f8"),
        ("min_impulse_n_s", "f8"),
        ("magnitude_sigma", "f8"),
        ("pointing_sigma_rad", "f8"),
        ("random", "u8", 4),
        ("mass_kg", "f8"),  # the chaser's, which only burns change
        # Faults.
        ("lost_s", "f8"),  # no thrust comes after this
        ("missed_s", "f8"),  # the latest burn that a new fault kept from firing
        ("fault_count", "i8"),
        ("faults", _FAULT, MAX_FAULTS),  # a fault's label is cleared when it strikes
        # The burn in hand.
        ("firing", FIRING),
        ("valve", "i8"),
        ("edge_s", "f8"),  # when the valve next moves
        ("open_s", "f8"),
        ("open_mass_kg", "f8"),
        ("size_m_s", "f8"),  # what the drive has fired of it
        ("aim", "f8", 3),  # the commanded direction
        ("push", "f8", 3),  # the true direction, times the true share of nominal thrust
        # The drive's count, for the sensor packet.
        ("fired_m_s", "f8", 3),
        ("fired_at_s", "f8"),
    ],
    align=True,
)
Drive = Annotated[Record, THRUSTERS]

_MAX_BURN_M_S = 1e5
"""Many times any orbital speed. A larger command is garbage."""
_MAX_SPENT = 0.99
"""The share of its mass that the chaser can spend in one burn, so that some is always left."""


@inlined
def chaser_mass(drive: Drive, t: float) -> float:
    if drive.valve == OPEN:
        return drive.open_mass_kg - drive.flow_kg_s * (t - drive.open_s)
    return drive.mass_kg


@compiled
def accept(
    drive: Drive, command: Annotated[Record, COMMAND], t: float, refused: Annotated[Record, FIRING]
) -> bool:
    """Arm the valve for a command at time `t`, or write to `refused` why not.

    One that is late starts at once.
    """
    dv = load(command.dv_m_s)
    valid = norm(dv) < _MAX_BURN_M_S and math.isfinite(command.start_s)
    taken = valid and drive.valve == IDLE
    firing = drive.firing if taken else refused
    firing.label = command.label
    store(firing.commanded_m_s, dv if valid else ZERO)
    store(firing.dv_m_s, ZERO)
    if taken:
        drive.valve, drive.edge_s = ARMED, max(command.start_s, t)
    else:
        firing.fate = BUSY if valid else INVALID
    return taken


@compiled
def _apply_faults(drive: Drive, t: float) -> float:
    """Settle the fate of the burn that starts at `t`. Returns the factor on its size."""
    firing, factor = drive.firing, 1.0
    firing.fate = FIRED
    for k in range(drive.fault_count):
        fault = drive.faults[k]
        if fault.label == firing.label:
            fault.label = 0
            if fault.effect == SKIP:
                firing.fate = MISSED
            elif fault.effect == OVERBURN:
                factor *= fault.factor
            else:
                drive.lost_s = min(drive.lost_s, t)
    if t >= drive.lost_s:
        firing.fate = LOST
    # Avoidance tries dead thrusters again and again, and only the first try counts here.
    if firing.fate == MISSED or (firing.fate == LOST and drive.missed_s < drive.lost_s):
        drive.missed_s = t
    return factor


@inlined
def _count(drive: Drive, size: float, middle: float) -> None:
    """The burn has got to `size` m/s by the drive's count, in a firing centred on `middle`."""
    more = size - drive.size_m_s
    store(drive.fired_m_s, add_scaled(load(drive.fired_m_s), more, load(drive.aim)))
    store(drive.firing.dv_m_s, scale(size, load(drive.push)))
    drive.size_m_s, drive.fired_at_s = size, middle


@compiled
def start_burn(drive: Drive, t: float) -> bool:
    """Open the armed valve, unless something prevents it. True if the burn was an impulse."""
    firing, dv = drive.firing, load(drive.firing.commanded_m_s)
    drive.valve, drive.edge_s = IDLE, math.inf
    aim, size = unit(dv), norm(dv)
    # The errors are drawn whatever the fate, so that a fault changes no later burn's.
    gain = max(1.0 + drive.magnitude_sigma * normal(drive.random), 0.0)
    angles = scale(drive.pointing_sigma_rad, across(aim, normal3(drive.random)))
    factor = _apply_faults(drive, t)
    if firing.fate == FIRED and (size == 0.0 or size * drive.mass_kg < drive.min_impulse_n_s):
        firing.fate = TOO_SMALL
    if firing.fate != FIRED:
        return False
    size *= factor
    store(drive.aim, aim)
    store(drive.push, scale(gain, tilt(aim, angles)))
    drive.size_m_s, drive.open_s, drive.open_mass_kg = 0.0, t, drive.mass_kg
    exhaust = drive.exhaust_speed_m_s
    spent = min(-math.expm1(-size / exhaust), _MAX_SPENT) if exhaust > 0.0 else 0.0
    if drive.thrust_n > 0.0:
        impulse = drive.mass_kg * (spent * exhaust if exhaust > 0.0 else size)
        drive.valve, drive.edge_s = OPEN, min(t + impulse / drive.thrust_n, drive.lost_s)
        return False
    _count(drive, size, t)
    drive.mass_kg *= 1.0 - spent
    return True


@compiled
def meter(drive: Drive, since: float, t: float) -> None:
    """Bring the count of an open valve up to `t`, from the start of the step at `since`."""
    size = drive.thrust_n * (t - drive.open_s) / drive.open_mass_kg
    if drive.exhaust_speed_m_s > 0.0:
        size = -drive.exhaust_speed_m_s * math.log1p(-size / drive.exhaust_speed_m_s)
    _count(drive, size, 0.5 * (max(drive.open_s, since) + t))
    drive.mass_kg = chaser_mass(drive, t)
    if t >= drive.edge_s:
        drive.valve, drive.edge_s = IDLE, math.inf
