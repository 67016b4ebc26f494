"""The columns of a campaign's table, and its rows as Parquet.

Arrays are built from buffers because `pyarrow.array` imports pandas where that is installed, which
costs more time and memory than the rest of a small campaign.
"""

import hashlib
import math
import re
from collections.abc import Container, Iterable, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from sim.results.run import Outcome
from sim.scenario.campaign import LEG_METRICS, Sweep

if TYPE_CHECKING:
    import pyarrow as pa

Row = dict[str, Any]
"""One case, by column. A column that is left out is null."""

FAILED = "failed"
OUTCOMES: tuple[str, ...] = (*get_args(Outcome), FAILED)
LEG_OUTCOMES = (*OUTCOMES, "not_flown")
METRICS = ("miss_m", "min_range_m", "total_dv_m_s")
AUDITS = ("min_range_if_lost_m", "clearance_excess_m", "nav_within_3_sigma")
OTHER_METRICS = ("miss_m_s", "max_hold_error_m", *AUDITS)
"""A requirement can name these too. They get no plots or drivers."""
MISS_AXES = ("miss_x_m", "miss_y_m", "miss_z_m")

RESULTS = {
    "case": "int64",
    "outcome": "string",
    **dict.fromkeys((*METRICS, *MISS_AXES), "float64"),
    **dict.fromkeys(("arrival_s", "min_range_t_s", "propellant_kg"), "float64"),
    "burns": "int64",
    "steps": "int64",
    "command_sha256": "string",
    "reason": "string",
    "reason_kind": "string",
    **dict.fromkeys(OTHER_METRICS, "float64"),
    "vetoes": "int64",
    "failed_audits": "int64",
}
"""The columns of every campaign. A mission's legs follow them, and then the values drawn."""
LEG_RESULTS = {"outcome": "string", **dict.fromkeys(LEG_METRICS, "float64")}
_LEG_COLUMN = re.compile(rf"leg([0-9]+)_({'|'.join(LEG_RESULTS)})")

CHUNK_ONLY = {"wall_s": "float64", "track": "binary"}
"""Columns that only the chunks hold. runs.parquet leaves them out, so that it is reproducible."""

_CHECKSUM_TAG, _DIGITS = b"file-sha256:", 64
"""What precedes a chunk's checksum in its footer, and the hexadecimal digits of a SHA-256."""


def leg_column(leg: int, result: str) -> str:
    """By the leg's place, since its name is a user's text and could be that of any column."""
    return f"leg{leg}_{result}"


def leg_names(names: Iterable[str]) -> list[str]:
    """Those of the columns that are the legs' results, in the table's order."""
    legs = {int(found[1]) for name in names if (found := _LEG_COLUMN.fullmatch(name))}
    return [leg_column(leg, result) for leg in sorted(legs) for result in LEG_RESULTS]


def drawn_names(names: Iterable[str]) -> list[str]:
    """Those of the columns that are values drawn, in the table's order."""
    others = set(names) - RESULTS.keys() - CHUNK_ONLY.keys()
    return sorted(name for name in others if not _LEG_COLUMN.fullmatch(name))


def with_name(row: Row, sweep: Sweep | None) -> Row:
    """The row for a reader: a sweep by name draws a place in its list, and this has the name."""
    if sweep is None or not sweep.is_by_name:
        return row
    return row | {sweep.key: sweep.values[int(row[sweep.key])]}


def _kind(name: str) -> str:
    if found := _LEG_COLUMN.fullmatch(name):
        return LEG_RESULTS[found[2]]
    return (RESULTS | CHUNK_ONLY).get(name, "float64")


def _array(values: Sequence[Any], kind: str) -> "pa.Array":
    import pyarrow as pa

    present = [v is not None and (kind != "float64" or math.isfinite(v)) for v in values]
    buffers = [np.packbits(present, bitorder="little").tobytes()]
    if kind in ("int64", "float64"):
        buffers.append(np.array([0 if v is None else v for v in values], kind).tobytes())
    else:
        parts = [v.encode(errors="replace") if isinstance(v, str) else v or b"" for v in values]
        buffers += [np.cumsum([0, *map(len, parts)], dtype=np.int32).tobytes(), b"".join(parts)]
    return pa.Array.from_buffers(
        pa.type_for_alias(kind), len(values), [*map(pa.py_buffer, buffers)]
    )


def table_of(rows: Sequence[Row], names: Sequence[str], texts: Container[str] = ()) -> "pa.Table":
    """These columns of the rows, of which there must be at least one.

    `texts` are those of the values drawn that are not numbers.
    """
    import pyarrow as pa

    kinds = {name: "string" if name in texts else _kind(name) for name in names}
    arrays = [_array([row.get(name) for row in rows], kind) for name, kind in kinds.items()]
    return pa.Table.from_arrays(arrays, list(names))


def _with_checksum(content: bytes) -> bytes:
    """The file with the hash of all its other bytes put after the last `_CHECKSUM_TAG`.

    Parquet's own checksums leave out the pages' headers and the footer.
    """
    head, mark, tail = content.rpartition(_CHECKSUM_TAG)
    digest = hashlib.sha256(head + tail[_DIGITS:]).hexdigest().encode()
    return head + mark + digest + tail[_DIGITS:]


def encode_chunk(rows: Sequence[Row], campaign_sha256: str) -> bytes:
    """The rows as a Parquet file with a checksum, marked as belonging to one campaign."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    given = set().union(*rows)
    names = [*RESULTS, *leg_names(given), *drawn_names(given), *CHUNK_ONLY]
    about = {"campaign_sha256": campaign_sha256, "seal": _CHECKSUM_TAG + b"0" * _DIGITS}
    sink = pa.BufferOutputStream()
    table = table_of(rows, names).replace_schema_metadata(about)
    pq.write_table(table, sink, use_dictionary=["outcome"])
    return _with_checksum(sink.getvalue().to_pybytes())


def decode_chunk(content: bytes) -> tuple[list[Row], str]:
    """The rows and the hash that `encode_chunk` was given. Raises ValueError if it is damaged."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    if _with_checksum(content) != content:
        raise ValueError("its checksum is wrong")
    table = pq.ParquetFile(pa.BufferReader(content)).read(use_threads=False)
    return table.to_pylist(), table.schema.metadata[b"campaign_sha256"].decode()
