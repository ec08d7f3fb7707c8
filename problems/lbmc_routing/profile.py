"""What happens along a route: loads, failures and refills. Exact where possible, else simulated."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lbmc_routing import restocking
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands import HistoryDemands, return_trips
from lbmc_routing.demands.marginals import Atoms
from lbmc_routing.figures import Figure, simulated_days
from lbmc_routing.instance import Instance
from lbmc_routing.recourse import expected_trips, has_exact_trips
from lbmc_routing.workday import deliveries


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """For each stop, the expected `load` left after serving it and its chance of `failure`.

    `thresholds` are the loads below which to refill after each stop, under restocking.
    """

    load: Figure
    failure: Figure
    any_failure: Figure
    thresholds: Floats | None = None


def route_profile(instance: Instance, route: Route, days: Floats | None = None) -> Profile:
    """The profile. Simulation has a fixed seed, so that summary, stop list and picture agree.

    The routes of a fleet share their `days` to simulate.
    """
    nothing = np.zeros(len(route))
    if math.isinf(instance.capacity):
        return Profile(load=Figure(nothing), failure=Figure(nothing), any_failure=Figure(0.0))
    if instance.policy == "restocking":
        _, thresholds = restocking.plan(instance, route)
        found = _on_grid(instance, route, thresholds) or _simulated(
            instance, route, thresholds, days
        )
        return replace(found, thresholds=thresholds)
    if isinstance(instance.demands, HistoryDemands):
        failed, loads = _driven(instance, route, instance.demands.days, nothing)
        return Profile(
            load=Figure(loads.mean(axis=0)),
            failure=Figure(failed.mean(axis=0)),
            any_failure=Figure(failed.any(axis=1).mean()),
        )
    if instance.measures and not instance.demands.variance.any():
        failed, loads = _driven(instance, route, instance.demands.mean[np.newaxis], nothing)
        return Profile(
            load=Figure(loads[0]), failure=Figure(failed[0]), any_failure=Figure(failed.max())
        )
    if has_exact_trips(instance) and not instance.measures:
        return _from_trips(instance, route, days)
    return _simulated(instance, route, nothing, days)


def _from_trips(instance: Instance, route: Route, days: Floats | None) -> Profile:
    demands, capacity, nothing = instance.demands, instance.capacity, np.zeros(len(route))
    trips = expected_trips(instance, route)
    chance = demands.overflow_chance(capacity, route)
    found = Profile(
        load=Figure(capacity * (1 + trips) - np.cumsum(demands.mean[route])),
        failure=Figure(np.clip(np.diff(trips, prepend=0.0), 0.0, 1.0)),
        any_failure=Figure(chance),
    )
    # The trips made at a stop are its chance of failure only if it never needs two.
    single = all(instance.marginals[node].most <= capacity for node in route)
    if (single or not demands.variance.any()) and chance is not None:
        return found
    other = _on_grid(instance, route, nothing) or _simulated(instance, route, nothing, days)
    return replace(
        found,
        failure=found.failure if single else other.failure,
        any_failure=other.any_failure if chance is None else found.any_failure,
    )


def _driven(
    instance: Instance, route: Route, days: Floats, thresholds: Floats
) -> tuple[Floats, Floats]:
    """For each day and stop, whether it failed and the load left."""
    if instance.policy == "restocking":
        trips, loads, _ = restocking.drive(instance, route, days, thresholds)
        return np.sign(trips), loads
    if instance.measures:
        delivered = deliveries(instance, route, days)
        return np.sign(delivered.trips.T), delivered.loads.T
    totals = np.cumsum(days[:, route], axis=1)
    trips = return_trips(totals, instance.capacity)
    failed = np.clip(np.diff(trips, axis=1, prepend=0.0), 0.0, 1.0)
    return failed, np.maximum(instance.capacity * (1 + trips) - totals, 0.0)


def _simulated(
    instance: Instance, route: Route, thresholds: Floats, days: Floats | None
) -> Profile:
    if days is None:
        days = simulated_days(instance, np.random.default_rng(0))
    failed, loads = _driven(instance, route, days, thresholds)
    return Profile(
        load=Figure.mean_of(loads),
        failure=Figure.share_of(failed),
        any_failure=Figure.share_of(failed.any(axis=1)),
    )


def _on_grid(instance: Instance, route: Route, thresholds: Floats) -> Profile | None:
    """Carry the load's distribution along the route, if the demands lie on a grid."""
    marginals = instance.marginals
    atoms = [marginal for node in route if isinstance(marginal := marginals[node], Atoms)]
    if len(atoms) < len(route) or not instance.demands.independent:
        return None
    grid = instance.grid
    if grid.accuracy != "exact":
        return None
    from lbmc_routing.load_kernels import forward_pass

    loads, failures, never = forward_pass(
        np.rint(np.concatenate([stop.values for stop in atoms]) / grid.step).astype(np.int64),
        np.concatenate([stop.probabilities for stop in atoms]),
        np.cumsum([0, *(len(stop.values) for stop in atoms)], dtype=np.int64),
        np.rint(thresholds / grid.step).astype(np.int64),
        grid.cells,
    )
    return Profile(
        load=Figure(loads * grid.step),
        failure=Figure(np.minimum(failures, 1.0)),
        any_failure=Figure(max(1 - never, 0.0)),
    )
