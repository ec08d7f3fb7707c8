"""The dual simplex method on an explicit inverse, with a basis kept for each scenario.

Every variable has two bounds, so any basis is dual feasible, and a change of the decision costs
a few pivots. The inverse is never factorised: after many pivots it starts again from the slacks.
"""

from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import entry, inner, kernel
from lbmc.linear.simplex.stack import Stack

_ZERO, _LEAST_PIVOT, _PRIMAL, _DUAL = 1e-11, 1e-7, 1e-8, 1e-9
_LIFE_A_ROW, _PIVOTS_A_ROW = 200, 30

# Constant arguments are NumPy scalars, as Numba compiles a callee once more for each literal.
hot = inner(fastmath={"reassoc", "contract"})


class Bases(NamedTuple):
    """A line for each basis, solved for its `x`. `inverse[t, k]` is column k of its inverse.

    `norms` are the squared lengths of the inverse's rows, `top` holds the upper bounds with the
    gates' caps, and `work` counts operations, roughly.
    """

    x: Floats
    inverse: Floats
    norms: Floats
    basis: Any
    is_basic: Any
    z: Floats
    reduced: Floats
    top: Floats
    age: Ints
    work: Ints
    # Scratch
    rhs: Floats
    rho: Floats
    column: Floats
    alpha: Floats
    ratios: Floats
    touched: Any
    nonzero: Any


def new_bases(stack: Stack, count: int) -> Bases:
    rows, columns = stack.by_row.starts.shape[1] - 1, stack.cost.shape[1]
    return Bases(
        x=np.zeros((count, stack.x_cost.shape[1])),
        inverse=np.zeros((count, rows, rows)),
        norms=np.zeros((count, rows)),
        basis=np.zeros((count, rows), dtype=np.uint32),
        is_basic=np.zeros((count, columns), dtype=bool),
        z=np.zeros((count, columns)),
        reduced=np.zeros((count, columns)),
        top=np.zeros((count, columns)),
        age=np.zeros(count, dtype=np.int64),
        work=np.zeros(1, dtype=np.int64),
        rhs=np.zeros(rows),
        rho=np.zeros(rows),
        column=np.zeros(rows),
        alpha=np.zeros(columns),
        ratios=np.zeros(columns),
        touched=np.zeros(columns + 1, dtype=np.uint32),
        nonzero=np.zeros(rows, dtype=np.uint32),
    )


@entry
def solve_each(stack: Stack, bases: Bases, x: Floats, points: Floats, reduced: Floats) -> None:
    """Take one basis through all scenarios, and write down each solution and its prices."""
    t = len(bases.age) - 1
    for s in range(len(points)):
        load(stack, s, bases, t, x, s == 0 or stack.kind[s] != stack.kind[s - 1])
        solve(stack, s, bases, t, x)
        refine(stack, s, bases, t)
        _refine_prices(stack, s, bases, t)
        for j in range(points.shape[1]):
            is_gated = bases.top[t, j] < stack.upper[s, j] and bases.reduced[t, j] < 0
            is_activity = j >= points.shape[1] - len(bases.rhs)
            points[s, j] = bases.z[t, j]
            reduced[s, j] = bases.reduced[t, j] if is_gated or is_activity else 0.0


@hot
def load(stack: Stack, s: int, bases: Bases, t: int, x: Floats, afresh: Any) -> None:
    """Give scenario s to basis t, which must be of the same kind unless it starts `afresh`."""
    rows, columns, kind = len(bases.rhs), len(bases.alpha), stack.kind[s]
    inverse, basis, z, reduced = bases.inverse[t], bases.basis[t], bases.z[t], bases.reduced[t]
    top, rhs, matrix = bases.top[t], bases.rhs, stack.by_row
    if afresh:
        bases.age[t] = 0
        for j in range(columns):
            bases.is_basic[t, j] = j >= columns - rows
        for i in range(rows):
            basis[i], bases.norms[t, i] = columns - rows + i, 1.0
            for k in range(rows):
                inverse[i, k] = -1.0 if i == k else 0.0
    for j in range(columns):
        reduced[j], top[j] = stack.cost[s, j], stack.upper[s, j]
    for i in range(rows):
        bases.column[i] = stack.cost[s, basis[i]]
    for k in range(rows):
        price, rhs[k] = 0.0, 0.0
        for i in range(rows):
            price += bases.column[i] * inverse[k, i]
        for at in range(matrix.starts[kind, k], matrix.starts[kind, k + 1]):
            reduced[matrix.indices[kind, at]] -= price * matrix.values[kind, at]
    for k in range(len(x)):
        bases.x[t, k] = x[k]
        for at in range(stack.links.starts[s, k], stack.links.starts[s, k + 1]):
            rhs[stack.links.indices[s, at]] -= stack.links.values[s, at] * x[k]
        for at in range(stack.gates.starts[s, k], stack.gates.starts[s, k + 1]):
            j = stack.gates.indices[s, at]
            top[j] = min(top[j], stack.caps[s, at] + stack.gates.values[s, at] * x[k])
    for j in range(columns):
        z[j] = 0.0
        if not bases.is_basic[t, j]:
            _rest_at_bound(stack, s, bases, t, j)
    _absorb(bases, t)
    bases.work[0] += rows * rows + 8 * columns


