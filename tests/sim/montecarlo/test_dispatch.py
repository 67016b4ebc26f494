import random

import pytest

from sim.montecarlo import CampaignWarning
from sim.montecarlo.dispatch import Dispatcher, Flown, Joined, Lost
from sim.montecarlo.flying import Job
from tests.sim.montecarlo.scenes import quick


class WorkerPool:
    """Workers that die of some cases, and now and then for no reason with several in hand."""

    def __init__(self, seed, count, fatal):
        self.random, self.fatal = random.Random(seed), fatal
        self.queues, self.to_start, self.started = {}, count, 0

    def send(self, worker, cases):
        self.queues[worker] += cases

    def expect(self, work_s):
        pass

    def events(self):
        if self.to_start and (not self.queues or self.random.random() < 0.2):
            self.to_start, self.started = self.to_start - 1, self.started + 1
            self.queues[self.started] = []
            return [Joined(self.started)]
        worker, queue = self.random.choice(list(self.queues.items()))
        unlucky = len(queue) != 1 and self.random.random() < 0.02
        if unlucky or (queue and queue[0] in self.fatal):
            del self.queues[worker]
            self.to_start += 1
            return [Lost(worker, "was ended by signal 11")]
        rows = [{"case": queue.pop(0), "outcome": "arrived", "wall_s": 0.05}] if queue else []
        return [Flown(worker, rows)] if rows else []


@pytest.mark.parametrize("seed", range(8))
def test_every_case_finishes_once_and_only_deadly_ones_fail(seed):
    fatal, count = {0, 77, 78, 299}, 300
    pool = WorkerPool(seed, 1 + seed % 4, fatal)
    dispatcher, rows = Dispatcher(Job(quick(), 0), pool, iter(range(count)), count), []

    def finish():
        for _ in range(20_000):
            if dispatcher.unfinished:
                rows.extend(dispatcher.advance())

    with pytest.warns(CampaignWarning, match="flown again"):
        finish()
    assert sorted(row["case"] for row in rows) == list(range(count))
    failed = [row for row in rows if row["outcome"] == "failed"]
    assert {row["case"] for row in failed} == fatal
    assert all("signal 11" in row["reason"] and "c1_offset_m" in row for row in failed)
