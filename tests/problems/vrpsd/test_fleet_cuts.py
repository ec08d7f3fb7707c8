"""Every family of cuts, against every plan of small instances."""

import itertools

import numpy as np
import pytest
from scipy import sparse, stats
from scipy.optimize import linprog

from fleet_oracles import KINDS, ROADS, all_plans, all_routes, random_fleet, route_costs
from lbmc_routing.judge import Judge
from lbmc_routing.l_shaped.bounds import Stretch
from lbmc_routing.l_shaped.conditions import is_supermodular
from lbmc_routing.l_shaped.cuts import Cuts
from lbmc_routing.l_shaped.plain_bound import plain_bound
from lbmc_routing.l_shaped.relaxation import Relaxation
from lbmc_routing.l_shaped.splitting import SplitTrips
from lbmc_vrpsd import VRPSD


def cuts_of(problem, scenarios=None):
    return Cuts(Relaxation(Judge(problem.instance, problem.fleet), scenarios))


def every_cut(cuts, customers):
    """By family."""
    refills = [0.0, float(np.median(cuts.bounds.refills))] if cuts.bounds.restocks else [0.0]
    for route in all_routes(customers):
        stops, count = np.array(route), len(route)
        if list(route) == sorted(route):
            yield "capacity", cuts.capacity(stops)
            if cuts.paths_for(stops) > 1:
                yield "split", cuts.split(stops)
        if cuts.paths_for(stops) > 1 or cuts.links.along(stops).links.size < count - 1:
            continue
        yield "route", cuts.route(stops)
        yield "path", cuts.stretch(Stretch(stops, count, 0))
        for head, tail in itertools.product([0, *range(2, count)], repeat=2):
            middle = list(route[head : count - tail])
            if head + tail > count or middle != sorted(middle):
                continue
            for refill in refills if middle else [0.0]:
                yield "set", cuts.stretch(Stretch(stops, head, tail, refill))
            if head and tail:
                yield "partial route", cuts.partial_route(Stretch(stops, head, tail))


