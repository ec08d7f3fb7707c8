"""A chunk of scenarios on the compiled simplex, with solutions in the programs' own terms."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import Budget, spending
from lbmc.base.compiled import compile_notice
from lbmc.linear.program import LinearProgram
from lbmc.linear.simplex.dual import new_bases, solve_each
from lbmc.linear.simplex.stack import layouts_of, stack_bytes, stacked

_DUST = 1e-13
"""Of the largest price. Smaller ones are rounding, which would spoil the scale of the cuts."""


class Chunk:
    """Each call starts from the slacks, so its result depends on the point alone."""

    def __init__(self, programs: Sequence[LinearProgram], size: int, sign: float) -> None:
        self._layouts = layouts_of(programs, size)
        self._heights = [program.matrix.shape[0] for program in programs]
        self._stack = stacked(programs, self._layouts, sign)
        self.bytes = stack_bytes(self._stack)
        self.bytes += sum(40 * (len(x.own.values) + len(x.gated)) for x in set(self._layouts))

    def solutions(self, x: Floats) -> list[tuple[Floats, Floats] | None]:
        """Each scenario's point and its rows' multipliers; None if it seems infeasible."""
        stack, bases = self._stack, new_bases(self._stack, 1)
        points, prices = np.empty((2, *stack.cost.shape))
        solve_each(stack, bases, np.array(x, dtype=float), points, prices)
        sizes = np.abs(prices)
        prices[sizes < _DUST * sizes.max(axis=1, keepdims=True).clip(min=1.0)] = 0.0
        activities = stack.elastic + 2 * len(bases.rhs)
        violated = points[:, stack.elastic : activities].sum(axis=1) > 1e-7
        violated |= (stack.lower > stack.upper).any(axis=1)  # no later check looks at these
        solutions: list[tuple[Floats, Floats] | None] = []
        for s, layout in enumerate(self._layouts):
            duals = np.zeros(self._heights[s])
            duals[layout.rows] = layout.scales * prices[s, activities:][: len(layout.rows)]
            if len(layout.gated):
                duals[layout.gate_rows] = prices[s, layout.gated] / layout.entries
            point = np.concatenate([x, points[s, : layout.width]])
            solutions.append(None if violated[s] else (point, duals))
        return solutions


def tiny_program() -> LinearProgram:
    """A second stage of one variable. To run a kernel on it is to compile or load the kernel."""
    fields = {"row_lower": 0, "row_upper": 1, "lower": 0, "upper": 1, "integer": True}
    return LinearProgram(cost=[1, 1], matrix=[[1, 1]], **fields)  # type: ignore[arg-type]


@cache
def compile_simplex() -> None:
    with compile_notice("the simplex method"), spending(Budget()):
        Chunk([tiny_program()], 1, 1.0).solutions(np.zeros(1))
