"""Finding an orbit file, and picking one object from it and one orbit of that object."""

import math
import os
import re
import unicodedata
from pathlib import Path

from sim.scenario.epochs import Instant
from sim.scenario.errors import brief, nearest
from sim.scenario.orbits.source import Entry, FileError, Orbit, Setting

_MAX_LISTED = 6
"""How many of a file's objects a message names, so that it stays short."""
_COVER_TOLERANCE_S = 1e-6
"""The scenario's epoch is rounded to a microsecond, which can put it just outside a segment."""
_PLACEHOLDERS = re.compile(r"|9999\d+|[78]?0000+|0+|UNKNOWN|TB[AD]|N/?A|NONE")
"""What stands for a number or a designator that has not been assigned yet."""
_SAME_TIME_S, _APART_M = 60.0, 50e3
"""Element sets this close in time and this far apart are of two objects. A catalogue's corrections
of one object's set move it by a few kilometres."""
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


def _canonical(name: str) -> str:
    """One spelling of a name, a catalogue number (Alpha-5 too) or a launch designator."""
    name = " ".join(name.upper().split())
    if re.fullmatch(f"[{_ALPHA_5}][0-9]{{4}}", name):
        return f"{_ALPHA_5.index(name[0]) + 10}{name[1:]}"
    if launch := re.fullmatch(r"(?:19|20)?(\d\d)-?(\d{3})-?([A-Z]{1,3})", name):
        return "".join(launch.groups())
    return name.lstrip("0") if name.isdigit() else name


def _assigned(label: str) -> str:
    return "" if _PLACEHOLDERS.fullmatch(label) else _canonical(label)


def _objects(entries: list[Entry]) -> list[Entry]:
    """One entry for each object.

    Objects that await their numbers share a placeholder, so the designator counts too. A catalogue
    renames an object once it is identified, so the name counts only if one of those is missing.
    """
    labels = [(_assigned(each.number), _assigned(each.designator)) for each in entries]
    # An object's first sets may come before its designator does.
    designators = {number: designator for number, designator in labels if number and designator}
    found = {}
    for k, (entry, (number, designator)) in enumerate(zip(entries, labels, strict=True)):
        designator = designator or designators.get(number, "")
        name = "" if number and designator else entry.name
        # Sets that have nothing but a placeholder cannot be taken for one object's.
        is_anonymous = entry.number and not (number or designator or name)
        found[k if is_anonymous else (number or entry.number, designator, name)] = entry
    return list(found.values())


def _listed(entries: list[Entry]) -> str:
    objects = _objects(entries)
    shown = objects[:_MAX_LISTED]
    numbers = [each.number for each in shown]
    unclear = {"", *(number for number in numbers if numbers.count(number) > 1)}
    names = [
        " ".join(f"{x.number} {x.designator * (x.number in unclear)} {x.name}".split())[:60]
        for x in shown
    ]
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
    if len(_objects(chosen)) > 1:
        which = "it holds" if wanted is None else f"the name {brief(wanted)} fits"
        are_alike = len({entry[:3] for entry in chosen}) == 1
        remedy = "keep only one in the file" if are_alike else "pick one with `object`"
        raise FileError(f"{which} several objects ({_listed(chosen)}); {remedy}")
    return [entry.read() for entry in chosen]


def own_epoch(orbits: list[Orbit]) -> Instant:
    """The start of an ephemeris, or the newest of several element sets."""
    choose = min if orbits[0].stop else max
    return choose((orbit.start for orbit in orbits), key=lambda t: t.since(orbits[0].start))


def check_one_object(orbits: list[Orbit], chosen: Orbit, setting: Setting) -> None:
    """Refuse element sets that bear the same labels, but put the object in two places at once."""
    quiet = setting._replace(warn=lambda _: None, note=lambda _: None)
    rivals = [x for x in orbits if not x.stop and abs(x.start.since(chosen.start)) < _SAME_TIME_S]
    if len(rivals) > 1:
        places = [orbit.state_at(chosen.start, quiet)[:3] for orbit in rivals]
        if (apart_m := max(math.dist(places[0], place) for place in places)) > _APART_M:
            raise FileError(
                f"it holds several objects with the same labels, {apart_m / 1e3:.0f} km apart at "
                f"{chosen.start.text(3)} UTC; pick one by name, or keep only one in the file"
            )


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
