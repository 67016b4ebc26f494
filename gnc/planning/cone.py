"""The cone program behind the "optimal" and "n_impulse" planners.

    minimise Σ |u_j|   subject to   Σ B_j u_j = change,   |u_j| ≤ cap,
                                    normal_k · Σ w_kj B_j u_j ≥ least_k.

Each column j is a time at which a burn u_j may be made. B_j has six rows: the first four depend on
the burn's x and z components and the last two on y, as an orbit's in-plane and out-of-plane
elements do. Each inequality k is called a cut, and adds a row. Its weight w_kj is 1 if
t_j < before_k, or else share_k if t_j < until_k, or else 0.

The method is the revised simplex method with column generation: there is one variable for every
direction of every column. Given the rows' prices λ (the dual variables), the best variable to bring
in is the primer vector B_jᵀλ where that is longest. The method suits flight code because a basis
has one variable to a row, so the answer has few burns; every step meets the equalities once one
has; and columns can be added between steps.

The cap is a generalised upper bound, and needs no row. Each column has a key variable, which takes
up whatever the column's basic variables leave of the cap. Its direction is zero (no burn) at first.
"""

import math
from typing import Annotated

import numpy as np

from gnc.jit import compiled, inlined
from gnc.jit.aliases import Record
from gnc.planning.table import Table, add_burn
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
"""Room for N-impulse feedback with a burn at every degree."""
MAX_CUTS = 12
"""More would constrain more close approaches at once, but a pivot costs the square of the rows."""
MAX_PIVOTS = 6000
"""Ends a solution that stalls. Without cuts, the largest problem gets here in under 170 calls."""
NO_CAP = 1e300
"""Stands for no limit. It is finite because it gets multiplied by a key direction of zero."""
NO_FREE_ROW = -1

EFFORT_PER_STEP = 70_000
"""The effort after which a long loop returns to its caller, to be resumed later.

Effort stands in for time, so that work is divided alike on every machine. Each number added to
`cone.effort` is the estimated cost of the code beside it, in about nanoseconds on a desktop. A
larger allowance gives an answer in fewer ticks, but lengthens the longest tick.
"""

_ROWS = 6 + MAX_CUTS

# A basic variable that is not a burn has one of these in place of its column's index.
_ARTIFICIAL = -1
"""The part of an equality that the burns do not meet yet."""
_PINNED = -2
"""An artificial variable that has reached zero, and must stay there."""
_SLACK = -3
"""The amount by which a cut is met with room to spare, or by which it is violated."""

_ARTIFICIAL_COST = 1e7
"""The "big M": an unmet equality costs this many times the best burn that would meet it.

If it were smaller, a change that is merely costly would be called unreachable. If it were larger,
the prices would lose more digits.
"""
_VIOLATION_COST = 300.0
"""Cuts are soft: a violation costs this many times the most effective burn that would remove it.

Cuts that contradict each other then still give a plan to go on from. The smaller it is, the sooner
the solver pays for a violation that it could have avoided.
"""
_MIN_PIVOT = 1e-10
"""A smaller rate may be only rounding, and dividing by it would spoil the basis inverse."""

_COLUMN = np.dtype(
    [
        ("t", "f8"),
        ("xy", "f8", 6),  # B's x column in the first four rows, and its y column in the last two
        ("z", "f8", 6),  # B's z column
        ("key", "f8", 3),  # the key variable's direction: a unit vector, or zero
    ],
    align=True,
)
CUT = np.dtype(
    [("before", "f8"), ("normal", "f8", 6), ("least", "f8"), ("until", "f8"), ("share", "f8")],
    align=True,
)
_BASIC = np.dtype(
    [
        ("column", "i8"),  # its index, or _ARTIFICIAL, _PINNED or _SLACK
        ("direction", "f8", 3),  # a unit vector, or zero for the unused part of a cap
        ("cost", "f8"),  # for each unit of its amount
        ("amount", "f8"),
        ("rate", "f8"),  # how fast its amount falls as the entering variable grows
        ("inverse", "f8", _ROWS),  # its row of the basis inverse
    ],
    align=True,
)
CONE = np.dtype(
    [
        ("count", "i8"),
        ("cut_count", "i8"),
        ("pivots", "i8"),
        ("effort", "i8"),  # a count of work done; see EFFORT_PER_STEP
        ("cap", "f8"),  # the largest burn allowed
        ("tolerance", "f8"),  # on the primer's length, and so on the relative cost
        ("rounding", "f8"),  # an amount that counts as nothing
        ("change", "f8", 6),
        ("scale", "f8", _ROWS),  # the burn that moves each row by one, at best
        ("prices", "f8", _ROWS),
        ("entering", "f8", _ROWS),  # the entering variable's coefficient in each row
        ("basis", _BASIC, _ROWS),
        ("cuts", CUT, MAX_CUTS),
        ("columns", _COLUMN, MAX_COLUMNS),
    ],
    align=True,
)

