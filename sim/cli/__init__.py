"""The `coelliptic` command. Each module here exposes a `command`, and imports what is heavy
inside it, so that --help answers at once."""

import importlib
import io
import sys
from typing import Annotated

import typer

from gnc import __version__
from sim.cli.common import with_error_handling

_COMMANDS = (
    "plan",
    "run",
    "campaign",
    "report",
    "replay",
    "compare",
    "bench",
    "export",
    "examples",
    "schema",
)
_WITHOUT_FLIGHT_CODE = ("examples", "schema")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"coelliptic {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Plan, fly and verify spacecraft rendezvous in elliptic orbits.

    Start with `coelliptic run`, then `coelliptic examples`.

    Exit status: 0 success; 1 the goal was missed, aborted, infeasible or unsafe; 2 bad input;
    3 link failure.
    """


def _application() -> typer.Typer:
    # Without Rich, help loads faster and users' text in a usage error is never read as markup.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in _COMMANDS:
        command = importlib.import_module(f"sim.cli.{name}").command
        app.command(name)(with_error_handling(command, compiles=name not in _WITHOUT_FLIGHT_CODE))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal that lacks a character is no reason to lose a result.
        sys.stdout.reconfigure(errors="backslashreplace")
    _application()(arguments, prog_name="coelliptic")
