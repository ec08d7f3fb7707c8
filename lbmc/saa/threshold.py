"""CVaR as a mean, after Rockafellar and Uryasev: the threshold joins the first stage.

A sample's own CVaR is too low on average, for the candidate as for the optimum. So the candidate
is valued at a threshold from elsewhere, which can only overstate its cost.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.valuation import simulate_recourse
from lbmc.saa.traced_models import models_of


def threshold_of(costs: Costs, x: Decision, seed: int, count: int) -> float:
    """The value at risk of the recourse: exact, or on a sample that serves nothing else."""
    if costs.listed is None:
        outcomes = simulate_recourse(costs, x, stream(seed, "risk threshold"), count)
        outcomes = outcomes[np.isfinite(outcomes)]
        return costs.objective.value_at_risk(outcomes) if len(outcomes) else 0.0
    found = costs.objective.value_at_risk(costs.outcomes(x, None), costs.weights(None))
    return found if math.isfinite(found) else 0.0


def totals_at(costs: Costs, x: Decision, scenarios: Scenarios, threshold: float | None) -> Floats:
    """A term for each scenario. Their expectation is at least the objective's value of `x`."""
    outcomes = costs.recourse(x, scenarios)
    if np.isfinite(outcomes).all():
        outcomes = costs.objective.scores(outcomes, threshold=threshold)
    return costs.first_stage(x) + outcomes


class ScenarioModels:
    """What mpi-sppy needs of a problem, for the objective without its reliability."""

    def __init__(self, costs: Costs) -> None:
        self.costs, self.maximize = costs, costs.problem.maximize
        self._has_threshold = bool(costs.objective.weight and costs.objective.level)
        self.variable_count = costs.problem.variable_count + self._has_threshold

    def point(self, x: Decision, threshold: float | None) -> Decision:
        """The values of the root node's variables."""
        if not self._has_threshold or threshold is None:
            return x
        return np.append(x, self.costs.first_stage(x) + threshold)

    def scenario_model(self, scenario: Any) -> tuple[Any, Sequence[Any]]:
        import pyomo.environ as pyo

        model, shared = models_of(self.costs.problem).scenario_model(scenario)
        shared = list(shared)
        if not self._has_threshold:
            return model, shared
        objective, sign, size = self.costs.objective, self.costs.sign, self.variable_count - 1
        own = next(model.component_data_objects(pyo.Objective, active=True))
        total, risk = sign * own.expr, pyo.Block(concrete=True)
        model.add_component("_lbmc_cvar", risk)
        risk.threshold, risk.excess = pyo.Var(), pyo.Var(bounds=(0, None))
        risk.beyond = pyo.Constraint(expr=risk.excess >= total - risk.threshold)
        cvar = risk.threshold + risk.excess / (1 - objective.level)
        own.expr = sign * ((1 - objective.weight) * total + objective.weight * cvar)
        return model, [*shared[:size], risk.threshold, *shared[size:]]
