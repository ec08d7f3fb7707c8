"""Branch and bound that drops a node only on evidence.

It is slow beside a MIP solver, but no scale of numbers makes it wrong: where an LP proves nothing,
it branches.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import require_time
from lbmc.solvers.checked.evidence import LpAnswer
from lbmc.solvers.checked.lp import lp_model, solve_lp
from lbmc.solvers.checked.program import Program

Path: TypeAlias = "tuple[Path, int, float, float] | None"
"""A node's parent, the column that was branched on, and its new limits."""

WHOLE = 1e-6


class Tree(ABC):
    """Best bound first. Bounds leave out the program's offset."""

    def __init__(self, program: Program) -> None:
        self._load(program)
        self._order = itertools.count(1)
        self._open: list[tuple[float, int, int, Path]] = [(-math.inf, 0, 0, None)]
        self._dropped = math.inf

    @property
    def bound(self) -> float:
        """On every point but those that `close` has accounted for."""
        return min(self._dropped, self._open[0][0] if self._open else math.inf)

    def search(self, node_limit: int | None) -> bool:
        """Whether no node is left. After `OutOfTime`, `bound` still holds."""
        for _ in itertools.count() if node_limit is None else range(node_limit):
            if self._is_done():
                break
            require_time()
            bound, depth, _, path = self._open[0]
            children = self._expand(bound, -depth, path)
            heapq.heappop(self._open)
            for bound, child in children:
                heapq.heappush(self._open, (bound, depth - 1, -next(self._order), child))
        return self._is_done()

    @abstractmethod
    def cutoff(self) -> float:
        """A node with a bound of this or more is not worth searching."""

    @abstractmethod
    def visit(self, point: Floats, depth: int) -> bool:
        """Learn from an LP's solution, and say whether that has added rows."""

    @abstractmethod
    def close(self, node: Program, answer: LpAnswer) -> float:
        """Deal with a node whose integers are all fixed; return the bound that it leaves."""

    def _load(self, program: Program) -> None:
        self._program = program
        self._highs: Any = lp_model(program)
        self._integers = np.flatnonzero(program.integer).astype(np.int32)

    def _is_done(self) -> bool:
        return not self._open or self._open[0][0] >= self.cutoff()

    def _expand(self, bound: float, depth: int, path: Path) -> list[tuple[float, Path]]:
        lower, upper = self._limits(path)
        at = self._integers
        free = at[lower[at] < upper[at]]
        while True:
            node = replace(self._program, lower=lower, upper=upper)
            self._highs.changeColsBounds(len(at), at, lower[at], upper[at])
            answer = solve_lp(node, self._highs)
            bound = max(bound, answer.bound)
            if bound >= self.cutoff() or answer.point is None or not len(free):
                break
            if not self.visit(answer.point, depth):
                break
        if bound < self.cutoff() and not len(free):
            bound = max(bound, self.close(node, answer))
        if bound >= self.cutoff() or not len(free):
            self._dropped = min(self._dropped, bound)
            return []
        point = np.zeros(len(lower)).clip(lower, upper) if answer.point is None else answer.point
        column = int(free[np.abs(point[free] - np.rint(point[free])).argmax()])
        split = min(math.floor(point[column]), upper[column] - 1)
        down, up = (path, column, lower[column], split), (path, column, split + 1, upper[column])
        return [(bound, child) for child in ((down, up) if point[column] > split else (up, down))]

    def _limits(self, path: Path) -> tuple[Floats, Floats]:
        lower, upper = self._program.lower.copy(), self._program.upper.copy()
        while path is not None:
            path, column, low, high = path
            lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        return lower, upper
