"""Traces a problem's recourse, and holds each trace against the oracle."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import Budget, active_budget, require_time, spending
from lbmc.base.seeds import stream
from lbmc.errors import InputWarning, OutOfTime
from lbmc.model.costs import Costs
from lbmc.model.freshness import for_this_call
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of, has_compiled_first_stage
from lbmc.model.program import LinearProgram
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.tracing.graph.domain import Domain
from lbmc.tracing.graph.stops import Mismatch, Untraceable
from lbmc.tracing.graph.tape import MOST_TERMS
from lbmc.tracing.trace import Trace, trace

_CORNERS, _DRAWS = 3, 24
_PATIENCE, _SECONDS_A_CORNER = 20, 1.0
_ENTRIES_COMPARED = 5_000_000
"""Over all the decisions at which a new trace is compared; a large one gets two."""


_PROBE = 7
"""Scenarios. Few problems have another axis of this length."""


def tracer_of(problem: TwoStageBinaryProblem) -> "Tracer":
    return for_this_call(problem, Tracer, lambda: Tracer(problem))


class Tracer:
    """Its life must end with the public call that made it: the problem may then change.

    `known` are decisions to compare at, which saves finding some, if they are still feasible.
    """

    def __init__(self, problem: TwoStageBinaryProblem, known: Sequence[Decision] = ()) -> None:
        self._problem, self._costs, self._known = problem, Costs(problem), known
        self._obstacle: str | None = None
        self._probes: dict[int, Trace] = {}
        self._is_compared = False

    def obstacle(self, *, compares: bool = True) -> str | None:
        """Why the recourse cannot be traced, or None. Unless it `compares`, the oracle rests."""
        if self._obstacle is None:
            try:
                with spending(Budget(_PATIENCE)):
                    self.probe()
                if compares and not self._is_compared:
                    self.trace(self._sample(_PROBE))
                    self._is_compared = True
            except OutOfTime:
                require_time()
                self._obstacle = f"recourse() takes over {_PATIENCE} s to trace: use whole arrays"
            except Untraceable as stop:
                if isinstance(stop, Mismatch):
                    warnings.warn(self.drop(stop), InputWarning, 1)
                self._obstacle = self._obstacle or f"recourse() cannot be traced: {stop}"
        return self._obstacle

    def drop(self, stop: Untraceable) -> str:
        self._obstacle = f"the trace of recourse() was dropped: {stop}"
        return self._obstacle

    def probe(self, count: int = _PROBE) -> Trace:
        """Of a few scenarios, to tell the kind and size of the traces to come."""
        if count not in self._probes:
            self._probes[count] = self.unchecked_trace(self._sample(count))
        return self._probes[count]

    def fits(self, count: int) -> bool:
        """Whether the trace of so many scenarios is likely to be within the limit."""
        effort = self.probe().effort
        if effort * count / _PROBE <= MOST_TERMS:
            return True
        try:
            growth = (self.probe(2 * _PROBE).effort - effort) / _PROBE
        except Untraceable:
            return False
        return effort + growth * (count - _PROBE) <= MOST_TERMS

    def _sample(self, count: int) -> Scenarios:
        return self._costs.sample(stream(0, "tracing sample"), count)

    def trace(self, scenarios: Scenarios) -> Trace:
        """Raises `Untraceable`, which is a `Mismatch` if the oracle contradicts the trace."""
        traced = self.unchecked_trace(scenarios)
        for x in self.decisions[: max(_ENTRIES_COMPARED // traced.entries, 2)]:
            require_time()
            try:
                costs = self._costs.recourse(x.copy(), scenarios)
            except Exception:  # it may well fail at a decision that no search would come near
                continue
            self.compare(traced, x, costs, scenarios)
        return traced

    def unchecked_trace(self, scenarios: Scenarios) -> Trace:
        return trace(self._problem.recourse, self._domain, scenarios, self._costs.sign)

    def compare(self, traced: Trace, x: Decision, costs: Floats, scenarios: Scenarios) -> None:
        """With the oracle's `costs` at `x`."""
        point = traced.point(x)
        sizes = abs(traced.costs) @ np.abs(point) + np.abs(traced.constant)
        slack = traced.precision * (sizes + sizes.mean()) + 1e-12 * (traced.most - traced.least)

        def differs(ours: Floats) -> Floats:
            with np.errstate(invalid="ignore"):
                return np.abs(ours - costs) > slack + 1e-12

        if not differs(traced.outcomes(point)).any():
            return
        if not len(
            wrong := np.flatnonzero(differs(traced.outcomes(traced.point(x, blurs_ties=True))))
        ):
            return
        if not np.array_equal(costs, self._costs.recourse(x.copy(), scenarios)):
            raise Untraceable(
                "recourse() gives different values for the same decision and scenarios",
                "draw all random numbers in sample(), and keep nothing between calls",
            )
        ours, theirs = (self._costs.sign * v[wrong[0]] for v in (traced.outcomes(point), costs))
        raise Mismatch(f"the trace gives {ours:.10g} where recourse() gives {theirs:.10g}")

    @cached_property
    def _domain(self) -> Domain:
        size = self._problem.variable_count
        if not has_compiled_first_stage(self._problem):  # it may be too large to build in vain
            none: Any = {"matrix": csr_array((0, size)), "row_lower": 0, "row_upper": 0}
            box: Any = {"cost": 0, "lower": 0, "upper": 1, "integer": True}
            return Domain(LinearProgram(**none, **box))
        stage = first_stage_of(self._problem)
        if len(open_ended := np.flatnonzero(~np.isfinite(stage.upper - stage.lower))):
            raise Untraceable(f"{stage.names[open_ended[0]]} has no finite range", "give it bounds")
        return Domain(stage)

    @cached_property
    def decisions(self) -> list[Decision]:
        """Feasible and varied: corners, the emptiest and the fullest, and random ones."""
        stage, rng = first_stage_of(self._problem), stream(0, "tracing")
        fitting = (x for x in self._known if len(x) == len(stage.cost))
        if known := [x for x in fitting if self._costs.violation(x) is None]:
            return known
        size, region = len(stage.cost), Subproblem(scenarios=None, gap=0.5, node_limit=1)
        found = []
        for cost in (*rng.normal(size=(_CORNERS, size)), np.ones(size), -np.ones(size)):
            with spending(active_budget().at_most(_SECONDS_A_CORNER)):
                x = cheapest_decision(self._problem, cost, region).decision
            require_time()
            found += [] if x is None else [x]
        for draw, share in enumerate(rng.random(_DRAWS)):
            point = np.where(rng.random(size) < share, stage.upper, stage.lower)
            if found and draw % 2:
                point = np.where(rng.random(size) < 2 / size, point, found[draw % len(found)])
            if not self._domain.is_binary and found:
                point = found[draw % len(found)] + rng.random(size) * share * (
                    point - found[draw % len(found)]
                )
            if self._costs.violation(x := stage.decision_at(point)) is None:
                found.append(x)
        return list({x.tobytes(): x for x in found}.values())
