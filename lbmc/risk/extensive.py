"""Solves a subproblem of linear recourse on its `Form`. The oracle values what is found."""

import math
from dataclasses import replace

import numpy as np

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import Decision, Floats, ones_of
from lbmc.base.budget import out_of_time, require_time, share, spending, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.model.problem import first_stage_of
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    admits,
    region_constraints,
    relative_gap,
)
from lbmc.risk.forms import Form
from lbmc.solvers.checked.lp import solve_lp
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program

_SHARE_BEFORE_VALUING = 0.93
_TRIAL_WIDTHS = (10.0, 1000.0)
_ROOM = 1e-4
"""For a bound that is worked out. One within a solver's tolerance of a solution misleads it."""
_SHARE_FOR_FLOORS, _MOST_FLOOR_LPS = 0.4, 3000
_MOST_BRANCHES, _BRANCHING_WORK = 500, 200_000
"""So many MIPs, or fewer if their entries together would exceed the work."""


class FormSolver:
    """Outcomes are in costs."""

    def __init__(self, costs: Costs, form: Form, region: Subproblem) -> None:
        self._costs, self._form, self._region = costs, form, region
        self._stage = first_stage_of(costs.problem)
        self._best: Decision | None = None
        self._cost, self._bound = math.inf, -math.inf

    def solve(self) -> Outcome:
        # The form's decisions and costs are not the problem's, so nobody may hear of them.
        with while_time_lasts(), incumbents.watched(lambda *_: None):
            self._offer(self._region.start)
            if self._costs.objective.reliability is None:
                self._solve_for_cvar()
            else:
                self._solve_for_reliability()
        if self._cost < math.inf and relative_gap(self._bound, self._cost) > OPTIMALITY_TOLERANCE:
            doubts.report(["the measure's extensive form and the second stages disagree"])
            self._bound = -math.inf
        bound = min(self._bound, self._cost)
        return Outcome(
            decision=self._best,
            objective=None if self._best is None else self._cost,
            bound=bound if math.isfinite(bound) else None,
            complete=self._is_closed(),
        )

    def _solve_for_cvar(self) -> None:
        costs, form, start = self._costs, self._form, self._best
        if start is not None and form.has_threshold:
            scenarios = self._region.scenarios
            outcomes = costs.outcomes(start, scenarios)
            start = np.append(
                start, costs.objective.value_at_risk(outcomes, costs.weights(scenarios))
            )
        budget = share(_SHARE_BEFORE_VALUING)
        found = form.solve_exactly(
            replace(self._region, scenarios=None, start=start, budget=budget)
        )
        if found is not None and found.complete and found.decision is None:
            self._bound = math.inf
        elif found is not None:
            self._bound = -math.inf if found.bound is None else found.bound
            if found.decision is not None:
                self._offer(self._stage.decision_at(found.decision.astype(float)))

    def _solve_for_reliability(self) -> None:
        """An unbounded variable makes the form a relaxation. If that shows, seek a bound for it."""
        distance, size = self._costs.problem.distance(), self._form.size
        whole = self._form.whole().with_rows(region_constraints(self._region, distance, size))
        lower, upper = self._ranges(self._first_stage(), self._stage.lower, self._stage.upper)
        with spending(share(_SHARE_FOR_FLOORS)), while_time_lasts():
            self._raise_floors(lower, upper)
        relaxed = self._solve_within(whole, lower, upper, proves=True)
        if relaxed is None or self._is_closed() or np.isfinite([lower, upper]).all():
            return
        for width in _TRIAL_WIDTHS:
            if self._best is None:
                reach = width * max(np.abs(relaxed).max(), 1.0)
                trial = np.where(np.isinf([lower, upper]), [[-reach], [reach]], [lower, upper])
                self._solve_within(whole, trial[0], trial[1], proves=False)
        if self._best is not None:
            most = self._cost - whole.offset + _ROOM * max(abs(self._cost), 1.0)
            used = np.flatnonzero(whole.cost)
            no_dearer = whole.with_rows([Constraint(used, whole.cost[used], upper=most)])
            self._solve_within(whole, *self._ranges(no_dearer, lower, upper), proves=True)
        if not self._is_closed() and self._region.node_limit is None:
            self._branch(self._form.made_reliable(whole, lower, upper))

    def _branch(self, relaxation: Program) -> None:
        """Where no bound can be found, decide which scenarios keep to the limit, one by one."""
        waiting, settled = [(self._bound, relaxation)], math.inf
        for _ in range(min(_MOST_BRANCHES, _BRANCHING_WORK // relaxation.matrix.nnz)):
            if not waiting or out_of_time():
                break
            bound, program = waiting.pop()
            with spending(share(_SHARE_BEFORE_VALUING)):
                solved = solve_mip(program, gap=self._region.gap)
            bound = max(bound, solved.bound) if solved.doubt is None else bound
            branches = []
            if solved.values is not None:
                self._offer(self._stage.decision_at(solved.values))
                if bound < self._cost:
                    branches = self._form.branches(program, solved.values)
            waiting += [(bound, branch) for branch in branches]
            settled = settled if branches else min(settled, bound)
        self._bound = min([settled, *(bound for bound, _ in waiting)])

    def _raise_floors(self, lower: Floats, upper: Floats) -> None:
        """A reliable decision has as much of each variable as all but the neediest scenarios need.

        Without this, a switch that is a little off frees its scenario from much of its need.
        """
        form, places = self._form, np.flatnonzero(self._form.weights)
        columns = np.flatnonzero(~self._stage.binary & (lower < upper))
        if not 0 < len(columns) * len(places) <= _MOST_FLOOR_LPS:
            return
        programs = [form.kept_to_the_limit(place, lower, upper) for place in places.tolist()]
        quantile = Objective(level=1 - form.measure.allowance)
        for column in columns.tolist():
            needs = np.array([_least(program, column, 1.0) for program in programs])
            if math.isfinite(need := quantile.value_at_risk(needs, form.weights[places])):
                lower[column] = np.clip(
                    need - _ROOM * max(abs(need), 1.0), lower[column], upper[column]
                )

    def _solve_within(
        self, whole: Program, lower: Floats, upper: Floats, *, proves: bool
    ) -> Decision | None:
        if out_of_time():
            return None
        program, region = self._form.made_reliable(whole, lower, upper), self._region
        start = None if self._best is None else self._best.astype(float)
        with spending(share(_SHARE_BEFORE_VALUING)):
            solved = solve_mip(program, start=start, gap=region.gap, node_limit=region.node_limit)
        if solved.doubt is not None:
            doubts.report([f"no solver's answer stands up to checking: {solved.doubt}"])
        elif proves:
            self._bound = max(self._bound, solved.bound)
        if solved.values is None:
            return None
        self._offer(x := self._stage.decision_at(solved.values))
        return x

    def _first_stage(self) -> Program:
        shared = ("cost", "lower", "upper", "matrix", "row_lower", "row_upper", "integer")
        return Program(**{field: getattr(self._stage, field) for field in shared})

    def _ranges(self, program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """With each infinite bound replaced by what the program's LP allows."""
        ends = np.array([lower, upper], dtype=float)
        for side, column in np.argwhere(np.isinf(ends)):
            if math.isfinite(least := _least(program, column, sign := (1.0, -1.0)[side])):
                ends[side, column] = sign * math.floor(least - _ROOM * abs(least))
        return ends[0], ends[1]

    def _offer(self, x: Decision | None) -> None:
        costs, region = self._costs, self._region
        if x is None or costs.violation(x) is not None:
            return
        if admits(region, costs.problem.distance(), ones_of(x)):
            cost = costs.total(x, region.scenarios)
            if cost < self._cost:
                self._best, self._cost = x, cost

    def _is_closed(self) -> bool:
        if self._best is None:
            return self._bound == math.inf
        wanted = max(self._region.gap, OPTIMALITY_TOLERANCE)
        return bool(relative_gap(self._cost, self._bound) <= wanted)


def _least(program: Program, column: int, sign: float) -> float:
    """A proven lower bound on `sign` times one variable, from the program's LP."""
    require_time()
    cost = np.zeros(len(program.cost))
    cost[column] = sign
    return solve_lp(replace(program, cost=cost, offset=0.0)).bound
