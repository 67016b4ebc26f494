"""Folders of results: claiming one without harm to what it holds, and writing whole files."""

import contextlib
import errno
import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from hil.wire.recording import PARTIAL_NAME, RECORDING_NAME
from sim.results.lock import locked

SUMMARY, SCENARIO, TRAJECTORY = "summary.json", "scenario.toml", "trajectory.parquet"
REPORT = "report.html"
RUN_FILES = (SUMMARY, SCENARIO, TRAJECTORY, REPORT)
"""What every run writes."""

OPTIONAL_FILES = (
    *("trajectory.csv", "burns.csv", "target.oem", "chaser.oem", "chaser.opm"),
    *(RECORDING_NAME, PARTIAL_NAME),
)
"""What a run writes on request. They too count as results, and overwriting deletes them."""

CODE = "flown-code"
"""A folder with a copy of each file of the user's code, to read or to give a flight computer."""

CAMPAIGN_MANIFEST = "campaign.json"
"""What marks a campaign's folder, some of whose files have the same names as a run's."""

_MAX_STEM = 50
"""Leaves room for a suffix within the usual limit of 255 bytes, at up to 4 bytes a character."""


def folder_stem(name: str) -> str:
    """A scenario's name, fit to start the name of a folder."""
    stem = re.sub(r"[^\w.-]+", "_", name).strip("._-")[:_MAX_STEM].rstrip(".") or "run"
    # Windows takes these names for devices, with any extension.
    return re.sub(r"(?i)^(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", r"\1_", stem)


def make_writable_folder(folder: Path) -> None:
    """Make the folder if it is missing. Raises OSError unless files can be put in it."""
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, "is a file, not a folder", str(folder))
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK | os.X_OK):
        raise PermissionError(errno.EACCES, "cannot be written to", str(folder))


def _fresh_folder(name: str) -> Path:
    stem = folder_stem(name)
    Path("results").mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = Path("results", stem if number == 1 else f"{stem}-{number}")
        with contextlib.suppress(FileExistsError):
            folder.mkdir()
            break
    return folder


@contextlib.contextmanager
def held_folder(folder: Path, is_new: bool = False, needs_lock: bool = False) -> Iterator[None]:
    """Have a folder to oneself. One that is made here, or `is_new`, goes if it is left empty
    by a failure."""
    is_new = is_new or not folder.exists()
    make_writable_folder(folder)
    try:
        with locked(folder, needs_lock):
            yield
    except BaseException:
        if is_new:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


@contextlib.contextmanager
def claimed_folder(
    out: str | os.PathLike[str] | None, name: str, overwrite: bool
) -> Iterator[Path]:
    """The folder for a run, checked before it is flown: `out`, or a fresh results/<name>[-N].

    Raises FileExistsError if it holds results and `overwrite` is not given. So it does in any case
    if the folder holds a campaign, or another command is writing to it.
    """
    folder = _fresh_folder(name) if out is None else Path(out)
    with held_folder(folder, is_new=out is None):
        if (folder / CAMPAIGN_MANIFEST).exists():
            problem = "holds a campaign; choose another folder"
            raise FileExistsError(errno.EEXIST, problem, str(folder))
        names = (*RUN_FILES, *OPTIONAL_FILES, CODE)
        found = [name for name in names if os.path.lexists(folder / name)]
        if found and not overwrite:
            problem = f"already holds {found[0]}; choose another folder, or give --overwrite"
            raise FileExistsError(errno.EEXIST, problem, str(folder))
        yield folder


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write files so that none is ever half written, and none replaced until all are written."""
    partial = {name: folder / f".{name}.{os.getpid()}.tmp" for name in files}
    try:
        for name, content in files.items():
            try:
                with partial[name].open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(folder / name)) from None
        for name, path in partial.items():
            path.replace(folder / name)
    finally:
        for path in partial.values():
            with contextlib.suppress(OSError):
                path.unlink()


def write_code(folder: Path, files: Mapping[str, str]) -> None:
    """Make `CODE` hold these texts by their paths, and no other Python file."""
    for old in (folder / CODE).rglob("*.py"):
        old.unlink()
    for file, text in files.items():
        # A path may be absolute or lead upward, and its copy must stay inside.
        parts = ["_" if part in ("", "..") else part.replace(":", "") for part in file.split("/")]
        path = folder.joinpath(CODE, *parts)
        path.parent.mkdir(parents=True, exist_ok=True)
        write_files(path.parent, {path.name: text.encode()})
    for inner, _, _ in os.walk(folder / CODE, topdown=False):
        with contextlib.suppress(OSError):
            os.rmdir(inner)  # If it is empty.
