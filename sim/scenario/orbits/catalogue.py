"""Finding an orbit file, telling its format by its content, and picking one object from it."""

import os
import re
import unicodedata
from pathlib import Path

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief, nearest
from sim.scenario.orbits import ccsds, ccsds_text, tle
from sim.scenario.orbits.source import Entry, FileError, Orbit
from sim.scenario.text import read_text

_MAX_LISTED = 6
"""How many of a file's objects a message names, so that it stays short."""
_COVER_TOLERANCE_S = 1e-6
"""The scenario's epoch is rounded to a microsecond, which can put it just outside a segment."""
MAX_BYTES = 64 << 20
"""Room for a whole catalogue of TLEs or a long ephemeris, while bounding the memory taken."""
_ALPHA_5 = "ABCDEFGHJKLMNPQRSTUVWXYZ"
"""The letters that stand for 10 to 33 at the head of a catalogue number. I and O are left out."""


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def locate(name: str, folder: Path) -> Path | None:
    """The file, also where its path was written on a system that ignores letter case."""
    if os.path.isfile(exact := folder / os.path.expanduser(name)):
        return exact
    path = folder
    for part in Path(name.replace("\\", "/")).parts:
        if not os.path.exists(path / part) and os.path.isdir(path) and os.access(path, os.R_OK):
            alike = [each for each in os.listdir(path) if _folded(each) == _folded(part)]
            part = alike[0] if len(alike) == 1 else part
        path /= part
    return path if os.path.isfile(path) else None


def read_entries(path: Path) -> list[Entry]:
    text = read_text(path, MAX_BYTES).replace("\xa0", " ").replace("\u2212", "-")
    if text.lstrip().startswith("<"):
        entries = ccsds.entries(ccsds_text.from_xml(text))
    elif re.search(r"CCSDS_\w{3}_VERS", text, re.I):
        entries = ccsds.entries(ccsds_text.from_kvn(text))
    else:
        entries = tle.entries(text)
    if not entries:
        raise FileError("it holds no TLE, and no CCSDS OMM, OPM or OEM in KVN or XML")
    return entries


def _canonical(name: str) -> str:
    """One spelling of a name, a catalogue number (Alpha-5 too) or a launch designator."""
    name = " ".join(name.upper().split())
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", name):
        return f"{_ALPHA_5.index(name[0]) + 10}{name[1:]}"
    if launch := re.fullmatch(r"(?:19|20)?(\d\d)-?(\d{3})-?([A-Z]{1,3})", name):
        return "".join(launch.groups())
    return name.lstrip("0") if name.isdigit() else name


def _identity(entry: Entry) -> tuple[str, ...]:
    return (_canonical(entry.number),) if entry.number else (entry.name, entry.designator)


def _listed(entries: list[Entry]) -> str:
    objects = list({_identity(entry): entry for entry in entries}.values())
    shown = objects[:_MAX_LISTED]
    names = [f"{each.number or each.designator} {each.name}".strip()[:60] for each in shown]
    return f"{len(objects)}: {', '.join(names)}{', ...' if len(objects) > _MAX_LISTED else ''}"


def pick(entries: list[Entry], wanted: str | None) -> list[Orbit]:
    """Every orbit of the one object that is wanted."""
    chosen = entries
    if wanted is not None:
        name = _canonical(wanted)
        chosen = [each for each in entries if name in map(_canonical, filter(None, each[:3]))]
        # "ISS (ZARYA)" can also be picked by either of its parts.
        chosen = chosen or [
            each
            for each in entries
            if name and name in map(_canonical, re.split("[()]", each.name))
        ]
    if not chosen:
        suggestion = nearest(str(wanted), {each.name.lower() for each in entries}, 0.8)
        hint = (
            f"did you mean {suggestion.upper()}?" if suggestion else f"it holds {_listed(entries)}"
        )
        raise FileError(f"there is no object {brief(wanted)} in it; {hint}")
    if len(set(map(_identity, chosen))) > 1:
        which = "it holds" if wanted is None else f"the name {brief(wanted)} fits"
        raise FileError(f"{which} several objects ({_listed(chosen)}); pick one with `object`")
    return [entry.read() for entry in chosen]


def own_epoch(orbits: list[Orbit]) -> Instant:
    """The start of an ephemeris, or the newest of several element sets."""
    choose = min if orbits[0].stop else max
    return choose((orbit.start for orbit in orbits), key=lambda t: t.since(orbits[0].start))


def best_at(orbits: list[Orbit], when: Instant) -> Orbit:
    """The element set nearest in time, or the last segment that covers it."""
    covering = [
        orbit
        for orbit in orbits
        if orbit.stop is None
        or min(when.since(orbit.start), orbit.stop.since(when)) > -_COVER_TOLERANCE_S
    ]
    if not covering:
        start, stop = orbits[0].start, orbits[-1].stop or orbits[-1].start
        raise FileError(
            f"no segment covers the epoch, {when.text(3)} UTC; the ephemeris is usable from "
            f"{start.text(3)} to {stop.text(3)} UTC"
        )
    return min(reversed(covering), key=lambda orbit: abs(when.since(orbit.start)))
