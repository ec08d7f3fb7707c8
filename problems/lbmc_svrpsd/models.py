"""The Pyomo models: the first stage, whose subtour constraints are lazy, and one whole day."""

from itertools import permutations
from typing import Any

import pyomo.environ as pyo

from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import ONE_VEHICLE
from lbmc_routing.instance import Instance
from lbmc_routing.mip_models import add_return_trips, road_variables, travel_of


def first_stage_model(instance: Instance) -> Any:
    """Edge variables with degree constraints, then the direction bit; or arc variables."""
    size, model = instance.size, pyo.ConcreteModel(name="svrpsd")
    others = [[other for other in range(size) if other != node] for node in range(size)]
    if not instance.is_symmetric:
        model.arc = arc = road_variables(instance, directed=True)
        model.leave = pyo.Constraint(
            range(size), rule=lambda _, i: sum(arc[i, j] for j in others[i]) == 1
        )
        model.enter = pyo.Constraint(
            range(size), rule=lambda _, j: sum(arc[i, j] for i in others[j]) == 1
        )
        model.travel = pyo.Objective(expr=travel_of(instance, arc))
        return model

    uses = 2 if size == 2 else 1  # a lone customer's edge is driven there and back
    model.edge = edge = road_variables(instance, directed=False)
    model.backwards = pyo.Var(domain=pyo.Binary, bounds=(0, 0 if size == 2 else 1))
    model.degree = pyo.Constraint(
        range(size),
        rule=lambda _, i: uses * sum(edge[min(i, j), max(i, j)] for j in others[i]) == 2,
    )
    model.travel = pyo.Objective(expr=uses * travel_of(instance, edge))
    return model


def scenario_model(instance: Instance, demands: Floats) -> tuple[Any, list[Any]]:
    """The model, and its shared variables: any edges, then the arcs and the places."""
    model = pyo.ConcreteModel(name="svrpsd day")
    _add_route(model, instance)
    edges = _add_edges(model, instance) if instance.is_symmetric else []
    recourse = add_return_trips(model, instance, ONE_VEHICLE, demands)
    model.cost = pyo.Objective(expr=travel_of(instance, model.arc) + recourse)
    return model, [*edges, *model.arc.values(), *model.place.values()]


def _add_route(model: Any, instance: Instance) -> None:
    size, customers = instance.size, range(1, instance.size)
    model.arc = arc = road_variables(instance, directed=True)
    model.place = place = pyo.Var(customers, bounds=(1, size - 1))
    model.route = rows = pyo.ConstraintList()
    for i in range(size):
        rows.add(sum(arc[i, j] for j in range(size) if j != i) == 1)
        rows.add(sum(arc[j, i] for j in range(size) if j != i) == 1)
    # Miller, Tucker and Zemlin's constraints against subtours, lifted by Desrochers and Laporte.
    for i, j in permutations(customers, 2):
        rows.add(place[i] - place[j] + (size - 1) * arc[i, j] + (size - 3) * arc[j, i] <= size - 2)


def _add_edges(model: Any, instance: Instance) -> list[Any]:
    """Tie the variables of an undirected decision to the arcs, and return them."""
    size, arc = instance.size, model.arc
    model.edge = road_variables(instance, directed=False)
    model.backwards = pyo.Var(domain=pyo.Binary)
    model.undirected = rows = pyo.ConstraintList()
    uses = 2 if size == 2 else 1  # a lone customer's edge is driven there and back
    for i, j in model.edge:
        rows.add(arc[i, j] + arc[j, i] == uses * model.edge[i, j])
    first_minus_last = sum(j * (arc[0, j] - arc[j, 0]) for j in range(1, size))
    rows.add(first_minus_last <= size * model.backwards)
    rows.add(first_minus_last >= 1 - size * (1 - model.backwards))
    return [*model.edge.values(), model.backwards]
