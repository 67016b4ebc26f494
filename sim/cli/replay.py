"""`coelliptic replay`."""

from pathlib import Path
from typing import Annotated

import typer

from sim.cli import common
from sim.cli.common import say
from sim.cli.link import KeyOption, LinkOption, link_errors


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run's results.")],
    link: LinkOption = None,
    key_file: KeyOption = None,
    allow_code: common.CodeOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Feed a recorded run's sensor packets to the flight code, and show the first difference.

    A run flown without --record is first flown again, to get its packets.

    The exit status is 0 if every output is the same bit for bit, and 1 if not.
    """
    from sim.replay import replay

    with link_errors():
        result = replay(
            folder, link=link, key_file=key_file, notify=common.note, allow_code=allow_code
        )
    first = result.difference
    if as_json:
        common.say_json(result.as_dict())
    else:
        if result.identical:
            lost = result.steps - result.compared
            more = f", and {lost:,} more whose output was never received" if lost else ""
            say(f"identical: {result.compared:,} steps compared bit for bit{more}")
        elif first is None:
            say("inconclusive: the recording does not hold enough to tell")
        else:
            if result.verdict == "other_release":
                say(
                    f"recorded by another release: all {result.steps:,} steps were replayed, "
                    "and this flight code answers them in its own way"
                )
            say(f"first difference at tick {first.tick} (t = {first.t_s:.10g} s): {first.field}")
            rows = [(first.field, first.recorded, first.replayed)]
            rows += [(other.field, other.recorded, other.replayed) for other in first.others]
            common.say_table(("field", "recorded", "replayed"), rows)
        for note in result.notes:
            say(f"note: {note}")
    if not result.identical:
        raise typer.Exit(common.NOT_MET)
