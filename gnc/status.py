"""The names of phases, events and outcomes. Their numbers are part of the wire format."""

from enum import IntEnum, IntFlag


class Strategy(IntEnum):
    """The strategies of protocol 1. `gnc.guidance.strategies` lists them in this order."""

    COAST = 0
    DRIFT = 1
    OUT_OF_PLANE = 2
    COTANGENTIAL = 3
    N_IMPULSE = 4
    OPTIMAL = 5


class Phase(IntEnum):
    """What the mission has come to. M1 to M5 are the coasts that lead to those burns."""

    COAST = 0
    M1 = 1
    M2 = 2
    M3 = 3
    M4 = 4
    M5 = 5
    TRANSFER = 6
    """Between the burns of a strategy other than "drift"."""
    APPROACH = 7
    """From a transfer's last planned burn to arrival, or an approach leg."""
    HOLD = 8
    AVOID = 9
    ARRIVED = 10
    ABORTED = 11
    FLY_AROUND = 12
    KEEP = 13


class Status(IntEnum):
    """Why a plan failed or a run was aborted. `sim.results.statuses` puts each into words."""

    OK = 0
    WORKING = 1
    """A job that is spread over ticks has not finished."""
    DRIFTING_AWAY = 2
    TOO_CLOSE = 3
    NO_CONNECTION = 4
    UNREACHABLE = 5
    BURN_TOO_LARGE = 6
    TOO_MANY_BURNS = 7
    NOT_COPLANAR = 8
    FORBIDDEN_START = 9
    NOT_CONVERGED = 10
    NO_SAFE_PLAN = 11
    BURN_VETOED = 12
    UNSAFE_COAST = 13
    THRUSTERS_FAILED = 14
    NO_NAVIGATION = 15
    NO_TRANSITION = 16
    """A defect: the executive was told something that cannot happen in its mode."""
    GOAL_MISSED = 17
    """All was flown, but by the estimate the goal was not met or not held."""
    ARRIVAL_UNCONFIRMED = 18
    """All was flown, but navigation cannot tell whether the goal was met."""
    BURN_TOO_LATE = 19
    VALVE_STUCK = 20
    HITS_BODY = 21
    THRUST_TOO_LOW = 22
    START_UNSAFE = 23
    """There is no first plan. The flight begins by backing off."""
    ABORT_COMMANDED = 24
    LEFT_CORRIDOR = 25
    TOO_FAST = 26
    NAVIGATION_LOST = 27
    NO_ESCAPE = 28
    CANNOT_JOIN = 29
    """A path does not fit the place where its leg starts, which was not known before flight."""
    LAW_NOT_FINITE = 30
    LAW_INDEX_OUT_OF_RANGE = 31
    LAW_RAISED = 32
    LAW_ENDLESS_LOOP = 33
    LAW_LEAVES_ORBIT = 34
    LAW_MISSING = 35
    """The flight code was not given the law that the parameters name."""


class Event(IntFlag):
    """What happened in one tick. Compiled code needs `.value` to combine them."""

    PLANNED = 1
    REPLANNED = 2
    BURN_COMMANDED = 4
    BURN_ENDED = 8
    BURN_MISSED = 16
    BURN_OFF_NOMINAL = 32
    BURN_HELD = 64
    BURN_VETOED = 128
    COAST_UNSAFE = 256
    MEASUREMENT_REJECTED = 512
    FILTER_RESET = 1024
    ARRIVED = 2048
    ABORTED = 4096
    NAVIGATION_LOST = 8192
    BURN_STALE = 16384


class Standing(IntFlag):
    """How a mission stands. These share the events' word, and are set for as long as they hold."""

    AT_END = 1 << 20
    """The leg has done its own work, and only goes on for a go or for `hold_orbits`."""
    WAITING = 1 << 21
    """For the operator's go."""
    GUARDED = 1 << 22
    """Safety rests on an escape burn, and the clearance is that burn's."""
    ORDER_REFUSED = 1 << 23
    """The latest order could not be obeyed."""


EVENT_MASK = (1 << 20) - 1
LEG_SHIFT, LEG_MASK = 24, 0x3F
"""Above the standing, the word has the leg that is being flown, counted from zero."""
ORDER_ACK_SHIFT, ORDER_ACK_MASK = 30, 0x3
"""And then the last two bits of the number of the latest order that has arrived."""
