"""Bounds under risk from a plug-in's exact solver, which knows only means.

`lbmc/model/tails.py` says why they hold. Reliability is left out, which only lowers a bound.
"""

import contextlib
import math
from collections.abc import Iterable
from dataclasses import replace

from lbmc.base import incumbents
from lbmc.base.arrays import ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.model.objective import INFEASIBLE, MEAN
from lbmc.model.problem import variables_of
from lbmc.model.subproblem import Outcome, Subproblem, admits, is_closed
from lbmc.model.tails import stressed, tail_of
from lbmc.risk.tail_sampling import FOR_RISK
from lbmc.solvers import enumeration
from lbmc.solvers.methods import Solver, SubproblemSolver, Verdict
from lbmc.solvers.own import OwnSolver

_ROUNDS = 4
"""Each is a whole exact solve, on a sample that holds one more tail."""

_MOST_LISTED_VARIABLES, _MOST_LISTED = 64, 50_000


class TailBounds(Solver):
    """As far as tails bound it, and then by enumeration if the decisions are few."""

    name = "an exact solver for the mean, on the worst scenarios"

    def declines(self, subproblem: Subproblem) -> str | None:
        if self.costs.objective.is_mean:
            return FOR_RISK
        if subproblem.within is not None:
            return "it solves only the whole problem"
        if self.costs.weights(subproblem.scenarios) is not None:
            return "the listed scenarios are not equally likely"
        return OwnSolver(self.job.by(MEAN)).declines(subproblem)

    def verdicts(self, subproblem: Subproblem) -> Iterable[Verdict]:
        if (reason := self.declines(subproblem)) is not None:
            return [(self.name, reason)]
        sampled = replace(subproblem, scenarios=self.costs.spelt_out(subproblem.scenarios))
        own = OwnSolver(self.job.by(MEAN)).verdicts(sampled)
        return [(f"{name}, on the worst scenarios", reason) for name, reason in own]

    def solve(self, subproblem: Subproblem) -> Outcome:
        outcome, variables = self._by_tails(subproblem), variables_of(self.problem)
        is_few = variables.all_binary and variables.size <= _MOST_LISTED_VARIABLES
        if is_few and not outcome.complete:
            with contextlib.suppress(enumeration.TooMany):
                start = subproblem.start if outcome.decision is None else outcome.decision
                region = replace(subproblem, start=start)
                listed = enumeration.enumerate_region(self.costs, region, _MOST_LISTED)
                return listed if listed.complete else outcome
        return outcome

    def _by_tails(self, subproblem: Subproblem) -> Outcome:
        """Each round adds the tail of the last answer, which had dodged the earlier ones."""
        costs, solver = self.costs, SubproblemSolver(self.job.by(MEAN))
        objective, scenarios = costs.objective, costs.spelt_out(subproblem.scenarios)
        x, tails = subproblem.start, []
        best, merit, bound = None, INFEASIBLE, -math.inf
        rounds = _ROUNDS if objective.weight else 1
        with while_time_lasts(), incumbents.without_costs():
            if x is not None and admits(subproblem, costs.distance, ones_of(x)):
                best, merit = x, costs.merit(x, scenarios)
            for done in range(rounds):
                if x is not None:
                    tails.append(tail_of(objective, costs.outcomes(x, scenarios)))
                sample = stressed(objective, scenarios, tails)
                with spending(share(max(1 / (rounds - done), 1 / 2))):
                    own = solver.solve(replace(subproblem, scenarios=sample, start=best))
                if own.complete and own.decision is None:
                    return own
                bound = max(bound, -math.inf if own.bound is None else own.bound)
                if (x := own.decision) is None:
                    break
                for twin in costs.with_twins(x):
                    if (found := costs.merit(twin, scenarios)) < merit:
                        best, merit = twin, found
                if is_closed(merit.admitted_cost, bound, subproblem.gap) or out_of_time():
                    break
        cost = merit.admitted_cost
        return Outcome(
            decision=best if merit.is_feasible else None,
            objective=cost if merit.is_feasible else None,
            bound=min(bound, cost) if bound > -math.inf else None,
            complete=is_closed(cost, bound, subproblem.gap),
        )
