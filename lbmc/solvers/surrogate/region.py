"""The feasible decisions around a centre, as a descent draws and chooses them."""

import math

import numpy as np

from lbmc.base.arrays import Flags, Floats
from lbmc.base.compiled import compile_notice
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import is_the_plugins
from lbmc.solvers.surrogate.sliding import Space, new_walk, slide

_SLACK = 1e-9


class Region:
    """Slopes, curvatures and steps are in shares of each variable's `span`."""

    def __init__(self, costs: Costs, rng: np.random.Generator) -> None:
        self._costs, self.stage = costs, costs.stage
        stage = self.stage
        matrix = stage.matrix.copy()
        matrix.eliminate_zeros()
        columns = matrix.tocsc()
        self.span = np.where(stage.upper > stage.lower, stage.upper - stage.lower, 1.0)
        largest = abs(matrix) @ np.maximum(np.abs(stage.lower), np.abs(stage.upper))
        self._space = Space(
            matrix=matrix.toarray(),
            row_start=matrix.indptr.astype(np.int64),
            variables=matrix.indices.astype(np.int64),
            column_start=columns.indptr.astype(np.int64),
            rows=columns.indices.astype(np.int64),
            row_lower=stage.row_lower.astype(float),
            row_upper=stage.row_upper.astype(float),
            slack=_SLACK + 1e-14 * largest,
            lower=stage.lower.astype(float),
            upper=stage.upper.astype(float),
            whole=stage.integer.copy(),
            unit=stage.unit,
        )
        problem = costs.problem
        self._has_unwritten_rules = problem.offers(LazyConstraints) or is_the_plugins(
            problem, "violation"
        )
        self._walk = new_walk(self._space, rng)

    def downhill(
        self,
        centre: Floats,
        slopes: Floats,
        curvature: Floats,
        steps: Floats,
        tries: int,
        *,
        frozen: Flags,
        radius: float = math.inf,
    ) -> Floats:
        """For each of the `slopes`, a low point of its quadratic, sought from a first step."""
        space, walk, span = self._space, self._walk, self.span
        space = space._replace(
            lower=np.where(frozen, centre, space.lower), upper=np.where(frozen, centre, space.upper)
        )
        curvature, activity = curvature / np.outer(span, span), space.matrix @ centre
        points, walk.start[:] = np.empty_like(slopes), centre
        for point, slope, step in zip(points, slopes, steps, strict=True):
            walk.x[:], walk.gradient[:], walk.activity[:] = centre, slope / span, activity
            slide(space, walk, curvature, centre + step * span, tries, radius)
            point[:] = walk.x.clip(space.lower, space.upper) + 0.0
        return points

    def nearest(
        self,
        centre: Floats,
        target: Floats,
        changing: tuple[int, float] | None = None,
        frozen: Flags | None = None,
    ) -> Floats:
        """To the target. `changing` is a variable, and a step in it that matters above all else."""
        size = len(centre)
        step, weights = (target - centre) / self.span, np.ones(size)
        if changing is not None:
            place, amount = changing
            step[place] = amount / self.span[place]
            weights[place] = 100 * size / step[place] ** 2
        pull, frozen = -weights * step, np.zeros(size, dtype=bool) if frozen is None else frozen
        return self.downhill(
            centre, pull[None], np.diag(weights), step[None], 20 * size, frozen=frozen
        )[0]

    def admits(self, x: Floats) -> bool:
        """The walk knows neither lazy constraints nor a plug-in's own `violation`."""
        if self._has_unwritten_rules:
            return self._costs.violation(self._costs.as_decision(x)) is None
        activity, space = self._space.matrix @ x, self._space
        misses = np.maximum(space.row_lower - activity, activity - space.row_upper)
        return bool((misses <= FEASIBILITY_TOLERANCE / 2).all()) or self.stage.violation(x) is None


def compile_kernels(costs: Costs) -> None:
    """Or load them from their cache."""
    region = Region(costs, np.random.default_rng(0))
    with compile_notice("the search"):
        region.nearest(region.stage.lower, region.stage.lower)