def assert_cuts_price_every_plan(problem, scenarios):
    """With all cuts at once, the least that the master can pay for a plan is its true cost."""
    instance, fleet, cuts = problem.instance, problem.fleet, cuts_of(problem, scenarios)
    links, customers = cuts.links, instance.size - 1
    costs = route_costs(instance, fleet, scenarios)
    if not links.directed:
        costs = {min(r, r[::-1]): min(cost, costs.get(r[::-1], cost)) for r, cost in costs.items()}
    plans = all_plans(list(costs), fleet, customers)
    if not plans:
        return set()
    points = np.array([links.point(list(map(np.array, plan))) for plan in plans])
    asked, families = {}, set()
    for family, cut in every_cut(cuts, customers):
        switch = cut.switch.constant + points[:, cut.switch.links] @ cut.switch.weights
        assert switch.max() <= (1 if len(cut.customers) else 0) + 1e-9, family
        if len(cut.customers) and cut.bound > 0:
            families.add(family)
            key = frozenset(cut.customers.tolist())
            asked[key] = np.maximum(asked.get(key, 0.0), cut.bound * switch)
    shares = np.zeros(len(plans))
    if asked:
        members = [[float(c + 1 in key) for c in range(customers)] for key in asked]
        rows = sparse.kron(sparse.eye(len(plans)), members)
        least = linprog(np.ones(rows.shape[1]), -rows, -np.array(list(asked.values())).T.ravel())
        shares = least.x.reshape(len(plans), customers).sum(axis=1)
    lengths = cuts.bounds.distances[links.tails, links.heads]
    paid = points @ (lengths + fleet.vehicle_cost / 2 * links.at_depot) + shares
    true = np.array([sum(map(costs.get, plan)) for plan in plans])
    assert paid - cuts.bounds.floor.sum() == pytest.approx(true, abs=1e-5)
    assert plain_bound(cuts.relaxation) <= true.min() + 1e-9
    return families


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_no_cut_overprices_a_plan_and_together_they_price_it(seed, kind):
    problem, scenarios = random_fleet(seed, 5, kind, ROADS[seed % 5], max_fill=1 + seed % 4 // 3)
    assert kind == "fixed" or "route" in assert_cuts_price_every_plan(problem, scenarios)


@pytest.mark.parametrize(
    ("kind", "roads", "capacity", "family"),
    [
        ("poisson", "plane", 19, "split"),
        ("normal", "not metric", 23, "split"),
        ("history", "one-way", 16, "split"),
        ("history", "plane", 36, "partial route"),
        ("restocking alike", "rounded", 30, "set"),
    ],
)
def test_the_rarer_families_come_into_play(kind, roads, capacity, family):
    problem, _ = random_fleet(3, 5, kind, roads, capacity)
    assert family in assert_cuts_price_every_plan(problem, None)


def test_a_path_can_cost_more_than_a_route_that_contains_it():
    a, b, c, d = range(1, 5)
    problem = VRPSD.from_arrays(
        coordinates=[(0, 0), (10, 0), (10, 0), (1, 0), (10, 0)],
        distribution=[{4: 0.5, 0: 0.5}, 4, 3, {4: 0.25, 0: 0.75}],
        capacity=10,
    )
    cuts = cuts_of(problem)
    assert cuts.route(np.array([a, b, c, d])).bound == pytest.approx(3.5)
    assert cuts.route(np.array([b, c, d])).bound == pytest.approx(5)
    assert not cuts.bounds.is_supermodular
    assert cuts.stretch(Stretch(np.array([b, c, d]), 3, 0)).bound <= 3.5
    assert_cuts_price_every_plan(problem, None)


def test_a_refill_that_is_a_short_cut_is_no_negative_share():
    matrix = np.array([[0, 1, 1, 4], [1, 0, 3, 4], [1, 3, 0, 3], [4, 4, 3, 0]])
    problem = VRPSD.from_arrays(
        matrix=matrix, distribution={1: 0.5, 5: 0.5}, capacity=9, policy="restocking"
    )
    assert problem.expected_recourse(problem.to_decision({"routes": [[1, 2], [3]]})) == -1
    assert problem.recourse_bound(None) <= -1
    assert_cuts_price_every_plan(problem, None)


def subset_totals(instance):
    """The means and expected return trips of all sets, which are numbered by their bits."""
    demands, count = instance.demands, instance.size - 1
    members = np.arange(2**count)[:, None] >> np.arange(count) & 1
    mean, variance = members @ demands.mean[1:], members @ demands.variance[1:]
    loads = instance.capacity * np.arange(1, 6)[:, None]
    if demands.description == "Poisson":
        return mean, variance, stats.poisson.sf(loads, mean).sum(axis=0)
    return mean, variance, stats.norm.sf(loads, mean, np.sqrt(variance) + 1e-12).sum(axis=0)


def test_supermodularity_is_claimed_only_where_it_holds():
    rng, seen = np.random.default_rng(0), set()
    for _ in range(120):
        mean = rng.uniform(0.2, 10, 9) ** rng.choice([1, 2])
        spread = {"stddev": mean * rng.uniform(rng.choice([0, 0.3]), 1 / 3, 9)}
        instance = VRPSD.from_arrays(
            coordinates=rng.random((10, 2)),
            mean=mean,
            capacity=max(round(mean.sum() * rng.uniform(0.2, 0.9)), np.ceil(mean.max())),
            **(spread if rng.random() < 0.8 else {"distribution": "poisson"}),
        ).instance
        most = instance.capacity * rng.choice([1, 1, 1.3])
        means, variances, trips = subset_totals(instance)
        sets, holds = np.flatnonzero(means <= most), True
        for i, j in itertools.combinations(2 ** np.arange(9), 2):
            both = sets[(sets & i > 0) & (sets & j > 0)]
            mixed = trips[both] - trips[both - i] - trips[both - j] + trips[both - i - j]
            holds &= bool((mixed > -1e-12).all())
        seen.add((claimed := is_supermodular(instance, most), holds))
        if claimed and rng.random() < 0.3:
            below = SplitTrips(instance, most)(means[sets], variances[sets], 1)
            assert (below <= trips[sets] + 1e-12).all()
    assert seen == {(True, True), (False, True), (False, False)}
