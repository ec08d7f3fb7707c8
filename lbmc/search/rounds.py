"""Runs the search's rounds: on the run's workers, in its checkpoint, and within its time."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from lbmc.base import evaluations
from lbmc.base.budget import active_budget, share, spending, while_time_lasts
from lbmc.model.problem import variables_of
from lbmc.run.checkpoint import Kind
from lbmc.run.progress import hearing_gains
from lbmc.search.findings import Findings
from lbmc.search.mip_descent import seconds_for_mips
from lbmc.search.multi_descent import Memory, multi_descent
from lbmc.search.phase import run_phase
from lbmc.search.records import PhaseRecord, Round, beats
from lbmc.search.settings import Plan
from lbmc.search.stopping import MetaPhases, Spent, rules_of
from lbmc.search.task import PhaseTask

if TYPE_CHECKING:
    from lbmc.search.model_search import ModelSearch

_MEMORY = 500
"""The neighbourhoods, and the exclusions, that an adaptive search keeps: each costs every phase."""

_KEY = "phase "
_PHASES = Kind(write=PhaseRecord.to_json, read=PhaseRecord.from_json)


class Search:
    def __init__(self, findings: Findings, plan: Plan | None = None) -> None:
        """`plan` takes the place of the strategy's own."""
        self._run, self._plan, self._findings = findings.run, plan or findings.plan, findings
        self._strategy, self._ranking = findings.strategy, findings.ranking
        self._job = replace(self._strategy.job, solver=self._plan.solver)
        self._adaptation = self._strategy.scheme.adaptation(findings.run.problem, self._plan)
        self._memory = Memory()
        self._phases, self._has_tried_mips = 0, False
        stored = (key.removeprefix(_KEY) for key in findings.run.checkpoint.keys_from(_KEY))
        self._last_stored_phase = max(map(int, stored), default=-1)

    def run(self) -> None:
        rules = rules_of(self._plan, variables_of(self._run.problem))
        multi_descent(self._memory, self._round, [*rules, Spent(evaluations.left())])
        self.recall()

    def recall(self) -> None:
        """Take in a checkpoint's other phases: an older search may have run more than this one."""
        while self._phases <= self._last_stored_phase:
            multi_descent(self._memory, self._round, [MetaPhases(1)])

    def retry_on_larger_samples(self) -> None:
        """One more round, after every candidate has proved infeasible."""
        self._adaptation.after_infeasible()
        self._memory.explored.clear()
        multi_descent(self._memory, self._round, [MetaPhases(1)])

    def _round(self, memory: Memory) -> Round:
        before, tasks = self._ranking.best(), self._tasks(memory)
        scheme = self._strategy.scheme
        part = scheme.share_before_ranking if self._plan.is_sampled else 1.0
        whole, records = active_budget(), dict[int, PhaseRecord]()
        # Phases that run one after the other could leave no time for even one exact value.
        ranks_between = part < 1 and self._ranking.is_exact and self._run.workers.count == 1
        try:
            with spending(share(part)), hearing_gains(self._report_gain):
                for place, record in self._records(tasks):
                    records[place] = record
                    if record.failure is not None:
                        raise record.failure.error
                    self._findings.report(f"meta phase {self._phases + len(records)}")
                    if ranks_between and before is None and whole.remaining() < math.inf:
                        with spending(whole), while_time_lasts():
                            self._ranking.rank_waiting()
        finally:
            records = dict(sorted(records.items()))
            self._phases += len(tasks)
            for record in records.values():
                self._findings.add_phase(record)
        with while_time_lasts():
            self._ranking.rank_waiting()

        best = self._ranking.best()
        gained = best is not None and (before is None or beats(best, before, scheme.least_gain))
        by_revisit = best is not None and any(
            tasks[place].revisits and best.ones in (c.ones for c in record.candidates)
            for place, record in records.items()
        )
        self._findings.last_round_gained = gained
        done = Round(len(tasks), list(records.values()), gained)
        self._adaptation.learn(done, by_revisit=by_revisit)
        if best is None:
            self._adaptation.after_infeasible()
        return done

    def _report_gain(self, cost: float) -> None:
        self._findings.report(f"meta phase {self._phases + 1}", cost)

    def _tasks(self, memory: Memory) -> list[PhaseTask]:
        size = self._adaptation.round_size
        if self._plan.meta_phases is not None:
            size = max(min(size, self._plan.meta_phases - self._phases), 1)
        best = self._ranking.best()
        revisits = 0 if best is None else self._adaptation.revisits(size)
        origin, given = None if best is None else best.ones, self._findings.given
        if given is not None and (origin is None or not self._phases):
            origin = given if origin is None else origin
            revisits = max(revisits, not self._phases)
        for_mips = 0.0
        if revisits and self._plan.adaptive and not self._has_tried_mips:
            for_mips = seconds_for_mips(self._run.seconds())
            self._has_tried_mips = for_mips > 0
        recent = slice(-_MEMORY if self._plan.adaptive else 0, None)
        explored, excluded = tuple(memory.explored)[recent], tuple(memory.excluded)[recent]
        return [
            PhaseTask(
                job_for=self._job.for_a_worker(),
                start=self._strategy.start.method,
                improvers=self._strategy.improvers,
                plan=self._plan,
                seed=self._run.seed,
                index=self._phases + position,
                kappa=self._adaptation.kappa,
                scenarios=self._adaptation.scenarios,
                node_limit=self._adaptation.node_limit,
                began=time.time() - self._run.seconds(),
                best=origin,
                revisits=position < revisits,
                perturbed=position > revisits,
                seconds_for_mips=0.0 if position else for_mips,
                explored=() if position < revisits else explored,
                excluded=excluded,
            )
            for position in range(size)
        ]

    def _records(self, tasks: list[PhaseTask]) -> Iterator[tuple[int, PhaseRecord]]:
        """The phases that there was time for, with their place in the round."""

        def work(missing: list[int]) -> Iterator[tuple[int, PhaseRecord]]:
            phase = partial(run_phase, self._strategy.scheme)
            return self._run.workers.run(phase, [tasks[place] for place in missing])

        keys = [f"{_KEY}{task.index}" for task in tasks]
        for place, record in self._run.checkpoint.recall_all(keys, work, _PHASES):
            self._ranking.timeline.add(record.gains)
            self._ranking.add(record.candidates)
            yield place, record


def search_for(findings: Findings, plan: Plan | None = None) -> "Search | ModelSearch":
    """`plan` takes the place of the strategy's own."""
    if not findings.strategy.scheme.is_modelled:
        return Search(findings, plan)
    from lbmc.search.model_search import ModelSearch

    return ModelSearch(findings, plan or findings.plan)
