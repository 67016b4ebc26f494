"""Every form that a packet can take, as a list of items."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gnc import records
from gnc.parameters import UPLOAD
from hil.export.xtce.items import Item, codes_of, record_items, struct_items
from hil.wire import messages, packet
from hil.wire.layout import FIRST, WHOLE

LENGTH = "PKT_LEN"
# The primary header has the names that space_packet_parser's users know.
HEADER = (
    Item("VERSION", 3, "the CCSDS packet version: 0"),
    Item("TYPE", 1, "1 from the ground, 0 to it"),
    Item("SEC_HDR_FLG", 1, "0, as there is no secondary header"),
    Item("PKT_APID", 11, "the kind of packet", is_big_endian=True),
    Item("SEQ_FLGS", 2, "3, for unsegmented"),
    Item("SRC_SEQ_CTR", 14, "the sequence count, which an answer repeats", is_big_endian=True),
    Item(LENGTH, 16, f"the packet's bytes, less {packet.LENGTH_OFFSET}", is_big_endian=True),
    Item("run_id", 8 * packet.RUN_ID_SIZE, "drawn by the ground for each run", "bytes"),
)
UNCOUNTED_BITS = 8 * packet.LENGTH_OFFSET
"""Those of a packet that its length leaves out."""

_CRC32 = Item("crc32", 32, "zlib's CRC-32 of all bytes before it")
_HMAC = Item("hmac", 8 * packet.HMAC_SIZE, "HMAC-SHA-256 of all bytes before it, cut", "bytes")
_CRC16 = Item("crc16", 16, "CRC-16/CCITT-FALSE of all bytes before it", is_big_endian=True)


class Form(NamedTuple):
    name: str
    meaning: str
    is_uplink: bool
    header: dict[str, int]
    """The values in the header by which it is known."""
    items: Sequence[Item]
    """What follows the header."""


def _rest(name: str, meaning: str) -> Item:
    """Nothing in such a packet tells whether its inner check is the short one or the long one, so
    where the body ends is not known."""
    sizes = f"{_CRC32.bits // 8} bytes of CRC-32 or {_HMAC.bits // 8} of HMAC"
    return Item(f"{name}_and_check", 0, f"{meaning}, and then {sizes}", "bytes", fills=True)


def _bodies() -> Iterator[tuple[str, int, str, Sequence[Item]]]:
    """Each one's name, kind, meaning and items."""
    greeting = {
        "protocol_version": f"{messages.PROTOCOL_VERSION} for these packets",
        "layout_hash": f"{FIRST.hash.hex()} for the first layout, {WHOLE.hash.hex()} for the whole",
        "ticket": "offered by WELCOME, and used up by one START",
    }
    welcome = list(struct_items(messages.WELCOME, **greeting))
    start = list(struct_items(messages.START, **greeting, watchdog_ms="the watchdog's time"))
    leg = list(struct_items(messages.LEG, leg_number="the leg's place in the mission, from 0"))
    offset = list(struct_items(messages.READ_JOURNAL, journal_offset="in bytes"))
    tail = struct_items(
        messages.OUTPUT_TAIL,
        history="bit k is 1 if the tick k before this one ran",
        step_time_ns="how long the flight step took",
    )
    reason = Item("refusal_reason", 8, "why", codes=codes_of(messages.Refusal))
    first = record_items("parameters", records.PARAMETERS)
    whole = record_items("parameters", UPLOAD)

    yield "HELLO", packet.HELLO, "Asks who is there", welcome[:1]
    yield "START", packet.START, "Opens a run, in the whole layout", [*start, *whole]
    yield "START_FIRST", packet.START, "Opens a run, in the first layout", [*start, *first]
    yield "LEG", packet.LEG, "One leg of a mission", [*leg, *record_items("leg", records.LEG)]
    yield "SENSORS", packet.SENSORS, "Asks for a step", [*record_items("sensors", records.SENSORS)]
    yield "PING", packet.PING, "Keeps the run open", [Item("ping_number", 32, "rising")]
    yield "READ_JOURNAL", packet.READ_JOURNAL, "Asks for a page of the journal", offset
    yield "STOP", packet.STOP, "Closes the run", []

    text = _rest("welcome_text", "UTF-8 text that names the computer")
    page, why = _rest("journal_page", "the journal from there"), _rest("refusal_text", "any text")
    yield "WELCOME", packet.WELCOME, "Answers HELLO", [*welcome, text]
    yield "STARTED", packet.STARTED, "Answers START", []
    yield "LEG_TAKEN", packet.LEG_TAKEN, "Answers LEG", leg
    yield "OUTPUT", packet.OUTPUT, "Answers SENSORS", [*record_items("", records.OUTPUT), *tail]
    yield "PONG", packet.PONG, "Answers PING", []
    yield "JOURNAL", packet.JOURNAL, "Answers READ_JOURNAL", [*offset, page]
    yield "STOPPED", packet.STOPPED, "Answers STOP", []
    yield "REFUSAL", packet.REFUSAL, "Refuses a request", [reason, why]


def _packet_bits(items: Sequence[Item]) -> int:
    return sum(item.bits for item in (*HEADER, *items))


def forms() -> Iterator[Form]:
    """A body of fixed size has a form for each inner check, and the length tells them apart."""
    for name, kind, meaning, body in _bodies():
        is_uplink = bool(kind & packet.UPLINK)
        header = {"TYPE": int(is_uplink), "PKT_APID": kind & ~packet.UPLINK}
        if body and body[-1].fills:
            rest = body[-1]._replace(bits=_packet_bits([*body, _CRC16]))
            yield Form(name, meaning, is_uplink, header, [*body[:-1], rest, _CRC16])
            continue
        for suffix, remark, check in (("", "", _CRC32), ("_KEYED", ", with a key", _HMAC)):
            items = [*body, check, _CRC16]
            length = {LENGTH: (_packet_bits(items) - UNCOUNTED_BITS) // 8}
            yield Form(name + suffix, meaning + remark, is_uplink, header | length, items)
