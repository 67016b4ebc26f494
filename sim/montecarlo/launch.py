"""A campaign from end to end: open the folder, fly what is missing, and write the results."""

import contextlib
import dataclasses
import functools
import json
import operator
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path

from hil.errors import LinkError
from sim.montecarlo.computers import flight_computers
from sim.montecarlo.dispatch import Dispatcher, WorkerPool
from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.flying import TRACKED_CASES, Job
from sim.montecarlo.manifest import MANIFEST, Manifest
from sim.montecarlo.means import Means
from sim.montecarlo.progress import show_progress
from sim.montecarlo.store import WORST_TRACKS, Store, open_store
from sim.results.campaign import Campaign
from sim.results.columns import Row, encode_chunk
from sim.results.folder import REPORT, SUMMARY, write_code, write_files
from sim.scenario import Scenario, as_scenario

MAX_RUNS = 10**9
"""The most that the chunks' names can number, and years of flying for a core. More is a slip."""
MAX_WORKERS = 1024
"""A guard against a mistyped number, which would fill the computer with processes."""
_SAVE_S = 1.0
"""How often finished runs are saved. Each save rewrites and syncs a chunk; a kill loses the runs
since the last one."""


def campaign(
    scenario: Scenario | str | os.PathLike[str],
    runs: int,
    *,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    out: str | os.PathLike[str] | None = None,
    csv: bool = False,
    progress: bool = False,
    allow_code: bool = False,
    link: str | Sequence[str] | None = None,
    key_file: str | os.PathLike[str] | None = None,
) -> Campaign:
    """Fly cases 0 to `runs` - 1 of a scenario: one that is loaded, a file, or a built-in's name.

    They are flown by `workers` processes, one for each core by default, or by the workers of the
    Dask `scheduler`. With `out`, results go to that folder as they finish, and cases that it
    already holds are not flown again; `csv` adds runs.csv. `progress` shows on standard error.
    A folder that other code flew gives its saved results, and cannot be extended.

    With `link`, the flight computer at that URL flies them in lock-step; or those at a list of
    URLs do, or an emulator for each worker. One that is absent, refuses or dies raises LinkError.

    A bad scenario raises ScenarioError, and a folder or cluster that cannot be used CampaignError.
    A case that misses, aborts or cannot be flown is a result, not an error.
    """
    runs, seed = _whole_number("runs", runs, 1), _whole_number("seed", seed, 0)
    if runs > MAX_RUNS:
        raise ValueError(f"runs must be at most {MAX_RUNS:,}")
    if workers is not None and _whole_number("workers", workers, 1) > MAX_WORKERS:
        raise ValueError(f"workers must be at most {MAX_WORKERS}, not {workers}")
    if not isinstance(scheduler, str | None):
        raise TypeError(f"scheduler must be a URL such as tcp://host:8786, not {scheduler!r}")
    if csv and out is None:
        raise ValueError("csv needs a folder to write to; give out")
    job = Job(as_scenario(scenario, allow_code), seed)
    notify = functools.partial(print, file=sys.stderr) if progress else lambda line: None
    with flight_computers(job, link, key_file, scheduler, notify) as computers:
        return conduct(job, runs, Means(workers, scheduler, computers), out, csv, progress)


def conduct(
    job: Job, runs: int, means: Means, out: str | os.PathLike[str] | None, csv: bool, progress: bool
) -> Campaign:
    """`campaign`, once its arguments are checked and any flight computers have answered."""
    means.warn_of_unused()
    with contextlib.ExitStack() as stack:
        scratch = tempfile.TemporaryDirectory
        folder = Path(stack.enter_context(scratch(prefix="coelliptic-")) if out is None else out)
        manifest = Manifest.of(job.scenario, job.seed, means.link)
        store = stack.enter_context(open_store(folder, manifest))
        if store.manifest.other_code:
            return _saved_results(store, runs, csv)
        store.index()
        for path in store.damaged:
            remark = f"{path} is damaged; its cases are flown again"
            warnings.warn(remark, CampaignWarning, stacklevel=3)
        runs = _runs_to_cover(store, runs)
        job.prepare()
        if left := runs - store.finished(runs):
            if progress and means.scheduler is not None:
                print("checking the workers' code; a new one compiles it first", file=sys.stderr)
            with means.pool(job, left) as pool:
                store.begin()
                _fly(job, pool, store, runs, progress)
        else:
            store.begin()
        if means.computers:
            job = dataclasses.replace(job, computer=means.computers.first)
        return _write_results(job, store, runs, csv, keep=out is not None)


def _whole_number(name: str, value: int, least: int) -> int:
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return operator.index(value)


