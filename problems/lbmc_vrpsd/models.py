"""The Pyomo models: the first stage, whose limits on routes are lazy, and one whole day."""

import math
from itertools import permutations
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import Fleet
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.load_limit import tightened
from lbmc_routing.mip_models import add_return_trips, road_variables, travel_of


def first_stage_model(instance: Instance, fleet: Fleet) -> Any:
    """Arc variables with degree constraints and the size of the fleet."""
    if fleet.types or instance.idle:
        return _with_types(Judge(instance, fleet))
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


def _with_types(judge: Judge) -> Any:
    """The arcs once for each vehicle type. A customer is left by the type that entered it."""
    instance, fleet, model = judge.instance, judge.fleet, pyo.ConcreteModel(name="vrpsd")
    nodes, kinds, roads = range(instance.size), range(len(judge.types)), instance.distances
    arcs = [(k, i, j) for k in kinds for i, j in permutations(nodes, 2)]
    model.arc = arc = pyo.Var(
        arcs, domain=pyo.Binary, bounds=lambda _, k, i, j: (0, int(math.isfinite(roads[i, j])))
    )
    model.degrees = rows = pyo.ConstraintList()
    for i in nodes[1:]:
        others = [j for j in nodes if j != i]
        rows.add(sum(arc[k, i, j] for k in kinds for j in others) == int(i not in instance.idle))
        for k in kinds:
            rows.add(sum(arc[k, i, j] - arc[k, j, i] for j in others) == 0)
    routes = [sum(arc[k, 0, j] for j in nodes[1:]) for k in kinds]
    model.counts = pyo.Constraint(kinds, rule=lambda _, k: routes[k] <= judge.types[k].count)
    model.vehicles = pyo.Constraint(expr=(fleet.fewest, sum(routes), fleet.most))
    rates = [each.distance_cost for each in judge.types]
    travel = sum(
        rates[k] * roads[i, j] * arc[k, i, j] for k, i, j in arcs if roads[i, j] < math.inf
    )
    fixed = sum(each.fixed_cost * used for each, used in zip(judge.types, routes, strict=True))
    model.cost = pyo.Objective(expr=travel + fixed)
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
