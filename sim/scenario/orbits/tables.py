"""The CSV and JSON in which CelesTrak and Space-Track publish OMMs, however they were saved."""

import csv
import dataclasses
import functools
import json
import re
from collections.abc import Iterator
from typing import Any

from sim.scenario.errors import brief
from sim.scenario.orbits import ccsds
from sim.scenario.orbits.message import ANGLES, Field, Message
from sim.scenario.orbits.source import Entry, FileError, Orbit

_IMPLIED = {
    "CENTER_NAME": "EARTH",
    "REF_FRAME": "TEME",
    "TIME_SYSTEM": "UTC",
    "MEAN_ELEMENT_THEORY": "SGP4",
}
"""CelesTrak leaves these out, because they are the same for every object."""
_SPACECRAFT = ("MASS", "DRAG_AREA", "DRAG_COEFF", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF")
_NUMBERS = ("MEAN_MOTION", "ECCENTRICITY", *ANGLES, "BSTAR", "BTERM", "AGOM", "GM", *_SPACECRAFT)
_WHOLE_NUMBERS = ("NORAD_CAT_ID", "EPHEMERIS_TYPE")
_TEXTS = ("OBJECT_NAME", "OBJECT_ID", "EPOCH", "EPOCH_MICROSECONDS", *_IMPLIED)
_KEYS = {key: key for key in (*_NUMBERS, *_WHOLE_NUMBERS, *_TEXTS)}
_KEYS["DECAY_DATE"] = "USER_DEFINED_DECAY_DATE"
"""The columns that are read. The others repeat these, or say nothing of the orbit."""
_BLANKS = ("NULL", "NONE", "NAN", "NA", "N/A")
"""How databases and data frames write a blank."""
_LEAST_DECIMALS = (
    (("MEAN_MOTION",), 6),
    (("ECCENTRICITY",), 5),
    *(((angle,), 2) for angle in ANGLES),
    (ANGLES, 4),
)
"""The catalogues give 8, 7 and 4 decimals. Dropping zeros from the end leaves fewer than these in
one value of a thousand, so fewer most likely means that a spreadsheet has rounded them."""
_DELIMITERS = ",;\t|"
_HEADER_LINES = 50
"""A header is looked for this far down, below any title that was typed above it."""
_AGAIN = "a spreadsheet does this; use the file as it was downloaded"

_Record = list[tuple[str, str]]


@functools.lru_cache(maxsize=256)
def _key(name: str) -> str:
    return "_".join(name.upper().strip(" \"'#").replace("-", " ").split())


def _message(record: _Record, line: int | None) -> Message:
    fields = []
    for name, text in record:
        if key := _KEYS.get(_key(name)):
            # ="..." and a leading apostrophe both keep a spreadsheet from converting a value.
            value = " ".join(text.upper().split()).removeprefix("=").strip("\"'")
            # No element reaches 1000, so a comma in one is a decimal mark. In a mass it may not be.
            is_unclear = key == "MASS" and re.search(r",\d{3}$", value)
            if key in (*_NUMBERS, "EPOCH") and not is_unclear:
                value = value.replace(",", ".")
            elif key in _WHOLE_NUMBERS:  # A spreadsheet may add decimals, or group the digits.
                value = re.sub(r"[.,]0{1,2}$|[., ](?=\d{3}\b)", "", value)
            if value and value not in _BLANKS:
                fields.append(Field(key, value, line))
    given = {found.key for found in fields}
    fields += [Field(key, value, line) for key, value in _IMPLIED.items() if key not in given]
    return Message("OMM", line, fields)


def _mend_epoch(message: Message) -> str:
    """Give the epoch the standard's form, and return its decimals of a second."""
    found = message.needed("EPOCH")
    date = re.fullmatch(
        r"([-\d/]{8,10})[T ](\d\d?:\d\d:\d\d)\.?(\d*) ?(Z|UTC|\+00:?00)?", found.value
    )
    if not date or not date[1][:4].isdigit():
        whole = "a whole date in UTC such as 2026-03-01T12:00:00.123456"
        problem = f"EPOCH is {brief(found.value)}, not {whole}"
        raise FileError(f"{problem}; {_AGAIN}", found.line)
    # Space-Track's older tables give the fraction in a column of its own.
    micro = message.get("EPOCH_MICROSECONDS").value
    decimals = date[3] or (micro and micro.zfill(6))
    value = f"{date[1].replace('/', '-')}T{date[2].zfill(8)}.{decimals}"
    message.fields[message.fields.index(found)] = found._replace(value=value)
    return decimals


def _rounded(message: Message) -> Iterator[str]:
    """The elements that seem to have lost digits."""
    for keys, least in _LEAST_DECIMALS:
        if all(-int(message.get(key).decimal().as_tuple().exponent) < least for key in keys):
            yield from keys
    # Spreadsheets show a small number with three digits or a few decimals, and save what they show.
    if re.fullmatch(r"-?([1-9]\.\d\dE-\d\d|0\.\d{2,4})", message.get("BSTAR").value):
        yield "BSTAR"


def _read(record: _Record, line: int | None, is_csv: bool) -> Orbit:
    message = _message(record, line)
    decimals = _mend_epoch(message)
    orbit, doubts = ccsds.entry(message).read(), []
    if len(decimals) < 3:  # A millisecond is 8 m, which is nothing beside the elements' own error.
        doubts.append(
            f"EPOCH has {len(decimals)} decimals of a second, where catalogues give 6, and a "
            f"second is up to 10 km along the track; {_AGAIN}"
        )
    if is_csv and (keys := dict.fromkeys(_rounded(message))):
        doubts.append(f"{', '.join(keys)}: fewer digits than catalogues give; {_AGAIN}")
    return dataclasses.replace(orbit, doubts=tuple(doubts))


def _entry(record: _Record, line: int | None, is_csv: bool) -> Entry:
    labels = _message([pair for pair in record if _key(pair[0]) in ccsds.LABELS], line)
    return ccsds.entry(labels)._replace(read=functools.partial(_read, record, line, is_csv))


def _cells(line: str, delimiter: str) -> list[str]:
    """A line's cells. Each line is split alone, so that a stray quote spoils no other."""
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    # A spreadsheet that expected another delimiter has the whole line in its first cell.
    if cells and cells[0].count(delimiter) > len(ANGLES) and not any(cells[1:]):
        return _cells(cells[0], delimiter) if cells[0] != line else cells
    return cells


def _is_header(cells: list[str]) -> bool:
    return {"EPOCH", "MEAN_MOTION"} <= set(map(_key, cells))


def _is_row(header: list[str], cells: list[str]) -> bool:
    """Remarks, units and totals have neither a date nor a designator."""
    named = zip(map(_key, header), cells, strict=False)
    return any(key in ("EPOCH", "OBJECT_ID") and re.search(r"\d", cell) for key, cell in named)


def csv_delimiter(text: str) -> str | None:
    """The delimiter, if the text is a table of mean elements."""
    for line in text.split("\n", _HEADER_LINES)[:_HEADER_LINES]:
        for delimiter in _DELIMITERS if len(line) < csv.field_size_limit() else ():
            if _is_header(_cells(line, delimiter)):
                return delimiter
    return None


def _misshapen(cells: int, columns: int, line: int) -> Orbit:
    hint = "is there a decimal comma?" if cells > columns else "was the file cut short?"
    raise FileError(f"the row has {cells} values, but the header {columns}; {hint}", line)


def from_csv(text: str, delimiter: str) -> list[Entry]:
    header: list[str] = []
    found = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            cells = _cells(line, delimiter)
        except csv.Error as error:
            raise FileError(f"not valid CSV: {error}", number) from None
        filled = [k for k, cell in enumerate(cells, 1) if cell.strip()]
        if "MOTION" in line.upper() and _is_header(cells):  # Joined files each bring their own.
            header = cells[: filled[-1]]
        elif not line.startswith("#") and _is_row(header, cells):
            entry = _entry(list(zip(header, cells, strict=False)), number, True)
            if not filled[-1] <= len(header) <= len(cells):
                fault = functools.partial(_misshapen, len(cells), len(header), number)
                entry = entry._replace(read=fault)
            found.append(entry)
    if not found:
        raise FileError("the table has a header, but no rows")
    return found


def _rows(columns: tuple[tuple[str, Any], ...]) -> Iterator[_Record]:
    """A data frame is saved by columns, each a list, or an object whose keys name the rows."""
    rows: dict[object, _Record] = {}
    for name, column in columns:
        for row, value in column if isinstance(column, tuple) else enumerate(column):
            rows.setdefault(row, []).append((name, str(value)))
    yield from rows.values()


def _records(node: Any) -> Iterator[_Record]:
    """Each object that holds mean elements, also inside a list or an answer's envelope."""
    if isinstance(node, tuple) and any(_key(name) == "MEAN_MOTION" for name, _ in node):
        if all(isinstance(value, tuple | list) for _, value in node):
            yield from _rows(node)
        else:
            yield [(name, str(value)) for name, value in node]
    elif isinstance(node, tuple | list):
        for item in node:
            yield from _records(item[1] if isinstance(node, tuple) else item)


def from_json(text: str) -> list[Entry]:
    # Numbers stay text, so that they are checked like any other's. Objects become tuples of pairs.
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, object_pairs_hook=tuple)
    records: list[_Record] = []
    place, start = 0, re.compile(r"\S")
    try:
        while more := start.search(text, place):  # Joined files hold one document after another.
            document, place = decoder.raw_decode(text, more.start())
            records += _records(document)
    except json.JSONDecodeError as error:
        raise FileError(f"not valid JSON: {error.msg}", error.lineno) from None
    except RecursionError:
        raise FileError("this JSON is nested too deeply") from None
    return [_entry(record, None, False) for record in records]
