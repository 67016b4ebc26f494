"""The lines of an SP3 file, versions a to d, sorted by satellite but with their numbers unread."""

import contextlib
import itertools
import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sim.scenario import epochs
from sim.scenario.epochs import Instant
from sim.scenario.errors import brief
from sim.scenario.orbits.source import FileError

MARK = re.compile(r"\s*#[a-d][PV ] ?\d{4}\s", re.I | re.A)
_DATE = r"\s*(\d{4})" + r"\s+(\d\d?)" * 4 + r"\s+(\d\d?(?:\.\d*)?|\.\d+)"
_FIRST_LINE = re.compile(rf"#[A-D][PV ]{_DATE}\s+(\d{{1,9}})(\s.*)?", re.A)
_EPOCH = re.compile(rf"\*{_DATE}", re.A)
_RECORD = re.compile(r"([PV])([A-Z ])([ \d]\d)", re.A)
_FRAME_COLUMNS = slice(46, 51)
_SCALES = {
    # The scale that each time system follows to 0.1 µs or so, and the seconds that it is behind.
    **dict.fromkeys(("GPS", "GAL", "QZS", "IRN"), ("GPS", 0.0)),
    "BDT": ("GPS", 14.0),
    "TAI": ("TAI", 0.0),
    **dict.fromkeys(("UTC", "GLO"), ("UTC", 0.0)),
}

Line = tuple[int, str]
Records = dict[int, Line]
"""A satellite's positions, or its velocities, by the number of their epoch."""


@dataclass
class Sp3:
    line: int  # the first, which names the frame
    frame: str
    time_system: str = ""
    times: list[Instant] = field(default_factory=list)
    positions: dict[str, Records] = field(default_factory=dict)
    velocities: dict[str, Records] = field(default_factory=dict)
    has_covariance: bool = False
    doubts: list[str] = field(default_factory=list)


def _time_system(header: list[Line], version: str) -> str:
    line, text = next((each for each in header if each[1].startswith("%C")), (header[0][0], ""))
    name = "".join(text.split()[3:4])
    if name in ("", "CCC"):
        # Versions a and b have only the placeholder, and are in GPS time.
        return "GPS" if version in "AB" else ""
    if name not in _SCALES:
        problem = f"the time system {name[:40]} cannot be converted; use {', '.join(_SCALES)}"
        raise FileError(problem, line)
    return name


def _time(line: int, text: str, system: str) -> Instant:
    scale, behind_s = _SCALES[system or "GPS"]
    if found := _EPOCH.fullmatch(text):
        year, month, day, hour, minute = map(int, found.groups()[:5])
        seconds = float(found[6])
        with contextlib.suppress(ValueError):
            date = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{seconds:012.9f}"
            return epochs.parse_quietly(date, scale).after(behind_s)
        # Some writers round up to second 60, minute 60 or hour 24, and do not carry.
        with contextlib.suppress(ValueError, OverflowError):
            if hour <= 24 and max(minute, seconds) <= 60:
                clock = timedelta(hours=hour, minutes=minute, seconds=seconds)
                date = (datetime(year, month, day) + clock).isoformat()
                return epochs.parse_quietly(date, scale).after(behind_s)
    raise FileError(f"{brief(text)} is not an epoch such as '*  2026  3  1 12  0  0.0'", line)


def _add(sp3: Sp3, line: int, text: str) -> None:
    if text.startswith("*"):
        sp3.times.append(_time(line, text, sp3.time_system))
        if len(sp3.times) > 1 and sp3.times[-1].since(sp3.times[-2]) <= 0:
            raise FileError("each epoch must be later than the one before it", line)
    elif found := _RECORD.match(text):
        # Version a has only GPS satellites, and gives them no letter.
        name = f"{found[2].strip() or 'G'}{int(found[3]):02}"
        records = (sp3.positions if found[1] == "P" else sp3.velocities).setdefault(name, {})
        if len(sp3.times) - 1 in records:
            raise FileError(f"{name} is given twice at one epoch; is an epoch's line lost?", line)
        records[len(sp3.times) - 1] = line, text
    elif text.startswith(("EP", "EV")):
        sp3.has_covariance = True
    elif not text.startswith("/*"):
        raise FileError(f"{brief(text)} is not an SP3 record: *, P, V, EP, EV or EOF", line)


def _is_whole(sp3: Sp3, declared: int) -> bool:
    """Whether every epoch is there, and the last has all that the one before it has."""
    tables = (*sp3.positions.values(), *sp3.velocities.values())
    return len(sp3.times) == declared > 1 and all(
        declared - 1 in records for records in tables if declared - 2 in records
    )


def parse(text: str) -> Sp3:
    numbered = enumerate(map(str.strip, text.upper().split("\n")), 1)
    lines = [each for each in numbered if each[1]]
    (top, first), last = lines[0], lines[-1][0]
    found = _FIRST_LINE.fullmatch(first)
    if not found:
        raise FileError("an SP3 file starts with its first epoch and its number of epochs", top)
    declared, labels = int(found[7]), (found[8] or "").split()
    # The frame is the second of four labels. Where some are blank, only its columns tell.
    sp3 = Sp3(top, labels[1] if len(labels) == 4 else first[_FRAME_COLUMNS].strip())
    header = list(itertools.takewhile(lambda x: x[1][0] in "#+%/", lines))
    sp3.time_system = _time_system(header, first[1])
    end = next((k for k, (_, each) in enumerate(lines) if each == "EOF"), len(lines))
    for line, _ in lines[end + 1 :]:
        raise FileError("there is more after EOF; give one SP3 file at a time", line)
    # A last line without its end may have lost digits, so it does not count.
    is_open = end == len(lines) and not text.rstrip(" ").endswith("\n")
    for line, record in lines[len(header) : end - is_open]:
        if not sp3.times and not record.startswith("*"):
            raise FileError(f"{brief(record)} comes before the first epoch", line)
        _add(sp3, line, record)
    if end == len(lines):
        if not _is_whole(sp3, declared):
            where = f"in epoch {len(sp3.times)} of {declared}" if sp3.times else "in its header"
            raise FileError(f"the file is cut short: it ends {where}, without EOF", last)
        sp3.doubts.append("it has no EOF, though all its epochs are there")
    elif len(sp3.times) != declared:
        sp3.doubts.append(f"line {top} declares {declared} epochs, but it has {len(sp3.times)}")
    if not sp3.positions:
        raise FileError("this SP3 file has no positions", last)
    return sp3
