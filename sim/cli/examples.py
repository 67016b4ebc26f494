"""`coelliptic examples`."""

import sys
from typing import Annotated

import typer

from sim.cli.common import fail, say


def command(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="The scenario to print.")
    ] = None,
) -> None:
    """List the built-in scenarios, or print one to start from.

    The example of a law of your own is two files: `examples glideslope` and
    `examples glideslope.py` print them.
    """
    from sim.scenario.builtin import DEFAULT, builtin_names, builtin_path, description, law_path
    from sim.scenario.errors import nearest

    names = builtin_names()
    if name is None:
        width = max(map(len, names))
        for each in names:
            say(f"{each:{width}}  {description(each)}{' (the default)' * (each == DEFAULT)}")
        return
    path = builtin_path(name) or law_path(name)
    if path is None:
        suggestion = nearest(name, names)
        hint = f"did you mean {suggestion}?" if suggestion else "`coelliptic examples` lists them"
        fail(f"there is no built-in scenario {name}; {hint}")
    # As bytes, so that a file made by redirection is UTF-8 whatever the terminal is.
    sys.stdout.buffer.write(path.read_bytes())
