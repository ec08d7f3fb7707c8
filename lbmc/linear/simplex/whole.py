"""Second stages with their integrality, on the compiled branch and bound."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.base.budget import Budget, require_time, spending
from lbmc.base.compiled import compile_notice
from lbmc.linear.second_stage import Value, held_at, optimal_cost
from lbmc.linear.simplex.branching import new_search, solve_whole
from lbmc.linear.simplex.chunk import tiny_program
from lbmc.linear.simplex.dual import new_bases
from lbmc.linear.simplex.narrowing import narrowed, without_fixed
from lbmc.linear.simplex.stack import Layout, layouts_of, stack_bytes, stacked
from lbmc.model.program import LinearProgram
from lbmc.solvers.checked.evidence import LpAnswer, value_tolerance
from lbmc.solvers.checked.mip import rounded
from lbmc.solvers.checked.program import Program

_FIRST_WORK, _SECOND_WORK = 6_000_000, 300_000_000
"""For one scenario. The second is about what HiGHS takes for a small MIP that needs its cuts."""

_MOST_INTEGERS = 250
"""With more left after narrowing, a search without cuts has little hope."""

_PENALTY = 1e4
"""Times the scenario's largest cost: so high that an infeasible node is dropped like a dear one."""

_STEPS = (1.0, 0.5, 0.1, 0.01)


class WholeChunk:
    """Each scenario starts from the slacks, so its result depends on the decision alone."""

    def __init__(self, programs: Sequence[LinearProgram], size: int, sign: float) -> None:
        self._programs, self._sign = programs, sign
        layouts = layouts_of(programs, size)
        self._stack = stack = stacked(programs, layouts, sign)
        self._widths = [len(program.cost) - size for program in programs]
        largest = np.abs(stack.cost[:, : stack.elastic]).max(axis=1, keepdims=True)
        rows = stack.by_row.starts.shape[1] - 1
        stack.cost[:, stack.elastic : -rows] = _PENALTY * np.where(largest > 0, largest, 1.0)
        self._blocks = np.full((len(programs), stack.elastic), -1)
        self._steps = np.zeros((2, len(programs)))
        for s, (program, layout) in enumerate(zip(programs, layouts, strict=True)):
            is_alike = s > 0 and program.integer is programs[s - 1].integer
            if not (is_alike and all(map(np.array_equal, layout.own[:2], layouts[s - 1].own[:2]))):
                blocks = _blocks(layout, program.integer[size:])
            if not (is_alike and program.matrix is programs[s - 1].matrix):
                is_implied = _implied(program, size)
            self._blocks[s, : len(blocks)] = blocks
            is_whole, cost = program.integer[size:], program.cost[size:]
            has_whole_limits = _has_whole_limits(program)
            self._steps[0, s] = _step(cost, is_whole)
            self._steps[1, s] = _step(cost, is_whole | (is_implied & has_whole_limits))
        self.bytes = stack_bytes(stack) + self._blocks.nbytes

    def values(self, x: Floats, wanted: Ints) -> list[Value]:
        """Checked costs. HiGHS gets the scenarios that are not settled here."""
        values = []
        for s, claim, point in zip(wanted, *self.optima(x, wanted, _FIRST_WORK), strict=True):
            require_time()
            stage = self._programs[s]
            program = held_at(stage, self._sign, x, x)
            found = _checked(program, np.append(x, point))
            if math.isnan(claim) and found.cost < math.inf:
                is_whole = stage.integer.copy()
                if _are_whole(x) and _has_whole_limits(stage):
                    is_whole[len(x) :] |= _implied(stage, len(x))
                claim, found = _second_try(replace(program, integer=is_whole), found)
            cost = found.cost + program.offset
            if found.point is not None and _agree(cost, claim, program, found.point):
                values.append(Value(cost, cost))
            else:
                values.append(optimal_cost(stage, self._sign, x))
        return values

    def optima(
        self, x: Floats, wanted: Ints, work: int = _SECOND_WORK
    ) -> tuple[Floats, list[Floats]]:
        """Unchecked costs, with NaN where none was proven; and solutions without the decision."""
        stack = self._stack._replace(lower=self._stack.lower.copy(), upper=self._stack.upper.copy())
        search = new_search(self._blocks, self._steps[int(_are_whole(x))], stack.cost.shape[1])
        costs, points = np.empty(len(wanted)), np.empty((len(wanted), stack.elastic))
        x = np.array(x, dtype=float)
        solve_whole(stack, new_bases(stack, 1), search, x, wanted, work, costs, points)
        return costs, [point[: self._widths[s]] for s, point in zip(wanted, points, strict=True)]


@cache
def compile_branching() -> None:
    with compile_notice("branch and bound for the second stage"), spending(Budget()):
        WholeChunk([tiny_program()], 1, 1.0).optima(np.zeros(1), np.arange(1))


def _checked(program: Program, point: Floats) -> LpAnswer:
    return LpAnswer() if np.isnan(point).any() else rounded(program, point)


def _agree(cost: float, claim: float, program: Program, point: Floats) -> bool:
    return bool(abs(cost - claim) <= value_tolerance(program.cost, point))


def _second_try(program: Program, found: LpAnswer) -> tuple[float, LpAnswer]:
    """The optimum or NaN, and its solution, from a long search of what could beat `found`."""
    narrow = narrowed(program, found.cost)
    rest = without_fixed(narrow)
    if not len(rest.cost):
        return rest.offset, found
    if rest.integer.sum() > _MOST_INTEGERS or (narrow.lower > narrow.upper).any():
        return math.nan, found
    (claim,), (part,) = WholeChunk([rest], 0, 1.0).optima(np.empty(0), np.arange(1))
    point = narrow.lower.copy()
    point[narrow.lower < narrow.upper] = part
    return claim, min(found, _checked(program, point), key=lambda answer: answer.cost)


def _blocks(layout: Layout, is_whole: Flags) -> Ints:
    """Each integer column's block; no row has columns of two blocks."""
    own, columns = layout.own, layout.width
    nodes = columns + len(layout.rows)
    graph = csr_array((own.values, (columns + own.rows, own.columns)), shape=(nodes, nodes))
    labels = connected_components(graph, directed=False)[1][:columns]
    blocks = np.full(columns, -1)
    blocks[is_whole] = np.unique(labels[is_whole], return_inverse=True)[1]
    return blocks


def _implied(program: LinearProgram, size: int) -> Flags:
    """Continuous columns that are whole at a vertex, if the decision and all limits are.

    Such a column is the only continuous one in its rows, whose entries are whole and its own ±1.
    """
    matrix, is_open = program.matrix, ~program.integer
    is_open[:size] = False
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    is_own = is_open[matrix.indices]
    is_odd = np.where(is_own, np.abs(matrix.data) != 1, matrix.data % 1 != 0)
    flaws = np.bincount(rows, 2 * is_odd + is_own, minlength=matrix.shape[0])
    is_open[matrix.indices[flaws[rows] > 1]] = False
    return is_open[size:]


def _has_whole_limits(program: LinearProgram) -> bool:
    return _are_whole(
        np.concatenate([program.lower, program.upper, program.row_lower, program.row_upper])
    )


def _step(cost: Floats, is_whole: Flags) -> float:
    """A number of which every solution's cost is a multiple, or zero."""
    if not cost[~is_whole].any():
        for step in _STEPS:
            if np.abs(cost / step - np.rint(cost / step)).max() < 1e-11:
                return step
    return 0.0


def _are_whole(values: Floats) -> bool:
    return bool((values == np.rint(values)).all())
