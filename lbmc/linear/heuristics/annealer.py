"""Cools a run of close-and-repair moves, and sets its penalty for infeasible scenarios."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import out_of_time, share
from lbmc.linear.heuristics.moves import MOST_FLIPS, MoveShares, Rows, State, advance, restart
from lbmc.linear.simplex.dual import new_bases
from lbmc.linear.simplex.stack import Stack
from lbmc.model.first_stage import FirstStage
from lbmc.model.inequalities import Constraint
from lbmc.solvers.checked.program import as_matrix

_SLICE, _LEAST_SLICES = 15_000_000, 60
"""Work between two looks at the clock, and the fewest steps in which a run cools."""

_PENALTY_STEP, _PENALTY_NOISE = 1.25, 0.7
_PENALTY_RANGE = (1e-3, 1e4)
_SELDOM, _OFTEN = 0.1, 0.4
"""The penalty is steered so that the share of feasible moves stays between these."""

_LEAST_WEIGHT = 1e-6
_OVERTIME = 10
"""A run that has found nothing goes on for so many times its length."""

# A violation shows in the tangents which variables can mend it; a mere rise in cost, hardly.
_TO_REPAIR, _TO_SAVE = MoveShares(0.25, 0.1, 0.2, 0.3, 6, 6), MoveShares(0.5, 0.25, 0.1, 0.1, 2, 1)


@dataclass(frozen=True, kw_only=True)
class Cooling:
    """It ends after so many moves or so much work, or once its `share` of the time is gone.

    The temperature falls from `hot` to `cold`, which are parts of what a chosen variable costs.
    """

    hot: float
    cold: float
    moves_a_variable: int
    work: int
    share: float


class Annealer:
    """One run from `start`, which satisfies the first stage and the `hard` rows.

    Its results also satisfy the `soft` rows, and are feasible in every scenario's LP. `visits`
    counts how often each variable was seen at one.
    """

    def __init__(
        self,
        stage: FirstStage,
        stack: Stack,
        weights: Floats,
        start: Decision,
        hard: Sequence[Constraint] = (),
        soft: Sequence[Constraint] = (),
    ) -> None:
        size, count = len(start), len(weights)
        self._stack = stack._replace(cost=stack.cost.copy())
        self._bases = new_bases(stack, count)
        self._elastic = slice(stack.elastic, stack.elastic + 2 * len(self._bases.rhs))
        self._least_penalty = stack.cost[0, stack.elastic]
        self._rows = _rows(stage, start, hard, soft)
        self.visits = np.zeros(size, dtype=np.int64)
        self._state = State(
            shares=_TO_SAVE,
            x=start.astype(float),
            best=np.zeros(size),
            costs=np.full(2, math.inf),
            price=-stage.cost if stage.maximize else stage.cost.copy(),
            free=np.flatnonzero(stage.lower < stage.upper),
            weights=np.maximum(weights, _LEAST_WEIGHT),
            floors=_floors(stack),
            values=np.zeros(count),
            slopes=np.zeros((count, size)),
            violated=np.zeros(count, dtype=bool),
            flips=np.zeros(MOST_FLIPS + 2, dtype=np.int64),
            trial=np.zeros(count),
            hopes=np.zeros(count),
            scores=np.zeros(size),
            tangent=np.zeros(size),
            listed=np.zeros(2 * size + 1, dtype=np.int64),
        )

    def cool(
        self, rng: np.random.Generator, cooling: Cooling, *, repairs: bool
    ) -> Iterator[tuple[Decision, float]]:
        """Each new best, and its cost. `repairs` says that many decisions are infeasible."""
        state = self._state = self._state._replace(shares=_TO_REPAIR if repairs else _TO_SAVE)
        window, moves = share(cooling.share), cooling.moves_a_variable * len(state.x)
        seconds, best, level = max(window.remaining(), 1e-9), math.inf, 1.0
        self._set_penalties(level, afresh=True)
        done, made, piece, unit = 0.0, 0, _SLICE // 100, self._unit()
        while True:
            if state.costs[1] < best:
                best, unit = state.costs[1], self._unit()
                yield state.best.astype(np.int64), float(best)
            if done >= 1 or out_of_time():
                return
            heat = unit * cooling.hot * (cooling.cold / cooling.hot) ** done
            arrays = (self._stack, self._bases, state, self._rows)
            tried, feasible = advance(*arrays, heat, piece, int(rng.integers(2**31)))
            self.visits += state.x > 0
            made, spent = made + tried, int(self._bases.work[0])
            piece = min(min(cooling.work, spent * moves // made) // _LEAST_SLICES + 1, _SLICE)
            late = 0.0 if math.isinf(seconds) else 1 - window.remaining() / seconds
            done = max(made / moves, spent / cooling.work, late)
            if state.costs[1] == math.inf:
                done = min(done, 0.9) if done < _OVERTIME else done
                level *= _PENALTY_STEP if feasible < _SELDOM * tried else 1.0
                self._set_penalties(level := min(level, _PENALTY_RANGE[1]))
            elif repairs or feasible < tried:
                # The best decisions lie at the edge of feasibility, so keep crossing it.
                level *= _PENALTY_STEP ** (
                    (feasible < _SELDOM * tried) - (feasible > _OFTEN * tried)
                )
                level = float(np.clip(level, *_PENALTY_RANGE))
                noise = rng.lognormal(0, _PENALTY_NOISE, 1 + len(state.weights))
                self._set_penalties(level * noise[0] * noise[1:])

    def _set_penalties(self, levels: float | Floats, *, afresh: bool = False) -> None:
        """Feasibility matters as much in an unlikely scenario as in any other."""
        state = self._state
        each = 0.1 * (np.abs(state.price).mean() or self._least_penalty) * levels / state.weights
        self._stack.cost[:, self._elastic] = self._least_penalty + each[:, np.newaxis]
        restart(self._stack, self._bases, state, self._rows, afresh)

    def _unit(self) -> float:
        """The mean size of a chosen variable's price; with no prices, of its share of recourse."""
        state = self._state
        x = state.x if state.costs[1] == math.inf else state.best
        paid = np.abs(state.price) @ x or np.abs(state.price).mean()
        return float(paid or abs(state.weights @ state.values)) / max(x.sum(), 1.0)


def _floors(stack: Stack) -> Floats:
    least = np.minimum(stack.cost * stack.lower, stack.cost * stack.upper).sum(axis=1)
    return least + stack.x_cost.clip(max=0.0).sum(axis=1) + stack.offset


def _rows(
    stage: FirstStage, x: Decision, hard: Sequence[Constraint], soft: Sequence[Constraint]
) -> Rows:
    added = [*hard, *soft]
    blocks = [stage.matrix, as_matrix(added, len(x))] if added else [stage.matrix]
    columns = np.ascontiguousarray(np.vstack([block.toarray() for block in blocks]).T)
    return Rows(
        columns=columns,
        lower=np.append(stage.row_lower, [row.lower for row in added]),
        upper=np.append(stage.row_upper, [row.upper for row in added]),
        activity=x @ columns,
        hard=len(stage.row_lower) + len(hard),
    )
