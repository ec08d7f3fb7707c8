"""Chooses among the extensive form, the L-shaped method and the walk, for one set of scenarios."""

import hashlib
import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import Decision, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.errors import InputError, InputWarning
from lbmc.linear.batch import Batch
from lbmc.linear.extensive import region_program
from lbmc.linear.mixed.admission import admission
from lbmc.linear.mixed.completion import Completer
from lbmc.linear.mixed.l_shaped import LShaped
from lbmc.linear.mixed.walk import Walk
from lbmc.linear.recourse import Recourse
from lbmc.linear.structure import SMALL_FIRST_STAGE
from lbmc.model.first_stage import FirstStage
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Distance,
    Outcome,
    Subproblem,
    admits,
    best_of_both,
    region_constraints,
    relative_gap,
)
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program

SMALL_ENTRIES, MOST_ENTRIES = 20_000, 3_000_000
"""Of an extensive form: up to the first it is quicker than cuts, and past the second hopeless."""

MOST_INTEGERS = 400
"""With more in the recourse, a search gains more from the walk than from the extensive form."""

_START_SCENARIOS, _START_NODES, _START_GAP = 8, 50, 0.01
_COARSE_SCENARIOS = 40
_SHARE_FOR_CUTS, _SHARE_BEFORE_VALUING = 0.3, 0.88
_KAPPA, _SAMPLE_SCENARIOS = 12, 250


def mixed_defaults(stage: FirstStage, *, is_walked: bool) -> dict[str, Any]:
    binaries, size = int(stage.binary.sum()), len(stage.cost)
    if is_walked:  # one phase from the best decision, and one from a new start
        return {"kappa": max(min(_KAPPA, binaries), 1), "levels": 1, "round_size": 2}
    kappa = size if binaries <= SMALL_FIRST_STAGE else _KAPPA
    return {"kappa": kappa, "levels": 1, "scenarios": _SAMPLE_SCENARIOS}


