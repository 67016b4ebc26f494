"""The operator's end of the orders: one at a time, in every packet until it is acknowledged."""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.records import ORDER_ABORT, ORDER_GO, ORDER_HOLD, ORDER_NUMBER_SHIFT, ORDER_SHIFT, SENSORS
from gnc.status import ORDER_ACK_MASK, ORDER_ACK_SHIFT, Standing
from sim.fields import MAX_COMMANDS

ORDERS = {"go": ORDER_GO, "hold": ORDER_HOLD, "abort": ORDER_ABORT}

_MAX_ORDERS = 2 * MAX_COMMANDS
"""The scenario's, and as many again from the keyboard."""
_ROUNDING_S = 1e-7
"""Keeps the rounding of tick × step from putting off an order by a whole step."""

_ORDER = np.dtype(
    [
        ("order", "i8"),
        ("leg", "i8"),  # from whose start its time counts; negative once that has been added
        ("t_s", "f8"),
        ("sent_s", "f8"),  # first; infinite until then
        ("acknowledged_s", "f8"),
        ("refused", "?"),
    ],
    align=True,
)

OPERATOR = np.dtype(
    [
        ("count", "i8"),
        ("due_s", "f8"),  # of the next order whose time is known
        ("number", "i8"),  # of the latest that was sent
        ("sending", "i8"),  # its place, until it is acknowledged; then negative
        ("is_present", "?"),  # somebody may give more orders at any time
        ("says_go", "?"),  # at once, whenever the flight waits and no order is to come
        ("orders", _ORDER, _MAX_ORDERS),
    ],
    align=True,
)
Operator = Annotated[Record, OPERATOR]


@compiled
def _next_due(operator: Operator) -> int:
    """Set `due_s`, and return that order's place. Of two at one time, the first listed is first."""
    found, operator.due_s = -1, math.inf
    for k in range(operator.count):
        order = operator.orders[k]
        if order.leg < 0 and order.sent_s == math.inf and order.t_s < operator.due_s:
            found, operator.due_s = k, order.t_s
    return found


@compiled
def add_order(operator: Operator, kind: int, leg: int, t_s: float) -> bool:
    """False if there is no more room."""
    if operator.count == _MAX_ORDERS:
        return False
    order, operator.count = operator.orders[operator.count], operator.count + 1
    order.order, order.leg, order.t_s = kind, leg, t_s
    order.sent_s = order.acknowledged_s = math.inf
    _next_due(operator)
    return True


@compiled
def note_leg_start(operator: Operator, leg: int, t: float) -> None:
    for k in range(operator.count):
        order = operator.orders[k]
        if order.leg == leg:
            order.leg, order.t_s = -1, order.t_s + t
    _next_due(operator)


@compiled
def _send_next(operator: Operator, t: float) -> None:
    operator.sending, operator.number = _next_due(operator), operator.number + 1
    operator.orders[operator.sending].sent_s = t
    _next_due(operator)


@inlined
def speak(operator: Operator, t: float, packet: Annotated[Record, SENSORS]) -> None:
    """Put the order that is due, or still unacknowledged, in the packet for time `t`."""
    if operator.count:
        if operator.sending < 0 and t + _ROUNDING_S >= operator.due_s:
            _send_next(operator, t)
        if operator.sending >= 0:
            order = operator.orders[operator.sending].order
            packet.flags |= order << ORDER_SHIFT | operator.number << ORDER_NUMBER_SHIFT


@compiled
def hear(operator: Operator, standing: int, t: float) -> None:
    is_acknowledged = (
        standing >> ORDER_ACK_SHIFT & ORDER_ACK_MASK == operator.number & ORDER_ACK_MASK
    )
    if operator.sending >= 0 and is_acknowledged:
        order, operator.sending = operator.orders[operator.sending], -1
        order.acknowledged_s, order.refused = t, standing & Standing.ORDER_REFUSED.value != 0


@inlined
def has_more(operator: Operator) -> bool:
    """Whether another order may come while the present leg lasts."""
    return bool(operator.is_present or operator.sending >= 0 or operator.due_s < math.inf)
