"""What the engine asks of a solver, and what it gets back."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Decision, Ones, Scenarios, decision_from, positions_in
from lbmc.base.budget import Budget
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.inequalities import Constraint

OPTIMALITY_TOLERANCE = 1e-6
"""A relative gap this small counts as closed: it is the tolerance of the LP solvers."""


@dataclass(frozen=True)
class Neighbourhood:
    """Every decision within `radius` of a centre, which has its ones at the positions `centre`.

    With a mixed first stage, `centre` is fit only to be passed to `Distance.between`.
    """

    centre: Ones
    radius: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Distance:
    """Hamming distance over the variables that count.

    `ignored` holds the positions of those that do not. `minimum` is the least positive
    distance between two feasible decisions.
    """

    ignored: tuple[int, ...] = ()
    minimum: int = 1

    def between(self, first: Ones, second: Ones) -> int:
        """The distance between two decisions, each given by the positions of its ones."""
        differing = set(positions_in(first)).symmetric_difference(positions_in(second))
        return len(differing.difference(self.ignored))


@dataclass(frozen=True, eq=False, kw_only=True)
class Subproblem:
    """Find the best decision in `within` that lies in none of `outside`.

    `scenarios` is the sample to average over; None asks for exact expected recourse.
    `within` is None for the whole first stage. `start` is a feasible decision that may help;
    it need not lie in the region. A solver stops at the relative `gap`, after `node_limit`
    branch-and-bound nodes or about as much work, or when `budget` expires. `constraints` narrow the
    region further: they are the caller's `fix` and `max_changes`, and of a problem's own solvers
    only `solve_restricted` is given any.
    """

    scenarios: Scenarios | None
    within: Neighbourhood | None = None
    outside: tuple[Neighbourhood, ...] = ()
    start: Decision | None = None
    gap: float = 0.0
    node_limit: int | None = None
    budget: Budget = field(default_factory=Budget)
    constraints: tuple[Constraint, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    """A solver's answer to a `Subproblem`.

    `decision` is the best found and `objective` its first-stage cost plus mean recourse; both
    are None if there is none. `bound` is proven for the whole region, or None. `complete` says
    that the gap was reached or, with no decision, that the region is empty.
    """

    decision: Decision | None = None
    objective: float | None = None
    bound: float | None = None
    complete: bool = False


def proves_empty(outcome: Outcome) -> bool:
    """Within lbmc, a decision with an infinite objective is only the nearest to being reliable."""
    return outcome.complete and (outcome.decision is None or outcome.objective == math.inf)


def best_of_both(earlier: Outcome, later: Outcome) -> Outcome:
    """Of two tries at one subproblem, in costs: the better decision and the better bound."""
    if later.complete and later.decision is None:
        return later
    best = min(later, earlier, key=lambda o: math.inf if o.objective is None else o.objective)
    bound = max((b for b in (earlier.bound, later.bound) if b is not None), default=None)
    if bound is not None and best.objective is not None:
        bound = min(bound, best.objective)
    return replace(best, bound=bound, complete=later.complete)


def admits(subproblem: Subproblem, distance: Distance, ones: Ones) -> bool:
    """Whether a decision lies in the subproblem's region."""
    within = subproblem.within
    if within is not None and distance.between(ones, within.centre) > within.radius:
        return False
    if (rows := subproblem.constraints) and not _satisfies(rows, ones):
        return False
    return all(distance.between(ones, left.centre) > left.radius for left in subproblem.outside)


def _satisfies(rows: tuple[Constraint, ...], ones: Ones) -> bool:
    places = (positions_in(ones), *(row.indices for row in rows))
    x = decision_from(ones, 1 + max(int(np.max(np.asarray(at), initial=0)) for at in places))
    return all(row.violation(x) <= FEASIBILITY_TOLERANCE for row in rows)


def counted_mask(distance: Distance, size: int) -> NDArray[np.bool_]:
    counted = np.ones(size, dtype=bool)
    counted[list(distance.ignored)] = False
    return counted


def region_constraints(subproblem: Subproblem, distance: Distance, size: int) -> list[Constraint]:
    """The subproblem's region as local-branching constraints."""
    indices = np.flatnonzero(counted_mask(distance, size))

    def distance_between(centre: Ones, least: float, most: float) -> Constraint:
        is_one = np.isin(indices, positions_in(centre))
        offset = int(is_one.sum())
        return Constraint(indices, np.where(is_one, -1.0, 1.0), least - offset, most - offset)

    rows = [distance_between(n.centre, n.radius + 1, math.inf) for n in subproblem.outside]
    if subproblem.within is not None:
        rows.append(distance_between(subproblem.within.centre, -math.inf, subproblem.within.radius))
    return [*rows, *subproblem.constraints]


def relative_gap(cost: float, bound: float) -> float:
    """The share of `cost` that the lower `bound` leaves open."""
    difference = cost - bound
    return 0.0 if difference <= 1e-9 else difference / max(abs(cost), 1e-9)


def is_closed(cost: float, bound: float, gap: float = 0.0) -> bool:
    """Whether a decision of this cost is proven to be within `gap` of the optimum."""
    return cost < math.inf and bool(relative_gap(cost, bound) <= max(gap, OPTIMALITY_TOLERANCE))
