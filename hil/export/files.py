"""The files of an export, and its report."""

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from gnc import __version__
from gnc.parameters import UPLOAD
from gnc.state import STATE
from hil.code.laws import compile_law
from hil.code.source import Source, hash_text
from hil.export import FILE_NAMES
from hil.export.build import Build
from hil.export.header import header, parameters_header

FORMAT_VERSION = 1


def files(build: Build, parameters: np.ndarray, scenario_name: str) -> dict[str, bytes]:
    """The content of each of `FILE_NAMES`."""
    stack = {name: use.size_bytes for name, use in build.stack.items()}
    contents = (
        build.object_file,
        header(build.target, stack).encode(),
        parameters_header(parameters, scenario_name).encode(),
        parameters.tobytes(),
        Path(__file__).with_name("replay.c").read_bytes(),
    )
    return dict(zip(FILE_NAMES, contents, strict=True))


def report(build: Build) -> dict[str, Any]:
    """What the object needs of a flight computer."""
    calls = {name: build.stack[name] for name in ("gnc_init", "gnc_step")}
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "target": build.target,
        "object_sha256": hashlib.sha256(build.object_file).hexdigest(),
        "code_bytes": build.contents.code_bytes,
        "constant_bytes": build.contents.constant_bytes,
        "state_bytes": STATE.itemsize,
        "parameters_bytes": UPLOAD.itemsize,
        "stack_bytes": max(use.size_bytes for use in calls.values()),
        "stack": {name: use._asdict() for name, use in calls.items()},
        "undefined_symbols": build.contents.undefined,
    }


def law_report(law: Source) -> dict[str, Any]:
    """With the names of its `law_parameters`, in their order."""
    return {
        "name": str(law),
        "hash": hash_text(law.hash),
        "parameters": compile_law(law).parameters,
    }
