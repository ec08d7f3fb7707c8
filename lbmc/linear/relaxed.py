"""The LP relaxations of several scenarios, at one point."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Floats
from lbmc.linear.second_stage import Relaxation, Value, held_at, kind_of
from lbmc.model.program import LinearProgram
from lbmc.solvers.checked.blocks import stack_of
from lbmc.solvers.checked.evidence import examine_stack


@dataclass(frozen=True, eq=False)
class Values:
    """Each scenario's optimum lies from its bound to its cost. A doubt says why they differ."""

    costs: Floats
    bounds: Floats
    doubts: list[str]

    @classmethod
    def of(cls, values: Iterable[Value]) -> Values:
        costs, bounds, reasons = zip(*values, strict=True)
        return cls(np.array(costs), np.array(bounds), list(reasons))

    def doubt(self) -> str:
        """The first, unless some scenario is proven infeasible: then the mean is certain."""
        return "" if (self.bounds == math.inf).any() else next(filter(None, self.doubts), "")


@dataclass(frozen=True, eq=False)
class Relaxed:
    """Each scenario's LP at one point, with its tangent or, if infeasible, its shortfall's."""

    values: Values
    constants: Floats
    slopes: Floats
    is_mip: NDArray[np.bool_]

    @classmethod
    def joined(cls, parts: list[Relaxed]) -> Relaxed:
        values = Values(
            np.concatenate([part.values.costs for part in parts]),
            np.concatenate([part.values.bounds for part in parts]),
            [doubt for part in parts for doubt in part.values.doubts],
        )
        fields = ("constants", "slopes", "is_mip")
        return cls(values, *(np.concatenate([getattr(p, f) for p in parts]) for f in fields))

    @property
    def feasible(self) -> NDArray[np.bool_]:
        return self.values.bounds < math.inf

    def tangents(self, floors: Floats) -> tuple[Floats, Floats]:
        """Constants and slopes, with its floor for each scenario that has no tangent."""
        usable = self.feasible & np.isfinite(self.constants)
        return np.where(usable, self.constants, floors), self.slopes * usable[:, np.newaxis]


def relaxed_on_highs(
    programs: Sequence[LinearProgram], sign: float, low: Floats, high: Floats, guesses: Any = None
) -> Relaxed:
    """With the decision between these limits. HiGHS has no work where a guess passes its check."""
    values, tangents = zip(*Relaxation(sign, low, high).solve(programs, guesses), strict=True)
    constants, slopes = map(np.array, zip(*tangents, strict=True))
    is_mip = np.array([program.integer[len(low) :].any() for program in programs])
    return Relaxed(Values.of(values), constants, slopes, is_mip)


class CompiledRelaxations:
    """The compiled simplex, and the check of its answers. HiGHS gets those that fail it.

    Programs of one kind are checked as arrays, since for small ones a loop would take far longer
    than the simplex method does.
    """

    def __init__(self, programs: Sequence[LinearProgram], size: int, sign: float) -> None:
        from lbmc.linear.simplex.chunk import Chunk, compile_simplex

        compile_simplex()
        self._programs, self._sign = programs, sign
        self._chunk, self._stack = Chunk(programs, size, sign), None
        self.bytes = self._chunk.bytes
        if len(set(map(kind_of, programs))) == 1:
            nothing = np.empty(0)
            self._stack = stack_of(
                [held_at(program, sign, nothing, nothing) for program in programs]
            )
            self._offsets = sign * np.array([float(program.offset) for program in programs])
            self._is_mip = np.array([program.integer[size:].any() for program in programs])
            self.bytes += 3 * self._stack.cost.nbytes + 2 * self._stack.row_lower.nbytes
            self.bytes += 24 * self._stack.matrix.nnz

    def at(self, x: Floats) -> Relaxed:
        if self._stack is None:
            return relaxed_on_highs(self._programs, self._sign, x, x, self._chunk.solutions(x))
        points, duals, seems_feasible = self._chunk.arrays(x)
        lower, upper = self._stack.lower.copy(), self._stack.upper.copy()
        lower[..., : len(x)] = upper[..., : len(x)] = x
        found = examine_stack(replace(self._stack, lower=lower, upper=upper), points, duals)
        costs, slopes = found.costs + self._offsets, found.slopes[:, : len(x)].copy()
        values = Values(costs, costs.copy(), [""] * len(costs))
        constants = costs - found.margins - slopes @ x
        if len(failed := np.flatnonzero(~(seems_feasible & (found.bounds >= found.costs)))):
            again = relaxed_on_highs(
                [self._programs[at] for at in failed.tolist()], self._sign, x, x
            )
            values.costs[failed], values.bounds[failed] = again.values.costs, again.values.bounds
            constants[failed], slopes[failed] = again.constants, again.slopes
            for at, doubt in zip(failed, again.values.doubts, strict=True):
                values.doubts[at] = doubt
        return Relaxed(values, constants, slopes, self._is_mip)