Column = Annotated[Record, _COLUMN]
Cut = Annotated[Record, CUT]
Cone = Annotated[Record, CONE]


@inlined
def primer(xy: Six, z: Six, prices: Six) -> Vec:
    """Bᵀλ, where `xy` is the effect of unit burns along x and y together, and `z` that along z."""
    return (
        xy[0] * prices[0] + xy[1] * prices[1] + (xy[2] * prices[2] + xy[3] * prices[3]),
        xy[4] * prices[4] + xy[5] * prices[5],
        z[0] * prices[0] + z[1] * prices[1] + (z[2] * prices[2] + z[3] * prices[3]),
    )


@inlined
def column_primer(column: Column, prices: Six) -> Vec:
    return primer(load6(column.xy), load6(column.z), prices)


@inlined
def _weight(cone: Cone, k: int, t: float) -> float:
    """How much of a burn at `t` counts in cut `k`."""
    cut = cone.cuts[k]
    return 1.0 if t < cut.before else cut.share if t < cut.until else 0.0


@compiled
def column_effect(column: Column, u: Vec) -> Six:
    """B u: the change that the burn `u` makes."""
    xy = load6(column.xy)
    x, y, z = u
    return add_scaled6(
        (x * xy[0], x * xy[1], x * xy[2], x * xy[3], y * xy[4], y * xy[5]), z, load6(column.z)
    )


@compiled
def add_column(cone: Cone, t: float, xy: Six, z: Six) -> None:
    """Add a candidate burn at `t`, if there is room. See `primer` for `xy` and `z`."""
    if cone.count < MAX_COLUMNS:
        column = cone.columns[cone.count]
        column.t = t
        store6(column.xy, xy)
        store6(column.z, z)
        store(column.key, ZERO)
        cone.count += 1


@compiled
def copy_cut(cut: Cut, source: Cut) -> None:
    cut.before, cut.until = source.before, source.until
    cut.share, cut.least = source.share, source.least
    store6(cut.normal, load6(source.normal))


@compiled
def count_as_made(cone: Cone, j: int, u: Vec) -> None:
    """Take what the burn `u` at column `j` does off what each cut asks for."""
    column = cone.columns[j]
    effect = column_effect(column, u)
    for k in range(cone.cut_count):
        cut, weight = cone.cuts[k], _weight(cone, k, column.t)
        cut.least -= weight * dot6(load6(cut.normal), effect)


@compiled
def start(cone: Cone, change: Six, free_row: int, cap: float, tolerance: float) -> None:
    """Pose the problem on the columns and cuts given, with a first basis that has no burns.

    The row `free_row` may end at any value, unless that is NO_FREE_ROW. Rows are scaled to m/s, so
    that one set of costs and tolerances serves them all.
    """
    rows = 6 + cone.cut_count
    cone.cap, cone.tolerance, cone.pivots, cone.rounding = cap, tolerance, 0, 0.0
    store6(cone.change, change)
    cone.effort += 8 * rows * cone.count
    largest = 1e-100  # Not zero, as it is divided by.
    for i in range(rows):
        sensitivity = 0.0
        for j in range(cone.count):
            column = cone.columns[j]
            if i < 6:
                sensitivity = max(sensitivity, abs(column.xy[i]) + abs(column.z[i]))
            elif _weight(cone, i - 6, column.t) != 0.0:
                sensitivity = max(
                    sensitivity, norm(column_primer(column, load6(cone.cuts[i - 6].normal)))
                )
        cone.scale[i] = sensitivity
        largest = max(largest, sensitivity)
    for i in range(rows):
        # The floor keeps a row that burns hardly move from magnifying its own rounding.
        cone.scale[i] = 0.0 if i == free_row else 1.0 / max(cone.scale[i], 1e-7 * largest)
        wanted = cone.scale[i] * (change[i] if i < 6 else cone.cuts[i - 6].least)
        basic = cone.basis[i]
        for k in range(rows):
            basic.inverse[k] = 0.0
        basic.inverse[i] = cone.scale[i] if wanted > 0.0 else -cone.scale[i]
        basic.amount = abs(wanted)
        if i < 6:
            basic.column, basic.cost = _ARTIFICIAL, _ARTIFICIAL_COST
            cone.rounding += 1e-12 * basic.amount  # Allows for thousands of roundings.
        else:
            basic.column, basic.cost = _SLACK, _VIOLATION_COST if wanted > 0.0 else 0.0


