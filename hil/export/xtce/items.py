"""The items of a packet's body: numbers, bytes, and the bit fields of its words.

Readers differ in which arrays, structures and overlays they take, so there are none. An array is
an item for each element, and a word that has bit fields is replaced by them.
"""

import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from enum import IntEnum
from typing import Any, Literal, NamedTuple

import numpy as np

from gnc import records, status
from gnc.planning import table
from hil.export.header import constants_in
from hil.export.scalars import scalars

Kind = Literal["unsigned", "signed", "float", "bytes"]
_KINDS: dict[str, Kind] = {"u": "unsigned", "i": "signed", "f": "float"}


class Item(NamedTuple):
    name: str
    bits: int
    """For an item that `fills`, the packet's other bits."""
    meaning: str
    kind: Kind = "unsigned"
    unit: str = ""
    codes: Mapping[str, int] | None = None
    is_big_endian: bool = False
    fills: bool = False
    """Whether it takes what the other items leave of the packet."""


class _Bits(NamedTuple):
    """A part of a word."""

    name: str
    lowest: int
    width: int
    meaning: str
    codes: Mapping[str, int] | None = None


def codes_of(enumeration: type[IntEnum]) -> dict[str, int]:
    return {member.name: member.value for member in enumeration}


def _flags(members: Mapping[str, int], meaning: str) -> Iterator[_Bits]:
    for name, value in members.items():
        yield _Bits(name.lower(), value.bit_length() - 1, 1, meaning.format(name))


def _word_parts() -> dict[str, list[_Bits]]:
    orders = {
        name.removeprefix("ORDER_"): value
        for name, value in constants_in(records, r"ORDER_\w+(?<!_SHIFT)").items()
    }
    families = constants_in(table, "MAIN|TRIM|HOLD|AVOID")
    order, number = records.ORDER_SHIFT, records.ORDER_NUMBER_SHIFT
    piece, retry = table.PIECE.bit_length() - 1, table.RETRY.bit_length() - 1
    family = table.FAMILY_BIT
    leg_bits, ack_bits = status.LEG_MASK.bit_length(), status.ORDER_ACK_MASK.bit_length()
    return {
        "sensors.flags": [
            *_flags(constants_in(records, r"HAS_\w+|FIRING"), "the flag {}"),
            _Bits("order", order, number - order, "the operator's order", {"NONE": 0} | orders),
            _Bits("order_number", number, 32 - number, "that order's number, from 1"),
        ],
        "command.label": [
            _Bits("number", 0, piece, "the burn's number"),
            _Bits("piece", piece, retry - piece, "which piece of a split burn, from 0"),
            _Bits("retry", retry, family - retry, "which attempt at the burn, from 0"),
            _Bits("family", family, 32 - family, "the kind of burn", {"NONE": 0} | families),
        ],
        "telemetry.events": [
            *_flags(status.Event.__members__, "1 in a tick with the event {}"),
            *_flags(status.Standing.__members__, "1 while the mission's standing is {}"),
            _Bits("leg", status.LEG_SHIFT, leg_bits, "the leg that is being flown, from 0"),
            _Bits("order_ack", status.ORDER_ACK_SHIFT, ack_bits, "the order number's last bits"),
        ],
    }


def _with_spares(parts: Iterable[_Bits], size: int) -> Iterator[_Bits]:
    """The parts from the lowest up, with the gaps between them filled, a byte at most at a time."""
    by_lowest, bit = {part.lowest: part for part in parts}, 0
    while bit < size:
        end = min(edge for edge in (*by_lowest, bit // 8 * 8 + 8) if edge > bit)
        part = by_lowest.get(bit, _Bits(f"spare_{bit}", bit, end - bit, "not used"))
        yield part
        bit += part.width


def _within_bytes(part: _Bits) -> Iterator[_Bits]:
    """Readers disagree on a little-endian field that is not whole bytes, so that is cut in two."""
    room = 8 - part.lowest % 8
    if part.width <= room or part.lowest % 8 == part.width % 8 == 0:
        yield part
        return
    yield _Bits(f"{part.name}_low", part.lowest, room, f"{part.meaning}: its low {room} bits")
    rest = f"{part.meaning}: the bits above those"
    yield from _within_bytes(
        _Bits(f"{part.name}_high", part.lowest + room, part.width - room, rest)
    )


def _word_items(name: str, size: int, parts: Iterable[_Bits]) -> Iterator[Item]:
    pieces = (piece for part in _with_spares(parts, size) for piece in _within_bytes(part))
    # The low byte is sent first, and XTCE reads each byte from its top bit down.
    for piece in sorted(pieces, key=lambda piece: (piece.lowest // 8, -piece.lowest)):
        yield Item(f"{name}_{piece.name}", piece.width, piece.meaning, codes=piece.codes)


def record_items(path: str, dtype: np.dtype[Any]) -> Iterator[Item]:
    """`path` is as for `scalars`. XTCE's names have no dots or brackets."""
    words = _word_parts()
    for scalar in scalars(path, dtype):
        name, bits = re.sub(r"\W+", "_", scalar.name).rstrip("_"), 8 * scalar.dtype.itemsize
        if scalar.name in words:
            yield from _word_items(name, bits, words[scalar.name])
        else:
            codes = codes_of(scalar.codes) if scalar.codes else None
            yield Item(name, bits, scalar.meaning, _KINDS[scalar.dtype.kind], scalar.unit, codes)


def struct_items(layout: struct.Struct, **meanings: str) -> Iterator[Item]:
    """Of a message of unsigned numbers and bytes, given each one's name and meaning in order."""
    formats = re.findall(r"\d*\w", layout.format)
    for code, (name, meaning) in zip(formats, meanings.items(), strict=True):
        kind: Kind = "bytes" if code.endswith("s") else "unsigned"
        unit = name.rpartition("_")[2] if name.endswith(("_ms", "_ns")) else ""
        yield Item(name, 8 * struct.calcsize(f"<{code}"), meaning, kind, unit)
