"""runs.parquet and runs.csv: written a chunk at a time."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow.parquet as pq

from sim.montecarlo.store import Store
from sim.results.campaign_table import PARQUET
from sim.results.columns import RESULTS, table_of

CSV = "runs.csv"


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
