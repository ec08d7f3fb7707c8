"""The class to derive from when recourse is an LP or a MIP."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Scenarios
from lbmc.base.budget import Budget, spending
from lbmc.linear.methods import LINEAR_SOLVERS, RelaxedStart
from lbmc.linear.mixed.solver import mixed_defaults
from lbmc.linear.structure import SMALL_FIRST_STAGE
from lbmc.linear.traits import SAMPLE_SCENARIOS, LinearTraits
from lbmc.model.capabilities import ImprovementHeuristic, QuickProof
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem
from lbmc.search.starts import GOOD
from lbmc.solvers.methods import Job

_KAPPA, _NODES, _EVALUATION_SCENARIOS = 12, 5000, 2000


class LinearRecourseProblem(LinearTraits):
    """A problem whose recourse is an LP or a MIP. lbmc derives the oracle, bounds and cuts.

    Write `first_stage_model` and `second_stage` in Pyomo, or `first_stage_program` and
    `second_stage_program` as arrays. Then write `scenarios` if they can be listed, or `sample`.
    A scenario is any plain data. The first stage may be mixed: binary, integer and continuous.
    """

    # For a caller, or an override's `super()`. lbmc itself goes by its table of methods.

    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        """Branch and cut; or the extensive form, if that is small and cuts would be many."""
        return self._by_the_table(subproblem)

    def proves_quickly(self) -> bool:
        """Whether both stages together are one LP of modest size."""
        return (
            not self._variables.all_binary
            and self._has_few_scenarios()
            and self._mixed(None).is_a_small_lp
        )

    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        """As `solve_exactly`, in a neighbourhood. Under a node limit, a large one is searched."""
        return self._by_the_table(subproblem)

    def find_start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Decision | None:
        """A good decision if recourse had no integrality, over few scenarios."""
        job, region = Job(Costs(self), LINEAR_SOLVERS), replace(GOOD, outside=tuple(outside))
        with spending(budget):
            return RelaxedStart(job)._find(region, rng, False)

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        """Anneal by closing variables and repairing the scenarios. For a large first stage."""
        with spending(budget):
            return self._searcher(scenarios).improve(x, rng) if self._is_searched else x

    def prepare(self) -> None:
        """Compile the simplex method and the annealer, if the problem is large enough for them."""
        is_compiled = self._recourse.is_compiled(self._typical_batch)
        is_compiled |= not self._variables.all_binary and self._mixed_search_walks
        if self._is_searched or is_compiled:
            from lbmc.linear.heuristics.compiling import compile_kernels

            branches = is_compiled and self._recourse.is_mip(self._typical_program())
            compile_kernels(with_walks=self._is_searched, with_branching=branches)

    def search_defaults(self) -> Mapping[str, Any]:
        """Few and large subproblems: each costs many LPs, and each solution a MIP a scenario."""
        defaults = {
            "kappa": _KAPPA,
            "scenarios": SAMPLE_SCENARIOS,
            "evaluation_scenarios": _EVALUATION_SCENARIOS,
            "node_limit": _NODES,
            "patience": 4,
        }
        if self.variable_count <= SMALL_FIRST_STAGE:  # one neighbourhood can hold it all
            defaults.update(kappa=SMALL_FIRST_STAGE, levels=1)
        if self._is_searched:  # one phase from the best decision, and one from a new start
            defaults.update(levels=1, round_size=2)
        if not self._variables.all_binary:
            is_walked = self._mixed_search_walks
            defaults.update(mixed_defaults(self._first_stage, is_walked=is_walked))
        if self._has_few_scenarios():
            # A lone phase shares its scenarios out among the workers.
            return {"round_size": 1, **defaults, "recourse": "exact", "levels": 1}
        return {**defaults, "recourse": "sampled", "round_size": 2}

    def offers(self, capability: type) -> bool:
        """Some capabilities depend on the first stage, and some need the scenarios listed."""
        if capability is QuickProof:
            return not self._variables.all_binary or self._overrides("proves_quickly")
        if capability is ImprovementHeuristic:
            return self._overrides("improve") or self._is_searched
        return super().offers(capability)

    def _by_the_table(self, subproblem: Subproblem) -> Outcome | None:
        job = Job(Costs(self), LINEAR_SOLVERS)
        with spending(subproblem.budget):
            for row in (row(job) for row in LINEAR_SOLVERS):
                if row._declines(subproblem) is None and (found := row._solve(subproblem)):
                    return job.costs.outcome(found)
        return None
