"""A run's folder and the files in it."""

import contextlib
import errno
import itertools
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hil.recording import PARTIAL_NAME, RECORDING_NAME
from sim.result import FORMAT_VERSION, Run
from sim.scenario import dumps

RUN_FILES = ("summary.json", "scenario.toml", "trajectory.parquet", "report.html")
"""What every run writes."""

OPTIONAL_FILES = (
    *("trajectory.csv", "burns.csv", "target.oem", "chaser.oem", "chaser.opm"),
    *(RECORDING_NAME, PARTIAL_NAME),
)
"""What a run writes on request. They too count as results, and go when a run is overwritten."""

CAMPAIGN_MANIFEST = "campaign.json"
"""What marks a campaign's folder, some of whose files have the same names as a run's."""


def folder_stem(name: str) -> str:
    """A scenario's name, fit to start the name of a folder."""
    return re.sub(r"[^\w.-]+", "_", name).strip("._-")[:50] or "run"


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
def claimed_folder(
    out: str | os.PathLike[str] | None, name: str, overwrite: bool
) -> Iterator[Path]:
    """The folder for a run, checked before it is flown: `out`, or a fresh results/<name>[-N].

    Raises FileExistsError if it holds results and `overwrite` is not given, or a campaign in any
    case. A folder made here is taken away again if the run fails before anything is in it.
    """
    folder = _fresh_folder(name) if out is None else Path(out)
    made = out is None or not folder.exists()
    make_writable_folder(folder)
    if (folder / CAMPAIGN_MANIFEST).exists():
        raise FileExistsError(errno.EEXIST, "holds a campaign; choose another folder", str(folder))
    found = [file for file in RUN_FILES + OPTIONAL_FILES if os.path.lexists(folder / file)]
    if found and not overwrite:
        problem = f"already holds {found[0]}; choose another folder, or give --overwrite"
        raise FileExistsError(errno.EEXIST, problem, str(folder))
    try:
        yield folder
    except BaseException:
        if made:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


def write_files(folder: Path, files: dict[str, bytes]) -> None:
    """Write files so that none is ever half written, and none replaced unless all fit."""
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


def _parquet(run: Run) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    # pa.array would import pandas, which takes longer than all the rest of a run.
    def column(values: Any) -> pa.Array:
        if values.dtype.kind == "f":
            return pa.Array.from_buffers(
                pa.float64(), len(values), [None, pa.py_buffer(values.tobytes())]
            )
        words = [word.encode() for word in values.tolist()]
        ends = np.cumsum([0, *map(len, words)], dtype=np.int32)
        buffers = [None, pa.py_buffer(ends), pa.py_buffer(b"".join(words))]
        return pa.Array.from_buffers(pa.string(), len(words), buffers)

    columns = run.trajectory.columns()
    about = {"format_version": str(FORMAT_VERSION), "epoch": run.scenario.epoch.isoformat()}
    table = pa.Table.from_arrays([*map(column, columns.values())], list(columns), metadata=about)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=["phase"])
    return sink.getvalue().to_pybytes()


def write_run(run: Run, folder: Path, recorded: bool = False) -> None:
    """Write `RUN_FILES`. The summary comes last, so a folder that has one is complete.

    If the run was `recorded`, its partial recording is given its final name.
    """
    from sim.report.run import run_report

    summary = json.dumps(run.as_dict(), indent=2, allow_nan=False) + "\n"
    files = {
        "scenario.toml": dumps(run.scenario).encode(),
        "trajectory.parquet": _parquet(run),
        "report.html": run_report(run).encode(errors="replace"),
        "summary.json": summary.encode(),
    }
    write_files(folder, files)
    for name in OPTIONAL_FILES:
        if not (recorded and name == PARTIAL_NAME):
            (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        (folder / PARTIAL_NAME).replace(folder / RECORDING_NAME)
