"""A start, a subproblem and an improvement, each from annealing on as few scenarios as will do."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats, Ints, decision_from, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.linear.batch import Batch
from lbmc.linear.heuristics.annealer import Annealer, Cooling
from lbmc.linear.heuristics.kernel import solve_on_kernel
from lbmc.linear.heuristics.samples import joined, stratified
from lbmc.linear.recourse import Recourse
from lbmc.linear.simplex.stack import layouts_of, stacked
from lbmc.linear.stages import extensive_form, mean_program
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import Distance, Outcome, Subproblem, admits, region_constraints
from lbmc.solvers.checked.program import Program

_BRIEF = Cooling(hot=0.05, cold=0.01, moves_a_variable=10, work=400_000_000, share=0.2)
_REPAIRING = Cooling(hot=0.12, cold=0.035, moves_a_variable=100, work=5_000_000_000, share=0.9)
_ROUGH = Cooling(hot=0.12, cold=0.015, moves_a_variable=100, work=2_000_000_000, share=0.45)
_FINE = Cooling(hot=0.02, cold=0.002, moves_a_variable=30, work=1_200_000_000, share=0.7)
"""For a start or a subproblem, and for `improve`: with and without infeasible decisions."""

_FEW, _MANY = 4, 64
"""Scenarios in a run. A few rank decisions by cost; feasibility needs as many as are affordable."""

_ENTRIES_OF_A_ROUGH_RUN, _ENTRIES_OF_A_KERNEL, _MOST_BYTES = 50_000, 60_000, 200e6
_KERNEL, _KERNEL_NODES, _MEAN_NODES = 15, 20, 100
"""Variables added to a kernel, and nodes. HiGHS finds most of what it will near the root."""

_REPAIRS, _FINALISTS = 8, 2
_EVERYWHERE = Subproblem(scenarios=None)


class Searcher:
    """For one batch. Costs come from the checked oracle."""

    def __init__(self, recourse: Recourse, batch: Batch, distance: Distance) -> None:
        self._recourse, self._batch, self._distance = recourse, batch, distance
        self._size = len(recourse.stage.cost)
        (self._typical,) = recourse.programs_of(batch, 1)

    def start(self, x: Decision, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        """A decision in the region whose LPs are all feasible. `x` need not be one."""
        if self._is_complete and self._admits(region, mean := self._mean_value_solution()):
            x = x if mean is None else mean
        found, _ = self._anneal(x, region, self._rough_part(x, rng), rng, _BRIEF)
        return found[-1] if found else None

    def solve(self, subproblem: Subproblem) -> Outcome:
        """Annealing in the neighbourhood, then a MIP on the variables that it opened most often."""
        assert subproblem.within is not None
        centre = decision_from(subproblem.within.centre, self._size)
        rng = stream(len(subproblem.outside), "kernel", *subproblem.within.centre)
        best = Outcome()
        with while_time_lasts():
            part = self._rough_part(centre, rng)
            found, visits = self._anneal(centre, subproblem, part, rng, _BRIEF)
            best = self._best(found[-1:])
            kernel = centre | (found[-1] if found else 0)
            kernel[np.argsort(-visits * (1 - kernel), kind="stable")[:_KERNEL]] = 1
            if self._is_complete:
                part = self._part(centre, _ENTRIES_OF_A_KERNEL // self._entries, rng)
            program = self._extensive_form(self._recourse.programs_of(part), part.weights)
            program = program.with_rows(region_constraints(subproblem, self._distance, self._size))
            nodes = min(_KERNEL_NODES, subproblem.node_limit or _KERNEL_NODES)
            with spending(share(0.15)):
                x = solve_on_kernel(program, kernel, nodes, best.decision)
            return self._best([best.decision, x if self._admits(subproblem, x) else None])
        return best

    def improve(self, x: Decision, rng: np.random.Generator) -> Decision:
        """A long run. If it saw few of the scenarios, a cool one on more of them follows."""
        found = [x]
        with while_time_lasts():
            cooling = _ROUGH if self._is_complete else _REPAIRING
            found += self._anneal(x, _EVERYWHERE, self._rough_part(x, rng), rng, cooling)[0]
            if self._is_complete:
                part = self._part(found[-1], _MANY, rng)
                found += self._anneal(found[-1], _EVERYWHERE, part, rng, _FINE)[0]
        best = self._best([x, *found[::-1][:_FINALISTS]]).decision
        return x if best is None else best

    def _anneal(
        self,
        x: Decision,
        region: Subproblem,
        part: Batch,
        rng: np.random.Generator,
        cooling: Cooling,
    ) -> tuple[list[Decision], Ints]:
        """Decisions in the region, the best last; and how often each variable was seen open."""
        recourse, distance = self._recourse, self._distance
        hard = region_constraints(replace(region, outside=()), distance, self._size)
        soft = region_constraints(replace(region, within=None), distance, self._size)
        for _ in range(_REPAIRS):
            programs = recourse.programs_of(part)
            stack = stacked(programs, layouts_of(programs, self._size), recourse.sign)
            annealer = Annealer(recourse.stage, stack, part.weights, x, hard, soft)
            is_exact = len(part) == len(self._batch) and not recourse.is_mip(self._typical)
            found = []
            for y, cost in annealer.cool(rng, cooling, repairs=not self._is_complete):
                if self._admits(region, y):
                    found.append(y)
                    total = cost + recourse.sign * recourse.stage.offset
                    incumbents.report(y, total if is_exact else None)
            if not found or len(part) == len(self._batch):
                return found, annealer.visits
            # Scenarios that the run has not seen, and that its best fails in, join it.
            failed = np.flatnonzero(~recourse.relaxed(x := found[-1], self._batch).feasible)
            if not len(failed):
                return found[-1:], annealer.visits
            part, cooling = joined(part, self._batch, rng.permutation(failed)[:_MANY]), _BRIEF
        return [], annealer.visits

    def _mean_value_solution(self) -> Decision | None:
        """Only where runs are slow, as they see only a small part of the scenarios."""
        recourse, batch = self._recourse, self._batch
        if self._entries * _FEW < _ENTRIES_OF_A_ROUGH_RUN / 2:
            return None
        key, possible = (batch.key, batch.weights.tobytes()), np.count_nonzero(batch.weights)
        if (known := recourse.mean_value_solutions.get(key)) is not None:
            return known
        programs = recourse.programs_of(batch, int(possible))
        if (mean := mean_program(programs, batch.weights[:possible])) is None:
            return None
        program = self._extensive_form([mean], np.ones(1))
        with spending(share(0.25)):
            x = solve_on_kernel(program, np.ones(self._size, dtype=np.int64), _MEAN_NODES)
            if x is not None and not out_of_time():
                recourse.mean_value_solutions.put(key, x, x.nbytes)
        return x

    def _extensive_form(self, programs: list[LinearProgram], weights: Floats) -> Program:
        return Program.in_costs(extensive_form(self._recourse.stage, programs, weights))

    def _best(self, decisions: Iterable[Decision | None]) -> Outcome:
        best, cost = None, math.inf
        with while_time_lasts():
            for x in decisions:
                if x is not None and self._recourse.relaxed_total(x, self._batch) < cost:
                    value = self._recourse.total(x, self._batch)
                    best, cost = (x, value) if value < cost else (best, cost)
        return Outcome(decision=best, objective=None if best is None else cost)

    def _rough_part(self, x: Decision, rng: np.random.Generator) -> Batch:
        """A few scenarios tell what a decision costs, but not whether it is feasible."""
        count = _ENTRIES_OF_A_ROUGH_RUN // self._entries if self._is_complete else _MANY
        return self._part(x, count, rng)

    def _part(self, x: Decision, count: int, rng: np.random.Generator) -> Batch:
        rows = len(layouts_of([self._typical], self._size)[0].rows)
        fitting = int(_MOST_BYTES / (8 * rows**2 + 100 * self._entries))
        if (count := max(min(max(count, _FEW), fitting, _MANY), 1)) >= len(self._batch):
            return self._batch
        costs = rng.random(len(self._batch))
        if self._is_complete:
            costs = self._recourse.relaxed(x, self._batch).values.bounds
        return stratified(self._batch, costs, count, rng)

    @property
    def _entries(self) -> int:
        return max(self._typical.matrix.nnz, 1)

    @cached_property
    def _is_complete(self) -> bool:
        """Whether recourse seems feasible for every decision: it is for the two extreme ones."""
        stage, count = self._recourse.stage, min(_FEW, len(self._batch))
        few = self._batch.part(np.arange(count), np.ones(count))
        return all(
            self._recourse.relaxed(x, few).feasible.all() for x in (stage.lower, stage.upper)
        )

    def _admits(self, region: Subproblem, x: Decision | None) -> bool:
        is_feasible = x is not None and self._recourse.stage.violation(x) is None
        return x is not None and is_feasible and admits(region, self._distance, ones_of(x))
