"""Sharing cases out among workers, and flying again the cases of a worker that is lost."""

import itertools
import warnings
from collections import Counter, deque
from collections.abc import Hashable, Iterator
from typing import NamedTuple, Protocol

from sim.montecarlo.errors import CampaignWarning
from sim.montecarlo.flying import Job
from sim.results.columns import Row

_MAX_ISOLATED_LOSSES = 2
"""A case is recorded as failed when this many workers have been lost while flying only that case.
One such loss could be chance, as when the system kills a worker for memory."""

_QUEUE_S = 1.0
"""The work queued on each worker. More needs fewer messages; less is redone if a worker is lost."""
_QUEUE_S_PER_WORKER = 0.05
"""In a large pool the queues grow with the number of workers. That holds the rate of batches sent
constant, so that one process can keep them all supplied."""
_MAX_QUEUED = 512
"""Bounds a queue of very quick cases, each of which is retried alone if its worker is lost."""
_CASE_TIME_GAIN = 0.05
"""The gain of the moving average of a case's time, which thus spans about twenty cases."""


class Joined(NamedTuple):
    """This worker is ready for cases."""

    worker: Hashable


class Flown(NamedTuple):
    """This worker has finished these cases."""

    worker: Hashable
    rows: list[Row]


class Lost(NamedTuple):
    """Nothing more comes from this worker, unless it joins again."""

    worker: Hashable
    why: str


Event = Joined | Flown | Lost


class WorkerPool(Protocol):
    """The processes of this computer, or the workers of a cluster."""

    def send(self, worker: Hashable, cases: list[int]) -> None:
        """Have a worker fly these cases."""

    def expect(self, work_s: float) -> None:
        """Learn how long the cases not yet sent would take one worker. A pool may grow to suit."""

    def events(self) -> list[Event]:
        """What has happened, after waiting a moment if nothing has."""


class Dispatcher:
    """Keeps each worker supplied with about a second of work."""

    def __init__(self, job: Job, pool: WorkerPool, cases: Iterator[int], count: int) -> None:
        self._job, self._pool, self._cases = job, pool, cases
        self._unsent = self.unfinished = count
        self._assigned: dict[Hashable, set[int]] = {}
        self._to_isolate: deque[int] = deque()
        """The cases of lost workers. Each is flown alone, to see whether it caused the loss."""
        self._isolating: set[Hashable] = set()
        """Workers that are flying one such case, and get no other meanwhile."""
        self._isolated_losses: Counter[int] = Counter()
        self._case_s: float | None = None

    @property
    def workers(self) -> int:
        return len(self._assigned)

    def advance(self) -> list[Row]:
        """Wait a moment, and return the cases that have finished."""
        rows = []
        for event in self._pool.events():
            if isinstance(event, Joined):
                self._assigned[event.worker] = set()
            elif isinstance(event, Flown):
                rows += self._receive(event)
            else:
                rows += self._handle_loss(event)
        self.unfinished -= len(rows)
        self._fill_queues()
        self._pool.expect(self._unsent * (self._case_s or 0.0))
        return rows

    def _receive(self, event: Flown) -> list[Row]:
        self._isolating.discard(event.worker)
        for row in event.rows:
            self._assigned[event.worker].remove(row["case"])
            mean_s = self._case_s or row["wall_s"]
            self._case_s = mean_s + _CASE_TIME_GAIN * (row["wall_s"] - mean_s)
        return event.rows

    def _handle_loss(self, event: Lost) -> list[Row]:
        cases = sorted(self._assigned.pop(event.worker, ()))
        if event.worker in self._isolating:
            self._isolating.remove(event.worker)
            self._isolated_losses[cases[0]] += 1
            if self._isolated_losses[cases[0]] == _MAX_ISOLATED_LOSSES:
                reason = f"every worker that flew this case was lost; the last one {event.why}"
                return [self._job.failure(cases[0], reason)]
        if cases:
            remark = f"a worker {event.why}; its cases are flown again"
            warnings.warn(remark, CampaignWarning, stacklevel=1)
        self._to_isolate += cases
        return []

    def _fill_queues(self) -> None:
        for worker, assigned in self._assigned.items():
            cases = []
            if self._to_isolate:
                if not assigned:
                    cases = [self._to_isolate.popleft()]
                    self._isolating.add(worker)
            elif (
                worker not in self._isolating
                and len(assigned) <= (depth := self._queue_depth()) // 2
            ):
                # Refilling at half empty sends cases in batches, and before the worker runs out.
                cases = list(itertools.islice(self._cases, depth - len(assigned)))
                self._unsent -= len(cases)
            if cases:
                assigned.update(cases)
                self._pool.send(worker, cases)

    def _queue_depth(self) -> int:
        """How many cases a worker should hold: fewer near the end, so that all finish together."""
        queue_s = max(_QUEUE_S, _QUEUE_S_PER_WORKER * len(self._assigned))
        # At least two, so that the next case is there when one finishes.
        by_time = 2 if self._case_s is None else max(2, int(queue_s / max(self._case_s, 1e-6)))
        return max(1, min(by_time, _MAX_QUEUED, self._unsent // (2 * len(self._assigned))))
