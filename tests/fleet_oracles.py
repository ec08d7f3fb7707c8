"""Random small fleets, all their plans, and their optima by trying every route."""

import itertools
import math

import numpy as np

from lbmc import InputError
from lbmc_routing.judge import Judge
from lbmc_routing.profile import route_profile
from lbmc_routing.recourse import expected_recourse, sampled_recourse
from lbmc_vrpsd import VRPSD
from lbmc_vrpsd.inputs import FleetOptions

DETOURS = ("normal", "wide", "fixed", "poisson", "history", "lumpy", "together", "opposed")
RESTOCKING = ("restocking poisson", "restocking lumpy", "restocking alike", "restocking normal")
SAMPLES = ("sample", "negative sample", "restocking sample")
KINDS = (*DETOURS, *RESTOCKING, *SAMPLES)
ROADS = ("plane", "rounded", "not metric", "one-way", "gaps")


def random_roads(rng, size, roads):
    if roads in ("plane", "rounded"):
        points = rng.uniform(0, 100 if roads == "plane" else 5, (size, 2))
        matrix = np.hypot(*(points[:, None] - points).transpose(2, 0, 1))
        return matrix if roads == "plane" else matrix.round()
    matrix = rng.integers(1, 100, (size, size)).astype(float)
    if roads == "gaps":
        matrix[rng.integers(0, size, 3), rng.integers(0, size, 3)] = np.inf
    np.fill_diagonal(matrix, 0.0)
    return np.minimum(matrix, matrix.T) if roads == "not metric" else matrix


def random_demands(rng, customers, kind):
    mean = rng.integers(2, 11, customers).astype(float)
    match kind.removeprefix("restocking "):
        case "history":
            return {"history": rng.poisson(mean * rng.uniform(0.3, 1.7, (12, customers)))}
        case "lumpy":
            return {"distribution": [{0: 0.5, m: 0.25, 3 * m: 0.25} for m in mean]}
        case "alike":
            return {"distribution": {2: 0.25, 6: 0.5, 10: 0.25}}
        case "poisson" | "fixed" as family:
            return {"mean": mean, "distribution": family}
        case "together" | "opposed" as sign:
            return {
                "mean": mean,
                "cv": 1 / 3,
                "correlation": 0.6 if sign == "together" else -0.9 / customers,
            }
    return {"mean": mean, "cv": 0.8 if kind == "wide" else 1 / 3}


def random_fleet(seed, customers, kind, roads, capacity=None, **fleet):
    """A problem and its scenarios, which are None for exact recourse."""
    rng = np.random.default_rng(seed)
    problem = VRPSD.from_arrays(
        matrix=random_roads(rng, customers + 1, roads),
        capacity=capacity or int(rng.integers(14, 7 * customers + 8)),
        policy="restocking" if "restocking" in kind else "detour",
        **random_demands(rng, customers, kind),
        **fleet,
    )
    scenarios = problem.sample(rng, 8) if "sample" in kind else None
    if kind == "negative sample":
        scenarios *= rng.choice([1.5, -0.8], scenarios.shape, p=[0.85, 0.15])
    return problem, scenarios


def limited_fleet(seed, customers, kind, roads):
    """With options drawn at random. None if it is refused, which must then be right."""
    rng = np.random.default_rng([seed, 1])
    choices = {
        str(rng.choice(["vehicles", "max_vehicles"])): int(rng.integers(1, 5)),
        "vehicle_cost": 40.0,
        "max_fill": float(rng.choice([0.8, 1.4, 3.0])),
        "max_length": float(rng.uniform(120, 300)) / (20 if roads == "rounded" else 1),
        "service_level": float(rng.choice([0.6, 0.9])),
    }
    options = {name: value for name, value in choices.items() if rng.random() < 0.35}
    try:
        return random_fleet(seed, customers, kind, roads, **options)
    except InputError:
        instance = random_fleet(seed, customers, kind, roads, max_fill=9.0)[0].instance
        assert optimum(instance, FleetOptions(**options).for_instance(instance), None) == math.inf
        return None


def route_cost(instance, fleet, route, scenarios, days):
    """Infinite for a route that breaks a limit."""
    route = np.array(route)
    travel = instance.travel(route)
    if travel == math.inf or instance.demands.mean[route].sum() > fleet.max_load + 1e-9:
        return math.inf
    if fleet.service_level:
        failure = route_profile(instance, route, days).any_failure.value
        if 1 - failure < fleet.service_level - 1e-9:
            return math.inf
    if scenarios is None or fleet.max_length < math.inf:
        extra = expected_recourse(instance, route)
        if travel + extra > fleet.max_length + 1e-9:
            return math.inf
    if scenarios is not None:
        extra = sampled_recourse(instance, route, scenarios).mean()
    return fleet.vehicle_cost + travel + extra


def all_routes(customers):
    everyone = range(1, customers + 1)
    return [route for count in everyone for route in itertools.permutations(everyone, count)]


def route_costs(instance, fleet, scenarios):
    """Of every route that keeps the limits."""
    days = Judge(instance, fleet).days if fleet.service_level else None
    routes = all_routes(instance.size - 1)
    costs = {route: route_cost(instance, fleet, route, scenarios, days) for route in routes}
    return {route: cost for route, cost in costs.items() if cost < math.inf}


def all_plans(routes, fleet, customers):
    """Every plan that these routes make up."""

    def extend(plan, left):
        if not left and fleet.fewest <= len(plan) <= fleet.most:
            yield plan
        for route in routes if left else ():
            if min(left) in route and left.issuperset(route):
                yield from extend([*plan, route], left.difference(route))

    return list(extend([], frozenset(range(1, customers + 1))))


def optimum(instance, fleet, scenarios):
    """Infinite if there is no plan."""
    costs = route_costs(instance, fleet, scenarios)
    cheapest = {frozenset(route): route for route in sorted(costs, key=costs.get, reverse=True)}
    plans = all_plans(list(cheapest.values()), fleet, instance.size - 1)
    return min((sum(map(costs.get, plan)) for plan in plans), default=math.inf)
