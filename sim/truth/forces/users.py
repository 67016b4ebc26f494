"""A user's force: a function in their own file, which gives each spacecraft's acceleration.

It is compiled apart from the truth, and called through one record.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import call_linked, compiled
from gnc.jit.aliases import Record
from gnc.records import MAX_LAW_PARAMETERS
from gnc.vector import ZERO, Vec, dot, load, scale, store
from sim.fields import FunctionName, Parameters, Table
from sim.truth.force import Craft, ForceSpec

NOT_FINITE, TOO_STRONG = -1, -2
"""Faults that the truth finds in an answer. The function's own are a `gnc.status.Status`."""
STRONGEST_M_S2 = 100.0
"""Ten times Earth's gravity. More is a slip of units, and could take the truth off its orbit."""


class _Keys(Table):
    force: FunctionName | None = None
    """A force of your own, as "FILE.py:FUNCTION"; it needs --allow-code."""
    parameters: Parameters | None = None
    """The numbers that it is given."""


FORCE_CALL = np.dtype(
    [
        ("t_s", "f8"),
        ("r", "f8", 3),
        ("v", "f8", 3),
        ("is_chaser", "?"),
        ("parameters", "f8", MAX_LAW_PARAMETERS),
        ("answer", "f8", 3),
        # Not shown to the function. After a fault it is not called again, so its arguments stay.
        ("address", "i8"),
        ("fault", "i8"),
    ],
    align=True,
)
_Call = Annotated[Record, FORCE_CALL]


@compiled
def _force_on(call: _Call, t: float, craft: Craft, is_chaser: bool) -> Vec:
    if call.fault:
        return ZERO
    call.t_s, call.is_chaser = t, is_chaser
    store(call.r, craft.r)
    store(call.v, craft.v)
    call.fault, (x, y, z) = call_linked(call.address, call), load(call.answer)
    if not call.fault and not dot((x, y, z), (x, y, z)) <= STRONGEST_M_S2**2:
        is_finite = math.isfinite(x) and math.isfinite(y) and math.isfinite(z)
        call.fault = TOO_STRONG if is_finite else NOT_FINITE
    return ZERO if call.fault else scale(craft.mass_kg, (x, y, z))


@compiled
def _force(call: _Call, t: float, target: Craft, chaser: Craft) -> tuple[Vec, Vec]:
    return _force_on(call, t, target, False), _force_on(call, t, chaser, True)


USERS_FORCE = ForceSpec(name="users", keys=_Keys, record=FORCE_CALL, force=_force)
"""It acts if `truth.force` is given, and `sim.setup.code` fills its record."""
