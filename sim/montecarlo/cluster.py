"""The workers of a Dask cluster.

Every task is pinned to one worker whose code has been checked, and checks it again before flying.
Only plain values and one self-contained function cross the wire, so the scheduler needs no
coelliptic, and a worker with other code can still say so.
"""

import contextlib
import pickle
import queue
import re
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

PATIENCE_S = 300.0
"""How long a campaign waits on a cluster that has no worker for it."""

_CONNECT_S = 10.0
_ROLL_CALL_S = 0.5
_WAIT_S = 0.02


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


class _Cluster:
    """A `Crew` of whichever workers the scheduler has at the time."""

    def __init__(self, client: Any, url: str, job: Job) -> None:
        self._client, self._url, self._job, self._fly = client, url, pickle.dumps(job), _task()
        self._tasks: dict[Hashable, list[Any]] = {}
        self._joined: set[Hashable] = set()
        self._refused: dict[Hashable, str] = {}
        self._backlog: list[Event] = []
        self._called = self._staffed = time.monotonic()
        self._begun = False

    def muster(self) -> None:
        """Check the workers that are there at the start. Any with other code is an error."""
        self._backlog += self._roll_call()
        while self._tasks.keys() - self._joined and not self._refused:
            self._backlog += self._poll()
        for worker, why in self._refused.items():
            raise CampaignError(f"the worker at {worker} is refused: it {why}")
        self._begun = True

    @contextlib.contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            # Dask has several ways to say it, among them a bare Exception.
            if isinstance(error, OSError) or self._client.status != "running":
                raise CampaignError(f"lost the Dask scheduler at {self._url}") from None
            raise

    def send(self, worker: Hashable, cases: list[int]) -> None:
        # A tuple, so that Dask does not search it for tasks.
        arguments = CODE_SHA256, self._job, tuple(cases)
        with self._connected():
            task = self._client.submit(self._fly, *arguments, workers=[worker], pure=False)
        self._tasks.setdefault(worker, []).append(task)

    def events(self) -> list[Event]:
        events, self._backlog = self._backlog, []
        return events or self._poll()

    def _poll(self) -> list[Event]:
        events = [event for worker in list(self._tasks) for event in self._collect(worker)]
        now = time.monotonic()
        if now - self._called > _ROLL_CALL_S:
            events += self._roll_call()
        if self._tasks:
            self._staffed = now
        elif now - self._staffed > PATIENCE_S:
            problem = f"has had no worker with this code for {PATIENCE_S:.0f} s"
            raise CampaignError(f"the Dask scheduler at {self._url} {problem}")
        if not events:
            time.sleep(_WAIT_S)
        return events

    def _roll_call(self) -> list[Event]:
        with self._connected():
            present = set(self._client.nthreads())
        self._called = time.monotonic()
        self._refused = {worker: why for worker, why in self._refused.items() if worker in present}
        for worker in present - self._tasks.keys() - self._refused.keys():
            self.send(worker, [])
        return [self._drop(worker, "left the cluster") for worker in self._tasks.keys() - present]

    def _collect(self, worker: Hashable) -> Iterator[Event]:
        for task in [task for task in self._tasks[worker] if task.done()]:
            try:
                answer = task.result(timeout=_CONNECT_S)
            except TimeoutError:
                return  # It may have died with the answer; the roll call will tell.
            except Exception as error:
                answer = f"failed ({type(error).__name__}: {error})"
                if worker in self._joined or task.cancelled():
                    yield self._drop(worker, "was cut off" if task.cancelled() else answer)
                    return
            if isinstance(answer, str):
                self._refused[worker] = answer
                if self._begun:
                    remark = f"the worker at {worker} is refused: it {answer}"
                    warnings.warn(remark, CampaignWarning, stacklevel=1)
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
    """A loop in a thread, for a client. Its own would run on for good if the connection failed."""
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
def cluster(job: Job, url: str) -> Iterator[_Cluster]:
    """The workers of the scheduler at `url`. Its tasks are withdrawn when the block ends."""
    # Given no address, Dask would start a cluster of its own.
    if not re.fullmatch(r"(\w+://)?\S+:[0-9]{1,5}/?", url):
        raise CampaignError(f"the scheduler must be a URL such as tcp://host:8786, not {url!r}")
    try:
        from distributed import Client
    except ImportError:
        raise CampaignError(
            'a scheduler needs Dask: install coelliptic with its "cluster" extra'
        ) from None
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
            crew = _Cluster(client, url, job)
            crew.muster()
            yield crew
        finally:
            with contextlib.suppress(OSError):
                client.close()
