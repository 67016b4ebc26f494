"""A campaign's runs.parquet, read back a column at a time."""

import collections
import contextlib
import io
import itertools
import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sim.results.columns import LEG_OUTCOMES, OUTCOMES

PARQUET = "runs.parquet"


def runs_written(folder: Path) -> int:
    """The number of rows in the folder's table, if it has one that can be read."""
    try:
        with (folder / PARQUET).open("rb") as file:
            return int(pq.read_metadata(file).num_rows)
    except (FileNotFoundError, pa.ArrowException):
        return 0


class Table:
    """A runs.parquet, or its content, up to so many `runs`. Row K is case K."""

    def __init__(self, source: Path | bytes, runs: int | None = None) -> None:
        self._source, self._runs = source, runs

    @contextlib.contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        source = self._source
        with io.BytesIO(source) if isinstance(source, bytes) else source.open("rb") as handle:
            yield pq.ParquetFile(handle, page_checksum_verification=True)

    def _values(self, name: str) -> Iterator[object]:
        with self._opened() as file:
            parts = (
                file.read_row_group(group, use_threads=False, columns=[name])[name].to_pylist()
                for group in range(file.num_row_groups)
            )
            yield from itertools.islice(itertools.chain.from_iterable(parts), self._runs)

    def verify(self) -> None:
        """Read all of it, so that damage raises an error now."""
        with self._opened() as file:
            for group in range(file.num_row_groups):
                file.read_row_group(group, use_threads=False).validate(full=True)

    def numbers(self, name: str) -> np.ndarray:
        """A numeric column, with NaN for null."""
        return np.fromiter((math.nan if v is None else v for v in self._values(name)), float)

    def outcomes(self) -> np.ndarray:
        """Each case's place in `OUTCOMES`."""
        return np.fromiter(map(OUTCOMES.index, self._values("outcome")), np.int8)

    def leg_outcomes(self, name: str) -> np.ndarray:
        """Each case's place in `LEG_OUTCOMES`, for one leg's column."""
        return np.fromiter(map(LEG_OUTCOMES.index, self._values(name)), np.int8)

    def tally(self, name: str) -> list[tuple[str, int, int]]:
        """Each word of a column with its count and its first case, the most frequent first."""
        counts, first = collections.Counter[str](), dict[str, int]()
        for case, word in enumerate(self._values(name)):
            if isinstance(word, str):
                counts[word] += 1
                first.setdefault(word, case)
        return [(word, count, first[word]) for word, count in counts.most_common()]
