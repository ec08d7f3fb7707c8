"""Which method solves a subproblem of one route: the first row of its table that accepts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lbmc import Outcome, Subproblem, capabilities
from lbmc_routing import l_shaped
from lbmc_routing.demands.sets import MOST_CUSTOMERS
from lbmc_routing.recourse import has_exact_trips
from lbmc_svrpsd.solvers import by_travel
from lbmc_svrpsd.solvers.router import Router

Need = Callable[[Router, bool], str | None]
"""Given whether there is a sample, says what is missing; or None."""


@dataclass(frozen=True)
class Method:
    name: str
    run: Callable[[Router, Subproblem], Outcome | None]
    needs: Sequence[Need] = ()

    def declines(self, router: Router, sampled: bool) -> str | None:
        return next(filter(None, (need(router, sampled) for need in self.needs)), None)


def _at_most(customers: int) -> Need:
    reason = f"there are more than {customers} customers"
    return lambda router, _: reason if router.instance.size - 1 > customers else None


def _detours(router: Router, _: bool) -> str | None:
    return None if router.instance.policy == "detour" else "the vehicle restocks"


def _restocking(router: Router, _: bool) -> str | None:
    return "it is for restocking" if router.instance.policy == "detour" else None


def _closed_form(router: Router, sampled: bool) -> str | None:
    if sampled or router.loads(None) is not None:
        return None
    return f"demands that are {router.instance.demands.description} have no closed form"


def _trips_of_sets(router: Router, sampled: bool) -> str | None:
    return None if has_exact_trips(router.instance) else _closed_form(router, sampled)


BY_SETS = Method(
    "dynamic programming over sets",
    Router.prove_by_sets,
    (_detours, _at_most(MOST_CUSTOMERS), _trips_of_sets),
)
BY_BRANCH_AND_BOUND = Method(
    "branch and bound on 1-trees and q-routes",
    Router.prove_by_branch_and_bound,
    (_detours, _closed_form),
)
BY_CUTS = Method(
    "the disaggregated L-shaped method",
    Router.prove_by_cuts,
    (_restocking, _at_most(l_shaped.MOST_NODES - 1)),
)

TABLES: dict[type, tuple[Method, ...]] = {
    capabilities.ExactSolver: (
        BY_SETS,
        BY_BRANCH_AND_BOUND,
        Method(
            "enumeration of routes, shortest first",
            Router.prove_by_enumeration,
            (_at_most(by_travel.MOST_ENUMERATED),),
        ),
        BY_CUTS,
    ),
    capabilities.NeighbourhoodSolver: (
        Method("enumeration of edge exchanges", Router.best_exchange, (_detours, _closed_form)),
        Method("enumeration of edge exchanges, shortest first", Router.best_short_exchange),
    ),
}


def chosen(capability: type, router: Router, *, sampled: bool) -> Method | None:
    return next((row for row in TABLES[capability] if not row.declines(router, sampled)), None)
