"""What the master problem asks of whoever knows its missing rows."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from lbmc.base.arrays import Decision, Floats
from lbmc.model.inequalities import Constraint


class Separator(ABC):
    """Knows the rows that the master lacks, and keeps the best decision that it has valued."""

    def __init__(self) -> None:
        self.best: Decision | None = None
        self.best_cost = math.inf
        self.best_theta = 0.0

    def offer(self, x: Decision, cost: float, theta: float) -> None:
        """Take note of a feasible decision in the region."""
        if cost < self.best_cost:
            self.best, self.best_cost, self.best_theta = x, cost, theta

    @abstractmethod
    def begin(self) -> None:
        """Work to do before the tree search."""

    @abstractmethod
    def at_fraction(self, point: Floats, depth: int) -> Sequence[Constraint]:
        """Rows that an LP solution violates, if any are worth finding."""

    @abstractmethod
    def at_decision(self, x: Decision, theta: float) -> Sequence[Constraint]:
        """Rows that cut (x, θ) off.

        With none, or if θ is infinite, `x` is settled: offered, infeasible, or not the best.
        """

    @abstractmethod
    def accepts(self, x: Decision, theta: float) -> bool:
        """Whether a heuristic's (x, θ) is known to be feasible. It is safe to say no."""
