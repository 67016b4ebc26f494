"""What every kind of orbit file gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sim.scenario.epochs import Instant
from sim.scenario.model import Body


class FileError(Exception):
    """A fault in an orbit file. The caller adds the file's name."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        super().__init__(problem)
        self.line = line


class Setting(NamedTuple):
    """What the scenario says about propagating a state, and how to tell the user of it."""

    body: Body
    with_j2: bool
    warn: Callable[[str], None]  # of what may make the orbit wrong
    note: Callable[[str], None]  # of what is only for the record


@dataclass(frozen=True)
class Orbit:
    """One element set, one state, or one segment of an ephemeris."""

    centre: str
    start: Instant  # its epoch
    state_at: Callable[[Instant, Setting], np.ndarray]  # on GCRF axes, in m and m/s
    stop: Instant | None = None  # an ephemeris holds only from start to stop
    spacecraft: dict[str, float] = field(default_factory=dict)  # by the scenario's keys
    unused: tuple[str, ...] = ()  # what else the file says of the orbit or its forces
    doubts: tuple[str, ...] = ()  # warnings that hold at any epoch
    dates: Callable[[], list[Instant]] = list  # of an ephemeris's own states


class Entry(NamedTuple):
    """An orbit that is read only if it is picked, so that the rest of a catalogue costs little."""

    name: str
    designator: str
    number: str
    read: Callable[[], Orbit]
