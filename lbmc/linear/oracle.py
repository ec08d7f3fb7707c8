"""Linear recourse as branch and cut sees it: each answer from the cheapest source that has it."""

import math
from collections.abc import Iterator

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.linear.batch import Batch
from lbmc.linear.benders import feasibility_cuts, mean_cut
from lbmc.linear.recourse import Recourse
from lbmc.linear.relaxed import Relaxed
from lbmc.model.costs import Costs
from lbmc.model.inequalities import Constraint, Cut
from lbmc.solvers.branch_and_cut.oracle import Appraisal, Oracle

_MOST_STORED_NUMBERS = 4_000_000
"""32 MB, which are all read at each point."""

_ROOT_ROUNDS = 20
"""Of LPs at the root's fractions. Below the root, only stored tangents are worth their time."""

_WAVES = 8
"""Fewer would solve MIPs for a decision that has already lost; more would starve the workers."""

_WORTHWHILE = 2e-4
"""A stored cut that is violated by less would only put off the LPs that give a deep one."""


class Tangents:
    """Every scenario's own Benders cuts.

    The master has one θ. Summing each scenario's best cut at a point gives it the bound that one
    θ for each scenario would, with no LP solved.
    """

    def __init__(self, floors: Floats, size: int) -> None:
        self._capacity = max(_MOST_STORED_NUMBERS // (len(floors) * size), 2)
        self._constants = floors[np.newaxis].copy()
        self._slopes = np.zeros((1, len(floors), size))
        self._count = 1

    def add(self, constants: Floats, slopes: Floats) -> None:
        slot = 1 + (self._count - 1) % (self._capacity - 1)  # the floors stay; the oldest goes
        if slot == len(self._constants):
            more = min(slot, self._capacity - slot)
            self._constants = np.concatenate([self._constants, self._constants[:more]])
            self._slopes = np.concatenate([self._slopes, self._slopes[:more]])
        self._constants[slot], self._slopes[slot] = constants, slopes
        self._count += 1

    def best_at(self, point: Floats, weights: Floats) -> Cut:
        constants, slopes = self._constants[: self._count], self._slopes[: self._count]
        heights = constants + (slopes.reshape(-1, len(point)) @ point).reshape(constants.shape)
        best = (heights.argmax(axis=0), np.arange(len(weights)))
        return mean_cut(weights, constants[best], slopes[best])


class LinearOracle(Oracle):
    """While `relaxing`, it answers for the problem whose recourse has no integrality."""

    def __init__(
        self,
        costs: Costs,
        scenarios: Scenarios | None,
        recourse: Recourse,
        batch: Batch,
        *,
        own_cuts: bool,
    ) -> None:
        super().__init__(costs, scenarios)
        self.relaxing = False
        self._recourse, self._batch = recourse, batch
        self._has_own_cuts = own_cuts
        self._floors = recourse.least_costs(batch)
        self._tangents = Tangents(self._floors, len(recourse.stage.cost))
        self._root_rounds = 0

    def floor(self) -> float:
        return self._batch.mean(self._floors)

    def cuts(self, point: Floats, theta: float, depth: int | None) -> Iterator[Cut | Constraint]:
        if self._has_own_cuts:
            yield from super().cuts(point, theta, depth)
        weights = self._batch.weights
        stored = self._tangents.best_at(point, weights)
        if stored.at(point) > theta + _WORTHWHILE * max(abs(theta), abs(stored.constant), 1.0):
            yield stored
            return
        if depth is not None:
            self._root_rounds += depth == 0
            if depth > 0 or self._root_rounds > _ROOT_ROUNDS:
                return
        relaxed = self.learn(point)
        yield self._tangents.best_at(point, weights)
        yield from feasibility_cuts(relaxed, point)

    def learn(self, point: Floats) -> Relaxed:
        """Solve the LPs, and store their tangents."""
        relaxed = self._recourse.relaxed(point, self._batch)
        self._tangents.add(*relaxed.tangents(self._floors))
        return relaxed

    def relaxed(self, x: Decision) -> float:
        return self._batch.mean(self._bounds(x))

    def value(self, x: Decision, cutoff: float) -> Appraisal:
        """Replace LP values by MIP values, wave by wave, until `x` has lost or none is left."""
        batch, bounds = self._batch, self._bounds(x)
        if self.relaxing:
            return Appraisal(batch.mean(bounds), batch.mean(bounds))
        costs, doubt = bounds.copy(), ""
        likeliest_first = np.argsort(-batch.weights, kind="stable")
        for wave in np.array_split(likeliest_first, min(_WAVES, math.ceil(len(batch) / 2))):
            if (bound := batch.mean(bounds)) > cutoff or bound == math.inf:
                return Appraisal(math.inf, bound)
            values = self._recourse.costs(x, batch, wave)
            costs[wave] = values.costs
            bounds[wave] = np.minimum(np.maximum(bounds[wave], values.bounds), values.costs)
            doubt = doubt or values.doubt()
        return Appraisal(batch.mean(costs), batch.mean(bounds), doubt)

    def _bounds(self, x: Decision) -> Floats:
        return np.maximum(self._recourse.relaxed(x, self._batch).values.bounds, self._floors)
