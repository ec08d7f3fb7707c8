"""Every feasible decision that is a few changes away from one.

A change moves an integer by one, or a continuous variable by a hundredth of its range.
"""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ints
from lbmc.base.budget import require_time
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import first_stage_of, is_the_plugins

Move: TypeAlias = tuple[int, ...]
"""Its changes, sorted, as places in `Neighbours`' list of all that are possible."""

_MOST_MOVES = 300_000
_MOST_ENTRIES = 30_000_000
"""Of the dense matrix of what each change does to each row."""


class Neighbours:
    def __init__(self, costs: Costs, x: Decision) -> None:
        self._costs, self._x = costs, x
        self._stage = stage = first_stage_of(costs.problem)
        span = stage.upper - stage.lower
        step = np.where(stage.integer | (span == 0), 1.0, span / 100)
        up, down = (np.flatnonzero(room >= step) for room in (stage.upper - x, x - stage.lower))
        up, down = up[step[up] < np.inf], down[step[down] < np.inf]
        self._columns, self._steps = np.append(up, down), np.append(step[up], -step[down])
        self._room = np.append((stage.upper - x)[up], (x - stage.lower)[down]) / abs(self._steps)
        problem = costs.problem
        self._has_unwritten_rules = problem.offers(LazyConstraints) or is_the_plugins(
            problem, "violation"
        )

    def decision(self, move: Move) -> Decision:
        y = self._costs.as_decision(self._x).copy()
        for change in move:
            y[self._columns[change]] += self._steps[change]
        return y.clip(self._stage.lower, self._stage.upper) if self._stage.is_mixed else y

    def within(self, changes: int) -> list[Move] | None:
        """All feasible moves of at most so many changes; None if they are too many to list.

        A move that violates a row grows only by changes that help that row, as any feasible move
        that contains it must. So a swap in a permutation is found without trying all quadruples.
        """
        stage = self._stage
        activity = stage.matrix @ self._x
        effects = stage.matrix[:, self._columns].multiply(self._steps).tocsr()
        below = stage.row_lower - activity - FEASIBILITY_TOLERANCE
        above = stage.row_upper - activity + FEASIBILITY_TOLERANCE
        reach = changes * abs(effects).max(axis=1).toarray().ravel() if effects.nnz else 0 * above
        tight = np.flatnonzero((reach > above) | (-reach < below))
        if len(tight) * len(self._columns) > _MOST_ENTRIES:
            return None
        self._effects, self._below, self._above = (
            effects[tight].toarray().T,
            below[tight],
            above[tight],
        )
        self._raisers, self._lowerers = (self._effects > 0).T, (self._effects < 0).T
        self._counts = np.array([self._lowerers.sum(axis=1), self._raisers.sum(axis=1)])

        feasible: set[Move] = set()
        growing: set[Move] = {()}
        for left in reversed(range(changes)):
            grown: set[Move] = set()
            for move in growing:
                require_time()
                for longer, fits in self._extensions(move, only_those_that_fit=not left):
                    grown.add(longer)
                    if fits:
                        feasible.add(longer)
                if len(grown) > _MOST_MOVES:
                    return None
            growing = grown
        return [move for move in sorted(feasible) if self._keeps_the_unwritten_rules(move)]

    def _extensions(self, move: Move, *, only_those_that_fit: bool) -> Iterator[tuple[Move, bool]]:
        shift = self._effects[list(move)].sum(axis=0)
        choices = self._choices(move, shift)
        after = shift + self._effects[choices]
        fits = ((after >= self._below) & (after <= self._above)).all(axis=1)
        if only_those_that_fit:
            choices, fits = choices[fits], fits[fits]
        for change, does_fit in zip(choices.tolist(), fits.tolist(), strict=True):
            yield tuple(sorted((*move, change))), does_fit

    def _choices(self, move: Move, shift: Floats) -> Ints:
        """The changes that help the violated row with the fewest such, and undo nothing."""
        allowed = np.ones(len(self._columns), dtype=bool)
        counts = np.where([shift > self._above, shift < self._below], self._counts, np.inf)
        if np.isfinite(counts).any():
            is_low, row = np.unravel_index(counts.argmin(), counts.shape)
            allowed = (self._raisers if is_low else self._lowerers)[row].copy()
        for change in move:
            may_repeat = allowed[change] and move.count(change) + 1 <= self._room[change]
            allowed[self._columns == self._columns[change]] = False
            allowed[change] = may_repeat
        return np.flatnonzero(allowed)

    def _keeps_the_unwritten_rules(self, move: Move) -> bool:
        if not self._has_unwritten_rules:
            return True
        require_time()
        return self._costs.violation(self.decision(move)) is None
