"""The flight step: navigate, monitor, sequence, command."""

import numpy as np

from gnc.jit import clear, compiled, entry_point, inlined
from gnc.jit.aliases import Array, Record
from gnc.model import separation, work_per_tick
from gnc.navigation.filter import navigate, start_navigation
from gnc.phases import abort
from gnc.planning.strategies import begin_plan
from gnc.records import OUTPUT, SENSORS
from gnc.safety.monitor import prove_coast, watch
from gnc.sequencer import issue, run_jobs, sequence
from gnc.state import ARMED, IDLE, PLANNING
from gnc.status import Status
from gnc.vector import store

_MAX_START_WORK = 5e7
"""A few seconds of work on a desktop, and far more than any real plan takes."""


@compiled
def start(p: Record, s: Record) -> None:
    """Reset the state, and do before the first tick what the parameters alone allow.

    That is the first plan and proof, and the preparing of a burn that is due at once.
    """
    clear(s)
    start_navigation(p, s.nav)
    begin_plan(p, s, 0.0, True)
    s.starting, s.job, s.work_per_tick = True, PLANNING, work_per_tick(p)
    for count in range(int(_MAX_START_WORK / s.work_per_tick)):
        if count == 0 or s.monitor.proving:
            prove_coast(p, s.monitor, s.nav, count == 0)
        elif s.job == ARMED or (s.job == IDLE and (s.wake_s > 0.0 or s.replan_s == 0.0)):
            break
        s.plan_ticks += s.job == PLANNING
        run_jobs(p, s)
    if s.job == PLANNING:
        abort(s, Status.NOT_CONVERGED)
    s.starting = False


@inlined
def _report(s: Record, telemetry: Record) -> None:
    telemetry.phase, telemetry.status, telemetry.events = s.phase, s.status, s.events
    telemetry.clearance_m, telemetry.arrival_s = s.monitor.clearance_m, s.arrival_s
    store(telemetry.relative_position_m, separation(s.nav.pair)[0])
    for i in range(3):
        telemetry.sigma_tan_m[i] = s.nav.sigma_tan_m[i]
    telemetry.rejected = s.nav.rejected
    s.events = 0


@compiled
def tick(p: Record, s: Record, sensors: Record, output: Record) -> None:
    """One step of flight: a sensor packet in, a command and telemetry out."""
    s.events |= navigate(p, s.nav, sensors)
    watch(p, s.monitor, s.nav)
    sequence(p, s)
    issue(p, s, output.command)
    output.command.tick = sensors.tick
    _report(s, output.telemetry)


@compiled
def _enter(parameters: Array, state: Array, sensors: Array, output: Array, first: bool) -> None:
    """Both `start` and `tick` behind one entry, so that what they share is compiled once."""
    if first:
        start(parameters[0], state[0])
    else:
        tick(parameters[0], state[0], sensors[0], output[0])


_call = entry_point(_enter)


def init(parameters: Array, state: Array) -> None:
    """`start`, from Python, on length-1 arrays of PARAMETERS and STATE."""
    _call(parameters, state, np.zeros(1, SENSORS), np.zeros(1, OUTPUT), True)


def step(parameters: Array, state: Array, sensors: Array, output: Array) -> None:
    """`tick`, from Python, on length-1 arrays of the four records."""
    _call(parameters, state, sensors, output, False)
