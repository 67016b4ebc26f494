"""A campaign, read back from the folder that this or any earlier code wrote. Nothing is flown."""

import collections
import dataclasses
import io
import warnings
from pathlib import Path

from sim.montecarlo.errors import CampaignError, CampaignWarning
from sim.montecarlo.manifest import MANIFEST, Manifest, flown_by
from sim.montecarlo.store import WORST_TRACKS, Store
from sim.montecarlo.summary import summarise
from sim.montecarlo.table import write_rows
from sim.report.bundle import lacking_paths
from sim.report.campaign import campaign_report
from sim.results.campaign import FORMAT_VERSION, LATER_FIELDS, Campaign
from sim.results.campaign_table import PARQUET, Table
from sim.results.columns import OUTCOMES
from sim.results.decoding import ReadError, decode_fields, read_record, read_scenario, reading
from sim.results.folder import REPORT, SUMMARY, write_files
from sim.scenario import Scenario

EARLIER_REPORT = "report-earlier.html"


def _from_summary(folder: Path, manifest: Manifest, scenario: Scenario) -> Campaign:
    summary = read_record(folder / SUMMARY, FORMAT_VERSION)
    with reading(folder / SUMMARY):
        campaign = decode_fields(
            Campaign,
            summary,
            scenario=scenario,
            folder=folder.absolute(),
            finished=True,
            notes=(),
            not_recorded=tuple(name for name in LATER_FIELDS if name not in summary),
            _parquet=folder.absolute() / PARQUET,
            _saved=summary,
        )
        identity = summary["scenario"], campaign.seed, campaign.code_sha256, flown_by(campaign.link)
    if identity != (scenario.name, manifest.seed, manifest.code_sha256, flown_by(manifest.link)):
        raise ReadError(
            f"{folder / SUMMARY}: was edited, or is of another campaign than {MANIFEST}"
        )
    with reading(folder / PARQUET):
        table = Table(folder / PARQUET, campaign.runs)
        table.verify()
        counts = collections.Counter(OUTCOMES[place] for place in table.outcomes().tolist())
        steps = int(table.numbers("steps").sum())
    expected = campaign.runs, collections.Counter(campaign.outcomes), campaign.steps
    if (counts.total(), counts, steps) != expected:
        raise ReadError(f"{folder / PARQUET}: does not hold the runs that {SUMMARY} describes")
    return campaign


def _from_chunks(store: Store, scenario: Scenario) -> Campaign:
    """Up to the first case that is missing: later ones that happened to finish would bias it."""
    store.index()
    runs = next(store.missing())
    notes = [f"{path} is damaged" for path in store.damaged]
    if runs == 0:
        cause = notes[0] if notes else "its first run was never saved"
        raise ReadError(f"{store.folder}: holds an unfinished campaign with no results: {cause}")
    note = f"the campaign is not finished; these results cover its first {runs:,} runs"
    if left_out := store.count - runs:
        note += f", and leave out {left_out:,} that come after a missing one"
    file = io.BytesIO()
    wall_s = write_rows(store, runs, scenario.dispersions.sweep, file)
    campaign = summarise(scenario, store, file.getvalue(), wall_s)
    return dataclasses.replace(campaign, finished=False, notes=(note, *notes))


def read_campaign(folder: Path, all_runs: bool = False) -> Campaign:
    """As its summary has it, or without one, as its chunks do. Raises ReadError.

    An interrupted extension leaves runs that the summary lacks. `all_runs` takes those in too.
    """
    manifest = Manifest.read(folder)
    scenario, store = read_scenario(manifest.scenario, folder / MANIFEST), Store(folder, manifest)
    try:
        if not (folder / SUMMARY).exists():
            return _from_chunks(store, scenario)
        campaign = _from_summary(folder, manifest, scenario)
        if not store.has(campaign.runs):
            return campaign
        if all_runs and (more := _from_chunks(store, scenario)).runs > campaign.runs:
            return more
    except CampaignError as error:
        raise ReadError(str(error)) from None
    note = (
        f"an extension of the campaign is not finished; these results cover the {campaign.runs:,} "
        "runs before it. Its `campaign` command with --runs 1 reports on all that were flown"
    )
    return dataclasses.replace(campaign, notes=(note,))


def _tracks(campaign: Campaign, folder: Path) -> dict[int, bytes]:
    """The trajectories that the folder holds, by case."""
    store, runs = Store(folder, Manifest.read(folder)), campaign.runs
    rows = [
        *store.intact_rows(store.chunk_path(0)),
        *store.intact_rows(store.folder / WORST_TRACKS),
    ]
    return {row["case"]: row["track"] for row in rows if row["track"] and row["case"] < runs}


def saved_report(campaign: Campaign, folder: Path) -> str:
    """The page of a campaign that was read from `folder`."""
    return campaign_report(
        campaign, Table(campaign._parquet, campaign.runs), _tracks(campaign, folder)
    )


def keep_earlier_report(campaign: Campaign, folder: Path) -> None:
    """Before the folder's page is replaced, copy it if it may be the only record of some paths."""
    page, kept = folder / REPORT, folder / EARLIER_REPORT
    if not page.is_file() or kept.exists():
        return
    if lacking_paths(campaign, _tracks(campaign, folder)):
        write_files(folder, {EARLIER_REPORT: page.read_bytes()})
        remark = f"lacks some paths that its report may show, so that page is kept as {kept.name}"
        warnings.warn(f"{folder}: {remark}", CampaignWarning, stacklevel=3)
