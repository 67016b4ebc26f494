"""`coelliptic report`."""

from pathlib import Path
from typing import Annotated

import typer

from sim.cli import common


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run or a campaign.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="PATH", help="Write to this .html file, or into this folder, instead."
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace a file that --out names.")
    ] = False,
    as_json: common.JsonOption = False,
) -> None:
    """Write the report of saved results again, without flying.

    It opens what any release has saved. The exit status is 0 once the report is written, whatever
    the outcome was.
    """
    from sim.results.decoding import ReadError
    from sim.saved import write_report

    try:
        result, path = write_report(folder, out, overwrite)
    except ReadError as error:
        common.fail(error)
    if as_json:
        common.say_json(result.as_dict())
    (common.note if as_json else common.say)(f"report: {path}")
