"""The checks of `gnc.parameters.parameter_fault` as LLVM IR, with which `gnc_init` begins."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from gnc.guidance.strategies import STRATEGIES
from gnc.parameters import GOALS, MAX_HORIZON_ORBITS, UPLOAD, field_range
from gnc.records import LEG
from hil.export.header import Result
from hil.wire.layout import fields

_BYTE, _INT, _LONG, _DOUBLE = ir.IntType(8), ir.IntType(32), ir.IntType(64), ir.DoubleType()
_TYPES = {"<f8": _DOUBLE, "<i8": _LONG}

_Values = Mapping[str, list[ir.Value]]
"""The numbers of each field of a record, as doubles."""


def _load(builder: ir.IRBuilder, record: ir.Value, dtype: np.dtype[Any]) -> _Values:
    """A record's own fields, without the legs."""

    def number(offset: int, kind: str) -> ir.Value:
        address = builder.gep(record, [_LONG(offset)], source_etype=_BYTE)
        return builder.sitofp(builder.load(address, typ=_TYPES[kind]), _DOUBLE)

    return {
        name: [number(offset + k * np.dtype(kind).itemsize, kind) for k in range(length)]
        for name, offset, kind, length in fields(dtype)
        if name.partition("[")[0] != "legs"
    }


def _refuse_unless_good(
    builder: ir.IRBuilder, own: _Values, shared: _Values, laws: Sequence[int]
) -> None:
    """Of the upload's own fields, or of one leg's. What a leg lacks it takes from `shared`."""
    values = {**shared, **own}

    def all_of(conditions: Iterable[ir.Value]) -> ir.Value:
        return functools.reduce(builder.and_, conditions)

    def within(name: str, low: float, high: float) -> ir.Value:
        return all_of(
            builder.fcmp_ordered(relation, value, _DOUBLE(float(limit)))
            for value in values[name]
            for relation, limit in ((">=", low), ("<=", high))
        )

    in_range = all_of(within(name, *field_range(name)) for name in own)
    suited = ir.IntType(1)(0)
    for number, strategy in enumerate(STRATEGIES):
        its_own = [within(each.name, each.low, each.high) for each in strategy.parameters]
        chosen = all_of([within("strategy", number, number), *its_own])
        for goal in sorted(GOALS[number]):
            suited = builder.or_(suited, builder.and_(chosen, within("goal", goal, goal)))
    has_law = functools.reduce(builder.or_, (within("law_hash", x, x) for x in (0, *laws)))
    angle = builder.fmul(values["horizon_s"][0], values["mean_motion_rad_s"][0])
    near = builder.fcmp_ordered("<=", angle, _DOUBLE(math.tau * (MAX_HORIZON_ORBITS + 1)))
    with builder.if_then(builder.not_(all_of([in_range, suited, near, has_law]))):
        builder.ret(_INT(Result.BAD_PARAMETERS.value))


def refuse_bad_parameters(builder: ir.IRBuilder, laws: Sequence[int] = ()) -> None:
    """Return from the function being built if its first argument is an UPLOAD with a fault.

    It is one to name a law whose hash is not among these.
    """
    upload = builder.function.args[0]
    shared = _load(builder, upload, UPLOAD)
    _refuse_unless_good(builder, shared, shared, laws)

    # From here on leg_count is known to be in range, so the loop stays within the array.
    count, before = builder.fptosi(shared["leg_count"][0], _LONG), builder.block
    test, body, done = (builder.append_basic_block(name) for name in ("test", "leg", "accepted"))
    builder.branch(test)
    builder.position_at_end(test)
    k = builder.phi(_LONG)
    k.add_incoming(_LONG(0), before)
    builder.cbranch(builder.icmp_signed("<", k, count), body, done)

    builder.position_at_end(body)
    first = next(field.offset for field in fields(UPLOAD) if field.name == "legs")
    offset = builder.add(_LONG(first), builder.mul(k, _LONG(LEG.itemsize)))
    leg = builder.gep(upload, [offset], source_etype=_BYTE)
    _refuse_unless_good(builder, _load(builder, leg, LEG), shared, laws)
    k.add_incoming(builder.add(k, _LONG(1)), builder.block)
    builder.branch(test)
    builder.position_at_end(done)
