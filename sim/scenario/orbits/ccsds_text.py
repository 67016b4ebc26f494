"""The two syntaxes of CCSDS 502.0, KVN and XML, as users have them."""

import re
from xml.parsers import expat

from sim.scenario.orbits.message import STATE, Field, Message
from sim.scenario.orbits.source import FileError

MAX_DEPTH = 32
"""Far deeper than any CCSDS message nests. It bounds the work on a file that is not one."""
# An OEM has no keywords for these, so the space station's, for one, gives them in comments.
_PARAMETER_IN_COMMENT = re.compile(r"COMMENT +(MASS|(DRAG|SOLAR_RAD)_(AREA|COEFF)) *=")


def from_kvn(text: str) -> list[Message]:
    messages: list[Message] = []
    in_header = in_covariance = False
    for number, line in enumerate(text.upper().replace("\t", " ").split("\n"), 1):
        line = line.strip()
        key, equals, value = (part.strip() for part in line.partition("="))
        if messages and _PARAMETER_IN_COMMENT.match(line):
            messages[-1].fields.append(Field("COMMENT", line, number))
        elif not line or line.startswith(("COMMENT", "#")):
            continue
        elif version := re.fullmatch(r"CCSDS_(\w{3})_VERS", key):
            messages.append(Message(version[1], number))
            in_header, in_covariance = True, False
        elif not messages or line == "META_STOP":
            continue
        elif line == "META_START":
            # The first segment takes the place of the header.
            kind = (messages.pop() if in_header else messages[-1]).kind
            messages.append(Message(kind, number))
            in_header = in_covariance = False
        elif line in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = line == "COVARIANCE_START"
            messages[-1].fields.append(Field("COVARIANCE", line, number))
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
        self._attributes: dict[str, str] = {}
        self._vector = Message("", None)  # the fields of an ephemeris's state, as they are read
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
        elif name == "STATEVECTOR":
            self._vector = Message("", line)
        self._open.append(name)
        self._text.clear()
        self._attributes = {key.upper(): value.upper() for key, value in attributes.items()}

    def _row(self) -> str:
        """A state as KVN has it."""
        numbers = [str(self._vector.needed(key).decimal()) for key in STATE]
        # Accelerations are not read, so their places are only held.
        accelerations = ["0"] * 3 * bool(self._vector.get("X_DDOT").value)
        return " ".join([self._vector.needed("EPOCH").value, *numbers, *accelerations])

    def _end(self, _tag: str) -> None:
        name, text = self._open.pop(), " ".join("".join(self._text).upper().split())
        self._text.clear()
        if "SEGMENT" not in self._open or name == "COMMENT" or not self.messages:
            return
        message, line = self.messages[-1], self.parser.CurrentLineNumber
        if "COVARIANCEMATRIX" in self._open:
            name = "COVARIANCE"
        elif name == "USER_DEFINED":
            name += "_" + self._attributes.get("PARAMETER", "")
        if text and (unit := self._attributes.get("UNITS")):
            text += f" [{unit}]"
        if message.kind == "OEM" and name == "STATEVECTOR":
            message.rows.append((self._vector.line or line, self._row()))
        elif text:
            is_state = message.kind == "OEM" and self._open[-1] == "STATEVECTOR"
            (self._vector if is_state else message).fields.append(Field(name, text, line))


def from_xml(text: str) -> list[Message]:
    reader = _XmlReader()
    # The text is decoded already, whatever its declaration says.
    body = re.sub(r"\A(\s*)<\?xml[^>\n]*>", r"\1", text, flags=re.I)
    try:
        reader.parser.Parse(body, True)
    except expat.ExpatError as error:
        raise FileError(f"not valid XML: {expat.ErrorString(error.code)}", error.lineno) from None
    return reader.messages
