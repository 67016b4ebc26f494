"""The C side of an export: gnc.h from the record dtypes, and a scenario's parameters."""

import hashlib
import inspect
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from enum import IntEnum
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from gnc import __version__, records, status
from gnc.guidance.strategies import STRATEGIES
from gnc.orbit import frames
from gnc.parameters import UPLOAD
from gnc.planning import table
from gnc.state import STATE
from gnc.status import Event, Phase, Standing, Status
from hil.wire.layout import FIRST, WHOLE, Layout, fields


class Result(IntEnum):
    """What `gnc_init` and `gnc_step` return."""

    OK = 0
    BAD_PARAMETERS = 1
    FAULT = 2


INTERFACE_ID = int.from_bytes(hashlib.sha256(WHOLE.hash + str(STATE).encode()).digest()[:7])
"""Changes with the layout of any record, the state's included."""

_RECORDS: dict[str, Any] = {"LEG": records.LEG, "PARAMETERS": UPLOAD} | {
    name: getattr(records, name) for name in ("SENSORS", "COMMAND", "TELEMETRY", "OUTPUT")
}
PARAMETER_GROUPS = ("PARAMETERS", "LATER_PARAMETERS", "LEG_PARAMETERS", "MISSION_PARAMETERS")
"""Where gnc/records.py declares the fields of the first two."""
_TYPES = {"f8": "double", "f4": "float", "i8": "int64_t", "u4": "uint32_t", "u2": "uint16_t"}
_FIELD = re.compile(r' *\("(\w+)", .*?\),(?:  # (.*))?')
_C_WORDS = {
    r"gnc\.status\.(\w+)": r"GNC_\1_*",
    r"gnc\.orbit\.frames": "GNC_FRAME_*",
    r"gnc\.planning\.table": "GNC_BURN_FAMILY",
    r"\b(GOAL_|START_|CUTS_|LEG_|GUARD_|HAS_|FIRING)": r"GNC_\1",
    "×": "*",
    r"[^ -~]": "?",
}


def constants_in(module: Any, pattern: str) -> dict[str, int]:
    numbers = {name: value for name, value in vars(module).items() if isinstance(value, int)}
    return {name: value for name, value in numbers.items() if re.fullmatch(pattern, name)}


def _enums() -> Iterator[str]:
    groups: list[tuple[str, str, Mapping[str, int]]] = [
        ("result", "", Result.__members__),
        ("strategy", "STRATEGY_", {s.name.upper(): k for k, s in enumerate(STRATEGIES)}),
        ("goal", "", constants_in(records, r"GOAL_\w+")),
        ("start_rule", "", constants_in(records, r"START_\w+")),
        ("cut_burns", "", constants_in(records, r"CUTS_\w+")),
        ("frame", "FRAME_", constants_in(frames, "TAN|LVLH|RTN|ECI|SUN")),
        ("leg_kind", "", constants_in(records, r"LEG_\w+")),
        ("guard", "", constants_in(records, r"GUARD_\w+")),
        ("sensor_flag", "", constants_in(records, r"HAS_\w+|FIRING")),
        ("order", "", constants_in(records, r"ORDER_\w+(?<!_SHIFT)")),
        ("burn_family", "BURN_", constants_in(table, "MAIN|TRIM|HOLD|AVOID")),
        ("phase", "PHASE_", Phase.__members__),
        ("status", "STATUS_", Status.__members__),
        ("event", "EVENT_", Event.__members__),
        ("standing", "STANDING_", Standing.__members__),
    ]
    for tag, prefix, members in groups:
        lines = "".join(f"    GNC_{prefix}{name} = {int(n)},\n" for name, n in members.items())
        yield f"enum gnc_{tag} {{\n{lines}}};\n"


def _in_c_words(comment: str) -> str:
    for pattern, replacement in _C_WORDS.items():
        comment = re.sub(pattern, replacement, comment)
    return re.sub(r"GNC_\w+", lambda found: found[0].upper(), comment)


def field_comments(record: str) -> dict[str, tuple[list[str], str]]:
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
    groups = PARAMETER_GROUPS if record in ("LEG", "PARAMETERS") else (record,)
    dtype, comments = _RECORDS[record], ChainMap(*map(field_comments, groups))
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
        max_legs=records.MAX_LEGS,
        event_mask=f"{status.EVENT_MASK:#x}",
        leg_shift=status.LEG_SHIFT,
        leg_mask=f"{status.LEG_MASK:#x}",
        ack_shift=status.ORDER_ACK_SHIFT,
        ack_mask=f"{status.ORDER_ACK_MASK:#x}",
        sensor_mask=f"{(1 << records.ORDER_SHIFT) - 1:#x}",
        order_shift=records.ORDER_SHIFT,
        number_shift=records.ORDER_NUMBER_SHIFT,
        enums="\n".join(_enums()),
        structs="\n".join(map(_struct, _RECORDS)),
        output_fields=" \\\n".join(_output_fields()),
        checks="\n".join(_layout_checks()),
    )


def _initialisers(record: np.void, indent: str) -> Iterator[str]:
    """In order, since C++11 has no designators, and all of them, or compilers warn."""
    for field in record.dtype.names or ():
        if field == "legs":
            yield from _leg_initialisers(record["legs"][: record["leg_count"]], indent)
        else:
            yield f"{indent}/* {field} */ {_in_braces(record[field])},"


def _leg_initialisers(legs: np.ndarray, indent: str) -> Iterator[str]:
    """Those that are used. The compiler fills the rest of the array with zeros."""
    if len(legs) == 0:
        # C11 has no empty braces, and C++ compilers warn of {0}.
        zeros = ", ".join(_in_braces(field) for field in np.zeros(1, records.LEG)[0])
        yield f"{indent}/* legs */ {{{{{zeros}}}}},"
        return
    yield f"{indent}/* legs */ {{"
    for k, leg in enumerate(legs):
        yield f"{indent}    {{ // legs[{k}]"
        yield from _initialisers(leg, indent + 8 * " ")
        yield f"{indent}    }},"
    yield f"{indent}}},"


def _in_braces(numbers: Any) -> str:
    return str(numbers.tolist()).replace("[", "{").replace("]", "}")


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
        *_initialisers(parameters[0], 4 * " "),
    ]
    return "\n".join([*lines, "};", "", "#endif", ""])
