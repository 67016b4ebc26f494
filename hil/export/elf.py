"""The little that the export needs to read of a 64-bit little-endian ELF object."""

import struct
from dataclasses import dataclass

_SECTION = struct.Struct("<IIQQQQIIQQ")
_SYMBOL = struct.Struct("<IBBHQQ")
_SYMBOL_TABLE = 2
_WRITE, _ALLOCATE, _EXECUTE = 1, 2, 4


@dataclass(frozen=True)
class Contents:
    """An object's global symbols, and the bytes that it takes in memory."""

    defined: list[str]
    undefined: list[str]
    code_bytes: int
    constant_bytes: int
    writable_bytes: int


def read_object(data: bytes) -> Contents:
    (table,), (count,) = struct.unpack_from("<Q", data, 0x28), struct.unpack_from("<H", data, 0x3C)
    sections = list(_SECTION.iter_unpack(data[table : table + count * _SECTION.size]))
    sizes = dict.fromkeys((_EXECUTE, 0, _WRITE), 0)
    defined: list[str] = []
    undefined: list[str] = []
    for _, kind, flags, _, offset, size, link, first_global, _, _ in sections:
        if flags & _ALLOCATE:
            sizes[flags & _WRITE or flags & _EXECUTE] += size
        if kind == _SYMBOL_TABLE:
            symbols = data[offset + first_global * _SYMBOL.size : offset + size]
            for name_offset, _, _, section, _, _ in _SYMBOL.iter_unpack(symbols):
                start = sections[link][4] + name_offset
                name = data[start : data.index(0, start)].decode()
                (defined if section else undefined).append(name)
    return Contents(sorted(defined), sorted(undefined), *sizes.values())
