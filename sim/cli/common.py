"""What the commands share: options, exit statuses, and safe ways to print."""

import contextlib
import functools
import json
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from sim.execution.signals import stops_handled
from sim.results.jsonable import jsonable

if TYPE_CHECKING:
    from sim.scenario import Scenario

SUCCESS, NOT_MET, BAD_INPUT, LINK_FAILURE = range(4)
INTERRUPTED, BROKEN_PIPE = 130, 141
"""As shells report them: 128 plus the number of SIGINT, and of SIGPIPE."""

SCENARIO_HELP = "A scenario file, or the name of a built-in one (see `examples`)."

SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key of the scenario, as in target.e=0.2. May be repeated.",
    ),
]
CodeOption = Annotated[
    bool, typer.Option("--allow-code", help="Run the laws and the force that the scenario names.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """One line of text with control characters escaped, so that none acts on the terminal."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))


def say(line: object = "") -> None:
    """Print one line of a result, which may hold users' text."""
    print(printable(line), flush=True)


def write_error_stream(text: str) -> None:
    """A terminal that has closed, or a log on a full disk, is no reason to lose a result."""
    with contextlib.suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)


def note(line: object) -> None:
    """Print one line that is not part of the result, on standard error."""
    write_error_stream(printable(line) + "\n")


def stops_as_interrupt() -> contextlib.AbstractContextManager[None]:
    """Treat `kill` and a closing terminal as Ctrl-C, so that they too leave the results saved."""
    return stops_handled(signal.default_int_handler)


def fail(message: object, status: int = BAD_INPUT) -> NoReturn:
    """End the command with one message and no traceback."""
    note(f"error: {message}")
    raise typer.Exit(status)


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned columns: the first to the left, the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (cell.rjust(width) for cell, width in zip(line[1:], widths[1:], strict=True))
        say("  ".join(["", line[0].ljust(widths[0]), *cells]).rstrip())


def say_json(value: Any) -> None:
    """Print one line of strict JSON. A number that is not finite becomes null."""
    print(json.dumps(jsonable(value), allow_nan=False), flush=True)


def load_scenario(source: str | None, overrides: list[str] | None, allow_code: bool) -> "Scenario":
    """The scenario that the arguments name, with --set applied; the default one for None."""
    from sim.scenario import DEFAULT, load

    return load(DEFAULT if source is None else source, overrides or (), allow_code=allow_code)


@functools.cache
def _say_compiling() -> None:
    note("compiling code that is new to this machine; later runs reuse it")


def _announce_compiling() -> None:
    from gnc.jit.cache import on_miss

    process = os.getpid()
    # Forked workers inherit the callback, and would each repeat the notice.
    on_miss.append(lambda _name: _say_compiling() if os.getpid() == process else None)


def _show_warning(message: Warning | str, *_where: Any, **_more: Any) -> None:
    note(f"warning: {message}")


def with_error_handling(command: Callable[..., None], compiles: bool) -> Callable[..., None]:
    """`command`, with bad input, a failing disk and Ctrl-C each ending in one line and a status."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            from sim.scenario import ScenarioError

            if compiles:
                _announce_compiling()
            try:
                with warnings.catch_warnings():
                    warnings.showwarning = _show_warning
                    command(*args, **kwargs)
                sys.stdout.flush()
            except ScenarioError as error:
                fail(error)
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants. Python would complain again on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(BROKEN_PIPE) from None
        except OSError as error:
            cause = error.strerror or error
            fail(f"{error.filename}: {cause}" if error.filename else cause)
        except KeyboardInterrupt:
            note("interrupted")
            raise typer.Exit(INTERRUPTED) from None

    return run
