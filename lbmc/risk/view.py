"""A problem seen through a measure, which is how the search, the proof and `saa` get to see it.

The oracle stays the problem's own. Wherever a capability speaks of mean recourse, the view's
speaks of the measure. A capability that is not named here is withdrawn.
"""

import copy
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import Budget, spending
from lbmc.base.seeds import stream
from lbmc.model import capabilities as can
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FirstStage
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.objective import Objective
from lbmc.model.observed import observations_of
from lbmc.model.problem import Detail, TwoStageBinaryProblem, View, first_stage_of, is_mixed
from lbmc.model.subproblem import Distance, Outcome, Subproblem
from lbmc.model.valuation import simulate_recourse
from lbmc.risk import approach, bounds, proposals
from lbmc.risk.race import Pricing
from lbmc.search.settings import Plan
from lbmc.solvers.choice import FEW_VARIABLES

THINNEST_TAIL = 1e-3
"""That a sampler is asked about: the search holds samples with many scenarios in the tail."""

_USUAL_TAIL = 0.1
"""Down to this tail the usual sample sizes do. Below it they grow in proportion."""

_TAIL_FOR_OWN_SOLVERS = 0.5
"""They are handed the tail alone."""

_GROWTH_FOR_CVAR = 16
"""More descents gain more than larger samples do, as a runoff settles what is close."""

_MOST_EVALUATION_GROWTH = 10
_SAMPLES_WORTH_A_LIST = 5
_MOST_WALKED_VARIABLES = 20_000

_UNCHANGED = {
    can.BatchRecourse: "batch_recourse",
    can.ExactPreparation: "prepare_exact_solver",
    can.LazyConstraints: "lazy_constraints",
    can.MeanScenario: "mean_scenario",
    can.MoveProposer: "propose_move",
    can.ObservedScenarios: "observed_scenarios",
    can.StartHeuristic: "find_start",
    can.Twins: "twins",
    can.UniformSampler: "uniform_count scenarios_from_uniforms",
}
_PASSED_ON = {name for names in _UNCHANGED.values() for name in names.split()}
_ADAPTED = (
    *(can.RecourseBound, can.RelaxedRecourse, can.OptimalityCuts),
    *(can.ExactSolver, can.NeighbourhoodSolver),
)


