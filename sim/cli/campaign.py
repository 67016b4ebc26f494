"""`coelliptic campaign`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from hil.errors import LinkError
from sim.cli import common
from sim.cli.link import KeyOption, link_errors


def _sweep_override(compared: list[str] | None) -> list[str]:
    """What --compare stands for, as --set would take it."""
    if compared is None:
        return []
    names = [name.strip() for given in compared for name in given.split(",")]
    if len(names) < 2 or not all(names):
        common.fail(
            "--compare needs two or more strategies or laws, as in --compare optimal,laws.py:glide"
        )
    values = json.dumps(names, ensure_ascii=False)  # A JSON list of strings is TOML too.
    return [f'dispersions.sweep={{key="guidance.strategy",values={values},paired=true}}']


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help=common.SCENARIO_HELP)],
    runs: Annotated[
        int,
        typer.Option(
            min=1,
            max=10**9,
            metavar="N",
            help="Fly cases 0 to N - 1, of all that is compared together: 200 is 100 each of two.",
        ),
    ],
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The random seed.")] = 0,
    workers: Annotated[
        int | None,
        typer.Option(min=1, max=1024, metavar="W", help="Processes; by default one for each core."),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Fly on this Dask scheduler's workers instead."),
    ] = None,
    link: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="Fly against the flight computer at udp://HOST:PORT or serial://DEVICE?baud=N; "
            "repeat it for several. `emulator` or `emulator-arm` starts one for each worker.",
        ),
    ] = None,
    key_file: KeyOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The results' folder; by default its own in results/."),
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="A strategy, or a law as FILE.py:FUNCTION, to fly on the same draws as the "
            "others. Repeat it, or use commas. The first is the baseline.",
        ),
    ] = None,
    overrides: common.SetOption = None,
    allow_code: common.CodeOption = False,
    as_json: common.JsonOption = False,
    csv: Annotated[bool, typer.Option("--csv", help="Also write the runs as CSV.")] = False,
) -> None:
    """Fly many dispersed runs, and judge the scenario's requirements.

    The same command resumes an interrupted campaign, and a greater --runs extends one. The exit
    status is 0 only if every requirement passes or, without requirements, every run arrives.
    """
    overrides = [*_sweep_override(compare), *(overrides or ())]
    loaded = common.load_scenario(scenario, overrides, allow_code)

    from sim.cli.campaign_text import say_campaign
    from sim.montecarlo import CampaignError
    from sim.montecarlo.computers import flight_computers
    from sim.montecarlo.flying import Job
    from sim.montecarlo.launch import conduct
    from sim.montecarlo.manifest import default_folder
    from sim.montecarlo.means import Means

    job = Job(loaded, seed)
    with (
        common.stops_as_interrupt(),
        link_errors(),
        flight_computers(job, link, key_file, scheduler, common.note) as computers,
    ):
        means = Means(workers, scheduler, computers)
        folder = default_folder(loaded, seed, means.link) if out is None else out
        try:
            result = conduct(job, runs, means, folder, csv, progress=True)
        except CampaignError as error:
            common.fail(error)
        except (KeyboardInterrupt, OSError, LinkError):
            if any(folder.glob("chunks/*.parquet")):
                common.note(f"the finished runs are kept in {folder}; the same command resumes")
            raise

    if as_json:
        common.say_json(result.as_dict())
        common.note(f"report: {folder / 'report.html'}")
    else:
        say_campaign(result, folder)
    if not result.passed:
        raise typer.Exit(common.NOT_MET)
