"""The unit as one file."""

import hashlib
import io
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from hil.export.build import Build
from hil.export.files import files
from hil.export.fmu.compiler import shared_library
from hil.export.fmu.description import IDENTIFIER, description
from hil.export.fmu.variables import variables, variables_header

_SOURCES = ("fmi.h", "wrapper.c")


def _zipped(members: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            member = zipfile.ZipInfo(name)  # with a fixed date, so that an export can be repeated
            member.external_attr = 0o100644 << 16  # a plain file that all may read
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def fmu(build: Build, parameters: np.ndarray, scenario_name: str, compiler: Sequence[str]) -> bytes:
    """gnc.fmu, from a build for this computer and the command that `find_compiler` gave."""
    exported, listed = files(build, parameters, scenario_name), variables(parameters)
    sources = {name: exported[name] for name in ("gnc.o", "gnc.h", "gnc_parameters.h")}
    sources |= {name: Path(__file__).with_name(name).read_bytes() for name in _SOURCES}
    # By this the library knows its own description, and the states that it has serialised.
    digest = hashlib.sha256(b"".join([*sources.values(), variables_header(listed, "").encode()]))
    guid = f"{{{uuid.UUID(bytes=digest.digest()[:16])}}}"
    sources["unit.h"] = variables_header(listed, guid).encode()
    step_s = float(parameters["step_s"][0])
    return _zipped(
        {
            "modelDescription.xml": description(listed, guid, scenario_name, step_s),
            # FMI 2.0 has this one name for every 64-bit Linux.
            f"binaries/linux64/{IDENTIFIER}.so": shared_library(compiler, sources),
            # The descriptions name its constants.
            "documentation/gnc.h": exported["gnc.h"],
        }
    )
