"""The executive's modes, and the one table of transitions between them.

No other file changes the mode. The others only say what has happened, as a trigger.
"""

import math
from enum import IntEnum
from typing import Annotated, NamedTuple

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.status import Event, Status


class Mode(IntEnum):
    COASTING = 0
    """The leg is waiting for its next task. The executive starts here."""
    PLANNING = 1
    """The leg is making a plan."""
    TARGETING = 2
    """The leg is correcting its next burn from the present estimate."""
    VETTING = 3
    """The coast after that burn is being proved safe."""
    ARMED = 4
    """The burn is waiting for its time."""
    BURNING = 5
    """It has been commanded, and the thruster drive has yet to report its end."""
    AVOID_SEARCH = 6
    """The mission is given up, and an avoidance burn is being sought."""
    AVOID_ARMED = 7
    AVOID_BURNING = 8
    ARRIVED = 9
    """The last leg is done. Here and after an abort, the monitor goes on watching."""
    ABORTED = 10
    BACK_OFF_SEARCH = 11
    """The coast is unsafe, but there is time. A burn is sought after which the leg can go on."""


class Trigger(IntEnum):
    """What has happened."""

    # From the leg.
    CONTINUE = 0
    """A piece of work is done, and there is more."""
    WAIT = 1
    """There is nothing to do before the time that the leg reports."""
    PLAN_DUE = 2
    PLANNED = 3
    REPLANNED = 4
    BURN_DUE = 5
    BURN_HELD = 6
    """The burn is put off until navigation is better."""
    BURN_READY = 7
    BURN_DROPPED = 8
    """It turned out too small to be worth firing."""
    BURN_VETOED = 9
    GOAL_MET = 10
    # From the burn cycle.
    BURN_CLEARED = 11
    BURN_COMMANDED = 12
    BURN_ENDED = 13
    BURN_OFF_NOMINAL = 14
    BURN_MISSED = 15
    BURN_STALE = 16
    """It was not commanded in time, or its estimate has proved wrong. The leg aims it anew."""
    # From the fault response and the mission.
    COAST_UNSAFE = 17
    MISSION_DONE = 18
    FAILED = 19
    # From the leg again.
    PLAN_PUT_OFF = 20
    """There is no plan from here. The leg will try again later."""
    # From the fault response again.
    BACK_OFF_DUE = 21
    ESCAPE_DUE = 22
    """The mission has been given up where safety rests on an escape burn."""


class Transition(NamedTuple):
    source: Mode
    trigger: Trigger
    target: Mode
    events: int = 0
    """What the telemetry reports of it."""


