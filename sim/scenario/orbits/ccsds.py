"""The objects of CCSDS 502.0 messages, each with the reader of its kind."""

import dataclasses
import functools

from sim.scenario.errors import brief
from sim.scenario.orbits import oem, omm, opm
from sim.scenario.orbits.message import Message
from sim.scenario.orbits.source import Entry, FileError, Orbit

_READERS = {"OMM": omm.read, "OPM": opm.read, "OEM": oem.read}
LABELS = ("OBJECT_NAME", "OBJECT_ID", "NORAD_CAT_ID")


def _read(message: Message) -> Orbit:
    for line, text in message.rows if message.kind != "OEM" else ():
        raise FileError(f"{brief(text)} is not of the form KEY = value", line)
    orbit = _READERS[message.kind](message)
    return dataclasses.replace(orbit, unused=(*orbit.unused, *message.unused()))


def entry(message: Message) -> Entry:
    name, designator, number = map(message.text, LABELS)
    return Entry(name, designator, number, functools.partial(_read, message))


def entries(messages: list[Message]) -> list[Entry]:
    """The messages that hold an orbit. One file may combine them with other kinds."""
    found = [entry(message) for message in messages if message.kind in _READERS]
    if messages and not found:
        problem = f"this is a CCSDS {messages[0].kind[:40]}; only OMM, OPM and OEM are read"
        raise FileError(problem, messages[0].line)
    return found
