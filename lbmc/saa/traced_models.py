"""Scenario models for mpi-sppy: a problem's own, or else those that its trace gives."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.seeds import stream
from lbmc.errors import InputError, PluginError
from lbmc.model.capabilities import ScenarioModel
from lbmc.model.freshness import as_it_is_now, for_this_call
from lbmc.model.objective import MEAN
from lbmc.model.problem import TwoStageBinaryProblem, capability, first_stage_of
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE


def require_models(problem: TwoStageBinaryProblem, user: str, otherwise: str = "") -> None:
    if problem.offers(ScenarioModel):
        return
    from lbmc.tracing.tracer import tracer_of

    tracer = tracer_of(problem)
    if (reason := tracer.obstacle()) is None and not tracer.probe().is_exact:
        reason = "recourse() is not piecewise linear, so its trace gives only a relaxation"
    if reason is not None:
        raise InputError(
            f"{user} needs scenario_model(), which this problem does not offer{otherwise}. "
            f"lbmc cannot write one, as {reason}"
        )


def models_of(problem: TwoStageBinaryProblem) -> ScenarioModel:
    own = capability(problem, ScenarioModel)
    return (
        for_this_call(problem, TracedModels, lambda: TracedModels(problem)) if own is None else own
    )


def doubt_unless_below(modelled: Floats, true: Floats) -> None:
    """At a tie, a traced model may cost less than the oracle, and still gives a bound."""
    if (modelled > true + 10 * OPTIMALITY_TOLERANCE * np.maximum(np.abs(true), 1.0)).any():
        doubts.report(["the trace of recourse() was dropped: its model costs more than the oracle"])


class TracedModels:
    """It may outlive a public call, and so traces each scenario on the problem as it then is."""

    def __init__(self, problem: TwoStageBinaryProblem) -> None:
        self._problem, self.variable_count = problem, problem.variable_count
        self._decisions: Sequence[Decision] = ()

    def scenario_model(self, scenario: Any) -> tuple[Any, Sequence[Any]]:
        from lbmc.linear.to_pyomo import pyomo_model
        from lbmc.solvers.checked.program import Program
        from lbmc.tracing.extensive import ExtensiveForm
        from lbmc.tracing.graph.stops import Untraceable
        from lbmc.tracing.tracer import Tracer

        with as_it_is_now(problem := self._problem):
            tracer = for_this_call(problem, Tracer, lambda: Tracer(problem, self._decisions))
            try:
                trace = tracer.trace(self._as_batch(scenario))
            except Untraceable as stop:
                raise PluginError(tracer.drop(stop)) from None
            self._decisions, first = tracer.decisions, Program.in_costs(first_stage_of(problem))
            program = ExtensiveForm(first, trace, MEAN, np.ones(1)).program
            if problem.maximize:
                program = replace(
                    program, cost=-program.cost, offset=-program.offset, maximize=True
                )
        model = pyomo_model(program)
        return model, [model.v[j] for j in range(trace.size)]

    def _as_batch(self, scenario: Any) -> Scenarios:
        if isinstance(self._example, np.ndarray):
            return np.asarray(scenario, dtype=self._example.dtype)[None]
        if hasattr(self._example, "columns"):
            return type(self._example)([scenario], columns=self._example.columns)
        return [scenario]

    @cached_property
    def _example(self) -> Scenarios:
        return self._problem.sample(stream(0, "tracing sample"), 1)
