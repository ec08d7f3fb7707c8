"""How a plan is shown, saved and read back, and what a planner's own plan keeps of itself."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import Decision, Detail
from lbmc_routing.fleet import Fleet, Plan
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_vrpsd import encoding
from lbmc_vrpsd.report import solutions
from lbmc_vrpsd.report.details import breaches_of, plan_details
from lbmc_vrpsd.report.picture import draw_plan
from lbmc_vrpsd.report.roster import Roster


class FleetOutputs:
    """The report on a plan, and its files."""

    instance: Instance
    fleet: Fleet
    _roster = Roster()
    _limits: Fleet | None = None
    """In the copy that `admitting` makes, the limits that the user set."""
    _defaults: Mapping[str, Any] = {}
    """For each limit that the user did not set, the value that lifts it."""
    _judge: Any
    _planner: Any

    def admitting(self, solution: Mapping[str, Any]) -> tuple[Self, list[str]]:
        """A copy that allows this plan and knows its vehicles, and the limits that it breaks."""
        plan, vehicles = solutions.named_plan_in(self.instance, solution)
        twin = copy.copy(self)
        twin._limits = self._limits or replace(self.fleet, **self._defaults)
        twin._roster = Roster.of(plan, vehicles)
        customers = self.instance.size - 1
        twin.fleet = Fleet(fewest=1, most=customers, vehicle_cost=self.fleet.vehicle_cost)
        return twin, breaches_of(twin._reporter(), plan, twin._roster)

    def to_solution(self, x: Decision) -> dict[str, Any]:
        """Each route's customers, in driving order."""
        return solutions.solution_of(self.instance, self._routes(x), self._roster)

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        """The arcs that the routes drive."""
        plan, _ = solutions.named_plan_in(self.instance, solution)
        return encoding.decision_of(plan, self.instance.size)

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> list[Detail]:
        """Each route's figures, and the saving over a plan for mean demands."""
        plan, for_means = self._routes(x), None
        if start is not None and math.isfinite(self.instance.capacity):
            for_means = self._planner.rival(self._routes(start), plan, rng)
        return plan_details(self._reporter(), plan, self._roster, for_means, rng)

    def solution_suffixes(self) -> tuple[str, ...]:
        """A CVRPLIB solution, and a stop list."""
        return ".sol", ".csv"

    def format_solution(self, x: Decision, objective: float, suffix: str) -> str:
        """The text of a `.sol` file or a `.csv` stop list."""
        if suffix == ".csv":
            return solutions.format_stop_list(self._judge, self._routes(x), self._roster)
        return solutions.format_sol(self.instance, self._routes(x), self._roster, objective)

    def read_solution(self, path: str | Path) -> dict[str, Any]:
        """The solution in a `.sol` file or a `.csv` stop list."""
        return solutions.read_solution(self.instance, Path(path))

    def draw(self, x: Decision, axes: Any) -> None:
        """Draw the routes on Matplotlib axes."""
        draw_plan(self.instance, self._roster.lineup(self._routes(x)), axes)

    def _routes(self, x: Decision) -> Plan:
        return encoding.plan_of(x, self.instance.size)

    def _reporter(self) -> Judge:
        return self._judge if self._limits is None else Judge(self.instance, self._limits)
