"""The oracle as a model's descents call it: in time, on the workers, and through the checkpoint."""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeAlias

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import Floats, Scenarios
from lbmc.base.budget import require_time
from lbmc.base.seeds import stream
from lbmc.errors import OutOfTime
from lbmc.model.capabilities import BatchRecourse, ExpectedRecourse
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.valuation import Pace
from lbmc.run.checkpoint import Kind
from lbmc.run.workers import map_tasks
from lbmc.search.findings import Findings
from lbmc.solvers.methods import Job
from lbmc.solvers.surrogate.readings import Reading

_Call: TypeAlias = tuple[Floats, Scenarios]

_KEY = "reading "
_READINGS = Kind(
    write=lambda readings: [reading.to_json() for reading in readings],
    read=lambda stored: [*map(Reading.from_json, stored)],
)
_SECONDS_A_TASK = 0.05
"""Less work is not worth sending to another process."""


class Simulator:
    """Its answers depend on the seed and on the questions so far, not on the clock or workers."""

    def __init__(self, findings: Findings) -> None:
        self._run, self._costs = findings.run, findings.costs
        costs, self._job = self._costs, findings.strategy.job
        may_be_exact = not findings.plan.is_sampled or "recourse" not in findings.plan.given
        is_exact = may_be_exact and costs.has_exact_values
        self._has_a_formula = (
            is_exact and costs.is_expectation and costs.problem.offers(ExpectedRecourse)
        )
        listed = costs.listed if is_exact else None
        self.exact_from = 1 if self._has_a_formula else len(listed[0]) if listed else math.inf
        self.has_met_infeasible = False
        self._asked, self._pace = 0, Pace()
        self._stored = len(self._run.checkpoint.keys_from(_KEY))

    @property
    def is_replaying(self) -> bool:
        return self._asked < self._stored

    def __call__(self, groups: Sequence[Floats], count: int) -> list[Reading]:
        self._asked += 1
        digest = hashlib.sha256(np.vstack(groups).tobytes()).hexdigest()[:16]
        key, read = f"{_KEY}{self._asked} {count} {digest}", partial(self._read, groups, count)
        readings = self._run.checkpoint.recall(key, read, _READINGS)
        self.has_met_infeasible |= any(reading.infeasible.any() for reading in readings)
        return readings

    def _read(self, groups: Sequence[Floats], count: int) -> list[Reading]:
        costs, rng = self._costs, stream(self._run.seed, "search readings", self._asked)
        is_exact = count >= self.exact_from
        if self._has_a_formula:
            tables = [np.array([[self._by_formula(x)] for x in group]) for group in groups]
        elif count * sum(map(len, groups)) > evaluations.left():
            raise OutOfTime
        else:
            tables = []
            # Only a few samples are held at once, unless they are small.
            together = max(1024 // count, 1)
            for first in range(0, len(groups), together):
                some = groups[first : first + together]
                samples = [
                    costs.spelt_out(None) if is_exact else costs.sample(rng, count) for _ in some
                ]
                tables += self._tables(some, samples)
        weights = costs.weights(None) if is_exact and not self._has_a_formula else None
        paid = ([costs.first_stage(costs.as_decision(x)) for x in group] for group in groups)
        return [
            Reading.of(costs.objective, np.array(own), table, weights, is_exact=is_exact)
            for own, table in zip(paid, tables, strict=True)
        ]

    def _by_formula(self, x: Floats) -> float:
        require_time()
        return self._costs.recourse_value(self._costs.as_decision(x), None)

    def _tables(self, groups: Sequence[Floats], samples: list[Scenarios]) -> list[Floats]:
        """For each group, a row of recourse costs for each of its decisions."""
        costs, workers = self._costs, self._run.workers.count
        calls = list(zip(groups, samples, strict=True))
        if not costs.problem.offers(BatchRecourse):
            calls = [(x[np.newaxis], sample) for group, sample in calls for x in group]
        rows: list[Floats] = []
        if math.isinf(self._pace.seconds):  # the first call tells how slow the oracle is
            rows = _rows(costs, self._pace, [calls.pop(0)])
        seconds = self._pace.seconds * sum(len(points) * len(sample) for points, sample in calls)
        if workers > 1 and (tasks := int(min(seconds / _SECONDS_A_TASK, len(calls)))) > 1:
            parts = np.array_split(np.arange(len(calls)), tasks)
            work = partial(_rows_elsewhere, self._job.for_a_worker(), self._pace.seconds)
            done = map_tasks(costs.problem, work, [[calls[k] for k in part] for part in parts])
            rows += [row for part, _ in done for row in part]
            self._pace.seconds = min(seconds for _, seconds in done)
        else:
            rows += _rows(costs, self._pace, calls)
        return np.split(np.array(rows), np.cumsum([len(group) for group in groups])[:-1])


def _rows(costs: Costs, pace: Pace, calls: list[_Call]) -> list[Floats]:
    rows: list[Floats] = []
    for points, sample in calls:
        if len(points) > 1 and pace.has_time_for(count := len(points) * len(sample)):
            began = time.monotonic()
            rows += [*costs.batch_recourse(costs.as_decision(points), sample)]
            pace.seconds = max(time.monotonic() - began, 1e-9) / count
        else:
            rows += [pace.all_values(costs, x, sample) for x in points]
    return rows


def _rows_elsewhere(
    job_for: Callable[[TwoStageBinaryProblem], Job],
    seconds: float,
    problem: TwoStageBinaryProblem,
    calls: list[_Call],
) -> tuple[list[Floats], float]:
    pace = Pace(seconds)
    return _rows(job_for(problem).costs, pace, calls), pace.seconds
