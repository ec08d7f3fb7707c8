"""What the choice of a method asks about a problem with linear recourse."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lbmc.base.arrays import Scenarios
from lbmc.base.budget import Budget, spending
from lbmc.base.seeds import stream
from lbmc.linear.alternating_cuts import AlternatingCuts
from lbmc.linear.batch import Batch, make_batch
from lbmc.linear.model import LinearModel
from lbmc.linear.starts import FEW_SCENARIOS
from lbmc.linear.structure import SMALL_FIRST_STAGE, few_cuts_suffice, suits_the_dense_simplex
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import Subproblem

if TYPE_CHECKING:
    from lbmc.linear.heuristics.searcher import Searcher

_COUPLED = "the first stage has too many rows for flips"
NOT_COUPLED = "the first stage has few rows"
_NOT_DENSE = "the LPs do not suit its dense simplex"

SAMPLE_SCENARIOS = 100
"""Half of what a black box gets, since each costs an LP or a MIP."""

_FEW_SCENARIOS, _FEW_FOR_A_MULTI_CUT_MASTER = 200, 2000
"""Up to so many listed scenarios, a search uses them all."""

_SMALL_LP = 200_000
"""Entries. Such an LP is solved in less time than a search on samples would take."""

_MOST_DENSE_ENTRIES = 20_000_000
"""The annealer holds the first stage as a dense array."""

_MOST_INTEGERS = 400
"""With more in the recourse, a search gains more from crossover than from the extensive form."""

_ROWS_A_VARIABLE = 3
"""In more first-stage rows than this, a variable can seldom be flipped without many others."""

_SPARSE = 0.05
"""The share of the variables in a cut. Network interdiction has 1%, and network design 20%."""


class LinearTraits(LinearModel):
    @cached_property
    def _typical_batch(self) -> Batch:
        return self._listed or make_batch(self.sample(stream(0, "structure"), SAMPLE_SCENARIOS))

    @cached_property
    def _typical_program(self) -> LinearProgram:
        with spending(Budget()):
            return self._recourse.programs_of(self._typical_batch, 1)[0]

    def _count(self, scenarios: Scenarios | None) -> int:
        """At most so many of them differ."""
        if self._listed is None:
            return len(self._batch(None) if scenarios is None else scenarios)
        listed = len(self._listed) + len(self._required)
        return listed if scenarios is None else min(len(scenarios), listed)

    def _entries(self, scenarios: Scenarios | None) -> int:
        """Of the extensive form."""
        return int(self._typical_program.matrix.nnz) * self._count(scenarios)

    @property
    def _has_integer_recourse(self) -> bool:
        return self._recourse.is_mip(self._typical_program)

    def _has_many_integers(self, count: int) -> bool:
        """In the recourse of so many scenarios."""
        integers = count * self._typical_program.integer[self.variable_count :].sum()
        return bool(integers > _MOST_INTEGERS) and count > 2 * FEW_SCENARIOS

    @property
    def _is_a_small_lp(self) -> bool:
        if self._listed is None or self._first_stage.integer.any() or self._has_integer_recourse:
            return False
        return self._entries(None) <= _SMALL_LP

    @cached_property
    def _needs_many_cuts(self) -> bool:
        """Of a binary first stage. Never with lazy constraints, which suit branch and cut."""
        if self.variable_count <= SMALL_FIRST_STAGE or self.offers(LazyConstraints):
            return False
        size = self.variable_count
        return self._variables.all_binary and not few_cuts_suffice(self._typical_program, size)

    @cached_property
    def _has_sparse_cuts(self) -> bool:
        """As a trial on a few scenarios shows, with every variable at zero and at a half."""
        if not self._needs_many_cuts or self._has_integer_recourse:
            return False
        batch, stage = self._typical_batch, self._first_stage
        places = np.unique(np.linspace(0, len(batch) - 1, 3).astype(np.int64))
        few = batch.part(places, np.ones(len(places)))
        points = (stage.lower, (stage.lower + stage.upper) / 2)
        with spending(Budget()):
            trials = (self._recourse.relaxed(point, few) for point in points)
            return all(t.feasible.all() and (t.slopes != 0).mean() <= _SPARSE for t in trials)

    @property
    def _has_a_coupled_first_stage(self) -> bool:
        """Of those that need many cuts."""
        rows = self._first_stage.matrix.shape[0]
        is_coupled = self._first_stage.matrix.nnz > _ROWS_A_VARIABLE * self.variable_count
        return self._needs_many_cuts and is_coupled and 2 * rows > self.variable_count

    @cached_property
    def _suits_the_annealer(self) -> bool:
        rows, size = self._first_stage.matrix.shape
        if not self._needs_many_cuts or rows * size > _MOST_DENSE_ENTRIES:
            return False
        if self._has_sparse_cuts or self._has_a_coupled_first_stage:
            return False
        return suits_the_dense_simplex(self._typical_program, size)

    @property
    def _suits_crossover(self) -> bool:
        count = self._count(None) if self._has_few_scenarios else SAMPLE_SCENARIOS
        return not self._variables.all_binary and self._has_many_integers(count)

    @cached_property
    def _has_few_scenarios(self) -> bool:
        if self._listed is None:
            return False
        if (count := len(self._listed)) <= _FEW_SCENARIOS or self._is_a_small_lp:
            return True
        if count > _FEW_FOR_A_MULTI_CUT_MASTER:
            return False
        return not self._variables.all_binary or self._has_sparse_cuts

    def _why_not_annealed(self) -> str | None:
        if self._suits_the_annealer:
            return None
        return _COUPLED if self._has_a_coupled_first_stage else _NOT_DENSE

    def _searcher(self, scenarios: Scenarios | None) -> "Searcher":
        from lbmc.linear.heuristics.searcher import Searcher

        return Searcher(self._recourse, self._batch(scenarios), self.distance())

    def _alternating_cuts(self, region: Subproblem) -> AlternatingCuts | None:
        """None if the LPs' numbers are so wild that they prove no bound."""
        batch = self._batch(region.scenarios)
        if batch.mean(self._recourse.least_costs(batch)) == -math.inf:
            return None
        own_cuts = self._overrides("optimality_cuts")
        return AlternatingCuts(self, self._recourse, batch, region, own_cuts=own_cuts)
