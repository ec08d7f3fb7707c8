"""Where flips get stuck: a linear model of the recourse, as the objective of MIPs nearby."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.sparse.linalg import lsqr

from lbmc.base.arrays import Decision, Floats, Scenarios, ones_of
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FirstStage
from lbmc.model.subproblem import Subproblem, admits
from lbmc.solvers import highs
from lbmc.solvers.local_search.moves import Moves

_TANGLED = 2.5
"""Rows for the average variable. With up to two, as in an assignment, short chains mend a flip."""

_MOVES_A_VARIABLE, _MOVES_AN_OUTING = 3, 12
_MOST_SCENARIOS = 400
_MOST_UNEXPLAINED = 0.1
"""Of the variance of the moves that were held out of the fit."""

_MIPS, _NODES, _EASY_ITERATIONS = 200, 50, 100
"""Many small MIPs gain more than a few large ones."""

_ROUNDING = 1e-9


def is_tangled(stage: FirstStage) -> bool:
    """Whether a flip upsets so many rows that few chains of flips can mend them all."""
    lengths = np.diff(stage.matrix.indptr)
    return bool(lengths[lengths > 2].sum() > _TANGLED * len(stage.cost))


class FittedMip:
    """It fits once, and is idle from then on if the recourse proves far from linear."""

    def __init__(self, costs: Costs, rng: np.random.Generator) -> None:
        self._costs, self._rng = costs, rng
        self._cost: Floats | None = None
        self._may_fit = costs.objective.reliability is None and is_tangled(costs.stage)
        self._dropped = 8.0

    def neighbour(self, x: Decision, subproblem: Subproblem) -> Decision | None:
        """A better decision by the model, from a series of MIPs that each may drop a few ones.

        To name the ones that must stay makes a MIP far smaller than a row on the distance does.
        """
        if self._may_fit:
            self._may_fit, self._cost = False, self._fitted(x, subproblem.scenarios)
        if (cost := self._cost) is None:
            return None
        costs, best = self._costs, x
        anywhere = replace(subproblem, within=None)
        with while_time_lasts():
            for _ in range(_MIPS):
                require_time()
                y = self._solved_around(best, cost)
                if y is None or cost @ (best - y) < _ROUNDING * abs(cost @ best):
                    continue
                if costs.violation(y) is None and admits(anywhere, costs.distance, ones_of(y)):
                    best = y
        return None if best is x else best

    def _solved_around(self, x: Decision, cost: Floats) -> Decision | None:
        """The number that may drop grows while the MIPs are easy."""
        stage, ones = self._costs.stage, np.flatnonzero(x)
        lower = stage.lower.copy()
        lower[self._rng.permutation(ones)[round(self._dropped) :]] = 1
        sides = stage.row_lower, stage.row_upper
        model = highs.new_model(cost, (lower, stage.upper), stage.matrix, sides, stage.integer)
        highs.set_options(model, mip_max_nodes=_NODES)
        model.setSolution(len(x), np.arange(len(x), dtype=np.int32), x.astype(float))
        highs.run_mip(model)
        is_easy = model.getInfo().simplex_iteration_count < _EASY_ITERATIONS
        self._dropped = min(max(self._dropped + (0.1 if is_easy else -0.5), 2), len(ones))
        return (
            stage.decision_at(model.getSolution().col_value) if highs.has_solution(model) else None
        )

    def _fitted(self, x: Decision, sample: Scenarios | None) -> Floats | None:
        """By least squares on what random moves change, all on the same scenarios."""
        costs = self._costs
        steps, changes = self._outings(x, None if sample is None else sample[:_MOST_SCENARIOS])
        if len(changes) < 2 * _MOVES_AN_OUTING:
            return None
        is_held_out = np.arange(len(changes)) % 10 == 0
        slopes = lsqr(steps[~is_held_out], changes[~is_held_out], damp=0.01)[0]
        misses = steps[is_held_out] @ slopes - changes[is_held_out]
        if np.mean(misses**2) > _MOST_UNEXPLAINED * np.mean(changes**2):
            return None
        return costs.sign * costs.stage.cost + lsqr(steps, changes, damp=0.01, x0=slopes)[0]

    def _outings(self, x: Decision, sample: Scenarios | None) -> tuple[csr_array, Floats]:
        """The flips of each move, as a row, and its change in the recourse."""
        costs, moves = self._costs, Moves(self._costs, self._rng)
        home = costs.recourse_value(x, sample)
        blocks, changes = [csr_array((0, len(x)))], []
        for _ in range(_MOVES_A_VARIABLE * len(x) // _MOVES_AN_OUTING + 8 if home < np.inf else 0):
            moves.place(x, Subproblem(scenarios=None))
            path, values = [x], [home]
            for _ in range(2 * _MOVES_AN_OUTING):
                require_time()
                offered = moves.offer(1)
                if not len(offered) or costs.violation(y := offered[0]) is not None:
                    continue
                if (value := costs.recourse_value(y, sample)) < np.inf:
                    moves.conclude([np.nan], [0.0], take_last=True, success=False)
                    path, values = [*path, y.copy()], [*values, value]
                if len(path) > _MOVES_AN_OUTING:
                    break
            blocks.append(csr_array(np.diff(path, axis=0).astype(float)))
            changes += np.diff(values).tolist()
        return vstack(blocks, format="csr"), np.array(changes)
