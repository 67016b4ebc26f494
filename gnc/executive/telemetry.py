"""What the telemetry says of the executive."""

from gnc.executive.modes import (
    Mode,
    is_avoiding,
)
from gnc.executive.record import Executive
from gnc.jit import compiled, inlined
from gnc.safety.monitor import Verdict
from gnc.status import LEG_SHIFT, ORDER_ACK_MASK, ORDER_ACK_SHIFT, Phase, Standing, Status


@inlined
def take_events(ex: Executive) -> int:
    events, ex.machine.events = ex.machine.events, 0
    return int(events)


@inlined
def phase_of(ex: Executive) -> int:
    """The mode as the telemetry gives it: while a leg is being flown, the leg's own phase."""
    if ex.machine.mode == Mode.ARRIVED:
        return Phase.ARRIVED.value
    if ex.machine.mode == Mode.ABORTED:
        return Phase.ABORTED.value
    return Phase.AVOID.value if is_avoiding(ex.machine) else ex.mission.report.phase


@inlined
def arrival_of(ex: Executive) -> float:
    """As the telemetry gives it. A transfer's stands while it lingers."""
    return float(ex.mission.arrival_s if ex.mission.lingers else ex.mission.report.arrival_s)


@compiled
def standing_of(ex: Executive, verdict: Verdict) -> int:
    """What the telemetry has above the events. It is zero for a goal alone that needs no escape."""
    mission, orders, word = ex.mission, ex.mission.orders, 0
    at_end = (mission.lingers or mission.report.at_end) and (mission.count > 0 or orders.number > 0)
    is_waiting = orders.held or (orders.gate_shut and mission.report.at_end)
    word |= Standing.AT_END.value if at_end else 0
    word |= Standing.WAITING.value if is_waiting and ex.machine.reason == Status.OK else 0
    word |= Standing.GUARDED.value if verdict.guarded else 0
    word |= Standing.ORDER_REFUSED.value if orders.refused else 0
    return int(
        word | mission.number << LEG_SHIFT | (orders.number & ORDER_ACK_MASK) << ORDER_ACK_SHIFT
    )
