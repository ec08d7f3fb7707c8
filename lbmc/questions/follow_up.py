"""Sets a run's answer beside the start and the alternatives, all on common scenarios."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

from lbmc.base import evaluations, signals
from lbmc.base.arrays import ones_of
from lbmc.base.budget import Budget, out_of_time, share, spending, while_time_lasts
from lbmc.questions.alternatives import (
    distinct_leaders,
    is_next_best,
    reliable_ones,
    seek_alternatives,
)
from lbmc.questions.asked import Asked, changes_between
from lbmc.questions.paired import appraise_together, cost_of, difference, result_of
from lbmc.report.differences import Gain
from lbmc.report.result import Result
from lbmc.risk.appraisal import Appraisal
from lbmc.risk.certificate import Test
from lbmc.search.answers import Answer
from lbmc.search.findings import Findings

_SHARE_AN_ESTIMATE = 0.03
_LEAST_SECONDS = 0.4
"""Even after the time limit: an answer that was not set beside the start might be worse."""


@dataclass
class FollowUp:
    """`bounds` are those that the search for alternatives has proved."""

    findings: Findings
    asked: Asked
    bounds: list[float] = field(default_factory=list)

    @property
    def share_to_search(self) -> float:
        """Of what a plain run would take. Each further estimate needs time too."""
        return 1.0 - min(_SHARE_AN_ESTIMATE * self.estimates, 0.3)

    @property
    def share_to_choose(self) -> float:
        """Of the time after the search. To certify a reliability takes most of it."""
        least = 0.0 if self.findings.costs.objective.reliability is None else 0.7
        return max(1 / (1 + self.estimates), least)

    def share_for_the_best(self, method: str) -> float:
        """Of the search's time. An unfinished proof would leave the alternatives unranked too."""
        return 0.8 if self.asked.alternatives and method != "exact" else 1.0

    @property
    def estimates(self) -> int:
        count = self.asked.alternatives
        return 2 * (self.asked.start is not None) + count + bool(count)

    def seek_alternatives(self, method: str, gap: float) -> None:
        findings = self.findings
        if self.asked.alternatives and findings.run.failure is None:
            with while_time_lasts():
                findings.take_in_the_incumbent()
                self.bounds += seek_alternatives(findings, self.asked.alternatives, method, gap)
            findings.is_spent |= evaluations.have_run_out()
            findings.timed_out |= out_of_time() and not evaluations.have_run_out()

    def conclude(self, answer: Answer | None) -> tuple[Answer | None, dict[str, Any]]:
        """The answer, or the start if that is better; and the fields that a result gains."""
        run = self.findings.run
        fields: dict[str, Any] = {"restriction": self.asked.restriction_field()}
        if answer is None or not self.estimates:
            return answer, fields
        budget = Budget(max(run.budget.remaining(), _LEAST_SECONDS))
        with signals.reprieve(_LEAST_SECONDS), run.keeping_the_best(), spending(budget):
            if self.asked.start is not None:
                with spending(share(2 / self.estimates)):
                    answer, fields["gain"] = self._against_the_start(answer)
            if self.asked.alternatives and answer.is_admitted:
                fields["alternatives"] = self._alternatives(answer)
        return answer, fields

    def _appraised(self, *decisions: Any) -> list[Appraisal]:
        findings, costs = self.findings, self.findings.costs
        plans = [(costs, costs.decision(ones)) for ones in decisions]
        return appraise_together(plans, findings.run.seed, findings.plan.evaluation_scenarios)

    def _against_the_start(self, answer: Answer) -> tuple[Answer, Gain]:
        findings, costs = self.findings, self.findings.costs
        start, *others = self._appraised(*dict.fromkeys([self.asked.start, answer.ones]))
        own = others[0] if others else start
        is_admitted = findings.given is not None
        if costs.objective.reliability is not None and not start.exact:
            test = findings.tests.get(ones_of(start.x))
            start = start if test is None else replace(start, test=Test(*test))
            is_admitted &= test is not None and start.is_admitted
        elif start.is_known:
            is_admitted &= start.is_admitted
        is_beaten = cost_of(start) <= cost_of(own) or not answer.is_admitted
        if is_admitted and others and start.is_known and is_beaten:
            own = start
            answer = Answer(ones_of(start.x), start.valuation(), fields=start.result_fields())
        change, was = difference(own, start), cost_of(start)
        return answer, Gain(
            **vars(replace(change, mean=change.mean and -costs.sign * change.mean)),
            start=costs.sign * was + 0.0 if math.isfinite(was) else None,
            changes=changes_between(costs.problem, start.x, own.x),
            start_admitted=is_admitted and was != math.inf,
        )

    def _alternatives(self, answer: Answer) -> list[Result]:
        findings, count, seed = self.findings, self.asked.alternatives, self.findings.run.seed
        may_fail = (
            findings.costs.objective.reliability is not None and not findings.ranking.is_exact
        )
        leaders = distinct_leaders(findings, count * (1 + may_fail), besides=(answer.ones,))
        with spending(share(0.5 if may_fail else 1.0)):
            own, *others = self._appraised(answer.ones, *leaders)
        others = sorted(reliable_ones(others, seed), key=cost_of)[:count]
        results, is_ranked = [], is_next_best(cost_of(own), 1, [_or_none(findings.bound)])
        for place, other in enumerate(others, 1):
            is_ranked &= is_next_best(cost_of(other), place, self.bounds)
            fields = {
                "difference": difference(other, own, len(others)),
                "rank": place + 1 if is_ranked else None,
                "restriction": self.asked.restriction_field(),
            }
            results.append(result_of(other, seed, **fields))
        return results


def _or_none(bound: float | None) -> float:
    return -math.inf if bound is None else bound
