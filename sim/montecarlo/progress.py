"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import contextlib
import datetime
import sys
import time
from collections.abc import Callable, Iterator

Show = Callable[[int, int], None]
"""Takes the number of runs finished and the number of workers."""

_BAR_REFRESH_S = 0.2
"""Often enough to look live, without redrawing for every run."""
_FIRST_LINE_S = 2.0
_MAX_LINE_INTERVAL_S = 60.0
"""In a log, the pause between lines doubles from `_FIRST_LINE_S` up to this. An estimate then comes
early, and a long campaign does not fill the log."""


def words(done: int, runs: int, workers: int, rate: float) -> str:
    """`rate` is in runs a second."""
    if done == runs:
        state = "all flown"
    elif workers == 0:
        state = "waiting for workers"
    elif rate > 0.0:
        # The cap keeps an absurd estimate within what a timedelta holds.
        left = datetime.timedelta(seconds=round(min((runs - done) / rate, 1e12)))
        state = f"{workers} worker{'s' * (workers > 1)}, {rate:,.1f} runs/s, {left} left"
    else:
        state = "starting"
    return f"{done:,}/{runs:,} runs, {state}"


@contextlib.contextmanager
def _display(runs: int) -> Iterator[tuple[Callable[[int, str], None], bool]]:
    """A function that shows progress, and whether it does so in place."""
    if not (sys.stderr.isatty() or "ipykernel" in sys.modules):
        yield lambda _done, text: print(text, file=sys.stderr, flush=True), False
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = BarColumn(24), TaskProgressColumn(), "{task.description}"
    console = Console(stderr=True)
    with Progress(*columns, console=console, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("", total=runs)
        yield (
            lambda done, text: bar.update(task, completed=done, description=text, refresh=True),
            True,
        )


@contextlib.contextmanager
def show_progress(before: int, runs: int) -> Iterator[Show]:
    """Progress toward `runs`, of which `before` were finished earlier."""
    with _display(runs) as (display, in_place):
        start = time.monotonic()
        pause = _BAR_REFRESH_S if in_place else _FIRST_LINE_S
        due = start + pause

        def show(done: int, workers: int) -> None:
            nonlocal start, pause, due
            now = time.monotonic()
            if workers == 0 and done == before:
                start = now  # Waiting for the first worker must not lower the rate.
            if now >= due or done == runs:
                display(done, words(done, runs, workers, (done - before) / max(now - start, 1e-9)))
                pause = pause if in_place else min(2.0 * pause, _MAX_LINE_INTERVAL_S)
                due = now + pause

        yield show
