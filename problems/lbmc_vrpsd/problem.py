"""The VRPSD as lbmc sees it."""

import hashlib
from dataclasses import astuple
from typing import Any

import numpy as np

from lbmc import Decision, Distance, TwoStageBinaryProblem, capabilities
from lbmc_routing import recourse
from lbmc_routing.arrays import Floats
from lbmc_routing.days import DemandDays
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.legs import new_arcs
from lbmc_vrpsd import encoding
from lbmc_vrpsd.inputs import FleetInputs
from lbmc_vrpsd.report.outputs import FleetOutputs
from lbmc_vrpsd.solvers import FleetSolvers


class VRPSD(FleetInputs, FleetOutputs, DemandDays, FleetSolvers, TwoStageBinaryProblem):
    """A fleet's routes through customers whose demands are known only on arrival.

    Make one with `from_file`, `from_table` or `from_arrays`. A solution is `{"routes": [...]}`:
    for each vehicle its customers in driving order, numbered from 1, without the depot.
    """

    # The four parts; `sample` is inherited

    def first_stage_model(self) -> Any:
        from lbmc_vrpsd.models import first_stage_model

        return first_stage_model(self.instance, self.fleet)

    def recourse(self, x: Decision, scenarios: Floats) -> Floats:
        extras = [recourse.sampled_recourse(self.instance, r, scenarios) for r in self._plan(x)]
        return np.sum(extras, axis=0)

    def distance(self) -> Distance:
        return Distance(minimum=3)  # two routes join into one

    # The first stage, without building its model

    @property
    def variable_count(self) -> int:
        return encoding.variable_count(self.instance.size)

    @property
    def maximize(self) -> bool:
        return False

    def first_stage_cost(self, x: Decision) -> float:
        tails, heads = encoding.arc_ends(self.instance.size, np.flatnonzero(np.asarray(x) != 0))
        travel = self.instance.distances[tails, heads].sum()
        return float(travel + self.fleet.vehicle_cost * (tails == 0).sum())

    def violation(self, x: Decision) -> str | None:
        try:
            plan = self._plan(x)
        except ValueError as error:
            return str(error)
        return self._judge.violation(plan)

    # Capabilities

    def offers(self, capability: type) -> bool:
        if capability is capabilities.ExpectedRecourse:
            return recourse.has_exact_recourse(self.instance)
        if capability is capabilities.ScenarioModel:
            # Thresholds, expected lengths and service levels are no functions of one day.
            return self.instance.policy == "detour" and not self.fleet.has_limits
        if capability is capabilities.ObservedScenarios:
            return isinstance(self.instance.demands, HistoryDemands)
        return super().offers(capability)

    def expected_recourse(self, x: Decision) -> float:
        """The expected distance driven beyond the planned routes."""
        return sum(map(self._judge.recourse, self._plan(x)))

    def scenario_model(self, scenario: Floats) -> tuple[Any, Any]:
        """Both stages on one day as a Pyomo model, and its first-stage variables."""
        from lbmc_vrpsd.models import scenario_model

        return scenario_model(self.instance, self.fleet, scenario)

    def changes_from(self, plan: Decision) -> Any:
        """The legs that no route of the plan drives."""
        return new_arcs(self.instance, plan)

    def fingerprint(self) -> str:
        """A digest of all that a cost or a limit depends on."""
        return hashlib.sha256(
            repr((self.instance.digest(), astuple(self.fleet))).encode()
        ).hexdigest()
