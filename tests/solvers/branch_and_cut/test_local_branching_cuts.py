import math
from dataclasses import replace

import numpy as np
import pytest

import lbmc
from lbmc.model.costs import Costs
from lbmc.solvers.branch_and_cut.feasibility import Feasibility
from lbmc.solvers.branch_and_cut.l_shaped import Knowledge
from lbmc.solvers.branch_and_cut.local_branching_cuts import WithLocalBranchingCuts
from lbmc.solvers.branch_and_cut.oracle import Oracle
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from solvers.branch_and_cut.tables import Table, assert_optimal, random_table

SAMPLE = np.array([0.5, 1.0, 1.8])


class Enumerating(Table):
    """With a neighbourhood solver, which is `honest` or stops at the first decision it meets."""

    honest = True

    def solve_neighbourhood(self, subproblem):
        costs = [(self.true_cost(x, SAMPLE), x.tolist()) for x in self.decisions(subproblem)]
        feasible = [pair for pair in costs if pair[0] < math.inf]
        if not feasible:
            return lbmc.Outcome(complete=True)
        cost, x = min(feasible) if self.honest else feasible[0]
        return lbmc.Outcome(decision=np.array(x), objective=self.sign * cost, complete=self.honest)


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_survives_them(seed):
    problem, rng = random_table(seed, kind=Enumerating if seed % 3 else Table, size=6)
    problem.honest = seed % 4 > 0
    solver = BranchAndCut(Costs(problem), cut_radius=1 + seed % 4)
    for _ in range(2):  # the second region must not inherit the first one's inequalities
        region = replace(problem.random_region(rng, SAMPLE), within=None)
        assert_optimal(problem, region, solver.solve(region))


@pytest.mark.parametrize("seed", range(5))
def test_they_remove_only_what_cannot_beat_the_incumbent_even_in_an_early_stop(seed):
    problem = Enumerating(seed, offered=())
    feasibility = Feasibility(problem)
    known = Knowledge(Oracle(Costs(problem), SAMPLE), feasibility.columns)
    region = lbmc.Subproblem(scenarios=SAMPLE, node_limit=2)
    search = WithLocalBranchingCuts(feasibility, known, region, problem.solve_neighbourhood, 2)
    outcome = search.solve()
    removed = [
        x for x in problem.decisions() if search.pool.violated(feasibility.columns.point(x, 0))
    ]
    assert removed
    assert min(problem.true_cost(x, SAMPLE) for x in removed) >= outcome.objective - 1e-9
    assert outcome.bound <= problem.optimum(region) + 1e-9
