"""Worker processes on this computer.

`multiprocessing` is not used: where it does not fork it runs the user's script again in each
worker, which fails in a notebook or without a `__main__` guard.
"""

import contextlib
import dataclasses
import gc
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

from hil.child import SHIELDED
from hil.errors import LinkError
from sim.montecarlo.dispatch import Event, Flown, Joined, Lost
from sim.montecarlo.errors import CampaignError
from sim.montecarlo.flying import Job
from sim.montecarlo.linked import Computer
from sim.montecarlo.version import CODE_SHA256, ROOT
from sim.montecarlo.worker import serve

_BOOT = "import sys; sys.path[:] = sys.argv[1:]; from sim.montecarlo.worker import main; main()"
_MAX_FAILED_STARTS = 3
"""The campaign stops when so many workers in a row, plus one for each that is left, have died
before they were ready. That forgives a chance failure, but not a broken installation."""
_POLL_S = 0.1
"""The longest wait for a message, after which the caller can save results and show progress."""


def usable_cores() -> int:
    """The cores that this process may run on, within its container's quota if it has one."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text("utf-8").split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


class _Spawned:
    """A worker in a new interpreter, which loads the compiled code from the cache."""

    def __init__(self) -> None:
        path = [str(entry) for entry in sys.path]
        self._process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, *([] if str(ROOT) in path else [str(ROOT)]), *path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            **SHIELDED,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self.requests: IO[bytes] = self._process.stdin
        self.answers: IO[bytes] = self._process.stdout

    def kill(self) -> int:
        self._process.kill()
        return self._process.wait()


class _Forked:
    """A copy of this process, which starts at once and shares its memory."""

    def __init__(self) -> None:
        child_requests, requests = os.pipe()
        answers, child_answers = os.pipe()
        # Block Ctrl-C across the fork. Until the child ignores it, it would raise there and run the
        # parent's cleanup a second time.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with warnings.catch_warnings():
                # Python counts the idle threads of NumPy's BLAS, which are safe across a fork.
                warnings.simplefilter("ignore", DeprecationWarning)
                self._pid = os.fork()
            if self._pid == 0:
                self._become_worker(child_requests, child_answers)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            os.close(child_requests)
            os.close(child_answers)
        self.requests: IO[bytes] = os.fdopen(requests, "wb")
        self.answers: IO[bytes] = os.fdopen(answers, "rb")

    @staticmethod
    def _become_worker(requests: int, answers: int) -> None:
        try:
            # A collection would write to the inherited objects, and so copy their pages.
            gc.freeze()
            # Release the folder's lock, the other workers' pipes and the user's files. They are
            # replaced, not closed, because inherited file objects still hold their numbers.
            null = os.open(os.devnull, os.O_RDWR)
            for descriptor in map(int, os.listdir("/proc/self/fd")):
                if descriptor not in (requests, answers, null, 2):
                    os.dup2(null, descriptor)
            serve(os.fdopen(requests, "rb"), os.fdopen(answers, "wb"))
        finally:
            os._exit(1)

    def kill(self) -> int:
        try:
            os.kill(self._pid, signal.SIGKILL)
            return os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        except (ProcessLookupError, ChildProcessError):
            return 1  # The program ignores SIGCHLD, so the child is already reaped.


def _may_fork() -> bool:
    """Only without other threads: one might hold a lock that the child would wait on for ever.

    And only with Linux's /proc, which lists the files that the child must release.
    """
    alone = threading.active_count() == 1
    return alone and hasattr(os, "fork") and os.path.isdir("/proc/self/fd")


def _exit_cause(status: int) -> str:
    if status < 0:
        return f"was ended by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class _LocalPool:
    """A `WorkerPool` of a fixed number of processes. One that dies is replaced."""

    def __init__(self, job: Job, computers: Sequence[Computer]) -> None:
        self._job = job
        self._spare_computers, self._computers = list(computers), dict[Any, Computer]()
        self._link_failure: LinkError | None = None
        self._workers: dict[Any, threading.Thread | None] = {}
        self._ready: set[Any] = set()
        self._inbox: queue.SimpleQueue[tuple[Any, Any]] = queue.SimpleQueue()
        self._failed_starts = 0
        self._to_replace = 0

    def start_workers(self, count: int) -> None:
        kind = _Forked if _may_fork() else _Spawned
        try:
            for _ in range(count):
                self._workers[kind()] = None
        except OSError as error:
            problem = f"cannot start worker {len(self._workers) + 1}: {error.strerror}"
            raise CampaignError(f"{problem}; ask for fewer workers") from None
        # Start the reader threads only now, since forking is not safe once there are threads.
        for worker in [worker for worker, reader in self._workers.items() if reader is None]:
            reader = threading.Thread(target=self._read, args=(worker,), daemon=True)
            reader.start()
            self._workers[worker] = reader
            if self._spare_computers:
                self._computers[worker] = self._spare_computers.pop()
            job = dataclasses.replace(self._job, computer=self._computers.get(worker))
            self._write(worker, pickle.dumps(job))

    def _read(self, worker: Any) -> None:
        # A worker that is killed may leave any part of a message behind.
        with contextlib.suppress(Exception):
            while True:
                self._inbox.put((worker, pickle.load(worker.answers)))
        self._inbox.put((worker, None))

    def _write(self, worker: Any, message: object) -> None:
        # A broken pipe means that the worker has died, which its reader thread reports.
        with contextlib.suppress(OSError):
            pickle.dump(message, worker.requests)
            worker.requests.flush()

    def send(self, worker: Hashable, cases: list[int]) -> None:
        self._write(worker, cases)

    def expect(self, work_s: float) -> None:
        pass

    def events(self) -> list[Event]:
        if self._link_failure:
            raise self._link_failure
        if self._to_replace:
            self.start_workers(self._to_replace)
            self._to_replace = 0
        try:
            messages = [self._inbox.get(timeout=_POLL_S)]
        except queue.Empty:
            return []
        messages += [self._inbox.get() for _ in range(self._inbox.qsize())]
        events = []
        for worker, message in messages:
            if isinstance(message, LinkError):
                # It is raised the next time, so that the rows that came with it are kept.
                self._link_failure = message
            elif message is not None or self._link_failure is None:
                events.append(self._event(worker, message))
        return events

    def _event(self, worker: Any, message: Any) -> Event:
        """A message is a row, the code hash of a worker that is ready, or None for its end."""
        if isinstance(message, dict):
            return Flown(worker, [message])
        if message is not None:
            if message != CODE_SHA256:
                raise CampaignError(
                    "coelliptic's files have changed since this process loaded them, so a new "
                    "worker has another version of the code; start again in a new process"
                )
            self._ready.add(worker)
            self._failed_starts = 0
            return Joined(worker)
        why = _exit_cause(self._stop_worker(worker))
        self._failed_starts += worker not in self._ready
        self._ready.discard(worker)
        if self._failed_starts >= _MAX_FAILED_STARTS + len(self._workers):
            raise CampaignError(f"the workers do not start: the last one {why}")
        self._to_replace += 1
        return Lost(worker, why)

    def _stop_worker(self, worker: Any) -> int:
        reader = self._workers.pop(worker)
        status: int = worker.kill()
        if worker in self._computers:
            self._spare_computers.append(self._computers.pop(worker))
        with contextlib.suppress(OSError):
            worker.requests.close()
        if reader is not None:
            reader.join()
        worker.answers.close()
        return status

    def close(self) -> None:
        for worker in list(self._workers):
            self._stop_worker(worker)


@contextlib.contextmanager
def processes(job: Job, count: int, computers: Sequence[Computer] = ()) -> Iterator[_LocalPool]:
    """A pool of `count` workers, none of which outlives the block. Each takes one computer."""
    with contextlib.closing(_LocalPool(job, computers)) as pool:
        pool.start_workers(count)
        yield pool
