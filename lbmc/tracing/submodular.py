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
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.tracing.graph.stops import Mismatch
from lbmc.tracing.master import LEEWAY, as_rows, units_for
from lbmc.tracing.search import Search, cutting_off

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
            master = _Master(costs, search, start)
            search.check = master.check
            search.branch(master, search.cut_root(master, start.astype(float)), LEEWAY)
    except Mismatch as fault:
        raise PluginError(f"has_diminishing_returns() is wrong: {fault}") from None
    return search.outcome()


class _Master:
    """Under CVaR the scenarios are weighted by the start's tail, which can only lower a cost."""

    def __init__(self, costs: Costs, search: Search, start: Decision) -> None:
        self._costs, self._scenarios, self._first = costs, search.scenarios, search.first
        weights = costs.objective.stress(costs.recourse(start, self._scenarios), search.weights)
        groups = np.arange(len(weights)) % _MOST_GROUPS
        self._shares = weights * (groups == np.arange(groups.max() + 1)[:, None])
        self._rng, self._all = stream(0, "rounding"), np.ones(len(start), dtype=np.int64)
        self._at_all, self._last = self._value(self._all), dict[int, Floats]()
        self._cuts: dict[bytes, tuple[Floats, Floats]] = {}
        slopes, constants = self._cut(0 * start)
        self._units = units_for(slopes, self._first)
        program = self._first.with_columns(self._units, -math.inf, math.inf)
        self.program = program.with_rows(as_rows(self._first, slopes, constants, self._units))

    def cuts_at(self, x: Floats) -> tuple[float, list[Constraint]]:
        """The best set for a fractional `x` is hard to find: it tries the sure ones, and a draw."""
        sets = (x > 1 - 1e-6, self._rng.random(len(x)) < x)
        cuts = [
            self._cut(chosen.astype(np.int64)) for chosen in sets[: 1 + (sets[0] != sets[1]).any()]
        ]
        return math.inf, [row for cut in cuts for row in as_rows(self._first, *cut, self._units)]

    def violated(self, point: Floats) -> list[Constraint]:
        return cutting_off(self.cuts_at(np.rint(point[: len(self._all)]))[1], point)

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
