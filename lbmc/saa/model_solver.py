"""Solves a Pyomo model within a budget, and tells the proven bound from the incumbent."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.common.log import LoggingIntercept
from pyomo.opt import TerminationCondition
from pyomo.repn.plugins import standard_form

from lbmc.base.budget import active_budget, out_of_time
from lbmc.errors import InputError, PluginError
from lbmc.model.understood import has_impossible_variable, require_understood
from lbmc.saa.highs_job import Job, Solved, finite, run_job

_OPTION_NAMES = {  # of the relative gap and the thread count, by a part of the solver's name
    "highs": ("mip_rel_gap", "threads"),
    "scip": ("limits/gap", "lp/threads"),
    "gurobi": ("MIPGap", "Threads"),
    "cplex": ("mip_tolerances_mipgap", "threads"),
    "xpress": ("miprelstop", "threads"),
    "cbc": ("ratioGap", "threads"),
    "glpk": ("mipgap",),
}
_MIXED_FORM: dict[str, Any] = {"mixed_form": True}
if hasattr(standard_form, "StandardFormFormat"):  # from Pyomo 6.11, which warns of the older way
    _MIXED_FORM = {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}


def require_solver(name: str) -> None:
    with LoggingIntercept(module="pyomo"):
        if not pyo.SolverFactory(name).available(exception_flag=False):
            raise InputError(f"mip_solver {name!r} is no Pyomo solver that is installed here")


def solve_model(model: Any, solver: str | None, gap: float) -> Solved:
    """The values that the variables hold serve as a start, and give way to the incumbent."""
    if out_of_time():
        return Solved()
    require_understood(model, with_sos=solver not in (None, "highs"))
    if has_impossible_variable(model):
        return Solved(complete=True)
    if solver in (None, "highs"):
        return _on_highs(model, gap)
    return _through_pyomo(model, str(solver), gap)


def _on_highs(model: Any, gap: float) -> Solved:
    # Pyomo's own HiGHS interfaces take over the process's stdout and stderr while they solve,
    # and drop the bound when Ctrl-C stops them.
    try:
        compiler = standard_form.LinearStandardFormCompiler()
        form = compiler.write(model, set_sense=pyo.minimize, **_MIXED_FORM)
    except InfeasibleConstraintException:
        return Solved(complete=True)
    except NameError as error:  # before 6.10.1, Pyomo misnames that exception as it raises it
        if error.name != "InfeasibleError":
            raise
        return Solved(complete=True)
    except ValueError as error:  # it names what is not linear
        raise InputError(f"scenario_model() cannot be read: {error}") from None
    offset, columns = float(form.c_offset[0]), form.columns
    if not columns:
        return Solved(offset, offset, complete=True)
    lower, upper = np.array([column.bounds for column in columns], dtype=float).T
    side, rhs = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    job = Job(
        cost=form.c.toarray()[0],
        offset=offset,
        bounds=(
            np.where(np.isnan(lower), -np.inf, lower),
            np.where(np.isnan(upper), np.inf, upper),
        ),
        matrix=form.A.tocsr(),
        row_bounds=(np.where(side <= 0, rhs, -np.inf), np.where(side >= 0, rhs, np.inf)),
        integer=np.array([column.is_integer() for column in columns]),
        start=np.array([column.value for column in columns], dtype=float),
        gap=gap,
    )
    solved = run_job(job)
    if solved.cost == -math.inf:
        raise PluginError("scenario_model() is unbounded")
    if solved.values is not None:
        for column, value in zip(columns, solved.values.tolist(), strict=True):
            column.set_value(value, skip_validation=True)
    return solved


def _through_pyomo(model: Any, name: str, gap: float) -> Solved:
    solver = pyo.SolverFactory(name)
    names = next((names for part, names in _OPTION_NAMES.items() if part in name), ())
    for option, value in zip(names, (gap, 1), strict=False):
        solver.options[option] = value
    if hasattr(solver, "set_instance"):
        solver.set_instance(model)
    seconds = active_budget().remaining()
    limit = {} if math.isinf(seconds) else {"timelimit": math.ceil(seconds)}
    results = solver.solve(model, load_solutions=False, **limit)

    condition = results.solver.termination_condition
    if condition in (TerminationCondition.infeasible, TerminationCondition.infeasibleOrUnbounded):
        return Solved(complete=True)
    objective = next(model.component_data_objects(pyo.Objective, active=True))
    sign = 1.0 if objective.is_minimizing() else -1.0
    bound = finite(results.problem.lower_bound if sign > 0 else results.problem.upper_bound)
    cost = None
    if len(results.solution):
        with LoggingIntercept(module="pyomo"):  # it warns when it loads from a solve cut short
            model.solutions.load_from(results)
        cost = sign * pyo.value(objective)
    complete = condition == TerminationCondition.optimal
    return Solved(cost, None if bound is None else sign * bound, complete)
