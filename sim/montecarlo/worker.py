"""The inside of a worker process: pickles in on one pipe, and out on another.

It is first sent the job, and answers with its code's hash. After that it is sent lists of cases,
and answers with a row for each. If its flight computer fails, its last answer is that LinkError.
"""

import os
import pickle
import queue
import signal
import threading
import traceback
from typing import Any, BinaryIO, NoReturn

from hil.child import take_stdin
from hil.errors import LinkError
from sim.montecarlo.version import CODE_SHA256


def _listen(requests: BinaryIO, inbox: "queue.SimpleQueue[Any]") -> None:
    """Queue the requests. The pipe closes however the parent ends: exit then, even in mid-case."""
    try:
        while True:
            inbox.put(pickle.load(requests))
    finally:
        os._exit(0)


def serve(requests: BinaryIO, answers: BinaryIO) -> NoReturn:
    """Work until the parent closes `requests`."""

    def answer(message: object) -> None:
        pickle.dump(message, answers)
        answers.flush()

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
        threading.Thread(target=_listen, args=(requests, inbox), daemon=True).start()
        job = pickle.loads(inbox.get())
        job.prepare()
        answer(CODE_SHA256)
        while True:
            for case in inbox.get():
                answer(job.fly(case))
    except LinkError as error:
        answer(error)
    except (BrokenPipeError, MemoryError):
        pass
    except Exception:
        traceback.print_exc()
    finally:
        os._exit(1)


def main() -> NoReturn:
    """Serve on standard input and output, where nothing else may then write."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    serve(os.fdopen(take_stdin(), "rb"), answers)
