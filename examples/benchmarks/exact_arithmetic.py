"""Tiny LPs and MIPs, solved in fractions. It shares no code with lbmc, and has no tolerance."""

import math
from collections.abc import Sequence
from fractions import Fraction

Row = tuple[Sequence[Fraction], Fraction]
"""`coefficients @ v >= side`."""

ZERO = Fraction(0)


def dot(first: Sequence[Fraction], second: Sequence[Fraction | int]) -> Fraction:
    return sum((a * b for a, b in zip(first, second, strict=True) if a and b), ZERO)


def minimum(
    cost: Sequence[Fraction],
    rows: Sequence[Row],
    upper: Sequence[Fraction | None],
    integers: Sequence[int] = (),
) -> Fraction | None:
    """Over 0 ≤ v ≤ upper; None if infeasible. Integers and negative costs need an upper bound."""
    best, waiting = None, [list(rows)]
    while waiting:
        node = waiting.pop()
        point = _vertex(cost, node, upper)
        if point is None or (best is not None and dot(cost, point) >= best):
            continue
        column = next((j for j in integers if point[j].denominator != 1), None)
        if column is None:
            best = dot(cost, point)
            continue
        below = Fraction(math.floor(point[column]))
        waiting.append([*node, (_unit(column, len(cost), -1), -below)])
        waiting.append([*node, (_unit(column, len(cost), 1), below + 1)])
    return best


def _unit(column: int, size: int, sign: int) -> list[Fraction]:
    return [Fraction(sign) if j == column else ZERO for j in range(size)]


def _vertex(
    cost: Sequence[Fraction], rows: Sequence[Row], upper: Sequence[Fraction | None]
) -> list[Fraction] | None:
    """The dual simplex method with Bland's rule, from the corner that the costs prefer."""
    size = len(cost)
    limits = [(_unit(j, size, -1), -high) for j, high in enumerate(upper) if high is not None]
    corner = [(high or ZERO) if c < 0 else ZERO for c, high in zip(cost, upper, strict=True)]
    # Each line gives a basic variable in terms of the others, which are distances from the corner.
    lines = [
        [*(-a if c < 0 else a for a, c in zip(row, cost, strict=True)), dot(row, corner) - side]
        for row, side in [
            *rows,
            *limits,
            *((_unit(j, size, 1), ZERO) for j in range(size) if cost[j] < 0),
        ]
    ]
    prices = [*map(abs, cost), ZERO]
    others, basic = list(range(size)), list(range(size, size + len(lines)))
    while short := [i for i, line in enumerate(lines) if line[-1] < 0]:
        i = min(short, key=basic.__getitem__)
        ratios = [(prices[j] / lines[i][j], others[j], j) for j in range(size) if lines[i][j] > 0]
        if not ratios:
            return None
        j = min(ratios)[2]
        pivot = lines[i][j]
        lines[i] = [1 / pivot if k == j else -a / pivot for k, a in enumerate(lines[i])]
        for line in (*lines[:i], *lines[i + 1 :], prices):
            if factor := line[j]:
                line[j] = ZERO
                for k, a in enumerate(lines[i]):
                    if a:
                        line[k] += factor * a
        basic[i], others[j] = others[j], basic[i]
    moved = {variable: line[-1] for variable, line in zip(basic, lines, strict=True)}
    return [corner[j] + (-1 if cost[j] < 0 else 1) * moved.get(j, ZERO) for j in range(size)]
