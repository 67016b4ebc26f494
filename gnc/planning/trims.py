"""Places in the burn table where a correction may be flown. Most stay empty and are dropped."""

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.model import period
from gnc.planning.table import add_burn, label, number_of
from gnc.records import GOAL_ORBIT
from gnc.vector import ZERO


@inlined
def is_slot(code: int) -> bool:
    """A slot has a family, and gets its number only if it is flown."""
    return number_of(code) == 0


@compiled
def allowed_from(p: Record, t: float, half: float) -> float:
    """The first time from `t` on for the middle of a burn that lasts 2 `half` seconds."""
    t = max(t, p.first_burn_s + half)
    for _ in range(p.forbidden_count):
        for k in range(p.forbidden_count):
            if p.forbidden_s[2 * k] - half + 1e-6 < t < p.forbidden_s[2 * k + 1] + half:
                t = p.forbidden_s[2 * k + 1] + half
    return t


@compiled
def _offer(p: Record, table: Record, t: float, family: int) -> None:
    if allowed_from(p, t, p.step_s) == t:
        add_burn(table, t, ZERO, label(family, 0, 0))


@compiled
def add_slots(p: Record, table: Record, start: float, end: float, family: int) -> None:
    """Offer corrections in the gaps between `start`, the burns and the arrival at `end`.

    They come well into a gap, when the filter has seen what the last burn did, and more densely
    just before arrival. The last gap is filled first, in case the table runs out of room.
    """
    orbit, room = period(p), 8.0 * p.step_s
    after, last = end, table.count
    for k in range(last, -1, -1):
        before = table.burns[k - 1].t_s if k > 0 else start
        gap = after - before
        if k == last and gap > 2.0 * p.step_s and p.goal != GOAL_ORBIT:
            _offer(p, table, end, family)
        if gap > room and end - after < 0.05 * orbit:
            for share in (0.2, 0.45, 0.8):
                if share > 0.3 or gap > 0.6 * orbit:
                    _offer(p, table, after - (1.0 - share) * min(gap, orbit), family)
        elif gap > max(room, 0.15 * orbit):
            _offer(p, table, after - 0.5 * min(gap, 1.3 * orbit), family)
        if gap > 1.8 * orbit:
            _offer(p, table, before + 0.4 * orbit, family)
        after = before
