"""One round: every batch at one sample size, on the run's workers and in its checkpoint."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from itertools import takewhile
from typing import Any

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Ones
from lbmc.base.budget import Budget, share, spending
from lbmc.base.statistics import mean_interval
from lbmc.model.objective import failures_to_allow
from lbmc.risk.appraisal import LEAST_TAIL, appraise
from lbmc.run.checkpoint import Kind
from lbmc.run.frame import Run
from lbmc.saa.backends import Backend, choose_backend
from lbmc.saa.bagging import RESAMPLES, Split
from lbmc.saa.batch import BatchRecord, BatchTask, solve_batch
from lbmc.saa.intervals import Gap, Rule, gap_of
from lbmc.saa.options import Options
from lbmc.saa.threshold import threshold_of
from lbmc.solvers.methods import Job

_LARGEST_SHARE = 0.9
"""Of the time left, while another batch waits: a worker may turn out to be missing."""

_SHARE_FOR_THRESHOLDS = 0.1

_SURELY = 0.999
"""The level at which an exact cost shows that the batches have missed a costly event."""

_SHARE_FOR_EXCLUSION = 0.2
"""Of a round's chance to err, the part for batches that shut out the true optimum."""

_FEWEST_RESAMPLES = 20
"""So many share the time. A few that are solved say more than hundreds with weak bounds."""


@dataclass(frozen=True, kw_only=True)
class Round:
    """`records` are the batches that count, from the first on; `level` is their confidence."""

    candidate: Ones
    scenarios: int
    backend: Backend
    level: float
    records: list[BatchRecord]
    known_cost: float = -math.inf
    """The candidate's cost from elsewhere, if the batches lack its worst cases, or well may."""

    def gap(self, rule: Rule = mean_interval) -> Gap | None:
        return gap_of(self.records, self.level, rule, self.missed())

    def missed(self) -> float:
        """What the batches failed to see of the candidate's cost. The limit is widened by it."""
        seen = math.fsum(record.cost for record in self.records) / max(len(self.records), 1)
        return max(self.known_cost - seen, 0.0)