@hot
def solve(stack: Stack, s: int, bases: Bases, t: int, x: Floats) -> float:
    """The cost of `x` in scenario s, which basis t holds; infinite if the method fails."""
    rows = len(bases.rhs)
    if bases.age[t] > _LIFE_A_ROW * (rows + 10):
        load(stack, s, bases, t, x, np.bool_(True))
    _move_to(stack, s, bases, t, x)
    for _ in range(_PIVOTS_A_ROW * rows + len(bases.alpha)):
        row = _most_violated(stack, s, bases, t)
        if row < 0:
            total = stack.offset[s]
            for j in range(len(bases.alpha)):
                total += stack.cost[s, j] * bases.z[t, j]
            for k in range(len(x)):
                total += stack.x_cost[s, k] * x[k]
            bases.work[0] += len(bases.alpha) // 2 + len(x)
            return total
        if not _pivot(stack, s, bases, t, row):
            break
    load(stack, s, bases, t, x, np.bool_(True))
    return np.inf


@hot
def violation(stack: Stack, bases: Bases, t: int) -> float:
    total = 0.0
    for j in range(stack.elastic, stack.elastic + 2 * len(bases.rhs)):
        total += bases.z[t, j]
    return total


@hot
def write_slopes(stack: Stack, s: int, bases: Bases, t: int, slopes: Floats) -> None:
    """A subgradient of the cost in x. A row's price is the reduced cost of its activity."""
    reduced, links, gates = bases.reduced[t], stack.links, stack.gates
    prices = reduced[len(reduced) - len(bases.rhs) :]
    for k in range(len(slopes)):
        slope = stack.x_cost[s, k]
        for at in range(links.starts[s, k], links.starts[s, k + 1]):
            slope -= prices[links.indices[s, at]] * links.values[s, at]
        for at in range(gates.starts[s, k], gates.starts[s, k + 1]):
            j = gates.indices[s, at]
            if bases.top[t, j] < stack.upper[s, j]:
                slope += min(reduced[j], 0.0) * gates.values[s, at]
        slopes[k] = slope
    bases.work[0] += 4 * len(slopes) + gates.starts[s, -1] + links.starts[s, -1]


@hot
def set_limits(stack: Stack, s: int, bases: Bases, t: int, j: int, low: float, high: float) -> None:
    """Give a variable new bounds, in the stack too. The next `solve` makes up for it."""
    stack.lower[s, j], stack.upper[s, j], bases.top[t, j] = low, high, high
    if not bases.is_basic[t, j]:
        _rest_at_bound(stack, s, bases, t, j)


@hot
def _move_to(stack: Stack, s: int, bases: Bases, t: int, x: Floats) -> None:
    last, links, gates = bases.x[t], stack.links, stack.gates
    for k in range(len(x)):
        if x[k] == last[k]:
            continue
        for at in range(links.starts[s, k], links.starts[s, k + 1]):
            bases.rhs[links.indices[s, at]] -= links.values[s, at] * (x[k] - last[k])
        for at in range(gates.starts[s, k], gates.starts[s, k + 1]):
            j = gates.indices[s, at]
            bases.top[t, j] = min(stack.upper[s, j], stack.caps[s, at] + gates.values[s, at] * x[k])
            if not bases.is_basic[t, j]:
                _rest_at_bound(stack, s, bases, t, j)
        last[k] = x[k]
    _absorb(bases, t)


