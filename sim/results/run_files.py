"""The files that every run writes."""

import contextlib
import json
from pathlib import Path
from typing import Any

import numpy as np

from hil.wire.recording import PARTIAL_NAME, RECORDING_NAME
from sim.results.folder import OPTIONAL_FILES, write_files
from sim.results.run import FORMAT_VERSION, Run
from sim.scenario import dumps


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


def write_run(run: Run, report: str, folder: Path, recorded: bool = False) -> None:
    """Write `RUN_FILES`. The summary comes last, so a folder that has one is complete.

    If the run was `recorded`, its partial recording is given its final name.
    """
    summary = json.dumps(run.as_dict(), indent=2, allow_nan=False) + "\n"
    files = {
        "scenario.toml": dumps(run.scenario).encode(),
        "trajectory.parquet": _parquet(run),
        "report.html": report.encode(errors="replace"),
        "summary.json": summary.encode(),
    }
    write_files(folder, files)
    for name in OPTIONAL_FILES:
        if not (recorded and name == PARTIAL_NAME):
            (folder / name).unlink(missing_ok=True)
    with contextlib.suppress(FileNotFoundError):
        (folder / PARTIAL_NAME).replace(folder / RECORDING_NAME)