def _saved_results(store: Store, runs: int, csv: bool) -> Campaign:
    """What other code flew, if that covers `runs`. Only files made from the data are written."""
    from sim.montecarlo import table
    from sim.montecarlo.saved import keep_earlier_report, read_campaign, saved_report
    from sim.results.decoding import ReadError

    folder, flown_by = store.folder, f"flown by {store.manifest.other_code}"
    remedy = "go back to that code to add to it, or give another --out to fly it with this code"
    try:
        result = read_campaign(folder, all_runs=True)
    except ReadError as error:
        raise CampaignError(f"{error}. It was {flown_by}; {remedy}") from None
    if result.runs < runs:
        raise CampaignError(
            f"{folder}: holds {result.runs:,} of these {runs:,} runs, {flown_by}; {remedy}. "
            f"--runs {result.runs} or `coelliptic report` gives the results so far"
        )
    remark = f"holds {result.runs:,} runs {flown_by}. These are its saved results; to fly them "
    for note in (f"{remark}with this code, give another --out", *result.notes):
        warnings.warn(f"{folder}: {note}", CampaignWarning, stacklevel=4)
    if csv and not (folder / table.CSV).exists():
        table.write_csv(result._parquet, folder)
    if not (result.finished and (folder / REPORT).exists()):
        keep_earlier_report(result, folder)
        write_files(folder, {REPORT: saved_report(result, folder).encode(errors="replace")})
    return result


def _runs_to_cover(store: Store, runs: int) -> int:
    """`runs`, or more if the folder has more, so that no verdict leaves out finished runs."""
    if not (store.folder / MANIFEST).exists():
        return runs
    from sim.results.campaign_table import runs_written

    held = max(next(store.missing()), runs_written(store.folder))
    if held > runs:
        remark = f"{store.folder} already holds {held:,} runs; the results cover them all"
        warnings.warn(remark, CampaignWarning, stacklevel=4)
    return max(held, runs)


def _fly(job: Job, pool: WorkerPool, store: Store, runs: int, progress: bool) -> None:
    before = store.finished(runs)
    dispatcher = Dispatcher(job, pool, store.missing(runs), runs - before)
    if progress and before:
        print(f"resuming: {before:,} of {runs:,} runs are already finished", file=sys.stderr)
    with show_progress(before, runs) if progress else contextlib.nullcontext() as show:
        counted_at = saved_at = time.perf_counter()
        try:
            while dispatcher.unfinished:
                idle = dispatcher.workers == 0
                rows = dispatcher.advance()
                now = time.perf_counter()
                # Share the elapsed time among the rows. Their sum is then the campaign's flying
                # time, however often it is resumed.
                for row in rows:
                    store.add(row | {"wall_s": (now - counted_at) / len(rows)})
                if rows or idle:
                    counted_at = now
                if now - saved_at >= _SAVE_S:
                    store.save()
                    saved_at = time.perf_counter()
                if show:
                    show(runs - dispatcher.unfinished, dispatcher.workers)
        finally:
            store.save()


def _write_results(job: Job, store: Store, runs: int, csv: bool, keep: bool) -> Campaign:
    # Imported late, so that workers, which fork from this module or import it, do not load them.
    from sim.montecarlo import table
    from sim.montecarlo.summary import summarise
    from sim.results.campaign_table import PARQUET, Table

    wall_s = table.write_parquet(store, runs, job.scenario.dispersions.sweep)
    parquet = store.folder.absolute() / PARQUET
    result = summarise(job.scenario, store, parquet, wall_s)
    if not keep:
        return dataclasses.replace(result, folder=None, _parquet=parquet.read_bytes())
    if csv or (store.folder / table.CSV).exists():
        table.write_csv(parquet, store.folder)
    from sim.report.campaign import campaign_report

    worst = _fly_worst_again(job, result)
    rows = [*store.rows(list(range(min(runs, TRACKED_CASES)))).values(), *worst]
    tracks = {row["case"]: row["track"] for row in rows if row.get("track")}
    files = {
        REPORT: campaign_report(result, Table(parquet), tracks).encode(errors="replace"),
        SUMMARY: (json.dumps(result.as_dict(), indent=2) + "\n").encode(),
    }
    if worst:
        files = {WORST_TRACKS: encode_chunk(worst, store.manifest.sha256), **files}
    write_code(store.folder, job.scenario.code_files)
    write_files(store.folder, files)
    return result


def _fly_worst_again(job: Job, result: Campaign) -> list[Row]:
    """The closest run and the furthest off with their trajectories, unless those were kept."""
    cases = {x.case: x for name in ("min_range_m", "miss_m") for x in result.worst[name][:1]}
    rows = []
    for worst in (worst for case, worst in cases.items() if case >= TRACKED_CASES):
        try:
            # Without its time, the file is the same for each flight of the campaign.
            row = job.fly(worst.case, tracked=True) | {"wall_s": None}
        except LinkError as error:  # Every run is finished, and only the picture is the poorer.
            remark = f"the report lacks the paths of the worst cases: {error}"
            warnings.warn(remark, CampaignWarning, stacklevel=5)
            break
        is_same = row.get("command_sha256") == worst.command_sha256
        if not is_same:
            remark = f"case {worst.case} gives other bits here than where it was first flown"
            warnings.warn(remark, CampaignWarning, stacklevel=5)
        # Our own code differs only in the last bits. Another's may have flown quite another path.
        if is_same or job.computer is None:
            rows.append(row)
    return rows
