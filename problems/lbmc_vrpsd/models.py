"""The Pyomo models: the first stage, whose limits on routes are lazy, and one whole day."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import Fleet
from lbmc_routing.instance import Instance
from lbmc_routing.load_limit import tightened
from lbmc_routing.mip_models import add_return_trips, road_variables, travel_of


def first_stage_model(instance: Instance, fleet: Fleet) -> Any:
    """Arc variables with degree constraints and the size of the fleet."""
    nodes, model = range(instance.size), pyo.ConcreteModel(name="vrpsd")
    model.arc = road_variables(instance, directed=True)
    model.degrees = pyo.ConstraintList()
    for i in nodes[1:]:
        model.degrees.add(sum(model.arc[i, j] for j in nodes if j != i) == 1)
        model.degrees.add(sum(model.arc[j, i] for j in nodes if j != i) == 1)
    routes = sum(model.arc[0, j] for j in nodes[1:])
    model.vehicles = pyo.Constraint(expr=(fleet.fewest, routes, fleet.most))
    model.cost = pyo.Objective(expr=travel_of(instance, model.arc) + fleet.vehicle_cost * routes)
    return model


def scenario_model(instance: Instance, fleet: Fleet, demands: Floats) -> tuple[Any, list[Any]]:
    """The model and its shared variables, for detours and no limit but that on the mean load."""
    model, mean = first_stage_model(instance, fleet), instance.demands.mean
    is_limited = mean.sum() > (max_load := tightened(instance, fleet).max_load)
    flows = []
    if is_limited:
        model.mean_load = _flow(model.arc, mean / max_load)
        flows += model.mean_load.flow.values()
    # A cycle of customers that want next to nothing would slip through a solver's tolerance.
    if not is_limited or mean[1:].min() < 1e-3 * max_load:
        model.visits = _flow(model.arc, np.full(instance.size, 1 / (instance.size - 1)))
        flows += model.visits.flow.values()
    model.cost.expr += add_return_trips(model, instance, fleet, demands)
    return model, [*model.arc.values(), *flows]


def _flow(arc: Any, weights: Floats) -> Any:
    """Gavish and Graves's single-commodity flow: no subtours, and no route weighs more than 1."""
    block, nodes = pyo.Block(concrete=True), range(len(weights))
    block.flow = flow = pyo.Var([(i, j) for i, j in arc if i], bounds=(0, math.inf))
    block.rows = rows = pyo.ConstraintList()
    for i, j in flow:
        rows.add(flow[i, j] >= float(weights[i]) * arc[i, j])
        rows.add(flow[i, j] <= float(1 - weights[j] if j else 1) * arc[i, j])
    for j in nodes[1:]:
        leaving = sum(flow[j, k] for k in nodes if k != j)
        rows.add(leaving - sum(flow[i, j] for i in nodes[1:] if i != j) == float(weights[j]))
    return block
