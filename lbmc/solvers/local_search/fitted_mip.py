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

_MIPS, _EASY_ITERATIONS = 300, 200
"""Many small MIPs gain more than a few large ones."""

_SMALL = {
    "mip_max_nodes": 50,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}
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
        self._dropped, self._has_gained = 8.0, False

    def neighbour(self, x: Decision, subproblem: Subproblem) -> Decision | None:
        """A better decision by the model, from a series of MIPs that each may drop a few ones.

        To name the ones that must stay makes a MIP far smaller than a row on the distance does.
        """
        if self._may_fit:
            self._may_fit, self._cost = False, self._fitted(x, subproblem.scenarios)
        if (cost := self._cost) is None:
            return None
        costs, anywhere, best = self._costs, replace(subproblem, within=None), x
        with while_time_lasts():
            # The root of the whole MIP follows the LP, into valleys that no small step finds.
            held = x if self._has_gained else self._solved(cost, costs.stage.lower, None)[0]
            for _ in range(_MIPS):
                require_time()
                held = self._solved_around(x if held is None else held, cost)
                if held is None or cost @ (best - held) < _ROUNDING * abs(cost @ best):
                    continue
                if costs.violation(held) is None and admits(
                    anywhere, costs.distance, ones_of(held)
                ):
                    best = held
        self._has_gained = best is not x
        return best if self._has_gained else None

    def _solved_around(self, x: Decision, cost: Floats) -> Decision | None:
        """The number that may drop grows while the MIPs are easy."""
        lower, ones = self._costs.stage.lower.copy(), np.flatnonzero(x)
        lower[self._rng.permutation(ones)[round(self._dropped) :]] = 1
        found, iterations = self._solved(cost, lower, x)
        change = 0.1 if iterations < _EASY_ITERATIONS else -0.5
        self._dropped = min(max(self._dropped + change, 2), len(ones))
        return found

    def _solved(
        self, cost: Floats, lower: Floats, x: Decision | None
    ) -> tuple[Decision | None, int]:
        """With its simplex iterations. Without a start, HiGHS runs only the root."""
        stage = self._costs.stage
        sides = stage.row_lower, stage.row_upper
        model = highs.new_model(cost, (lower, stage.upper), stage.matrix, sides, stage.integer)
        highs.set_options(model, mip_max_nodes=1, random_seed=int(self._rng.integers(2**31)))
        if x is not None:
            highs.set_options(model, **_SMALL)
            model.setSolution(len(x), np.arange(len(x), dtype=np.int32), x.astype(float))
        highs.run_mip(model)
        found = stage.decision_at(model.getSolution().col_value) if highs.has_solution(model) else x
        return found, model.getInfo().simplex_iteration_count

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
