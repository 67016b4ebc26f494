"""docs/wire-format.md against the code.

After a change, `python -m tests.hil.wire.test_wire_format` brings the page's tables up to date.
"""

import enum
import hashlib
import re
import zlib
from pathlib import Path

from gnc import records, status
from gnc.guidance.strategies import STRATEGIES
from gnc.parameters import UPLOAD
from hil.transports.serial_line import frame
from hil.wire import layout, messages, packet

PAGE = Path(__file__).resolve().parents[3] / "docs" / "wire-format.md"


def section(text, title):
    return re.search(rf"^### {title}\n(?:[^|#\n].*\n|\n)+((?:\|.*\n)+)", text, re.MULTILINE)[1]


def rows(table):
    lines = re.sub(r"\| `([\w.]+)` (?=\|)", r"| \1 ", table).splitlines()[2:]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]


def record_table(fields, size, old):
    meanings = {row[1]: row[3] for row in rows(old)}
    lines = ["| offset | field | type | meaning |", "|---|---|---|---|"]
    for name, offset, code, length in fields:
        kind = "leg" if name == "legs" else f"{code[1]}{8 * int(code[2:])}"
        kind += f"[{length}]" if length > 1 else ""
        lines.append(f"| {offset} | `{name}` | {kind} | {meanings.get(name, '')} |")
    return "\n".join([*lines, f"| {size} | | | the record's size |", ""])


def up_to_date(text):
    dtypes = {"Parameters": records.PARAMETERS, "Legs": records.LEG}
    dtypes |= {"Sensors": records.SENSORS, "Output": records.OUTPUT}
    tables = {title: (layout.fields(dtype), dtype.itemsize) for title, dtype in dtypes.items()}
    later = [f for f in layout.fields(UPLOAD) if f.offset >= records.PARAMETERS.itemsize]
    tables["Later parameters"] = [f for f in later if f.name in UPLOAD.names], UPLOAD.itemsize
    for title, (fields, size) in tables.items():
        old = section(text, title)
        text = text.replace(old, record_table(fields, size, old))
    strategy = enum.IntEnum("Strategy", [s.name.upper() for s in STRATEGIES], start=0)
    codes = "| kind | values |\n|---|---|\n" + "".join(
        f"| {kind.__name__.lower()} | {', '.join(f'{m.value} {m.name}' for m in kind)} |\n"
        for kind in (strategy, status.Phase, status.Status, status.Event)
    )
    text = text.replace(section(text, "Codes"), codes)
    return re.sub(r"(?<=layout hash is `)[^`]*", layout.FIRST.hash.hex(), text)


def test_the_tables_are_those_of_the_records():
    text = PAGE.read_text()
    assert text == up_to_date(text), "run: python -m tests.hil.wire.test_wire_format"


def test_the_layout_hash_follows_from_the_page_alone():
    text, lines = PAGE.read_text(), []
    for title in ("Parameters", "Sensors", "Output"):
        end = 0
        *fields, (size, *_) = rows(section(text, title))
        for offset, name, kind, meaning in fields:
            letter, bits, length = re.fullmatch(r"(\w)(\d+)(?:\[(\d+)\])?", kind).groups("1")
            assert meaning, f"the page does not say what {name} is"
            assert int(offset) == end, f"padding before {name}"
            end += int(bits) // 8 * int(length)
            lines.append(f"{title.upper()} {name} {offset} <{letter}{int(bits) // 8} {length}\n")
        assert end == int(size)
    assert hashlib.sha256("".join(lines).encode()).digest()[:8] == layout.FIRST.hash


def test_so_does_the_hash_of_the_longer_layout():
    text = PAGE.read_text()

    def lines(title, record, prefix="", begin=0):
        for offset, name, kind, meaning in rows(section(text, title))[:-1]:
            assert meaning, f"the page does not say what {name} is"
            letter, bits, length = re.fullmatch(
                r"(\w)(\d*)(?:\[(\d+)\])?", kind.replace("leg", "V")
            ).groups("1")
            if name == "legs":
                yield f"{record} legs {offset} |V{rows(section(text, 'Legs'))[-1][0]} {length}\n"
                yield from lines("Legs", record, "legs[0].", int(offset))
            else:
                place = begin + int(offset)
                yield f"{record} {prefix}{name} {place} <{letter}{int(bits) // 8} {length}\n"

    found = [*lines("Parameters", "PARAMETERS"), *lines("Later parameters", "PARAMETERS")]
    found += [*lines("Sensors", "SENSORS"), *lines("Output", "OUTPUT")]
    codes = dict(rows(section(text, "Codes")))["strategy"].lower().split(", ")
    found += [f"STRATEGY {code}\n" for code in codes[len(status.Strategy) :]]
    assert hashlib.sha256("".join(found).encode()).digest()[:8] == layout.WHOLE.hash


def test_the_bits_of_orders_and_of_the_standing():
    text = PAGE.read_text()
    flags, word = (
        {row[1]: row[0] for row in rows(section(text, t))} for t in ("Orders", "The events word")
    )
    assert flags["order"] == f"{records.ORDER_SHIFT}–{records.ORDER_NUMBER_SHIFT - 1}"
    assert flags["number"] == f"{records.ORDER_NUMBER_SHIFT}–31"
    assert f"{records.ORDER_GO} go, {records.ORDER_HOLD} hold, {records.ORDER_ABORT} abort" in text
    spans = {
        "events": (0, status.EVENT_MASK),
        "leg": (status.LEG_SHIFT, status.LEG_MASK),
        "acknowledgement": (status.ORDER_ACK_SHIFT, status.ORDER_ACK_MASK),
    }
    assert word == {
        **{name: f"{low}–{low + mask.bit_length() - 1}" for name, (low, mask) in spans.items()},
        **{bit.name: str(bit.bit_length() - 1) for bit in status.Standing},
    }


def test_the_journal():
    text = PAGE.read_text()
    for name, entry in (("vetoes", records.VETO), ("missed", records.COMMAND)):
        offset = records.JOURNAL.fields[name][1]
        assert f"| {offset} | {records.JOURNAL_ENTRIES} × {entry.itemsize} |" in text
    sensors = f"{records.MAX_SENSORS} × {records.SENSOR_HEALTH.itemsize}"
    assert f"| {records.JOURNAL.itemsize} | {sensors} |" in text


def test_the_tick_leads_the_records_that_are_matched_by_it():
    for dtype in (records.SENSORS, records.OUTPUT):
        first = next(layout.fields(dtype))
        assert (first.name.rpartition(".")[2], first.type) == ("tick", "<u4")


def test_the_numbers_and_the_example():
    text = PAGE.read_text()
    named = re.findall(r"\| ([A-Z_]+) \| (0x[12]0\d) ", text)
    assert len(named) == 15
    assert all(getattr(packet, name) & 0x7FF == int(apid, 16) for name, apid in named)
    assert all(f"| {reason.value} | {reason.name} |" in text for reason in messages.Refusal)
    assert f"Protocol version {messages.PROTOCOL_VERSION}." in text
    hello = packet.Codec().encode(packet.HELLO, 0, bytes(range(1, 9)), b"\1\0")
    assert f"{hello.hex(' ')}\n{frame(hello).hex(' ')}\n" in text
    assert hello[16:20] == zlib.crc32(hello[:16]).to_bytes(4, "little")


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text()))
