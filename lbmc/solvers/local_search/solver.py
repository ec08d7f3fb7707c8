"""The local search as the rest of lbmc sees it."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios, decision_from, ones_of
from lbmc.base.budget import Budget, active_budget, require_time, spending, while_time_lasts
from lbmc.base.compiled import compile_notice
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Outcome, Subproblem, admits
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.local_search.annealing import anneal
from lbmc.solvers.local_search.metropolis import History, Metropolis
from lbmc.solvers.local_search.moves import LARGEST_BLOCK, Moves
from lbmc.solvers.local_search.race import Contender, Race
from lbmc.solvers.local_search.tail_race import AdaptivePenalty

_DEFAULT_WORK = 20_000
_MOST_RANDOM_MOVES = 2000
_STAGES_DOWNHILL = 10
_TRIES_FOR_A_NEIGHBOUR = 20
_SECONDS_TO_COMPARE = 0.3
"""Even after the time limit, as the walk would be lost without a value."""


class LocalSearch:
    """What it learns about moves lasts for its life, and values for as long as their sample."""

    def __init__(self, costs: Costs, rng: np.random.Generator) -> None:
        self.penalty = AdaptivePenalty(costs)
        self._races = Race if costs.objective.is_mean else self.penalty
        self._costs, self._rng, self._distance = costs, rng, costs.problem.distance()
        self._moves, self._history = Moves(costs, rng), History()
        self._race: Race | None = None

    def totals(self, x: Decision, sample: Scenarios | None) -> Floats:
        """The cost of `x` in each scenario."""
        contender = Contender(self._moves.key_of(x), x)
        return self._costs.first_stage(x) + self._race_on(sample, contender).recourse(contender)

    def solve(self, subproblem: Subproblem) -> Outcome:
        """The better of the start and the walk's end, among those in the region. No proof."""
        subproblem, start = self._costs.restricted(subproblem), subproblem.start
        ends = [start] if start is not None and self._admits(subproblem, start) else []
        if start is not None and self._admits(replace(subproblem, outside=()), start):
            ends += self._walk_from(start, subproblem)
        if not ends:
            size = self._costs.problem.variable_count
            centre = decision_from(subproblem.within.centre if subproblem.within else (), size)
            nearest = cheapest_decision(
                self._costs.problem,
                1.0 - 2.0 * centre.astype(float),
                replace(subproblem, start=None),
            )
            if nearest.decision is None:
                return Outcome(complete=nearest.complete)
            ends = [nearest.decision, *self._walk_from(nearest.decision, subproblem)]
        with spending(Budget(max(active_budget().remaining(), _SECONDS_TO_COMPARE))):
            totals = [self.totals(x, subproblem.scenarios) for x in ends]
        # Of two that are equally infeasible, the later: there is nothing to stay for.
        best = min(reversed(range(len(ends))), key=lambda place: standing(totals[place]))
        return Outcome(decision=ends[best], objective=float(totals[best].mean()))

    def wander(self, x: Decision, distance: float) -> Decision:
        """Where random moves from `x` lead, once they are this far from it or get no further."""
        moves = self._moves
        moves.place(x, Subproblem(scenarios=None))
        for count in range(min(int(2 * distance) + 20, _MOST_RANDOM_MOVES)):
            require_time()
            offered = moves.offer(1)
            if len(offered) and self._costs.violation(offered[0]) is None:
                moves.conclude([np.nan], [0.0], take_last=True, success=False)
            if count % 16 == 15:
                moves.rebalance()
            if np.count_nonzero(moves.x != x) >= distance:
                break
        return moves.x.copy()

    def go_downhill(self, subproblem: Subproblem, weight: float) -> Decision:
        """From the start, as if the first stage's costs were `weight` times what they are."""
        assert subproblem.start is not None
        moves, work = self._moves, subproblem.node_limit or _DEFAULT_WORK
        moves.place(subproblem.start, subproblem, weight)
        race = self._race_on(subproblem.scenarios, Contender(moves.key, subproblem.start))
        walk = Metropolis(self._costs, moves, race, History(), self._rng)
        for _ in range(_STAGES_DOWNHILL):
            walk.run(0.0, work / _STAGES_DOWNHILL / 2)
        return walk.held.x.copy()

    def nearest_neighbour(self, x: Decision) -> int:
        """The least distance that a move from `x` was seen to cover."""
        moves, ones = self._moves, ones_of(x)
        moves.place(x, Subproblem(scenarios=None))
        for _ in range(_TRIES_FOR_A_NEIGHBOUR):
            require_time()
            feasible = (y for y in moves.offer(LARGEST_BLOCK) if self._costs.violation(y) is None)
            distances = [self._distance.between(ones, ones_of(y)) for y in feasible]
            moves.rebalance()
            if any(distances):
                return min(filter(None, distances))
        return self._distance.minimum

    def _walk_from(self, start: Decision, subproblem: Subproblem) -> list[Decision]:
        moves, within = self._moves, subproblem.within
        moves.place(start, subproblem)
        race = self._race_on(subproblem.scenarios, Contender(moves.key, start))
        walk = Metropolis(self._costs, moves, race, self._history, self._rng)
        with while_time_lasts():
            anneal(
                walk,
                within.radius if within else len(start),
                subproblem.node_limit or _DEFAULT_WORK,
            )
        return [walk.held.x.copy()] if self._admits(subproblem, walk.held.x) else []

    def _race_on(self, sample: Scenarios | None, reference: Contender) -> Race:
        if self._race is None or self._race.sample is not sample:
            self._race = self._races(self._costs, sample, reference)
        return self._race

    def _admits(self, subproblem: Subproblem, x: Decision) -> bool:
        return admits(subproblem, self._distance, ones_of(x))


def standing(totals: Floats) -> tuple[int, float]:
    """Orders decisions by their infeasible scenarios, and then by their mean."""
    return int(np.isinf(totals).sum()), float(totals.mean())


def compile_kernels(costs: Costs) -> None:
    """Or load them from their cache. It calls nothing of the problem's but its first stage."""
    moves = Moves(costs, np.random.default_rng(0))
    with compile_notice("the local search"):
        moves.compile()
        Race.compile()
