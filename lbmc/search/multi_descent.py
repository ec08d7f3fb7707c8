"""The multi-descent search: rounds of meta phases, each round informed by all before it."""

import contextlib
import math
from collections.abc import Iterator

from lbmc.arrays import Ones
from lbmc.errors import OutOfTime
from lbmc.run import Run
from lbmc.runtime.budget import Budget, spending
from lbmc.search.adaptation import Adaptation
from lbmc.search.findings import Findings
from lbmc.search.phase import PARTIAL_RECORD, PhaseTask, run_phase
from lbmc.search.ranking import is_gain
from lbmc.search.records import PhaseRecord
from lbmc.search.settings import Plan
from lbmc.subproblem import Neighbourhood

_SHARE_BEFORE_RANKING = 0.8
"""Of the time left, what a round may use when its candidates must then be ranked."""

_MEMORY = 500
"""The neighbourhoods, and the exclusions, that an adaptive search keeps: each costs every phase."""


class MultiDescent:
    def __init__(self, run: Run, plan: Plan, findings: Findings) -> None:
        self._run, self._plan, self._findings = run, plan, findings
        self._ranking = findings.ranking
        self._adaptation = Adaptation(run.problem, plan)
        self._explored: dict[Neighbourhood, None] = {}
        self._excluded: dict[Ones, None] = {}
        self._phases = 0
        self._phases_without_gain = 0
        self._sweeps_without_gain = 0

    def search(self, budget: Budget) -> None:
        """Run until a stopping rule holds."""
        while not self._is_done():
            if budget.expired() and self._run.checkpoint.get(_key(self._phases)) is None:
                return
            if not self._round(budget):
                return

    def search_larger_samples(self, budget: Budget) -> None:
        """One more round, after every candidate has proved infeasible."""
        self._adaptation.after_infeasible()
        self._explored.clear()
        self._round(budget)

    def _is_done(self) -> bool:
        plan = self._plan
        # On samples, one sweep of the whole first stage may have been misled by noise.
        sweeps = 1 if plan.recourse == "exact" else 2
        return (
            self._phases >= (plan.meta_phases or math.inf)
            or self._phases_without_gain >= (plan.patience or math.inf)
            or self._sweeps_without_gain >= sweeps
        )

    def _round(self, budget: Budget) -> bool:
        """Run a round, and say whether there was time for it."""
        before = self._ranking.best()
        tasks = self._tasks()
        share = 1.0 if self._plan.recourse == "exact" else _SHARE_BEFORE_RANKING
        finished: dict[int, PhaseRecord] = {}
        try:
            for index, record in self._records(tasks, budget.at_most(share * budget.remaining())):
                finished[index] = record
                self._ranking.add(record.candidates)
                self._findings.report(f"meta phase {self._phases + len(finished)}")
        except Exception as error:
            self._ranking.add(getattr(error, PARTIAL_RECORD, PhaseRecord()).candidates)
            raise
        records = dict(sorted(finished.items()))
        self._phases += len(tasks)
        for record in records.values():
            self._remember(record)
        with contextlib.suppress(OutOfTime), spending(budget):
            self._ranking.rank_waiting()

        best = self._ranking.best()
        gained = best is not None and (before is None or is_gain(best.cost, before.cost))
        by_revisit = best is not None and any(
            task.start is not None and best.ones in (c.ones for c in records[task.index].candidates)
            for task in tasks
            if task.index in records
        )
        self._adaptation.learn(list(records.values()), gained=gained, by_revisit=by_revisit)
        if best is None:
            self._adaptation.after_infeasible()
        self._phases_without_gain = 0 if gained else self._phases_without_gain + len(tasks)
        if gained:
            self._sweeps_without_gain = 0
        if any(record.exhausted for record in records.values()):
            self._sweeps_without_gain += 1
            self._explored.clear()
        return bool(records)

    def _tasks(self) -> list[PhaseTask]:
        size = self._adaptation.round_size()
        if self._plan.meta_phases is not None:
            size = max(min(size, self._plan.meta_phases - self._phases), 1)
        best = self._ranking.best()
        revisits = 0 if best is None else self._adaptation.revisits(size)
        recent = slice(-_MEMORY if self._plan.adaptive else 0, None)
        explored, excluded = tuple(self._explored)[recent], tuple(self._excluded)[recent]
        return [
            PhaseTask(
                plan=self._plan,
                seed=self._run.seed,
                index=self._phases + position,
                kappa=self._adaptation.kappa,
                scenarios=self._adaptation.scenarios,
                start=best.ones if best is not None and position < revisits else None,
                perturbed=position > revisits,
                explored=() if position < revisits else explored,
                excluded=excluded,
            )
            for position in range(size)
        ]

    def _records(self, tasks: list[PhaseTask], budget: Budget) -> Iterator[tuple[int, PhaseRecord]]:
        checkpoint = self._run.checkpoint
        to_run = []
        for task in tasks:
            if (stored := checkpoint.get(_key(task.index))) is None:
                to_run.append(task)
            else:
                yield task.index, PhaseRecord.from_json(stored)
        for position, record in self._run.workers.run(run_phase, to_run, budget):
            if not record.interrupted:
                checkpoint.put(_key(to_run[position].index), record.to_json())
            yield to_run[position].index, record

    def _remember(self, record: PhaseRecord) -> None:
        if self._findings.start is None:
            self._findings.start = record.start
        if record.start is not None and not record.candidates:
            self._ranking.add_unvalued(record.start)
        self._findings.descents += record.descents
        self._explored.update(dict.fromkeys(record.explored))
        self._excluded.update(dict.fromkeys(candidate.ones for candidate in record.candidates))


def _key(index: int) -> str:
    return f"phase {index}"
