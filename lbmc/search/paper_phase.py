"""A meta phase of the paper's descents: it gives their loops a solver, a clock and a trace."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Ones, Scenarios, ones_of
from lbmc.base.budget import active_budget, out_of_time, spending
from lbmc.base.seeds import stream
from lbmc.model.objective import Merit
from lbmc.model.sampling import sample_to_choose_on
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.search.descent import Level, descend, judged
from lbmc.search.multi_descent import meta_phase
from lbmc.search.records import Candidate, Descent, PhaseRecord, Step, solution_of
from lbmc.search.starts import GOOD
from lbmc.search.task import PhaseTask
from lbmc.solvers.methods import Job, SubproblemSolver


class PaperPhase:
    def __init__(self, job: Job, task: PhaseTask, record: PhaseRecord) -> None:
        self.record, self._task, self._plan = record, task, task.plan
        self._job, self._costs, self._distance = job, job.costs, job.costs.distance
        self._improvers = [improver(job) for improver in task.improvers]
        self._rng = stream(task.seed, "search phase", task.index)
        self._solver = SubproblemSolver(replace(job, rng=self._rng))
        self._first_seen: dict[Ones, float] = {}

    def run(self) -> None:
        with incumbents.watched(self._see):
            self._run()

    def _see(self, x: Decision, cost: float | None) -> None:
        self._first_seen.setdefault(ones := ones_of(x), self._task.seconds())
        if cost is not None and not self._plan.is_sampled:
            self._note(Candidate(Merit.of(cost), ones))

    def _note(self, found: Candidate) -> None:
        self.record.note(found, self._first_seen.get(found.ones, self._task.seconds()))

    def _run(self) -> None:
        task, start = self._task, self._task.best if self._task.revisits else None
        if start is None:
            region = replace(GOOD, outside=task.explored)
            with incumbents.without_costs():  # it may come from other scenarios
                start = task.start(self._job).find(region, self._rng, perturbed=task.perturbed)
        self.record.start = start
        if start is None:
            self.record.exhausted = not out_of_time()
        else:
            meta_phase(start, self._plan.descents, task.excluded, self._winner_from)

    def _winner_from(self, start: Ones, excluded: Sequence[Ones]) -> Ones | None:
        task, plan, candidates = self._task, self._plan, self.record.candidates
        trace = Descent(task.index, task.kappa, task.scenarios if plan.is_sampled else None)
        self.record.descents.append(trace)
        levels = [
            Level(m, self._sample(), plan.subproblems, task.kappa) for m in range(plan.levels)
        ]
        samples = [level.sample for level in levels] if plan.is_sampled else [None]
        candidates.append(begun := judged(self._costs, start, samples))
        trace.start = begun.cost
        self._note(begun)
        found: list[Candidate] = []
        try:
            found.extend(descend(start, levels, partial(self._solve, trace, excluded)))
            if plan.is_sampled:
                found = [judged(self._costs, solution.ones, samples) for solution in found]
        finally:
            # If the descent is cut short, its solutions keep the costs of their own levels.
            candidates += [c for c in found if not c.merit.is_feasible or c is min(found)]
        winner = min(found, default=None)
        if winner is not None:
            trace.winner = winner.cost
            self._note(winner)
        if self._improvers and not out_of_time():
            x, sample = self._costs.decision(min(begun, winner or begun).ones), self._sample()
            for improver in self._improvers:
                x = improver.improve(x, sample, self._rng)
            candidates.append(winner := judged(self._costs, ones_of(x), samples))
            trace.improved = winner.cost
            self._note(winner)
        return None if winner is None or out_of_time() else winner.ones

    def _solve(
        self,
        trace: Descent,
        excluded: Sequence[Ones],
        level: Level,
        within: Neighbourhood,
        left_behind: Sequence[Neighbourhood],
    ) -> Candidate | None:
        if out_of_time():
            return None
        exclusions = [
            Neighbourhood(ones, self._distance.minimum - 1)
            for ones in dict.fromkeys(excluded if self._costs.knows_all_twins else ())
            if self._distance.between(ones, within.centre) <= within.radius
        ]
        subproblem = Subproblem(
            scenarios=level.sample,
            within=within,
            outside=(*left_behind, *exclusions),
            start=self._costs.decision(within.centre),
            node_limit=self._plan.node_limit,
        )
        with spending(active_budget().at_most(self._plan.subproblem_time_limit)):
            outcome = self._solver.solve(subproblem)
        self.record.explored.append(within)
        self.record.solvers = [*self._solver.used]
        found = solution_of(self._costs, outcome, level.sample, "a subproblem's solution")
        moved = None if found is None else self._distance.between(within.centre, found.ones)
        trace.steps.append(Step(level.number, outcome.objective, moved, outcome.complete))
        if found is not None and not self._plan.is_sampled:
            self._note(found)
        return found

    def _sample(self) -> Scenarios | None:
        if not self._plan.is_sampled:
            return None
        return sample_to_choose_on(self._costs, self._rng, self._task.scenarios)