@compiled
def _set_prices(cone: Cone, rows: int) -> bool:
    """Price the rows so that basic variables have no reduced cost. True if equalities are met."""
    feasible = True
    for k in range(rows):
        cone.prices[k] = 0.0
    for i in range(rows):
        basic = cone.basis[i]
        if basic.column >= 0:
            direction, key = load(basic.direction), load(cone.columns[basic.column].key)
            # A burn costs 1 and no burn 0, less the cost of the key that it displaces.
            basic.cost = dot(direction, direction) - dot(key, key)
        elif basic.column == _ARTIFICIAL:
            if basic.amount <= cone.rounding:
                basic.column, basic.cost = _PINNED, 0.0
            # A remainder of up to 1e-9 of the whole change counts as met. A NaN does not.
            elif not basic.amount <= 1e3 * cone.rounding:
                feasible = False
        if basic.cost != 0.0:
            for k in range(rows):
                cone.prices[k] += basic.cost * basic.inverse[k]
    return feasible


@compiled
def _best_column(cone: Cone) -> tuple[float, int, Vec]:
    """The greatest saving for each m/s moved into a new direction, its column and its primer."""
    best, chosen, chosen_primer = 0.0, 0, ZERO
    shared = load6(cone.prices)
    for j in range(cone.count):
        column = cone.columns[j]
        prices = shared
        for k in range(cone.cut_count):
            price = _weight(cone, k, column.t) * cone.prices[6 + k]
            if price != 0.0:
                prices = add_scaled6(prices, price, load6(cone.cuts[k].normal))
        p = column_primer(column, prices)
        gain = math.sqrt(max(dot(p, p), 1.0)) - 1.0
        if cone.cap < NO_CAP:
            key = load(column.key)
            gain -= dot(sub(p, key), key)
        if gain > best:
            best, chosen, chosen_primer = gain, j, p
    return best, chosen, chosen_primer


@compiled
def _key_remaining(cone: Cone, j: int, entering: int) -> tuple[float, float]:
    """The amount of column `j`'s key, and how fast it falls as a burn at `entering` grows."""
    amount, rate = cone.cap, 1.0 if j == entering else 0.0
    for i in range(6 + cone.cut_count):
        if cone.basis[i].column == j:
            amount -= cone.basis[i].amount
            rate -= cone.basis[i].rate
    return amount, rate


@compiled
def _ratio_test(cone: Cone, rows: int, entering: int) -> tuple[int, bool, float]:
    """The row that reaches zero first, whether it is its column's key that does, and the step.

    Adding `rounding` to each amount settles ties in favour of the largest pivot.
    """
    row, is_key, least = -1, False, NO_CAP
    for i in range(rows):
        basic = cone.basis[i]
        rate = abs(basic.rate) if basic.column == _PINNED else basic.rate
        if rate > _MIN_PIVOT and basic.amount + cone.rounding < least * rate:
            row, is_key, least = i, False, (basic.amount + cone.rounding) / rate
        if cone.cap < NO_CAP and basic.column >= 0:
            amount, rate = _key_remaining(cone, basic.column, entering)
            if rate > _MIN_PIVOT and amount + cone.rounding < least * rate:
                row, is_key, least = i, True, (amount + cone.rounding) / rate
    return row, is_key, least


