"""A chunk of scenarios on the compiled simplex, with solutions in the programs' own terms."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from lbmc.base.arrays import Flags, Floats
from lbmc.base.budget import Budget, spending
from lbmc.base.compiled import compile_notice
from lbmc.linear.simplex.dual import new_bases, solve_each
from lbmc.linear.simplex.stack import layouts_of, stack_bytes, stacked
from lbmc.model.program import LinearProgram

_DUST = 1e-13
"""Of the largest price. Smaller ones are rounding, which would spoil the scale of the cuts."""


class Chunk:
    """Each call starts from the slacks, so its result depends on the point alone."""

    def __init__(self, programs: Sequence[LinearProgram], size: int, sign: float) -> None:
        layouts = layouts_of(programs, size)
        self._shapes = [program.matrix.shape for program in programs]
        self._stack = stack = stacked(programs, layouts, sign)
        self._height, width = max(shape[0] for shape in self._shapes), stack.cost.shape[1]
        activities = width - (stack.by_row.starts.shape[1] - 1)
        # Where each row's multiplier is among the prices, and in what unit.
        self._places = np.zeros((len(programs), self._height), dtype=np.int32)
        self._units = np.zeros(self._places.shape)
        for s, layout in enumerate(layouts):
            places, units = self._places[s], self._units[s]
            places[layout.rows] = activities + np.arange(len(layout.rows))
            places[layout.gate_rows] = layout.gated
            units[layout.rows], units[layout.gate_rows] = layout.scales, 1 / layout.entries
        self.bytes = stack_bytes(stack) + self._places.nbytes + self._units.nbytes

    def arrays(self, x: Floats) -> tuple[Floats, Floats, Flags]:
        """The points and their rows' multipliers, padded to one length; and which seem feasible."""
        stack, bases = self._stack, new_bases(self._stack, 1)
        points, prices = np.empty((2, *stack.cost.shape))
        solve_each(stack, bases, np.array(x, dtype=float), points, prices)
        sizes = np.abs(prices)
        prices[sizes < _DUST * sizes.max(axis=1, keepdims=True).clip(min=1.0)] = 0.0
        activities = stack.elastic + 2 * len(bases.rhs)
        violated = points[:, stack.elastic : activities].sum(axis=1) > 1e-7
        violated |= (stack.lower > stack.upper).any(axis=1)  # no later check looks at these
        duals = self._units * np.take_along_axis(prices, self._places, axis=1)
        decisions = np.broadcast_to(x, (len(points), len(x)))
        return np.hstack([decisions, points[:, : stack.elastic]]), duals, ~violated

    def solutions(self, x: Floats) -> list[tuple[Floats, Floats] | None]:
        """Each scenario's point and its rows' multipliers; None if it seems infeasible."""
        return [
            (point[:width], duals[:height]) if is_feasible else None
            for (height, width), point, duals, is_feasible in zip(
                self._shapes, *self.arrays(x), strict=True
            )
        ]


def tiny_program() -> LinearProgram:
    """A second stage of one variable. To run a kernel on it is to compile or load the kernel."""
    fields = {"row_lower": 0, "row_upper": 1, "lower": 0, "upper": 1, "integer": True}
    return LinearProgram(cost=[1, 1], matrix=[[1, 1]], **fields)  # type: ignore[arg-type]


@cache
def compile_simplex() -> None:
    with compile_notice("the simplex method"), spending(Budget()):
        Chunk([tiny_program()], 1, 1.0).solutions(np.zeros(1))
