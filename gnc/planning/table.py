"""The burn table that every planner fills, kept in order of time."""

import math
import re
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.vector import Vec, load, norm, store

MAX_BURNS = 64
"""Room for a five-burn plan with all its trims, or for a plan whose large burns are split."""
MAX_NUMBER = 0xFFF
"""A burn's number has twelve bits of its label."""

MAIN, TRIM, HOLD, AVOID = range(1, 5)
"""A burn's family: planned, correcting, holding the final orbit, or avoiding a collision."""
_LETTERS = "?MTHA"

FAMILY_BIT = 24
"""Where the family begins in a label. Below it lie the retries, the piece and the number."""

ENTRY = np.dtype(
    [
        ("t_s", "f8"),  # the burn's middle
        ("dv_m_s", "f8", 3),  # on the chaser's own TAN axes
        ("range_if_missed_m", "f8"),
        ("label", "i8"),
    ],
    align=True,
)

TABLE = np.dtype([("count", "i8"), ("burns", ENTRY, MAX_BURNS)], align=True)

Entry = Annotated[Record, ENTRY]
Table = Annotated[Record, TABLE]


@inlined
def label(family: int, number: int, part: int) -> int:
    """A burn's name as one number. `part` counts the pieces of a split burn from 0."""
    return family << FAMILY_BIT | part << 12 | number


@inlined
def family_of(code: int) -> int:
    return code >> FAMILY_BIT


@inlined
def number_of(code: int) -> int:
    return code & MAX_NUMBER


PIECE = 1 << 12
"""Added to a label for each further piece of a split burn."""
RETRY = 1 << 20
"""Added to a label for each new attempt at a burn that did not fire."""


@inlined
def is_retry(code: int) -> bool:
    return code & 0xF * RETRY != 0


def burn_name(code: int) -> str:
    """A label as text: "M3", its second piece "M3.2", a second attempt "M3-retry1"."""
    family, attempt, part = code >> FAMILY_BIT, code // RETRY & 0xF, code >> 12 & 0xFF
    name = f"{_LETTERS[family if 0 < family <= AVOID else 0]}{code & MAX_NUMBER}"
    return name + (f".{part + 1}" if part else "") + (f"-retry{attempt}" if attempt else "")


def burn_label(name: str) -> int:
    """The label of the burn called `name`, or one that no burn has."""
    parts = re.fullmatch(r"([MTHA])(\d{1,4})(?:\.(\d{1,3}))?(?:-RETRY(\d\d?))?", name.upper())
    if not parts:
        return -1
    code = label(_LETTERS.index(parts[1]), int(parts[2]), int(parts[3] or 1) - 1)
    return code + RETRY * int(parts[4] or 0)


@compiled
def copy_entry(burn: Entry, source: Entry) -> None:
    burn.t_s, burn.label = source.t_s, source.label
    burn.range_if_missed_m = source.range_if_missed_m
    store(burn.dv_m_s, load(source.dv_m_s))


@compiled
def add_burn(table: Table, t: float, dv: Vec, code: int) -> bool:
    """Insert a burn by its time. False if the table is full."""
    if table.count >= MAX_BURNS:
        return False
    place = table.count
    while place > 0 and table.burns[place - 1].t_s > t:
        copy_entry(table.burns[place], table.burns[place - 1])
        place -= 1
    burn = table.burns[place]
    burn.t_s, burn.label, burn.range_if_missed_m = t, code, 0.0
    store(burn.dv_m_s, dv)
    table.count += 1
    return True


@compiled
def remove_burn(table: Table, index: int) -> None:
    table.count -= 1
    for k in range(index, table.count):
        copy_entry(table.burns[k], table.burns[k + 1])


@compiled
def copy_table(table: Table, source: Table) -> None:
    table.count = source.count
    for k in range(source.count):
        copy_entry(table.burns[k], source.burns[k])


@compiled
def number_burns(table: Table, first: int) -> None:
    """Name the burns M`first`, M`first + 1` and so on."""
    for k in range(table.count):
        table.burns[k].label = label(MAIN, first + k, 0)


@compiled
def total_dv(table: Table) -> float:
    total = 0.0
    for k in range(table.count):
        total += norm(load(table.burns[k].dv_m_s))
    return total


@compiled
def is_finite(table: Table) -> bool:
    times = 0.0
    for k in range(table.count):
        times += table.burns[k].t_s
    return math.isfinite(times + total_dv(table))
