"""runs.parquet and runs.csv: written a chunk at a time, and read back a column at a time."""

import contextlib
import csv
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sim.montecarlo.columns import OUTCOMES, RESULTS, table_of
from sim.montecarlo.store import Store

PARQUET, CSV = "runs.parquet", "runs.csv"


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def write_parquet(store: Store, runs: int, about: dict[str, str]) -> float:
    """Write the first `runs` cases, and return the wall-clock time that flying them took."""
    names, wall_s = [*RESULTS, *store.drawn], 0.0
    schema = table_of([{}], names).schema.with_metadata(about)
    with (
        _replacing(store.folder / PARQUET) as file,
        pq.ParquetWriter(file, schema, use_dictionary=["outcome"]) as writer,
    ):
        for rows in store.batches(runs):
            writer.write_table(table_of(rows, names))
            wall_s += sum(row["wall_s"] for row in rows)
    return wall_s


def write_csv(store: Store, runs: int) -> None:
    """The same table as text, with every digit that a number needs to be read back exactly."""
    with _replacing(store.folder / CSV) as file:
        text = io.StringIO()
        writer = csv.DictWriter(text, [*RESULTS, *store.drawn], extrasaction="ignore")
        writer.writeheader()
        for rows in store.batches(runs):
            writer.writerows(rows)
            file.write(text.getvalue().encode(errors="replace"))
            text.seek(0)
            text.truncate()


def runs_written(folder: Path) -> int:
    """The number of rows in the folder's table, if it has one that can be read."""
    try:
        with (folder / PARQUET).open("rb") as file:
            return int(pq.read_metadata(file).num_rows)
    except (FileNotFoundError, pa.ArrowException):
        return 0


class Table:
    """A folder's runs.parquet. Row K is case K."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / PARQUET

    def _values(self, name: str) -> Iterator[object]:
        with self._path.open("rb") as handle:
            file = pq.ParquetFile(handle)
            for group in range(file.num_row_groups):
                part = file.read_row_group(group, use_threads=False, columns=[name])
                yield from part[name].to_pylist()

    def numbers(self, name: str) -> np.ndarray:
        """A numeric column, with NaN for null."""
        return np.fromiter((math.nan if v is None else v for v in self._values(name)), float)

    def outcomes(self) -> np.ndarray:
        """Each case's place in `OUTCOMES`."""
        return np.fromiter(map(OUTCOMES.index, self._values("outcome")), np.int8)