class MixedSolver:
    """Outcomes are in costs."""

    def __init__(self, recourse: Recourse, batch: Batch, distance: Distance) -> None:
        self._recourse, self._batch, self._distance = recourse, batch, distance
        self._stage, self._size = recourse.stage, len(recourse.stage.cost)
        self._programs = recourse.programs_of(batch)
        self._entries = sum(program.matrix.nnz for program in self._programs)
        self._integers = sum(int(p.integer[self._size :].sum()) for p in self._programs)

    @property
    def walks(self) -> bool:
        """Whether a subproblem under a node limit is only searched."""
        return self._integers > MOST_INTEGERS and len(self._batch) > 2 * _START_SCENARIOS

    @property
    def is_a_small_lp(self) -> bool:
        return not self._whole_has_integers() and self._entries <= 10 * SMALL_ENTRIES

    def start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        """The solution of a few scenarios, which need not be feasible in the others."""
        x = self._rough_start(region, rng)
        if x is None or not self.walks or len(self._batch) < 2 * _COARSE_SCENARIOS:
            return x
        drawn = rng.multinomial(_COARSE_SCENARIOS, self._batch.weights)
        few = self._batch.part(np.flatnonzero(drawn), drawn[drawn > 0].astype(float))
        with spending(share(1 / 2)):
            walk = MixedSolver(self._recourse, few, self._distance)._walk(x, region, rng)
            return [x, *itertools.islice(walk, 2)][-1]

    def _rough_start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        weights = self._batch.weights
        each = max(self._entries / SMALL_ENTRIES, 2 * self._integers / MOST_INTEGERS) / len(weights)
        count = int(
            np.clip(1 / (each or 1), 1, min(_START_SCENARIOS, int(np.count_nonzero(weights))))
        )
        places = rng.choice(len(weights), count, replace=False, p=weights)
        programs = [self._programs[place] for place in places]
        few = region_program(
            self._recourse, programs, np.full(count, 1 / count), region, self._distance
        )
        first = self._first(region)
        for program in (few, replace(first, cost=0 * first.cost)):
            with spending(share(1 / 2)):
                values = solve_mip(program, gap=_START_GAP, node_limit=_START_NODES).values
            x = None if values is None else self._stage.decision_at(values)
            if x is not None and self._is_feasible(x):
                return x
        return None

    def solve(self, region: Subproblem) -> Outcome:
        outcome = Outcome()
        with while_time_lasts():
            outcome = self._valued(region.start, region)
            if self.walks and region.node_limit and region.start is not None:
                for x in self._walk(region.start, region, self._rng(region)):
                    outcome = best_of_both(outcome, self._valued(x, region))
                if outcome.decision is not None:
                    return outcome
            is_spent = False
            if self._begins_with_cuts():
                with spending(share(_SHARE_FOR_CUTS if self._can_branch() else 1.0)):
                    cut, is_spent = self._by_cuts(region)
                if self._integers and cut.decision is not None:
                    outcome = best_of_both(outcome, Outcome(bound=cut.bound))
                    cut = self._valued(cut.decision, region)
                outcome = self._judged(best_of_both(outcome, cut), region)
            if outcome.complete or is_spent or out_of_time():
                return outcome
            if self._entries <= MOST_ENTRIES:
                whole = self._by_extensive_form(region, outcome.decision)
                outcome = self._judged(best_of_both(outcome, whole), region)
            elif region.node_limit is None:
                warnings.warn(self._why_open(), InputWarning, 1)
        return outcome

    @cached_property
    def _is_feasible(self) -> Callable[[Decision], bool]:
        return admission(self._stage, self._first(Subproblem(scenarios=None)), self._programs)

    def _begins_with_cuts(self) -> bool:
        if self._entries > SMALL_ENTRIES:
            return True
        is_linear = not self._whole_has_integers()
        return is_linear and self._whole(Subproblem(scenarios=None)).is_well_scaled()

    def _can_branch(self) -> bool:
        return self._integers > 0 and self._entries <= MOST_ENTRIES

    def _why_open(self) -> str:
        cause = "the L-shaped method has stalled, or the problem is unbounded"
        if self._integers:
            cause = "the bound is only that of the recourse without its integrality"
        return (
            f"no proof: {cause}, and the extensive form, with {self._entries} entries, is too "
            "large. `saa` bounds the gap from smaller samples"
        )

    def _by_cuts(self, region: Subproblem) -> tuple[Outcome, bool]:
        method = LShaped(
            self._recourse, self._batch, self._first(region), region, self._is_feasible
        )
        start = region.start
        if start is None:
            start = self.start(region, self._rng(region))
        point = np.zeros(self._size) if start is None else start.astype(float)
        if not self._integers:
            return method.solve(point), method.is_spent
        with incumbents.without_costs():
            return method.solve(point), method.is_spent

    def _by_extensive_form(self, region: Subproblem, best: Decision | None) -> Outcome:
        stage, start = self._stage, None
        if best is not None and self._whole_has_integers():
            completion = Completer(self._recourse, self._batch, compiled=self.walks).complete(best)
            start = None if completion is None else completion.point
        with spending(share(_SHARE_BEFORE_VALUING)):
            solved = solve_mip(
                self._whole(region),
                start=start,
                gap=region.gap,
                node_limit=region.node_limit,
                on_point=lambda point: self._sight(stage.decision_at(point)),
            )
        if solved.cost == -math.inf:
            raise InputError(
                f"the problem is unbounded{'' if region.scenarios is None else ' on a sample'}: a "
                "variable lacks a bound, or a cost has the wrong sign"
            )
        if solved.doubt is not None:
            doubts.report([f"no solver's answer stands up to checking: {solved.doubt}"])
        if solved.bound == math.inf:
            return Outcome(complete=True) if best is None else self._disagreement(region)
        outcome = Outcome(bound=solved.bound if solved.bound > -math.inf else None)
        if solved.values is not None:
            with while_time_lasts():
                found = self._valued(stage.decision_at(solved.values), region)
                outcome = replace(found, bound=outcome.bound)
                value = math.inf if found.objective is None else found.objective
                is_dearer = value == math.inf or _is_apart(value, solved.cost)
                if is_dearer or _is_apart(solved.bound, value):
                    return replace(self._disagreement(region), **_decision_of(found))
        return outcome

    def _sight(self, x: Decision) -> None:
        if self._is_feasible(x):
            incumbents.report(x)

    def _disagreement(self, region: Subproblem) -> Outcome:
        advice = self._whole(region).advice()
        doubts.report([f"the extensive form and its second stages disagree: {advice}"])
        return Outcome()

    def _walk(
        self, start: Decision, region: Subproblem, rng: np.random.Generator
    ) -> Iterator[Decision]:
        seen = (p.matrix.indices[p.matrix.indices < self._size] for p in self._programs)
        priced = (np.flatnonzero(p.cost[: self._size]) for p in self._programs)
        linked = np.unique(np.concatenate([*seen, *priced])).astype(np.int64)
        walk = Walk(
            self._stage,
            self._first(region),
            self._whole(region),
            Completer(self._recourse, self._batch, compiled=True),
            linked,
        )
        return walk.run(start, rng)

    def _valued(self, x: Decision | None, region: Subproblem) -> Outcome:
        """Empty unless `x` is feasible, and in the region."""
        if x is None or not self._is_feasible(x) or not admits(region, self._distance, ones_of(x)):
            return Outcome()
        if (cost := self._recourse.total(x, self._batch)) == math.inf:
            return Outcome()
        incumbents.report(x, cost)
        return Outcome(decision=x, objective=cost)

    def _judged(self, outcome: Outcome, region: Subproblem) -> Outcome:
        if outcome.objective is None or outcome.bound is None:
            return outcome
        gap = relative_gap(outcome.objective, outcome.bound)
        return replace(outcome, complete=gap <= max(region.gap, OPTIMALITY_TOLERANCE))

    def _first(self, region: Subproblem) -> Program:
        first = Program.in_costs(self._stage)
        return first.with_rows(region_constraints(region, self._distance, self._size))

    def _whole(self, region: Subproblem) -> Program:
        weights = self._batch.weights
        return region_program(self._recourse, self._programs, weights, region, self._distance)

    def _whole_has_integers(self) -> bool:
        return bool(self._integers or self._stage.integer.any())

    def _rng(self, region: Subproblem) -> np.random.Generator:
        """A subproblem comes with no generator, but its parts all stem from the run's seed."""
        start = b"" if region.start is None else region.start.astype(float).tobytes()
        digest = hashlib.sha256(start + self._batch.key + repr(region.outside).encode()).digest()
        return np.random.default_rng(list(digest))


def _is_apart(higher: float, lower: float) -> bool:
    return relative_gap(higher, lower) > OPTIMALITY_TOLERANCE and higher - lower > 1e-8


def _decision_of(outcome: Outcome) -> dict[str, Any]:
    return {"decision": outcome.decision, "objective": outcome.objective}
