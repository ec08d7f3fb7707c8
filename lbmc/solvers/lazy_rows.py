"""Row generation: a problem's lazy constraints in LPs and MIPs that begin with the decision."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time
from lbmc.errors import PluginError
from lbmc.model.answers import items
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.inequalities import Constraint
from lbmc.model.problem import TwoStageBinaryProblem, capability, first_stage_of
from lbmc.solvers.checked.mip import Solved, solve_mip
from lbmc.solvers.checked.program import Program

_BOXES = (1e3, 1e6, 1e9)
"""A program that is unbounded without its lazy rows is searched for them this far out."""


def coefficients_of(row: Any, size: int) -> Floats:
    """A plug-in's cut or constraint as a dense vector."""
    indices = np.asarray(row.indices, dtype=np.int64)
    values = np.asarray(row.coefficients, dtype=float)
    if indices.ndim != 1 or indices.shape != values.shape or not np.isfinite(values).all():
        raise PluginError("a cut or constraint needs one finite coefficient for each index")
    if len(indices) and not 0 <= indices.min() <= indices.max() < size:
        raise PluginError(f"a cut or constraint has an index outside 0 to {size - 1}")
    return np.bincount(indices, values, size).astype(float)


class LazyRows:
    """`rows` are those found so far. A problem that has no lazy constraints never gets any."""

    def __init__(self, problem: TwoStageBinaryProblem) -> None:
        self._lazy, self._stage = capability(problem, LazyConstraints), first_stage_of(problem)
        self._found: dict[tuple[bytes, float, float], Constraint] = {}

    @property
    def rows(self) -> list[Constraint]:
        return list(self._found.values())

    def violated(self, x: Floats) -> list[Constraint]:
        """What the problem has against `x`. Unless its integers are whole, that may be too few."""
        if self._lazy is None:
            return []
        violated = []
        for given in items(self._lazy.lazy_constraints(x.astype(float)), "lazy_constraints"):
            if not isinstance(given, Constraint):
                raise PluginError(f"lazy_constraints() yielded {type(given).__name__}")
            dense = coefficients_of(given, len(x))
            row = Constraint(np.flatnonzero(dense), dense[dense != 0], given.lower, given.upper)
            if row.violation(x) > FEASIBILITY_TOLERANCE:
                violated.append(
                    self._found.setdefault((dense.tobytes(), row.lower, row.upper), row)
                )
        return violated

    def solve(
        self, program: Program, *, on_point: Callable[[Floats], None] | None = None, **request: Any
    ) -> Solved:
        """As `solve_mip`, again and again until the solution violates no lazy constraint."""
        if self._lazy is None:
            return solve_mip(program, on_point=on_point, **request)
        bound, points = -math.inf, list[Floats]()
        while True:
            known, relaxation = len(self._found), program.with_rows(self.rows)
            solved = solve_mip(relaxation, on_point=points.append, **request)
            bound = max(bound, solved.bound)
            while points:  # the solver's earlier solutions give rows too, and so save rounds
                if self._allows(point := points.pop(0)) and on_point is not None:
                    on_point(point)
            if solved.cost == -math.inf:
                if all(self._allows(self._far_out(relaxation, box)) for box in _BOXES):
                    return solved
            elif self._allows(solved.values):
                return replace(solved, bound=bound)
            if out_of_time():
                return Solved(bound=bound)
            if len(self._found) == known:  # the solver takes as satisfied what the problem does not
                return Solved(bound=bound, doubt="rescale the lazy constraints")

    def _allows(self, point: Floats | None) -> bool:
        return point is None or not self.violated(self._stage.decision_at(point).astype(float))

    def _far_out(self, program: Program, box: float) -> Floats | None:
        reach = np.where(np.arange(len(program.cost)) < len(self._stage.cost), box, math.inf)
        lower = np.where(np.isinf(program.lower), -reach, program.lower)
        upper = np.where(np.isinf(program.upper), reach, program.upper)
        return solve_mip(replace(program, lower=lower, upper=upper), gap=0.01).values
