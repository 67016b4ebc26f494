"""A run's true states at evenly spaced dates, in segments that meet where a burn starts or ends.

A trajectory has too few rows for that in a short burn or on a long run. So the truth's own forces
carry both spacecraft on from each row, as far as the next.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gnc.jit import compiled
from gnc.jit.aliases import Array
from gnc.vector import load6, store6
from sim.results.run import Burn, Run
from sim.setup.world import bare_world
from sim.truth.motion import look_ahead, lowest_m2, radian_s
from sim.truth.thrusters import IDLE, OPEN, Drive
from sim.truth.world import World

_MICROSECONDS = 1e6
"""In a second. Dates are whole microseconds, which every reader takes."""
FEWEST_STATES, FEWEST_STATES_IF_BRIEF = 8, 4
"""Of a segment: one more than the degree of a reader's polynomial."""
_BRIEF_RAD = 0.016
"""In a segment no longer than this a cubic is good to 0.1 mm, and closer states would only magnify
the rounding of their last digit."""

_STATE = np.dtype([("t_s", "f8"), ("r", "f8", 6), ("v", "f8", 6), ("row", "i8")], align=True)
"""Both spacecraft, as in the truth's world, and the row of the trajectory that comes next."""


class Resampled(NamedTuple):
    """The segments end to end. In each, states at dates alternate with those half-way between."""

    states: np.ndarray
    """Records with the time `t_s`, and the pairs `r` and `v`: the target's, then the chaser's."""
    counts: np.ndarray
    """How many of them each segment has."""
    mismatch_m: float
    """The most by which a spacecraft that was carried on from one row missed the next."""


@compiled
def _carry(w: World, t: float, until: float) -> None:
    r, v = look_ahead(w, t, until - t)
    store6(w.r, r)
    store6(w.v, v)


