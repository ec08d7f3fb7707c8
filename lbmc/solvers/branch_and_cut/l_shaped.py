"""The integer L-shaped method's cuts, cheapest first."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import Decision, Floats, Ones, decision_from, ones_of
from lbmc.errors import PluginError
from lbmc.model.capabilities import Twins
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Outcome, Subproblem, admits, relative_gap
from lbmc.solvers.branch_and_cut.feasibility import FRACTIONAL_TOLERANCE, Feasibility
from lbmc.solvers.branch_and_cut.master import Master
from lbmc.solvers.branch_and_cut.oracle import Appraisal, Oracle
from lbmc.solvers.branch_and_cut.pool import TOLERANCE, Pool, is_violated
from lbmc.solvers.branch_and_cut.resolving import ResolvingMaster
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.scale import MasterObjective
from lbmc.solvers.branch_and_cut.separator import Separator
from lbmc.solvers.checked.evidence import ROUNDING


class Knowledge:
    """All that was learnt about one set of scenarios. It holds in every region."""

    def __init__(self, oracle: Oracle, columns: Columns) -> None:
        self.oracle = oracle
        self.floor = oracle.floor()
        if self.floor == -math.inf:
            raise PluginError("branch and cut needs a finite recourse_bound()")
        self.pool = Pool(columns.theta + 1)
        self.values: dict[Ones, float] = {}
        self.lower_bounds: dict[Ones, float] = {}
        self.doubted: dict[Ones, Appraisal] = {}
        """Decisions whose entry in `values` is only the best that could be shown."""

    def appraise(self, x: Decision, cutoff: float) -> float:
        """The mean recourse of `x`, or a lower bound on it that is above `cutoff`."""
        key = ones_of(x)
        if key in self.values:
            return self.values[key]
        if key not in self.lower_bounds:
            self.lower_bounds[key] = max(self.oracle.relaxed(x), self.floor)
        if self.lower_bounds[key] > cutoff:
            return self.lower_bounds[key]
        found = self.oracle.value(x, cutoff)
        exact = found.cost == found.bound or bool(found.doubt)
        value = found.cost if exact else found.bound
        if found.doubt:
            self.doubted[key] = found._replace(bound=max(found.bound, self.lower_bounds[key]))
        if value < self.floor - 10 * TOLERANCE * max(1.0, abs(value)):
            raise PluginError(
                f"recourse_bound() is no bound: a decision's mean recourse is better than it by "
                f"{self.floor - value:g}"
            )
        (self.values if exact else self.lower_bounds)[key] = value
        return value


class LShaped(Separator):
    """`leads` are decisions to try before the tree search, after the subproblem's start."""

    def __init__(
        self,
        feasibility: Feasibility,
        known: Knowledge,
        subproblem: Subproblem,
        leads: Sequence[Decision] = (),
    ) -> None:
        super().__init__()
        self._feasibility = feasibility
        self._columns = feasibility.columns
        self._known = known
        self._costs = known.oracle.costs
        self._subproblem = subproblem
        self._leads = leads
        self._suggested: tuple[float, Decision] | None = None

    def solve(self, master: type[Master | ResolvingMaster] = Master) -> Outcome:
        """Search the subproblem's region, once."""
        if self._known.floor == math.inf:
            return Outcome(complete=True)
        stage, sign = self._feasibility.stage, self._costs.sign
        objective = MasterObjective(sign * stage.cost, sign * stage.offset, self._known.floor)
        return self._vouched(master(stage, self._columns, self._subproblem, objective).solve(self))

    def _vouched(self, outcome: Outcome) -> Outcome:
        """The master took every value as exact. Take back what rests on one that is not."""
        columns, region = self._columns, self._subproblem
        limits = [
            (self._costs.first_stage(decision_from(ones, columns.size)) + found.bound, found.doubt)
            for ones, found in self._known.doubted.items()
            if admits(region, columns.distance, ones)
        ]
        if self.best is not None:
            parts = abs(self._costs.first_stage(self.best)) + abs(self.best_theta)
            reason = (
                f"the costs of the two stages, of about {parts / 2:g} each, cancel beyond the "
                "precision of floating point: take the constant out of both"
            )
            limits.append((self.best_cost - ROUNDING / 4 * parts, reason))
        least, reason = min(limits, default=(math.inf, ""))
        if least >= self.best_cost or (
            self.best is not None
            and relative_gap(self.best_cost, least) <= OPTIMALITY_TOLERANCE / 2
        ):
            return outcome
        doubts.report([reason])
        return replace(outcome, bound=None, complete=False)

    def begin(self) -> None:
        size, region = self._columns.size, self._subproblem
        valued = [
            (self._costs.first_stage(decision_from(ones, size)) + value, ones)
            for ones, value in self._known.values.items()
            if admits(region, self._columns.distance, ones)
        ]
        earlier = [decision_from(min(valued)[1], size)] if valued else []
        for x in (*earlier, region.start, *self._leads):
            if x is not None:
                self.at_decision(x, math.inf)

    def at_fraction(self, point: Floats, depth: int) -> Sequence[Constraint]:
        if self._suggested is not None:
            (promise, x), self._suggested = self._suggested, None
            if promise < self.best_cost:
                self.at_decision(x, math.inf)
        rows = self._feasibility.at_fraction(point)
        return rows or self._recourse_cuts(point, depth, FRACTIONAL_TOLERANCE)

    def at_decision(self, x: Decision, theta: float) -> Sequence[Constraint]:
        rows = self._feasibility.at_decision(x, self._subproblem)
        if not rows and theta < math.inf:
            rows = self._recourse_cuts(self._columns.point(x, theta), None, TOLERANCE)
        return rows or self._settle(x)

    def accepts(self, x: Decision, theta: float) -> bool:
        # A heuristic's θ is rarely true, but its x may be good: value the most promising later.
        promise = self._costs.first_stage(x) + theta
        if self._suggested is None or promise < self._suggested[0]:
            self._suggested = (promise, x)
        return self.best is not None and theta >= self.best_theta and bool((x == self.best).all())

    def _recourse_cuts(self, point: Floats, depth: int | None, least: float) -> list[Constraint]:
        columns, known = self._columns, self._known
        if pooled := known.pool.violated(point, least):
            return pooled
        rows = [
            columns.cut(cut) if isinstance(cut, Cut) else columns.constraint(cut)
            for cut in known.oracle.cuts(point[: columns.size].clip(0, 1), point[-1], depth)
        ]
        rows = [row for row in rows if is_violated(row, point, least)]
        known.pool.add(rows)
        return rows

    def _settle(self, x: Decision) -> list[Constraint]:
        """Value `x` and its twins as far as is needed to tell whether one is the best so far."""
        columns, known = self._columns, self._known
        group = self._costs.with_twins(x)
        values = []
        for twin in group:
            first_stage = self._costs.first_stage(twin)
            cutoff = self.best_cost - first_stage
            values.append(value := known.appraise(twin, cutoff))
            if value <= cutoff:
                self.offer(twin, first_stage + value, max(value, known.floor))
                incumbents.report(twin, first_stage + value)
        whole = self._costs.problem.offers(Twins)
        least = min(values)
        rows = [columns.optimality_cut(x, least, known.floor, with_twins=whole)]
        rows += [
            columns.optimality_cut(twin, value, known.floor)
            for twin, value in zip(group, values, strict=True)
            if value > least
        ]
        known.pool.add(rows)
        return rows
