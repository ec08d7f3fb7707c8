"""A meta phase on a black box: it gives guarded descents a start, the local search and a trace."""

import math
from collections.abc import Sequence

from lbmc.base.arrays import Ones, Scenarios, ones_of
from lbmc.base.budget import active_budget, require_time, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.objective import Merit
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem
from lbmc.model.valuation import count_that_fits
from lbmc.search.descent import judged
from lbmc.search.guarded_descent import COOL, HOT, Schedule, Verdict, compare, descend_while_gaining
from lbmc.search.mip_descent import descend_by_mips
from lbmc.search.multi_descent import meta_phase
from lbmc.search.records import Candidate, Descent, PhaseRecord, Step
from lbmc.search.starts import rough_start
from lbmc.search.task import PhaseTask
from lbmc.solvers.local_search.fitted_mip import FittedMip
from lbmc.solvers.local_search.solver import LocalSearch, standing
from lbmc.solvers.methods import Job

_SCENARIOS_A_NODE_LIMIT = 2048
_LEAST_WORK = 0.4
"""Of the node limit. To search a small sample for long only fits its accidents."""

_START_SCENARIOS = 32
_WEIGHTS = (0.4, 2.5, 0.15, 0.7)
"""A start that opens more, or fewer, than pays lies beyond barriers that no walk would cross."""

_LEAPS = (0.25, 0.5, 1.0)
"""How far a new start lies from the best, as a share of how far two decisions can be apart."""


