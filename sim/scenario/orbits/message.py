"""A CCSDS message as keywords and their text, whichever syntax it came in.

Numbers, units and dates are checked as they are asked for, so a blank header field or an odd
covariance does no harm. What was never asked for is what the run does not use.
"""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from sim.scenario import epochs
from sim.scenario.errors import brief
from sim.scenario.orbits.source import FileError

STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")

_UNITS = {
    **dict.fromkeys((*STATE[:3], "SEMI_MAJOR_AXIS"), "KM"),
    **dict.fromkeys(STATE[3:], "KM/S"),
    **dict.fromkeys((*ANGLES, "TRUE_ANOMALY"), "DEG"),
    **dict.fromkeys(("DRAG_AREA", "SOLAR_RAD_AREA"), "M**2"),
    "MEAN_MOTION": "REV/DAY",
    "BSTAR": "1/ER",
    "GM": "KM**3/S**2",
    "MASS": "KG",
    "MAN_DURATION": "S",
}
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([ED][-+]?\d{1,4})?", re.A)
_LARGEST = 1e30
"""No real value comes near this, and below it the squares and cubes taken later stay finite."""
_NO_BEARING = re.compile(
    r"CCSDS_\w+|CREATION_DATE|ORIGINATOR|MESSAGE_ID|CLASSIFICATION(_TYPE)?|ELEMENT_SET_NO"
    r"|REV_AT_EPOCH|START_TIME"
    # SGP4 takes its drag from BSTAR alone.
    r"|MEAN_MOTION_D?DOT"
)
"""Keywords that say nothing of the orbit or its forces."""
_FAMILIES = {
    r"COV\w+|C[XYZ]_\w+": "the covariance",
    r"MAN_\w+": "the manoeuvres",
    r"[XYZ]_DDOT": "the accelerations",
    r"INTERPOLATION\w*": "the suggested interpolation",
    r"USER_DEFINED\w*": "the user-defined parameters",
    r"COMMENT": "the spacecraft's parameters in comments",
}


def _plain_unit(unit: str) -> str:
    return re.sub(r"[\s*^[\]]", "", unit).replace("EARTHRADII", "ER").replace("²", "2")


class Field(NamedTuple):
    key: str
    value: str  # with its unit, if any, in brackets
    line: int | None

    def date(self, scale: str) -> epochs.Instant:
        try:
            return epochs.parse_quietly(self.value, scale)
        except ValueError as error:
            raise FileError(f"{self.key}: {error}", self.line) from None

    def decimal(self) -> Decimal:
        """The number with the digits that were written. It must be in the standard's unit."""
        key, line = self.key, self.line
        value, _, unit = (part.strip(" ]") for part in self.value.partition("["))
        if not _NUMBER.fullmatch(value) or abs(float(value.replace("D", "E"))) > _LARGEST:
            hint = "; write a decimal point, and no comma" if "," in value else ""
            raise FileError(f"{key} must be a finite number, not {brief(value)}{hint}", line)
        if unit and _plain_unit(unit) != _plain_unit(_UNITS.get(key, unit)):
            problem = f"{key} must be in {_UNITS[key].lower()}, not {brief(unit.lower())}"
            raise FileError(problem, line)
        return Decimal(value.replace("D", "E"))

    def number(self) -> float:
        return float(self.decimal())


def rounding(numbers: list[Decimal]) -> np.ndarray:
    """How far rounding may have moved each of several numbers that were written in one format.

    A format keeps so many decimals or so many digits. It may also drop zeros from the end, so the
    longest of the numbers shows how many.
    """
    last_place = min(int(each.as_tuple().exponent) for each in numbers)
    digits = max(len(each.as_tuple().digits) for each in numbers)
    places = [max(last_place, x.adjusted() + 1 - digits) if x else last_place for x in numbers]
    return 0.5 * 10.0 ** np.minimum(places, 30)


def rounding_of_vectors(vectors: list[list[Decimal]]) -> np.ndarray:
    """The same for the positions, or the velocities, of some of an ephemeris's states."""
    # Zeros that end every number are padding. A single state may really be round.
    digits = [x.normalize() if len(vectors) > 1 else x for vector in vectors for x in vector]
    return rounding(digits).reshape(-1, 3)


@dataclass
class Message:
    """An OPM, an OMM, or one segment of an OEM, in capitals and not yet checked."""

    kind: str
    line: int | None
    fields: list[Field] = field(default_factory=list)
    rows: list[tuple[int, str]] = field(default_factory=list)  # an ephemeris's, with their lines
    _asked: set[str] = field(default_factory=set)

    def text(self, key: str) -> str:
        """A value on which the orbit does not depend, and which is so never a fault."""
        self._asked.add(key)
        return next((each.value for each in self.fields if each.key == key), "")

    def get(self, key: str) -> Field:
        """A field, which is blank if it is not given."""
        self._asked.add(key)
        given = [each for each in self.fields if each.key == key]
        if len(given) > 1:
            raise FileError(f"{key} is given twice", given[1].line)
        return given[0] if given else Field(key, "", self.line)

    def needed(self, key: str) -> Field:
        if not (found := self.get(key)).value:
            raise FileError(f"{key} is missing or blank", found.line)
        return found

    def leave_unused(self, key: str) -> None:
        self._asked.discard(key)

    def unused(self) -> list[str]:
        """In words, what bears on the orbit or may do so, and has not been asked for."""
        names = [
            next((name for keys, name in _FAMILIES.items() if re.fullmatch(keys, key)), key[:40])
            for key in dict.fromkeys(each.key for each in self.fields if each.value)
            if key not in self._asked and not _NO_BEARING.fullmatch(key)
        ]
        return list(dict.fromkeys(names))