@kernel(inline="always")
def _rest_at_bound(stack: Stack, s: int, bases: Bases, t: int, j: int) -> None:
    """Put a nonbasic variable where its reduced cost wants it."""
    low, high, reduced = stack.lower[s, j], bases.top[t, j], bases.reduced[t, j]
    goes_up = reduced < -_DUAL or (reduced <= _DUAL and abs(high) < abs(low))
    _put(stack, s, bases, t, j, high if goes_up else low)


@kernel(inline="always")
def _put(stack: Stack, s: int, bases: Bases, t: int, j: int, value: float) -> None:
    """Move a nonbasic variable, and note in `rhs` what that does to the rows."""
    step = value - bases.z[t, j]
    if step != 0.0:
        bases.z[t, j] = value
        kind, matrix = stack.kind[s], stack.by_column
        for at in range(matrix.starts[kind, j], matrix.starts[kind, j + 1]):
            bases.rhs[matrix.indices[kind, at]] -= matrix.values[kind, at] * step


@hot
def refine(stack: Stack, s: int, bases: Bases, t: int) -> None:
    """Take the pivots' rounding errors out of the basic variables."""
    kind, matrix, links = stack.kind[s], stack.by_row, stack.links
    for i in range(len(bases.rhs)):
        for at in range(matrix.starts[kind, i], matrix.starts[kind, i + 1]):
            bases.rhs[i] -= matrix.values[kind, at] * bases.z[t, matrix.indices[kind, at]]
    for k in range(bases.x.shape[1]):
        for at in range(links.starts[s, k], links.starts[s, k + 1]):
            bases.rhs[links.indices[s, at]] -= links.values[s, at] * bases.x[t, k]
    _absorb(bases, t)


@hot
def _refine_prices(stack: Stack, s: int, bases: Bases, t: int) -> None:
    """Likewise for the rows' prices, which otherwise often fail their check."""
    kind, matrix, rows, residual = stack.kind[s], stack.by_column, len(bases.rhs), bases.column
    prices = bases.reduced[t, len(bases.alpha) - rows :]
    for i in range(rows):
        j = bases.basis[t, i]
        residual[i] = stack.cost[s, j]
        for at in range(matrix.starts[kind, j], matrix.starts[kind, j + 1]):
            residual[i] -= prices[matrix.indices[kind, at]] * matrix.values[kind, at]
    for k in range(rows):
        change = 0.0
        for i in range(rows):
            change += residual[i] * bases.inverse[t, k, i]
        prices[k] += change
    for j in range(stack.elastic):
        if bases.top[t, j] < stack.upper[s, j]:  # a gate's price is its column's reduced cost
            bases.reduced[t, j] = stack.cost[s, j]
            for at in range(matrix.starts[kind, j], matrix.starts[kind, j + 1]):
                bases.reduced[t, j] -= prices[matrix.indices[kind, at]] * matrix.values[kind, at]


@hot
def _absorb(bases: Bases, t: int) -> None:
    """Let the basic variables make up for `rhs`, and clear it."""
    rows, change = len(bases.rhs), bases.column
    for i in range(rows):
        change[i] = 0.0
    for k in range(rows):
        amount = bases.rhs[k]
        if amount != 0.0:
            bases.rhs[k] = 0.0
            for i in range(rows):
                change[i] += amount * bases.inverse[t, k, i]
            bases.work[0] += rows // 2
    for i in range(rows):
        bases.z[t, bases.basis[t, i]] += change[i]


@hot
def _most_violated(stack: Stack, s: int, bases: Bases, t: int) -> int:
    """By steepest edge."""
    worst, row = 0.0, -1
    for i in range(len(bases.rhs)):
        j = bases.basis[t, i]
        excess = max(stack.lower[s, j] - bases.z[t, j], bases.z[t, j] - bases.top[t, j])
        if excess > _PRIMAL and excess**2 > worst * bases.norms[t, i]:
            worst, row = excess**2 / max(bases.norms[t, i], _ZERO), i
    return row


