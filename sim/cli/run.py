"""`coelliptic run`."""

from pathlib import Path
from typing import Annotated

import typer

from sim.cli import common
from sim.cli.keyboard import Keyboard
from sim.cli.link import KeyOption, LinkOption, link_errors
from sim.cli.progress import live_progress


def command(
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help=f"{common.SCENARIO_HELP} By default, the e = 0.3 rendezvous.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results' folder; by default a new one in results/."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The random seed.")] = 0,
    case: Annotated[
        int, typer.Option(min=0, metavar="K", help="Which of that seed's Monte Carlo cases to fly.")
    ] = 0,
    overrides: common.SetOption = None,
    allow_code: common.CodeOption = False,
    uncompiled: Annotated[
        bool, typer.Option("--uncompiled", help="Fly its laws as plain Python, for a debugger.")
    ] = False,
    link: LinkOption = None,
    realtime: Annotated[
        float | None,
        typer.Option(
            metavar="FACTOR",
            help="Fly so many simulated seconds in each second, and take the commands go, hold "
            "and abort from standard input.",
        ),
    ] = None,
    key_file: KeyOption = None,
    record: Annotated[
        bool, typer.Option("--record", help="Keep every step's packets, for `replay`.")
    ] = False,
    as_json: common.JsonOption = False,
    csv: Annotated[
        bool, typer.Option("--csv", help="Also write the trajectory and the burns as CSV.")
    ] = False,
    ccsds: Annotated[
        bool, typer.Option("--ccsds", help="Also write CCSDS ephemerides and manoeuvres.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the results that DIR already holds.")
    ] = False,
) -> None:
    """Fly one closed loop against the truth, and write its report."""
    loaded = common.load_scenario(scenario, overrides, allow_code)

    from sim.execution.wiring import Wiring
    from sim.results.folder import REPORT, claimed_folder
    from sim.runner import fly_wired
    from sim.setup.case import draw_case
    from sim.setup.code import compile_laws
    from sim.setup.uncompiled import UncompiledLaws

    drawn = draw_case(loaded, seed, case)
    with common.stops_as_interrupt(), link_errors(), live_progress() as (notify, progress):
        keyboard = None if realtime is None else Keyboard()
        wiring = Wiring(link, realtime, key_file, record, notify, progress, keyboard)
        with claimed_folder(out, loaded.name, overwrite) as folder:
            result = fly_wired(
                drawn, wiring, folder, UncompiledLaws if uncompiled else compile_laws
            )
            if csv or ccsds:
                from sim.exchange import write_ccsds, write_csv

                if csv:
                    write_csv(result, folder)
                if ccsds:
                    write_ccsds(result, folder)

    report = folder / REPORT if (folder / REPORT).exists() else None
    if as_json:
        common.say_json(result.as_dict())
        if result.outcome == "link_lost":
            common.note(result.reason)
        common.note(f"report: {report or 'there was no room for it'}")
    else:
        from sim.cli.run_text import say_run

        say_run(result, report)
    if result.outcome != "arrived":
        raise typer.Exit(common.LINK_FAILURE if result.outcome == "link_lost" else common.NOT_MET)
