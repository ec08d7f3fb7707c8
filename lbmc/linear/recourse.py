"""Recourse over many scenarios, in costs: shared out among the workers, and cached.

A result depends only on what was asked. LPs are warm-started within a chunk of scenarios, whose
limits the batch alone decides; MIPs start afresh.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats, Ints
from lbmc.base.budget import require_time
from lbmc.linear.batch import Batch
from lbmc.linear.memo import Memo
from lbmc.linear.programs import Programs
from lbmc.linear.relaxed import CompiledRelaxations, Relaxed, Values, relaxed_on_highs
from lbmc.linear.second_stage import Value, optimal_cost
from lbmc.linear.structure import is_worth_compiling, suits_the_dense_simplex, suits_the_dense_tree
from lbmc.model.first_stage import FirstStage
from lbmc.model.objective import MEAN, Objective
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.program import LinearProgram
from lbmc.run.workers import map_owned, map_tasks

if TYPE_CHECKING:
    from lbmc.linear.simplex.whole import WholeChunk

_LPS_A_TASK = 64
"""Each task begins with a cold start, which this many warm ones make up for."""

_MOST_MIPS_A_TASK = 8
_LEAST_MIP_TASKS = 64
"""MIPs differ widely in their time, so workers need many small tasks to end together."""


class Owner(TwoStageBinaryProblem):
    """The problem as a task sees it. A worker's copy of it has a `Recourse` of its own."""

    _recourse: Recourse
    second_stage_program: Callable[[Any], LinearProgram]


