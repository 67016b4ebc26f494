"""The live line of a run that is linked or paced."""

import contextlib
import math
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from sim.cli import common
from sim.report import units

if TYPE_CHECKING:
    from sim.execution.live import Progress

_LOG_EVERY_S = 10.0
"""Where progress goes to a log, a line comes this often, and whenever the standing changes."""
_SHORT_NAME = 12
"""Characters of a leg's name that leave room for the figures in 80 columns."""


def _lines(now: "Progress") -> Iterator[str]:
    """The whole line, and then ever shorter forms, which keep each figure on a narrow terminal."""
    planned = f" of {now.arrival_s:.0f} s" if now.arrival_s > now.t_s else ""
    leg, whose = common.printable(now.leg or ""), "escape" if now.is_guarded else "coast"
    motion = f"range {units.length(now.range_m)}  closing {units.speed(now.closing_m_s)}"
    missed = f"  missed {now.missed_deadlines}" if now.missed_deadlines else ""
    whole = f"t = {now.t_s:.0f} s{planned}", leg, now.phase, "waits for go" * now.is_waiting
    phase = "" if leg and now.phase not in ("AVOID", "ABORTED") else now.phase
    short = f"{now.t_s:.0f} s", leg[:_SHORT_NAME], "go?" if now.is_waiting else phase
    for start, word in ((whole, " clearance"), (short, " clearance"), (short, "")):
        clearance = f"{whose}{word} {units.length(now.clearance_m)}"
        yield "  ".join(filter(None, (*start, motion, clearance))) + missed


@contextlib.contextmanager
def live_progress() -> Iterator[tuple[Callable[[str], None], Callable[["Progress"], None]]]:
    """Functions that put a notice, and progress, on standard error.

    Progress stays in place on a terminal, and elsewhere takes a line now and then. It is shown
    between real-time frames, so it is kept to one short string, which is quick to print.
    """
    terminal, width = sys.stderr.isatty(), shutil.get_terminal_size().columns - 1
    logged_at, drawn_width = -math.inf, 0
    logged: tuple[object, ...] = ()

    def show(now: "Progress") -> None:
        nonlocal logged_at, logged, drawn_width
        standing = now.leg, now.phase, now.is_guarded, now.is_waiting
        if terminal:
            *longer, shortest = _lines(now)
            line = next((x for x in longer if len(x) <= width), shortest[:width])
            common.write_error_stream(f"\r{line:<{drawn_width}}")
            drawn_width = len(line)
        elif standing != logged or time.monotonic() > logged_at + _LOG_EVERY_S:
            logged_at, logged = time.monotonic(), standing
            common.note(next(_lines(now)))

    def erase() -> None:
        nonlocal drawn_width
        if drawn_width:
            common.write_error_stream("\r" + " " * drawn_width + "\r")
            drawn_width = 0

    def notify(line: str) -> None:
        erase()
        common.note(line)

    try:
        yield notify, show
    finally:
        erase()
