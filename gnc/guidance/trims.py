"""Slots: places in the burn table where a correction may be flown. Most are never used."""

from typing import Annotated

from gnc.jit import compiled, inlined
from gnc.model import ModelParameters, period
from gnc.planning.table import Table, add_burn, label, number_of
from gnc.records import GOAL_ORBIT
from gnc.thrust import ThrustParameters, allowed_from, burn_duration
from gnc.vector import ZERO, load, norm

SlotParameters = Annotated[ModelParameters, ThrustParameters, "goal", "has_point"]

_LEAST_GAP_STEPS = 8.0
"""A shorter gap has no room to prepare and fire another burn between its ends."""
_FINAL_ORBITS = 0.05
"""A gap that ends this near the arrival holds the last chances to mend the miss, and gets more."""
_FINAL_SHARES = (0.2, 0.45, 0.8)
"""Where they lie in its last orbit. An early trim is cheap, and a late one is well informed."""
_HANDOVER_SHARE = 0.96
"""A leg's point gets one more, since a path from there may have a tolerance of centimetres."""
_EARLY_SLOT_ORBITS = 0.6
"""A final gap shorter than this goes without the first of them, which would come too soon after
the last burn for the filter to have seen what that did."""
_MIDWAY_ORBITS = 0.15
"""Any other gap longer than this gets a slot midway. In a shorter one, the next burn will do."""
_MIDWAY_SPAN_ORBITS = 1.3
"""In a long gap the slot is 0.65 orbit before its end: clear of half an orbit and of a whole one,
from which a burn cannot move the chaser across the plane."""
_LONG_ORBITS, _AFTER_BURN_ORBITS = 1.8, 0.4
"""A gap this long also gets a slot soon after its start, before an error in δa has drifted far."""


@inlined
def is_slot(code: int) -> bool:
    """A slot has a family, and gets its number only if it is flown."""
    return number_of(code) == 0


@compiled
def _add_slot(p: SlotParameters, table: Table, t: float, family: int) -> None:
    if allowed_from(p, t, p.step_s) == t:
        add_burn(table, t, ZERO, label(family, 0, 0))


@compiled
def add_slots(p: SlotParameters, table: Table, start: float, end: float, family: int) -> None:
    """Add slots in the gaps between `start`, the burns and the arrival at `end`.

    The last gap is filled first, in case the table runs out of room.
    """
    orbit, room = period(p), _LEAST_GAP_STEPS * p.step_s
    after, next_end, last = end, end, table.count
    for k in range(last, -1, -1):
        middle, half = start, 0.0
        if k > 0:
            burn = table.burns[k - 1]
            middle, half = burn.t_s, 0.5 * burn_duration(p, norm(load(burn.dv_m_s)), 0.0)
        before = middle + half
        gap = after - before
        # A slot on arrival mends the velocity, unless a burn is there already.
        if k == last and gap > 2.0 * p.step_s and p.goal != GOAL_ORBIT:
            _add_slot(p, table, end, family)
        if gap > room and end - next_end < _FINAL_ORBITS * orbit:
            for share in _FINAL_SHARES:
                if share > _FINAL_SHARES[0] or gap > _EARLY_SLOT_ORBITS * orbit:
                    _add_slot(p, table, after - (1.0 - share) * min(gap, orbit), family)
            if p.has_point and (1.0 - _HANDOVER_SHARE) * gap > room:
                _add_slot(p, table, after - (1.0 - _HANDOVER_SHARE) * min(gap, orbit), family)
        elif gap > max(room, _MIDWAY_ORBITS * orbit):
            _add_slot(p, table, after - 0.5 * min(gap, _MIDWAY_SPAN_ORBITS * orbit), family)
        if gap > _LONG_ORBITS * orbit:
            _add_slot(p, table, before + _AFTER_BURN_ORBITS * orbit, family)
        after, next_end = middle - half, before
