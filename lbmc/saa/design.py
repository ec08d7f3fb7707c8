"""What an estimate will do. All that can be refused is refused here, before any work."""

from dataclasses import dataclass
from typing import Any

from lbmc.base.arrays import Ones, ones_of
from lbmc.errors import InputError
from lbmc.explanation import NONE, Explanation, Part, search_parts
from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem, every_scenario
from lbmc.report.solutions import decision_of
from lbmc.run.frame import prepared
from lbmc.saa.backends import Backend, choose_backend
from lbmc.saa.bagging import Split, split_observations
from lbmc.saa.options import SCENARIOS, Options
from lbmc.saa.rounds import first_round
from lbmc.search.chosen_strategy import Strategy
from lbmc.solvers.methods import Job
from lbmc.strategy import SOLVERS, choose_strategy, plan_search


@dataclass(frozen=True)
class Design:
    """There is a `search` unless the `candidate` is given. `job` is that of the batches."""

    options: Options
    job: Job
    backend: Backend
    candidate: Ones | None
    search: Strategy | None
    split: Split | None
    sizes_batches: bool

    def explanation(self) -> Explanation:
        parts = {"start": Part("the given solution"), "subproblems": Part(NONE)}
        if self.search is not None:
            parts = search_parts(self.search, "search")
        return Explanation({**parts, "bound": self.backend.part()})


def design_of(
    problem: TwoStageBinaryProblem, solution: Any, options: Options, risk: RiskOptions, seed: int
) -> Design:
    options.require_capabilities(problem)
    sizes_batches = options.scenarios is SCENARIOS and options.estimator == "corrected"
    risk.require_effect()
    options = options.suited_to(risk.objective(1.0))
    if options.mip_solver is not None:
        from lbmc.saa.pyomo_solvers import require_solver

        require_solver(options.mip_solver)
    given = None if solution is None else ones_of(decision_of(problem, solution))
    split = search = None
    if options.estimator == "bagging":
        split = split_observations(problem, solution, options.held_out, seed)
        if risk.objective(1.0).weight and not split.choosing:
            raise InputError(
                "bagging values a CVaR at a threshold from observations that do not judge: "
                "hold out fewer than all of them"
            )
    with prepared(problem, solves_exactly=True):
        if split is not None and every_scenario(problem) is None:
            raise InputError(
                "bagging takes the observations as equally likely, and sample() does not"
            )
        job = Job(costs := Costs.under(problem, risk), SOLVERS)
        backend = choose_backend(job, options, first_round(options, split)[1])
        if given is None:
            seen = costs if split is None else split.for_choosing(costs)
            search = choose_strategy(seen, plan_search(seen))
            search.prepare()
    return Design(options, job, backend, given, search, split, sizes_batches)
