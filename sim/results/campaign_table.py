"""A campaign's runs.parquet, read back a column at a time."""

import collections
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sim.results.columns import OUTCOMES

PARQUET = "runs.parquet"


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

    def tally(self, name: str) -> list[tuple[str, int, int]]:
        """Each word of a column with its count and its first case, the most frequent first."""
        counts, first = collections.Counter[str](), dict[str, int]()
        for case, word in enumerate(self._values(name)):
            if isinstance(word, str):
                counts[word] += 1
                first.setdefault(word, case)
        return [(word, count, first[word]) for word, count in counts.most_common()]
