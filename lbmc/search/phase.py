"""One meta phase: a start, and a series of descents from it. This is a worker's task."""

import contextlib
import math
from dataclasses import dataclass

from lbmc.arrays import Decision, Ones, Scenarios, decision_from, ones_of
from lbmc.costs import Costs
from lbmc.errors import OutOfTime
from lbmc.problem import TwoStageBinaryProblem
from lbmc.runtime import signals
from lbmc.runtime.budget import Budget
from lbmc.runtime.seeds import stream
from lbmc.search.records import Candidate, Descent, PhaseRecord, Step
from lbmc.search.settings import Plan
from lbmc.search.starts import find_start
from lbmc.solvers.choice import SubproblemSolver
from lbmc.subproblem import Neighbourhood, Subproblem

PARTIAL_RECORD = "lbmc_partial_record"
"""The attribute under which a plug-in's exception carries what its phase had found."""


@dataclass(frozen=True, kw_only=True)
class PhaseTask:
    """`explored` only steers the start; `excluded` decisions are never a subproblem's solution."""

    plan: Plan
    seed: int
    index: int
    kappa: int
    scenarios: int
    start: Ones | None = None
    perturbed: bool = False
    explored: tuple[Neighbourhood, ...] = ()
    excluded: tuple[Ones, ...] = ()


def run_phase(problem: TwoStageBinaryProblem, task: PhaseTask, budget: Budget) -> PhaseRecord:
    phase = _Phase(problem, task, budget)
    try:
        with contextlib.suppress(OutOfTime):
            phase.run()
    except Exception as error:
        setattr(error, PARTIAL_RECORD, phase.record)
        raise
    phase.record.interrupted = signals.stop_requested()
    return phase.record


class _Phase:
    def __init__(self, problem: TwoStageBinaryProblem, task: PhaseTask, budget: Budget) -> None:
        self.record = PhaseRecord()
        self._costs = Costs(problem)
        self._distance = problem.distance()
        self._solver = SubproblemSolver(problem, task.plan.solver)
        self._task, self._plan, self._budget = task, task.plan, budget
        self._excluded = list(task.excluded)
        self._rng = stream(task.seed, "search phase", task.index)

    def run(self) -> None:
        reference = self.record.start = self._start()
        if reference is None:
            self.record.exhausted = not self._budget.expired()
            return
        for _ in range(self._plan.descents):
            self._excluded.append(reference)
            reference = self._descend(reference)
            if reference is None or self._budget.expired():
                return

    def _start(self) -> Ones | None:
        task = self._task
        if task.start is not None:
            return task.start
        x = find_start(
            self._costs,
            self._plan,
            task.explored,
            self._rng,
            self._budget,
            first=task.index == 0,
            perturbed=task.perturbed,
        )
        return None if x is None else self._costs.checked(x, "the start")

    def _descend(self, start: Ones) -> Ones | None:
        """Run one descent, and return where the next begins."""
        sampled = self._plan.recourse == "sampled"
        trace = Descent(
            self._task.index, self._task.kappa, self._task.scenarios if sampled else None
        )
        self.record.descents.append(trace)
        samples = [self._sample() for _ in range(self._plan.levels)]
        judging = samples if sampled else [None]
        found: list[Candidate] = []
        try:
            begun = self._judged(start, judging)
            self.record.candidates.append(begun)
            trace.start = begun.cost
            self._branch(start, samples, trace, found)
            if sampled:
                found = [self._judged(candidate.ones, judging) for candidate in found]
        finally:
            # If the descent is cut short, its solutions keep the costs of their own levels.
            self.record.candidates += [c for c in found if c.cost == math.inf or c is min(found)]
        winner = min(found, default=None)
        trace.winner = None if winner is None else winner.cost
        if self._plan.improve and not self._budget.expired():
            winner = self._improved(min(begun, winner or begun), judging)
            self.record.candidates.append(winner)
            trace.improved = winner.cost
        return None if winner is None else winner.ones

    def _branch(
        self, reference: Ones, samples: list[Scenarios], trace: Descent, found: list[Candidate]
    ) -> None:
        """Solve the descent's subproblems, adding each solution to `found`."""
        left_behind: list[Neighbourhood] = []
        for level, sample in enumerate(samples):
            for _ in range(self._plan.subproblems):
                if self._budget.expired():
                    return
                within = Neighbourhood(reference, self._task.kappa)
                outcome = self._solver.solve(
                    Subproblem(
                        scenarios=sample,
                        within=within,
                        outside=(*left_behind, *self._exclusions_near(within)),
                        start=self._decision(reference),
                        node_limit=self._plan.node_limit,
                        budget=self._budget.at_most(self._plan.subproblem_time_limit),
                    )
                )
                left_behind.append(within)
                self.record.explored.append(within)
                if outcome.decision is None or outcome.objective is None:
                    trace.steps.append(Step(level, None, None, outcome.complete))
                    return
                reference = self._costs.checked(outcome.decision, "a subproblem's solution")
                moved = self._distance.between(within.centre, reference)
                trace.steps.append(Step(level, outcome.objective, moved, outcome.complete))
                found.append(Candidate(outcome.objective, reference))

    def _exclusions_near(self, within: Neighbourhood) -> list[Neighbourhood]:
        return [
            Neighbourhood(ones, self._distance.minimum - 1)
            for ones in dict.fromkeys(self._excluded)
            if self._distance.between(ones, within.centre) <= within.radius
        ]

    def _improved(self, best: Candidate, judging: list[Scenarios]) -> Candidate:
        x = self._costs.problem.improve(
            self._decision(best.ones), self._sample(), self._rng, self._budget
        )
        return self._judged(self._costs.checked(x, "the result of improve()"), judging)

    def _judged(self, ones: Ones, samples: list[Scenarios]) -> Candidate:
        """The best of a decision and its twins, by the mean over all the samples."""
        return min(
            Candidate(sum(self._costs.total(x, s) for s in samples) / len(samples), ones_of(x))
            for x in self._costs.with_twins(self._decision(ones))
        )

    def _sample(self) -> Scenarios | None:
        if self._plan.recourse == "exact":
            return None
        return self._costs.sample(self._rng, self._task.scenarios)

    def _decision(self, ones: Ones) -> Decision:
        return decision_from(ones, self._costs.problem.variable_count)
