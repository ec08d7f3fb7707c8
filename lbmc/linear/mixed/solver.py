"""Chooses among the extensive form, the L-shaped method and crossover, for one set of scenarios."""

import warnings
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.errors import InputWarning
from lbmc.linear.batch import Batch
from lbmc.linear.extensive import solve_extensive_form
from lbmc.linear.formulation import extensive_program
from lbmc.linear.heuristics.crossover import CrossoverSearch, improved_on_a_sample
from lbmc.linear.l_shaped import LShapedMethod
from lbmc.linear.recourse import Recourse
from lbmc.linear.starts import FEW_SCENARIOS, start_from_few_scenarios
from lbmc.linear.structure import SMALL_FIRST_STAGE
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.first_stage import FirstStage
from lbmc.model.objective import Objective
from lbmc.model.subproblem import Distance, Outcome, Subproblem

SMALL_ENTRIES, MOST_ENTRIES = 20_000, 3_000_000
"""Of an extensive form: up to the first it is quicker than cuts, and past the second hopeless."""

MOST_INTEGERS = 400
"""With more in the recourse, a search gains more from crossover than from the extensive form."""

_SHARE_FOR_CUTS = 0.3
_KAPPA, _SAMPLE_SCENARIOS = 12, 250


def mixed_defaults(stage: FirstStage, *, is_walked: bool) -> dict[str, Any]:
    binaries, size = int(stage.binary.sum()), len(stage.cost)
    if is_walked:  # one phase from the best decision, and one from a new start
        return {"kappa": max(min(_KAPPA, binaries), 1), "levels": 1, "round_size": 2}
    kappa = size if binaries <= SMALL_FIRST_STAGE else _KAPPA
    return {"kappa": kappa, "levels": 1, "scenarios": _SAMPLE_SCENARIOS}


class MixedSolver:
    """Outcomes are in costs."""

    def __init__(self, recourse: Recourse, batch: Batch, distance: Distance) -> None:
        self._recourse, self._batch = recourse, batch
        self._everywhere = self._on(Subproblem(scenarios=None))
        self._entries = self._everywhere.entries
        self._integers = self._everywhere.recourse_integers

    @property
    def walks(self) -> bool:
        """Whether a subproblem under a node limit is only searched."""
        return self._integers > MOST_INTEGERS and len(self._batch) > 2 * FEW_SCENARIOS

    @property
    def is_a_small_lp(self) -> bool:
        return self._is_linear and self._entries <= 10 * SMALL_ENTRIES

    def start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        x = start_from_few_scenarios(subproblem := self._on(region), rng)
        return improved_on_a_sample(subproblem, x, rng) if x is not None and self.walks else x

    def solve(self, region: Subproblem) -> Outcome:
        subproblem = self._on(region)
        with while_time_lasts():
            subproblem.offer(region.start)
            self._solve(subproblem)
        return subproblem.outcome()

    def _solve(self, subproblem: LinearSubproblem) -> None:
        region = subproblem.region
        if self.walks and region.node_limit and region.start is not None:
            for x in CrossoverSearch(subproblem).run(region.start, subproblem.rng):
                subproblem.offer(x)
            if subproblem.best is not None:
                return
        if self._begins_with_cuts():
            can_branch = self._integers and self._entries <= MOST_ENTRIES
            with spending(share(_SHARE_FOR_CUTS if can_branch else 1.0)):
                start = region.start
                start = self.start(region, subproblem.rng) if start is None else start
                method = LShapedMethod(subproblem)
                method.solve(np.zeros(subproblem.size) if start is None else start.astype(float))
            subproblem.prove(method.bound)
            subproblem.offer(method.best)
            if subproblem.is_closed or method.work_left <= 0 or out_of_time():
                return
        if self._entries <= MOST_ENTRIES:
            solve_extensive_form(subproblem)
        elif region.node_limit is None:
            warnings.warn(self._why_open(), InputWarning, 1)

    def _on(self, region: Subproblem) -> LinearSubproblem:
        return LinearSubproblem(self._recourse, self._batch, region, Objective())

    @property
    def _is_linear(self) -> bool:
        return not (self._integers or self._recourse.stage.integer.any())

    def _begins_with_cuts(self) -> bool:
        if self._entries > SMALL_ENTRIES:
            return True
        return self._is_linear and extensive_program(self._everywhere).is_well_scaled()

    def _why_open(self) -> str:
        cause = "the L-shaped method has stalled, or the problem is unbounded"
        if self._integers:
            cause = "the bound is only that of the recourse without its integrality"
        return (
            f"no proof: {cause}, and the extensive form, with {self._entries} entries, is too "
            "large. `saa` bounds the gap from smaller samples"
        )
