"""The C side of an export: gnc.h from the record dtypes, and a scenario's parameters."""

import hashlib
import inspect
import re
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from gnc import __version__, records
from gnc.guidance.strategies import STRATEGIES
from gnc.orbit import frames
from gnc.parameters import UPLOAD
from gnc.planning import table
from gnc.state import STATE
from gnc.status import Event, Phase, Status
from hil.wire.layout import FIRST, WHOLE, Layout, fields


class Result(IntEnum):
    """What `gnc_init` and `gnc_step` return."""

    OK = 0
    BAD_PARAMETERS = 1
    FAULT = 2


INTERFACE_ID = int.from_bytes(hashlib.sha256(WHOLE.hash + str(STATE).encode()).digest()[:7])
"""Changes with the layout of any record, the state's included."""

_RECORDS: dict[str, Any] = {"PARAMETERS": UPLOAD} | {
    name: getattr(records, name) for name in ("SENSORS", "COMMAND", "TELEMETRY", "OUTPUT")
}
_TYPES = {"f8": "double", "f4": "float", "i8": "int64_t", "u4": "uint32_t", "u2": "uint16_t"}
_FIELD = re.compile(r' *\("(\w+)", .*?\),(?:  # (.*))?')
_C_WORDS = {
    r"gnc\.status\.(\w+)": r"GNC_\1_*",
    r"gnc\.orbit\.frames": "GNC_FRAME_*",
    r"gnc\.planning\.table": "GNC_BURN_FAMILY",
    r"\b(GOAL_|START_|CUTS_|HAS_|FIRING)": r"GNC_\1",
    "×": "*",
    r"[^ -~]": "?",
}


def _constants(module: Any, pattern: str) -> dict[str, int]:
    return {name: value for name, value in vars(module).items() if re.fullmatch(pattern, name)}


def _enums() -> Iterator[str]:
    groups: list[tuple[str, str, Mapping[str, int]]] = [
        ("result", "", Result.__members__),
        ("strategy", "STRATEGY_", {s.name.upper(): k for k, s in enumerate(STRATEGIES)}),
        ("goal", "", _constants(records, r"GOAL_\w+")),
        ("start_rule", "", _constants(records, r"START_\w+")),
        ("cut_burns", "", _constants(records, r"CUTS_\w+")),
        ("frame", "FRAME_", _constants(frames, "TAN|LVLH|RTN")),
        ("sensor_flag", "", _constants(records, r"HAS_\w+|FIRING")),
        ("burn_family", "BURN_", _constants(table, "MAIN|TRIM|HOLD|AVOID")),
        ("phase", "PHASE_", Phase.__members__),
        ("status", "STATUS_", Status.__members__),
        ("event", "EVENT_", Event.__members__),
    ]
    for tag, prefix, members in groups:
        lines = "".join(f"    GNC_{prefix}{name} = {int(n)},\n" for name, n in members.items())
        yield f"enum gnc_{tag} {{\n{lines}}};\n"


def _in_c_words(comment: str) -> str:
    for pattern, replacement in _C_WORDS.items():
        comment = re.sub(pattern, replacement, comment)
    return re.sub(r"GNC_\w+", lambda found: found[0].upper(), comment)


def _comments(record: str) -> dict[str, tuple[list[str], str]]:
    """The comments above and beside each field in gnc/records.py, the one place that has them."""
    source = inspect.getsource(records).partition(f"\n{record} = ")[2].partition("\n\n")[0]
    found, above = {}, list[str]()
    for line in source.splitlines():
        if line.lstrip().startswith("# "):
            above.append(_in_c_words(line.lstrip()[2:]))
        elif field := _FIELD.fullmatch(line):
            found[field[1]], above = (above, _in_c_words(field[2] or "")), []
    return found


def _type_name(dtype: np.dtype[Any]) -> str:
    if dtype.names:
        return next(f"gnc_{name.lower()}" for name in _RECORDS if _RECORDS[name] == dtype)
    return _TYPES[dtype.str[1:]]


def _struct(record: str) -> str:
    dtype, comments = _RECORDS[record], _comments(record) | _comments(f"LATER_{record}")
    name = _type_name(dtype)
    lines = [f"typedef struct {name} {{"]
    for field in dtype.names:
        above, beside = comments.get(field, ([], ""))
        extents = "".join(f"[{extent}]" for extent in dtype[field].shape)
        lines += [f"    // {comment}" for comment in above]
        declaration = f"    {_type_name(dtype[field].base)} {field}{extents};"
        lines.append(declaration + (f" // {beside}" if beside else ""))
    return "\n".join([*lines, f"}} {name};\n"])


def _layout_checks() -> Iterator[str]:
    for record in _RECORDS:
        dtype = _RECORDS[record]
        name = _type_name(dtype)
        yield f"GNC_CHECK(sizeof({name}) == {dtype.itemsize});"
        for field, (_, offset) in dtype.fields.items():
            yield f"GNC_CHECK(offsetof({name}, {field}) == {offset});"


def _output_fields() -> Iterator[str]:
    for field in fields(records.OUTPUT):
        for index in range(field.length):
            yield f"    X({field.name}{f'[{index}]' * (field.length > 1)})"


def _hash_in_c(layout: Layout) -> str:
    """As C reads its eight bytes into a uint64_t."""
    return f"{int.from_bytes(layout.hash, 'little'):#018x}"


def header(target: str, stack_bytes: Mapping[str, int]) -> str:
    """gnc.h, given the stack that each entry point needs."""
    return Template(Path(__file__).with_name("gnc.h.in").read_text("utf-8")).substitute(
        version=__version__,
        target=target,
        interface_id=f"{INTERFACE_ID:#018x}",
        record_layout=_hash_in_c(WHOLE),
        first_layout=_hash_in_c(FIRST),
        init_stack=stack_bytes["gnc_init"],
        step_stack=stack_bytes["gnc_step"],
        state_bytes=STATE.itemsize,
        enums="\n".join(_enums()),
        structs="\n".join(map(_struct, _RECORDS)),
        output_fields=" \\\n".join(_output_fields()),
        checks="\n".join(_layout_checks()),
    )


def parameters_header(parameters: np.ndarray, scenario_name: str) -> str:
    """gnc_parameters.h. Each number has just the digits that give its bits back."""
    name = re.sub(r"[^\w .,+-]", "_", scenario_name, flags=re.ASCII)
    lines = [
        f'// The scenario "{name}", as coelliptic {__version__} gives it to the flight code.',
        "#ifndef GNC_PARAMETERS_H",
        "#define GNC_PARAMETERS_H",
        "",
        '#include "gnc.h"',
        "",
        f"#if GNC_RECORD_LAYOUT != {_hash_in_c(WHOLE)}u",
        '#error "gnc.h and gnc_parameters.h come from different exports"',
        "#endif",
        "",
        "static const gnc_parameters gnc_scenario = {",
    ]
    for field in UPLOAD.names or ():
        value = str(parameters[0][field].tolist()).replace("[", "{").replace("]", "}")
        lines.append(f"    /* {field} */ {value},")
    return "\n".join([*lines, "};", "", "#endif", ""])
