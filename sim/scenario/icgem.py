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
from sim.scenario.text import read_text
from sim.truth.harmonics import GravityModel

_WHOLE_BYTES, _MAX_WIDE_BYTES = 4 << 20, 600 << 20
"""A file up to the first size is read at once. So is any in UTF-16, up to the second, which is room
for degree 2190. The others are streamed."""
_MAX_LINE = 1 << 16
"""Characters read at a time, so that a file without line ends takes no memory."""
_MAX_DEGREE = 11000
"""Above any published model's. A byte is kept for each coefficient, to find duplicates and gaps."""
_CHECKED_DEGREE = 200
"""Of unused rows above this degree only the place is read, which is several times as quick."""
_HAND_MADE_ROWS, _HAND_MADE_ZONALS, _TINY_DEGREE = 100, 36, 4
"""What someone might type: so many rows, or zonals to that degree, or any part of a tiny field."""
_GRIDDED_DEGREE, _GRIDDED_SHARE = 720, 0.97
"""Models above this degree come from grids on the ellipsoid, and their orders end a little before
their degrees do: EGM2008's at 2159 of 2190."""
_DENSITY_KG_M3 = 10.0, 1e5
"""Wide of any body's, within its reference sphere. One constant in km is off by a factor of 1e9."""
_G = 6.6743e-11
_IN_KM = {
    # With both constants in km the density is right, so they are known by sight: GM and radius.
    "Mercury": (22032, 2440),
    "Venus": (324859, 6051),
    "Earth": (398600, 6378),
    "the Moon": (4903, 1738),
    "Mars": (42828, 3396),
    "Vesta": (17.29, 265),
    "Ceres": (62.63, 470),
    "Jupiter": (1.2669e8, 71492),
    "Saturn": (3.7931e7, 60330),
    "Titan": (8978, 2575),
}
_ROUND_RADIUS_M, _ROUND_LIMIT = 1e6, 0.02
"""A body this large is round, and has no coefficient above this: Saturn's C20 is -0.007. A smaller
one has none above 1."""
_CENTRAL_TOLERANCE = 1e-3
"""C00 differs from 1 only where a model was scaled to another GM."""
_YEAR = timedelta(days=365.25)

_ARCHIVE = re.compile(rb"\x1f[\x8b\x9d]|PK\x03\x04|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[ed]([-+]?\d+)|([-+]\d{3}))?", re.I | re.A)
_COMMENT = re.compile(r"(?!nan|inf)[a-z#%!(]", re.I)
_KEYWORDS = ("product_type", "modelname", "radius", "max_degree", "norm", "format")
_COLUMNS = {
    # What follows the coefficients and their sigmas, in formats 1.0 and 2.0.
    "gfc": ((), ()),
    "gfct": (("t0",), ("t0", "t1")),
    "trnd": ((), ("t0", "t1")),
    "dot": ((), ("t0", "t1")),
    "acos": (("period",), ("t0", "t1", "period")),
    "asin": (("period",), ("t0", "t1", "period")),
}

_Lines = Iterator[tuple[int, str]]


class _LineError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


class _Head(NamedTuple):
    name: str
    mu_m3_s2: float
    radius_m: float
    max_degree: int
    is_normalized: bool
    has_intervals: bool
    degree_line: int
    end_line: int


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


def _number(line: int, text: str, what: str) -> float:
    """Fortran writes an exponent with a D, and one of three digits with no letter at all."""
    found = _NUMBER.fullmatch(text.replace("\u2212", "-"))
    if not found or not math.isfinite(value := float(f"{found[1]}e{found[2] or found[3] or 0}")):
        raise _LineError(line, f"{what} must be a finite number, not {brief(text)}")
    return value


def _date(line: int, text: str) -> datetime:
    # The time is added, and not checked, since published models have minute 60.
    with contextlib.suppress(ValueError, OverflowError):
        if found := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:\.(\d*))?", text):
            time = (found[4] or "").ljust(4, "0")
            day = datetime(int(found[1]), int(found[2]), int(found[3]), tzinfo=UTC)
            return day + timedelta(hours=int(time[:2]), minutes=int(time[2:4]))
    raise _LineError(line, f"{brief(text)} is not a date of the form yyyymmdd or yyyymmdd.hhmm")


def _keywords(lines: _Lines) -> tuple[dict[str, tuple[int, str]], int]:
    """The head's values with their lines, and its last line."""
    found: dict[str, tuple[int, str]] = {}
    line, has_begun = 1, False
    for line, text in lines:
        key, value, *_ = *re.sub("[=:]", " ", text).split(None, 2), "", ""
        key = "gravity_constant" if key.lower().endswith("gravity_constant") else key.lower()
        if key.startswith("end_of_head"):
            return found, line
        if key.startswith("begin_of_head"):
            found, has_begun = {}, True
        elif key in (*_KEYWORDS, "gravity_constant") and value:
            earlier, first = found.get(key, (line, value))
            if has_begun and first != value and key != "modelname":
                raise _LineError(line, f"{key} was given another value on line {earlier}")
            # Free text may start a line with a keyword. The head comes after it, and so wins.
            is_prose = key in ("norm", "format") and not re.search("norm|icgem", value, re.I)
            if has_begun or not is_prose or len(text.split()) == 2:
                found[key] = line, value
    cause = "it is cut short" if found or has_begun else "it is not an ICGEM gravity file (.gfc)"
    raise _LineError(line, f"the file ends with no end_of_head line; {cause}")


