"""The flight code as an object file and a C header.

`entries` makes target-neutral IR with C entry points, `backend` turns it into machine code,
`checks` judges the result, `build` joins and caches those, and `header` writes the C side.
`fmu` wraps the object for simulation tools, and `xtce` describes the packets to ground stations.
Both take the records apart with `scalars`.
"""

import platform

TRIPLES = {"aarch64": "aarch64-unknown-linux-gnu", "x86_64": "x86_64-unknown-linux-gnu"}
FILE_NAMES = ("gnc.o", "gnc.h", "gnc_parameters.h", "gnc_parameters.bin", "replay.c")
FMU_NAME, XTCE_NAME = "gnc.fmu", "gnc.xtce.xml"

_SPELLINGS = {"arm64": "aarch64", "amd64": "x86_64", "x86-64": "x86_64", "x64": "x86_64"}


class ExportError(RuntimeError):
    """The flight code cannot be exported as asked. The message says why."""


def host_target() -> str:
    """This computer's processor, as targets are spelled. It need not be one of them."""
    name = platform.machine().lower()
    return _SPELLINGS.get(name, name)


def check_target(target: str) -> None:
    if target in TRIPLES:
        return
    name = target.lower()
    if (meant := _SPELLINGS.get(name, name)) in TRIPLES:
        raise ExportError(f"{target} is spelled {meant} here")
    narrow = ("arm", "thumb", "cortex-m", "i386", "i486", "i586", "i686")
    why = "is not a target"
    if name == "x86" or "32" in name or (name.startswith(narrow) and "64" not in name):
        why = "is refused, because the flight code would give wrong numbers on a 32-bit processor"
    raise ExportError(f"{target} {why}: choose {' or '.join(TRIPLES)}")
