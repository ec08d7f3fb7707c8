"""One run of the annealer: it cools the compiled loop, and steers the penalty on broken limits."""

import math
import time
from dataclasses import dataclass

import numpy as np

from lbmc import Budget
from lbmc_routing.compiled import random_state
from lbmc_routing.fleet import Assigned, Plan
from lbmc_routing.search.model import Model
from lbmc_routing.search.state import empty_state, in_a_row, routes_in
from lbmc_routing.search.steps import Memory, empty_memory, take_steps

_SLICE = 500
"""Steps between two looks at the budget and the penalty: some milliseconds."""

_FEASIBLE_SHARE = 0.5
"""The best plans lie at the limits, so the penalty keeps a run on both sides of them."""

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

    def pool(self, most: int) -> list[tuple[Assigned, float]]:
        """The routes of the best plans met, with their costs: the cheapest through each set."""
        pooled = self.memory.pool[: self.pooled]
        cheapest: dict[tuple[int, bytes], tuple[Assigned, float]] = {}
        for start, size, kind, cost, _ in pooled[
            pooled["plan_cost"].argsort(kind="stable")
        ].tolist():
            route = self.memory.pool_stops[start : start + size]
            key = kind, np.sort(route).tobytes()
            if cost < cheapest[key][1] if key in cheapest else len(cheapest) < most:
                cheapest[key] = Assigned(route, kind), cost
        return list(cheapest.values())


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
    row, tally, leg = in_a_row(start), state.tally, float(model.terms["leg_cost"])
    memory.best[: len(row)] = row
    random, penalty = random_state(rng), 10.0
    steps, done, seconds = 1, 0.0, budget.remaining()
    began = time.monotonic()
    taken, heat = 0, heat_of(model)
    while True:
        temperature = heat * leg * schedule.hot * (schedule.cold / schedule.hot) ** done
        # The first step inserts greedily, and at a mild penalty would never open a far route.
        tally["penalty"] = leg * (penalty if taken else _PENALTIES[1])
        tally["feasible_steps"] = 0
        tally["stretch"], tally["wary_of"] = _wariness(model, rng)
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


def heat_of(model: Model) -> float:
    """A factor on temperatures. Among many customers, windows keep most close ones apart.

    The legs that can be driven then shrink more slowly with the size than the typical leg does.
    """
    if model.rules is None or not model.rules.day["is_timed"]:
        return 1.0
    closes = model.rules.times.visits[:, 2]
    return math.sqrt(max(np.count_nonzero(closes[1:] < math.inf) / 100, 1.0))


def _wariness(model: Model, rng: np.random.Generator) -> tuple[float, float]:
    """The stretch of travel times, and the chance of failure, that insertions allow for.

    They cannot afford a simulation. A late stop needs both slow roads and a long way since the
    last wait, or a return trip before it; so no one value is right, and each slice draws its own.
    """
    if model.rules is None or not model.rules.day["simulates"]:
        return 1.0, 1.0
    most_late, (first, second) = float(model.terms["max_late"]), rng.random(2)
    share = 0.5 + 0.5 * first if most_late < 1 else first
    stretch = 1 + share * (float(model.rules.day["widest_stretch"]) - 1)
    return stretch, min(max(most_late, 0.0) / second, 1.0)
