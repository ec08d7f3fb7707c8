"""A solver that stops early leaves its proven bound, wherever its interface puts it."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.opt import SolverResults, TerminationCondition

from lbmc import InputError
from lbmc.saa import pyomo_solvers
from lbmc.saa.model_solver import solve_model

CUT_SHORT, OPTIMAL = TerminationCondition.maxTimeLimit, TerminationCondition.optimal


def knapsack(sense):
    rng, m = np.random.default_rng(3), pyo.ConcreteModel()
    weights = rng.integers(1, 1000, (4, 20))
    values = (weights.mean(axis=0) + 500 * rng.random(20)).round()
    m.x, m.fits = pyo.Var(range(20), domain=pyo.Binary), pyo.ConstraintList()
    for row in weights.tolist():
        m.fits.add(sum(w * m.x[i] for i, w in enumerate(row)) <= sum(row) // 2)
    profit = 500 + sum(v * m.x[i] for i, v in enumerate(values.tolist()))
    m.objective = pyo.Objective(expr=profit if sense == pyo.maximize else -profit, sense=sense)
    return m


@pytest.mark.parametrize("name", ["appsi_highs", "scip_direct", "scip", "cbc", "appsi_cbc", "glpk"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_the_bound_holds_when_the_gap_is_reached(name, sense):
    try:
        pyomo_solvers.require_solver(name)
    except InputError:
        pytest.skip(f"{name} is not installed")
    optimum = solve_model(knapsack(sense), None, 0.0).cost
    solved = pyomo_solvers.solve_with(name, knapsack(sense), 0.2)
    assert 1.2 * optimum <= solved.bound <= optimum + 1e-6 <= solved.cost + 2e-6
    assert solved.complete
    assert pyomo_solvers.solve_with(name, knapsack(sense), 0.0).bound == pytest.approx(optimum)


@pytest.mark.parametrize(
    ("name", "condition", "log", "bound"),
    [
        ("scip", CUT_SHORT, "Dual Bound         : -1.20000e+02\n", -120.0005),
        ("scip", CUT_SHORT, "Dual Bound         : -1.0e+20\n", -math.inf),
        ("cbc", OPTIMAL, "(within gap tolerance)\nLower bound:     -120.250\n", -120.2505),
        ("cbc", OPTIMAL, "Result - Optimal solution found\n", -100),
        ("cbc", CUT_SHORT, "", -math.inf),
        (
            "glpk",
            CUT_SHORT,
            "+  9: mip = -1.0e+02 >= -1.3e+02\n+ 12: mip = -1.0e+02 >= -1.2e+02",
            -125,
        ),
        ("gurobi_direct", CUT_SHORT, None, -math.inf),
    ],
)
def test_an_incumbent_in_the_place_of_the_bound_is_not_believed(name, condition, log, bound):
    results = SolverResults()
    results.solver.termination_condition, results.problem.lower_bound = condition, -100.0
    solved = pyomo_solvers._claims(pyomo_solvers._family(name), results, log, -100.0, is_mip=True)
    assert solved.bound == pytest.approx(bound, abs=1e-9)


def test_scips_own_field_serves_where_the_log_has_no_bound():
    results = SolverResults()
    results.solver.termination_condition, results.solver.dual_bound = CUT_SHORT, -120.0
    scip = pyomo_solvers._family("scip")
    assert pyomo_solvers._claims(scip, results, "", -100.0, is_mip=True).bound == -120
    assert pyomo_solvers._claims(scip, results, "", -100.0, is_mip=False).bound == -math.inf


@pytest.mark.parametrize("name", ["multistart", "scipy.fsolve"])
def test_a_solver_that_proves_no_bound_is_refused(name):
    with pytest.raises(InputError, match="no proven bound"):
        pyomo_solvers.require_solver(name)
