"""Reading a gravity field from an ICGEM file (.gfc), of format 1.0 or 2.0."""

import collections
import contextlib
import functools
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sim.scenario.errors import ScenarioError, ScenarioWarning, brief
from sim.scenario.icgem_head import Head, LineError, Lines, read_head, read_number
from sim.scenario.text import read_text
from sim.truth.forces.gravity_field import DEFAULT_DEGREE
from sim.truth.harmonics import GravityModel

_WHOLE_BYTES, _MAX_WIDE_BYTES = 4 << 20, 600 << 20
"""A file up to the first size is read at once. So is any in UTF-16, up to the second, which is room
for degree 2190. The others are streamed."""
_MAX_LINE = 1 << 16
"""Characters read at a time, so that a file without line ends takes no memory."""
_CHECKED_DEGREE = 200
"""Of unused rows above this degree only the place is read, which is several times as quick."""
_HAND_MADE_ROWS, _HAND_MADE_ZONALS, _TINY_DEGREE = 100, 36, 4
"""What someone might type: so many rows, or zonals to that degree, or any part of a tiny field."""
_GRIDDED_DEGREE, _GRIDDED_SHARE = 720, 0.97
"""Models above this degree come from grids on the ellipsoid, and their orders end a little before
their degrees do: EGM2008's at 2159 of 2190."""
_ROUND_RADIUS_M, _ROUND_LIMIT = 1e6, 0.02
"""A body this large is round, and has no coefficient above this: Saturn's C20 is -0.007. A smaller
one has none above 1."""
_CENTRAL_TOLERANCE = 1e-3
"""C00 differs from 1 only where a model was scaled to another GM."""
_YEAR = timedelta(days=365.25)

_ARCHIVE = re.compile(rb"\x1f[\x8b\x9d]|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf")
_COMMENT = re.compile(r"(?!nan|inf)[a-z#%!(]", re.I)
_COLUMNS = {
    # What follows the coefficients and their sigmas, in formats 1.0 and 2.0.
    "gfc": ((), ()),
    "gfct": (("t0",), ("t0", "t1")),
    "trnd": ((), ("t0", "t1")),
    "dot": ((), ("t0", "t1")),
    "acos": (("period",), ("t0", "t1", "period")),
    "asin": (("period",), ("t0", "t1", "period")),
}


class _Row(NamedTuple):
    line: int
    key: str
    n: int
    m: int
    value: complex  # C + iS, fully normalised
    t0: datetime | None
    t1: datetime | None
    period: float | None  # in years


def _lines(path: Path) -> Iterator[str]:
    start, is_large = b"", False
    # Reading the text reports a file that cannot be opened.
    with contextlib.suppress(OSError), path.open("rb") as file:
        start, is_large = file.read(200), path.stat().st_size > _WHOLE_BYTES
    if _ARCHIVE.match(start):
        raise ScenarioError(f"{path}: this is a compressed archive; unpack it first")
    if is_large and b"\0" not in start:
        with path.open(encoding="utf-8-sig", errors="replace") as stream:
            yield from iter(functools.partial(stream.readline, _MAX_LINE), "")
    else:
        yield from (line[0] for line in re.finditer(".*\n|.+", read_text(path, _MAX_WIDE_BYTES)))


def _date(line: int, text: str) -> datetime:
    # The time is added, and not checked, since published models have minute 60.
    with contextlib.suppress(ValueError, OverflowError):
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d*))?", text):
            time = (found[4] or "").ljust(4, "0")
            day = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
            return day + timedelta(hours=int(time[:2]), minutes=int(time[2:4]))
    raise LineError(line, f"{brief(text)} is not a date of the form yyyymmdd or yyyymmdd.hhmm")


def _normalized(value: float, n: int, m: int) -> float:
    """In logarithms, since the factorials overflow."""
    log = math.lgamma(n + m + 1) - math.lgamma(n - m + 1) - math.log((2 if m else 1) * (2 * n + 1))
    return value and math.copysign(math.exp(min(math.log(abs(value)) + log / 2, 700)), value)


def _numbers(text: str) -> list[str]:
    """A row's words after its degree and order, and before any comment."""
    words = text.split()[3:]
    return words[: next((k for k, x in enumerate(words) if k > 1 and _COMMENT.match(x)), None)]


