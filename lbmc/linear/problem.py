"""The class to derive from when recourse is an LP or a MIP."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Scenarios
from lbmc.base.budget import Budget, spending
from lbmc.linear.methods import LINEAR_SOLVERS
from lbmc.linear.model import afresh
from lbmc.linear.start_methods import LINEAR_STARTS
from lbmc.linear.structure import SMALL_FIRST_STAGE
from lbmc.linear.traits import SAMPLE_SCENARIOS, LinearTraits
from lbmc.model.capabilities import ImprovementHeuristic, QuickProof
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem
from lbmc.search.starts import GOOD
from lbmc.solvers.methods import Job

_KAPPA, _NODES, _EVALUATION_SCENARIOS = 12, 5000, 2000
"""Large neighbourhoods, and a small estimate: each scenario costs an LP or a MIP."""

_SCENARIOS_IF_MIXED = 250
"""More, since no sample's optimum is the problem's if a variable is continuous."""


class LinearRecourseProblem(LinearTraits):
    """A problem whose recourse is an LP or a MIP. lbmc derives the oracle, bounds and cuts.

    Write `first_stage_model` and `second_stage` in Pyomo, or `first_stage_program` and
    `second_stage_program` as arrays. Then write `scenarios` if they can be listed, or `sample`.
    A scenario is any plain data. The first stage may be mixed: binary, integer and continuous.
    """

    # For a caller, or an override's `super()`. lbmc itself goes by its table of methods.

    @afresh
    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        """By the first of the methods for linear recourse that suits the problem."""
        return self._by_the_table(subproblem)

    @afresh
    def proves_quickly(self) -> bool:
        """Whether both stages together are one LP of modest size."""
        return self._is_a_small_lp

    @afresh
    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        """As `solve_exactly`, in a neighbourhood. Under a node limit, a large one is searched."""
        return self._by_the_table(subproblem)

    @afresh
    def find_start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Decision | None:
        """A good decision if recourse had no integrality, over few scenarios."""
        job, region = Job(Costs(self), LINEAR_SOLVERS), replace(GOOD, outside=tuple(outside))
        with spending(budget):
            starts = (row(job) for row in LINEAR_STARTS)
            return next(row for row in starts if not row._declines())._find(region, rng, False)

    @afresh
    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        """Anneal by closing variables and repairing the scenarios. For a large first stage."""
        with spending(budget):
            return self._searcher(scenarios).improve(x, rng) if self._suits_the_annealer else x

    def prepare(self) -> None:
        """Compile the simplex method and the annealer, if the problem is large enough for them."""
        is_compiled = self._recourse.is_compiled(self._typical_batch)
        is_compiled |= self._suits_crossover
        if self._suits_the_annealer or is_compiled:
            from lbmc.linear.heuristics.compiling import compile_kernels

            branches = is_compiled and self._has_integer_recourse
            compile_kernels(with_annealer=self._suits_the_annealer, with_branching=branches)

    def search_defaults(self) -> Mapping[str, Any]:
        """Few and large subproblems: each costs many LPs, and each solution a MIP a scenario."""
        defaults = {
            "kappa": _KAPPA,
            "scenarios": SAMPLE_SCENARIOS,
            "evaluation_scenarios": _EVALUATION_SCENARIOS,
            "node_limit": _NODES,
            "patience": 4,
        }
        size, binaries = self.variable_count, int(self._first_stage.binary.sum())
        if self._suits_the_annealer or self._suits_crossover:
            # One phase from the best decision, and one from a new start.
            defaults.update(kappa=max(min(_KAPPA, binaries), 1), levels=1, round_size=2)
        elif self._has_a_coupled_first_stage:  # a start costs more than a descent
            defaults.update(levels=1, descents=4)
        elif not self._variables.all_binary:
            kappa = size if binaries <= SMALL_FIRST_STAGE else _KAPPA
            defaults.update(kappa=kappa, levels=1, scenarios=_SCENARIOS_IF_MIXED)
        elif size <= SMALL_FIRST_STAGE or self._has_sparse_cuts:  # one neighbourhood holds it all
            defaults.update(kappa=max(size, SMALL_FIRST_STAGE), levels=1)
        if self._has_few_scenarios:
            # A lone phase shares its scenarios out among the workers.
            return {"round_size": 1, **defaults, "recourse": "exact", "levels": 1}
        return {**defaults, "recourse": "sampled", "round_size": 2}

    def offers(self, capability: type) -> bool:
        """Some capabilities depend on the first stage, and some need the scenarios listed."""
        if capability is QuickProof:
            return not self._variables.all_binary or self._overrides("proves_quickly")
        if capability is ImprovementHeuristic:
            return self._overrides("improve") or self._suits_the_annealer
        return super().offers(capability)

    def _by_the_table(self, subproblem: Subproblem) -> Outcome | None:
        job = Job(Costs(self), LINEAR_SOLVERS)
        with spending(subproblem.budget):
            for row in (row(job) for row in LINEAR_SOLVERS):
                if row._declines(subproblem) is None and (found := row._solve(subproblem)):
                    return job.costs.outcome(found)
        return None
