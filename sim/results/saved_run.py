"""A run, read back from the files that this or an earlier release wrote."""

import dataclasses
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sim.results.decoding import ReadError, decode_fields, read_record, read_scenario, reading
from sim.results.folder import SCENARIO, SUMMARY, TRAJECTORY
from sim.results.run import FORMAT_VERSION, LATER_FIELDS, Burn, Run
from sim.results.trajectory import Trajectory
from sim.scenario import ScenarioWarning

_ROUNDING_ULPS = 4
"""A burn's edges are worked out from its middle and its length, to about this many last bits."""
_SAME_START_M = 1e-3
"""The first row and the summary's initial state differ only by rounding."""
_NO_STATE = (math.nan,) * 6


def _trajectory(path: Path) -> tuple[Trajectory, str]:
    """It, and the text of the scenario that it was flown from, which the first release left out."""
    file = pq.ParquetFile(pa.BufferReader(path.read_bytes()), page_checksum_verification=True)
    table = file.read(use_threads=False)
    if table.num_rows == 0:
        raise ValueError("it has no rows")
    # Arrow's own way to NumPy would import pandas.
    columns = table.to_pydict().items()
    trajectory = Trajectory.from_columns(
        {name: np.array(values, str if name == "phase" else float) for name, values in columns}
    )
    return trajectory, (table.schema.metadata or {}).get(b"scenario", b"").decode()


def _row_at(t_s: np.ndarray, wanted_s: float, rounding_s: float, first: int) -> int | None:
    """The earliest row at that time, from row `first` on."""
    row = max(first, int(t_s.searchsorted(wanted_s - rounding_s)))
    return row if row < len(t_s) and abs(t_s[row] - wanted_s) <= rounding_s else None


def _burns(records: Any, path: Trajectory) -> tuple[Burn, ...]:
    """The summary's burns, with the edges and the states that only the trajectory holds.

    A burn for which it has no row gets NaN for its states.
    """
    if not isinstance(records, list):
        raise ValueError("burns is not a list")
    unknown = dict.fromkeys(("start_s", "end_s", "mass_kg"), math.nan)
    burns, first = [], 0
    for k, record in enumerate(records):
        burn = decode_fields(
            Burn, record, f"burns[{k}]", target_eci=_NO_STATE, chaser_eci=_NO_STATE, **unknown
        )
        start_s, end_s = burn.t_s - 0.5 * burn.duration_s, burn.t_s + 0.5 * burn.duration_s
        rounding_s = _ROUNDING_ULPS * math.ulp(end_s)
        found: dict[str, Any] = {"start_s": start_s, "end_s": end_s}
        if (before := _row_at(path.t_s, start_s, rounding_s, first)) is not None:
            found["start_s"], found["mass_kg"] = path.t_s.item(before), path.mass_kg.item(before)
            found["target_eci"] = tuple(path.target_eci[before].tolist())
            found["chaser_eci"] = tuple(path.chaser_eci[before].tolist())
            if (after := _row_at(path.t_s, end_s, rounding_s, before + 1)) is not None:
                found["end_s"], first = path.t_s.item(after), after
        burns.append(dataclasses.replace(burn, **found))
    return tuple(burns)


def _check_belongs(run: Run, folder: Path, name_in_file: str, name: object) -> None:
    """Files that were gathered from different runs would make a report that looks sound."""
    path, start = run.trajectory, run.initial_state["chaser_eci"]
    same_start = math.dist(path.chaser_eci[0, :3], start[:3]) < _SAME_START_M
    # Burns past the last row can only mean that somebody has cut the trajectory short.
    lacks_rows = any(math.isnan(b.mass_kg) and b.start_s < path.t_s[-1] for b in run.burns)
    for file, is_foreign in (
        (SCENARIO, name_in_file != name),
        (TRAJECTORY, lacks_rows or (path.t_s[0] == 0.0 and not same_start)),
    ):
        if is_foreign:
            raise ReadError(f"{folder / file}: was edited, or is of another run than {SUMMARY}")


def read_run(folder: Path) -> Run:
    """Raises ReadError."""
    summary = read_record(folder / SUMMARY, FORMAT_VERSION)
    with reading(folder / SCENARIO):
        text = (folder / SCENARIO).read_text("utf-8-sig")
    in_file = read_scenario(text, folder / SCENARIO)
    with reading(folder / TRAJECTORY):
        trajectory, flown_text = _trajectory(folder / TRAJECTORY)
    text = flown_text or text
    scenario = read_scenario(text, folder / TRAJECTORY)
    with reading(folder / SUMMARY):
        run = decode_fields(
            Run,
            summary,
            scenario=scenario,
            flown=scenario,
            trajectory=trajectory,
            burns=_burns(summary["burns"], trajectory),
            folder=folder,
            not_recorded=tuple(name for name in LATER_FIELDS if name not in summary),
            _saved=summary,
        )
        _check_belongs(run, folder, in_file.name, summary["scenario"])
    if in_file != scenario:
        remark = "was edited, or is of another run; the scenario that was flown is used instead"
        warnings.warn(f"{folder / SCENARIO}: {remark}", ScenarioWarning, stacklevel=3)
    return dataclasses.replace(run, flown=read_scenario(text, folder / SCENARIO, run.drawn))