def _row(head: Head, line: int, text: str) -> _Row:
    key, degree, order = text.lower().split()[:3]
    n, m, words, columns = (
        int(degree),
        int(order),
        _numbers(text),
        _COLUMNS[key][head.has_intervals],
    )
    # Heads are often wrong about `errors`, and the sigmas are not used, so any form will do.
    if len(words) - len(columns) not in (2, 4, 6):
        form = ", ".join(("C, S", "0, 2 or 4 sigmas", *columns))
        version = f" in format icgem{1 + head.has_intervals}.0" * (key != "gfc")
        problem = f"a {key} row{version} has {form}; this has {len(words)} numbers"
        raise LineError(line, f"{problem}. Is it cut short?")
    c, s = read_number(line, words[0], "C"), read_number(line, words[1], "S")
    if not head.is_normalized:
        c, s = _normalized(c, n, m), _normalized(s, n, m)
    if n == 0 and key in ("gfc", "gfct"):
        if abs(c - 1) > _CENTRAL_TOLERANCE:
            raise LineError(line, f"C of degree 0 must be 1 in a whole field, not {c:g}")
    elif max(abs(c), abs(s)) > (_ROUND_LIMIT if head.radius_m > _ROUND_RADIUS_M else 1.0):
        size = max(c, s, key=abs)
        raise LineError(line, f"no body of this size has a normalized coefficient of {size:g}")
    given = dict(zip(reversed(columns), reversed(words), strict=False))
    t0, t1 = (_date(line, given[name]) if name in given else None for name in ("t0", "t1"))
    period = read_number(line, given["period"], "the period") if "period" in given else None
    if t0 and t1 and t1 <= t0:
        raise LineError(line, "its interval must end after it starts")
    if period is not None and period * _YEAR.days < 1e-3:
        raise LineError(line, f"the period must be more than 0 years, not {period:g}")
    return _Row(
        line, "trnd" if key == "dot" else key, n, m, complex(c, s * (m > 0)), t0, t1, period
    )


class _Table:
    """The rows up to a degree, the places of all, and the last few as they were written."""

    def __init__(self, head: Head, lines: Lines, degree: int) -> None:
        size, checked = head.max_degree + 1, max(degree, _CHECKED_DEGREE)
        self.rows: dict[tuple[int, int], list[_Row]] = collections.defaultdict(list)
        self.last: collections.deque[tuple[int, str]] = collections.deque(maxlen=2)
        seen = bytearray(size * size)
        for line, text in lines:
            try:
                key, first, second, _ = text.split(None, 3)
                n, m = int(first), int(second)
            except ValueError:
                self._check_comment(line, text)
                continue
            if key != "gfc" and (key := key.lower()) not in _COLUMNS:
                if not key[0].isalnum():
                    continue
                raise LineError(line, f"{brief(key)} is not one of {', '.join(_COLUMNS)}")
            if not 0 <= m <= n < size:
                problem = f"order {brief(m)} must be from 0 to its degree, {brief(n)}"
                above = f"degree {brief(n)} is above the head's max_degree, {head.max_degree}"
                raise LineError(line, above if n >= size else problem)
            if key == "gfc" or key == "gfct":
                kind = 2 if head.has_intervals and key == "gfct" else 1
                if seen[n * size + m] and (kind, seen[n * size + m]) != (2, 2):
                    raise LineError(line, f"degree {n}, order {m} is given twice")
                seen[n * size + m] = kind
            if n <= checked:
                self.rows[n, m].append(_row(head, line, text))
            self.last.append((line, text))
        self.given = np.frombuffer(seen, np.uint8).reshape(size, size) > 0

    @staticmethod
    def _check_comment(line: int, text: str) -> None:
        """The format allows text between the rows, but a broken row is not that."""
        word = "".join(text.lower().split()[:1])
        is_stump = not text.endswith("\n") and any(key.startswith(word) for key in _COLUMNS)
        if word and (word in _COLUMNS or is_stump):
            problem = "a row is a key, a whole degree and order, C and S"
            raise LineError(line, f"{problem}, not {brief(text.strip())}. Is it cut short?")


def _widths(word: str) -> tuple[int, int]:
    """The lengths of a number's exponent and of its decimals, which a cut shortens."""
    mantissa, *exponent = re.split("[ed]", word.lower(), maxsplit=1)
    return (len(exponent[0].lstrip("+-")) + 1, 0) if exponent else (0, len(mantissa.lstrip("+-")))


def _check_last_row(head: Head, table: _Table) -> None:
    """What is left of a row may still be numbers, so it is held against the row before it."""
    (_, before), (line, text) = table.last[0], table.last[-1]
    row, earlier, words = _row(head, line, text), _numbers(before), _numbers(text)
    columns, earlier_columns = (
        _COLUMNS[x.split()[0].lower()][head.has_intervals] for x in (text, before)
    )
    is_short = len(words) - len(columns) < len(earlier) - len(earlier_columns)
    is_narrow = columns == earlier_columns and _widths(words[-1]) < _widths(earlier[-1])
    if (is_short or is_narrow) and not text.endswith("\n"):
        problem = "the file ends in the middle of a row; if the row is whole, end its line"
        raise LineError(line, problem)
    counts = [len(rows) for rows in list(table.rows.values())[-3:]]
    if row.key != "gfc" and len(counts) == 3 and counts[0] == counts[1] > counts[2]:
        raise LineError(line, "the file ends before the last coefficient has all its terms")


