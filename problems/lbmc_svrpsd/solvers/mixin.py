"""The solving capabilities of the SVRPSD: between lbmc's decisions and the solvers' routes.

Numba is imported only once a solver is needed, so reading and evaluating stay quick.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from lbmc import (
    Budget,
    Constraint,
    Cut,
    Decision,
    Detail,
    Neighbourhood,
    Outcome,
    Subproblem,
    capabilities,
)
from lbmc_routing import recourse, replanning
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.fleet import ONE_VEHICLE, Assigned
from lbmc_routing.judge import Judge
from lbmc_svrpsd.encoding import decision_of, edge_ends, route_of, variable_count
from lbmc_svrpsd.fleet_of_one import MayBeFleet, or_the_fleets
from lbmc_svrpsd.solvers.subtours import subtour_constraints

if TYPE_CHECKING:
    from lbmc_svrpsd.solvers.methods import Method
    from lbmc_svrpsd.solvers.router import Router

_MOST_QUICK_TERMS = 60_000_000_000
"""Multiplications in the table of all sets that take no more than a few seconds."""


class RouteSolvers(MayBeFleet):
    """Cuts, bounds, heuristics and solvers for routes."""

    @or_the_fleets
    def prepare(self) -> None:
        """Compile the search's kernels, or load them from their cache."""
        self._compile()
        recourse.warm_up(self.instance)
        if not self.instance.has_all_roads:
            _ = self._router.any_route  # raises if there is none

    @or_the_fleets
    def prepare_exact_solver(self) -> None:
        """Compile the exact solver too."""
        from lbmc_svrpsd.solvers.methods import BY_BRANCH_AND_BOUND, BY_CUTS

        prover = self._method(capabilities.ExactSolver, sampled=True)
        self._compile(*["branch-and-bound"] * (prover is BY_BRANCH_AND_BOUND))
        if prover is BY_CUTS:
            from lbmc_routing.l_shaped import growing

            growing.warm_up()

    def proves_quickly(self) -> bool:
        """Up to 18 customers under detours, by dynamic programming over sets."""
        from lbmc_svrpsd.solvers.methods import BY_SETS

        if not self.instance.is_basic or BY_SETS.declines(self._router, False):
            return False
        sets = 1 << (self.instance.size - 1)
        return sets * self.instance.demands.terms_per_set() <= _MOST_QUICK_TERMS

    @or_the_fleets
    def solver_methods(self, capability: type, *, sampled: bool) -> list[tuple[str, str | None]]:
        """The methods behind a capability, strongest first, each with why it declines or None."""
        from lbmc_svrpsd.solvers.methods import TABLES

        if capability is capabilities.StartHeuristic:
            return [("a short tour, by chained Lin–Kernighan", None)]
        if capability is capabilities.RestrictedSolver:
            return [(replanning.METHOD, None)]
        rows = TABLES.get(capability, ())
        return [(row.name, row.declines(self._router, sampled)) for row in rows]

    @or_the_fleets
    def search_defaults(self) -> Mapping[str, Any]:
        """A smaller κ, and smaller rounds, for more customers."""
        # An exchange of k edges has about size**k forms, and heavy loads leave fewer ruled out.
        size = self.instance.size
        is_heavy = self.instance.demands.mean.sum() > 1.25 * self.instance.capacity
        most_for_eight, most_for_six = (30, 64) if is_heavy else (64, 250)
        kappa = 8 if size <= most_for_eight else 6 if size <= most_for_six or self._directed else 4
        return {"kappa": kappa, "round_size": 8 if size <= 250 else 2, "patience": 24}

    @or_the_fleets
    def recourse_bound(self, scenarios: Floats | None) -> float:
        """Every return trip at the cost of the shortest."""
        return self._router.floor(scenarios)

    @or_the_fleets
    def lazy_constraints(self, point: Floats) -> list[Constraint]:
        """The subtour constraints that a point violates."""
        return subtour_constraints(self.instance.size, point, self._directed)

    def optimality_cuts(self, point: Floats, scenarios: Floats | None) -> list[Cut]:
        """Partial-route cuts; none under restocking, for which they do not hold."""
        return self._router.cuts(point, scenarios) if self.instance.is_basic else []

    @or_the_fleets
    def find_start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Decision | None:
        """A short tour that lies in none of `outside`."""
        route = self._router.start(outside, rng, budget)
        return None if route is None else self._decision(route)

    @or_the_fleets
    def improve(
        self, x: Decision, scenarios: Floats | None, rng: np.random.Generator, budget: Budget
    ) -> Decision:
        """Annealing and chained Lin–Kernighan, on travel plus recourse."""
        return self._decision(self._router.improve(self._route(x), scenarios, rng, budget))

    def baseline(self, x: Decision, start: Decision, rng: np.random.Generator) -> Decision:
        """The shortest tour in its better direction; with a clock, the route for mean demands."""
        if not self.instance.is_basic:
            return self._fleet.baseline(x, start, rng)
        judge = Judge(self.instance, ONE_VEHICLE)
        if not (self._directed and judge.is_exact):  # lbmc values both directions as twins
            return start
        return self._decision(judge.turned([Assigned(self._route(start))])[0].route)

    def improve_reliably(
        self,
        x: Decision,
        scenarios: Floats,
        rng: np.random.Generator,
        budget: Budget,
        **wanted: float,
    ) -> Decision:
        """That of the fleet of one. Without a clock, all routes run short on the same days."""
        return self._fleet.improve_reliably(x, scenarios, rng, budget, **wanted)

    def reliability_details(self, rng: np.random.Generator, **wanted: float) -> list[Detail]:
        """With a history, how the reliability holds on days left out."""
        return self._fleet.reliability_details(rng, **wanted)

    @or_the_fleets
    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        """Enumerate a neighbourhood of radius up to 9; leave a larger one to branch and cut."""
        return self._solve(capabilities.NeighbourhoodSolver, subproblem)

    @or_the_fleets
    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        """Dynamic programming, branch and bound, or the L-shaped method, as the recourse allows."""
        return self._solve(capabilities.ExactSolver, subproblem)

    @or_the_fleets
    def solve_restricted(self, subproblem: Subproblem) -> Outcome | None:
        """Tabu search with a price on new legs."""
        from lbmc_routing.replanning.solver import replanned

        if subproblem.start is None:
            return None
        return replanned(
            Judge(self.instance, ONE_VEHICLE),
            [Assigned(self._route(subproblem.start))],
            subproblem,
            lambda plan: self._decision(plan[0].route),
            self._legs,
            direction=None if self._directed else len(subproblem.start) - 1,
        )

    def _legs(self, places: Ints) -> tuple[Ints, Ints]:
        """An edge is a leg either way, and the direction bit is none."""
        size = self.instance.size
        if self._directed:
            return edge_ends(size, places, directed=True)
        low, high = edge_ends(size, places[places < variable_count(size) - 1])
        return np.append(low, high), np.append(high, low)

    def _solve(self, capability: type, subproblem: Subproblem) -> Outcome | None:
        method = self._method(capability, sampled=subproblem.scenarios is not None)
        return None if method is None else method.run(self._router, subproblem)

    def _method(self, capability: type, *, sampled: bool) -> "Method | None":
        from lbmc_svrpsd.solvers.methods import chosen

        return chosen(capability, self._router, sampled=sampled)

    def _compile(self, *more: str) -> None:
        from lbmc_svrpsd.solvers.methods import BY_SETS
        from lbmc_svrpsd.solvers.warm_up import compile_kernels

        exchanges = "lin-kernighan neighbourhood" + " sets" * (
            not BY_SETS.declines(self._router, True)
        )
        compile_kernels([exchanges, "annealing", *more], self._directed)

    @cached_property
    def _router(self) -> "Router":
        from lbmc_svrpsd.solvers.router import Router

        return Router(self.instance)

    @property
    def _directed(self) -> bool:
        return not (self.instance.is_symmetric and self.instance.is_basic)

    def _route(self, x: Decision) -> Route:
        if not self.instance.is_basic:
            (only,) = self._fleet.to_solution(x)["routes"]
            return np.array(only, dtype=np.int64)
        return route_of(x, self.instance.size, self._directed)

    def _decision(self, route: Route) -> Decision:
        return decision_of(route, self._directed)
