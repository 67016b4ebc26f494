"""One run from end to end: draw the case, fly it, score it, and save it with its report."""

import dataclasses
import functools
import os
from pathlib import Path

from hil.code.module import takes
from sim.execution.ground import ROWS, Ground, Loop
from sim.execution.in_process import in_process
from sim.execution.signals import HeldStop
from sim.execution.wiring import WiredLoop, Wiring
from sim.results.debrief import debrief
from sim.results.folder import claimed_folder
from sim.results.run import Run
from sim.results.run_files import write_run
from sim.scenario import DEFAULT, Scenario, as_scenario
from sim.setup.case import Case, draw_case
from sim.setup.code import LawMaker, compile_laws
from sim.setup.uncompiled import ARGUMENTS, Law, UncompiledLaws


def fly_case(
    case: Case,
    *,
    rows: int = ROWS,
    with_plan: bool = True,
    audited: bool = True,
    loop: Loop = in_process,
    laws: LawMaker = compile_laws,
) -> Run:
    """Fly a case, and write nothing.

    The trajectory has at most `rows` rows besides those at burns and at the end; with 0 it has
    only its last. Neither that nor `with_plan`, which adds the first plan and its notes, changes
    the flight. Nor does `audited`, without which the audits that need coasts are left out.
    """
    ground = Ground(case, rows, audited, laws)
    loop(ground)
    return debrief(ground, with_plan)


def run(
    scenario: Scenario | str | os.PathLike[str] = DEFAULT,
    *,
    seed: int = 0,
    case: int = 0,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    link: str | None = None,
    realtime: float | None = None,
    key_file: str | os.PathLike[str] | None = None,
    record: bool = False,
    allow_code: bool = False,
    law: Law | None = None,
) -> Run:
    """Fly a scenario: one that is loaded, a file, or the name of a built-in one.

    With `out`, the summary, trajectory, report and scenario are written to that folder. If it
    already holds results, FileExistsError is raised before flying, unless `overwrite` is given.
    A bad scenario raises ScenarioError. A run that misses or aborts is a result, not an error.

    `link`, `realtime`, `key_file` and `record` are the options of docs/link.md, and raise
    ValueError if bad. A link that cannot be opened raises LinkError; one lost later is a result.

    A scenario that names code needs `allow_code`, unless it was loaded with that. `law` is a
    function that flies uncompiled in place of the scenario's laws, or of its transfers' strategy.
    """
    if law is not None and not (callable(law) and takes(law, ARGUMENTS)):
        raise TypeError(f"law must be a function of ({', '.join(ARGUMENTS)}), not {law!r:.80}")
    wiring = Wiring(link, realtime, key_file, record)
    drawn = draw_case(as_scenario(scenario, allow_code, law is not None), seed, case)
    laws = compile_laws if law is None else functools.partial(UncompiledLaws, law=law)
    if out is None:
        return fly_wired(drawn, wiring, None, laws)
    with claimed_folder(out, drawn.nominal.name, overwrite) as folder:
        return fly_wired(drawn, wiring, folder, laws)


def fly_wired(
    case: Case, wiring: Wiring, folder: Path | None, laws: LawMaker = compile_laws
) -> Run:
    """Fly a case as `wiring` says, and write its files if there is a `folder`.

    Ctrl-C or `kill` in a run that is linked or paced takes effect once the part flown is saved.
    """
    with HeldStop() as stop:
        loop = WiredLoop(wiring, folder, stop)
        result = fly_case(case, loop=loop, laws=laws)
        notes = (*result.notes, *loop.notes)
        result = dataclasses.replace(result, link=loop.statistics(), notes=notes)
        if folder is not None:
            from sim.report.run import run_report  # Campaigns' workers need none of its libraries.

            stop.hold()
            result = write_run(result, run_report, folder, wiring.record)
            if stop.asked or loop.interrupted:
                wiring.notify(f"the run up to t = {result.duration_s:g} s is saved in {folder}")
    if loop.interrupted:
        raise KeyboardInterrupt
    return result
