"""An UPLOAD record as it crosses the wire: START has all but the legs, and each leg has a packet.

The legs that a mission does not use are not sent.
"""

import numpy as np

from gnc.parameters import UPLOAD
from gnc.records import LEG, NEEDED_PARAMETERS
from gnc.status import Strategy
from hil.wire.layout import WHOLE, Layout

_LEGS_BEGIN = dict(UPLOAD.fields or {})["legs"][1]
_LEGS_SIZE = UPLOAD["legs"].itemsize


def start_size(layout: Layout) -> int:
    """How many bytes of parameters START has in this layout."""
    return layout.parameters_size - (_LEGS_SIZE if layout == WHOLE else 0)


def beyond_first_layout(parameters: bytes) -> list[str]:
    """The parameters that the run cannot do without, and that the first layout cannot give."""
    record = np.frombuffer(parameters, UPLOAD)
    added = ["strategy"] if record["strategy"][0] >= len(Strategy) else []
    return added + [name for name in NEEDED_PARAMETERS if any(record[name].tobytes())]


def law_hashes(upload: np.ndarray) -> set[int]:
    """Of the laws that a length-1 array of UPLOAD names."""
    p = upload[0]
    return {int(p["law_hash"]), *p["legs"]["law_hash"][: p["leg_count"]].tolist()} - {0}


def split(parameters: bytes, layout: Layout) -> tuple[bytes, list[bytes]]:
    """START's parameters, and the legs that follow it."""
    record = np.frombuffer(parameters, UPLOAD)[0]
    others = parameters[:_LEGS_BEGIN] + parameters[_LEGS_BEGIN + _LEGS_SIZE :]
    legs = [leg.tobytes() for leg in record["legs"][: record["leg_count"]]]
    return others[: start_size(layout)], legs


class Assembly:
    """An upload as it arrives, from START's parameters in any layout. What is not sent is zero."""

    def __init__(self, others: bytes) -> None:
        others = others.ljust(start_size(WHOLE), b"\0")
        self.record = bytearray(others[:_LEGS_BEGIN] + bytes(_LEGS_SIZE) + others[_LEGS_BEGIN:])
        self.leg_count = int(np.frombuffer(self.record, UPLOAD)["leg_count"][0])
        self.legs_held = 0

    @property
    def is_whole(self) -> bool:
        return self.legs_held == self.leg_count

    def add(self, leg: bytes) -> None:
        """Take the next leg."""
        begin = _LEGS_BEGIN + self.legs_held * LEG.itemsize
        self.record[begin : begin + LEG.itemsize] = leg
        self.legs_held += 1