def _check_units(mu_line: int, radius_line: int, mu: float, radius: float) -> None:
    units = "gravity_constant must be in m³/s² and radius in m"
    for body, (mu_km, radius_km) in _IN_KM.items():
        if math.isclose(mu, mu_km, rel_tol=0.01) and math.isclose(radius, radius_km, rel_tol=0.01):
            raise _LineError(mu_line, f"these are the constants of {body} in km; {units}")
    density = mu / (_G * 4 / 3 * math.pi) / radius / radius / radius
    if not _DENSITY_KG_M3[0] < density < _DENSITY_KG_M3[1]:
        line = radius_line if density > _DENSITY_KG_M3[0] else mu_line
        raise _LineError(line, f"no body has GM = {mu:g} and radius {radius:g}; {units}, not km")


def _head(lines: _Lines, default_name: str) -> _Head:
    found, end = _keywords(lines)

    def choice(key: str, *allowed: str) -> str:
        line, value = found.get(key, (end, allowed[0]))
        if (word := value.lower().replace("ised", "ized")) not in allowed:
            raise _LineError(line, f"{key} must be {' or '.join(allowed)}, not {brief(value)}")
        return word

    def positive(key: str) -> float:
        if key not in found:
            raise _LineError(end, f"the head ends without {key}")
        if (value := _number(*found[key], key)) <= 0:
            raise _LineError(found[key][0], f"{key} must be more than 0, not {value:g}")
        return value

    choice("product_type", "gravity_field")
    mu, radius, degree = map(positive, ("gravity_constant", "radius", "max_degree"))
    _check_units(found["gravity_constant"][0], found["radius"][0], mu, radius)
    if degree % 1 or degree > _MAX_DEGREE:
        problem = f"max_degree must be a whole number up to {_MAX_DEGREE}, not {degree:g}"
        raise _LineError(found["max_degree"][0], problem)
    return _Head(
        name=found.get("modelname", (end, default_name))[1][:100],
        mu_m3_s2=mu,
        radius_m=radius,
        max_degree=int(degree),
        is_normalized=choice("norm", "fully_normalized", "unnormalized") != "unnormalized",
        has_intervals=choice("format", "icgem1.0", "icgem2.0") == "icgem2.0",
        degree_line=found["max_degree"][0],
        end_line=end,
    )


def _normalized(value: float, n: int, m: int) -> float:
    """In logarithms, since the factorials overflow."""
    log = math.lgamma(n + m + 1) - math.lgamma(n - m + 1) - math.log((2 if m else 1) * (2 * n + 1))
    return value and math.copysign(math.exp(min(math.log(abs(value)) + log / 2, 700)), value)


def _numbers(text: str) -> list[str]:
    """A row's words after its degree and order, and before any comment."""
    words = text.split()[3:]
    return words[: next((k for k, x in enumerate(words) if k > 1 and _COMMENT.match(x)), None)]


def _row(head: _Head, line: int, text: str) -> _Row:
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
        raise _LineError(line, f"{problem}. Is it cut short?")
    c, s = _number(line, words[0], "C"), _number(line, words[1], "S")
    if not head.is_normalized:
        c, s = _normalized(c, n, m), _normalized(s, n, m)
    if n == 0 and key in ("gfc", "gfct"):
        if abs(c - 1) > _CENTRAL_TOLERANCE:
            raise _LineError(line, f"C of degree 0 must be 1 in a whole field, not {c:g}")
    elif max(abs(c), abs(s)) > (_ROUND_LIMIT if head.radius_m > _ROUND_RADIUS_M else 1.0):
        size = max(c, s, key=abs)
        raise _LineError(line, f"no body of this size has a normalized coefficient of {size:g}")
    given = dict(zip(reversed(columns), reversed(words), strict=False))
    t0, t1 = (_date(line, given[name]) if name in given else None for name in ("t0", "t1"))
    period = _number(line, given["period"], "the period") if "period" in given else None
    if t0 and t1 and t1 <= t0:
        raise _LineError(line, "its interval must end after it starts")
    if period is not None and period * _YEAR.days < 1e-3:
        raise _LineError(line, f"the period must be more than 0 years, not {period:g}")
    return _Row(
        line, "trnd" if key == "dot" else key, n, m, complex(c, s * (m > 0)), t0, t1, period
    )


