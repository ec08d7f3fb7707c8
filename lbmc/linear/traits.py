"""What the choice of a method asks about a problem with linear recourse."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

from lbmc.base.arrays import Scenarios
from lbmc.base.seeds import stream
from lbmc.linear.batch import Batch, make_batch
from lbmc.linear.mixed.solver import MixedSolver
from lbmc.linear.model import LinearModel
from lbmc.linear.solver import AlternatingCuts
from lbmc.linear.structure import SMALL_FIRST_STAGE, few_cuts_suffice, suits_the_dense_simplex
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import Subproblem

if TYPE_CHECKING:
    from lbmc.linear.heuristics.searcher import Searcher

SAMPLE_SCENARIOS = 100
_FEW_SCENARIOS = 200
_FEW_FOR_A_MIXED_STAGE = 2000
"""More, since no sample's optimum is the problem's when variables are continuous."""

_MOST_DENSE_ENTRIES = 20_000_000


class LinearTraits(LinearModel):
    @cached_property
    def _mixed_search_walks(self) -> bool:
        few = self._has_few_scenarios()
        return self._mixed(None if few else self._typical_batch.scenarios[:SAMPLE_SCENARIOS]).walks

    @cached_property
    def _typical_batch(self) -> Batch:
        return self._listed or make_batch(self.sample(stream(0, "structure"), SAMPLE_SCENARIOS))

    @cached_property
    def _needs_many_cuts(self) -> bool:
        """Never with lazy constraints, which only branch and cut can honour."""
        if self.variable_count <= SMALL_FIRST_STAGE or self.offers(LazyConstraints):
            return False
        size = self.variable_count
        return self._variables.all_binary and not few_cuts_suffice(self._typical_program(), size)

    @cached_property
    def _is_searched(self) -> bool:
        rows, size = self._first_stage.matrix.shape
        if rows * size > _MOST_DENSE_ENTRIES:  # a walk holds the first stage as a dense array
            return False
        return self._needs_many_cuts and suits_the_dense_simplex(self._typical_program(), size)

    def _typical_program(self) -> LinearProgram:
        return self._recourse.programs_of(self._typical_batch, 1)[0]

    def _searcher(self, scenarios: Scenarios | None) -> "Searcher":
        from lbmc.linear.heuristics.searcher import Searcher

        return Searcher(self._recourse, self._batch(scenarios), self.distance())

    def _mixed(self, scenarios: Scenarios | None) -> MixedSolver:
        return MixedSolver(self._recourse, self._batch(scenarios), self.distance())

    def _solver(self, region: Subproblem) -> AlternatingCuts | None:
        """None if the LPs' numbers are so wild that they prove no bound."""
        batch = self._batch(region.scenarios)
        if batch.mean(self._recourse.least_costs(batch)) == -math.inf:
            return None
        own_cuts = self._overrides("optimality_cuts")
        return AlternatingCuts(self, self._recourse, batch, region, own_cuts=own_cuts)

    def _has_few_scenarios(self) -> bool:
        few = _FEW_SCENARIOS if self._variables.all_binary else _FEW_FOR_A_MIXED_STAGE
        return self._listed is not None and len(self._listed) <= few
