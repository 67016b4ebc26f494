"""The cone program behind the "optimal" and "n_impulse" planners.

    minimise Σ |u_j|   subject to   Σ B_j u_j = change,   |u_j| ≤ cap,
                                    normal_k · Σ B_j u_j ≥ least_k, summed over t_j < before_k.

Each column j is a chance to burn. B_j has six rows: the first four answer to the burn's x and z
components and the last two to y, as an orbit's in-plane and out-of-plane elements do.

The method is the simplex method, with one variable for every direction of every column. The prices
λ of the rows name the best of those at once: the primer vector B_jᵀλ where it is longest. A basis
has one variable to a row, so the answer has few burns; it meets the equalities at every step once
it is feasible; and columns can be added between steps. The cap is a generalised upper bound: each
column has a key direction, zero at first, which takes up what the basis leaves of the cap.
"""

import math

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.planning.table import add_burn
from gnc.status import Status
from gnc.vector import (
    ZERO,
    Six,
    Vec,
    add,
    add_scaled,
    add_scaled6,
    dot,
    dot6,
    load,
    load6,
    norm,
    scale,
    store,
    store6,
    sub,
    unit,
)

MAX_COLUMNS = 360
MAX_CUTS = 12
MAX_PIVOTS = 6000
NO_CAP = 1e300

_ROWS = 6 + MAX_CUTS
_SLICE = 70_000
"""The effort after which `solve` hands back control."""

# What a basic variable is, when it is not a column's.
_ARTIFICIAL, _PINNED, _SLACK = -1, -2, -3
_ARTIFICIAL_COST = 1e7
_BREACH_COST = 300.0
"""Cuts are elastic: a breach costs this many times the best burn that would mend it."""

_COLUMN = np.dtype([("t", "f8"), ("xy", "f8", 6), ("z", "f8", 6), ("key", "f8", 3)], align=True)
_CUT = np.dtype([("before", "f8"), ("normal", "f8", 6), ("least", "f8")], align=True)
_BASIC = np.dtype(
    [
        ("column", "i8"),
        ("direction", "f8", 3),  # a unit vector, or zero for the unused part of a cap
        ("cost", "f8"),  # if it is not a column's
        ("amount", "f8"),
        ("rate", "f8"),  # at which the entering variable uses it up
        ("inverse", "f8", _ROWS),  # its row of the basis inverse
    ],
    align=True,
)
CONE = np.dtype(
    [
        ("count", "i8"),
        ("cut_count", "i8"),
        ("pivots", "i8"),
        ("effort", "i8"),  # a count of work done, about one to a nanosecond on a desktop
        ("cap", "f8"),
        ("tolerance", "f8"),  # on the primer's length, and so on the relative cost
        ("rounding", "f8"),  # an amount that counts as nothing
        ("change", "f8", 6),
        ("scale", "f8", _ROWS),  # the burn that moves each row by one, at best
        ("prices", "f8", _ROWS),
        ("entering", "f8", _ROWS),
        ("basis", _BASIC, _ROWS),
        ("cuts", _CUT, MAX_CUTS),
        ("columns", _COLUMN, MAX_COLUMNS),
    ],
    align=True,
)


@inlined
def primer(xy: Six, z: Six, prices: Six) -> Vec:
    """Bᵀλ, for the column whose x and y burns together do `xy` and whose z burn does `z`."""
    return (
        xy[0] * prices[0] + xy[1] * prices[1] + (xy[2] * prices[2] + xy[3] * prices[3]),
        xy[4] * prices[4] + xy[5] * prices[5],
        z[0] * prices[0] + z[1] * prices[1] + (z[2] * prices[2] + z[3] * prices[3]),
    )


@inlined
def column_primer(column: Record, prices: Six) -> Vec:
    return primer(load6(column.xy), load6(column.z), prices)


@compiled
def column_effect(column: Record, u: Vec) -> Six:
    """B u."""
    xy = load6(column.xy)
    x, y, z = u
    return add_scaled6(
        (x * xy[0], x * xy[1], x * xy[2], x * xy[3], y * xy[4], y * xy[5]), z, load6(column.z)
    )


@compiled
def add_column(cone: Record, t: float, xy: Six, z: Six) -> None:
    """Offer a burn at `t`, if there is room. See `primer` for `xy` and `z`."""
    if cone.count < MAX_COLUMNS:
        column = cone.columns[cone.count]
        column.t = t
        store6(column.xy, xy)
        store6(column.z, z)
        store(column.key, ZERO)
        cone.count += 1


