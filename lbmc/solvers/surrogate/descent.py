"""A descent whose subproblems are solved on a model, so that it needs few scenario evaluations.

Each level values a cloud of decisions around the reference, fits a quadratic to all the paired
differences nearby, and solves it within three neighbourhoods. The solutions must then hold their
own against the reference on fresh scenarios. The cloud takes the shape of the model's contours, at
a height that follows the gains, and never falls below what the noise allows to be seen.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import ndtri

from lbmc.base.arrays import Flags, Floats
from lbmc.solvers.surrogate.penalty import Penalty
from lbmc.solvers.surrogate.quadratic import Group, Quadratic, fit
from lbmc.solvers.surrogate.readings import Reading
from lbmc.solvers.surrogate.region import Region

Oracle: TypeAlias = Callable[[Sequence[Floats], int], list[Reading]]
"""Values each group of decisions on so many fresh scenarios of its own."""

_Figure: TypeAlias = Callable[[Reading], Floats]

_FIRST_WIDTH, _WIDEST, _NARROWEST = 0.15, 0.2, 1e-6
"""The cloud's standard deviation, as a share of a variable's range."""

_ERRORS_OF_HEIGHT, _FEWEST_ERRORS = 2.0, 0.7
"""Lower, the curvature drowns in the noise. Where a quadratic misfits, it must go lower anyway."""

_HEIGHT_A_GAIN = 2.0
"""Which makes steps about as long as the cloud is wide."""

_DAMPINGS = (0.25, 1.5, 0.04)
"""In heights: for the usual neighbourhood, a small one and a large one."""

_SHARE_TO_CONFIRM = 0.12
"""To check one direction takes far fewer scenarios than to compare them all."""

_STEPS_OF_MOMENTUM = 4
_INSISTENCE = 30.0
_GROWTH = 1.25
_LEVELS_KEPT = 12
"""Once levels grow, these hold nine tenths of all evaluations."""

_MOST_CROSSED = 20
"""With more variables, products of two are fitted only along the latest steps."""


@dataclass(frozen=True)
class Setting:
    """What all the descents of a search share.

    `aim` is the chance of failure to keep to, if any. A decision's value takes `least` scenarios,
    and there is room for `most`. No step is longer than `kappa`.
    """

    region: Region
    oracle: Oracle
    rng: np.random.Generator
    aim: float | None
    least: int
    most: int
    kappa: float = math.inf


class ModelDescent:
    """`cost` is the reference `x`'s on the scenarios that confirmed it, and `gain` its last step's.

    `stalls` counts the levels since a clear gain.
    """

    def __init__(self, setting: Setting, x: Floats, frozen: Flags, price: float = 0.0) -> None:
        self._setting, self._region, self._rng = setting, setting.region, setting.rng
        self.x, self.cost, self.gain = x, math.inf, 0.0
        self.penalty = Penalty(setting.aim, price)
        self.height, self._radius = 0.0, 1.0
        self.spent = self.stalls = self.levels = self.scenarios = 0
        self._seen: deque[list[tuple[Floats, Reading]]] = deque(maxlen=_LEVELS_KEPT)
        self._steps: deque[Floats] = deque(maxlen=_MOST_CROSSED // 2)
        stage = self._region.stage
        self._vary(~frozen & (stage.lower < stage.upper), np.eye(len(x)) / _FIRST_WIDTH**2)
        self.effort = float(self.least_effort)

    def freeze(self, variables: Flags) -> None:
        """Hold them where they are from now on, and forget the points where they were not."""
        if not (variables & ~self.frozen).any():
            return
        precision = np.eye(len(self.x))
        precision[np.ix_(self._free, self._free)] = self._precision
        self._vary(~self.frozen & ~variables, precision)
        self._seen.clear()

    def _vary(self, is_free: Flags, precision: Floats) -> None:
        self.frozen, self._free = ~is_free, np.flatnonzero(is_free)
        size = len(self._free)
        self._span, self._whole = self._region.span[is_free], self._region.stage.integer[is_free]
        self._group = max(round(1.5 * math.sqrt(size)) + 1, 3)
        self._most_points = 60 + 4 * size
        self.least_effort = (12 + size) * self._setting.least
        self._tilt = np.zeros(size)
        self._steps.clear()
        self._shape(precision[np.ix_(self._free, self._free)])

    @property
    def promise(self) -> float:
        """About what more levels could gain."""
        return self.height * len(self._free) / _HEIGHT_A_GAIN

    def level(self, effort: float) -> None:
        """One level, of at most so many evaluations."""
        least = self._setting.least
        looking = min((1 - _SHARE_TO_CONFIRM) * effort, max(effort - 4 * least, effort / 2))
        points = min(int(looking / least), self._most_points)
        cloud = self._cloud(max(points // self._group, 1))
        self.levels, self.gain = self.levels + 1, 0.0
        if not cloud:
            self._shape(self._hugging_the_bounds(self._precision))
            self._tilt /= 2
            self.stalls, self.spent = self.stalls + 1, self.spent + round(effort)
            return
        count = int(looking / sum(map(len, cloud)))
        self._seen.append(seen := self._read(cloud, count))
        self._radius = math.sqrt(
            np.mean(self._whitened(np.vstack(cloud) - self.x) ** 2) * len(self._free)
        )
        self.penalty.begin([reading for _, reading in seen])
        model = self._model(self._setting.aim)
        if not self.height:
            self.height = float(np.sqrt(np.mean(model.slope**2)))
        self._confirm(model, effort - seen[0][1].count * sum(map(len, cloud)))

    def safer(self, aim: float) -> Floats:
        """Where the model leads if it must keep to this chance of failure."""
        if not self._seen:
            return self.x
        x = self._solve(self._model(aim, _INSISTENCE), _DAMPINGS[0])
        return x if self._region.admits(x) else self.x

    # Looking around

    def _cloud(self, groups: int) -> list[Floats]:
        """The feasible points nearest to Gaussian ones. On a tight row, many lie on the row."""
        size = len(self._free)
        pulls = self._rng.normal(size=(groups * self._group, size)) @ self._root - self._tilt
        steps = np.linalg.solve(self._precision, pulls.T).T
        points = self._downhill(-pulls, self._precision, steps, 3 * size, math.inf)
        cloud = []
        for group in np.split(points, groups):
            kept = [x for x in _distinct(group) if self._region.admits(x)]
            if len(kept) < self._group:
                kept = _distinct([*kept, self.x])
            if len(kept) > 1:
                cloud.append(np.array(kept))
        return cloud

    def _read(self, groups: list[Floats], count: int) -> list[tuple[Floats, Reading]]:
        count = min(max(count, self._setting.least), self._setting.most)
        self.spent += count * sum(map(len, groups))
        return list(zip(groups, self._setting.oracle(groups, count), strict=True))

    # The model

    def _model(self, aim: float | None, stiffness: float = 1.0) -> Quadratic:
        """Convex, and with the penalty for missing an aim."""
        model = self._fit(self.penalty.linear, lambda reading: reading.errors(self.penalty.price))
        values, vectors = np.linalg.eigh(model.curvature)
        slope, curvature = model.slope, (vectors * values.clip(0)) @ vectors.T
        if aim is not None:
            rise = self._fit(lambda r: r.failures, lambda r: 0 * r.errors(0.0)).slope
            weight = stiffness * self.penalty.stiffness
            slope = slope + weight * (self.penalty.failure - aim) * rise
            curvature += weight * np.outer(rise, rise)
        return replace(model, slope=slope, curvature=curvature)

    def _fit(self, scores: _Figure, errors: _Figure) -> Quadratic:
        groups = []
        for level in self._seen:
            for points, reading in level:
                size, count = len(points), reading.count
                noise = (errors(reading) ** 2).sum() * count / (2 * size * (size - 1))
                # The few points that confirm a step must not bend the model to their own misfit.
                trusted = min(count, 4 * level[0][1].count)
                groups.append(Group(self._scaled(points - self.x), scores(reading), noise, trusted))
        subspace = np.eye(size := len(self._free))
        if size > _MOST_CROSSED:
            totals = np.array([self._span, self._span * self._region.stage.cost[self._free]])
            directions = [
                *np.linalg.solve(self._root, totals.T).T,
                *(s @ self._root for s in self._steps),
            ]
            subspace = np.linalg.qr(np.array(directions).T)[0]
        return fit(groups, self._root, subspace, self._radius)

    def _solve(self, model: Quadratic, damping: float) -> Floats:
        """The best of a few tries. The damping stands for the neighbourhood's radius."""
        size, root = len(self._free), self._root
        # Along a flat valley the fit overrates the curvature, so the large one discounts it.
        damped = model.curvature * min(damping / _DAMPINGS[0], 1.0) ** 0.8 + (
            damping * self.height or 1.0
        ) * np.eye(size)
        slope, curvature = root @ model.slope, root @ damped @ root
        steps = np.outer([0.0, 0.5, 1.0], -np.linalg.solve(curvature, slope))
        slopes = np.tile(slope, (len(steps), 1))
        points = self._downhill(slopes, curvature, steps, 60 * size, self._setting.kappa)
        moves = self._scaled(points - self.x)
        return points[np.argmin(moves @ slope + ((moves @ curvature) * moves).sum(axis=1) / 2)]

    # Moving

    def _confirm(self, model: Quadratic, effort: float) -> None:
        solutions = [self._solve(model, damping) for damping in _DAMPINGS]
        if len(self._steps) > 2:  # a valley goes on as it has, whatever the cloud can see of it
            ahead = solutions[0].copy()
            ahead[self._free] += np.sum([*self._steps][-_STEPS_OF_MOMENTUM:], 0) * self._span / 2
            solutions.append(self._region.nearest(self.x, ahead, frozen=self.frozen))
        unit, kappa = self._region.stage.unit, self._setting.kappa
        near = (x for x in solutions if np.abs(x - self.x) @ (1 / unit) <= kappa + 1e-9)
        points = np.array(_distinct([self.x, *filter(self._region.admits, near)]))
        winner, is_clear = 0, False
        if len(points) > 1 or self._setting.aim is not None or self.cost == math.inf:
            ((_, reading),) = self._read([points], int(effort / len(points)))
            self._seen[-1] += [(points, reading)] * (len(points) > 1)
            scores, errors = self.penalty.merits(reading), reading.errors(self.penalty.price)
            # The model has seen far more scenarios, so its first choice has the benefit of doubt.
            first = min(1, len(points) - 1)
            winner = int(np.lexsort((scores + errors[first], reading.infeasible))[0])
            step = self._whitened(points[winner] - self.x)
            expected = -float(model.slope @ step + step @ model.curvature @ step / 2)
            seen, error = scores[0] - scores[winner], errors[0, winner]
            gain, is_clear = max(min(expected, seen + error), 0.0), seen > 2 * error
            self.cost, self.gain, self.scenarios = float(reading.costs[winner]), gain, reading.count
            self.penalty.learn(reading, winner)
        step = self._whitened(solutions[0] - self.x)
        left = model.slope + model.curvature @ step + _DAMPINGS[0] * self.height * step
        if winner:
            self._steps.append(self._scaled(points[winner] - self.x))
            self.x = points[winner]
        self.stalls = 0 if is_clear else self.stalls + 1
        most = self._most_points * self._setting.most / (1 - _SHARE_TO_CONFIRM)
        self.effort = min(self.effort * (1.0 if is_clear else _GROWTH), most)
        self._reshape(model, left)

    def _reshape(self, model: Quadratic, slope: Floats) -> None:
        """Towards the model's contours. A `slope` that rows hold back presses it on them."""
        errors = max(_ERRORS_OF_HEIGHT / max(model.misfit, 1.0) ** 2, _FEWEST_ERRORS)
        wanted = max(errors * model.error, _HEIGHT_A_GAIN * self.gain / len(slope))
        before = self.height or wanted
        self.height = math.sqrt(before * min(max(wanted, before / 9), 9 * before))
        if self.height:
            self._tilt = self._root @ slope / self.height
            values, vectors = np.linalg.eigh(model.curvature / self.height)
            stretch = (vectors * np.sqrt(values.clip(1 / 3, 4))) @ vectors.T
            self._shape(self._hugging_the_bounds(self._root @ stretch @ self._root))

    def _hugging_the_bounds(self, precision: Floats) -> Floats:
        """Narrower where a variable is pressed on a bound: a far smaller step may yet gain."""
        stage, x = self._region.stage, self.x
        is_on_a_bound = ((x == stage.lower) | (x == stage.upper))[self._free]
        deviations = np.abs(self._tilt) / np.sqrt(np.diag(precision))
        factors = np.where(is_on_a_bound, (deviations / 2).clip(1.0, 4.0), 1.0)
        return precision * np.outer(factors, factors)

    def _shape(self, precision: Floats) -> None:
        """Within limits: about two of the whole numbers must still move in each point."""
        values, vectors = np.linalg.eigh(precision)
        precision = (vectors * values.clip(_WIDEST**-2, _NARROWEST**-2)) @ vectors.T
        chance = min(max(2 / max(len(self._span), 1), 0.04), 0.6)
        most = np.where(self._whole, (2 * ndtri(chance / 2) * self._span) ** 2, math.inf)
        factors = np.sqrt(np.minimum(most / np.diag(precision), 1.0))
        self._precision = precision * np.outer(factors, factors)
        values, vectors = np.linalg.eigh(self._precision)
        self._root = (vectors * np.sqrt(np.abs(values))) @ vectors.T

    # The free variables, as shares of their ranges

    def _scaled(self, steps: Floats) -> Floats:
        return steps[..., self._free] / self._span

    def _whitened(self, steps: Floats) -> Floats:
        return self._scaled(steps) @ self._root

    def _downhill(
        self, slopes: Floats, curvature: Floats, steps: Floats, tries: int, radius: float
    ) -> Floats:
        whole, (all_slopes, all_steps) = (
            np.eye(len(self.x)),
            np.zeros((2, len(slopes), len(self.x))),
        )
        whole[np.ix_(self._free, self._free)] = curvature
        all_slopes[:, self._free], all_steps[:, self._free] = slopes, steps
        return self._region.downhill(
            self.x, all_slopes, whole, all_steps, tries, frozen=self.frozen, radius=radius
        )


def _distinct(points: Sequence[Floats] | Floats) -> list[Floats]:
    return list({x.tobytes(): x for x in points}.values())
