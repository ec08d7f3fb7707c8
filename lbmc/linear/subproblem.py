"""A subproblem of linear recourse, and the best decision and bound that are known for it."""

import hashlib
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import Decision, ones_of
from lbmc.linear.batch import Batch
from lbmc.linear.recourse import Recourse
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    admits,
    region_constraints,
    relative_gap,
)
from lbmc.solvers.checked.evidence import satisfies
from lbmc.solvers.checked.program import Program
from lbmc.solvers.lazy_rows import LazyRows

_HARMLESS_LEVERAGE = 1e5
"""A row's tolerance, magnified so many times, is still below that of a solver."""


class LinearSubproblem:
    """All is in costs. Methods take turns on it, each from what the others have found.

    They `offer` decisions, which the oracle values, and `prove` bounds.
    """

    def __init__(
        self, recourse: Recourse, batch: Batch, region: Subproblem, objective: Objective
    ) -> None:
        self.recourse, self.batch, self.region, self.objective = recourse, batch, region, objective
        self.stage, self.size = recourse.stage, len(recourse.stage.cost)
        self.distance = recourse.problem.distance()
        self.lazy = LazyRows(recourse.problem)
        self.best: Decision | None = None
        self.cost = math.inf
        self.doubt: str | None = None
        """Why the gap may not close, if the numbers are to blame."""
        self._bounds = [-math.inf]

    def on(self, batch: Batch) -> "LinearSubproblem":
        """The same region on other scenarios."""
        other = LinearSubproblem(self.recourse, batch, self.region, self.objective)
        other.lazy = self.lazy
        return other

    @cached_property
    def programs(self) -> list[LinearProgram]:
        return self.recourse.programs_of(self.batch)

    @cached_property
    def first(self) -> Program:
        """The first stage, with the region's local-branching constraints."""
        return Program.in_costs(self.stage).with_rows(self.region_rows)

    @property
    def region_rows(self) -> list[Constraint]:
        return region_constraints(self.region, self.distance, self.size)

    @property
    def entries(self) -> int:
        """Of all second stages, as the first one suggests: workers may build the others."""
        return int(self.recourse.programs_of(self.batch, 1)[0].matrix.nnz) * len(self.batch)

    @property
    def recourse_integers(self) -> int:
        """Likewise."""
        (first,) = self.recourse.programs_of(self.batch, 1)
        return int(first.integer[self.size :].sum()) * len(self.batch)

    @cached_property
    def rng(self) -> np.random.Generator:
        """A subproblem comes with no generator, but its parts all stem from the run's seed."""
        region = self.region
        start = b"" if region.start is None else region.start.astype(float).tobytes()
        digest = hashlib.sha256(start + self.batch.key + repr(region.outside).encode()).digest()
        return np.random.default_rng(list(digest))

    @property
    def bound(self) -> float:
        """The highest that no valued decision refutes."""
        return max(bound for bound in self._bounds if not exceeds(bound, self.cost))

    @property
    def is_closed(self) -> bool:
        if self.best is None:
            return self.bound == math.inf
        return relative_gap(self.cost, self.bound) <= max(self.region.gap, OPTIMALITY_TOLERANCE)

    def admits(self, x: Decision) -> bool:
        """Whether `x` satisfies the first stage, and lies in the region."""
        if self.stage.violation(x) or not admits(self.region, self.distance, ones_of(x)):
            return False
        point, strict = x.astype(float), self._strict_first_stage
        return (strict is None or satisfies(strict, point, 0.0)) and not self.lazy.violated(point)

    def offer(self, x: Decision | None) -> float:
        """The cost of `x`, which is infinite unless it is feasible and reliable."""
        if x is None or not self.admits(x):
            return math.inf
        if (cost := self.recourse.total(x, self.batch, self.objective)) < self.cost:
            self.best, self.cost = x, cost
            incumbents.report(x, cost)
        return cost

    def prove(self, bound: float) -> None:
        self._bounds.append(bound)

    def why_open(self) -> str | None:
        """The doubt, if that has kept the gap open."""
        if self.is_closed:
            return None
        if self.doubt is None and exceeds(max(self._bounds), self.cost):
            return f"a decision refutes a solver's bound: {self.first.advice()}"
        return self.doubt

    def outcome(self) -> Outcome:
        doubts.report(filter(None, [self.why_open()]))
        bound = min(self.bound, self.cost)
        outcome = Outcome(bound=bound if math.isfinite(bound) else None, complete=self.is_closed)
        if self.best is None:
            return outcome
        return replace(outcome, decision=self.best, objective=self.cost)

    @cached_property
    def _strict_first_stage(self) -> Program | None:
        """A continuous 1e-10 may fit into one row's tolerance, and count as 1 beside a 1e10."""
        if self.stage.integer.all():
            return None
        largest = np.zeros(self.size)
        for matrix in {id(program.matrix): program.matrix for program in self.programs}.values():
            at = matrix.indices < self.size
            np.maximum.at(largest, matrix.indices[at], np.abs(matrix.data[at]))
        # A row with no sides shows the check how much each column weighs in the recourse.
        weights = Constraint(np.flatnonzero(largest), largest[largest > 0])
        first = Program.in_costs(self.stage).with_rows([weights])
        leverage = first.entries.leverage
        is_strict = leverage.data[~self.stage.integer[leverage.indices]] > _HARMLESS_LEVERAGE
        return first if is_strict.any() else None


def exceeds(value: float, other: float) -> bool:
    """By more than solvers' tolerances explain."""
    if math.isinf(value) or math.isinf(other):
        return value > other
    return relative_gap(value, other) > OPTIMALITY_TOLERANCE and value - other > 1e-8
