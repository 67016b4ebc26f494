"""Sharing cases out among workers, and making up for those that die."""

import itertools
import warnings
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import NamedTuple, Protocol

from sim.montecarlo.errors import CampaignWarning
from sim.montecarlo.flying import Job
from sim.results.columns import Row

DEATHS_ALONE = 2
"""A case is recorded as failed when so many workers have died with no other case in hand."""

_QUEUE_S = 1.0
_QUEUE_S_PER_WORKER = 0.05
"""In a large crew each gets more at a time, so that one process can keep them all supplied."""
_MOST_QUEUED = 512


class Joined(NamedTuple):
    worker: Hashable


class Flown(NamedTuple):
    worker: Hashable
    rows: list[Row]


class Lost(NamedTuple):
    """Nothing more comes from this worker, unless it joins again."""

    worker: Hashable
    why: str


Event = Joined | Flown | Lost


class Crew(Protocol):
    """The processes of this computer, or the workers of a cluster."""

    def send(self, worker: Hashable, cases: list[int]) -> None:
        """Have a worker fly these cases."""

    def events(self) -> list[Event]:
        """What has happened, after waiting a moment if nothing has."""


class Dispatcher:
    """Keeps each worker supplied with about a second of work."""

    def __init__(self, job: Job, crew: Crew, cases: Iterator[int], count: int) -> None:
        self._job, self._crew, self._cases = job, crew, cases
        self._unsent = self.unfinished = count
        self._held: dict[Hashable, set[int]] = {}
        self._suspects: deque[int] = deque()
        """Cases that a worker had when it died. Each is flown alone, to see if it was the cause."""
        self._alone: set[Hashable] = set()
        self._deaths: Counter[int] = Counter()
        self._case_s: float | None = None

    @property
    def workers(self) -> int:
        return len(self._held)

    def advance(self) -> list[Row]:
        """Wait a moment, and return the cases that have finished."""
        rows = []
        for event in self._crew.events():
            if isinstance(event, Joined):
                self._held[event.worker] = set()
            elif isinstance(event, Flown):
                rows += self._receive(event)
            else:
                rows += self._bury(event)
        self.unfinished -= len(rows)
        self._supply()
        return rows

    def _receive(self, event: Flown) -> list[Row]:
        self._alone.discard(event.worker)
        for row in event.rows:
            self._held[event.worker].remove(row["case"])
            usual = self._case_s or row["wall_s"]
            self._case_s = usual + 0.05 * (row["wall_s"] - usual)
        return event.rows

    def _bury(self, event: Lost) -> list[Row]:
        cases = sorted(self._held.pop(event.worker, ()))
        if event.worker in self._alone:
            self._alone.remove(event.worker)
            self._deaths[cases[0]] += 1
            if self._deaths[cases[0]] == DEATHS_ALONE:
                reason = f"every worker that flew this case was lost; the last one {event.why}"
                return [self._job.failure(cases[0], reason)]
        if cases:
            remark = f"a worker {event.why}; its cases are flown again"
            warnings.warn(remark, CampaignWarning, stacklevel=1)
        self._suspects += cases
        return []

    def _supply(self) -> None:
        for worker, held in self._held.items():
            cases = []
            if self._suspects:
                if not held:
                    cases = [self._suspects.popleft()]
                    self._alone.add(worker)
            elif worker not in self._alone and len(held) <= (depth := self._depth()) // 2:
                cases = list(itertools.islice(self._cases, depth - len(held)))
                self._unsent -= len(cases)
            if cases:
                held.update(cases)
                self._crew.send(worker, cases)

    def _depth(self) -> int:
        """How many cases a worker should hold: fewer near the end, so that all finish together."""
        queue_s = max(_QUEUE_S, _QUEUE_S_PER_WORKER * len(self._held))
        timely = 2 if self._case_s is None else max(2, int(queue_s / max(self._case_s, 1e-6)))
        return max(1, min(timely, _MOST_QUEUED, self._unsent // (2 * len(self._held))))
