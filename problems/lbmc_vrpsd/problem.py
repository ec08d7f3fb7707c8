"""The VRPSD as lbmc sees it."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from lbmc import Decision, Detail, Distance, TwoStageBinaryProblem, capabilities
from lbmc_routing import recourse
from lbmc_routing.arrays import Floats
from lbmc_routing.days import DemandDays
from lbmc_routing.demands import HistoryDemands
from lbmc_vrpsd import encoding
from lbmc_vrpsd.inputs import FleetInputs
from lbmc_vrpsd.report import solutions
from lbmc_vrpsd.report.details import plan_details
from lbmc_vrpsd.report.picture import draw_plan
from lbmc_vrpsd.solvers import FleetSolvers


class VRPSD(FleetInputs, DemandDays, FleetSolvers, TwoStageBinaryProblem):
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

    def fingerprint(self) -> str:
        """A digest of all that a cost or a limit depends on."""
        return hashlib.sha256(
            repr((self.instance.digest(), astuple(self.fleet))).encode()
        ).hexdigest()

    # Output

    def to_solution(self, x: Decision) -> dict[str, Any]:
        return solutions.solution_of(self.instance, self._plan(x))

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        return encoding.decision_of(solutions.plan_in(self.instance, solution), self.instance.size)

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> list[Detail]:
        plan, for_means = self._plan(x), None
        if start is not None and math.isfinite(self.instance.capacity):
            for_means = self._planner.rival(self._plan(start), plan, rng)
        return plan_details(self._judge, plan, for_means, rng)

    def solution_suffixes(self) -> tuple[str, ...]:
        """A CVRPLIB solution, and a stop list."""
        return ".sol", ".csv"

    def format_solution(self, x: Decision, objective: float, suffix: str) -> str:
        """The text of a `.sol` file or a `.csv` stop list."""
        if suffix == ".csv":
            return solutions.format_stop_list(self._judge, self._plan(x))
        return solutions.format_sol(self.instance, self._plan(x), objective)

    def read_solution(self, path: str | Path) -> dict[str, Any]:
        """The solution in a `.sol` file or a `.csv` stop list."""
        return solutions.read_solution(self.instance, Path(path))

    def draw(self, x: Decision, axes: Any) -> None:
        """Draw the routes on Matplotlib axes."""
        draw_plan(self.instance, self._plan(x), axes)