@compiled
def start(cone: Record, change: Six, free_row: int, cap: float, tolerance: float) -> None:
    """Pose the problem on the columns and cuts given. Row `free_row` (or −1) may end anywhere."""
    rows = 6 + cone.cut_count
    cone.cap, cone.tolerance, cone.pivots, cone.rounding = cap, tolerance, 0, 0.0
    store6(cone.change, change)
    cone.effort += 8 * rows * cone.count
    largest = 1e-100
    for i in range(rows):
        reach = 0.0
        for j in range(cone.count):
            column = cone.columns[j]
            if i < 6:
                reach = max(reach, abs(column.xy[i]) + abs(column.z[i]))
            elif column.t < cone.cuts[i - 6].before:
                reach = max(reach, norm(column_primer(column, load6(cone.cuts[i - 6].normal))))
        cone.scale[i] = reach
        largest = max(largest, reach)
    for i in range(rows):
        cone.scale[i] = 0.0 if i == free_row else 1.0 / max(cone.scale[i], 1e-7 * largest)
        wanted = cone.scale[i] * (change[i] if i < 6 else cone.cuts[i - 6].least)
        basic = cone.basis[i]
        for k in range(rows):
            basic.inverse[k] = 0.0
        basic.inverse[i] = cone.scale[i] if wanted > 0.0 else -cone.scale[i]
        basic.amount = abs(wanted)
        if i < 6:
            basic.column, basic.cost = _ARTIFICIAL, _ARTIFICIAL_COST
            cone.rounding += 1e-12 * basic.amount
        else:
            basic.column, basic.cost = _SLACK, _BREACH_COST if wanted > 0.0 else 0.0


@compiled
def _set_prices(cone: Record, rows: int) -> bool:
    """Price the rows so that every basic variable just pays. True if the equalities are met."""
    feasible = True
    for k in range(rows):
        cone.prices[k] = 0.0
    for i in range(rows):
        basic = cone.basis[i]
        if basic.column >= 0:
            direction, key = load(basic.direction), load(cone.columns[basic.column].key)
            basic.cost = dot(direction, direction) - dot(key, key)
        elif basic.column == _ARTIFICIAL:
            if basic.amount <= cone.rounding:
                basic.column, basic.cost = _PINNED, 0.0
            elif not basic.amount <= 1e3 * cone.rounding:
                feasible = False
        if basic.cost != 0.0:
            for k in range(rows):
                cone.prices[k] += basic.cost * basic.inverse[k]
    return feasible


@compiled
def _best_column(cone: Record) -> tuple[float, int, Vec]:
    """The greatest saving for each m/s moved into a new direction, its column and its primer."""
    best, chosen, chosen_primer = 0.0, 0, ZERO
    shared = load6(cone.prices)
    for j in range(cone.count):
        column = cone.columns[j]
        prices = shared
        for k in range(cone.cut_count):
            if cone.prices[6 + k] != 0.0 and column.t < cone.cuts[k].before:
                prices = add_scaled6(prices, cone.prices[6 + k], load6(cone.cuts[k].normal))
        p = column_primer(column, prices)
        gain = math.sqrt(max(dot(p, p), 1.0)) - 1.0
        if cone.cap < NO_CAP:
            key = load(column.key)
            gain -= dot(sub(p, key), key)
        if gain > best:
            best, chosen, chosen_primer = gain, j, p
    return best, chosen, chosen_primer


@compiled
def _key_left(cone: Record, j: int, entering: int) -> tuple[float, float]:
    """The amount of column `j`'s key, and the rate at which column `entering` uses it up."""
    amount, rate = cone.cap, 1.0 if j == entering else 0.0
    for i in range(6 + cone.cut_count):
        if cone.basis[i].column == j:
            amount -= cone.basis[i].amount
            rate -= cone.basis[i].rate
    return amount, rate


@compiled
def _leaving(cone: Record, rows: int, entering: int) -> tuple[int, bool, float]:
    """The row that runs out first, whether it is its column's key that does, and after how much.

    Adding `rounding` to each amount settles ties in favour of the largest pivot.
    """
    row, is_key, least = -1, False, NO_CAP
    for i in range(rows):
        basic = cone.basis[i]
        rate = abs(basic.rate) if basic.column == _PINNED else basic.rate
        if rate > 1e-10 and basic.amount + cone.rounding < least * rate:
            row, is_key, least = i, False, (basic.amount + cone.rounding) / rate
        if cone.cap < NO_CAP and basic.column >= 0:
            amount, rate = _key_left(cone, basic.column, entering)
            if rate > 1e-10 and amount + cone.rounding < least * rate:
                row, is_key, least = i, True, (amount + cone.rounding) / rate
    return row, is_key, least


@compiled
def _swap_key(cone: Record, rows: int, row: int, entering: int) -> None:
    """Let the variable in `row` and its column's key change places."""
    basic = cone.basis[row]
    column = cone.columns[basic.column]
    basic.amount, basic.rate = _key_left(cone, basic.column, entering)
    store(column.key, load(basic.direction))
    for k in range(rows):
        total = 0.0
        for i in range(rows):
            if cone.basis[i].column == basic.column:
                total -= cone.basis[i].inverse[k]
        basic.inverse[k] = total


