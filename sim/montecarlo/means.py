"""What a campaign is flown with: processes here, a cluster, or flight computers."""

import contextlib
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from hil.errors import LinkError
from sim.montecarlo.cluster import cluster
from sim.montecarlo.computers import Computers
from sim.montecarlo.dispatch import WorkerPool
from sim.montecarlo.errors import CampaignWarning
from sim.montecarlo.flying import Job
from sim.montecarlo.local import processes, usable_cores
from sim.results.campaign import CampaignLink


@dataclass(frozen=True)
class Means:
    """There is never both a `scheduler` and `computers`."""

    workers: int | None
    scheduler: str | None
    computers: Computers | None

    @property
    def link(self) -> CampaignLink | None:
        return self.computers.link if self.computers else None

    def warn_of_unused(self) -> None:
        if self.workers is None:
            return
        if self.scheduler is not None:
            why = "all of the scheduler's workers are used"
        elif self.link and not self.link.emulator and self.workers != len(self.link.urls):
            why = "each flight computer flies one case at a time"
        else:
            return
        warnings.warn(f"the number of workers is ignored: {why}", CampaignWarning, stacklevel=4)

    @contextlib.contextmanager
    def pool(self, job: Job, cases: int) -> Iterator[WorkerPool]:
        """Workers for so many cases."""
        wanted = self.workers or usable_cores()
        if self.scheduler is not None:
            with cluster(job, self.scheduler) as remote:
                yield remote
        elif self.computers is None:
            with processes(job, min(wanted, cases)) as local:
                yield local
        else:
            computers = self.computers.for_workers(wanted, cases)
            try:
                with processes(job, len(computers), computers) as local:
                    yield local
            except LinkError as error:
                raise self.computers.explained(error) from None
