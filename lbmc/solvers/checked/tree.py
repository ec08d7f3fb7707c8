"""Branch and bound that drops a node only on evidence, over an LP that may gain rows on the way.

It is slow beside a MIP solver, but no scale of numbers makes it wrong: where an LP proves nothing,
it branches.
"""

import heapq
import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.budget import require_time
from lbmc.solvers.checked.evidence import LpAnswer
from lbmc.solvers.checked.lp import WarmLp

WHOLE = 1e-6

_NODES_BETWEEN_DIVES = 40
"""The best bound alone would find no solution until the very end."""

_ROUNDS_BEFORE_WAITING = 2
"""After so many rounds of cuts, a node that is no longer the best goes back into the queue."""

_MOST_ROUNDS_A_NODE = 500
"""Cuts that the LP's tolerance swallows would come for ever."""

Path: TypeAlias = "tuple[Path, int, float, float] | None"
"""A node's parent, the column that was branched on, and its new limits."""


class _Node(NamedTuple):
    """`fork` is the column that was branched on, the side, and how far that moved it."""

    bound: float
    order: int
    path: Path = None
    fork: tuple[int, int, float] | None = None


class Tree(ABC):
    """Best bound first, with dives and pseudocosts. Bounds leave out the program's offset."""

    def __init__(self, lp: WarmLp, bound: float = -math.inf) -> None:
        self.lp, self.nodes = lp, 0
        self._lower, self._upper = lp.program.lower, lp.program.upper
        self._order = itertools.count(-1, -1)
        self._open = [_Node(bound, 0)]
        self._in_hand = self._dropped = math.inf
        self._gains, self._tries = np.zeros((2, 2, len(self._lower)))

    @property
    def bound(self) -> float:
        """On every point but those that `close` has accounted for. It holds after `OutOfTime`."""
        return min(self._dropped, self._in_hand, *(node.bound for node in self._open[:1]))

    def search(self, is_spent: Callable[[], bool]) -> bool:
        """Whether no node is left."""
        last_dive = -math.inf
        while not self._is_done() and not is_spent():
            node: _Node | None = heapq.heappop(self._open)
            if dives := self.nodes >= last_dive + _NODES_BETWEEN_DIVES:
                last_dive = self.nodes
            while node is not None:
                self._in_hand = node.bound
                children = self._children(node)
                node = children.pop(0) if dives and children and not is_spent() else None
                for child in children:
                    heapq.heappush(self._open, child)
            self._in_hand = math.inf
        return self._is_done()

    @abstractmethod
    def cutoff(self) -> float:
        """A node with a bound of this or more is not worth searching."""

    @abstractmethod
    def visit(self, point: Floats, rounds: int) -> bool:
        """Learn from a node's solution after so many rounds. Say whether that has added rows."""

    def close(self, lower: Floats, answer: LpAnswer) -> float:
        """Deal with a node whose integers are all fixed; return the bound that it leaves."""
        return answer.bound

    def _is_done(self) -> bool:
        return not self._open or self._open[0].bound >= self.cutoff()

    def _children(self, node: _Node) -> list[_Node]:
        """The likelier one first."""
        self.nodes += 1
        (lower, upper), bound = self._limits(node.path), node.bound
        for rounds in range(_MOST_ROUNDS_A_NODE):
            require_time()
            answer = self.lp.solve(lower, upper)
            bound = max(bound, answer.bound)
            if not rounds:
                self._update_pseudocosts(node, answer.bound)
            if bound >= self.cutoff() or answer.point is None:
                break
            if rounds >= _ROUNDS_BEFORE_WAITING and self._open and bound > self._open[0].bound:
                heapq.heappush(self._open, node._replace(bound=bound, fork=None))
                return []
            if not self.visit(answer.point, rounds):
                break
        is_free = self.lp.program.integer & (lower < upper)
        if bound < self.cutoff() and not is_free.any():
            bound = max(bound, self.close(lower, answer))
        if (point := answer.point) is None:  # blind branching ends only on a bounded column
            point, is_free = (
                np.zeros(len(lower)).clip(lower, upper),
                is_free & (upper - lower < 1e9),
            )
        if bound >= self.cutoff() or not is_free.any():
            self._dropped = min(self._dropped, bound)
            return []
        at = self._to_branch_on(point, np.flatnonzero(is_free))
        split = min(math.floor(point[at]), upper[at] - 1)
        part = point[at] - split
        down = _Node(bound, next(self._order), (node.path, at, lower[at], split), (at, 0, part))
        up = _Node(
            bound, next(self._order), (node.path, at, split + 1, upper[at]), (at, 1, 1 - part)
        )
        # To open something keeps more solutions within reach than to shut it.
        return [up, down] if part > 0.3 else [down, up]

    def _limits(self, path: Path) -> tuple[Floats, Floats]:
        lower, upper = self._lower.copy(), self._upper.copy()
        while path is not None:
            path, column, low, high = path
            lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        return lower, upper

    def _update_pseudocosts(self, node: _Node, bound: float) -> None:
        if node.fork is not None and math.isfinite(gain := bound - node.bound):
            column, side, moved = node.fork
            self._gains[side, column] += max(gain, 0.0) / max(moved, 1e-3)
            self._tries[side, column] += 1

    def _to_branch_on(self, point: Floats, free: Ints) -> int:
        """A column that was never tried counts as average."""
        usual = (self._gains.sum() or 1.0) / max(self._tries.sum(), 1)
        down, up = (self._gains[:, free] + 0.3 * usual) / (self._tries[:, free] + 0.3)
        part = point[free] - np.floor(point[free])
        return int(free[(down * part * up * (1 - part)).argmax()])
