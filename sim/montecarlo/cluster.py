"""The workers of a Dask cluster.

Every task is pinned to one worker whose code has been checked, and checks it again before flying.
Only plain values and one self-contained function cross the wire, so the scheduler needs no
coelliptic, and a worker with another version can still report that. That function travels as
bytecode, which crashes another version of Python, so the versions are compared before it is sent.
"""

import contextlib
import math
import pickle
import queue
import re
import sys
import threading
import time
import warnings
from collections.abc import Callable, Hashable, Iterator
from typing import Any

from sim.montecarlo.dispatch import Event, Flown, Joined, Lost
from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.flying import Job
from sim.montecarlo.version import CODE_SHA256
from sim.results.columns import Row

NO_WORKER_TIMEOUT_S = 300.0
"""How long a campaign waits on a cluster that has no worker for it. This gives a batch system
time to start or replace one, without waiting for ever."""

_LAST_PORT = 65535
_CONNECT_S = 10.0
"""How long the scheduler may take to connect or to hand over a result, before it counts as
silent."""
_WORKER_LIST_S = 0.5
"""How often the scheduler is asked for its workers. Each time costs a round trip, and a worker that
comes or goes is noticed this much later."""
_POLL_S = 0.02
"""The sleep when no task has finished: short beside the second of work that each worker holds."""
_PLACEHOLDER_S = 0.5
"""How long Dask, by default, supposes that a task of a new kind will take."""
_MAX_PLACEHOLDERS = 1000
"""By default an adaptive cluster starts a worker for every ten, so this asks for a hundred."""


def _task() -> Callable[[str, bytes, list[int]], Any]:
    """The function that workers run. It is nested so that Dask sends it by value."""

    def fly_cases(code: str, job: bytes, cases: list[int]) -> "list[Row] | str":
        import pickle

        try:
            from sim.montecarlo.version import CODE_SHA256 as theirs
        except ImportError as error:
            return f"has no coelliptic that flies campaigns ({error})"
        if theirs != code:
            return f"has another version of the code (sources {theirs[:12]}, not {code[:12]})"
        loaded = pickle.loads(job)
        if not cases:
            loaded.prepare()
        return [loaded.fly(case) for case in cases]

    return fly_cases


def _other_python(versions: dict[str, Any]) -> str | None:
    """What is wrong with the Python in Dask's report of a process's versions, if anything."""
    theirs = ".".join(versions["host"]["python"].split(".")[:2])
    ours = "{}.{}".format(*sys.version_info)
    return None if theirs == ours else f"runs Python {theirs}, and this computer {ours}"


