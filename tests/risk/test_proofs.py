"""Listed scenarios: every figure and proof against enumeration or a linear program."""

import itertools
import math

import numpy as np
import pytest

import lbmc
from lbmc.linear import tightening, traits
from lbmc_svrpsd import SVRPSD


@pytest.mark.parametrize("first", range(3))
def test_the_exact_method_proves_the_true_optimum(oracles, first):
    for seed in range(first, 36, 3):
        problem, options = oracles.case(seed)
        result = lbmc.solve(problem, method="exact", workers=1, **options)
        assert oracles.is_right(problem, options, result), seed


def test_the_extensive_form_of_a_binary_first_stage_does_too(oracles, monkeypatch):
    for trait in ("_needs_many_cuts", "_has_sparse_cuts", "_suits_the_annealer"):
        monkeypatch.setattr(traits.LinearTraits, trait, trait == "_needs_many_cuts")
    for seed in range(1, 24, 3):
        problem, options = oracles.case(seed)
        result = lbmc.solve(problem, method="exact", workers=1, **options)
        assert oracles.is_right(problem, options, result), seed


@pytest.mark.parametrize("method", ["search", "local-branching"])
def test_the_other_methods_find_it_and_claim_nothing_false(oracles, method):
    for seed in range(40, 46):
        problem, options = oracles.case(seed)
        result = lbmc.solve(problem, method=method, workers=1, **options)
        if (truth := problem.true_optimum(options)) == math.inf:
            assert result.status in ("unknown", "infeasible")
        else:
            assert problem.sign * result.objective == pytest.approx(truth, abs=1e-4)


class Newsvendor(lbmc.LinearRecourseProblem):
    """Nothing bounds the order, and too much is as bad as too little."""

    def first_stage_program(self):
        rows = {"matrix": np.empty((0, 1)), "row_lower": 0, "row_upper": 0}
        return lbmc.LinearProgram(cost=[0], lower=0, upper=math.inf, integer=False, **rows)

    def second_stage_program(self, demand):
        rows = {"matrix": [[1, 1, -1]], "row_lower": demand, "row_upper": demand}
        return lbmc.LinearProgram(cost=[0, 9, 1], lower=0, upper=math.inf, integer=False, **rows)

    def scenarios(self):
        return [(0.4, 10), (0.3, 12), (0.3, 50)]


def test_an_unbounded_variable_does_not_spoil_the_proof():
    result = lbmc.solve(Newsvendor(), method="exact", reliability=0.7, recourse_limit=5, workers=1)
    assert (result.status, result.decision[0]) == ("optimal", pytest.approx(15))
    assert result.risk["reliability"]["value"] == pytest.approx(0.7)


@pytest.mark.parametrize("seed", [845, 848, 950, 1133, 1994])
def test_an_unbounded_variable_does_not_hide_whether_any_decision_is_reliable(oracles, seed):
    problem, options = oracles.case(seed)
    result = lbmc.solve(problem, method="exact", workers=1, **options)
    assert oracles.is_right(problem, options, result)


def test_a_bound_one_tolerance_from_the_only_solution_does_not_lose_it(oracles, monkeypatch):
    monkeypatch.setattr(tightening, "_ROOM", 1e-6)
    problem, options = oracles.case(845)
    result = lbmc.solve(problem, method="exact", workers=1, **options)
    assert oracles.is_right(problem, options, result)


def test_a_proof_of_infeasibility_comes_with_the_most_reliable_decision(oracles):
    problem = oracles.Supply(4, mixed=False)
    decisions = map(np.array, itertools.product((0, 1), repeat=4))
    costs = [np.array(problem.true_costs(x)) for x in decisions if x[:3].sum() <= 2]
    limit = min(own.max() for own in costs) - 0.5
    best = max(problem.chances @ (own <= limit) for own in costs if np.isfinite(own).all())
    options = {"reliability": 1.0, "recourse_limit": problem.sign * limit}
    result = lbmc.solve(problem, method="exact", workers=1, **options)
    assert (result.status, result.gap, result.history) == ("infeasible", None, [])
    assert result.risk["reliability"]["value"] == pytest.approx(best)
    assert "Below is the nearest" in result.summary()


def test_the_figures_of_a_solution_are_exact_for_costs_and_profits(oracles):
    problems = [oracles.Supply(seed, mixed=False) for seed in (0, 1, 4, 5)]
    assert {problem.sign for problem in problems} == {-1, 1}
    for problem in problems:
        x, sign, chances = np.array([1, 1, 0, 1]), problem.sign, problem.chances
        costs, paid = np.array(problem.true_costs(x)), problem.cost @ x
        limit = float(np.median(costs))
        result = lbmc.evaluate(problem, x, cvar=0.75, cvar_weight=0.4, recourse_limit=sign * limit)
        mean, cvar = paid + chances @ costs, paid + oracles.cvar(costs, chances, 0.75)
        quantile = paid + min(cost for cost in costs if chances @ (costs <= cost) >= 0.75)
        expected = [sign * mean, sign * cvar, sign * quantile, chances @ (costs <= limit)]
        assert [figure["value"] for figure in result.risk.values()] == pytest.approx(expected)
        assert all(figure["exact"] for figure in result.risk.values())
        assert result.objective == pytest.approx(sign * (0.6 * mean + 0.4 * cvar))
        assert result.expected_recourse == pytest.approx(sign * (mean - paid))


@pytest.mark.parametrize("options", [{"cvar": 0.8}, {"cvar": 0.9, "cvar_weight": 0.5}])
def test_a_routes_own_solvers_claim_nothing_about_the_tail(oracles, options):
    days = np.random.default_rng(3).integers(1, 40, (20, 5))
    places = np.random.default_rng(4).uniform(0, 100, (6, 2))
    problem = SVRPSD.from_arrays(coordinates=places, history=days, capacity=110)
    routes = [problem.to_decision({"route": list(r)}) for r in itertools.permutations(range(1, 6))]
    history, chances = problem.observed_scenarios(), np.full(20, 0.05)
    truth = min(
        problem.first_stage_cost(x)
        + oracles.measured(problem.recourse(x, history), chances, options, 1)
        for x in routes
    )
    settings = lbmc.SearchSettings(meta_phases=1)
    found = lbmc.solve(problem, settings=settings, workers=1, **options)
    assert (found.status, found.lower_bound) == ("feasible", None)
    proof = lbmc.solve(problem, method="exact", settings=settings, workers=1, **options)
    assert (proof.status, proof.objective) == ("optimal", pytest.approx(truth))


def test_a_black_box_too_large_to_list_at_once_is_searched_to_its_optimum(oracles):
    problem, options = oracles.Days(6, size=11), {"reliability": 0.9, "cvar": 0.7}
    settings = lbmc.SearchSettings(meta_phases=2, node_limit=500)
    result = lbmc.solve(problem, settings=settings, workers=1, **options)
    assert problem.sign * result.objective == pytest.approx(problem.true_optimum(options))