@hot
def _pivot(stack: Stack, s: int, bases: Bases, t: int, row: int) -> bool:
    z, reduced, alpha, leaving = bases.z[t], bases.reduced[t], bases.alpha, bases.basis[t, row]
    is_above = z[leaving] > bases.top[t, leaving]
    count = _price(stack, s, bases, t, row)
    bound = bases.top[t, leaving] if is_above else stack.lower[s, leaving]
    entering = _entering(stack, s, bases, t, count, z[leaving] - bound)
    dual_step = reduced[entering] / alpha[entering] if entering >= 0 else 0.0
    for at in range(count):
        j = bases.touched[at]
        reduced[j] -= dual_step * alpha[j]
        alpha[j] = 0.0
    if entering < 0:
        return False
    _exchange(stack, s, bases, t, row, entering, z[leaving] - bound)
    z[leaving], reduced[entering] = bound, 0.0
    bases.is_basic[t, leaving], bases.is_basic[t, entering] = False, True
    bases.basis[t, row] = entering
    bases.age[t] += 1
    bases.work[0] += 8 * count + 12 * len(bases.rhs)
    return True


@hot
def _price(stack: Stack, s: int, bases: Bases, t: int, row: int) -> int:
    """The tableau's row goes to `alpha`, and the places of its entries to `touched`."""
    kind, matrix, alpha, count = stack.kind[s], stack.by_row, bases.alpha, 0
    for k in range(len(bases.rho)):
        factor = bases.inverse[t, k, row]
        bases.rho[k] = factor
        if abs(factor) > _ZERO:
            for at in range(matrix.starts[kind, k], matrix.starts[kind, k + 1]):
                j = matrix.indices[kind, at]
                bases.touched[count] = j
                count += alpha[j] == 0.0
                total = alpha[j] + factor * matrix.values[kind, at]
                alpha[j] = total if total != 0.0 else 1e-100  # so that it is listed only once
    return count


@hot
def _entering(stack: Stack, s: int, bases: Bases, t: int, count: int, excess: float) -> int:
    """The ratio test. A variable too narrow to take the `excess` goes to its other bound."""
    z, top, lower, listed = bases.z[t], bases.top[t], stack.lower[s], 0
    for at in range(count):
        j = bases.touched[at]
        if top[j] > lower[j] and not bases.is_basic[t, j]:
            size = np.sign(excess) * (bases.alpha[j] if z[j] <= lower[j] else -bases.alpha[j])
            if size > _LEAST_PIVOT:  # in a near tie, the larger pivot wins
                bases.ratios[listed] = (abs(bases.reduced[t, j]) + _DUAL) / size
                bases.touched[at], bases.touched[listed] = bases.touched[listed], j
                listed += 1
    left, entering = abs(excess), -1
    for flips in range(listed):
        place = 0
        for at in range(1, listed):
            if bases.ratios[at] < bases.ratios[place]:
                place = at
        entering, bases.ratios[place] = bases.touched[place], np.inf
        left -= (top[entering] - lower[entering]) * abs(bases.alpha[entering])
        if left <= _PRIMAL or flips == listed - 1:
            if flips:
                _absorb(bases, t)
            break
        is_low = z[entering] <= lower[entering]
        _put(stack, s, bases, t, entering, top[entering] if is_low else lower[entering])
    return entering


@hot
def _exchange(
    stack: Stack, s: int, bases: Bases, t: int, row: int, entering: int, excess: float
) -> None:
    """Move the entering variable until the row's `excess` is gone, and update the inverse."""
    rows, kind, matrix = len(bases.rho), stack.kind[s], stack.by_column
    inverse, column, count = bases.inverse[t], bases.column, 0
    for i in range(rows):
        column[i] = 0.0
    for at in range(matrix.starts[kind, entering], matrix.starts[kind, entering + 1]):
        k, value = matrix.indices[kind, at], matrix.values[kind, at]
        for i in range(rows):
            column[i] += value * inverse[k, i]
    step = excess / column[row]
    bases.z[t, entering] += step
    for i in range(rows):
        if abs(column[i]) > _ZERO:
            bases.z[t, bases.basis[t, i]] -= step * column[i]
            bases.nonzero[count] = i
            count += 1
    norms, length = bases.norms[t], 0.0
    for k in range(rows):
        if abs(bases.rho[k]) > _ZERO:
            factor = bases.rho[k] / column[row]
            for at in range(count):
                i = bases.nonzero[at]
                before = inverse[k, i]
                inverse[k, i] = before - factor * column[i]
                norms[i] += inverse[k, i] ** 2 - before**2
            inverse[k, row] = factor
            length += factor**2
            bases.work[0] += 2 * count
    norms[row] = length