class GuardedPhase:
    def __init__(self, job: Job, task: PhaseTask, record: PhaseRecord) -> None:
        self._task, self._plan, self._record = task, task.plan, record
        self._job, self._costs, self._distance = job, job.costs, job.costs.distance
        self._improvers = [improver(job) for improver in task.improvers]
        self._rng = stream(task.seed, "search phase", task.index)
        self._search = LocalSearch(self._costs, self._rng)
        self._mip = FittedMip(self._costs, self._rng)
        self._barred: tuple[Neighbourhood, ...] = ()
        self._challenger: Candidate | None = None

    def run(self) -> None:
        task = self._task
        start = self._record.start = task.best if task.revisits else self._new_start()
        if start is None:
            require_time()
            self._record.exhausted = True
        else:
            if task.seconds_for_mips:
                start = descend_by_mips(self._costs, start, self._rng, task.seconds_for_mips)
            meta_phase(start, self._plan.descents, (), self._winner_from)

    def _new_start(self) -> Ones | None:
        """A leap of random moves from the best or, at first, from a cheap decision.

        The very first phase takes whichever end of it does better on a small sample. The others go
        downhill from there with the first stage's costs weighted up or down.
        """
        task = self._task
        origin = task.best
        if origin is None and (origin := rough_start(self._job, task.start, self._rng)) is None:
            return None
        self._record.start, x = origin, self._costs.decision(origin)
        farthest = max(2 * min(len(origin), len(x) - len(origin)), 2 * task.kappa)
        leap = farthest * (1.0 if task.best is None else self._rng.choice(_LEAPS))
        start = self._search.wander(x, leap)
        if task.best is not None:
            # Keep the way down from sliding back to what is known.
            balls = (Neighbourhood(ones, int(leap / 4)) for ones in task.excluded)
            self._barred = tuple(balls)
        if task.index == 0:
            sample = self.sample(min(_START_SCENARIOS, task.scenarios))
            return ones_of(min(x, start, key=lambda x: standing(self._search.totals(x, sample))))
        weight = _WEIGHTS[task.index // 2 % len(_WEIGHTS)]
        downhill = Subproblem(
            scenarios=self.sample(task.scenarios),
            outside=self._bars(ones_of(start)),
            start=start,
            node_limit=task.node_limit,
        )
        return ones_of(self._search.go_downhill(downhill, weight))

    def _bars(self, ones: Ones) -> tuple[Neighbourhood, ...]:
        return tuple(b for b in self._barred if self._distance.between(ones, b.centre) > b.radius)

    def _winner_from(self, start: Ones, excluded: Sequence[Ones]) -> Ones:
        schedule = self._schedule(start)
        self._trace = trace = Descent(self._task.index, schedule.kappa, schedule.scenarios)
        self._record.descents.append(trace)
        references: dict[Ones, float] = {}
        try:
            for reference in descend_while_gaining(self._improved(start), schedule, self):
                has_failed = references.pop(reference.ones, None) == math.inf
                references[reference.ones] = math.inf if has_failed else reference.cost
                self._challenger = None
                trace.winner, trace.scenarios = reference.cost, schedule.scenarios
                self._record.note(reference, self._task.seconds())
            if self._improvers:
                sample = self.sample(schedule.scenarios)
                improved = judged(self._costs, self._improved(reference.ones), [sample])
                self._challenger, trace.improved = improved, improved.cost
        finally:
            self._keep(references)
        return reference.ones

    def _keep(self, references: dict[Ones, float]) -> None:
        """The last reference, and a challenger that there was no time to confirm."""
        kept = [Candidate(Merit.of(cost), ones) for ones, cost in references.items()]
        # Where scenarios can be infeasible, the last may yet fail, and an earlier one must do.
        kept = kept if math.inf in references.values() else kept[-1:]
        kept += [] if self._challenger is None else [self._challenger]
        for candidate in kept:
            if not self._plan.is_sampled and candidate.merit.is_feasible:
                candidate = judged(self._costs, candidate.ones, [None])
            self._record.candidates.append(candidate)

    def _schedule(self, start: Ones) -> Schedule:
        task, plan = self._task, self._plan
        least = most = task.kappa
        if plan.adapts("kappa"):
            most = self._costs.problem.variable_count
            least = min(
                max(least, 2 * self._search.nearest_neighbour(self._costs.decision(start))), most
            )
        first = largest = task.scenarios
        if plan.adapts("scenarios") and not plan.searches_exactly:
            wanted = max(plan.sample_growth * plan.scenarios, first)
            largest = max(count_that_fits(self.sample(2), wanted), first)
        # Heat pays on a rugged landscape, but a run that ends early needs the first phase's polish.
        climb = HOT if task.index else COOL
        schedule = Schedule(least, most, largest if task.revisits else first, largest, climb)
        # A run with no limit should end soon, and a new start is polished later if it wins.
        if plan.patience is not None or (task.best is not None and not task.revisits):
            schedule.patience //= 2
        return schedule

    def _improved(self, ones: Ones) -> Ones:
        if not self._improvers:
            return ones
        sample = self.sample(self._task.scenarios) if self._plan.is_sampled else None
        x = self._costs.decision(ones)
        for improver in self._improvers:
            x = improver.improve(x, sample, self._rng)
        return ones_of(x)

    def sample(self, count: int) -> Scenarios | None:
        require_time()
        return None if self._plan.searches_exactly else self._costs.sample(self._rng, count)

    def solve(self, within: Neighbourhood, sample: Scenarios | None) -> Ones:
        work, start = self._task.node_limit or 0, self._costs.decision(within.centre)
        if sample is not None and self._plan.adapts("node_limit"):
            work = int(work * (_LEAST_WORK + len(sample) / _SCENARIOS_A_NODE_LIMIT))
        if self._trace.start is None:
            self._trace.start = float(self._search.totals(start, sample).mean())
            self._challenger = Candidate(Merit.of(self._trace.start), within.centre)
        is_rough = sample is not None and len(sample) == self._task.scenarios
        barred = self._bars(within.centre) if is_rough else ()
        subproblem = Subproblem(
            scenarios=sample, within=within, outside=barred, start=start, node_limit=work
        )
        with spending(active_budget().at_most(self._plan.subproblem_time_limit)):
            outcome = self._with_a_mip(self._search.solve(subproblem), subproblem)
        assert outcome.decision is not None and outcome.objective is not None
        ones = self._costs.checked(outcome.decision, "a subproblem's solution")
        moved = self._distance.between(within.centre, ones)
        self._trace.steps.append(Step(len(self._trace.steps), outcome.objective, moved, False))
        self._challenger = Candidate(Merit.of(outcome.objective), ones)
        return ones

    def _with_a_mip(self, annealed: Outcome, subproblem: Subproblem) -> Outcome:
        """The better on the sample. A κ that was given holds, as the MIP would go beyond it."""
        assert annealed.decision is not None and annealed.objective is not None
        with while_time_lasts():
            x = (
                self._mip.neighbour(annealed.decision, subproblem)
                if self._plan.adapts("kappa")
                else None
            )
            if x is not None:
                cost = float(self._search.totals(x, subproblem.scenarios).mean())
                if cost < annealed.objective:
                    return Outcome(decision=x, objective=cost)
        return annealed

    def verdict(self, challenger: Ones, reference: Ones, sample: Scenarios | None) -> Verdict:
        theirs, own = (
            self._search.totals(self._costs.decision(o), sample) for o in (reference, challenger)
        )
        return compare(own, theirs, self._distance.between(challenger, reference))
