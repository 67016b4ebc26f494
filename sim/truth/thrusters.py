"""From a command to the burn that really happens, and what the drive electronics make of it."""

import math

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.vector import ZERO, Vec, add_scaled, dot, join, load, norm, scale, store, unit
from sim.execution.log import fill_row
from sim.truth.forces import chaser_mass
from sim.truth.motion import accumulate
from sim.truth.noise import normal, normal3
from sim.truth.world import (
    ARMED,
    BUSY,
    FIRED,
    IDLE,
    INVALID,
    LOST,
    MISSED,
    OPEN,
    OVERBURN,
    SKIP,
    TOO_SMALL,
)

_MAX_BURN_M_S = 1e5
_MAX_SPENT = 0.99
"""The share of its mass that the chaser can spend in one burn."""


@inlined
def across(direction: Vec, a: Vec) -> Vec:
    """The part of `a` that is perpendicular to the unit vector `direction`."""
    return add_scaled(a, -dot(a, direction), direction)


@compiled
def tilt(direction: Vec, angles: Vec) -> Vec:
    """A unit vector, turned toward the perpendicular vector `angles` by that vector's length."""
    angle = norm(angles)
    return add_scaled(scale(math.cos(angle), direction), math.sin(angle), unit(angles))


@compiled
def accept(w: Record, output: Record, t: float) -> None:
    """Take the command that is in hand at time `t`. One that is late starts at once."""
    command, drive = output.command, w.thrusters
    w.commands[w.command_count] = command
    w.command_count += 1
    dv = load(command.dv_m_s)
    valid = norm(dv) < _MAX_BURN_M_S and math.isfinite(command.start_s)
    taken = valid and drive.valve == IDLE
    burn = drive.burn if taken else w.burns[w.burn_count]
    burn.label = command.label
    store(burn.commanded_m_s, dv if valid else ZERO)
    store(burn.dv_m_s, ZERO)
    if taken:
        drive.valve, drive.edge_s = ARMED, max(command.start_s, t)
    else:
        burn.fate = BUSY if valid else INVALID
        fill_row(w, output.telemetry, t, burn.before)
        fill_row(w, output.telemetry, t, burn.after)
        w.burn_count += 1


@compiled
def _apply_faults(drive: Record, t: float) -> float:
    """Settle the fate of the burn that starts at `t`. Returns the factor on its size."""
    burn, factor = drive.burn, 1.0
    burn.fate = FIRED
    for k in range(drive.fault_count):
        fault = drive.faults[k]
        if fault.label == burn.label:
            fault.label = 0
            if fault.effect == SKIP:
                burn.fate = MISSED
            elif fault.effect == OVERBURN:
                factor *= fault.factor
            else:
                drive.lost_s = min(drive.lost_s, t)
    if t >= drive.lost_s:
        burn.fate = LOST
    if burn.fate != FIRED:
        drive.missed_s = t
    return factor


@inlined
def _credit(drive: Record, size: float, middle: float) -> None:
    """Book that the burn has got to `size` m/s by the drive's count."""
    more = size - drive.size_m_s
    store(drive.fired_m_s, add_scaled(load(drive.fired_m_s), more, load(drive.aim)))
    store(drive.burn.dv_m_s, scale(size, load(drive.push)))
    drive.size_m_s, drive.fired_at_s = size, middle


@compiled
def _open(w: Record, t: float) -> None:
    """Fire an impulse, or open the valve for a finite burn, unless something prevents it."""
    drive = w.thrusters
    dv = load(drive.burn.commanded_m_s)
    aim, size = unit(dv), norm(dv)
    gain = max(1.0 + drive.magnitude_sigma * normal(drive.random), 0.0)
    angles = scale(drive.pointing_sigma_rad, across(aim, normal3(drive.random)))
    factor = _apply_faults(drive, t)
    if drive.burn.fate == FIRED and (size == 0.0 or size * w.mass_kg < drive.min_impulse_n_s):
        drive.burn.fate = TOO_SMALL
    if drive.burn.fate != FIRED:
        return
    size *= factor
    store(drive.aim, aim)
    store(drive.push, scale(gain, tilt(aim, angles)))
    drive.size_m_s, drive.open_s, drive.open_mass_kg = 0.0, t, w.mass_kg
    exhaust = drive.exhaust_speed_m_s
    spent = min(-math.expm1(-size / exhaust), _MAX_SPENT) if exhaust > 0.0 else 0.0
    if drive.thrust_n > 0.0:
        impulse = w.mass_kg * (spent * exhaust if exhaust > 0.0 else size)
        drive.valve, drive.edge_s = OPEN, min(t + impulse / drive.thrust_n, drive.lost_s)
    else:
        _credit(drive, size, t)
        accumulate(w.v, w.v_low, join(ZERO, load(drive.burn.dv_m_s)))
        w.mass_kg *= 1.0 - spent


@compiled
def meter(w: Record, telemetry: Record, t: float) -> None:
    """Bring the books of a finite burn up to time `t`."""
    drive = w.thrusters
    size = drive.thrust_n * (t - drive.open_s) / drive.open_mass_kg
    if drive.exhaust_speed_m_s > 0.0:
        size = -drive.exhaust_speed_m_s * math.log1p(-size / drive.exhaust_speed_m_s)
    _credit(drive, size, 0.5 * (max(drive.open_s, w.tick * w.step_s) + t))
    w.mass_kg = chaser_mass(w, t)
    fill_row(w, telemetry, t, drive.burn.after)


@compiled
def switch(w: Record, telemetry: Record, t: float) -> None:
    """Move the valve: `t` is the start or the end of the burn in hand."""
    drive = w.thrusters
    if drive.valve == ARMED:
        fill_row(w, telemetry, t, drive.burn.before)
        drive.burn.before.clearance_m = w.clearance_m
        _open(w, t)
        fill_row(w, telemetry, t, drive.burn.after)
        if drive.valve == OPEN:
            return
    else:
        meter(w, telemetry, t)
    drive.valve, drive.edge_s = IDLE, math.inf
    w.burns[w.burn_count] = drive.burn
    w.burn_count += 1
