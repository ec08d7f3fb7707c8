"""Plans whose whole recourse stays within a limit on most days.

That is one constraint on all routes together. Its Lagrangian is a price on each route's trouble,
which the annealer can take; a few runs then bisect for the least price that is enough.
"""

import math
from dataclasses import dataclass

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import TOLERANCE, Plan
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import Model, with_terms

_RUNS = 5
"""One long run and four short ones. Each call draws another first price."""

_TYPICAL_PREMIUM = 0.04
"""About the share of a plan's cost that the last few percent of reliability take: a first price."""


@dataclass(frozen=True, eq=False)
class Reliability:
    """On the share `level` of days, the recourse is at most `limit`."""

    level: float
    limit: float

    def holds(self, judge: Judge, plan: Plan, days: Floats) -> np.ndarray:
        recourse = np.sum([judge.daily_recourse(*assigned, days) for assigned in plan], axis=0)
        return recourse <= self.limit + TOLERANCE * max(abs(self.limit), 1.0)

    def merit(self, judge: Judge, plan: Plan, days: Floats) -> tuple[float, float]:
        """By how much the plan misses the level, and then its cost."""
        if judge.violation(plan) is not None:
            return math.inf, math.inf
        missed = self.level - self.holds(judge, plan, days).mean() - TOLERANCE
        return max(missed, 0.0), judge.cost(plan, days)


def reliable_plan(
    judge: Judge,
    model: Model,
    start: Plan,
    days: Floats,
    wanted: Reliability,
    steps: int,
    rng: np.random.Generator,
    budget: Budget,
) -> Plan:
    """The best plan met, which may be `start`."""
    best = plan = start
    least = wanted.merit(judge, start, days) if start else (math.inf, math.inf)
    scale = float(model.terms["leg_cost"]) * judge.instance.size
    price = _TYPICAL_PREMIUM * scale / max(1 - wanted.level, 1e-3) * math.exp(rng.normal(0, 0.7))
    low, high, heat = 0.0, math.inf, rng.uniform(0.4, 1.2)
    for run in range(_RUNS):
        schedule = Schedule(steps // (4 if run else 2), heat if not run else 0.4, 0.02)
        part = budget.at_most(budget.remaining() / (2 if run < _RUNS - 1 else 1))
        priced = _priced(judge, model, wanted.limit, price)
        plan = anneal(priced, judge.fleet.most, plan, schedule, rng, part).plan
        if (merit := wanted.merit(judge, plan, days)) < least:
            best, least = plan, merit
        if budget.expired():
            break
        low, high = (price, high) if merit[0] else (low, price)
        price = 4 * low if high == math.inf else high / 3 if not low else math.sqrt(low * high)
    return best


def _priced(judge: Judge, model: Model, limit: float, price: float) -> Model:
    """If any return trip is beyond the limit, its chance has the price; else the recourse."""
    instance, rate = judge.instance, float(model.terms["leg_cost"] / model.terms["leg"])
    trip = rate * float(np.median(instance.trip_costs[1:])) or 1.0
    share = min(max(limit, 0.0) / trip, 1.0)
    if instance.has_time_costs or instance.policy == "restocking":
        share = max(share, 0.5)
    if instance.skips_empty:  # its recourse is mostly what skipping saves
        share = 0.0
    weight = 1 + share * price / trip
    return with_terms(model, failure_cost=(1 - share) * price, recourse_weight=weight)
