"""How a plan is shown, saved and read back, and what a planner's own plan keeps of itself."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import Decision, Detail
from lbmc_routing.fleet import Plan, Vehicle
from lbmc_vrpsd.report import solutions
from lbmc_vrpsd.report.details import breaches_of, plan_details
from lbmc_vrpsd.report.picture import draw_plan
from lbmc_vrpsd.report.roster import Roster, with_types
from lbmc_vrpsd.solvers import FleetSolvers


class FleetOutputs(FleetSolvers):
    """The report on a plan, and its files."""

    _names: Mapping[int, Vehicle] = {}
    """In the copy that `admitting` makes, each route's vehicle by its first customer."""
    _defaults: Mapping[str, Any] = {}
    """For each limit that the user did not set, the value that lifts it."""

    def admitting(self, solution: Mapping[str, Any]) -> tuple[Self, list[str]]:
        """A copy that allows this plan and knows its vehicles, and the limits that it breaks."""
        plan, vehicles = self._given(solution)
        twin = copy.copy(self)
        twin._is_lenient = True
        twin._names = {int(route[0]): name for (route, _), name in zip(plan, vehicles, strict=True)}
        # A load above the capacity is a return trip, unless a file says what each vehicle holds.
        lifted = {
            k: v for k, v in self._defaults.items() if k != "max_load" or not self.fleet.types
        }
        twin.fleet = replace(self.fleet, **lifted)
        return twin, breaches_of(twin._judge, twin._roster.lineup(plan))

    def to_solution(self, x: Decision) -> dict[str, Any]:
        """`routes`, with `names` and `vehicles` where there are any."""
        return solutions.solution_of(self.instance, self._plan(x), self._roster)

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        """From `routes` or `names`, and from `vehicles` if there are types."""
        return self._encoding.decision(self._given(solution)[0])

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> list[Detail]:
        """The routes' figures, and after a search its saving and how its promises hold."""
        plan, checks = self._plan(x), []
        for_means = self._plan(start) if start is not None and self._has_a_saving else None
        if not self._is_lenient and (self.fleet.service_level or self._judge.on_time):
            from lbmc_vrpsd.search.held_out import held_out

            checks = held_out(self._judge, rng)
        return plan_details(self._judge, plan, self._roster, for_means, checks, rng)

    def solution_suffixes(self) -> tuple[str, ...]:
        """A CVRPLIB solution, and a stop list."""
        return ".sol", ".csv"

    def format_solution(self, x: Decision, objective: float, suffix: str) -> str:
        """The text of a `.sol` file or a `.csv` stop list."""
        duties = self._roster.lineup(self._plan(x))
        if suffix == ".csv":
            return solutions.format_stop_list(self._judge, duties)
        return solutions.format_sol(self.instance, duties, objective)

    def read_solution(self, path: str | Path) -> dict[str, Any]:
        """The solution in a `.sol` file or a `.csv` stop list."""
        return solutions.read_solution(self.instance, Path(path))

    def draw(self, x: Decision, axes: Any) -> None:
        """Draw the routes on Matplotlib axes, with their timeline if there is a clock."""
        draw_plan(self._judge, self._roster.lineup(self._plan(x)), axes)

    @property
    def _roster(self) -> Roster:
        return Roster(self.fleet.types, self._names)

    def _given(self, solution: Mapping[str, Any]) -> tuple[Plan, list[Vehicle]]:
        routes, vehicles = solutions.named_routes_in(self.instance, solution)
        plan, keeps_names = with_types(self._judge, routes, vehicles)
        return plan, vehicles if keeps_names else Roster(self.fleet.types).vehicles(plan)
