"""CCSDS messages as users have them, in KVN or XML, rewritten as the strict KVN of the parser.

Only what gives the orbit is kept, so a blank header field or an odd covariance does no harm.
Numbers, units and dates are checked here, where their lines are still known.
"""

import re
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.parsers import expat

from sim.scenario import epochs
from sim.scenario.errors import brief
from sim.scenario.orbits.source import FileError

MAX_DEPTH = 32
"""Far deeper than any CCSDS message nests. It bounds the work on a file that is not one."""
STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")

_NAMES = ("OBJECT_NAME", "OBJECT_ID")
_METADATA = (*_NAMES, "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM")
_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_SPAN = ("START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME")
_SPACECRAFT = ("MASS", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF")
_MEAN = ("MEAN_MOTION", "ECCENTRICITY", *_ANGLES, "BSTAR")
_KEPT = {
    "OPM": (*_METADATA, "EPOCH", *STATE, *_SPACECRAFT),
    "OMM": (*_METADATA, "MEAN_ELEMENT_THEORY", "EPOCH", *_MEAN),
    "OEM": (*_METADATA, *_SPAN),
}
_OPTIONAL = (*_NAMES, "REF_FRAME_EPOCH", *_SPAN[1:3], *_SPACECRAFT)
_DATES = ("EPOCH", "REF_FRAME_EPOCH", *_SPAN)
_UNITS = {key: "KM/S" if "DOT" in key else "KM" for key in STATE} | dict.fromkeys(_ANGLES, "DEG")
_UNITS |= {"MEAN_MOTION": "REV/DAY", "MASS": "KG", "DRAG_AREA": "M**2"}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([ED][-+]?\d+)?", re.A)
# A row that needs no repair. Matching it first spares a long ephemeris the checks on each field.
_STRICT_ROW = re.compile(
    r"\d{4}-(\d\d-\d\d|\d{3})T\d\d:\d\d:\d\d(\.\d+)?Z?"
    r"( +[-+]?\d{1,15}\.\d{1,20}(E[-+]0?\d)?){6}(( +\S+){3})?",
    re.A,
)


class Field(NamedTuple):
    key: str
    value: str  # with its unit, if any, in brackets
    line: int


@dataclass
class Message:
    """An OPM, an OMM, or one segment of an OEM, in capitals and not yet checked."""

    kind: str
    line: int
    fields: list[Field] = field(default_factory=list)
    rows: list[tuple[int, str]] = field(default_factory=list)  # an ephemeris's, with their lines

    def get(self, key: str) -> Field:
        return next((each for each in self.fields if each.key == key), Field(key, "", self.line))


def from_kvn(text: str) -> list[Message]:
    messages: list[Message] = []
    in_header = in_covariance = False
    for number, line in enumerate(text.upper().replace("\t", " ").split("\n"), 1):
        line = line.strip()
        key, equals, value = (part.strip() for part in line.partition("="))
        if not line or line.startswith(("COMMENT", "#")):
            continue
        if version := re.fullmatch(r"CCSDS_(\w{3})_VERS", key):
            messages.append(Message(version[1], number))
            in_header, in_covariance = True, False
        elif not messages or line == "META_STOP":
            continue
        elif line == "META_START":
            # The first segment takes the place of the header.
            kind = (messages.pop() if in_header else messages[-1]).kind
            messages.append(Message(kind, number))
            in_header = False
        elif line in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = line == "COVARIANCE_START"
        elif equals and not in_covariance:
            messages[-1].fields.append(Field(key, value, number))
        elif not in_covariance:
            messages[-1].rows.append((number, line))
    return messages


class _XmlReader:
    def __init__(self) -> None:
        self.messages: list[Message] = []
        self._open: list[str] = []
        self._text: list[str] = []
        self._unit = ""
        self._row: dict[str, Field] = {}
        self.parser = expat.ParserCreate()
        self.parser.StartDoctypeDeclHandler = self._doctype
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text.append

    def _doctype(self, *_: object) -> None:
        problem = "a DOCTYPE is refused: CCSDS has none, and its entities could expand without end"
        raise FileError(problem, self.parser.CurrentLineNumber)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name, line = tag.rpartition(":")[2].upper(), self.parser.CurrentLineNumber
        if len(self._open) == MAX_DEPTH:
            raise FileError(f"nested deeper than the limit of {MAX_DEPTH} levels", line)
        if name == "SEGMENT" and len(self._open) >= 2:
            self.messages.append(Message(self._open[-2], line))
        self._open.append(name)
        self._text.clear()
        self._unit = next((f" [{v}]" for k, v in attributes.items() if k.lower() == "units"), "")

    def _end(self, _tag: str) -> None:
        name, text = self._open.pop(), " ".join("".join(self._text).split())
        self._text.clear()
        if "SEGMENT" not in self._open or "COVARIANCEMATRIX" in self._open or not self.messages:
            return
        message, line = self.messages[-1], self.parser.CurrentLineNumber
        found = Field(name, (text and text + self._unit).upper(), line)
        if message.kind == "OEM" and name == "STATEVECTOR":
            row = [self._row.pop(key, Field(key, "", line)) for key in ("EPOCH", *STATE)]
            message.rows.append((row[0].line, " ".join(map(_value, row))))
        elif message.kind == "OEM" and self._open[-1] == "STATEVECTOR":
            self._row[name] = found
        elif text:
            message.fields.append(found)


def from_xml(text: str) -> list[Message]:
    reader = _XmlReader()
    # The text is decoded already, whatever its declaration says.
    body = re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text, flags=re.I)
    try:
        reader.parser.Parse(body, True)
    except expat.ExpatError as error:
        raise FileError(f"not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None
    return reader.messages


def date(found: Field, scale: str) -> epochs.Instant:
    try:
        return epochs.parse(found.value, scale)
    except ValueError as error:
        raise FileError(f"{found.key}: {error}", found.line) from None


def number(found: Field) -> float:
    """A field's number, which must be in the standard's unit."""
    key, line = found.key, found.line
    value, _, unit = (part.strip(" ]") for part in found.value.partition("["))
    # No real value comes near 1e30, and below it the squares and cubes taken later stay finite.
    if not _NUMBER.fullmatch(value) or abs(float(value.replace("D", "E"))) > 1e30:
        hint = "; write a decimal point, and no comma" if "," in value else ""
        raise FileError(f"{key} must be a finite number, not {brief(value)}{hint}", line)
    if unit and unit != _UNITS.get(key, unit):
        raise FileError(f"{key} must be in {_UNITS[key].lower()}, not {brief(unit.lower())}", line)
    return float(value.replace("D", "E"))


def _value(found: Field) -> str:
    if not found.value:
        raise FileError(f"{found.key} is missing or blank", found.line)
    if found.key in _DATES:
        # Here only the form matters, and UTC allows the most: it has a second 60.
        date(found, "UTC")
        day, _, time = found.value.removesuffix("Z").replace(" ", "T").partition("T")
        return f"{day}T{time}{'00:00:00'[len(time) :]}".removesuffix(".")
    return repr(number(found)) if found.key in (*STATE, *_MEAN, *_SPACECRAFT) else found.value


def _row(line: int, text: str) -> str:
    if _STRICT_ROW.fullmatch(text):
        return " ".join(text.split()[:7])
    parts = re.sub(r"^([-\d]+) (?=\d\d:)", r"\1T", text).split()
    if len(parts) not in (7, 10):
        raise FileError(f"a state is a date and 6 or 9 numbers, not {brief(text)}", line)
    keys = ("EPOCH", *STATE)
    return " ".join(_value(Field(k, part, line)) for k, part in zip(keys, parts, strict=False))


def strict_kvn(message: Message) -> list[tuple[int, str]]:
    """The message as the parser takes it, each line with its place in the user's file."""
    kind, first = message.kind, message.line
    head = [f"CCSDS_{kind}_VERS = 2.0", "CREATION_DATE = 2000-01-01T00:00:00", "ORIGINATOR = X"]
    lines = [(first, text) for text in head + ["META_START"] * (kind == "OEM")]
    for key in _KEPT[kind]:
        given = [each for each in message.fields if each.key == key]
        if len(given) > 1:
            raise FileError(f"{key} is given twice", given[1].line)
        found = message.get(key)
        if key in _NAMES:
            lines.append((found.line, f"{key} = X"))
        elif found.value or key not in _OPTIONAL:
            lines.append((found.line, f"{key} = {_value(found)}"))
    if kind == "OEM":
        return [*lines, (first, "META_STOP"), *((k, _row(k, row)) for k, row in message.rows)]
    for line, text in message.rows:
        raise FileError(f"{brief(text)} is not of the form KEY = value", line)
    # SGP4 does not use the rates of the mean motion, but the parser asks for them.
    rates = ("MEAN_MOTION_DOT = 0", "MEAN_MOTION_DDOT = 0") if kind == "OMM" else ()
    return lines + [(first, text) for text in rates]
