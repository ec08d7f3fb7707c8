"""The solving capabilities of the VRPSD: between lbmc's decisions and the solvers' plans.

Numba is imported only once a solver is needed, so reading and evaluating stay quick.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lbmc import (
    Budget,
    Constraint,
    Decision,
    Detail,
    Neighbourhood,
    Outcome,
    Subproblem,
    capabilities,
)
from lbmc_routing import recourse, replanning
from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import Fleet, Plan
from lbmc_routing.frozen import Forgetful
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_vrpsd.encoding import Encoding
from lbmc_vrpsd.lazy import lazy_constraints
from lbmc_vrpsd.search.effort import search_defaults

if TYPE_CHECKING:
    from lbmc_vrpsd.search.planner import Planner

_METHODS: dict[type, str] = {
    capabilities.StartHeuristic: "the plan for mean demands, by ruin and recreate",
    capabilities.NeighbourhoodSolver: "set partitioning over annealed routes",
    capabilities.RestrictedSolver: replanning.METHOD,
    capabilities.ExactSolver: "the disaggregated L-shaped method",
}


class FleetSolvers(Forgetful):
    """Bounds, heuristics and solvers for plans."""

    instance: Instance
    fleet: Fleet
    _is_lenient = False
    """In the copy that values a planner's own plan, which may break limits."""

    def prepare(self) -> None:
        """Compile the kernels, or load them from their cache."""
        self._planner.warm_up()
        for instance in set(self._judge.instances):
            recourse.warm_up(instance)
        self._judge.profile(np.ones(1, dtype=np.int64))

    def prepare_exact_solver(self) -> None:
        """Compile the exact solver too."""
        from lbmc_routing.l_shaped import growing

        growing.warm_up()

    def solver_methods(self, capability: type, *, sampled: bool) -> list[tuple[str, str | None]]:
        """The method behind a capability. Each takes every fleet."""
        return [(_METHODS[capability], None)] if capability in _METHODS else []

    def search_defaults(self) -> Mapping[str, Any]:
        """A κ that lets most of the arcs change, and longer phases for more customers."""
        return search_defaults(
            self.instance.size, is_sampled=not self.instance.is_basic and not self._judge.is_exact
        )

    def recourse_bound(self, scenarios: Floats | None) -> float:
        """Zero, less what negative demands, refills that are short cuts and skipping can save."""
        from lbmc_routing.l_shaped.relaxation import Relaxation

        relaxation, rates = Relaxation(self._judge, scenarios), self._judge.types
        least, most = min(t.distance_cost for t in rates), max(t.distance_cost for t in rates)
        direct = self.instance.distances[np.ix_(relaxation.nodes, relaxation.nodes)]
        relaxed, saved = relaxation.bounds.distances / (least or 1.0), np.zeros_like(direct)
        by_tail = np.subtract(direct, relaxed, where=np.isfinite(direct), out=saved).max(axis=1)
        by_tail[0] *= self.fleet.most
        return -float(most * by_tail.sum() + relaxation.bounds.floor.sum())

    def lazy_constraints(self, point: Floats) -> list[Constraint]:
        """The capacity cuts that a point violates, and its routes that break a limit."""
        return [] if self._is_lenient else lazy_constraints(self._judge, point)

    def find_start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Decision | None:
        """The plan for mean demands at first, and later a good plan in none of `outside`."""
        plan = self._planner.start(outside, rng, budget)
        return None if plan is None else self._encoding.decision(plan)

    def improve(
        self, x: Decision, scenarios: Floats | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        """Annealing by ruin and recreate, on travel plus recourse."""
        plan = self._planner.improve(self._plan(x), scenarios, rng, budget)
        return self._encoding.decision(plan)

    def baseline(self, x: Decision, start: Decision, rng: np.random.Generator) -> Decision:
        """The best plan for mean demands that a little more work finds."""
        if not self._has_a_saving:
            return start
        return self._encoding.decision(self._planner.rival(self._plan(start), self._plan(x), rng))

    def improve_reliably(
        self,
        x: Decision,
        scenarios: Floats,
        rng: np.random.Generator,
        budget: Budget,
        *,
        reliability: float,
        recourse_limit: float,
    ) -> Decision:
        """Annealing with a price on trouble, which is bisected until it is just enough."""
        from lbmc_vrpsd.search.reliable import Reliability

        wanted, days = Reliability(reliability, recourse_limit), np.asarray(scenarios, dtype=float)
        plan = self._planner.improve_reliably(self._plan(x), days, wanted, rng, budget)
        return self._encoding.decision(plan)

    def reliability_details(
        self, rng: np.random.Generator, *, reliability: float, recourse_limit: float
    ) -> list[Detail]:
        """With a history, how the reliability holds on days left out."""
        from lbmc_vrpsd.search.held_out import held_out_reliability
        from lbmc_vrpsd.search.reliable import Reliability

        return held_out_reliability(self._judge, Reliability(reliability, recourse_limit), rng)

    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome:
        """Recombine the routes of good plans. That proves nothing about the neighbourhood."""
        return self._outcome(self._planner.recombine(subproblem), subproblem)

    def solve_restricted(self, subproblem: Subproblem) -> Outcome | None:
        """Tabu search with a price on new legs."""
        from lbmc_routing.replanning.solver import replanned

        if subproblem.start is None:
            return None
        encoding, start = self._encoding, self._plan(subproblem.start)
        return replanned(
            self._judge,
            start,
            subproblem,
            encoding.decision,
            lambda places: encoding.ends(places)[:2],
        )

    def solve_exactly(self, subproblem: Subproblem) -> Outcome:
        """The disaggregated L-shaped method."""
        from lbmc_routing.l_shaped.solver import prove

        scenarios, budget = subproblem.scenarios, subproblem.budget
        start = None if subproblem.start is None else self._plan(subproblem.start)
        if start is not None and scenarios is not None:  # it was not made for this sample
            brief = budget.at_most(budget.remaining() / 10)
            start = self._planner.improve(start, scenarios, np.random.default_rng(0), brief)
        gap, nodes = subproblem.gap, subproblem.node_limit
        proof = prove(self._judge, scenarios, start, gap=gap, node_limit=nodes, budget=budget)
        return self._outcome(proof.plan, subproblem, proof.bound, proof.complete)

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self.instance, self.fleet)

    @cached_property
    def _planner(self) -> "Planner":
        from lbmc_vrpsd.search.planner import Planner

        return Planner(self._judge)

    @cached_property
    def _encoding(self) -> Encoding:
        return Encoding.of(self.instance, self.fleet)

    @property
    def _has_a_saving(self) -> bool:
        """Whether the report compares with the plan for mean demands."""
        instance = self.instance
        if instance.is_basic and not self.fleet.types:
            return math.isfinite(instance.capacity)
        return bool(instance.demands.variance.any()) or instance.has_random_travel

    def _plan(self, x: Decision) -> Plan:
        return self._encoding.plan(x)

    def _outcome(
        self,
        plan: Plan | None,
        subproblem: Subproblem,
        bound: float | None = None,
        complete: bool = False,
    ) -> Outcome:
        if plan is None:
            return Outcome(bound=bound, complete=complete)
        x = self._encoding.decision(plan)
        cost = self._judge.cost(plan, subproblem.scenarios)
        bound = None if bound is None else min(bound, cost)
        return Outcome(decision=x, objective=cost, bound=bound, complete=complete)
