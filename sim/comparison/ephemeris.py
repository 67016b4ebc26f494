"""One object's ephemeris: its segments, the dates of their states, and the state at any date."""

import contextlib
import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sim.scenario import ScenarioError
from sim.scenario.epochs import Instant
from sim.scenario.model import Body
from sim.scenario.orbits import catalogue, formats, motion
from sim.scenario.orbits.source import Entry, FileError, Orbit, Setting


@dataclasses.dataclass(frozen=True, eq=False)
class Segment:
    orbit: Orbit
    start: Instant
    stop: Instant
    dates: list[Instant]
    """Of the file's own states."""


class Ephemeris:
    def __init__(self, path: Path, wanted: str | None) -> None:
        self.path, self.wanted = path, wanted
        self.segments: list[Segment] = []
        self._warned: list[str] = []
        with self._blamed():
            entries = formats.read_entries(path)
            readers = (x._replace(read=functools.partial(self._read, x)) for x in entries)
            catalogue.pick(list(readers), wanted)
        self.segments.sort(key=lambda segment: segment.start.since(Instant(0.0, 0.0)))

    def _read(self, entry: Entry) -> Orbit:
        orbit = entry.read()
        if orbit.stop is None:
            raise FileError("it holds one state or element set, and is no ephemeris such as an OEM")
        self.segments.append(Segment(orbit, orbit.start, orbit.stop, orbit.dates()))
        return orbit

    @contextlib.contextmanager
    def _blamed(self) -> Iterator[None]:
        try:
            yield
        except FileError as error:
            where = f"{self.path}, line {error.line}" if error.line else self.path
            problem = str(error).replace("`object`", "--target-object or --chaser-object")
            raise ScenarioError(f"{where}: {problem}") from None

    def state(self, segment: Segment, when: Instant, body: Body) -> np.ndarray:
        setting = Setting(body, with_j2=True, warn=self._warned.append, note=lambda _: None)
        with self._blamed():
            return segment.orbit.state_at(when, setting)

    def period_s(self, state: np.ndarray, body: Body) -> float:
        with self._blamed():
            return motion.period_s(body, state)

    def cautions(self) -> list[str]:
        """What the reader doubted, in one line however many states were taken."""
        doubted = f"{self.path}: {len(self._warned)} of the states taken are in doubt"
        return [f"{doubted}; at the first, {first}" for first in self._warned[:1]]
