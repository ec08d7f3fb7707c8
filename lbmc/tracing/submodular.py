"""Bounds from diminishing returns alone, by Nemhauser and Wolsey's inequalities.

From a set S, adding j saves at most what it saves S itself, and dropping j costs at least what it
costs the set of all. That holds for each scenario, and so for each group of them.
"""

import math
from contextlib import suppress

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import require_time
from lbmc.base.seeds import stream
from lbmc.errors import OutOfTime, PluginError
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.tracing.graph.stops import Mismatch
from lbmc.tracing.relaxation import Relaxation
from lbmc.tracing.search import Search

_MOST_GROUPS = 10
_SPOT_CHECKS = 5


def increasing_return(costs: Costs, scenarios: Scenarios, rng: np.random.Generator) -> str | None:
    """A random test of the declaration, which says in words what it has found against it."""
    size = costs.problem.variable_count
    larger = (rng.random(size) < size ** -rng.random()).astype(np.int64)
    added, other = rng.choice(size, 2, replace=size < 2)
    larger[other], larger[added] = 1, 0
    smaller = larger * (rng.random(size) < rng.choice([0.0, 0.5, 1.0]))
    smaller[other] = 0
    one = np.eye(1, size, added, dtype=np.int64)[0]
    values = np.array(
        [costs.recourse(x, scenarios) for s in (smaller, larger) for x in (s, s + one)]
    )
    if not np.isfinite(values).all():
        return "recourse() is infinite at some zeros and ones"
    early, late = values[0] - values[1], values[2] - values[3]
    if (excess := late - early - 1e-6 * np.abs(values).max(axis=0)).max() <= 1e-12:
        return None
    at, (few, many) = excess.argmax(), (np.flatnonzero(x).tolist() for x in (smaller, larger))
    return (
        f"in one scenario, variable {added} gains {early[at]:.6g} beside the ones at "
        f"{_short(few)}, but {late[at]:.6g} beside those at {_short(many)}"
    )


def _short(ones: list[int]) -> str:
    return str(ones) if len(ones) <= 8 else f"{str(ones[:8])[:-1]}, …]"


def solve_submodular(costs: Costs, subproblem: Subproblem) -> Outcome:
    search, rng = Search(costs, subproblem), stream(0, "diminishing returns")
    try:
        with suppress(OutOfTime):
            for _ in range(_SPOT_CHECKS):
                if (fault := increasing_return(costs, search.scenarios, rng)) is not None:
                    raise Mismatch(fault)
            start = np.zeros(len(search.first.cost), dtype=np.int64)
            if subproblem.start is not None:
                search.value(start := subproblem.start)
            cuts = SetCuts(costs, search, start)
            search.check = cuts.check
            search.branch(cuts, search.cut_root(cuts, start.astype(float)))
    except Mismatch as fault:
        raise PluginError(f"has_diminishing_returns() is wrong: {fault}") from None
    return search.outcome()


class SetCuts(Relaxation):
    """Under CVaR the scenarios are weighted by the start's tail, which can only lower a cost."""

    is_tightest = False

    def __init__(self, costs: Costs, search: Search, start: Decision) -> None:
        self._costs, self._scenarios = costs, search.scenarios
        weights = costs.objective.stress(costs.recourse(start, self._scenarios), search.weights)
        groups = np.arange(len(weights)) % _MOST_GROUPS
        self._shares = weights * (groups == np.arange(groups.max() + 1)[:, None])
        self._rng, self._all = stream(0, "rounding"), np.ones(len(start), dtype=np.int64)
        self._at_all, self._last = self._value(self._all), dict[int, Floats]()
        self._cuts: dict[bytes, tuple[Floats, Floats]] = {}
        super().__init__(search.first, np.full(len(self._shares), -math.inf), np.zeros(len(start)))
        self.program = self.program.with_rows(self.cuts_at(np.zeros(len(start)))[1])

    def slopes_at(self, x: Floats) -> tuple[Floats, Floats]:
        """The best set for a fractional `x` is hard to find, so it is drawn."""
        return self._cut((self._rng.uniform(1e-4, 1 - 1e-4, len(x)) < x).astype(np.int64))

    def check(self, x: Decision, outcomes: Floats) -> None:
        values = self._shares @ outcomes
        for slopes, constants in self._cuts.values():
            if (
                slopes @ x + constants - values
                > 1e-6 * (np.abs(slopes) @ x + np.abs(constants)) + 1e-9
            ).any():
                raise Mismatch("a decision is better than an inequality allows")

    def _value(self, x: Decision) -> Floats:
        require_time()
        if not np.isfinite(outcomes := self._costs.recourse(x.copy(), self._scenarios)).all():
            raise Mismatch("recourse() is infinite at some zeros and ones")
        return self._shares @ outcomes

    def _cut(self, chosen: Decision) -> tuple[Floats, Floats]:
        if (key := chosen.tobytes()) not in self._cuts:
            here, slopes = self._value(chosen), np.empty((len(self._shares), len(chosen)))
            for j in range(len(chosen)):
                one = np.arange(len(chosen)) == j
                if chosen[j] and j not in self._last:
                    self._last[j] = self._at_all - self._value(self._all - one)
                slopes[:, j] = self._last[j] if chosen[j] else self._value(chosen + one) - here
            self._cuts[key] = slopes, here - slopes @ chosen
        return self._cuts[key]
