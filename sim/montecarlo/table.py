"""runs.parquet and runs.csv: written a chunk at a time."""

import contextlib
import csv
import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from sim.montecarlo.store import Store
from sim.results.campaign import FORMAT_VERSION
from sim.results.campaign_table import PARQUET
from sim.results.columns import table_of, with_name
from sim.scenario.campaign import Sweep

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


def write_rows(store: Store, runs: int, sweep: Sweep | None, file: BinaryIO) -> float:
    """Write the first `runs` cases as Parquet, and return the wall-clock time of flying them."""
    names, manifest, wall_s = store.columns, store.manifest, 0.0
    about = {
        "format_version": str(FORMAT_VERSION),
        "seed": str(manifest.seed),
        "code_sha256": manifest.code_sha256,
    }
    texts = [sweep.key] if sweep and sweep.is_by_name else []
    schema = table_of([{}], names, texts).schema.with_metadata(about)
    options = {"use_dictionary": ["outcome"], "write_page_checksum": True}
    with pq.ParquetWriter(file, schema, **options) as writer:
        for rows in store.batches(runs):
            writer.write_table(table_of([with_name(row, sweep) for row in rows], names, texts))
            wall_s += sum(row["wall_s"] for row in rows)
    return wall_s


def write_parquet(store: Store, runs: int, sweep: Sweep | None) -> float:
    """The same, to the folder's table."""
    with _replacing(store.folder / PARQUET) as file:
        return write_rows(store, runs, sweep, file)


def write_csv(parquet: Path | bytes, folder: Path) -> None:
    """The same table as text, with every digit that a number needs to be read back exactly."""
    table = pq.ParquetFile(pa.BufferReader(parquet) if isinstance(parquet, bytes) else parquet)
    with table, _replacing(folder / CSV) as file:
        text = io.StringIO()
        writer = csv.DictWriter(text, table.schema_arrow.names)
        writer.writeheader()
        for group in range(table.num_row_groups):
            writer.writerows(table.read_row_group(group, use_threads=False).to_pylist())
            file.write(text.getvalue().encode(errors="replace"))
            text.seek(0)
            text.truncate()
