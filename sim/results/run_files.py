"""The files that every run writes."""

import contextlib
import dataclasses
import errno
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hil.wire.recording import INCOMPLETE, PARTIAL_NAME, RECORDING_NAME, shorten
from sim.results.folder import (
    OPTIONAL_FILES,
    REPORT,
    SCENARIO,
    SUMMARY,
    TRAJECTORY,
    write_code,
    write_files,
)
from sim.results.run import FORMAT_VERSION, Run
from sim.scenario import dumps

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SLACK_BYTES = 1 << 16
"""Room for a note, and for each file to be rounded up to the disk's blocks."""
_NO_REPORT = f"there was no room for {REPORT} when the run was saved; `coelliptic report` writes it"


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
    about = {
        "format_version": str(FORMAT_VERSION),
        "epoch": run.scenario.epoch.isoformat(),
        # Users edit the scenario's own file to try a variant, and it then describes another run.
        "scenario": dumps(run.scenario),
    }
    table = pa.Table.from_arrays([*map(column, columns.values())], list(columns), metadata=about)
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, use_dictionary=["phase"], write_page_checksum=True)
    return sink.getvalue().to_pybytes()


def _files(run: Run, report: Callable[[Run], str] | None) -> dict[str, bytes]:
    """The summary comes last, so a folder that has one is complete."""
    return {
        SCENARIO: dumps(run.scenario).encode(),
        TRAJECTORY: _parquet(run),
        **({REPORT: report(run).encode(errors="replace")} if report else {}),
        SUMMARY: (json.dumps(run.as_dict(), indent=2, allow_nan=False) + "\n").encode(),
    }


def _noted(run: Run, note: str) -> Run:
    return dataclasses.replace(run, notes=(*run.notes, note))


def _ever_smaller(
    run: Run, report: Callable[[Run], str], recording: Path | None
) -> Iterator[tuple[Run, dict[str, bytes]]]:
    """What to write, and then what to try instead each time that the disk has no room.

    The report goes first, since it can be made again. Then the end of the recording does.
    """
    yield run, (whole := _files(run, report))
    yield (bare := _noted(run, _NO_REPORT)), (data := _files(bare, None))
    if recording is None or not recording.exists():
        return
    most, least = (sum(map(len, files.values())) + _SLACK_BYTES for files in (whole, data))
    # The report is worth the end of a long recording, but not most of a short one.
    shorten(recording, most if recording.stat().st_size > 2 * most else least)
    if not any(note.startswith(INCOMPLETE) for note in run.notes):
        run = _noted(run, f"{INCOMPLETE}: its end made room for the other files")
    yield from _ever_smaller(run, report, None)


def write_run(run: Run, report: Callable[[Run], str], folder: Path, recorded: bool = False) -> Run:
    """Write `RUN_FILES`, and give the run as it was saved, with a note of what found no room.

    If the run was `recorded`, its partial recording is given its final name.
    """
    for saved, files in _ever_smaller(run, report, folder / PARTIAL_NAME if recorded else None):  # noqa: B007
        try:
            write_files(folder, files)
            break
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise
            failure = error
    else:
        if not (folder / SUMMARY).exists():  # An earlier run's files must stay a whole.
            write_files(folder, {name: files[name] for name in (SCENARIO, SUMMARY)})
        raise failure
    for name in {*OPTIONAL_FILES, REPORT} - files.keys():
        if not (recorded and name == PARTIAL_NAME):
            (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        (folder / PARTIAL_NAME).replace(folder / RECORDING_NAME)
    with contextlib.suppress(OSError):  # The scenario holds the same text.
        write_code(folder, run.scenario.code_files)
    return dataclasses.replace(saved, folder=folder)
