"""The orbit of one segment of an OEM: its states, of which only those near t = 0 are evaluated."""

import functools
import itertools
import re

import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits import ephemeris
from sim.scenario.orbits.message import STATE, Field, Message, rounding_of_vectors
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

    def states(self, picked: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """These states in m and m/s, and how far rounding may have moved each number."""
        numbers = [
            [Field(key, part, None).decimal() for key, part in zip(STATE, parts, strict=True)]
            for parts in (self._texts[k].split()[1:7] for k in picked)
        ]
        blurs = [
            rounding_of_vectors([x[part] for x in numbers]) for part in (slice(3), slice(3, 6))
        ]
        return np.array(numbers, float) * 1e3, np.hstack(blurs) * 1e3


def read(message: Message) -> Orbit:
    if not message.rows:
        raise FileError("this segment has no states", message.line)
    metadata = Metadata(message)
    rows = _Rows(message, metadata.scale)
    first, last = rows.time(0), rows.time(len(rows) - 1)
    start = max(first, metadata.date("USEABLE_START_TIME") or first, key=lambda t: t.since(first))
    stop = min(last, metadata.date("USEABLE_STOP_TIME") or last, key=lambda t: t.since(first))
    is_cut = (metadata.date("STOP_TIME") or last).since(last) > _CUT_SHORT_S
    states = ephemeris.States(
        len(rows), rows.time, rows.states, metadata.frame, metadata.frame_epoch
    )

    def state_at(when: Instant, setting: Setting) -> np.ndarray:
        if is_cut:
            setting.note("its states end before its STOP_TIME; was the file cut short?")
        metadata.warn_of_assumptions(when, setting)
        state = states.at(when, setting)
        metadata.warn_of_spin(state, when, setting)
        return state

    unused = ("the accelerations",) * rows.has_accelerations
    return Orbit(
        metadata.centre,
        start,
        state_at,
        stop,
        unused=unused,
        dates=lambda: [*map(rows.time, range(len(rows)))],
    )