_M, _T = Mode, Trigger
TRANSITIONS = (
    Transition(_M.COASTING, _T.CONTINUE, _M.COASTING),
    Transition(_M.COASTING, _T.WAIT, _M.COASTING),
    Transition(_M.COASTING, _T.BURN_HELD, _M.COASTING, Event.BURN_HELD),
    Transition(_M.COASTING, _T.GOAL_MET, _M.COASTING, Event.ARRIVED),
    Transition(_M.COASTING, _T.MISSION_DONE, _M.ARRIVED),
    # A plan.
    Transition(_M.COASTING, _T.PLAN_DUE, _M.PLANNING),
    Transition(_M.PLANNING, _T.CONTINUE, _M.PLANNING),
    Transition(_M.PLANNING, _T.PLANNED, _M.COASTING, Event.PLANNED),
    Transition(_M.PLANNING, _T.REPLANNED, _M.COASTING, Event.REPLANNED),
    Transition(_M.PLANNING, _T.PLAN_PUT_OFF, _M.COASTING),
    # The life of a burn.
    Transition(_M.COASTING, _T.BURN_DUE, _M.TARGETING),
    Transition(_M.TARGETING, _T.CONTINUE, _M.TARGETING),
    Transition(_M.TARGETING, _T.BURN_DROPPED, _M.COASTING),
    Transition(_M.TARGETING, _T.BURN_READY, _M.VETTING),
    Transition(_M.VETTING, _T.CONTINUE, _M.VETTING),
    Transition(_M.VETTING, _T.BURN_HELD, _M.COASTING, Event.BURN_HELD),
    Transition(_M.VETTING, _T.BURN_VETOED, _M.COASTING, Event.BURN_VETOED),
    Transition(_M.VETTING, _T.BURN_CLEARED, _M.ARMED),
    Transition(_M.ARMED, _T.BURN_STALE, _M.COASTING, Event.BURN_STALE),
    Transition(_M.ARMED, _T.BURN_COMMANDED, _M.BURNING, Event.BURN_COMMANDED),
    Transition(_M.BURNING, _T.BURN_ENDED, _M.COASTING, Event.BURN_ENDED),
    Transition(
        _M.BURNING, _T.BURN_OFF_NOMINAL, _M.COASTING, Event.BURN_ENDED | Event.BURN_OFF_NOMINAL
    ),
    Transition(_M.BURNING, _T.BURN_MISSED, _M.COASTING, Event.BURN_MISSED),
    # Backing off seeks its burn as avoidance does, and flies it as one of the leg's.
    *(
        Transition(mode, _T.BACK_OFF_DUE, _M.BACK_OFF_SEARCH, Event.COAST_UNSAFE)
        for mode in (_M.COASTING, _M.PLANNING, _M.TARGETING, _M.VETTING, _M.ARMED)
    ),
    Transition(_M.BACK_OFF_SEARCH, _T.BURN_CLEARED, _M.ARMED),
    Transition(_M.BACK_OFF_SEARCH, _T.BURN_DROPPED, _M.COASTING),
    # Avoidance interrupts everything but a burn that is under way, and always ends in an abort.
    *(
        Transition(mode, _T.COAST_UNSAFE, _M.AVOID_SEARCH, Event.COAST_UNSAFE)
        for mode in (
            _M.COASTING,
            _M.PLANNING,
            _M.TARGETING,
            _M.VETTING,
            _M.ARMED,
            _M.BACK_OFF_SEARCH,
            _M.ARRIVED,
            _M.ABORTED,
        )
    ),
    Transition(_M.ABORTED, _T.ESCAPE_DUE, _M.AVOID_ARMED),
    Transition(_M.AVOID_SEARCH, _T.BURN_CLEARED, _M.AVOID_ARMED),
    Transition(_M.AVOID_ARMED, _T.BURN_STALE, _M.ABORTED, Event.BURN_STALE | Event.ABORTED),
    Transition(_M.AVOID_ARMED, _T.BURN_COMMANDED, _M.AVOID_BURNING, Event.BURN_COMMANDED),
    Transition(_M.AVOID_BURNING, _T.BURN_ENDED, _M.ABORTED, Event.BURN_ENDED | Event.ABORTED),
    Transition(_M.AVOID_BURNING, _T.BURN_OFF_NOMINAL, _M.ABORTED, Event.BURN_ENDED | Event.ABORTED),
    Transition(_M.AVOID_BURNING, _T.BURN_MISSED, _M.ABORTED, Event.BURN_MISSED | Event.ABORTED),
    *(
        Transition(mode, _T.FAILED, _M.ABORTED, Event.ABORTED)
        for mode in (
            _M.COASTING,
            _M.PLANNING,
            _M.TARGETING,
            _M.VETTING,
            _M.ARMED,
            _M.BURNING,
            _M.BACK_OFF_SEARCH,
            _M.AVOID_SEARCH,
            _M.AVOID_ARMED,
            _M.AVOID_BURNING,
        )
    ),
)

_NO_TRANSITION = -1


def _lookup() -> np.ndarray:
    """The table as compiled code reads it: the target and the events, by mode and trigger."""
    lookup = np.full((len(Mode), len(Trigger), 2), _NO_TRANSITION, np.int16)
    for source, trigger, target, events in TRANSITIONS:
        lookup[source, trigger] = target, events
    return lookup


_LOOKUP = _lookup()

MACHINE = np.dtype(
    [
        ("mode", "i8"),
        ("reason", "i8"),  # a Status: why the mission was given up
        ("events", "i8"),  # since the telemetry last took them
        ("wake_s", "f8"),  # this mode has nothing to do before then
    ],
    align=True,
)
Machine = Annotated[Record, MACHINE]


@inlined
def accepts(machine: Machine, trigger: Trigger) -> bool:
    return _LOOKUP[machine.mode, trigger.value, 0] != _NO_TRANSITION


@compiled
def take(machine: Machine, trigger: Trigger) -> None:
    """Make the transition for `trigger`. If the table has none, that is a defect: abort."""
    if accepts(machine, trigger):
        machine.events |= _LOOKUP[machine.mode, trigger.value, 1]
        machine.mode = _LOOKUP[machine.mode, trigger.value, 0]
    else:
        machine.events |= Event.ABORTED.value
        machine.mode, machine.reason = Mode.ABORTED, Status.NO_TRANSITION
    at_rest = machine.mode == Mode.ARRIVED or machine.mode == Mode.ABORTED
    machine.wake_s = math.inf if at_rest else -math.inf


@inlined
def give_reason(machine: Machine, reason: int) -> None:
    """Say why the mission is given up, as a `Status`. The first reason stands."""
    if machine.reason == Status.OK:
        machine.reason = reason


@compiled
def abort(machine: Machine, reason: int) -> None:
    give_reason(machine, reason)
    take(machine, Trigger.FAILED)


@inlined
def is_avoiding(machine: Machine) -> bool:
    mode = machine.mode
    return mode == Mode.AVOID_SEARCH or mode == Mode.AVOID_ARMED or mode == Mode.AVOID_BURNING


@inlined
def is_between_burns(machine: Machine) -> bool:
    """Whether a leg is being flown, and no burn of it is under way."""
    return accepts(machine, Trigger.BACK_OFF_DUE) or machine.mode == Mode.BACK_OFF_SEARCH
