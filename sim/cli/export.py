"""`coelliptic export`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.common import (
    NOT_MET,
    SCENARIO_HELP,
    JsonOption,
    SetOption,
    fail,
    load_scenario,
    note,
    say,
    say_json,
    say_table,
)


def _check_folder(out: Path, names: tuple[str, ...], overwrite: bool) -> None:
    existing = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        fail(f"{existing} is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        fail(f"{existing} cannot be written to")
    for name in names:
        if (out / name).is_dir():
            fail(f"{out / name} is a folder")
        if os.path.lexists(out / name) and not overwrite:
            fail(f"{out} already holds {name}; choose another folder, or give --overwrite")


def _show(facts: dict[str, Any]) -> None:
    say(f"Flight code for {facts['target']}, with the parameters of {facts['scenario']}")
    sizes = {
        "code": facts["code_bytes"],
        "constants": facts["constant_bytes"],
        "state": facts["state_bytes"],
        "parameters": facts["parameters_bytes"],
        **{f"stack of {name}": use["size_bytes"] for name, use in facts["stack"].items()},
    }
    say_table(["", "bytes"], [[name, f"{size:,}"] for name, size in sizes.items()])
    say(f"From the C library it needs {', '.join(facts['undefined_symbols'])}.")
    say("The stack is that of the deepest chain of calls, without the C library's frames.")
    say(f"Wrote {', '.join(facts['files'])} to {facts['folder']}")


def command(
    target: Annotated[str, typer.Option("--target", metavar="aarch64|x86_64", help="Processor.")],
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=SCENARIO_HELP)
    ] = None,
    overrides: SetOption = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the flight code as gnc.o and gnc.h, with a scenario's parameters."""
    from hil.export import FILE_NAMES, ExportError, check_target

    try:
        check_target(target)
    except ExportError as error:
        fail(f"--target: {error}")
    _check_folder(out, FILE_NAMES, overwrite)
    loaded = load_scenario(scenario, overrides)

    from hil.export.build import build
    from hil.export.files import files, report
    from sim.results.folder import write_files
    from sim.setup.upload import flight_parameters

    parameters = flight_parameters(loaded)
    try:
        built = build(target, note)
    except ExportError as error:
        fail(error, NOT_MET)
    _check_folder(out, FILE_NAMES, overwrite)  # again, as compiling takes a while
    out.mkdir(parents=True, exist_ok=True)
    write_files(out, files(built, parameters, loaded.name))
    facts = report(built) | {"scenario": loaded.name, "folder": str(out), "files": FILE_NAMES}
    if as_json:
        say_json(facts)
    else:
        _show(facts)
