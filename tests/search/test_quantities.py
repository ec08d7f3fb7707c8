import time

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.optimize import minimize

import lbmc
from simulators import Flows, KnownStalls, SlowStalls, Stalls, Suppliers


def solve(problem, most=4000, **options):
    return lbmc.solve(problem, max_evaluations=most, **{"workers": 1, **options})


def optimum(problem):
    if problem.is_whole:
        return min(map(problem.true_value, problem.decisions()))
    van = {"type": "ineq", "fun": lambda x: problem.room - x.sum()}
    return minimize(problem.true_value, problem.means, constraints=van).fun


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_the_search_ends_near_the_optimum_on_a_tight_row(domain):
    problem = Stalls(domain=domain)
    result = solve(problem)
    assert problem.true_value(result.decision) <= 1.004 * optimum(problem)
    assert list(result.solution["values"].values()) == result.decision.tolist()
    assert abs(result.objective - problem.true_value(result.decision)) < 2 * result.half_width


@pytest.mark.parametrize("is_whole", [True, False])
def test_moves_slide_along_several_equations(is_whole):
    problem = Flows(is_whole)
    assert solve(problem).decision == pytest.approx(problem.best.ravel(), abs=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_an_option_is_judged_once_the_quantity_has_followed_it(seed):
    start = {"selected": ["use[0]"], "values": {"order": 110}}
    solution = solve(Suppliers(), start=start, seed=seed).solution
    assert solution["selected"] == ["use[2]"]
    assert solution["values"]["order"] == pytest.approx(557, abs=15)


def test_exact_values_lead_to_the_optimum_and_the_search_ends_by_itself():
    problem = KnownStalls(domain=pyo.Reals)
    result = lbmc.solve(problem, workers=1)
    assert result.objective == pytest.approx(optimum(problem), rel=2e-4)
    assert (result.evaluation, result.stop_reason) == ("exact", "finished")


def test_enumeration_proves_whole_numbers_and_their_next_best():
    problem = KnownStalls()
    result = lbmc.solve(problem, method="exact", alternatives=2, workers=1)
    found = [each.objective for each in (result, *result.alternatives)]
    assert result.status == "optimal"
    assert found == pytest.approx(sorted(map(problem.true_value, problem.decisions()))[:3])


def test_fixed_values_and_a_given_kappa_hold():
    settings = lbmc.SearchSettings(kappa=2)
    result = solve(Stalls(), 1500, fix={"stock[0]": 7}, settings=settings)
    assert result.decision[0] == 7
    assert max(step["distance"] for d in result.descents for step in d["subproblems"]) == 2


def test_cvar_is_minimised():
    problem = Stalls(room=27)
    scenarios = problem.sample(np.random.default_rng(5), 2000)

    def cvar(x):
        return x.sum() + np.sort(problem.recourse(x, scenarios))[-200:].mean()

    found = solve(problem, 20_000, cvar=0.9).decision
    assert cvar(found) <= 1.01 * min(map(cvar, problem.decisions()))


def test_a_reliability_is_certified_at_little_more_than_its_price():
    problem = Stalls(count=1, most=10, domain=pyo.Reals)  # demand is uniform from 1.5 to 4.5
    result = solve(problem, 30_000, reliability=0.9)
    assert result.status == "feasible"
    assert 4.2 <= result.decision[0] <= 4.45


def test_the_search_keeps_out_of_where_scenarios_are_infeasible():
    class Strict(Stalls):
        def recourse(self, x, scenarios):
            return np.where(x[0] < 6, np.inf, super().recourse(x, scenarios))

    assert 6 <= solve(Strict(domain=pyo.Reals)).decision[0] < 6.6


def test_the_papers_scheme_is_refused():
    with pytest.raises(lbmc.InputError, match="need a binary first stage"):
        lbmc.solve(Stalls(), preset="paper")


@pytest.mark.parametrize("most", [1, 9])
def test_a_slow_oracle_keeps_the_time_limit(monkeypatch, most):
    clock = [0.0]
    for real in (time.time, time.monotonic):
        monkeypatch.setattr(time, real.__name__, lambda real=real: real() + clock[0])
    problem = SlowStalls(clock, count=12, most=most, room=50)
    problem.recourse = lambda x, scenarios: SlowStalls.recourse(problem, 1.0 * x, scenarios)
    result = lbmc.solve(problem, time_limit=30, workers=1)
    assert 28 < result.seconds < 30.5
    assert result.half_width is not None
    assert "fitted" in result.strategy["subproblems"]


def test_the_local_claim_covers_the_best_neighbour():
    problem, x = Stalls(), np.array([2.0, 4, 5])
    local = lbmc.estimate_gap(problem, x, workers=1).local
    near = [y for y in problem.decisions() if 0 < np.abs(y - x).sum() <= 2]
    gain = problem.true_value(x) - min(map(problem.true_value, near))
    assert local.neighbours == len(near)
    assert gain <= local.upper_limit < gain + 0.2


def test_the_local_claim_steps_continuous_variables():
    class Opaque(KnownStalls):
        def recourse(self, x, scenarios):
            return super().recourse(np.array([float(each) for each in x]), scenarios)

    problem, x = Opaque(count=1, most=10, domain=pyo.Reals), np.array([2.0])
    local = lbmc.estimate_gap(problem, x, workers=1).local
    assert local.neighbours == 4
    assert local.upper_limit == pytest.approx(problem.true_value(x) - problem.true_value(x + 0.2))


@pytest.mark.parametrize("domain", [pyo.Integers, pyo.Reals])
def test_bounds_that_are_far_too_wide_do_no_lasting_harm(domain):
    problem = Stalls(most=30, room=10**9, domain=domain)
    problem.most = 100_000
    assert problem.true_value(solve(problem).decision) < 1.01 * problem.true_value(
        1.25 * problem.means
    )
