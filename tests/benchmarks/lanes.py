"""An experiment: several cases advanced at once, one to each lane of a vector register.

`Lanes` is a Numba type whose arithmetic is that of an LLVM vector. The product's small functions
are generic, so they compile for it unchanged, and each lane rounds as the scalar code does.

It covers a quiet step's sensors, filter propagation and truth. It leaves out the tests for burns,
outages, substeps and closest approach that the scalar step makes, which flatters it a little.
"""

import math
import operator

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gnc.jit import compiled, inlined
from gnc.model import body_of
from gnc.navigation.filter import _propagate, _substep
from gnc.vector import add, add_scaled, add_scaled6, dot, join, norm, scale, split
from sim.truth.motion import _pull, _times, apart, move
from sim.truth.noise import _EDGES, _LAYERS, _rotate, _settle
from sim.truth.sensors import measure
from sim.truth.thrusters import across
from sim.truth.world import BEARING, GNSS, RANGE


class Lanes(types.Type):
    def __init__(self, element, width):
        self.element, self.width = element, width
        super().__init__(f"{width}x{element}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager, kind):
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _packed(builder, elements):
    vector = ir.VectorType(elements[0].type, len(elements))(ir.Undefined)
    for lane, element in enumerate(elements):
        vector = builder.insert_element(vector, element, cgutils.int32_t(lane))
    return vector


def _call_llvm(builder, name, vector):
    kind = ir.FunctionType(vector.type, [vector.type])
    name = f"llvm.{name}.v{vector.type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [vector])


def _define_binary(function, on_floats, on_words):
    @type_callable(function)
    def typing(_context):
        return lambda a, b: next((x for x in (a, b) if isinstance(x, Lanes)), None)

    @lower_builtin(function, Lanes, Lanes)
    @lower_builtin(function, Lanes, types.Number)
    @lower_builtin(function, types.Number, Lanes)
    def emit(context, builder, signature, values):
        kind = signature.return_type
        operands = (
            value
            if given == kind
            else _packed(builder, [context.cast(builder, value, given, kind.element)] * kind.width)
            for value, given in zip(values, signature.args, strict=True)
        )
        return getattr(builder, on_floats if kind.element == types.float64 else on_words)(*operands)


for _definition in (
    (operator.add, "fadd", "add"),
    (operator.sub, "fsub", None),
    (operator.mul, "fmul", None),
    (operator.truediv, "fdiv", None),
    (operator.xor, None, "xor"),
    (operator.or_, None, "or_"),
    (operator.and_, None, "and_"),
    (operator.lshift, None, "shl"),
    (operator.rshift, None, "lshr"),
):
    _define_binary(*_definition)


def _define_unary(function, emit):
    type_callable(function)(lambda _context: lambda a: a if isinstance(a, Lanes) else None)
    lower_builtin(function, Lanes)(lambda _c, builder, _s, values: emit(builder, values[0]))


_define_unary(operator.neg, lambda builder, x: builder.fneg(x))
_define_unary(math.sqrt, lambda builder, x: _call_llvm(builder, "sqrt", x))


def _row(context, builder, signature, values):
    """A pointer to one row of a record's field, as a vector."""
    field = signature.args[0]
    data = context.make_array(field)(context, builder, values[0]).data
    vector = context.get_value_type(Lanes(field.dtype, field.shape[1]))
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [values[1]])


@intrinsic
def _get(_typing, field, index):
    def emit(context, builder, signature, values):
        return builder.load(_row(context, builder, signature, values), align=8)

    return Lanes(field.dtype, field.shape[1])(field, types.intp), emit


@intrinsic
def _put(_typing, field, index, value):
    def emit(context, builder, signature, values):
        builder.store(values[2], _row(context, builder, signature, values), align=8)
        return context.get_dummy_value()

    return types.none(field, types.intp, value), emit


@intrinsic
def _gather(_typing, table, indices):
    def emit(context, builder, signature, values):
        data = context.make_array(table)(context, builder, values[0]).data
        places = (
            builder.extract_element(values[1], cgutils.int32_t(k)) for k in range(indices.width)
        )
        return _packed(builder, [builder.load(builder.gep(data, [place])) for place in places])

    return Lanes(table.dtype, indices.width)(table, indices), emit


@intrinsic
def _top_53_bits(_typing, words):
    """As signed numbers."""

    def emit(context, builder, signature, values):
        top = builder.ashr(values[0], values[0].type([11] * words.width))
        return builder.sitofp(top, context.get_value_type(signature.return_type))

    return Lanes(types.float64, words.width)(words), emit


@intrinsic
def _all_within(_typing, x, limit):
    def emit(context, builder, signature, values):
        within = builder.fcmp_ordered("<", _call_llvm(builder, "fabs", values[0]), values[1])
        mask = builder.bitcast(within, ir.IntType(x.width))
        return builder.icmp_unsigned("==", mask, mask.type(-1))

    return types.boolean(x, limit), emit


def bank_dtype(width):
    """The cases' states, with the case as the last index."""
    vectors = ("r", "v", "r_low", "v_low", "target", "chaser")
    streams = ("gnss", "bearing", "range")
    return np.dtype(
        [(name, "f8", (6, width)) for name in vectors]
        + [(name, "u8", (4, width)) for name in streams]
        + [("layer", "u8", (1, width)), ("draw", "f8", (1, width))],
        align=True,
    )