class Recourse:
    def __init__(self, problem: Any, stage: FirstStage) -> None:
        self.problem: Owner = problem
        self.stage = stage
        self.sign = -1.0 if self.stage.maximize else 1.0
        self.programs = Programs(stage, problem.second_stage_program)
        self._relaxed: Memo[Relaxed] = Memo(megabytes=128)
        self._mip_costs: Memo[Value] = Memo(megabytes=64)
        self._chunks: Memo[CompiledRelaxations] = Memo(megabytes=256)
        self._whole_chunks: Memo[WholeChunk] = Memo(megabytes=256)
        self.mean_value_solutions: Memo[Decision] = Memo(megabytes=1)
        self._is_compiled: Memo[bool] = Memo(megabytes=1)

    def programs_of(self, batch: Batch, count: int | None = None) -> list[LinearProgram]:
        return list(map(self.programs.get, batch.scenarios[:count], batch.keys))

    def total(self, x: Decision, batch: Batch, objective: Objective = MEAN) -> float:
        """The cost of both stages; infinite if `x` is infeasible or unreliable."""
        values = self.costs(x, batch)
        doubts.report(filter(None, [values.doubt()]))
        if not objective.admits(objective.failure(values.costs, batch.weights)):
            return math.inf
        return self._first_stage_cost(x) + objective.value(values.costs, batch.weights)

    def relaxed_total(self, x: Decision, batch: Batch) -> float:
        """A bound on `total`, from the LPs."""
        return self._first_stage_cost(x) + batch.mean(self.relaxed(x, batch).values.bounds)

    def is_compiled(self, batch: Batch) -> bool:
        """Whether the batch goes to the compiled simplex before HiGHS."""
        if (known := self._is_compiled.get(batch.key)) is None:
            (first,), size = self.programs_of(batch, 1), len(self.stage.cost)
            known = is_worth_compiling(first, size, len(batch)) and suits_the_dense_simplex(
                first, size
            )
        return self._is_compiled.put(batch.key, known)

    def chunk(self, pairs: list[tuple[Any, bytes]]) -> CompiledRelaxations:
        """Built once in each process that is given these scenarios."""
        if (chunk := self._chunks.get(key := b"".join(key for _, key in pairs))) is None:
            programs = [self.programs.get(*pair) for pair in pairs]
            chunk = CompiledRelaxations(programs, len(self.stage.cost), self.sign)
        return self._chunks.put(key, chunk, chunk.bytes)

    def whole_chunk(self, pairs: list[tuple[Any, bytes]]) -> WholeChunk | None:
        """Likewise for their MIPs; None unless every one of them suits it."""
        from lbmc.linear.simplex.whole import WholeChunk, compile_branching

        key, size = b"".join(key for _, key in pairs), len(self.stage.cost)
        if (chunk := self._whole_chunks.get(key)) is None:
            programs = [self.programs.get(*pair) for pair in pairs]
            if not all(suits_the_dense_tree(program, size) for program in programs):
                return None
            compile_branching()
            chunk = WholeChunk(programs, size, self.sign)
        return self._whole_chunks.put(key, chunk, chunk.bytes)

    def floors(self, batch: Batch) -> Relaxed:
        """Each scenario's LP with x free to lie anywhere in the unit cube."""
        return self._relax(self.stage.lower, self.stage.upper, batch)

    def least_costs(self, batch: Batch) -> Floats:
        """A bound on each scenario's cost, whatever the decision."""
        bounds = self.floors(batch).values.bounds
        return np.where(batch.weights > 0, bounds, bounds.clip(min=0.0))

    def relaxed(self, point: Floats | Decision, batch: Batch) -> Relaxed:
        fixed = np.asarray(point, dtype=float) + 0.0
        return self._relax(fixed, fixed, batch)

    def costs(self, x: Decision, batch: Batch, positions: Ints | None = None) -> Values:
        """The cost in each of the batch's scenarios, or in those at `positions`."""
        wanted = list(range(len(batch))) if positions is None else positions.tolist()
        # Looking at one scenario only leaves the building of the others to the workers.
        if not self.is_mip(self.programs.get(batch.scenarios[0], batch.keys[0])):
            relaxed = self.relaxed(x, batch)
            if not relaxed.is_mip.any():
                lps = relaxed.values
                return Values(
                    lps.costs[wanted], lps.bounds[wanted], [lps.doubts[i] for i in wanted]
                )
        fixed = np.asarray(x, dtype=float) + 0.0
        decision = hashlib.sha256(fixed.tobytes()).digest()
        values = {index: self._mip_costs.get((decision, batch.keys[index])) for index in wanted}
        size = min(max(len(batch) // _LEAST_MIP_TASKS, 1), _MOST_MIPS_A_TASK)
        missing: dict[int, list[int]] = {}
        for index in (index for index, value in values.items() if value is None):
            missing.setdefault(index - index % size, []).append(index % size)
        compiled = self.is_compiled(batch)
        tasks = [(fixed, _pairs(batch, first, size), at, compiled) for first, at in missing.items()]
        parts = map_tasks(self.problem, _solve_all, tasks)
        for (first, places), part in zip(missing.items(), parts, strict=True):
            for place, value in zip(places, part, strict=True):
                key = (decision, batch.keys[first + place])
                values[first + place] = self._mip_costs.put(key, value)
        return Values.of(value for value in values.values() if value is not None)

    def is_mip(self, program: LinearProgram) -> bool:
        return bool(program.integer[len(self.stage.cost) :].any())

    def _first_stage_cost(self, x: Decision) -> float:
        return self.sign * (float(self.stage.cost @ x) + self.stage.offset)

    def _relax(self, low: Floats, high: Floats, batch: Batch) -> Relaxed:
        key = (low.tobytes(), high.tobytes(), batch.key)
        if (known := self._relaxed.get(key)) is not None:
            return known
        # An even number of equal tasks, but no tiny ones: each begins with a cold start.
        count = 2 * math.ceil(len(batch) / (2 * _LPS_A_TASK))
        size = max(math.ceil(len(batch) / count), _LPS_A_TASK // 4)
        compiled = low is high and self.is_compiled(batch)
        chunks = [_pairs(batch, first, size) for first in range(0, len(batch), size)]
        tasks = [(low, high, chunk, compiled) for chunk in chunks]
        relaxed = Relaxed.joined(map_owned(self.problem, _relax_all, tasks))
        return self._relaxed.put(key, relaxed, 2 * (relaxed.slopes.nbytes + low.nbytes))


def _pairs(batch: Batch, first: int, count: int) -> list[tuple[Any, bytes]]:
    span = slice(first, first + count)
    return list(zip(batch.scenarios[span], batch.keys[span], strict=True))


def _relax_all(problem: Owner, task: Any) -> Relaxed:
    low, high, chunk, compiled = task
    recourse = problem._recourse
    require_time()
    if compiled:
        return recourse.chunk(chunk).at(low)
    programs = [recourse.programs.get(*pair) for pair in chunk]
    return relaxed_on_highs(programs, recourse.sign, low, high)


def _solve_all(problem: Owner, task: Any) -> list[Value]:
    x, chunk, wanted, compiled = task
    recourse = problem._recourse
    if compiled and (whole := recourse.whole_chunk(chunk)) is not None:
        return whole.values(x, np.array(wanted))
    values = []
    for place in wanted:
        require_time()
        values.append(optimal_cost(recourse.programs.get(*chunk[place]), recourse.sign, x))
    return values