def _is_cut(given: np.ndarray, missing: np.ndarray, before: list[int], last: list[int]) -> bool:
    """Whether the rows are the beginning of a table in order of degree, or in order of order."""
    top, (n, m) = len(given) - 1, last
    if not given[top].any():
        return True
    if m == 0 and not given[2:, 1:].any():
        return top > _HAND_MADE_ZONALS
    if not missing[:n].any() and not missing[n, :m].any():
        return True
    if not missing[:, :m].any() and not missing[:n, m].any():
        is_gridded = top > _GRIDDED_DEGREE and m >= _GRIDDED_SHARE * top
        if n < top or (before[1] == m and not is_gridded):
            return True
    # Where the orders stop at a limit, the last degree must reach it too.
    second, first, reached = given[-3:].sum(axis=1)
    return bool(n == top > _TINY_DEGREE and second == first > reached == m + 1)


def _missing(head: Head, table: _Table) -> np.ndarray:
    """The coefficients that have no row, which must be ones that the file means to be zero."""
    given, top = table.given, head.max_degree
    missing = np.tri(top + 1, dtype=bool) & ~given
    missing[:2] = False
    if not missing.any():
        return missing
    line = table.last[-1][0]
    before, last = ([int(x) for x in table.last[k][1].split()[1:3]] for k in (0, -1))
    if _is_cut(given, missing, before, last):
        raise LineError(
            line,
            f"the file ends early, at degree {last[0]}, order {last[1]}, of max_degree {top}; "
            "if it is whole, correct max_degree or add rows of zeros",
        )
    n, m = divmod(int(missing.argmax()), top + 1)
    is_hand_made = top <= _TINY_DEGREE or given.sum() <= min(missing.sum(), _HAND_MADE_ROWS)
    # From some degree on, a whole model may lack the highest orders.
    if not is_hand_made and given.diagonal()[n:].any():
        raise LineError(line, f"the file ends with no row of degree {n}, order {m}")
    return missing


def _holding(rows: list[_Row], epoch: datetime) -> Iterable[_Row]:
    """Of one coefficient's rows, those that hold at the epoch."""
    held: dict[tuple[str, float | None], _Row] = {}
    for row in rows:
        holds = not (row.t0 and row.t1) or row.t0 <= epoch < row.t1
        if holds and (first := held.setdefault((row.key, row.period), row)) is not row:
            raise LineError(row.line, f"this {row.key} term was given on line {first.line} too")
    return held.values()


def _value(rows: list[_Row], epoch: datetime) -> complex:
    """One coefficient at the epoch. In format 1.0, its terms count from the date of its gfct."""
    held = list(_holding(rows, epoch))
    base = next((row for row in held if row.key in ("gfc", "gfct")), None)
    if base is None and (spans := [(row.t0, row.t1) for row in rows if row.key == "gfct"]):
        dates = [date for span in spans for date in span if date]
        raise LineError(
            rows[0].line,
            f"no interval of degree {rows[0].n}, order {rows[0].m} covers the epoch, "
            f"{epoch:%Y-%m-%d}; they run from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}",
        )
    total = base.value if base else 0j
    for row in (row for row in held if row is not base):
        if base is None or (since := row.t0 or base.t0) is None:
            raise LineError(row.line, f"this {row.key} term has no gfct row to give it a date")
        years = (epoch - since) / _YEAR
        wave = math.cos if row.key == "acos" else math.sin
        total += row.value * (wave(math.tau * years / row.period) if row.period else years)
    return total


def _model(
    path: Path, lines: Lines, degree: int | None, epoch: datetime, at_most: int
) -> GravityModel:
    head = read_head(lines, path.stem)
    degree = min(head.max_degree, at_most) if degree is None else degree
    if degree > head.max_degree:
        problem = f"degree {degree} is asked for, but max_degree is {head.max_degree}"
        raise LineError(head.degree_line, problem)
    table = _Table(head, lines, degree)
    if not table.last:
        raise LineError(head.end_line, "the file ends early: no coefficients follow its head")
    _check_last_row(head, table)
    missing = _missing(head, table)[: degree + 1].sum()
    values = np.zeros((degree + 1, degree + 1), complex)
    values[0, 0] = 1.0
    for (n, m), rows in table.rows.items():
        if n <= degree:
            values[n, m] = _value(rows, epoch)
    if missing:
        caution = f"{path}: it lacks {missing} of the rows to degree {degree}; they count as zero"
        warnings.warn(caution, ScenarioWarning, stacklevel=3)
    c, s = values.real.copy(), values.imag.copy()
    return GravityModel(head.name, head.mu_m3_s2, head.radius_m, c, s)


def read_icgem(
    path: Path, degree: int | None, epoch: datetime, at_most: int = DEFAULT_DEGREE
) -> GravityModel:
    """The field at `epoch` up to `degree`, or for None the file's own, but no more than `at_most`.

    Raises ScenarioError.
    """
    try:
        lines = enumerate(_lines(path), 1)
        return _model(path, lines, degree, epoch.replace(tzinfo=epoch.tzinfo or UTC), at_most)
    except LineError as error:
        raise ScenarioError(f"{path}, line {error.line}: {error}") from None
