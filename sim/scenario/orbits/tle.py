"""Two-line element sets."""

import functools
import re

from sgp4.api import Satrec

from sim.scenario import epochs
from sim.scenario.errors import brief
from sim.scenario.orbits import mean_elements
from sim.scenario.orbits.source import Entry, FileError, Orbit

_FIRST_COLUMNS = re.compile(r"[12] +[A-Z]?\d{1,5}[A-Z]? .{30}", re.A)
_ANGLE, _POWER = r" *\d+\.\d{4} ", r"[-+ ][ \d]{5}[-+ ][ \d] "
# sgp4 reads whatever stands in a field's columns, so they are checked first.
_COLUMNS = {
    "1": (
        ("catalogue number", 2, 7, r" *[A-Z]?\d+"),
        ("epoch", 17, 33, r" \d\d[ \d]{2}\d\.\d{8} "),
        ("mean motion's rate", 33, 44, r"[-+ 0]\.\d{8} "),
        ("mean motion's second rate", 44, 53, _POWER),
        ("drag term", 53, 62, _POWER),
    ),
    "2": (
        ("catalogue number", 2, 8, r" *[A-Z]?\d+ "),
        ("inclination", 8, 17, _ANGLE),
        ("node", 17, 26, _ANGLE),
        ("eccentricity", 26, 34, r" *\d+ "),
        ("argument of perigee", 34, 43, _ANGLE),
        ("mean anomaly", 43, 52, _ANGLE),
        ("mean motion", 52, 63, r" *\d+\.\d{8}"),
    ),
}


def _checked(number: int, line: str) -> str:
    """The line's 69 columns; some files have more after them."""
    for name, start, end, pattern in _COLUMNS[line[0]]:
        if not re.fullmatch(pattern, line[start:end], re.A):
            raise FileError(
                f"columns {start + 1} to {end} should hold the {name}, not "
                f"{brief(line[start:end])}; a TLE needs its exact spacing and decimal points",
                number,
            )
    if not line[:69].isascii():
        raise FileError("a TLE holds only ASCII characters", number)
    total = sum(int(c) if c.isdigit() else c == "-" for c in line[:68]) % 10
    if line[68:69].strip() not in ("", str(total)):
        raise FileError(f"the checksum is {line[68]}, but the line adds up to {total}", number)
    return line[:69].ljust(69)


def _read(first: tuple[int, str], second: tuple[int, str]) -> Orbit:
    one, two = _checked(*first), _checked(*second)
    if one[2:7].lstrip(" 0") != two[2:7].lstrip(" 0"):
        raise FileError(f"lines 1 and 2 are of two objects, {one[2:7]} and {two[2:7]}", second[0])
    mean_elements.check_ephemeris_type(one[62].strip(), first[0])
    # Two-digit years run from 1957 to 2056.
    year = 1957 + (int(one[18:20]) - 57) % 100
    minutes, seconds = divmod(float(one[23:32]) * 86400, 60)
    day = one[20:23].replace(" ", "0")
    try:
        epoch = epochs.parse(f"{year}-{day}T{minutes // 60:02.0f}:{minutes % 60:02.0f}:00")
        satellite, epoch = Satrec.twoline2rv(one, two), epoch.after(seconds)
    except ValueError as error:
        raise FileError(str(error).partition("\n")[0], first[0]) from None
    return Orbit("EARTH", epoch, functools.partial(mean_elements.state_at, satellite, epoch))


def entries(text: str) -> list[Entry]:
    """Each element set of a file, with or without a line for its name."""
    lines = [(k, line.strip().upper()) for k, line in enumerate(text.split("\n"), 1)]
    lines = [(k, line) for k, line in lines if line and not line.startswith("#")]
    kinds = ["", *(line[0] if _FIRST_COLUMNS.match(line) else "" for _, line in lines), ""]
    found = []
    for k, (number, line) in enumerate(lines):
        before, kind, after = kinds[k : k + 3]
        if (kind == "1" and after != "2") or (kind == "2" and before != "1"):
            raise FileError(f"line {kind} of a TLE stands without its other line", number)
        if kind == "1":
            name = lines[k - 1][1].removeprefix("0 ") if k and not before else ""
            read = functools.partial(_read, lines[k], lines[k + 1])
            found.append(Entry(name, line[9:17].strip(), line[2:7].strip(), read))
    return found
