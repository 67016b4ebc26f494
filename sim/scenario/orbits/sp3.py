"""The orbit of one satellite of an SP3 file, from its states or from its positions alone."""

import bisect
import functools
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits import ephemeris, frames, motion, positions
from sim.scenario.orbits.message import rounding_of_vectors
from sim.scenario.orbits.source import Entry, FileError, Orbit, Setting
from sim.scenario.orbits.sp3_text import Line, Sp3

# A negative number may fill its columns, and then touches the one before it.
_VECTOR = re.compile(r"(?:\s+|(?=-))([-+]?\d{0,8}\.\d{1,16})" * 3 + r"(?![^\s-])", re.A)
_KM, _DM = 1e3, 0.1
_NO_VALUE = 999999.0
"""The mark of a missing clock, which some writers use for a missing position too."""
_PREDICTED_COLUMN = 79
_UNIT_RATIO = 3.0
"""Velocities this many times off the positions' rates are in another unit, the nearest of which is
ten times off."""
_UNIT_STEP_S = 1000.0
"""Only steps shorter than this tell of the unit. Over them no orbit's chord is a tenth short."""


class _Record(NamedTuple):
    line: int
    numbers: tuple[str, ...]
    is_predicted: bool


def _record(given: Line | None) -> _Record | None:
    """A position or a velocity, or None where the file has none."""
    if given is None:
        return None
    line, text = given
    found = _VECTOR.match(text, 4)
    if not found:
        hint = "; write a decimal point, and no comma" if "," in text else ""
        raise FileError(f"{brief(text)} does not give x, y and z{hint}", line)
    if not 0 < max(abs(float(x)) for x in found.groups()) < _NO_VALUE:
        return None
    is_predicted = text[_PREDICTED_COLUMN:].startswith("P")
    return _Record(line, found.groups(), is_predicted)


def _vectors(records: list[_Record], unit: float) -> tuple[np.ndarray, np.ndarray]:
    numbers = [[Decimal(x) for x in record.numbers] for record in records]
    return np.array(numbers, float) * unit, rounding_of_vectors(numbers) * unit


def _check_unit(times: list[Instant], places: list[_Record], rates: list[_Record]) -> None:
    r, v = (np.array([x.numbers for x in records], float) for records in (places, rates))
    steps = np.diff([time.since(times[0]) for time in times])
    chords = np.linalg.norm(np.diff(r, axis=0), axis=1) * _KM
    ways = np.linalg.norm(v[1:] + v[:-1], axis=1) / 2 * _DM * steps
    chord_m, way_m = chords[steps < _UNIT_STEP_S].sum(), ways[steps < _UNIT_STEP_S].sum()
    if chord_m and not 1 / _UNIT_RATIO < way_m / chord_m < _UNIT_RATIO:
        problem = f"the velocities are {way_m / chord_m:.2g} times what the positions show"
        raise FileError(f"{problem}; SP3 has them in dm/s", rates[0].line)


def _frame(sp3: Sp3) -> tuple[str, list[str]]:
    """The frame, and what is in doubt about it and the time system."""
    doubts = []
    if is_unnamed := sp3.frame in ("", "UNDEF"):
        doubts.append("it names no frame, and is taken to be in ITRF")
    if not sp3.time_system:
        doubts.append("it names no time system, and is taken to be in GPS time")
    if sp3.time_system == "GLO":
        doubts.append("GLO is taken as UTC, as in RINEX, not as GLONASS's own time, 3 hours ahead")
    return "ITRF" if is_unnamed else frames.known_frame(sp3.frame, "EARTH", sp3.line), doubts


def _read(sp3: Sp3, name: str) -> Orbit:
    frame, doubts = _frame(sp3)
    given, velocities = sp3.positions[name], sp3.velocities.get(name, {})
    known = {k: record for k, line in given.items() if (record := _record(line))}
    if not known:
        raise FileError(f"every position of {name} is marked as missing", min(given.values())[0])
    times, places = [sp3.times[k] for k in known], list(known.values())
    times_s = [time.since(times[0]) for time in times]
    rates = [record for k in known if (record := _record(velocities.get(k)))]
    has_rates = len(rates) == len(places)
    # A flag may stand on a missing position. It then belongs to the step across the gap.
    numbers, flagged = list(known), (k for k, (_, text) in given.items() if "M" in text[4:])
    burns = {bisect.bisect_left(numbers, k) for k in flagged} - {0, len(numbers)}

    def read_states(picked: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        r, v = _vectors([places[k] for k in picked], _KM), _vectors([rates[k] for k in picked], _DM)
        return np.hstack([r[0], v[0]]), np.hstack([r[1], v[1]])

    def read_positions(picked: list[int]) -> tuple[np.ndarray, np.ndarray]:
        matrices = np.array([frames.matrix(frame, times[k])[:3, :3] for k in picked])
        return frames.turned(matrices, *_vectors([places[k] for k in picked], _KM))

    source: ephemeris.States | positions.Positions
    if has_rates:
        _check_unit(times, places, rates)
        source = ephemeris.States(len(times), times.__getitem__, read_states, frame)
    else:
        radii = np.linalg.norm(np.array([x.numbers for x in places], float), axis=1) * _KM
        source = positions.Positions(times, radii, read_positions, burns)

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        frames.warn_of_assumptions(frame, sp3.time_system, when, setting)
        t = when.since(times[0])
        k = min(bisect.bisect_left(times_s, t - motion.SAME_EPOCH_S), len(times) - 1)
        is_between = times_s[k] - t > motion.SAME_EPOCH_S
        if k in burns and (is_between or not has_rates):
            setting.warn(f"line {places[k].line} ends a step with a manoeuvre, around the epoch")
        elif any(burn > k for burn in burns):
            setting.note("the manoeuvres that it flags after the epoch are not flown")
        if is_between and k and (missing := numbers[k] - numbers[k - 1] - 1):
            setting.note(f"{name} has no position at {missing} of the epochs there")
        if places[k].is_predicted:
            setting.note("its orbit at the epoch is flagged as a prediction")
        return source.at(when, setting)

    unused = ("the covariance",) * sp3.has_covariance
    unused += ("the velocities, since some are missing",) * (0 < len(rates) < len(places))
    doubts += sp3.doubts
    return Orbit(
        "EARTH",
        times[0],
        state_at,
        times[-1],
        unused=unused,
        doubts=tuple(doubts),
        dates=times.copy,
    )


def entries(sp3: Sp3) -> list[Entry]:
    return [Entry(name, "", "", functools.partial(_read, sp3, name)) for name in sp3.positions]
