"""The flight step: navigate, monitor, sequence, report."""

from typing import Annotated

import numpy as np

from gnc.budget import work_per_tick
from gnc.executive.orders import take_order
from gnc.executive.record import is_guarded
from gnc.executive.sequencer import (
    has_leg_ended,
    is_ready,
    launch,
    move_on,
    prepare,
    sequence,
    start_mission,
)
from gnc.executive.telemetry import arrival_of, phase_of, standing_of, take_events
from gnc.jit import clear, compiled, copy_fields, entry_point, inlined
from gnc.jit.aliases import Array, Record
from gnc.model import separation
from gnc.navigation.filter import navigate, start_navigation
from gnc.navigation.sensor import Packet
from gnc.parameters import UPLOAD
from gnc.records import ORDER_NUMBER_SHIFT, OUTPUT, SENSORS, TELEMETRY
from gnc.safety.monitor import change_sphere, distrust, follow_burns, prove_coast, watch
from gnc.state import State
from gnc.status import Status
from gnc.vector import add, load, norm, scale, store

Parameters = Annotated[Record, UPLOAD]

_MAX_START_WORK = 5e7
"""A few seconds of work on a desktop, and far more than any real plan takes."""


@compiled
def start(upload: Parameters, s: State) -> None:
    """Reset the state, and do before the first tick what the parameters alone allow.

    That is the first plan and proof, and the preparing of a burn that is due at once.
    """
    clear(s)
    p = s.settings
    copy_fields(p, upload)
    start_navigation(p, s.navigation)
    start_mission(p, upload, s.executive, s.navigation)
    for count in range(int(_MAX_START_WORK / work_per_tick(p))):
        if count == 0 or s.monitor.proving:
            prove_coast(p, s.monitor, s.navigation, count == 0)
        elif is_ready(s.executive):
            break
        prepare(p, s.executive, s.navigation, s.monitor.verdict)
    launch(s.executive)
    s.first_plan = s.executive.mission.report.plan
    if s.executive.machine.reason != Status.OK:
        s.first_plan.status = s.executive.machine.reason


@inlined
def _report(s: State, events: int, telemetry: Annotated[Record, TELEMETRY]) -> None:
    telemetry.phase, telemetry.status = phase_of(s.executive), s.executive.machine.reason
    telemetry.events, telemetry.rejected = events, s.navigation.rejected
    if s.executive.mission.count | s.executive.mission.orders.number | s.monitor.verdict.guarded:
        telemetry.events |= standing_of(s.executive, s.monitor.verdict)
    telemetry.clearance_m = s.monitor.verdict.clearance_m
    telemetry.arrival_s = arrival_of(s.executive)
    offset, sigma = separation(s.navigation.pair)[0], load(s.navigation.sigma_tan_m)
    if s.navigation.lost or s.navigation.behind:  # The chaser may be on any side of the target.
        sigma = add(sigma, scale(norm(offset), (1.0, 1.0, 1.0)))
    store(telemetry.relative_position_m, offset)
    store(telemetry.sigma_tan_m, sigma)


@compiled
def _change_leg(upload: Parameters, s: State) -> None:
    horizon_s = s.settings.horizon_s
    if move_on(s.settings, upload, s.executive, s.navigation):
        change_sphere(s.monitor, s.navigation, s.settings.horizon_s - horizon_s)


@compiled
def tick(upload: Parameters, s: State, sensors: Packet, output: Annotated[Record, OUTPUT]) -> None:
    """One step of flight: a sensor packet in, a command and telemetry out."""
    p, ex = s.settings, s.executive
    events = navigate(p, s.navigation, sensors)
    if sensors.flags >> ORDER_NUMBER_SHIFT:
        take_order(ex.mission.orders, ex.machine, sensors.flags)
    clear(output.command)
    output.command.tick = sensors.tick
    if s.navigation.behind:  # Nothing is decided on an estimate of the past.
        distrust(s.monitor, s.navigation)
    else:
        watch(p, s.monitor, s.navigation, is_guarded(ex))
        sequence(p, ex, s.navigation, s.monitor.verdict, output.command)
        if has_leg_ended(ex):
            _change_leg(upload, s)
        events |= take_events(ex)
        if events:
            follow_burns(s.monitor, s.navigation, events, ex.burn)
    _report(s, events, output.telemetry)


@compiled
def _enter(parameters: Array, state: Array, sensors: Array, output: Array, first: bool) -> None:
    """Both `start` and `tick` behind one entry, so that what they share is compiled once."""
    if first:
        start(parameters[0], state[0])
    else:
        tick(parameters[0], state[0], sensors[0], output[0])


_call = entry_point(_enter)


def init(parameters: Array, state: Array) -> None:
    """`start`, from Python, on length-1 arrays of UPLOAD and STATE."""
    _call(parameters, state, np.zeros(1, SENSORS), np.zeros(1, OUTPUT), True)


def step(parameters: Array, state: Array, sensors: Array, output: Array) -> None:
    """`tick`, from Python, on length-1 arrays of the four records."""
    _call(parameters, state, sensors, output, False)
