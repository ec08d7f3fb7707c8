"""From a decision near the boundary of reliability to some on its safe side."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Scenarios, ones_of
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.objective import ROUNDING
from lbmc.model.problem import first_stage_of, has_quick_oracle, variables_of
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.risk.certificate import error_of
from lbmc.risk.own_reliable import HAS_ITS_OWN, OwnReliableImprover, has_its_own
from lbmc.risk.tail_sampling import TailSampling
from lbmc.search.improvers import Improver
from lbmc.search.settings import Plan
from lbmc.solvers.general import FEW_VARIABLES, SimulatedAnnealing
from lbmc.solvers.methods import Job, SubproblemSolver

_RADIUS = 8
_MOST_RUNS = 8
_DEARER = 4.0
"""While an annealing run ends unreliable, the next one pays so many times the penalty."""

_LEAST_WORK, _WORK_A_SCENARIO = 1000, 0.2
_CONCESSIONS = 4
"""Where no aim can be met, so many halvings seek the most reliable decision."""

_BISECTIONS = 6
_MOST_ANNEALED_VARIABLES = 20_000
"""The annealer builds the first-stage model, which a plug-in with its own solver may never do."""


class PenaltyImprover(Improver):
    """A black box on samples needs none: its descents are such annealing, and aim at a margin."""

    name = "simulated annealing with a penalty for failures"

    def declines(self, subproblem: Subproblem) -> str | None:
        if self.costs.objective.reliability is None:
            return "there is no reliability to keep"
        if has_its_own(self.job):
            return HAS_ITS_OWN
        is_needed = _samples_the_tail(self.job) or self.costs.listed is not None
        return None if is_needed and _can_anneal(self.job) else "the descents do without"

    def prepare(self) -> None:
        SimulatedAnnealing(self.job).prepare()

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator
    ) -> Decision:
        costs = self.costs
        found = _by_annealing(costs, x, scenarios, [costs.objective.allowance], rng)
        return min([x, *found], key=lambda y: costs.merit(y, scenarios))


def reliable_near(
    job: Job, plan: Plan, x: Decision, sample: Scenarios | None, aims: Sequence[float]
) -> list[Decision]:
    """Good decisions near `x` for each chance of failure, if any are found."""
    costs = job.costs
    assert job.rng is not None
    if has_its_own(job):
        found: list[Decision] = []
        for done, aim in enumerate(aims):
            improver = OwnReliableImprover(job.by(costs.objective.allowing(aim)))
            with spending(share(1 / (len(aims) - done))), while_time_lasts():
                found.append(improver.improve(x, sample, job.rng))
        return found
    if _can_anneal(job):
        return _by_annealing(costs, x, sample, aims, job.rng)
    if variables_of(costs.problem).all_binary or not plan.is_sampled:
        return _by_solving(job, plan, x, sample, aims)
    # With a switch for each scenario, a MIP can take only a small sample.
    few, aim = costs.sample(job.rng, plan.scenarios), sorted(aims)[len(aims) // 2]
    error = error_of(costs.objective.allowance, plan.scenarios)
    with spending(share(1 / 2)):
        found = [x, *_by_solving(job, plan, x, few, [max(aim - 2.5 * error, 0.0), aim + error])]
    with while_time_lasts():
        _bisect(costs, found, sample, aim)
    return found


def _can_anneal(job: Job) -> bool:
    """Where each value takes a solver, only if the search is a heuristic too."""
    variables = variables_of(job.costs.problem)
    if not (variables.all_binary and FEW_VARIABLES < variables.size <= _MOST_ANNEALED_VARIABLES):
        return False
    return has_quick_oracle(job.costs.problem) or _samples_the_tail(job)


def _samples_the_tail(job: Job) -> bool:
    near = Subproblem(scenarios=(), within=Neighbourhood((), 1), node_limit=1)
    return TailSampling(replace(job, solver="auto", cut_radius=0)).declines(near) is None


def _failure(costs: Costs, x: Decision, sample: Scenarios | None) -> float:
    return costs.objective.failure(costs.outcomes(x, sample), costs.weights(sample))


def _by_solving(
    job: Job, plan: Plan, x: Decision, sample: Scenarios | None, aims: Sequence[float]
) -> list[Decision]:
    """A subproblem for each chance of failure. If none is met, a few more for the nearest."""
    costs, found = job.costs, list[Decision]()
    within = Neighbourhood(ones_of(x), len(x) if len(x) <= FEW_VARIABLES else plan.kappa)
    near = Subproblem(scenarios=sample, within=within, start=x, node_limit=plan.node_limit)

    def is_met(aim: float, part: float) -> bool:
        require_time()
        with spending(share(part)):
            y = SubproblemSolver(job.by(costs.objective.allowing(aim))).solve(near).decision
        if y is not None:
            found.append(y)
        return y is not None and _failure(costs, y, sample) <= aim + ROUNDING

    with while_time_lasts():
        met = [is_met(aim, 1 / (len(aims) + 0.5 - done)) for done, aim in enumerate(aims)]
        missed = max(aims)
        for _ in range(0 if any(met) else _CONCESSIONS):
            aim = (missed + min(_failure(costs, y, sample) for y in [x, *found])) / 2
            missed = missed if is_met(aim, 1 / 2) else aim
    return found


def _by_annealing(
    costs: Costs,
    x: Decision,
    sample: Scenarios | None,
    aims: Sequence[float],
    rng: np.random.Generator,
) -> list[Decision]:
    """For each chance of failure, the best decision met that keeps to it, or else the nearest."""
    from lbmc.solvers.local_search.solver import LocalSearch

    search = LocalSearch(costs, rng)
    penalty = search.penalty
    work = round(_LEAST_WORK + _WORK_A_SCENARIO * (0 if sample is None else len(sample)))
    radius = max(_RADIUS, 2 * costs.distance.minimum)
    with while_time_lasts():
        search.totals(x, sample)
    if (race := penalty.race) is None:
        return []
    for done, aim in enumerate(aims):
        race.aim, race.onset, start = aim, 0.0, x
        with spending(share(1 / (len(aims) - done))), while_time_lasts():
            for _ in range(_MOST_RUNS):
                require_time()
                within = Neighbourhood(ones_of(start), radius)
                near = Subproblem(scenarios=sample, within=within, start=start, node_limit=work)
                end = search.solve(near).decision
                start = start if end is None else end
                if not race.misses_its_aim():
                    break
                penalty.price = _DEARER * (penalty.price or 1.0)
    met = [(costs.first_stage(s.x) + s.value, s) for s in race.standings.values()]
    met = [(cost, standing) for cost, standing in met if cost < math.inf]
    return [
        min(met, key=lambda pair: (max(pair[1].failure - aim, ROUNDING), pair[0]))[1].x
        for aim in aims
        if met
    ]


def _bisect(costs: Costs, found: list[Decision], sample: Scenarios | None, aim: float) -> None:
    """Add points between a decision that keeps to the aim and one that does not."""
    ranked = sorted(((_failure(costs, x, sample), x) for x in found), key=lambda pair: pair[0])
    safe = next((x for chance, x in reversed(ranked) if chance <= aim), None)
    bold = next((x for chance, x in ranked if chance > aim), None)
    if safe is None or bold is None:
        return
    stage = first_stage_of(costs.problem)
    for _ in range(_BISECTIONS):
        middle = stage.decision_at(np.where(stage.integer, safe, (safe + bold) / 2))
        if costs.violation(middle) is not None or np.array_equal(middle, safe):
            return
        found.append(middle)
        safe, bold = (middle, bold) if _failure(costs, middle, sample) <= aim else (safe, middle)