@compiled
def _fly_segment(
    world: Array, rows: Array, spacing_rad: float, states: Array, misses: Array
) -> int:
    """Fill `states` from the first of `rows` to the last. Returns how many, or 0 if out of room.

    `misses` gets the state that was carried to each row, less the row's own.
    """
    w, last = world[0], len(rows) - 1
    store6(w.r, load6(rows[0].r))
    store6(w.v, load6(rows[0].v))
    t, row = rows[0].t_s, min(1, last)
    date_us = np.rint(t * _MICROSECONDS)
    # Readers need two states, even of a run that ended as it began.
    stop_us = max(np.rint(rows[last].t_s * _MICROSECONDS), date_us + 1.0)
    is_brief = rows[last].t_s - t <= _BRIEF_RAD * radian_s(w, lowest_m2(load6(w.r)))
    fewest = FEWEST_STATES_IF_BRIEF if is_brief else FEWEST_STATES
    next_us = date_us
    for count in range(len(states)):
        until = date_us / _MICROSECONDS
        while row < last and rows[row].t_s <= until:
            _carry(w, t, rows[row].t_s)
            for k in range(6):
                misses[row].r[k], w.r[k] = w.r[k] - rows[row].r[k], rows[row].r[k]
                misses[row].v[k], w.v[k] = w.v[k] - rows[row].v[k], rows[row].v[k]
            t, row = rows[row].t_s, row + 1
        _carry(w, t, until)
        t, state = until, states[count]
        state.t_s, state.row = t, rows[row].row
        store6(state.r, load6(w.r))
        store6(state.v, load6(w.v))
        if date_us >= stop_us:
            _carry(w, t, rows[last].t_s)
            for k in range(6):
                misses[last].r[k] = w.r[k] - rows[last].r[k]
                misses[last].v[k] = w.v[k] - rows[last].v[k]
            return count + 1
        if count % 2:
            date_us = next_us
            continue
        # Dividing all that is left evenly means that no interval is much shorter than the one
        # before it, which would make a reader's polynomial oscillate.
        left_us = stop_us - date_us
        longest_us = spacing_rad * radian_s(w, lowest_m2(load6(w.r))) * _MICROSECONDS
        intervals = max(math.ceil(left_us / longest_us), fewest - 1 - count // 2)
        next_us = date_us + max(np.rint(left_us / intervals), 1.0)
        date_us = 0.5 * (date_us + next_us)
    return 0


def _segments(result: Run) -> Iterator[tuple[slice, Burn | None]]:
    """The trajectory's rows from each edge of a burn to the next, and the burn that fires there."""
    t = result.trajectory.t_s
    edges = {t[0], t[-1], *(edge for burn in result.burns for edge in (burn.start_s, burn.end_s))}
    finite = {burn.start_s: burn for burn in result.burns if burn.duration_s > 0}
    for start, stop in itertools.pairwise(sorted(e for e in edges if t[0] <= e <= t[-1])):
        if np.rint(stop * _MICROSECONDS) > np.rint(start * _MICROSECONDS):
            # Of an impulse's two rows, the first ends one segment and the second starts the next.
            rows = slice(np.searchsorted(t, start, "right") - 1, np.searchsorted(t, stop) + 1)
            yield rows, finite.get(start)


def _set_drive(drive: Drive, mass_kg: float, burn: Burn | None) -> None:
    """Close the valve, or give the steady thrust and flow that make up `burn`."""
    drive["mass_kg"], drive["valve"] = mass_kg, IDLE if burn is None else OPEN
    if burn is not None:
        # By the rocket equation, the impulse is the burn's size times the logarithmic mean mass.
        spent = burn.propellant_kg / mass_kg
        mean_kg = burn.propellant_kg / -math.log1p(-spent) if spent > 0.0 else mass_kg
        drive["open_s"], drive["open_mass_kg"] = burn.start_s, mass_kg
        drive["flow_kg_s"] = burn.propellant_kg / burn.duration_s
        drive["thrust_n"] = 1.0
        drive["push"] = np.multiply(burn.dv_eci_m_s, mean_kg / burn.duration_s)


def _spread(misses: np.ndarray, row_s: np.ndarray, states: np.ndarray) -> None:
    """Take each row's miss off the states that lead up to it, so that none jumps there."""
    row = states["row"]
    begin_s, end_s = row_s[np.maximum(row - 1, 0)], row_s[row]
    share = np.zeros(len(states))
    np.divide(states["t_s"] - begin_s, end_s - begin_s, out=share, where=end_s > begin_s)
    for pair in ("r", "v"):
        states[pair] -= share.clip(0.0, 1.0)[:, None] * misses[pair][row]


def resample(result: Run, spacing_rad: float, most_dates: int) -> Resampled | None:
    """The run at dates up to `spacing_rad` apart; None if that takes more than `most_dates`.

    The angle is that of a circular orbit at the lower spacecraft, so periapsis gets more dates.
    """
    path = result.trajectory
    rows, misses = np.zeros(len(path), _STATE), np.zeros(len(path), _STATE)
    rows["t_s"], rows["row"] = path.t_s, np.arange(len(path))
    rows["r"] = np.hstack([path.target_eci[:, :3], path.chaser_eci[:, :3]])
    rows["v"] = np.hstack([path.target_eci[:, 3:], path.chaser_eci[:, 3:]])
    world = bare_world(result.flown, 0.0, path.target_eci[0], path.chaser_eci[0])
    states, counts, used = np.zeros(2 * most_dates, _STATE), [], 0
    for span, burn in list(_segments(result)) or [(slice(0, 1), None)]:
        _set_drive(world[0]["thrusters"], path.mass_kg[span.start], burn)
        count = _fly_segment(world, rows[span], spacing_rad, states[used:], misses[span])
        if count == 0:
            return None
        counts.append(count)
        used += count
    _spread(misses, path.t_s, states[:used])
    mismatch_m = np.linalg.norm(misses["r"].reshape(-1, 3), axis=1).max()
    return Resampled(states[:used], np.array(counts), float(mismatch_m))
