import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jobs import solver_of
from lbmc import Budget, Neighbourhood, Subproblem
from lbmc.base.arrays import ones_of
from lbmc_svrpsd.encoding import decision_of, route_of
from lbmc_svrpsd.solvers.exchanges import FIRST_PATTERN, exchanged, make_tour, refresh_all
from lbmc_svrpsd.solvers.loads import load_model, travel_only
from lbmc_svrpsd.solvers.neighbourhood import best_neighbours
from lbmc_svrpsd.solvers.pieces import least_trips, make_pieces, recourse_of_four
from route_oracles import ROADS, all_routes, cases, edges, mean_recourse, random_case, route_cost

fill_sums = numba.njit(refresh_all.py_func)
probe = numba.njit(recourse_of_four.py_func)


def assert_matches_brute_force(problem, scenarios, seed, kappa, solver):
    instance, rng = problem.instance, np.random.default_rng(seed)
    routes = [route for route in all_routes(instance.size) if instance.travel(route) < np.inf]
    directed = not instance.is_symmetric
    centre, *others = (routes[index] for index in rng.integers(len(routes), size=3))
    outside = [(centre, 3), (others[0], 3), (others[1], int(rng.integers(4, 9)))][seed % 4 :]

    def admitted(route):
        return len(edges(route, directed) ^ edges(centre, directed)) <= kappa and all(
            len(edges(route, directed) ^ edges(other, directed)) > radius
            for other, radius in outside
        )

    def region(route, radius):
        return Neighbourhood(ones_of(decision_of(route, directed)), radius)

    subproblem = Subproblem(
        scenarios=scenarios,
        within=region(centre, kappa),
        outside=tuple(region(*left) for left in outside),
    )
    outcome = solver_of(problem, solver).solve(subproblem)
    costs = [route_cost(instance, route, scenarios) for route in routes if admitted(route)]
    assert outcome.complete
    if not costs:
        assert outcome.decision is None
        return
    found = route_of(outcome.decision, instance.size, directed)
    assert admitted(found)
    assert outcome.objective == pytest.approx(min(costs))
    assert route_cost(instance, found, scenarios) == pytest.approx(min(costs))


@settings(max_examples=80)
@given(cases(3, 7), st.integers(0, 999), st.integers(4, 9))
def test_enumeration_matches_brute_force(case, seed, kappa):
    assert_matches_brute_force(*case, seed, kappa, "auto")


@settings(max_examples=60)
@given(cases(2, 7, ROADS), st.integers(0, 999), st.integers(6, 9))
def test_enumeration_on_real_roads_matches_brute_force(case, seed, kappa):
    assert_matches_brute_force(*case, seed, kappa, "auto")


@pytest.mark.parametrize("roads", ROADS)
@pytest.mark.parametrize(
    ("policy", "solver"), [("restocking", "auto"), ("detour", "branch-and-cut")]
)
def test_the_other_solvers_on_real_roads_match_brute_force(roads, policy, solver):
    assert_matches_brute_force(*random_case(1, 6, "poisson", 1.9, policy, roads), 1, 8, solver)


@pytest.mark.parametrize(("kind", "fill"), [("normal", 3.5), ("negative sample", 1.9)])
def test_enumeration_matches_brute_force_with_long_pieces(kind, fill):
    assert_matches_brute_force(*random_case(1, 9, kind, fill), 0, 8, "auto")


@pytest.mark.parametrize(("kind", "fill"), [("normal", 3.5), ("negative sample", 1.9)])
def test_the_shortcuts_on_long_pieces_change_no_cost(kind, fill):
    problem, scenarios = random_case(1, 40, kind, fill)
    model, rng = load_model(problem.instance, scenarios), np.random.default_rng(0)
    tour = make_tour(model, rng.permutation(39) + 1)
    fill_sums(model, tour)
    shared = (model, tour, make_pieces(model, 41), least_trips(model, tour))
    drawn = [np.sort(rng.choice(40, 4, replace=False)) for _ in range(400)]
    for cuts in sorted(drawn, key=lambda cuts: (cuts[0], cuts[3])):
        pattern = rng.integers(*FIRST_PATTERN[4:])
        route = exchanged(tour, cuts, 4, pattern)
        true = min(mean_recourse(problem.instance, way, scenarios) for way in (route, route[::-1]))
        assert probe(*shared, cuts, pattern, true + 1e-4) == pytest.approx(true)


@settings(max_examples=15)
@given(cases(4, 7), st.integers(0, 999), st.integers(4, 10))
def test_branch_and_cut_matches_brute_force(case, seed, kappa):
    assert_matches_brute_force(*case, seed, kappa, "branch-and-cut")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("solver", ["auto", "branch-and-cut"])
def test_restocking_matches_brute_force(seed, solver):
    case = random_case(seed, 6, "poisson", 1.9, "restocking")
    assert_matches_brute_force(*case, seed, 6, solver)


def test_a_radius_above_nine_goes_to_branch_and_cut():
    problem, _ = random_case(1, 7, "normal", 1.3)
    within = Neighbourhood(ones_of(decision_of(np.arange(1, 7))), 10)
    assert problem.solve_neighbourhood(Subproblem(scenarios=None, within=within)) is None
    assert_matches_brute_force(problem, None, 0, 10, "auto")


def test_the_node_limit_counts_the_stops_that_a_heavy_load_makes_it_walk():
    problem, _ = random_case(1, 60, "normal", 9.0)
    model, route = load_model(problem.instance, None), np.arange(1, 60)
    heavy = best_neighbours(
        model, problem.instance.distances, route, 6, [], keep=1, work=1e7, budget=Budget()
    )
    light = best_neighbours(
        travel_only(problem.instance),
        problem.instance.distances,
        route,
        6,
        [],
        keep=1,
        work=1e7,
        budget=Budget(),
    )
    assert (heavy.complete, light.complete) == (False, True)


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"budget": Budget(0)}])
def test_a_scan_that_is_cut_short_claims_no_bound(limit):
    problem, _ = random_case(1, 80, "normal", 1.3)
    within = Neighbourhood(ones_of(decision_of(np.arange(1, 80))), 8)
    outcome = problem.solve_neighbourhood(Subproblem(scenarios=None, within=within, **limit))
    assert not outcome.complete
    assert outcome.bound is None
