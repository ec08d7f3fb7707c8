"""A Metropolis walk, in which each move must win a race against the decision held."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from lbmc.base.arrays import Decision, Ints
from lbmc.base.budget import require_time
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.solvers.local_search.moves import LARGEST_BLOCK, Moves
from lbmc.solvers.local_search.race import Contender, Race

_SMALLEST_BLOCK = 4
_WORK_A_RACE, _WORK_A_LOOK, _WORK_A_LAZY_CHECK = 0.2, 0.1, 2.0
_TOLERATED_ERROR = 1.0
"""In temperatures. An error this small does what the walk's own noise would."""

_ERRORS_OF_DOUBT = 1.5
_SECOND_CHANCES = 0.15
_MOST_REMEMBERED = 300_000
_RISES_KEPT = 1000
_NEUTRAL = 1e-12


@dataclass
class History:
    """What walks have learnt about moves, each known by the hash of its flips.

    A move does much the same after unrelated ones, so `least_change` outlives the decision held.
    """

    least_change: dict[int, float] = field(default_factory=dict)
    made: set[int] = field(default_factory=set)
    rises: deque[float] = field(default_factory=lambda: deque(maxlen=_RISES_KEPT))

    def temperature_for(self, acceptance: float) -> float:
        """At which this share of the recent uphill moves would be taken."""
        if not self.rises:
            return 0.0
        rises = np.array(self.rises)
        ladder = np.geomspace(rises.min() / 10, rises.max() * 2, 40)
        rates = np.exp(-rises / ladder[:, np.newaxis]).mean(axis=1)
        return float(np.interp(acceptance, rates, ladder))


class Metropolis:
    """`change` estimates what the moves taken so far have added to the cost.

    `met` holds the hash of every decision that it was offered.
    """

    def __init__(
        self, costs: Costs, moves: Moves, race: Race, history: History, rng: np.random.Generator
    ) -> None:
        self._costs, self.moves, self._race, self.history, self._rng = (
            costs,
            moves,
            race,
            history,
            rng,
        )
        self._is_lazy = costs.problem.offers(LazyConstraints)
        self._block_size = float(_SMALLEST_BLOCK)
        self._draws: list[tuple[float, float]] = []
        self.held = Contender(moves.key, moves.x.copy())
        self.change = 0.0
        self.met: set[int] = set()
        if len(history.least_change) > _MOST_REMEMBERED:
            history.least_change.clear()
            history.made.clear()

    def run(
        self, temperature: float, work: float, reach: float = math.inf, slack: float = 0.0
    ) -> None:
        """Metropolis for so much work, or until `reach` from the neighbourhood's centre."""
        moves, end = self.moves, self.moves.work + work
        while moves.work < end and moves.distance < reach:
            require_time()
            taken = self._try_block(temperature, max(_TOLERATED_ERROR * temperature, slack))
            # What is left of a block is lost when a move is taken.
            size = self._block_size * (0.7 if taken else 1.3)
            self._block_size = min(max(size, _SMALLEST_BLOCK), LARGEST_BLOCK)
        moves.rebalance()
        self._race.rotate_chunks()

    def _try_block(self, temperature: float, slack: float) -> bool:
        moves, race, history = self.moves, self._race, self.history
        decisions = moves.offer(int(self._block_size))
        contenders = self._contenders(decisions, temperature)
        race.value_together([rival for _, rival, _, _ in contenders])
        changes, works = [math.nan] * len(decisions), [_WORK_A_LOOK] * len(decisions)
        for place, rival, limit, is_doubted in contenders:
            move, paid, before = (
                rival.key ^ self.held.key,
                moves.block.changes[place].item(),
                race.work,
            )
            rise, error = race.judge(self.held, rival, limit - paid, slack, is_doubted=is_doubted)
            change = paid + rise
            works[place] = _WORK_A_RACE + race.work - before
            if math.isfinite(change) and race.work > before:
                changes[place] = change
                if change > _NEUTRAL and move not in history.least_change:
                    history.rises.append(change)
            if change < limit:
                is_success = move not in history.made and abs(change) > _NEUTRAL
                history.made.add(move)
                history.least_change.pop(move, None)
                self.held, self.change = rival, self.change + change
                moves.conclude(
                    changes[: place + 1], works[: place + 1], take_last=True, success=is_success
                )
                return True
            history.least_change[move] = change - _ERRORS_OF_DOUBT * error
        moves.conclude(changes, works, take_last=False, success=False)
        return False

    def _contenders(
        self, decisions: Ints, temperature: float
    ) -> list[tuple[int, Contender, float, bool]]:
        """The moves worth a race: place, decision, the most that it may cost, and if in doubt."""
        if len(self._draws) < len(decisions):
            draws = self._rng.exponential(size=1024).tolist(), self._rng.random(1024).tolist()
            self._draws = list(zip(*draws, strict=True))
        contenders, least_change = [], self.history.least_change
        keys = self.moves.block.keys[: len(decisions)].tolist()
        self.met.update(keys)
        for place, key in enumerate(keys):
            exponential, luck = self._draws.pop()
            limit = temperature * exponential + _NEUTRAL
            is_doubted = least_change.get(key ^ self.held.key, -math.inf) > limit
            if is_doubted and luck > _SECOND_CHANCES:
                continue
            if self._is_lazy and self._breaks_a_lazy_constraint(decisions[place]):
                least_change[key ^ self.held.key] = math.inf
                continue
            contenders.append((place, Contender(key, decisions[place]), limit, is_doubted))
        return contenders

    def _breaks_a_lazy_constraint(self, x: Decision) -> bool:
        self.moves.charge(_WORK_A_LAZY_CHECK)
        return self._costs.violation(x) is not None