@compiled
def _enter(cone: Record, rows: int, j: int, direction: Vec, cost: float) -> bool:
    """Bring in the variable whose rows are `cone.entering`. False if nothing limits it."""
    alone = j >= 0
    for i in range(rows):
        basic = cone.basis[i]
        rate = 0.0
        for k in range(rows):
            rate += basic.inverse[k] * cone.entering[k]
        basic.rate = rate
        alone = alone and basic.column != j
    row, is_key, step = _leaving(cone, rows, j)
    if alone and cone.cap < step:
        store(cone.columns[j].key, direction)
        for i in range(rows):
            cone.basis[i].amount = max(0.0, cone.basis[i].amount - cone.cap * cone.basis[i].rate)
        return True
    if row < 0:
        return False
    if is_key:
        _swap_key(cone, rows, row, j)
    pivot = cone.basis[row]
    step, gain = max(0.0, pivot.amount / pivot.rate), 1.0 / pivot.rate
    for k in range(rows):
        pivot.inverse[k] *= gain
    for i in range(rows):
        basic = cone.basis[i]
        if i != row and basic.rate != 0.0:
            basic.amount = max(0.0, basic.amount - step * basic.rate)
            for k in range(rows):
                basic.inverse[k] -= basic.rate * pivot.inverse[k]
    pivot.column, pivot.cost, pivot.amount = j, cost, step
    store(pivot.direction, direction)
    return True


@compiled
def solve(cone: Record) -> Status:
    """Work on the problem for a bounded time. Call again while the answer is WORKING."""
    rows = 6 + cone.cut_count
    each = 60 + 3 * rows * rows + cone.count * (5 + 2 * cone.cut_count)
    for _ in range(_SLICE // each + 1):
        cone.effort += each
        feasible = _set_prices(cone, rows)
        best, j, p = _best_column(cone)
        direction = unit(p) if dot(p, p) > 1.0 else ZERO
        slack, sign = 0, 0.0
        for i in range(6, rows):
            price = cone.prices[i] / cone.scale[i]
            if max(-price, price - _BREACH_COST) > best:
                best, j = max(-price, price - _BREACH_COST), _SLACK
                slack, sign = i, 1.0 if price > 0.0 else -1.0
        if best <= cone.tolerance:
            return Status.OK if feasible else Status.UNREACHABLE
        for i in range(rows):
            cone.entering[i] = sign / cone.scale[i] if j == _SLACK and i == slack else 0.0
        if j != _SLACK:
            column = cone.columns[j]
            effect = column_effect(column, sub(direction, load(column.key)))
            store6(cone.entering, effect)
            for k in range(cone.cut_count):
                if column.t < cone.cuts[k].before:
                    cone.entering[6 + k] = dot6(load6(cone.cuts[k].normal), effect)
        cone.pivots += 1
        cost = _BREACH_COST if sign > 0.0 else 0.0
        if cone.pivots > MAX_PIVOTS or not _enter(cone, rows, j, direction, cost):
            return Status.NOT_CONVERGED if feasible else Status.UNREACHABLE
    return Status.WORKING


@compiled
def _burn(cone: Record, j: int) -> Vec:
    key = load(cone.columns[j].key)
    u = scale(cone.cap, key)
    for i in range(6 + cone.cut_count):
        basic = cone.basis[i]
        if basic.column == j:
            u = add_scaled(u, basic.amount, sub(load(basic.direction), key))
    return u


@compiled
def collect(cone: Record, table: Record, group: int, dust: float) -> bool:
    """Write the solution's burns above `dust` m/s to `table`. False if they do not all fit.

    Each `group` of columns in a row gives one burn, at their weighted mean time.
    """
    table.count = 0
    cone.effort += 40 * cone.count
    # One step of iterative refinement takes out the rounding that nearly equal directions cause.
    miss = load6(cone.change)
    for j in range(cone.count):
        miss = add_scaled6(miss, -1.0, column_effect(cone.columns[j], _burn(cone, j)))
    for i in range(6 + cone.cut_count):
        cone.basis[i].amount += dot6(load6(cone.basis[i].inverse), miss)
    fits = True
    total, weight, first, moment = ZERO, 0.0, 0.0, 0.0
    for j in range(cone.count):
        u = _burn(cone, j)
        if weight == 0.0:
            first = cone.columns[j].t
        total, weight = add(total, u), weight + norm(u)
        moment += norm(u) * (cone.columns[j].t - first)
        if (j + 1) % group == 0:
            if norm(total) > dust:
                fits = add_burn(table, first + moment / weight, total, 0)
            total, weight, moment = ZERO, 0.0, 0.0
    return fits
