"""Results that were saved, by this or an earlier release: reading them, and their report again.

Nothing here runs the flight code, or writes anything but a report.
"""

import contextlib
import errno
import os
import warnings
from pathlib import Path

from hil.wire.recording import PARTIAL_NAME
from sim.montecarlo.errors import CampaignWarning
from sim.montecarlo.saved import keep_earlier_report, read_campaign, saved_report
from sim.report.run import run_report
from sim.results.campaign import Campaign
from sim.results.campaign_table import PARQUET
from sim.results.decoding import ReadError
from sim.results.folder import CAMPAIGN_MANIFEST, REPORT, SUMMARY, make_writable_folder, write_files
from sim.results.lock import locked
from sim.results.run import Run
from sim.results.saved_run import read_run


def _check_holds_results(folder: Path) -> None:
    if not folder.is_dir():
        problem = (
            "is a file; give the folder of the results" if folder.exists() else "no such folder"
        )
        raise ReadError(f"{folder}: {problem}")
    if (folder / CAMPAIGN_MANIFEST).exists():
        return
    if (folder / PARQUET).exists() or (folder / "chunks").is_dir():
        raise ReadError(f"{folder / CAMPAIGN_MANIFEST}: is missing, so the campaign is not whole")
    if (folder / SUMMARY).exists():
        return
    problem = f"holds no {SUMMARY} or {CAMPAIGN_MANIFEST}, so no saved run or campaign"
    if (folder / PARTIAL_NAME).exists():
        problem += f". `coelliptic replay` reads the {PARTIAL_NAME} of a run that did not end"
    elif inner := next(folder.glob(f"*/{SUMMARY}"), None):
        problem += f"; did you mean {inner.parent}?"
    raise ReadError(f"{folder}: {problem}")


def read(folder: str | os.PathLike[str]) -> Run | Campaign:
    """The run or the campaign that is saved in a folder. Nothing is flown or written.

    Fields that are newer than the files are None or empty, and are named in `not_recorded`. An
    unfinished campaign brings a CampaignWarning. Raises ReadError if the folder holds neither, or
    is damaged, or is from a later release.
    """
    path = Path(folder)
    _check_holds_results(path)
    if not (path / CAMPAIGN_MANIFEST).exists():
        return read_run(path)
    campaign = read_campaign(path)
    for note in campaign.notes:
        warnings.warn(f"{path}: {note}", CampaignWarning, stacklevel=2)
    return campaign


def _page(result: Run | Campaign, folder: Path) -> bytes:
    try:
        page = run_report(result) if isinstance(result, Run) else saved_report(result, folder)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # Reading checks each value's type, but not that all of them make sense together.
        cause = f"{type(error).__name__}: {error}"
        raise ReadError(f"{folder}: is damaged: its values make no report ({cause})") from error
    return page.encode(errors="replace")


def write_report(folder: Path, out: Path | None, overwrite: bool) -> tuple[Run | Campaign, Path]:
    """Write the folder's report again: there, or to `out`, which is an HTML file or a folder.

    Any file but the folder's own report is replaced only with `overwrite`.
    """
    _check_holds_results(folder)
    path = folder if out is None else out
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        path /= REPORT
    is_own = path.name == REPORT and path.parent.resolve() == folder.resolve()
    if is_own and not os.access(folder, os.W_OK):
        problem = "cannot be written to; give --out to put the report elsewhere"
        raise PermissionError(errno.EACCES, problem, str(folder))
    if os.path.lexists(path) and not (is_own or overwrite):
        problem = "already exists; choose another name, or give --overwrite"
        raise FileExistsError(errno.EEXIST, problem, str(path))
    # Without the lock, a run that is being overwritten could end up with the earlier one's report.
    with locked(folder) if is_own else contextlib.nullcontext():
        result = read(folder)
        page = _page(result, folder)
        make_writable_folder(path.parent)
        if is_own and isinstance(result, Campaign):
            keep_earlier_report(result, folder)
        write_files(path.parent, {path.name: page})
    return result, path