@dataclass(frozen=True)
class Sampler:
    """Runs the rounds of one estimate. `backend` is that of the first."""

    run: Run
    job: Job
    backend: Backend
    options: Options
    time_limit: float | None
    mean_value_solution: Ones | None
    split: Split | None = None
    exact_costs: Mapping[Ones, float | None] = field(default_factory=dict)

    @property
    def has_reliability(self) -> bool:
        return self.job.costs.objective.reliability is not None

    def round(self, number: int, candidate: Ones, level: float) -> Round:
        """Round `number` has `2**number` times the scenarios, and shares none with another."""
        run, (count, scenarios) = self.run, first_round(self.options, self.split)
        scenarios *= 2**number
        exclusion_risk = _SHARE_FOR_EXCLUSION * (1 - level) * self.has_reliability
        backend = choose_backend(self.job, self.options, scenarios) if number else self.backend
        # Released checkpoints may hold false bounds for batches in which every scenario may fail.
        allowance = self.job.costs.objective.allowance
        is_free = (
            self.has_reliability
            and failures_to_allow(allowance, scenarios, exclusion_risk / count) == scenarios
        )
        keys = [f"saa batch {number} {index}{' free' * is_free}" for index in range(count)]
        records: dict[int, BatchRecord] = {}

        def report() -> None:
            run.report(f"{len(records)} of {count} batches of {scenarios} done")

        def solve(pending: list[int]) -> Iterator[tuple[int, BatchRecord]]:
            report()
            sharing = len(pending) if self.split is None else min(len(pending), _FEWEST_RESAMPLES)
            thresholds = self._thresholds(candidate, count * scenarios) if pending else {}
            task = self._task(backend, number, candidate, thresholds, exclusion_risk / count)
            tasks = [
                replace(
                    task,
                    number=index,
                    share=time_share(max(sharing - place, 1), run.workers.count),
                )
                for place, index in enumerate(pending)
            ]
            for done in run.workers.run(solve_batch, tasks):
                yield done
                report()

        kind = Kind(write=self._write, read=_read, again=self._gets_another_go, merge=_stronger)
        with run.keeping_the_best():
            for index, record in run.checkpoint.recall_all(keys, solve, kind):
                records[index] = record
                if record.doubt is not None:
                    doubts.report([f"a batch has no bound, as {record.doubt}"])
        counted = fair_sample(records)
        while self.split and len(counted) > _FEWEST_RESAMPLES and counted[-1].timed_out:
            counted.pop()  # the end of the run cut it short
        return Round(
            candidate=candidate,
            scenarios=scenarios,
            backend=backend,
            level=level + exclusion_risk,
            records=counted,
            known_cost=self._known_cost(candidate, counted, scenarios),
        )

    def _known_cost(self, candidate: Ones, records: list[BatchRecord], scenarios: int) -> float:
        costs, run, exact = self.job.costs, self.run, self.exact_costs.get(candidate)
        if exact is not None and len(records) > 1:
            seen, margin = mean_interval(np.array([record.cost for record in records]), _SURELY)
            if exact > seen + margin:
                return exact
        tail = 1 - costs.objective.level
        is_thin = 0 < len(records) * scenarios * tail < LEAST_TAIL - 1e-6
        if not costs.objective.weight or self.split or not is_thin:
            return -math.inf
        with run.keeping_the_best(), spending(Budget(max(run.budget.remaining(), 0.3))):
            found = appraise(
                costs, costs.decision(candidate), run.seed, math.ceil(2 * LEAST_TAIL / tail)
            )
            if found.is_known:
                return found.valuation().cost + (found.valuation().half_width or 0.0)
        return -math.inf

    def pilot(self, candidate: Ones) -> BatchTask:
        """A batch that no round has, and that may take all of the active budget."""
        thresholds = self._thresholds(candidate, self.options.scenarios)
        risk = _SHARE_FOR_EXCLUSION * (1 - self.options.confidence) / self.options.batches
        task = self._task(self.backend, 0, candidate, thresholds, risk)
        return replace(task, number=self.options.batches + task.scenarios)

    def _task(
        self,
        backend: Backend,
        number: int,
        candidate: Ones,
        thresholds: Mapping[Ones, float],
        exclusion_risk: float,
    ) -> BatchTask:
        is_open_ended = self.time_limit is None
        return BatchTask(
            job_for=self.job.for_a_worker(),
            bounds_as_it_goes=backend.bounds_as_it_goes,
            node_limit=backend.oracle.method.nodes_without_a_time_limit if is_open_ended else None,
            thresholds=thresholds,
            options=self.options,
            backend=backend.name,
            seed=self.run.seed,
            round=number,
            number=0,
            scenarios=first_round(self.options, self.split)[1] * 2**number,
            candidate=candidate,
            mean_value_solution=self.mean_value_solution,
            share=1.0,
            solves=backend.proves,
            split=self.split,
            exclusion_risk=exclusion_risk,
        )

    def _thresholds(self, candidate: Ones, count: int) -> dict[Ones, float]:
        """Under bagging, from the observations that do not judge."""
        costs = self.job.costs if self.split is None else self.split.for_choosing(self.job.costs)
        decisions = {candidate, self.mean_value_solution} if costs.objective.weight else set()
        with spending(Budget() if costs.listed else share(_SHARE_FOR_THRESHOLDS)):
            return {
                ones: threshold_of(costs, costs.decision(ones), self.run.seed, count)
                for ones in decisions
                if ones is not None
            }

    def _write(self, record: BatchRecord) -> dict[str, Any] | None:
        entry = {"record": asdict(record), "time_limit": self.time_limit}
        return None if record.interrupted else entry

    def _gets_another_go(self, entry: Mapping[str, Any]) -> bool:
        """So does one from a release that had no bound for this problem."""
        record = entry["record"]
        if record["timed_out"]:
            return bool(entry["time_limit"] != self.time_limit)
        return record["bound"] is None and not record.get("doubt") and self.backend.proves


def first_round(options: Options, split: Split | None) -> tuple[int, int]:
    """The number of batches, and their size."""
    if split is None:
        return int(options.batches), int(options.scenarios)
    return int(options.resamples or RESAMPLES), split.resample_size


def time_share(waiting: int, workers: int) -> float:
    """The part of the time left for the first of `waiting` batches."""
    return 1.0 if waiting == 1 else min(1 / math.ceil(waiting / workers), _LARGEST_SHARE)


def fair_sample(records: Mapping[int, BatchRecord]) -> list[BatchRecord]:
    """The batches to estimate from: always the first few, never the quickest few.

    The end of the run may cut the list short. A batch that lacks a bound for any other reason
    stays in, and then nothing is claimed about the gap.
    """
    leading = [records[index] for index in takewhile(records.__contains__, range(len(records)))]
    if any(record.doubt is not None for record in records.values()):
        return [records[index] for index in sorted(records)]  # it may hold for the others too
    conditions: list[Callable[[BatchRecord], bool]] = [
        lambda record: (
            not record.interrupted and (record.bound is not None or not record.timed_out)
        ),
        lambda record: record.bound is not None,
    ]
    for usable in conditions:
        if len(chosen := list(takewhile(usable, leading))) >= 2:
            return chosen
    return leading


def _stronger(earlier: BatchRecord, later: BatchRecord) -> BatchRecord:
    return max(
        later, earlier, key=lambda record: -math.inf if record.bound is None else record.bound
    )


def _read(entry: Mapping[str, Any]) -> BatchRecord:
    best = entry["record"]["best"]
    return BatchRecord(**{**entry["record"], "best": None if best is None else tuple(best)})
