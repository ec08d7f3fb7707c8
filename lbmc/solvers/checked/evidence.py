"""What a solver's numbers prove, worked out from the program itself.

A point proves a cost if it satisfies the rows. Any multipliers of the rows prove a bound, however
they were found (Neumaier and Shcherbina), so a solver's error can only make a bound weak.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.solvers.checked.blocks import stack_of
from lbmc.solvers.checked.program import Program, extremes

ROW_TOLERANCE = 1e-7
"""HiGHS's own."""

ROUNDING = 1e-15
"""A few units in the last place."""

_NOISE, _MAGNIFIED_TOLERANCE = 1e-9, 1e-5
"""Of a row's least coefficient; and the most that a big-M may make of a violation."""

_VALUE_TOLERANCE, _LEAST_VALUE = 1e-9, 1e-10
"""Of the sum of a cost's terms, and absolute: far below the gap that counts as closed."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LpAnswer:
    """An LP's optimum lies from `bound` to `cost`, without the offset. Infeasible is infinite.

    `point` has that cost if the cost is finite, and is otherwise only a hint. If fixed columns
    move by `step`, at most 1 each, `bound - margin + slopes @ step` is still a bound.
    """

    cost: float = math.inf
    bound: float = -math.inf
    point: Floats | None = None
    slopes: Floats | None = None
    margin: float = 0.0

    @property
    def is_settled(self) -> bool:
        return self.bound >= self.cost


INFEASIBLE = LpAnswer(bound=math.inf)


def value_tolerance(cost: Floats, point: Floats) -> Any:
    """Two values of a point that differ by less are the same."""
    return _VALUE_TOLERANCE * np.abs(cost * point).sum(axis=-1) + _LEAST_VALUE


def satisfies(program: Program, point: Floats, priced_at: float) -> bool:
    """Whether the rows hold, so well that mending them at this price a unit would cost nothing."""
    excess = np.maximum(np.maximum(*_excesses(program, point)), 0.0)
    if not _within_tolerance(program, point, excess):
        return False
    mending = priced_at * (excess / program.entries.least_in_row).sum()
    return bool(mending <= value_tolerance(program.cost, point))


class Evidence(NamedTuple):
    """The fields of `LpAnswer`, with a row for each of several programs."""

    costs: Floats
    bounds: Floats
    points: Floats
    slopes: Floats
    margins: Floats


def examine(programs: Sequence[Program], points: Floats, duals: Floats) -> list[LpAnswer]:
    """Of programs of one shape, a row of `points` and `duals` each: at once, for speed."""
    costs, bounds, points, slopes, margins = examine_stack(stack_of(programs), points, duals)
    return [
        LpAnswer(cost=cost, bound=bound, point=point, slopes=slope, margin=margin)
        if bound > -math.inf
        else LpAnswer(cost=cost, point=point)
        for cost, bound, point, slope, margin in zip(
            costs.tolist(), bounds.tolist(), points, slopes, margins.tolist(), strict=True
        )
    ]


def examine_stack(program: Program, points: Floats, duals: Floats) -> Evidence:
    entries, lower, upper = program.entries, program.lower, program.upper
    points = np.minimum(np.maximum(points, lower), upper)
    below, above = _excesses(program, points)
    duals = _usable(program, duals)
    prices = np.abs(duals)
    excess = np.where(duals > 0, below, np.where(duals < 0, above, 0.0))
    row_gaps = prices * excess

    slopes = program.cost - _times(entries.transposed, duals)
    weights = np.abs(program.cost) + _times(entries.transposed_sizes, prices)
    terms = weights * np.abs(points)
    total = terms.sum(axis=1)
    room = np.where(slopes > 0, points - lower, upper - points)
    # A reduced cost that is only rounding would, times an infinite bound, leave no bound at all.
    least_cost = extremes(np.abs(program.cost))[0]
    relative = _NOISE if entries.is_tame else 100 * ROUNDING
    absolute = least_cost * (1e-10 if entries.is_tame else 1e-5 / entries.span / entries.span)
    steepness = np.abs(slopes)
    reach = 10 * (np.abs(points) + np.minimum(total[:, None] / (weights + 1e-100), 10.0))
    room = np.where(steepness <= relative * weights + absolute, np.minimum(room, reach), room)
    errors = (steepness * room).sum(axis=1) + np.abs(row_gaps).sum(axis=1)

    costs, tolerances = (program.cost * points).sum(axis=1), value_tolerance(program.cost, points)
    holds = _within_tolerance(program, points, np.maximum(below, above))
    holds &= np.maximum(row_gaps, 0.0).sum(axis=1) <= tolerances
    settled = holds & (errors <= tolerances)
    rounding = 4 * ROUNDING * (total + (weights * (lower == upper)).sum(axis=1))
    bounds = np.where(settled, costs, costs - errors - ROUNDING * total)
    margins = rounding + np.where(settled, errors, 0.0)
    return Evidence(np.where(holds, costs, math.inf), bounds, points, slopes, margins)


def refutes(program: Program, ray: Floats) -> bool:
    """Whether the rows, summed with these multipliers, give one that no point satisfies."""
    entries, ray = program.entries, _usable(program, ray)
    fixed = program.lower == program.upper
    prices, held = np.abs(ray), np.where(fixed, program.lower, 0.0)
    sides = np.where(ray > 0, program.row_lower, np.where(ray < 0, program.row_upper, 0.0))
    needed = ray * (sides - program.matrix @ held)
    combined, weights = entries.transposed @ ray, entries.transposed_sizes @ prices
    is_noise = np.abs(combined) <= (_NOISE if entries.is_tame else 10 * ROUNDING) * weights
    best = np.where(fixed | is_noise, 0.0, np.where(combined > 0, program.upper, program.lower))
    rounding = ROUNDING * (weights @ (np.abs(best) + np.abs(held)) + prices @ np.abs(sides))
    margin = rounding + _NOISE * (prices @ entries.least_in_row + 1e-3 * np.abs(needed).sum())
    return bool(needed.sum() - combined @ best > margin)


def has_crossed_limits(program: Program) -> bool:
    lower = np.append(program.lower, program.row_lower)
    upper = np.append(program.upper, program.row_upper)
    crossed = lower > upper
    return bool(
        (lower[crossed] - upper[crossed] > _NOISE * np.abs(upper[crossed]).clip(0, 1)).any()
    )


def _excesses(program: Program, points: Floats) -> tuple[Floats, Floats]:
    """By how much each row is too low, and too high."""
    # Whole and fixed terms go to the sides first, where a big-M cancels without rounding the rest.
    held = np.where(_is_held(program, points), points, 0.0)
    moved, activity = _times(program.matrix, held), _times(program.matrix, points - held)
    return (program.row_lower - moved) - activity, activity - (program.row_upper - moved)


def _is_held(program: Program, points: Floats) -> Any:
    return (program.lower == program.upper) | (program.integer & (points == np.rint(points)))


def _within_tolerance(program: Program, points: Floats, excess: Floats) -> Any:
    entries = program.entries
    least = entries.least_in_row
    allowed = _NOISE * (least if len(least) == excess.shape[-1] else least.reshape(excess.shape))
    if not (excess <= (allowed if entries.is_tame else 0.0)).all():
        sizes = np.abs(points)
        rounding = sizes * np.where(_is_held(program, points), ROUNDING, 1e-12)
        allowed = allowed + ROW_TOLERANCE * np.minimum(_times(entries.sizes, sizes), 1.0)
        if not entries.is_tame:
            # A column may owe its value to one row's tolerance, and a big-M magnify it in another.
            is_loose = ~program.integer & (points > program.lower) & (points < program.upper)
            leverage = _times(entries.leverage, is_loose.astype(float))
            allowed = np.minimum(allowed, _MAGNIFIED_TOLERANCE / np.maximum(leverage, 1.0))
        allowed += _times(entries.sizes, rounding)
    return (excess <= allowed).all(axis=-1)


def _usable(program: Program, duals: Floats) -> Floats:
    """Without the multipliers of sides that do not exist."""
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    return np.where(np.isfinite(sides) & np.isfinite(duals), duals, 0.0)


def _times(matrix: Any, vectors: Floats) -> Floats:
    """Each vector times the matrix, or times its own block of a block-diagonal one."""
    if matrix.shape[1] == vectors.shape[-1]:
        return (matrix @ vectors.T).T
    return (matrix @ vectors.ravel()).reshape(len(vectors), -1)
