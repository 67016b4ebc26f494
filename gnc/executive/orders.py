"""The operator's orders. Each comes in every packet until it is acknowledged, and counts once."""

from typing import Annotated

import numpy as np

from gnc.executive.modes import Machine, Mode, give_reason
from gnc.jit import compiled
from gnc.jit.aliases import Record
from gnc.records import ORDER_ABORT, ORDER_GO, ORDER_HOLD, ORDER_NUMBER_SHIFT, ORDER_SHIFT
from gnc.status import Status

ORDERS = np.dtype(
    [
        ("number", "i8"),  # of the latest that has come
        ("refused", "?"),  # that one could not be obeyed
        ("held", "?"),  # the operator has said hold, and not yet go
        ("gate_shut", "?"),  # the next leg waits for a go, which has not come in this one
    ],
    align=True,
)
Orders = Annotated[Record, ORDERS]


@compiled
def take_order(orders: Orders, machine: Machine, flags: int) -> None:
    """A go ends a hold. Without one it opens the way to the next leg, now or when this one ends."""
    number, order = flags >> ORDER_NUMBER_SHIFT, flags >> ORDER_SHIFT & 3
    if number == orders.number:
        return
    orders.number = number
    orders.refused = machine.reason != Status.OK or machine.mode == Mode.ARRIVED
    if orders.refused:
        return
    if order == ORDER_ABORT:
        give_reason(machine, Status.ABORT_COMMANDED.value)
    elif order == ORDER_HOLD:
        orders.held = True
    elif order == ORDER_GO and orders.held:
        orders.held = False
    elif order == ORDER_GO and orders.gate_shut:
        orders.gate_shut = False
    else:
        orders.refused = True
    machine.wake_s = -np.inf
