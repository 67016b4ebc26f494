"""`coelliptic compare`."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sim.cli import common
from sim.cli.common import say

if TYPE_CHECKING:
    from sim.comparison.result import Comparison, Horizon

_OBJECT_HELP = "Its name or number, if the file holds several objects."


def _counted(count: float, noun: str) -> str:
    return f"{count:,g} {noun}{'s' * (count != 1)}"


def _say_horizon(horizon: "Horizon") -> None:
    lengths = dict.fromkeys(f"{x:.0f}" for x in (horizon.shortest_s, horizon.longest_s))
    say()
    say(
        f"error in metres after {_counted(horizon.orbits, 'orbit')} ({' to '.join(lengths)} s), "
        f"from {_counted(horizon.starts, 'start')}"
    )
    rows = [
        (
            name,
            *(f"{x:z.3f}" for x in (each.median_m, each.worst_m, *each.worst_rtn_m)),
            each.worst_start,
            f"{each.greatest_m:.3f}",
        )
        for name, each in horizon.errors.items()
    ]
    header = ("position", "median", "worst", "R", "T", "N", "worst start [UTC]", "greatest so far")
    common.say_table(header, rows)
    if horizon.left_out:
        cause = "a segment ends on the way, so there may be a manoeuvre"
        say(f"  {_counted(horizon.left_out, 'start')} left out: {cause}")


def _say(result: "Comparison") -> None:
    say(f"forces: {', '.join(['point mass', *result.forces])}")
    if result.settings:
        say(f"with:   {', '.join(f'{key} = {value}' for key, value in result.settings.items())}")
    say(f"span:   {result.first} to {result.last} UTC")
    if others := result.points - result.shared_points:
        how = f"at {others:,} of them, one file or both may be interpolated, which adds error"
    else:
        how = "both files have a state at each, so none is interpolated"
    say(f"points: {result.points:,} dates; {how}")
    for horizon in result.horizons:
        _say_horizon(horizon)


def command(
    target_file: Annotated[
        Path, typer.Argument(metavar="TARGET_FILE", help="The target's ephemeris.")
    ],
    chaser_file: Annotated[
        Path, typer.Argument(metavar="CHASER_FILE", help="The chaser's ephemeris.")
    ],
    target_object: Annotated[str | None, typer.Option(metavar="NAME", help=_OBJECT_HELP)] = None,
    chaser_object: Annotated[str | None, typer.Option(metavar="NAME", help=_OBJECT_HELP)] = None,
    orbits: Annotated[
        list[float] | None,
        typer.Option(
            metavar="N", help="Compare after N orbits; 1 and 3 by default. May be repeated."
        ),
    ] = None,
    every: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="The time between starts; by default there are 48."),
    ] = None,
    start: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="Start only from the state nearest this date."),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Take the body, truth and spacecraft from a scenario."),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change the truth or a spacecraft, as in target.mass_kg=600. May be repeated.",
        ),
    ] = None,
    allow_code: common.CodeOption = False,
    as_json: common.JsonOption = False,
) -> None:
    """Coast the truth from two ephemerides' states, and show how far it strays from them.

    It starts at many dates in the time that the files share, and gives the error of the relative
    position and of each spacecraft's own.
    """
    from sim.comparison import DEFAULT_ORBITS, compare

    result = compare(
        target_file,
        chaser_file,
        target_object=target_object,
        chaser_object=chaser_object,
        orbits=orbits or DEFAULT_ORBITS,
        every_s=every,
        start=start,
        scenario_file=scenario,
        overrides=overrides or (),
        allow_code=allow_code,
    )
    if as_json:
        common.say_json(dataclasses.asdict(result))
    else:
        _say(result)
