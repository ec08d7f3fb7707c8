"""The best that could be done in each scenario, had it been known: Madansky's wait and see."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Floats, Ones, Scenarios, ones_of
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.errors import InputError
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN
from lbmc.model.problem import TwoStageBinaryProblem, has_quick_oracle, variables_of
from lbmc.model.subproblem import Subproblem
from lbmc.run.checkpoint import Kind, digest_of
from lbmc.run.frame import Run
from lbmc.saa.rounds import time_share
from lbmc.search.chosen_strategy import stand_in
from lbmc.solvers.enumeration import MOST_ENUMERATED, list_decisions
from lbmc.solvers.general import Enumeration
from lbmc.solvers.methods import Job, SubproblemSolver, choose

_FEW_VARIABLES = 13
"""Up to here, one pass over all decisions is quicker than any solver for each scenario."""

_WORK_WITH_NO_PROOF = 2000


@dataclass(frozen=True)
class Hindsight:
    """Total costs by scenario: the decision's `own`, the best `found`, and a proven `bound`."""

    own: Floats
    found: Floats
    bound: Floats


@dataclass(frozen=True)
class _Task:
    job_for: Callable[[TwoStageBinaryProblem], Job]
    seed: int
    number: int
    ones: Ones
    share: float
    node_limit: int | None


def with_hindsight(run: Run, job: Job, ones: Ones, count: int) -> Hindsight:
    """In every listed scenario; or in `count` fresh ones, as far as time allows."""
    job, key = job.by(MEAN), f"saa hindsight {digest_of(ones)}"
    costs, variables = job.costs, variables_of(run.problem)
    method = choose(job.solvers, job, stand_in(costs, 1)).method
    is_few = variables.all_binary and variables.size <= _FEW_VARIABLES
    if method is Enumeration or (is_few and has_quick_oracle(run.problem)):
        kind = Kind(write=lambda rows: rows if rows[0][2] > -math.inf else None)
        rows = run.checkpoint.recall(key, lambda: _in_one_pass(run, costs, ones, count), kind)
        return _checked(np.array(rows))

    def solve(pending: list[int]) -> Iterator[tuple[int, list[float]]]:
        limit, job_for = None if method.proves else _WORK_WITH_NO_PROOF, job.for_a_worker()
        shares = (time_share(left, run.workers.count) for left in range(len(pending), 0, -1))
        pairs = zip(pending, shares, strict=True)
        return run.workers.run(
            _solve, [_Task(job_for, run.seed, k, ones, s, limit) for k, s in pairs]
        )

    table = np.full((count, 3), math.nan)
    if costs.listed is not None:  # a scenario that time does not reach keeps the decision's cost
        own = costs.first_stage(x := costs.decision(ones)) + costs.outcomes(x, None)
        table = np.column_stack([own, own, np.full(len(own), -math.inf)])
    keys = [f"{key} {number}" for number in range(len(table))]
    kind = Kind(
        again=lambda row: row[3], merge=lambda a, b: [a[0], min(a[1], b[1]), max(a[2], b[2]), b[3]]
    )
    for done, (number, row) in enumerate(run.checkpoint.recall_all(keys, solve, kind), 1):
        table[number] = row[:3]
        run.report(f"{min(done, len(table))} of {len(table)} scenarios solved with hindsight")
    # Those that finish first are no fair sample.
    return _checked(table[: len([*takewhile(lambda cost: not math.isnan(cost), table[:, 0])])])


def _checked(table: Floats) -> Hindsight:
    own, found, bound = table.T
    if np.isinf(own).any():
        raise InputError("the candidate is infeasible in some scenario, so it has no finite gap")
    return Hindsight(own, found, np.minimum(bound, found))


def _solve(problem: TwoStageBinaryProblem, task: _Task) -> list[float]:
    """A row of the table, and whether the clock cut it short."""
    job, number = task.job_for(problem), task.number
    costs, x = job.costs, job.costs.decision(task.ones)
    scenario: Scenarios
    if costs.listed is None:
        scenario = costs.sample(stream(task.seed, "saa hindsight", number), 1)
    else:
        scenario = costs.listed.scenarios[number : number + 1]
    own = found = costs.total(x, scenario)
    bound, is_complete = -math.inf, False
    with spending(window := share(task.share)), while_time_lasts():
        alone = Subproblem(scenarios=scenario, start=x, node_limit=task.node_limit)
        outcome, reasons = doubts.with_doubts(SubproblemSolver(job).solve, alone)
        doubts.report(f"a scenario has no bound, as {reason}" for reason in reasons)
        found = own if outcome.objective is None else min(outcome.objective, own)
        bound = -math.inf if reasons or outcome.bound is None else outcome.bound
        is_complete = outcome.complete
    return [float(own), float(found), float(bound), not is_complete and window.expired()]


def _in_one_pass(run: Run, costs: Costs, ones: Ones, count: int) -> list[list[float]]:
    run.report("valuing every decision with hindsight")
    scenarios = costs.spelt_out(None)
    if scenarios is None:
        scenarios = costs.sample(stream(run.seed, "saa hindsight"), count)
    own = costs.first_stage(x := costs.decision(ones)) + costs.recourse(x, scenarios)
    found, bound = own.copy(), np.full(len(own), -math.inf)
    is_lazy = costs.problem.offers(LazyConstraints)
    with while_time_lasts():
        for block in list_decisions(costs.problem, Subproblem(scenarios=None), MOST_ENUMERATED):
            for x in (costs.decision(ones_of(point)) for point in block):
                require_time()
                if not (is_lazy and costs.violation(x)):
                    np.minimum(
                        found, costs.first_stage(x) + costs.recourse(x, scenarios), out=found
                    )
        bound = found
    return np.column_stack([own, found, bound]).tolist()
