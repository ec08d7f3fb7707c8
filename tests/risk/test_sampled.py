"""A sampler: searches, certificates and gap limits, against the list that lbmc is not shown."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from jobs import job_of, solver_of
from lbmc.model.observed import sampler_disagrees
from lbmc.model.subproblem import Subproblem
from lbmc.risk.tail_bounds import TailBounds
from toys import BoundedKnapsack, ExactKnapsack, Knapsack, feasible_decisions

BRIEF = lbmc.SearchSettings(meta_phases=2, evaluation_scenarios=4000)


def true_cost(problem, x, level=0.0, reliability=0.0):
    costs = np.sort(problem.sign * problem.recourse(x, problem.every_scenario()))
    if (costs <= 0).mean() < reliability:
        return math.inf
    shares = np.diff(np.linspace(0, 1, len(costs) + 1).clip(level)) / (1 - level)
    return problem.sign * problem.first_stage_cost(x) + shares @ costs


def ranked(problem, **measure):
    valued = ((true_cost(problem, x, **measure), x) for x in feasible_decisions(problem))
    return sorted(valued, key=lambda pair: pair[0])


@pytest.mark.parametrize(("items", "maximize"), [(6, False), (11, True)])
def test_the_search_finds_the_best_cvar_and_its_interval_holds_it(items, maximize):
    problem = ExactKnapsack(items, seed=1, maximize=maximize)
    result = lbmc.solve(problem, cvar=0.9, settings=BRIEF, workers=1)
    cost = true_cost(problem, result.decision, 0.9)
    assert cost == pytest.approx(ranked(problem, level=0.9)[0][0], rel=0.005)
    assert result.evaluation == "sampled"  # the exact mean says nothing of the tail
    assert abs(problem.sign * result.objective - cost) <= 1.5 * result.half_width + 1e-9
    mean = problem.sign * true_cost(problem, result.decision)
    assert (result.risk["mean"]["value"], result.risk["mean"]["exact"]) == (
        pytest.approx(mean),
        True,
    )


@pytest.mark.parametrize(("items", "maximize"), [(7, True), (11, False)])
def test_a_certified_decision_is_reliable_and_nearly_the_best(items, maximize):
    problem = Knapsack(items, seed=2, maximize=maximize)
    result = lbmc.solve(problem, reliability=0.9, settings=BRIEF, workers=1)
    chance = result.risk["reliability"]
    assert (result.status, chance["certified"]) == ("feasible", True)
    assert chance["value"] > chance["lower_limit"] >= 0.9
    cost = true_cost(problem, result.decision, reliability=0.9)
    assert cost <= ranked(problem, reliability=0.92)[0][0] + 1e-9


class Leaky(Knapsack):
    """Whatever is packed, it overflows when the first three items are all heavy."""

    def recourse(self, x, scenarios):
        return super().recourse(x, scenarios) + (scenarios > self.weights)[:, :3].all(axis=1)


@pytest.mark.parametrize("method", ["search", "exact"])
def test_with_none_to_certify_the_nearest_is_shown_and_nothing_is_proven(method):
    result = lbmc.solve(Leaky(5), method=method, reliability=0.9, settings=BRIEF, workers=1)
    chance = result.risk["reliability"]
    assert (result.status, chance["certified"]) == ("unknown", False)
    assert chance["low"] < 7 / 8 < chance["high"]
    assert "no decision was certified" in result.summary()


def test_a_solution_exactly_on_the_boundary_is_not_certified():
    result = lbmc.evaluate(Leaky(5), [0] * 5, reliability=7 / 8)
    assert result.status == "unknown"
    assert "cannot tell its reliability from 87.5%" in result.summary()
    assert lbmc.evaluate(Leaky(5), [0] * 5, reliability=0.86).status == "feasible"


def test_a_rare_infeasible_scenario_is_not_forgiven_as_a_failure():
    class Fragile(Knapsack):
        def recourse(self, x, scenarios):
            return np.where(scenarios @ x > self.capacity, math.inf, 0.0)

    problem = Fragile(6)
    result = lbmc.solve(problem, reliability=0.5, settings=BRIEF, workers=1)
    assert np.isfinite(problem.recourse(result.decision, problem.every_scenario())).all()
    assert lbmc.evaluate(problem, [1, 1, 1, 0, 0, 0], reliability=0.1).status == "infeasible"


def test_samples_follow_the_tail_and_a_thin_one_gets_no_interval():
    problem, x = Knapsack(4), [1, 1, 0, 0]
    once = lbmc.SearchSettings(meta_phases=1)
    settings = lbmc.solve(problem, cvar=0.99, settings=once, workers=1).settings
    assert (settings["scenarios"], settings["evaluation_scenarios"]) == (2000, 100_000)
    assert lbmc.estimate_gap(problem, x, cvar=0.99, batches=2, workers=1).scenarios == 2000
    assert lbmc.estimate_gap(problem, x, cvar=0.99, scenarios=200, workers=1).scenarios == 200
    thin = lbmc.evaluate(problem, x, cvar=0.99, scenarios=200)
    assert thin.half_width is None
    assert "too few for an interval" in thin.summary()


@pytest.mark.parametrize(
    ("options", "measure"),
    [({"cvar": 0.8}, {"level": 0.8}), ({"reliability": 0.6}, {"reliability": 0.6})],
)
def test_the_gap_limit_covers_the_true_gap(options, measure):
    problem = Knapsack(5, seed=5, maximize=True)
    (best, _), (cost, x) = ranked(problem, **measure)[:2]
    runs = [
        lbmc.estimate_gap(problem, x, batches=4, scenarios=60, seed=seed, workers=1, **options)
        for seed in range(20)
    ]
    assert cost > best
    assert sum(run.gap.upper_limit >= cost - best for run in runs) >= 18
    # Neither side may flatter: the candidate's profit and the bound on the optimum.
    assert np.mean([run.lower.mean for run in runs]) <= -cost + 0.3
    assert np.mean([run.upper.mean for run in runs]) >= -best - 0.3


@pytest.mark.parametrize(("batches", "scenarios"), [(2, 1), (6, 2)])
@pytest.mark.parametrize(
    ("options", "measure"),
    [({"cvar": 0.9}, {"level": 0.9}), ({"reliability": 0.2}, {"reliability": 0.2})],
)
def test_so_it_does_with_the_smallest_batches(options, measure, batches, scenarios):
    problem, sizes = Knapsack(4, seed=3), {"batches": batches, "scenarios": scenarios}
    (best, _), *_, (cost, x) = ranked(problem, **measure)[:7]
    limits = [
        lbmc.estimate_gap(problem, x, seed=seed, workers=1, **sizes, **options).gap.upper_limit
        for seed in range(20)
    ]
    assert cost > best and sum(limit >= cost - best for limit in limits) >= 18


def test_a_batch_that_may_fail_in_every_scenario_still_bounds_the_optimum():
    class Stock(lbmc.LinearRecourseProblem):
        """At a reliability of 0.2 the optimum stocks 20, and costs 23.2."""

        def first_stage_model(self):
            model = pyo.ConcreteModel()
            model.stock = pyo.Var(bounds=(0, 100))
            model.cost = pyo.Objective(expr=model.stock)
            return model

        def second_stage(self, model, demand):
            model.short = pyo.Var(domain=pyo.NonNegativeReals)
            model.meet = pyo.Constraint(expr=model.stock + model.short >= demand)
            return 0.1 * model.short

        def sample(self, rng, count):
            return rng.uniform(0, 100, count)

    estimate = lbmc.estimate_gap(
        Stock(), [100], reliability=0.2, scenarios=2, batches=20, workers=1
    )
    assert estimate.gap.upper_limit >= 76.8


class OneDayTooOften:
    def sample(self, rng, count):
        return np.maximum(rng.integers(-5, 2000, count), 0)


def test_observations_that_the_sampler_weights_otherwise_are_not_exact():
    class Weighted(Knapsack):
        def observed_scenarios(self):
            return self.every_scenario()

        def sample(self, rng, count):
            return self.every_scenario()[rng.choice(8, count, p=[0.5 / 7] * 7 + [0.5])]

    problem, x = Weighted(3), np.array([1, 0, 0])
    problem.capacity = problem.weights[0]
    with pytest.warns(lbmc.InputWarning, match="equally often"):
        result = lbmc.evaluate(problem, x, cvar=0.3)
    assert (result.evaluation, result.distribution) == ("sampled", "stated")
    assert sampler_disagrees(OneDayTooOften(), np.arange(2000))
    truth = -problem.values[0] + 2.5 * problem.weights[0]
    assert result.objective == pytest.approx(truth, abs=2 * result.half_width + 1e-9)


def test_an_unreliable_candidate_gets_no_gap():
    estimate = lbmc.estimate_gap(Leaky(5), [0] * 5, reliability=0.95, workers=1)
    assert estimate.gap is None
    assert "its reliability is below 95%" in estimate.conclusion


@pytest.mark.parametrize("weight", [1.0, 0.4])
def test_a_solver_of_means_bounds_the_measure(oracles, weight):
    problem, options = BoundedKnapsack(5, seed=4), {"cvar": 0.83, "cvar_weight": weight}
    sample = problem.sample(np.random.default_rng(0), 40)
    valued = [
        (problem.first_stage_cost(x), problem.recourse(x, sample))
        for x in feasible_decisions(problem)
    ]
    truth = min(paid + oracles.measured(own, [1 / 40] * 40, options, 1) for paid, own in valued)
    by_mean = min(paid + own.mean() for paid, own in valued)
    outcome = TailBounds(job_of(problem, **options))._by_tails(Subproblem(scenarios=sample))
    assert by_mean < outcome.bound <= truth + 1e-9 <= outcome.objective + 2e-9
    assert solver_of(problem, **options).solve(Subproblem(scenarios=sample)).bound == pytest.approx(
        truth
    )
