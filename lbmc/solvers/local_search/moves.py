"""Where a walk stands, and the moves that it is offered from there."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Ints, decision_from
from lbmc.errors import PluginError
from lbmc.model.capabilities import MoveProposer
from lbmc.model.costs import Costs
from lbmc.model.problem import capability
from lbmc.model.subproblem import Neighbourhood, Subproblem, counted_mask
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.local_search import proposals
from lbmc.solvers.local_search.chains import new_chain
from lbmc.solvers.local_search.mix import Mix
from lbmc.solvers.local_search.openings import KINDS_A_FAMILY, LINKED, TRADE, no_experience
from lbmc.solvers.local_search.rows import rows_of

LARGEST_BLOCK = 32
_STUBBORN = 40
"""A flip goes to the MIP once so many chains in a row could not repair it."""

_WORK_A_BLOCK, _WORK_A_MIP, _MOST_WORK_A_MIP = 1.0, 300.0, 10_000.0
_MIP_SHARE, _MIP_SHARE_WITHOUT_CHAINS = 0.02, 10.0
_HOPELESS_CHAINS = 200
"""Chains count as useless if fewer than one in so many is repaired."""


class Moves:
    def __init__(self, costs: Costs, rng: np.random.Generator) -> None:
        self._problem, self._rng, self._restricted = costs.problem, rng, costs.restricted
        self._stage = stage = costs.stage
        self._proposer = capability(costs.problem, MoveProposer)
        self._rows = rows_of(stage)
        self._chain = new_chain(self._rows, rng)
        size = len(stage.cost)
        self._known = no_experience(size)
        self._counted = counted_mask(costs.problem.distance(), size)
        self._cost = costs.sign * stage.cost
        self._keys = rng.integers(2**63, size=size)
        # After the kinds that the kernels make come the problem's own moves, and the MIP's.
        self._own = TRADE + KINDS_A_FAMILY * (len(self._rows.family_start) - 1)
        self._by_mip = self._own + 1
        usable = np.ones(self._by_mip + 1, dtype=bool)
        usable[LINKED] = len(stage.row_names) > 1
        usable[self._own] = self._proposer is not None
        usable[self._by_mip] = False  # it earns credit from the chains' failures instead
        self._mix = Mix(usable)
        self._odds = np.cumsum(self._mix.chances[: self._own])
        self._successes = np.zeros(len(usable))
        self._tally = proposals.new_tally(len(usable), size)
        self._mip_credit = self._settled_work = 0.0
        self._mip_price = _WORK_A_MIP
        self._mip_moves: set[tuple[int, int]] = set()
        self.block = proposals.new_block(LARGEST_BLOCK, size)

    @property
    def x(self) -> Decision:
        return self._chain.x

    @property
    def key(self) -> int:
        return int(self._region.key[0])

    @property
    def distance(self) -> int:
        """From the centre of the subproblem's neighbourhood."""
        return int(self._region.distances[0])

    @property
    def is_admitted(self) -> bool:
        inside = self._region.distances <= self._region.radii
        return bool(inside[0] and not inside[1:].any())

    @property
    def work(self) -> float:
        return self._settled_work + sum(self._tally.work.tolist())

    def charge(self, work: float) -> None:
        """For work that is no one kind of move's."""
        self._settled_work += work

    def key_of(self, x: Decision) -> int:
        return int(np.bitwise_xor.reduce(self._keys[x != 0]))

    def place(self, x: Decision, subproblem: Subproblem, weight: float = 1.0) -> None:
        """Stand at `x` in a region. Moves count `weight` times their first-stage cost."""
        size = len(x)
        self._subproblem = subproblem
        self._chain.x[:] = x
        self._chain.activity[:] = self._stage.matrix @ x
        balls = [subproblem.within or Neighbourhood((), size), *subproblem.outside]
        centres = np.array([decision_from(ball.centre, size) for ball in balls], dtype=np.int8)
        self._region = proposals.Region(
            centres=centres,
            radii=np.array([ball.radius for ball in balls], dtype=np.int64),
            distances=((centres != x) & self._counted).sum(axis=1, dtype=np.int64),
            counted=self._counted,
            cost=weight * self._cost,
            keys=self._keys,
            key=np.array([self.key_of(x)]),
        )

    def offer(self, most: int) -> Ints:
        """The decisions of up to `most` moves, a row each. `block` says more about them."""
        self.charge(_WORK_A_BLOCK)
        parts = (self._region, self.block, self._tally)
        if self._mip_credit >= _WORK_A_MIP:
            kind, decisions = self._by_mip, self._repaired_by_mip()
        elif self._proposer is not None and self._rng.random() < self._mix.chances[self._own]:
            kind, decisions = self._own, self._own_moves(self._proposer, most)
        else:
            decisions = np.empty((most, len(self.x)), dtype=np.int64)
            arguments = (self._rows, self._chain, self._known, *parts, self._odds, decisions)
            return decisions[: proposals.propose(*arguments)]
        return decisions[: proposals.adopt(self._rows, self._chain, *parts, kind, decisions)]

    def conclude(
        self, changes: list[float], works: list[float], *, take_last: bool, success: bool
    ) -> None:
        """Learn from the first moves of the last offer, and make the last of those if asked."""
        state = (self._rows, self._chain, self._known, self._region, self.block, self._tally)
        proposals.conclude(*state, np.array(changes), np.array(works), take_last)
        if success:
            self._successes[self.block.kinds[len(changes) - 1]] += 1

    def compile(self) -> None:
        self.place(self.x, Subproblem(scenarios=None))
        none = np.empty((0, len(self.x)), dtype=np.int64)
        parts = (self._region, self.block, self._tally)
        proposals.propose(self._rows, self._chain, self._known, *parts, self._odds, none)
        proposals.adopt(self._rows, self._chain, *parts, self._own, none)
        self.conclude([], [], take_last=False, success=False)

    def rebalance(self) -> None:
        """Share the work out anew among the kinds of move, and the MIP."""
        tally = self._tally
        self._mix.learn(self._successes, tally.work, tally.tries)
        self._odds = np.cumsum(self._mix.chances[: self._own])
        spent = float(tally.work.sum())
        repaired, chains = tally.chains
        if repaired * _HOPELESS_CHAINS < chains:
            self._mip_credit += _MIP_SHARE_WITHOUT_CHAINS * (spent - tally.work[self._by_mip])
        elif tally.failures.max() >= _STUBBORN:
            self._mip_credit += _MIP_SHARE * spent
        self._settled_work += spent
        for counts in (self._successes, tally.work, tally.tries):
            counts[:] = 0

    def _own_moves(self, proposer: MoveProposer, count: int) -> Ints:
        made = [proposer.propose_move(self.x.copy(), self._rng) for _ in range(count)]
        self._tally.work[self._own] += 0.5 * count
        self._tally.tries[self._own] += sum(x is None for x in made)
        decisions = [np.asarray(x) for x in made if x is not None]
        if any(x.shape != self.x.shape or np.count_nonzero(x) != (x == 1).sum() for x in decisions):
            raise PluginError(f"propose_move() must return {len(self.x)} zeros and ones, or None")
        return np.array(decisions, dtype=np.int64).reshape(-1, len(self.x))

    def _repaired_by_mip(self) -> Ints:
        """The decision nearest to this one, give or take some noise, that has a stubborn flip."""
        failures, size = self._tally.failures, len(self.x)
        variable = int(np.argmax(self._rows.free * (failures + self._rng.random(size))))
        failures[variable] = 0
        weights = self._rng.uniform(0.5, 1.5, size)
        weights[variable] = -2.0 * size
        region = replace(self._restricted(self._subproblem), start=None, gap=0.001, node_limit=20)
        found = cheapest_decision(self._problem, weights * (1 - 2 * self.x), region).decision
        # A MIP that finds nothing new is charged more and more, which makes it ever rarer.
        arrival = self.key if found is None else self.key_of(found)
        is_new = arrival != self.key and (self.key, arrival) not in self._mip_moves
        self._mip_moves.add((self.key, arrival))
        self._mip_price = _WORK_A_MIP if is_new else min(2 * self._mip_price, _MOST_WORK_A_MIP)
        self._mip_credit -= self._mip_price
        self._tally.work[self._by_mip] += self._mip_price
        return np.array([] if found is None else [found], dtype=np.int64).reshape(-1, size)
