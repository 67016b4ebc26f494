"""The orbit of one segment of an OEM: its states, of which only those near t = 0 are evaluated."""

import bisect
import functools
import itertools
import re

import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits import interpolation, motion
from sim.scenario.orbits.message import STATE, Field, Message, rounding
from sim.scenario.orbits.metadata import Metadata
from sim.scenario.orbits.source import FileError, Orbit, Setting

# A row that needs no repair. Matching it first spares a long ephemeris the checks on each field.
_STRICT_ROW = re.compile(
    r"\d{4}-(\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(\.\d+)?Z?"
    r"( +[-+]?\d{1,15}\.\d{1,20}(E[-+]0?\d)?){6}(( +\S+){3})?",
    re.A,
)
_CUT_SHORT_S = 1.0
"""STOP_TIME may be rounded to a second. States that end earlier than that are missing some."""


class _Rows:
    """A segment's states, checked for their form and order."""

    def __init__(self, message: Message, scale: str) -> None:
        self._scale, self._lines = scale, [line for line, _ in message.rows]
        self._texts = [self._checked(*row) for row in message.rows]
        self.time = functools.cache(self._time)
        dates = [text.partition(" ")[0] for text in self._texts]
        for k, (before, date) in enumerate(itertools.pairwise(dates), 1):
            # Dates of one form sort as text does, which is far quicker than converting them.
            in_order = before <= date and (before[7] == "-") == (date[7] == "-")
            if not in_order and self.time(k).since(self.time(k - 1)) < 0:
                raise FileError("the states of a segment must be in order of time", self._lines[k])

    def _checked(self, line: int, text: str) -> str:
        if _STRICT_ROW.fullmatch(text):
            return text
        parts = re.sub(r"^([-\d]+) (?=\d\d:)", r"\1T", text).split()
        if len(parts) not in (7, 10):
            raise FileError(f"a state is a date and 6 or 9 numbers, not {brief(text)}", line)
        Field("EPOCH", parts[0], line).date(self._scale)
        for key, part in zip(STATE, parts[1:], strict=False):
            Field(key, part, line).decimal()
        return " ".join(parts)

    def __len__(self) -> int:
        return len(self._texts)

    @property
    def has_accelerations(self) -> bool:
        return len(self._texts[0].split()) > 7

    def _time(self, k: int) -> Instant:
        return Field("EPOCH", self._texts[k].partition(" ")[0], self._lines[k]).date(self._scale)

    def states(self, picked: list[int]) -> tuple[np.ndarray, np.ndarray]:
        """These states in m and m/s, and how far rounding may have moved each number."""
        numbers = [
            [Field(key, part, None).decimal() for key, part in zip(STATE, parts, strict=True)]
            for parts in (self._texts[k].split()[1:7] for k in picked)
        ]
        # Zeros that end every number are padding. A single state may really be round.
        digits = [[x.normalize() for x in row] for row in numbers] if len(picked) > 1 else numbers
        blurs = [
            rounding([x for row in digits for x in row[part]]).reshape(-1, 3)
            for part in (slice(3), slice(3, 6))
        ]
        return np.array(numbers, float) * 1e3, np.hstack(blurs) * 1e3


def _near(rows: _Rows, when: Instant) -> list[int]:
    """The two states around an instant, and some on each side that are not crowded together."""

    def since(k: int) -> float:
        return rows.time(k).since(when)

    places = range(len(rows))
    after = min(max(bisect.bisect(places, 0.0, key=since), 1), len(rows) - 1)
    picked = sorted({max(after - 1, 0), after})
    # Two states at one time are the two sides of an impulse. At that time, the later one holds.
    last = bisect.bisect(places, since(after), key=since) - 1
    if since(after) < motion.SAME_EPOCH_S:
        return [*picked[:-1], last]
    gap_s = interpolation.LEAST_STEP_SHARE * (since(after) - since(picked[0]))
    for _ in range(interpolation.NEIGHBOURS):
        earlier = bisect.bisect_left(places, since(picked[0]) - gap_s, key=since) - 1
        later = bisect.bisect(places, since(picked[-1]) + gap_s, key=since)
        picked = [k for k in (earlier, *picked, later) if k in places]
    return picked


def read(message: Message) -> Orbit:
    if not message.rows:
        raise FileError("this segment has no states", message.line)
    metadata = Metadata(message)
    rows = _Rows(message, metadata.scale)
    first, last = rows.time(0), rows.time(len(rows) - 1)
    start = max(first, metadata.date("USEABLE_START_TIME") or first, key=lambda t: t.since(first))
    stop = min(last, metadata.date("USEABLE_STOP_TIME") or last, key=lambda t: t.since(first))
    is_cut = (metadata.date("STOP_TIME") or last).since(last) > _CUT_SHORT_S

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        if is_cut:
            setting.note("its states end before its STOP_TIME; was the file cut short?")
        picked = _near(rows, when)
        times, (states, blurs) = [rows.time(k) for k in picked], rows.states(picked)
        states = np.array(list(map(metadata.in_gcrf, states, times)))
        times_s = np.array([time.since(when) for time in times])
        return interpolation.interpolate(times_s, states, blurs, setting)

    unused = ("the accelerations",) * rows.has_accelerations
    return Orbit(metadata.centre, start, state_at, stop, unused=unused)
