"""One run of the annealer: it cools the compiled loop, and steers the penalty on broken limits."""

import time
from dataclasses import dataclass

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Route
from lbmc_routing.compiled import random_state
from lbmc_routing.fleet import Plan
from lbmc_routing.search.model import Model
from lbmc_routing.search.state import empty_state, in_a_row, routes_in
from lbmc_routing.search.steps import Memory, empty_memory, take_steps

_SLICE = 500
_FEASIBLE_SHARE = 0.5
_GRACE = 0.1
"""So much of its time passes before the clock can hurry a run: one that fits never varies."""
_PENALTIES = (0.1, 1e5)  # the least and the most, in typical legs


@dataclass(frozen=True)
class Schedule:
    """Temperatures are in typical legs, and fall geometrically over the steps.

    A run that `pools` keeps the routes that it meets. One that `forgets_start` forgets its start.
    """

    steps: int
    hot: float
    cold: float
    pools: bool = False
    forgets_start: bool = False


@dataclass(frozen=True, eq=False)
class Annealed:
    """The best plan by the model. If none kept the limits, it is the one that came closest."""

    plan: Plan
    is_feasible: bool
    memory: Memory
    pooled: int

    def pool(self, most: int) -> dict[bytes, tuple[Route, float]]:
        """The routes of the best plans met, with their costs: the cheapest through each set."""
        pooled = self.memory.pool[: self.pooled]
        cheapest: dict[bytes, tuple[Route, float]] = {}
        for start, size, cost, _ in pooled[np.argsort(pooled["plan_cost"], kind="stable")].tolist():
            route = self.memory.pool_stops[start : start + size]
            key = np.sort(route).tobytes()
            if cost < cheapest[key][1] if key in cheapest else len(cheapest) < most:
                cheapest[key] = route, cost
        return {route.tobytes(): (route, cost) for route, cost in cheapest.values()}


def anneal(
    model: Model,
    slots: int,
    start: Plan,
    schedule: Schedule,
    rng: np.random.Generator,
    budget: Budget,
) -> Annealed:
    """From `start`, which may leave customers out, with at most `slots` routes.

    A run that would not finish within the budget cools faster.
    """
    state, memory = empty_state(len(model.loads.mean), slots), empty_memory(model, slots)
    row, tally, leg = in_a_row(start), state.tally, float(model.terms["leg"])
    memory.best[: len(row)] = row
    random, penalty = random_state(rng), 10.0
    steps, done, seconds = 1, 0.0, budget.remaining()
    began = time.monotonic()
    taken = 0
    while True:
        temperature = leg * schedule.hot * (schedule.cold / schedule.hot) ** done
        # The first step inserts greedily, and at a mild penalty would never open a far route.
        tally["penalty"] = leg * (penalty if taken else _PENALTIES[1])
        tally["feasible_steps"] = 0
        take_steps(*model, state, memory, steps, temperature, schedule.pools, random)
        is_lax = tally["feasible_steps"] < _FEASIBLE_SHARE * steps
        penalty = min(max(penalty * (1.2 if is_lax else 0.85), _PENALTIES[0]), _PENALTIES[1])
        taken += steps
        steps = min(4 * steps, _SLICE, schedule.steps // 20 + 1)
        spent = (time.monotonic() - began) / max(seconds, 1e-9)
        done = max(taken / max(schedule.steps, 1), (spent - _GRACE) / (1 - _GRACE))
        if done >= 1 or budget.expired():
            break
        if schedule.forgets_start and done < 0.75:
            tally["best_cost"] = np.inf
    plan, is_feasible = routes_in(memory.best), bool(tally["best_excess"] == 0)
    return Annealed(plan, is_feasible, memory, int(tally["pooled"]))