def packet_dtype(width):
    shapes = {"own_state": 6, "bearing": 3, "range_m": 1}
    return np.dtype([(name, "f8", (rows, width)) for name, rows in shapes.items()], align=True)


@inlined
def _get6(field):
    return (
        _get(field, 0),
        _get(field, 1),
        _get(field, 2),
        _get(field, 3),
        _get(field, 4),
        _get(field, 5),
    )


@inlined
def _put3(field, first, a):
    _put(field, first, a[0])
    _put(field, first + 1, a[1])
    _put(field, first + 2, a[2])


@inlined
def _put6(field, a):
    _put3(field, 0, split(a)[0])
    _put3(field, 3, split(a)[1])


@compiled
def _settle_lanes(bank, stream):
    """The ziggurat's rare slow path, a lane at a time. It leaves a finished draw as it is."""
    for lane in range(stream.shape[1]):
        bank.draw[0, lane] = _settle(stream[:, lane], bank.layer[0, lane], bank.draw[0, lane])


@inlined
def _normal(bank, stream):
    a, b, c, d = _get(stream, 0), _get(stream, 1), _get(stream, 2), _get(stream, 3)
    word, c, d = _rotate(a + d, 23) + a, c ^ a, d ^ b
    _put3(stream, 0, (a ^ d, b ^ c, c ^ b << 17))
    _put(stream, 3, _rotate(d, 45))
    layer = word & _LAYERS - 1
    x = _top_53_bits(word) * 2.0**-52 * _gather(_EDGES, layer)
    if _all_within(x, _gather(_EDGES, layer + 1)):
        return x
    _put(bank.layer, 0, layer)
    _put(bank.draw, 0, x)
    _settle_lanes(bank, stream)
    return _get(bank.draw, 0)


@inlined
def _normal3(bank, stream):
    return _normal(bank, stream), _normal(bank, stream), _normal(bank, stream)


@inlined
def _measure(w, bank, packet):
    r, v = _get6(bank.r), _get6(bank.v)
    offset = add(apart(r), apart(_get6(bank.r_low)))
    distance = norm(offset)
    sight = scale(-1.0 / distance, offset)
    noise = _normal3(bank, bank.gnss)
    _put3(packet.own_state, 0, add_scaled(split(r)[1], w.sensors[GNSS].sigma, noise))
    noise = _normal3(bank, bank.gnss)
    _put3(packet.own_state, 3, add_scaled(split(v)[1], w.gnss_velocity_sigma_m_s, noise))
    angles = scale(w.sensors[BEARING].sigma, across(sight, _normal3(bank, bank.bearing)))
    square = dot(angles, angles)
    cosine = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    sine = 1.0 - square * (1 / 6 - square * (1 / 120))
    _put3(packet.bearing, 0, add_scaled(scale(cosine, sight), sine, angles))
    _put(packet.range_m, 0, distance * (1.0 + w.sensors[RANGE].sigma * _normal(bank, bank.range)))


@inlined
def _predict(p, estimate):
    r, v = split(_get6(estimate))
    r, v = _substep(body_of(p), r, v, p.step_s)
    _put6(estimate, join(r, v))


@inlined
def _accumulate(high, low, change):
    before, owed = _get6(high), add_scaled6(change, 1.0, _get6(low))
    after = add_scaled6(before, 1.0, owed)
    _put6(low, add_scaled6(owed, -1.0, add_scaled6(after, -1.0, before)))
    _put6(high, after)


@inlined
def _move(w, bank):
    r, v, h = _get6(bank.r), _get6(bank.v), w.step_s
    first = _pull(w, r)
    middle = _pull(w, add_scaled6(add_scaled6(r, 0.5 * h, v), 0.125 * h * h, first))
    last = _pull(w, add_scaled6(add_scaled6(r, h, v), 0.5 * h * h, middle))
    early, sixth = add_scaled6(first, 2.0, middle), h * (1.0 / 6.0)
    _accumulate(bank.r, bank.r_low, add_scaled6(_times(h, v), sixth * h, early))
    late = add_scaled6(add_scaled6(early, 2.0, middle), 1.0, last)
    _accumulate(bank.v, bank.v_low, _times(sixth, late))


@compiled
def in_lanes(parameters, world, banks, packets, steps):
    """Advance a bank of cases. `packets` gets as many steps as fit, and the last."""
    p, w, bank = parameters[0], world[0], banks[0]
    for k in range(steps):
        _measure(w, bank, packets[min(k, len(packets) - 1)])
        _predict(p, bank.target)
        _predict(p, bank.chaser)
        _move(w, bank)


@compiled
def one_by_one(parameters, world, navigation, packets, steps):
    """The same for one case, with the product's own functions."""
    p, w, nav = parameters[0], world[0], navigation[0]
    for k in range(steps):
        measure(w, packets[min(k, len(packets) - 1)])
        _propagate(p, nav, nav.pair.t_s + p.step_s)
        nav.lag_s = 0.0  # The covariances are no part of the experiment.
        move(w, w.tick * w.step_s, w.step_s)
        w.tick += 1
