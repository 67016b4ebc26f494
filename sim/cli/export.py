"""`coelliptic export`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

from sim.cli.common import (
    NOT_MET,
    SCENARIO_HELP,
    CodeOption,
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
    for law in facts["laws"]:
        values = ", ".join(law["parameters"]) or "not used"
        say(f"It holds the law {law['name']} (hash {law['hash']}); law_parameters are {values}.")
    say("The stack is that of the deepest chain of calls, without the C library's frames.")
    if facts["fmu_target"]:
        say(f"The FMU is for this computer: Linux on {facts['fmu_target']}.")
    say(f"Wrote {', '.join(facts['files'])} to {facts['folder']}")


def _checked_target(target: str | None) -> str:
    from hil.export import ExportError, check_target, host_target

    chosen = host_target() if target is None else target
    try:
        check_target(chosen)
    except ExportError as error:
        fail(f"--target is needed here: {error}" if target is None else f"--target: {error}")
    return chosen


def _compiler() -> list[str]:
    from hil.export import ExportError
    from hil.export.fmu.compiler import find_compiler

    try:
        return find_compiler()
    except ExportError as error:
        fail(f"--fmu: {error}")


def command(
    out: Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")],
    scenario: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=SCENARIO_HELP)
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(
            "--target", metavar="aarch64|x86_64", help="Processor; by default this computer's."
        ),
    ] = None,
    with_fmu: Annotated[
        bool,
        typer.Option(
            "--fmu",
            help="Also write gnc.fmu, an FMI 2.0 co-simulation unit for this computer. "
            "Needs Linux and a C compiler.",
        ),
    ] = False,
    with_xtce: Annotated[
        bool,
        typer.Option("--xtce", help="Also write gnc.xtce.xml, the packets for ground stations."),
    ] = False,
    overrides: SetOption = None,
    allow_code: CodeOption = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the files of an earlier export.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the flight code as gnc.o and gnc.h, with a scenario's parameters."""
    from hil.export import FILE_NAMES, FMU_NAME, XTCE_NAME, ExportError, host_target

    target = _checked_target(target)
    compiler = _compiler() if with_fmu else []
    options = {FMU_NAME: "--fmu", XTCE_NAME: "--xtce"}
    names = (*FILE_NAMES, *options)
    _check_folder(out, names, overwrite)
    loaded = load_scenario(scenario, overrides, allow_code)

    from hil.export.build import build
    from hil.export.files import files, law_report, report
    from hil.export.fmu.archive import fmu
    from hil.export.xtce.document import xtce
    from sim.results.folder import write_files
    from sim.setup.code import compile_laws
    from sim.setup.told import told_scenario
    from sim.setup.upload import flight_parameters

    parameters = flight_parameters(loaded)
    laws = compile_laws(told_scenario(loaded), parameters)
    for remark in laws.notes:
        note(f"note: {remark}")
    fmu_target = host_target() if with_fmu else None
    try:
        targets = dict.fromkeys([target, fmu_target or target])
        built = {each: build(each, note, laws.sources) for each in targets}
        contents = files(built[target], parameters, loaded.name)
        if fmu_target:
            contents[FMU_NAME] = fmu(built[fmu_target], parameters, loaded.name, compiler)
    except ExportError as error:
        fail(error, NOT_MET)
    if with_xtce:
        contents[XTCE_NAME] = xtce()
    _check_folder(out, names, overwrite)  # again, as compiling takes a while
    out.mkdir(parents=True, exist_ok=True)
    write_files(out, contents)
    stale = [name for name in options if name not in contents and os.path.lexists(out / name)]
    for name in stale:
        note(f"warning: {out / name} is of an earlier export; delete it, or give {options[name]}")
    facts = report(built[target]) | {
        "scenario": loaded.name,
        "folder": str(out),
        "files": list(contents),
        "stale_files": stale,
        "fmu_target": fmu_target,
        "laws": [law_report(law) for law in laws.sources],
    }
    if as_json:
        say_json(facts)
    else:
        _show(facts)
