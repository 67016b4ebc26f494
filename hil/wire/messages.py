"""The bodies of packets, all little-endian. `hil.wire.layout` describes the records in them."""

import struct
from enum import IntEnum

PROTOCOL_VERSION = 1

WELCOME = struct.Struct("<H8s8s")
"""Protocol version, layout hash and ticket. Text that describes the computer follows."""
START = struct.Struct("<H8s8sI")
"""Protocol version, layout hash, ticket and watchdog time in ms. The parameters follow."""
LEG = struct.Struct("<I")
"""A leg's number, from zero. Its record follows, and the answer repeats the number."""
OUTPUT_TAIL = struct.Struct("<QI")
"""After the output record: a bit for each of the last 64 ticks that ran, and the step's ns."""
READ_JOURNAL = struct.Struct("<I")
"""An offset into the journal. The answer repeats it, and goes on with a page from there."""
JOURNAL_PAGE = 1024
"""Bytes. With its envelope, a page fits one Ethernet frame."""
ALSO_KNOWS = b"; also layout "
"""In WELCOME's text, before the hash of a later layout that the computer takes, in hexadecimal.
A ground of the first release refuses any hash but the first in its own place, and ignores this."""
NO_SUCH_LAW = "it lacks the law with the hash"
"""How the text of a refusal begins if the parameters name a law that the computer was not given."""
HISTORY_TICKS = 64
TICKET_SIZE = 8
"""A ticket is a nonce: random bytes that WELCOME offers, and that one START uses up."""
MAX_TEXT_BYTES = 300
"""Text from the other end is cut to this, so that it cannot swamp the message that quotes it."""
EMULATED_VARIABLE = "COELLIPTIC_EMULATED"
"""Set for a flight computer under qemu, whose description then says so."""


class Refusal(IntEnum):
    """The first byte of a REFUSAL. Text may follow."""

    BUSY = 1
    VERSION = 2
    STALE_TICKET = 3
    BAD_PARAMETERS = 4
    UNKNOWN_RUN = 5
    STOPPING = 6
    KEY_NEEDED = 7
    KEY_UNEXPECTED = 8


def tick_of(record: bytes) -> int:
    """The tick of a sensor or output record, which is the first field of both."""
    return int.from_bytes(record[:4], "little")


def text_of(data: bytes) -> str:
    """Text from the other end, made safe to print."""
    text = data[:MAX_TEXT_BYTES].decode(errors="replace")
    return "".join(c if c.isprintable() else "?" for c in text)
