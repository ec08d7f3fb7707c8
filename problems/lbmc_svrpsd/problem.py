"""The SVRPSD as lbmc sees it."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from lbmc import Decision, Detail, Distance, TwoStageBinaryProblem, capabilities
from lbmc_routing import recourse
from lbmc_routing.arrays import Floats
from lbmc_routing.days import DemandDays
from lbmc_routing.fleet import ONE_VEHICLE
from lbmc_routing.inputs import RouteInputs
from lbmc_routing.instance import Instance
from lbmc_routing.legs import new_arcs
from lbmc_routing.profile import route_profile
from lbmc_routing.report import solutions
from lbmc_routing.report.details import route_details
from lbmc_routing.report.picture import draw_route
from lbmc_svrpsd import encoding
from lbmc_svrpsd.existence import refuse_bottlenecks
from lbmc_svrpsd.fleet_of_one import for_one_vehicle, or_the_fleets
from lbmc_svrpsd.solvers.mixin import RouteSolvers


class SVRPSD(RouteInputs, DemandDays, RouteSolvers, TwoStageBinaryProblem):
    """One vehicle's route through customers whose demands are known only on arrival.

    Make one with `from_file`, `from_table` or `from_arrays`. A solution is `{"route": [...]}`:
    the customers in driving order, numbered from 1, without the depot.
    """

    def __init__(self, instance: Instance, *, for_evaluation: bool = False) -> None:
        super().__init__(instance)
        if not (instance.has_all_roads or instance.idle):
            refuse_bottlenecks(instance)
        if not (instance.is_basic or for_evaluation):
            from lbmc_vrpsd.refusals import require_possible

            require_possible(instance, ONE_VEHICLE)

    # The four parts; `sample` is inherited

    @or_the_fleets
    def first_stage_model(self) -> Any:
        from lbmc_svrpsd.models import first_stage_model

        return first_stage_model(self.instance)

    @or_the_fleets
    def recourse(self, x: Decision, scenarios: Floats) -> Floats:
        return recourse.sampled_recourse(self.instance, self._route(x), scenarios)

    def distance(self) -> Distance:
        if self._directed:
            return Distance(minimum=6)  # no two tours differ in fewer than three arcs
        return Distance(ignored=(self.variable_count - 1,), minimum=4)

    # The first stage, without building its model

    @property
    def variable_count(self) -> int:
        return encoding.variable_count(self.instance.size, self._directed)

    @property
    def maximize(self) -> bool:
        return False

    @or_the_fleets
    def first_stage_cost(self, x: Decision) -> float:
        size, directed = self.instance.size, self._directed
        used = np.flatnonzero(np.asarray(x)[: None if directed else -1] != 0)
        length = float(self.instance.distances[encoding.edge_ends(size, used, directed)].sum())
        return length * (2 if size == 2 and not directed else 1)

    @or_the_fleets
    def violation(self, x: Decision) -> str | None:
        try:
            route = self._route(x)
        except ValueError as error:
            return str(error)
        return None if self.instance.has_all_roads else self.instance.missing_road(route)

    # Capabilities

    def offers(self, capability: type) -> bool:
        if capability in (capabilities.GivenSolutions, capabilities.ReliableHeuristic):
            return not self.instance.is_basic
        if (
            capability in (capabilities.ExpectedRecourse, capabilities.ScenarioModel)
            and not self.instance.is_basic
        ):
            return self._fleet.offers(capability)
        if capability is capabilities.ExpectedRecourse:
            return recourse.has_exact_recourse(self.instance)
        if capability is capabilities.ScenarioModel:
            return self.instance.policy == "detour"
        if capability is capabilities.ObservedScenarios:
            return self._is_observed
        if capability is capabilities.Twins:
            return not self._directed
        return super().offers(capability)

    @or_the_fleets
    def expected_recourse(self, x: Decision) -> float:
        """The expected distance driven beyond the planned route."""
        return recourse.expected_recourse(self.instance, self._route(x))

    def twins(self, x: Decision) -> list[Decision]:
        """The same route driven the other way, if that is as long."""
        if self.instance.size == 2 or self._directed:
            return []
        twin = np.array(x, dtype=np.int64)
        twin[-1] = 1 - twin[-1]
        return [twin]

    def changes_from(self, plan: Decision) -> Any:
        """The legs that the plan does not drive."""
        if self._directed:
            return new_arcs(self.instance, plan)
        return np.append(plan[:-1] == 0, False)

    def scenario_model(self, scenario: Floats) -> tuple[Any, Any]:
        """Both stages on one day as a Pyomo model, and its first-stage variables."""
        from lbmc_svrpsd.models import scenario_model

        return scenario_model(self.instance, scenario)

    def fingerprint(self) -> str:
        """A digest of all that a cost depends on."""
        return self.instance.digest()

    @or_the_fleets
    def prepare(self) -> None:
        super().prepare()
        route_profile(self.instance, np.ones(1, dtype=np.int64))

    # Output

    def to_solution(self, x: Decision) -> dict[str, Any]:
        return solutions.solution_of(self.instance, self._route(x))

    def to_decision(self, solution: Mapping[str, Any]) -> Decision:
        route = solutions.route_in(self.instance, solution)
        if self.instance.is_basic:
            return self._decision(route)
        return self._fleet.to_decision({"routes": [route]})

    def admitting(self, solution: Mapping[str, Any]) -> tuple[Self, list[str]]:
        """A copy that allows this route, and the limits of the clock that it breaks."""
        twin, route = copy.copy(self), solutions.route_in(self.instance, solution)
        twin._admitted, breaches = self._fleet.admitting({"routes": [route]})
        return twin, breaches

    def details(
        self, x: Decision, *, start: Decision | None, rng: np.random.Generator
    ) -> list[Detail]:
        if not self.instance.is_basic:
            return for_one_vehicle(self._fleet.details(x, start=start, rng=rng))
        shortest = None if start is None else self._route(start)
        return route_details(self.instance, self._route(x), shortest, rng)

    def solution_suffixes(self) -> tuple[str, ...]:
        """A CVRPLIB solution, and a stop list."""
        return ".sol", ".csv"

    def format_solution(self, x: Decision, objective: float, suffix: str) -> str:
        """The text of a `.sol` file or a `.csv` stop list."""
        if suffix == ".csv" and not self.instance.is_basic:
            return self._fleet.format_solution(x, objective, suffix)
        if suffix == ".csv":
            return solutions.format_stop_list(self.instance, self._route(x))
        return solutions.format_sol(self.instance, self._route(x), objective)

    def read_solution(self, path: str | Path) -> dict[str, Any]:
        """The solution in a `.sol` file or a `.csv` stop list."""
        return solutions.read_solution(self.instance, Path(path))

    @or_the_fleets
    def draw(self, x: Decision, axes: Any) -> None:
        """Draw the route on Matplotlib axes."""
        draw_route(self.instance, self._route(x), axes)