class AtRisk(View):
    """Where `scenarios` is None, it stands for the listed ones."""

    has_a_quick_oracle = True

    def __init__(self, problem: TwoStageBinaryProblem, measure: Objective) -> None:
        self.problem = problem
        self.measure = measure
        is_thin = measure.reliability is None and measure.tail < _USUAL_TAIL
        self.sample_growth = _GROWTH_FOR_CVAR if is_thin else Plan.sample_growth
        self._thresholds: dict[tuple[bytes, int, int], float] = {}

    def allowing(self, allowance: float) -> Self:
        """The same view, with another chance of exceeding the limit."""
        other = copy.copy(self)
        other.measure = self.measure.allowing(allowance)
        return other

    # What is the problem's own

    def first_stage_model(self) -> Any:
        return self.problem.first_stage_model()

    def sample(self, rng: np.random.Generator, count: int) -> Scenarios:
        return self.problem.sample(rng, count)

    def recourse(self, x: Decision, scenarios: Scenarios) -> ArrayLike:
        return self.problem.recourse(x, scenarios)

    def distance(self) -> Distance:
        return self.problem.distance()

    @property
    def variable_count(self) -> int:
        return self.problem.variable_count

    @property
    def maximize(self) -> bool:
        return self.problem.maximize

    def first_stage_cost(self, x: Decision) -> float:
        return self.problem.first_stage_cost(x)

    def violation(self, x: Decision) -> str | None:
        return self.problem.violation(x)

    def to_solution(self, x: Decision) -> dict[str, Any]:
        return self.problem.to_solution(x)

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        return self.problem.to_decision(solution)

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> Sequence[Detail]:
        """Without the start, as a comparison with it would be by the mean."""
        return self.problem.details(x, start=None, rng=rng)

    def prepare(self) -> None:
        self.problem.prepare()
        if self._walks_to_improve:
            from lbmc.solvers.local_search.solver import compile_kernels

            compile_kernels(Costs(self))

    def __getattr__(self, name: str) -> Any:
        if name not in _PASSED_ON:
            raise AttributeError(name)
        return getattr(self.problem, name)

    def __getstate__(self) -> dict[str, Any]:
        derived = ("plain", "listed", "_first_stage")
        return {name: value for name, value in vars(self).items() if name not in derived}

    @cached_property
    def _first_stage(self) -> FirstStage:
        return first_stage_of(self.problem)

    @property
    def _is_mixed(self) -> bool:
        return is_mixed(self.problem)

    # The measure in the place of the mean

    @cached_property
    def plain(self) -> Costs:
        """The problem's own costs, by the mean."""
        return Costs(self.problem)

    @cached_property
    def listed(self) -> Scenarios | None:
        return observations_of(self.problem)

    @property
    def tail(self) -> float:
        """The share of the outcomes that samples are sized for."""
        return max(self.measure.tail, THINNEST_TAIL)

    def weights(self, scenarios: Scenarios | None) -> Floats | None:
        """Those of `outcomes`; None if they are equal."""
        return None

    def outcomes(self, x: Decision, scenarios: Scenarios | None) -> Floats:
        """The recourse cost in each scenario."""
        return self.plain.recourse(x, self.spelt_out(scenarios))

    def spelt_out(self, scenarios: Scenarios | None) -> Scenarios:
        return self.listed if scenarios is None else scenarios

    def total(self, x: Decision, scenarios: Scenarios | None) -> float:
        worth = self.measure.worth(self.outcomes(x, scenarios), self.weights(scenarios))
        return self.plain.first_stage(x) + worth

    def threshold(self, x: Decision, seed: int, count: int) -> float:
        """The value at risk of the recourse: exact, or on a sample that serves nothing else."""
        if (key := (x.astype(float).tobytes(), seed, count)) not in self._thresholds:
            if self.listed is None:
                rng = stream(seed, "risk threshold")
                costs = simulate_recourse(self.plain, x, rng, count)
                costs = costs[np.isfinite(costs)]
                found = self.measure.value_at_risk(costs) if len(costs) else 0.0
            else:
                found = self.measure.value_at_risk(self.outcomes(x, None), self.weights(None))
            self._thresholds[key] = found if math.isfinite(found) else 0.0
        return self._thresholds[key]

    def worth(self, costs: Floats) -> float:
        return self.measure.worth(costs)

    def terms(self, costs: Floats) -> Floats:
        return self.measure.scores(costs) if np.isfinite(costs).all() else costs

    def expected_recourse(self, x: Decision) -> float:
        return self.plain.sign * self.measure.worth(self.outcomes(x, None), self.weights(None))

    def races(self) -> Pricing:
        return Pricing(self)

    def offers(self, capability: type) -> bool:
        if capability is can.ExpectedRecourse:
            return self.listed is not None
        if capability is can.ImprovementHeuristic:
            return self.problem.offers(capability) or self._walks_to_improve
        is_kept = capability in _UNCHANGED or capability in _ADAPTED
        return is_kept and self.problem.offers(capability)

    def search_defaults(self) -> Mapping[str, Any]:
        own = dict(self.problem.search_defaults())
        tail = self.tail
        usual = _TAIL_FOR_OWN_SOLVERS if self._proposes_on_tails else _USUAL_TAIL
        scenarios = round((own.get("scenarios") or Plan.scenarios) * max(usual / tail, 1))
        evaluation = own.get("evaluation_scenarios") or Plan.evaluation_scenarios
        growth = min(max(_USUAL_TAIL / tail, 1), _MOST_EVALUATION_GROWTH)
        is_short = self.listed is not None and len(self.listed) <= _SAMPLES_WORTH_A_LIST * scenarios
        return own | {
            "scenarios": scenarios,
            "evaluation_scenarios": round(evaluation * growth),
            "recourse": "exact" if is_short else "sampled",
        }

    # No measure is below the mean, so a bound on the mean is one on the measure

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        return self.problem.recourse_bound(self.spelt_out(scenarios))

    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.problem.relaxed_recourse(x, self.spelt_out(scenarios))

    def optimality_cuts(
        self, point: Floats, scenarios: Scenarios | None
    ) -> Iterator[Cut | Constraint]:
        return bounds.cuts(self, point, self.spelt_out(scenarios))

    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        with spending(subproblem.budget):
            outcome = bounds.prove(self, subproblem)
        return None if outcome is None else self.plain.outcome(outcome)

    # The problem's own solvers and heuristics only propose

    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        with spending(subproblem.budget):
            outcome = proposals.neighbour(self, subproblem)
        return None if outcome is None else self.plain.outcome(outcome)

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        with spending(budget):
            if self.problem.offers(can.ImprovementHeuristic):
                x = proposals.improved(self, x, scenarios, rng)
            if self._walks_to_improve:
                found = approach.by_walking(self, x, scenarios, [self.measure.allowance], rng)
                x = min([x, *found], key=lambda y: self.total(y, scenarios))
        return x

    def reliable_near(
        self,
        x: Decision,
        sample: Scenarios | None,
        aims: Sequence[float],
        rng: np.random.Generator,
        plan: Plan,
    ) -> list[Decision]:
        """Good decisions near `x` for each chance of failure, if any are found."""
        if self.can_walk:
            return approach.by_walking(self, x, sample, aims, rng)
        return approach.by_solving(self, x, sample, aims, rng, plan)

    @property
    def can_walk(self) -> bool:
        """Whether the local search suits the first stage, whose model it must build."""
        return FEW_VARIABLES < self.variable_count <= _MOST_WALKED_VARIABLES

    @property
    def _proposes_on_tails(self) -> bool:
        return self.problem.offers(can.NeighbourhoodSolver)

    @property
    def _walks_to_improve(self) -> bool:
        """A black box on samples needs none: its descents are such walks, and aim at a margin."""
        is_needed = self._proposes_on_tails or self.listed is not None
        return self.measure.reliability is not None and self.can_walk and is_needed
