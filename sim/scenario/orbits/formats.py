"""Telling an orbit file's format by its content, and naming the formats that are not read."""

import contextlib
import re
from pathlib import Path

from sim.scenario.errors import brief
from sim.scenario.orbits import ccsds, ccsds_text, sp3, sp3_text, tables, tle
from sim.scenario.orbits.source import Entry, FileError
from sim.scenario.text import read_text

MAX_BYTES = 64 << 20
"""Room for a whole catalogue of TLEs or a long ephemeris, while bounding the memory taken."""
_HEAD = 8192
"""How much of a file is searched for a format's mark. Horizons has the longest preamble."""

_UNPACK, _AS_CSV = "unpack it first", "use the CSV as it was downloaded"
_CONVERT = "give a TLE, an SP3 file, or a CCSDS OMM, OPM or OEM"
_DOWNLOAD = "did the download fail, or need a login?"
_BINARY = (
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"\x1f\x9d", "a compress (.Z) archive", _UNPACK),
    (rb"PK\x03\x04.*(xl/|\[Content_Types\])", "an Excel or other Office file (.xlsx)", _AS_CSV),
    (rb"PK\x03\x04.*opendocument", "an OpenDocument file (.ods)", _AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel or other Office file (.xls)", _AS_CSV),
    (rb"PK(\x03\x04|\x05\x06)", "a zip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar(\0|  \0)", "a tar archive", _UNPACK),
    (rb"DAF/SPK|NAIF/DAF", "a SPICE SPK kernel", _CONVERT),
    (rb"DA[FS]/[A-Z]{2,3} ", "a SPICE kernel", _CONVERT),
    (rb"%PDF-", "a PDF document", _CONVERT),
    (rb"\{\\rtf", "an RTF document", "save it as plain text"),
    (rb"\x89HDF|CDF[\x01\x02]", "an HDF5 or netCDF file", _CONVERT),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file", _CONVERT),
    (rb"PAR1.*\0", "a Parquet file", _CONVERT),
)
_TEXT = (
    (r"^%c .*\n%c ", "an SP3 file that does not start with #a to #d", "give versions a to d"),
    (r"^\s*BEGIN\s+Ephemeris", "an STK ephemeris (.e)", _CONVERT),
    (r"^\s*stk\.v\.\d", "an STK file", _CONVERT),
    (r"^H1 +CPF", "an ILRS CPF prediction", _CONVERT),
    (r"^H1 +CRD", "ILRS CRD ranging data", _CONVERT),
    (r"\A(KPL/[A-Z]+|DA[FS]ETF )|^\s*\\begindata", "a SPICE kernel", _CONVERT),
    (r"\$\$SOE|JPL/HORIZONS|JPL Horizons", "a JPL Horizons table", _CONVERT),
    (r"^ephemeris_start:", "a Starlink MEME (modified ITC) ephemeris", _CONVERT),
    (r"^UVW\s*\n\s*\d{11,13}\.\d+ ", "a modified ITC (MEME) ephemeris", _CONVERT),
    (r"^\s*\d{11,13}\.\d+([ \t]+\S+){6}\s*$", "a NASA or ITC operator ephemeris", _CONVERT),
    (r"RINEX VERSION / TYPE", "a RINEX file", _CONVERT),
    (r"^\*+ *Week +\d+ almanac", "a YUMA almanac", _CONVERT),
    (r"\A\s*\d+ +\S+\.AL[3M]\s", "a SEM almanac", _CONVERT),
    (r"\A%=SNX", "a SINEX file", _CONVERT),
    (r"^GIIRV", "an IIRV message", _CONVERT),
    (r"SP VECTOR MESSAGE", "a vector covariance message (VCM)", _CONVERT),
    (r"<Earth_(Explorer|Observation)_File", "an ESA Earth Explorer file (EOF)", _CONVERT),
    (r"^\s*FreeFlyer.*Ephemeris", "a FreeFlyer ephemeris", _CONVERT),
    (r"^\s*Create +Spacecraft", "a GMAT script", _CONVERT),
    (r"11[- ]parameter", "an Intelsat 11-parameter ephemeris", _CONVERT),
    (r"<kml\b", "a KML map", _CONVERT),
    (r'"id"\s*:\s*"document"', "a CZML document", _CONVERT),
    (r"\b(CDM_ID|MISS_DISTANCE|CCSDS_CDM_VERS)\b", "a CCSDS CDM, or a table of them", _CONVERT),
    (r"\b(OPS_STATUS_CODE|RCSVALUE)\b", "a SATCAT, which has no elements", "download GP data"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the file that it stands for"),
    (r'No GP data found|\AInvalid query|"error"\s*:', "a server's error message", _DOWNLOAD),
    (r"<!doctype html|<(html|head|title)[ >]", "an HTML page", _DOWNLOAD),
)
_KVN = re.compile(r"^[ \t]*CCSDS_\w{3}_VERS[ \t]*(=|$)", re.I | re.M)


def _not_read(name: str, advice: str) -> FileError:
    return FileError(f"this is {name}, which is not read; {advice}")


def _parsed(text: str) -> list[Entry]:
    if text.lstrip().startswith("<"):
        return ccsds.entries(ccsds_text.from_xml(text))
    if re.match(r'\s*(\[\s*[]{[]|\{\s*["}])', text):
        return tables.from_json(text)
    if _KVN.search(text):
        return ccsds.entries(ccsds_text.from_kvn(text))
    if delimiter := tables.csv_delimiter(text):
        return tables.from_csv(text, delimiter)
    return tle.entries(text)


def read_entries(path: Path) -> list[Entry]:
    """Every orbit in a file, not yet read. There is at least one."""
    # Reading the text reports a file that cannot be opened.
    with contextlib.suppress(OSError), path.open("rb") as file:
        head = file.read(_HEAD)
        for mark, name, advice in _BINARY:
            if re.match(mark, head, re.S):
                raise _not_read(name, advice)
    text = read_text(path, MAX_BYTES).replace("\xa0", " ").replace("\u2212", "-")
    if sp3_text.MARK.match(text):
        return sp3.entries(sp3_text.parse(text))
    try:
        if entries := _parsed(text):
            return entries
        start = f"it starts {brief(text.lstrip()[:200])}" if text.strip() else "it is empty"
        fault = FileError(
            "it holds no TLE, no SP3, no CCSDS OMM, OPM or OEM in KVN or XML, and no mean elements "
            f"in CSV or JSON; {start}"
        )
    except FileError as error:
        fault = error
    # Only now, since a good file's comments may well name the format that it was converted from.
    for pattern, name, advice in () if _KVN.search(text) else _TEXT:
        if re.search(pattern, text[:_HEAD].lstrip(), re.I | re.M):
            raise _not_read(name, advice)
    raise fault