class _ClusterPool:
    """A `WorkerPool` of whichever workers the scheduler has at the time."""

    def __init__(self, client: Any, url: str, job: Job) -> None:
        self._client, self._url, self._job, self._fly = client, url, pickle.dumps(job), _task()
        self._tasks: dict[Hashable, list[Any]] = {}
        self._joined: set[Hashable] = set()
        self._refused: set[Hashable] = set()
        self._backlog: list[Event] = []
        self._placeholders: list[Any] = []
        self._listed_at = self._had_workers_at = time.monotonic()
        self._begun = False

    def check_scheduler(self) -> None:
        with self._scheduler_errors():
            why = _other_python(self._ask(self._client.scheduler.versions))
        if why:
            raise CampaignError(
                f"the Dask scheduler at {self._url} {why}; "
                "the scheduler, the workers and this computer need the same"
            )

    def check_first_workers(self) -> None:
        """Check the workers that are there at the start. Any with other code is an error."""
        self._backlog += self._refresh_workers()
        while self._tasks.keys() - self._joined:
            self._backlog += self._poll()

    @contextlib.contextmanager
    def _scheduler_errors(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Dask reports a lost scheduler in several ways, among them a bare Exception.
            if isinstance(error, OSError) or self._client.status != "running":
                raise CampaignError(f"lost the Dask scheduler at {self._url}") from None
            raise

    def _ask(self, request: Callable[..., Any], **arguments: Any) -> Any:
        return self._client.sync(request, callback_timeout=_CONNECT_S, **arguments)

    def expect(self, work_s: float) -> None:
        """Show an adaptive cluster the work that is still held here, as tasks that never run.

        It starts workers only for the tasks that it sees. None is withdrawn before the end, or it
        would stop workers that have cases in hand.
        """
        wanted = min(max(math.ceil(work_s / _PLACEHOLDER_S), 1), _MAX_PLACEHOLDERS)
        if more := range(len(self._placeholders), wanted):
            with self._scheduler_errors():
                self._placeholders += self._client.map(
                    int, more, key="waiting-cases", resources={"that-no-worker-has": 1}, pure=False
                )

    def send(self, worker: Hashable, cases: list[int]) -> None:
        # A tuple, so that Dask does not search it for tasks.
        arguments = CODE_SHA256, self._job, tuple(cases)
        with self._scheduler_errors():
            task = self._client.submit(self._fly, *arguments, workers=[worker], pure=False)
        self._tasks.setdefault(worker, []).append(task)

    def events(self) -> list[Event]:
        self._begun |= bool(self._joined)
        events, self._backlog = self._backlog, []
        return events or self._poll()

    def _poll(self) -> list[Event]:
        events = [event for worker in list(self._tasks) for event in self._collect(worker)]
        now = time.monotonic()
        if now - self._listed_at > _WORKER_LIST_S:
            events += self._refresh_workers()
        # A worker that is compiling is waited for, but not a succession of them that each die.
        is_hopeful = self._tasks and not any(isinstance(event, Lost) for event in events)
        if self._joined:
            self._had_workers_at = now
        elif not is_hopeful and now - self._had_workers_at > NO_WORKER_TIMEOUT_S:
            problem = f"has had no worker with this code for {NO_WORKER_TIMEOUT_S:.0f} s"
            raise CampaignError(f"the Dask scheduler at {self._url} {problem}")
        if not events:
            time.sleep(_POLL_S)
        return events

    def _refresh_workers(self) -> list[Event]:
        with self._scheduler_errors():
            present = set(self._client.nthreads())
        self._listed_at = time.monotonic()
        self._refused &= present
        if new := present - self._tasks.keys() - self._refused:
            self._greet(new)
        return [self._drop(worker, "left the cluster") for worker in self._tasks.keys() - present]

    def _greet(self, workers: set[Hashable]) -> None:
        """Have each new worker check its code. One that is silent is asked again the next time."""
        request = {"msg": {"op": "versions"}, "workers": list(workers), "on_error": "ignore"}
        answers = {}
        with self._scheduler_errors(), contextlib.suppress(TimeoutError):
            answers = self._ask(self._client.scheduler.broadcast, **request)
        for worker, versions in answers.items():
            if why := _other_python(versions):
                self._refuse(worker, why)
            else:
                self.send(worker, [])  # With no cases, the task checks the code and compiles it.

    def _refuse(self, worker: Hashable, why: str) -> None:
        """An error until the campaign has had a good worker, since no other may ever come."""
        remark = f"the worker at {worker} is refused: it {why}"
        if not self._begun:
            raise CampaignError(remark)
        self._refused.add(worker)
        warnings.warn(remark, CampaignWarning, stacklevel=1)

    def _collect(self, worker: Hashable) -> Iterator[Event]:
        for task in [task for task in self._tasks[worker] if task.done()]:
            try:
                answer = task.result(timeout=_CONNECT_S)
            except TimeoutError:
                return  # The worker may have died; `_refresh_workers` will find out.
            except Exception as error:
                answer = f"failed ({type(error).__name__}: {error})"
                if worker in self._joined or task.cancelled():
                    yield self._drop(worker, "was cut off" if task.cancelled() else answer)
                    return
            if isinstance(answer, str):
                self._refuse(worker, answer)
                yield self._drop(worker, answer)
                return
            self._tasks[worker].remove(task)
            yield Flown(worker, answer) if answer else Joined(worker)
            self._joined.add(worker)

    def _drop(self, worker: Hashable, why: str) -> Lost:
        self._joined.discard(worker)
        for task in self._tasks.pop(worker):
            task.release()
        return Lost(worker, why)


@contextlib.contextmanager
def _event_loop() -> Iterator[Any]:
    """An event loop for Dask's client, whose own is never stopped if connecting fails."""
    import asyncio

    from tornado.ioloop import IOLoop

    started: queue.SimpleQueue[tuple[Any, asyncio.Event]] = queue.SimpleQueue()

    async def run() -> None:
        stop = asyncio.Event()
        started.put((IOLoop.current(), stop))
        await stop.wait()

    thread = threading.Thread(target=asyncio.run, args=(run(),), daemon=True)
    thread.start()
    loop, stop = started.get()
    try:
        yield loop
    finally:
        loop.add_callback(stop.set)
        thread.join(_CONNECT_S)


@contextlib.contextmanager
def cluster(job: Job, url: str) -> Iterator[_ClusterPool]:
    """The workers of the scheduler at `url`. Its tasks are withdrawn when the block ends."""
    # Given no address, Dask would start a cluster of its own.
    not_a_url = CampaignError(f"the scheduler must be a URL such as tcp://host:8786, not {url!r}")
    parts = re.fullmatch(r"(?:(\w+)://)?\S+:([0-9]{1,5})/?", url)
    if not parts or int(parts[2]) > _LAST_PORT:
        raise not_a_url
    try:
        from distributed import Client
        from distributed.comm.registry import get_backend
    except ImportError:
        raise CampaignError(
            'a scheduler needs Dask: install coelliptic with its "cluster" extra'
        ) from None
    try:
        get_backend(parts[1] or "tcp")
    except ValueError:
        raise not_a_url from None
    with _event_loop() as loop:
        try:
            client = Client(
                url.rstrip("/"),
                loop=loop,
                timeout=_CONNECT_S,
                set_as_default=False,
                name="coelliptic",
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            cause = " ".join(str(error).split())
            raise CampaignError(f"cannot reach a Dask scheduler at {url}: {cause}") from None
        try:
            pool = _ClusterPool(client, url, job)
            pool.check_scheduler()
            pool.expect(0.0)
            pool.check_first_workers()
            yield pool
        finally:
            with contextlib.suppress(OSError):
                client.close()