class _Table:
    """The rows up to a degree, the places of all, and the last few as they were written."""

    def __init__(self, head: _Head, lines: _Lines, degree: int) -> None:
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
                raise _LineError(line, f"{brief(key)} is not one of {', '.join(_COLUMNS)}")
            if not 0 <= m <= n < size:
                problem = f"order {brief(m)} must be from 0 to its degree, {brief(n)}"
                above = f"degree {brief(n)} is above the head's max_degree, {head.max_degree}"
                raise _LineError(line, above if n >= size else problem)
            if key == "gfc" or key == "gfct":
                kind = 2 if head.has_intervals and key == "gfct" else 1
                if seen[n * size + m] and (kind, seen[n * size + m]) != (2, 2):
                    raise _LineError(line, f"degree {n}, order {m} is given twice")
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
            raise _LineError(line, f"{problem}, not {brief(text.strip())}. Is it cut short?")


def _widths(word: str) -> tuple[int, int]:
    """The lengths of a number's exponent and of its decimals, which a cut shortens."""
    mantissa, *exponent = re.split("[ed]", word.lower(), maxsplit=1)
    return (len(exponent[0].lstrip("+-")) + 1, 0) if exponent else (0, len(mantissa.lstrip("+-")))


def _check_last_row(head: _Head, table: _Table) -> None:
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
        raise _LineError(line, problem)
    counts = [len(rows) for rows in list(table.rows.values())[-3:]]
    if row.key != "gfc" and len(counts) == 3 and counts[0] == counts[1] > counts[2]:
        raise _LineError(line, "the file ends before the last coefficient has all its terms")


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


def _missing(head: _Head, table: _Table) -> np.ndarray:
    """The coefficients that have no row, which must be ones that the file means to be zero."""
    given, top = table.given, head.max_degree
    missing = np.tri(top + 1, dtype=bool) & ~given
    missing[:2] = False
    if not missing.any():
        return missing
    line = table.last[-1][0]
    before, last = ([int(x) for x in table.last[k][1].split()[1:3]] for k in (0, -1))
    if _is_cut(given, missing, before, last):
        raise _LineError(
            line,
            f"the file ends early, at degree {last[0]}, order {last[1]}, of max_degree {top}; "
            "if it is whole, correct max_degree or add rows of zeros",
        )
    n, m = divmod(int(missing.argmax()), top + 1)
    is_hand_made = top <= _TINY_DEGREE or given.sum() <= min(missing.sum(), _HAND_MADE_ROWS)
    # From some degree on, a whole model may lack the highest orders.
    if not is_hand_made and given.diagonal()[n:].any():
        raise _LineError(line, f"the file ends with no row of degree {n}, order {m}")
    return missing


def _holding(rows: list[_Row], epoch: datetime) -> Iterable[_Row]:
    """Of one coefficient's rows, those that hold at the epoch."""
    held: dict[tuple[str, float | None], _Row] = {}
    for row in rows:
        holds = not (row.t0 and row.t1) or row.t0 <= epoch < row.t1
        if holds and (first := held.setdefault((row.key, row.period), row)) is not row:
            raise _LineError(row.line, f"this {row.key} term was given on line {first.line} too")
    return held.values()


def _value(rows: list[_Row], epoch: datetime) -> complex:
    """One coefficient at the epoch. In format 1.0, its terms count from the date of its gfct."""
    held = list(_holding(rows, epoch))
    base = next((row for row in held if row.key in ("gfc", "gfct")), None)
    if base is None and (spans := [(row.t0, row.t1) for row in rows if row.key == "gfct"]):
        dates = [date for span in spans for date in span if date]
        raise _LineError(
            rows[0].line,
            f"no interval of degree {rows[0].n}, order {rows[0].m} covers the epoch, "
            f"{epoch:%Y-%m-%d}; they run from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d}",
        )
    total = base.value if base else 0j
    for row in (row for row in held if row is not base):
        if base is None or (since := row.t0 or base.t0) is None:
            raise _LineError(row.line, f"this {row.key} term has no gfct row to give it a date")
        years = (epoch - since) / _YEAR
        wave = math.cos if row.key == "acos" else math.sin
        total += row.value * (wave(math.tau * years / row.period) if row.period else years)
    return total


def _model(
    path: Path, lines: _Lines, degree: int | None, epoch: datetime, at_most: int
) -> GravityModel:
    head = _head(lines, path.stem)
    degree = min(head.max_degree, at_most) if degree is None else degree
    if degree > head.max_degree:
        problem = f"degree {degree} is asked for, but max_degree is {head.max_degree}"
        raise _LineError(head.degree_line, problem)
    table = _Table(head, lines, degree)
    if not table.last:
        raise _LineError(head.end_line, "the file ends early: no coefficients follow its head")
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


def read_icgem(path: Path, degree: int | None, epoch: datetime, at_most: int = 70) -> GravityModel:
    """The field at `epoch` up to `degree`, or for None the file's own, but no more than `at_most`.

    Raises ScenarioError.
    """
    try:
        lines = enumerate(_lines(path), 1)
        return _model(path, lines, degree, epoch.replace(tzinfo=epoch.tzinfo or UTC), at_most)
    except _LineError as error:
        raise ScenarioError(f"{path}, line {error.line}: {error}") from None
