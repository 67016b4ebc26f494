"""docs/wire-format.md against the code.

After a change, `python -m tests.hil.wire.test_wire_format` brings the page's tables up to date.
"""

import hashlib
import re
import zlib
from pathlib import Path

from gnc import records, status
from gnc.parameters import UPLOAD
from hil.transports.serial_line import frame
from hil.wire import layout, messages, packet

PAGE = Path(__file__).resolve().parents[3] / "docs" / "wire-format.md"


def section(text, title):
    return re.search(rf"^### {title}\n\n((?:\|.*\n)+)", text, re.MULTILINE)[1]


def rows(table):
    return [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def record_table(dtype, old):
    meanings = {row[1]: row[3] for row in rows(old)}
    lines = ["| offset | field | type | meaning |", "|---|---|---|---|"]
    for name, offset, code, length in layout.fields(dtype):
        kind = f"{code[1]}{8 * int(code[2:])}" + (f"[{length}]" if length > 1 else "")
        lines.append(f"| {offset} | `{name}` | {kind} | {meanings.get(name, '')} |")
    return "\n".join([*lines, f"| {dtype.itemsize} | | | the record's size |", ""])


def up_to_date(text):
    for title in ("Parameters", "Sensors", "Output"):
        old = section(text, title)
        text = text.replace(old, record_table(getattr(records, title.upper()), old))
    codes = "| kind | values |\n|---|---|\n" + "".join(
        f"| {kind.__name__.lower()} | {', '.join(f'{m.value} {m.name}' for m in kind)} |\n"
        for kind in (status.Strategy, status.Phase, status.Status, status.Event)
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


def test_the_later_parameters_and_the_journal():
    text = PAGE.read_text()
    *later, size = rows(section(text, "Later parameters"))
    added = [
        field for field in layout.fields(UPLOAD) if field.name in records.LATER_PARAMETERS.names
    ]
    assert [(int(offset), name) for offset, name, *_ in later] == [
        (f.offset, f.name) for f in added
    ]
    assert int(size[0]) == records.PARAMETERS.itemsize + records.LATER_PARAMETERS.itemsize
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
    assert len(named) == 13
    assert all(getattr(packet, name) & 0x7FF == int(apid, 16) for name, apid in named)
    assert all(f"| {reason.value} | {reason.name} |" in text for reason in messages.Refusal)
    assert f"Protocol version {messages.PROTOCOL_VERSION}." in text
    hello = packet.Codec().encode(packet.HELLO, 0, bytes(range(1, 9)), b"\1\0")
    assert f"{hello.hex(' ')}\n{frame(hello).hex(' ')}\n" in text
    assert hello[16:20] == zlib.crc32(hello[:16]).to_bytes(4, "little")


if __name__ == "__main__":
    PAGE.write_text(up_to_date(PAGE.read_text()))
