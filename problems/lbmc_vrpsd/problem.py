"""The VRPSD as lbmc sees it."""

import hashlib
from typing import Any

import numpy as np

from lbmc import Decision, Distance, TwoStageBinaryProblem, capabilities
from lbmc_routing.arrays import Floats
from lbmc_routing.days import DemandDays
from lbmc_routing.legs import new_arcs
from lbmc_vrpsd.inputs import FleetInputs
from lbmc_vrpsd.report.outputs import FleetOutputs


class VRPSD(FleetInputs, FleetOutputs, DemandDays, TwoStageBinaryProblem):
    """A fleet's routes through customers whose demands are known only on arrival.

    Make one with `from_file`, `from_table` or `from_arrays`. A solution is `{"routes": [...]}`:
    for each vehicle its customers in driving order, numbered from 1, without the depot.
    """

    # The four parts; `sample` is inherited

    def first_stage_model(self) -> Any:
        from lbmc_vrpsd.models import first_stage_model

        return first_stage_model(self.instance, self.fleet)

    def recourse(self, x: Decision, scenarios: Floats) -> Floats:
        extras = [self._judge.daily_recourse(*assigned, scenarios) for assigned in self._plan(x)]
        return np.sum(extras, axis=0)

    def distance(self) -> Distance:
        return Distance(minimum=3)  # two routes join into one

    # The first stage, without building its model

    @property
    def variable_count(self) -> int:
        return self._encoding.variable_count

    @property
    def maximize(self) -> bool:
        return False

    def first_stage_cost(self, x: Decision) -> float:
        tails, heads, kinds = self._encoding.ends(np.flatnonzero(np.asarray(x) != 0))
        rates, fixed = np.array([(t.distance_cost, t.fixed_cost) for t in self._judge.types]).T
        travel = (self.instance.distances[tails, heads] * rates[kinds]).sum()
        return float(travel + fixed[kinds[tails == 0]].sum())

    def violation(self, x: Decision) -> str | None:
        try:
            plan = self._plan(x)
        except ValueError as error:
            return str(error)
        if self._is_lenient:
            return next(
                filter(None, (self.instance.missing_road(route) for route, _ in plan)), None
            )
        return self._judge.violation(plan)

    # Capabilities

    def offers(self, capability: type) -> bool:
        if capability is capabilities.ExpectedRecourse:
            return self._judge.is_exact
        if capability is capabilities.ScenarioModel:
            # Thresholds, expected lengths and service levels are no functions of one day.
            is_basic = self.instance.is_basic and not self.fleet.types
            return is_basic and self.instance.policy == "detour" and not self.fleet.has_limits
        if capability is capabilities.ObservedScenarios:
            return self._is_observed
        return super().offers(capability)

    def expected_recourse(self, x: Decision) -> float:
        """The expected cost beyond that of the planned routes."""
        return sum(self._judge.recourse(*assigned) for assigned in self._plan(x))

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
            repr((self.instance.digest(), self.fleet.signature())).encode()
        ).hexdigest()