@compiled
def _swap_key(cone: Cone, rows: int, row: int, entering: int) -> None:
    """Let the variable in `row` and its column's key change places."""
    basic = cone.basis[row]
    column = cone.columns[basic.column]
    basic.amount, basic.rate = _key_remaining(cone, basic.column, entering)
    store(column.key, load(basic.direction))
    for k in range(rows):
        total = 0.0
        for i in range(rows):
            if cone.basis[i].column == basic.column:
                total -= cone.basis[i].inverse[k]
        basic.inverse[k] = total


@compiled
def _enter(cone: Cone, rows: int, j: int, direction: Vec, cost: float) -> bool:
    """Bring in the variable whose rows are `cone.entering`. False if nothing limits it."""
    none_basic = j >= 0
    for i in range(rows):
        basic = cone.basis[i]
        rate = 0.0
        for k in range(rows):
            rate += basic.inverse[k] * cone.entering[k]
        basic.rate = rate
        none_basic = none_basic and basic.column != j
    row, is_key, step = _ratio_test(cone, rows, j)
    # The burn reaches the cap first. It becomes the column's key, and the basis stays as it is.
    if none_basic and cone.cap < step:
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
def solve(cone: Cone) -> Status:
    """Work on the problem for a bounded time. Call again while the answer is WORKING."""
    rows = 6 + cone.cut_count
    pivot_effort = 60 + 3 * rows * rows + cone.count * (5 + 2 * cone.cut_count)
    for _ in range(EFFORT_PER_STEP // pivot_effort + 1):
        cone.effort += pivot_effort
        feasible = _set_prices(cone, rows)
        best, j, p = _best_column(cone)
        direction = unit(p) if dot(p, p) > 1.0 else ZERO
        # A cut's slack enters instead if it saves more: a surplus (sign −1) or a violation (+1).
        slack, sign = 0, 0.0
        for i in range(6, rows):
            price = cone.prices[i] / cone.scale[i]
            if max(-price, price - _VIOLATION_COST) > best:
                best, j = max(-price, price - _VIOLATION_COST), _SLACK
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
                weight = _weight(cone, k, column.t)
                if weight != 0.0:
                    cone.entering[6 + k] = weight * dot6(load6(cone.cuts[k].normal), effect)
        cone.pivots += 1
        cost = _VIOLATION_COST if sign > 0.0 else 0.0
        if cone.pivots > MAX_PIVOTS or not _enter(cone, rows, j, direction, cost):
            return Status.NOT_CONVERGED if feasible else Status.UNREACHABLE
    return Status.WORKING


@inlined
def binds(cone: Cone, k: int) -> bool:
    """Whether the solution meets cut `k`, and would be cheaper without it."""
    # The price is zero with room to spare and _VIOLATION_COST if violated, but for rounding.
    return 1e-6 < cone.prices[6 + k] / cone.scale[6 + k] < 0.99 * _VIOLATION_COST


@compiled
def _burn(cone: Cone, j: int) -> Vec:
    """The solution's burn at column `j`."""
    key = load(cone.columns[j].key)
    u = scale(cone.cap, key)
    for i in range(6 + cone.cut_count):
        basic = cone.basis[i]
        if basic.column == j:
            u = add_scaled(u, basic.amount, sub(load(basic.direction), key))
    return u


@compiled
def collect(cone: Cone, table: Table, group: int, min_burn: float) -> bool:
    """Write the solution's burns above `min_burn` m/s to `table`. False if they do not all fit.

    Each `group` consecutive columns are merged into one burn, at their Δv-weighted mean time.
    """
    table.count = 0
    cone.effort += 40 * cone.count
    # One step of iterative refinement takes out the rounding that nearly equal directions cause.
    residual = load6(cone.change)
    for j in range(cone.count):
        residual = add_scaled6(residual, -1.0, column_effect(cone.columns[j], _burn(cone, j)))
    for i in range(6 + cone.cut_count):
        cone.basis[i].amount += dot6(load6(cone.basis[i].inverse), residual)
    fits = True
    total, weight, first, moment = ZERO, 0.0, 0.0, 0.0
    for j in range(cone.count):
        u = _burn(cone, j)
        if weight == 0.0:
            first = cone.columns[j].t
        total, weight = add(total, u), weight + norm(u)
        moment += norm(u) * (cone.columns[j].t - first)
        if (j + 1) % group == 0:
            if norm(total) > min_burn:
                fits = add_burn(table, first + moment / weight, total, 0)
            total, weight, moment = ZERO, 0.0, 0.0
    return fits
