import math

import numpy as np
import pytest

import lbmc
from lbmc import capabilities
from lbmc.base.budget import spending
from lbmc.errors import OutOfTime
from lbmc.model.costs import Costs
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from lbmc.solvers.first_stage_mip import cheapest_decision
from solvers.branch_and_cut.tables import Table, assert_optimal, random_table

SAMPLE = np.array([0.5, 1.0, 1.8])


@pytest.mark.parametrize("seed", range(25))
def test_one_solver_matches_enumeration_as_regions_and_samples_change(seed):
    problem, rng = random_table(seed, scale=10.0 ** (seed % 5 * 2 - 2))
    solver = BranchAndCut(Costs(problem))
    for scenarios in (problem.sample(rng, 1), problem.sample(rng, 2)):
        for _ in range(2):
            region = problem.random_region(rng, scenarios)
            assert_optimal(problem, region, solver.solve(region))


@pytest.mark.parametrize("seed", range(8))
def test_no_pooled_row_removes_a_true_point(seed):
    problem, rng = random_table(seed)
    solver = BranchAndCut(Costs(problem))
    solver.solve(problem.random_region(rng, SAMPLE))
    solver.solve(lbmc.Subproblem(scenarios=SAMPLE))
    rows = [*solver._feasibility.pool, *solver._known.pool]
    assert rows
    for x in problem.decisions():
        if (value := problem.true_recourse(x, SAMPLE)) < math.inf:
            point = solver._feasibility.columns.point(x, value)
            assert max(row.violation(point) for row in rows) < 1e-7


def test_what_is_known_lasts_exactly_as_long_as_the_sample():
    problem = Table(1, offered=())
    solver = BranchAndCut(Costs(problem))
    calls = []
    for scenarios in (SAMPLE, SAMPLE, SAMPLE.copy()):
        problem.calls = 0
        solver.solve(lbmc.Subproblem(scenarios=scenarios))
        calls.append(problem.calls)
    assert calls[1] < calls[0] / 4
    assert calls[2] == calls[0]


def test_relaxed_recourse_spares_oracle_calls():
    plain, relaxed = Table(2, offered=()), Table(2, offered=(capabilities.RelaxedRecourse,))
    for problem in (plain, relaxed):
        BranchAndCut(Costs(problem)).solve(lbmc.Subproblem(scenarios=SAMPLE))
    assert relaxed.calls < plain.calls / 2


class Failing(Table):
    error, after = None, 0

    def recourse(self, x, scenarios):
        if self.calls == self.after:
            raise self.error
        return super().recourse(x, scenarios)


@pytest.mark.parametrize("after", [0, 1, 2, 5, 11])
def test_the_bound_holds_when_the_oracle_runs_out_of_time(after, capfd):
    problem = Failing(3, offered=())
    problem.error, problem.after = OutOfTime(), after
    region = lbmc.Subproblem(scenarios=SAMPLE)
    outcome = BranchAndCut(Costs(problem)).solve(region)
    assert not outcome.complete
    assert outcome.bound is not None or after < 5
    assert outcome.bound is None or outcome.bound <= problem.optimum(region)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("after", [0, 7])
def test_an_exception_in_the_oracle_comes_out(after, capfd):
    problem = Failing(3, offered=())
    problem.error, problem.after = KeyError("mine"), after
    with pytest.raises(KeyError, match="mine"):
        BranchAndCut(Costs(problem)).solve(lbmc.Subproblem(scenarios=SAMPLE))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"node_limit": 8}, {"gap": 0.5}])
def test_an_early_stop_brackets_the_optimum_and_repeats(limit):
    problem = Table(4, size=10, offered=())
    problem.cost += 10
    region = lbmc.Subproblem(scenarios=SAMPLE, **limit)
    outcome, again = (BranchAndCut(Costs(problem)).solve(region) for _ in range(2))
    assert outcome.bound < problem.optimum(region) <= outcome.objective + 1e-9
    assert outcome.complete == ("gap" in limit)
    assert (again.bound, again.objective) == (outcome.bound, outcome.objective)


def test_a_spent_budget_claims_nothing():
    with spending(lbmc.Budget(0)):
        outcome = BranchAndCut(Costs(Table(0))).solve(lbmc.Subproblem(scenarios=SAMPLE))
    assert (outcome.decision, outcome.bound, outcome.complete) == (None, None, False)


def test_recourse_that_is_never_feasible_is_proven_so():
    outcome = BranchAndCut(Costs(Table(0, size=4, infeasible=1))).solve(
        lbmc.Subproblem(scenarios=SAMPLE)
    )
    assert outcome.complete
    assert outcome.decision is None


def test_a_false_recourse_bound_is_named():
    problem = Table(0, offered=())
    problem.recourse_bound = lambda scenarios: 1000.0
    with pytest.raises(lbmc.PluginError, match="is no bound"):
        BranchAndCut(Costs(problem)).solve(lbmc.Subproblem(scenarios=SAMPLE))


@pytest.mark.parametrize("power", [5, 7, 9, 12, 15, 30])
@pytest.mark.parametrize("seed", range(3))
def test_a_very_loose_recourse_bound_still_gives_the_optimum(seed, power):
    problem, _ = random_table(seed, size=6)
    problem.recourse_bound = lambda scenarios: -problem.sign * 10.0**power
    region = lbmc.Subproblem(scenarios=SAMPLE)
    assert_optimal(problem, region, BranchAndCut(Costs(problem)).solve(region))


@pytest.mark.parametrize("seed", range(16))
def test_cheapest_decision_matches_enumeration(seed):
    problem, rng = random_table(seed)
    cost = rng.normal(size=problem.size + 1)
    region = problem.random_region(rng, None)
    outcome = cheapest_decision(problem, cost, region)
    optimum = min((cost @ x for x in problem.decisions(region)), default=None)
    assert outcome.complete
    assert outcome.objective == pytest.approx(optimum)
    assert outcome.bound == pytest.approx(optimum)
