"""The global symbols and the sizes of an ELF object."""

import io
from dataclasses import dataclass

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile
from elftools.elf.sections import SymbolTableSection


@dataclass(frozen=True)
class Contents:
    """An object's global symbols, and the bytes that it takes in memory."""

    defined: list[str]
    undefined: list[str]
    code_bytes: int
    constant_bytes: int
    writable_bytes: int


def read_object(data: bytes) -> Contents:
    write, execute = SH_FLAGS.SHF_WRITE, SH_FLAGS.SHF_EXECINSTR
    sizes = {execute: 0, 0: 0, write: 0}
    symbols = []
    for section in ELFFile(io.BytesIO(data)).iter_sections():
        if (flags := section["sh_flags"]) & SH_FLAGS.SHF_ALLOC:
            sizes[flags & write or flags & execute] += section["sh_size"]
        if isinstance(section, SymbolTableSection):
            symbols += [s for s in section.iter_symbols() if s["st_info"]["bind"] != "STB_LOCAL"]
    defined = sorted(s.name for s in symbols if s["st_shndx"] != "SHN_UNDEF")
    undefined = sorted(s.name for s in symbols if s["st_shndx"] == "SHN_UNDEF")
    return Contents(defined, undefined, *sizes.values())
