"""A campaign's rows on disk.

Chunk N holds whichever of cases 1000 N to 1000 N + 999 are finished, in order, and is replaced as
a whole when more are. So a chunk is never half written, no case can be there twice, and the table
is the chunks end to end, however the work was shared out or interrupted.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from sim.montecarlo.errors import CampaignError
from sim.montecarlo.manifest import MANIFEST, Manifest
from sim.results.columns import RESULTS, Row, decode_chunk, drawn_names, encode_chunk, leg_names
from sim.results.folder import held_folder, write_files
from sim.results.lock import LockError

CHUNK_CASES = 1000
"""Part of the folder's format. Larger chunks would mean fewer files, but more to rewrite at each
save and more to fly again if one is damaged."""
WORST_TRACKS = "worst_tracks.parquet"
"""The rows of the worst cases, flown again with their trajectories, in the form of a chunk."""

_TEMPORARY_FILE = re.compile(
    r"\.(\w+\.parquet|runs\.\w+|summary\.json|report\.html|campaign\.json|scenario\.toml)\.\d+\.tmp"
)


class Store:
    """The finished cases of one campaign. Only chunks that are being filled are in memory.

    It knows of no saved case until `index` has been called.
    """

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest
        self.damaged: list[Path] = []
        """The chunks that are taken as missing."""
        self._chunks = folder / "chunks"
        self._counts: dict[int, int] = {}
        self._filling: dict[int, dict[int, Row]] = {}
        self._unsaved: set[int] = set()
        self._names: set[str] = set()

    def chunk_path(self, chunk: int) -> Path:
        return self._chunks / f"{chunk:06d}.parquet"

    def intact_rows(self, path: Path) -> list[Row]:
        """The rows in a file of this campaign; none if it is missing, damaged or another's."""
        with contextlib.suppress(FileNotFoundError, ValueError):
            rows, owner = decode_chunk(path.read_bytes())
            return rows if owner == self.manifest.sha256 else []
        return []

    def _read(self, chunk: int) -> list[Row]:
        rows, owner = decode_chunk(self.chunk_path(chunk).read_bytes())
        if owner != self.manifest.sha256:
            raise CampaignError(f"{self.chunk_path(chunk)}: is from another campaign; move it away")
        if not rows or any(row["case"] // CHUNK_CASES != chunk for row in rows):
            raise ValueError("it holds other cases")
        return rows

    def index(self) -> None:
        """Take stock of the folder's chunks."""
        stems = (path.stem for path in self._chunks.glob("*.parquet"))
        for chunk in sorted({int(stem) for stem in stems if re.fullmatch(r"[0-9]+", stem)}):
            try:
                rows = self._read(chunk)
            except FileNotFoundError:
                continue
            except ValueError:
                self.damaged.append(self.chunk_path(chunk))
                continue
            self._counts[chunk] = len(rows)
            self._names.update(rows[0])

    def _cases(self, chunk: int) -> dict[int, Row]:
        if chunk in self._filling:
            return self._filling[chunk]
        return {row["case"]: row for row in self._read(chunk)} if chunk in self._counts else {}

    @property
    def drawn(self) -> list[str]:
        """The names of the values drawn."""
        return drawn_names(self._names)

    @property
    def columns(self) -> list[str]:
        """Those of the table. Chunks of an earlier release lack some of today's."""
        results = (name for name in RESULTS if name in self._names)
        return [*results, *leg_names(self._names), *self.drawn]

    @property
    def count(self) -> int:
        return sum(self._counts.values())

    def has(self, case: int) -> bool:
        """Whether the case is saved. This reads its chunk alone, and needs no `index`."""
        rows = self.intact_rows(self.chunk_path(case // CHUNK_CASES))
        return any(row["case"] == case for row in rows)

    def missing(self, runs: int | None = None) -> Iterator[int]:
        """The cases, below `runs` if that is given, that are not finished."""
        for chunk in itertools.count() if runs is None else range(-(-runs // CHUNK_CASES)):
            if self._counts.get(chunk) != CHUNK_CASES:
                first, done = chunk * CHUNK_CASES, set(self._cases(chunk))
                end = first + CHUNK_CASES if runs is None else min(first + CHUNK_CASES, runs)
                yield from (case for case in range(first, end) if case not in done)

    def finished(self, runs: int) -> int:
        """How many of the cases below `runs` are finished."""
        last = runs // CHUNK_CASES
        before = sum(count for chunk, count in self._counts.items() if chunk < last)
        return before + sum(case < runs for case in self._cases(last))

    def begin(self) -> None:
        """Mark the folder as this campaign's, and clear what a killed one left half written."""
        if (self.folder / MANIFEST).exists():
            for path in (*self.folder.glob(".*.tmp"), *self._chunks.glob(".*.tmp")):
                if _TEMPORARY_FILE.fullmatch(path.name):
                    path.unlink()
        self.manifest.write(self.folder)
        self._chunks.mkdir(exist_ok=True)

    def add(self, row: Row) -> None:
        """Take a finished case. It is on disk after the next `save`."""
        chunk = row["case"] // CHUNK_CASES
        cases = self._filling[chunk] = self._cases(chunk)
        cases[row["case"]] = row
        self._unsaved.add(chunk)
        self._counts[chunk] = len(cases)
        self._names.update(RESULTS, row)

    def save(self) -> None:
        for chunk in sorted(self._unsaved):
            cases = self._filling[chunk]
            content = encode_chunk([cases[k] for k in sorted(cases)], self.manifest.sha256)
            write_files(self._chunks, {self.chunk_path(chunk).name: content})
            self._unsaved.remove(chunk)
            if len(cases) == CHUNK_CASES:
                del self._filling[chunk]

    def batches(self, runs: int) -> Iterator[list[Row]]:
        """Cases 0 to `runs` - 1, which must all be finished, a chunk at a time."""
        for chunk, first in enumerate(range(0, runs, CHUNK_CASES)):
            cases = self._cases(chunk)
            yield [cases[case] for case in range(first, min(first + CHUNK_CASES, runs))]

    def rows(self, cases: list[int]) -> dict[int, Row]:
        """The rows of these cases, which must be finished."""
        found: dict[int, Row] = {}
        for chunk, wanted in itertools.groupby(sorted(cases), lambda case: case // CHUNK_CASES):
            held = self._cases(chunk)
            found |= {case: held[case] for case in wanted}
        return found


@contextlib.contextmanager
def open_store(folder: Path, manifest: Manifest) -> Iterator[Store]:
    """The folder's store, locked. A folder made here is removed if nothing was put in it.

    Its manifest is the folder's own, which may name other code than `manifest` does.
    """
    try:
        with held_folder(folder, needs_lock=True):
            yield Store(folder, manifest.check(folder))
    except LockError as error:
        raise CampaignError(f"{folder}: {error.strerror}") from None
