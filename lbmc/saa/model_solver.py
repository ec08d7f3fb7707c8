"""Solves a Pyomo model within a budget, and checks what another solver answers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins import standard_form
from scipy.sparse import csr_array

from lbmc.base import doubts
from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time
from lbmc.errors import InputError, PluginError
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE
from lbmc.model.understood import has_impossible_variable, require_understood
from lbmc.saa.highs_job import Job, run_job
from lbmc.saa.pyomo_solvers import solve_with
from lbmc.solvers.checked.mip import Solved, rounded
from lbmc.solvers.checked.program import Program

_MIXED_FORM: dict[str, Any] = {"mixed_form": True}
if hasattr(standard_form, "StandardFormFormat"):  # from Pyomo 6.11, which warns of the older way
    _MIXED_FORM = {"format": standard_form.StandardFormFormat.MIXED_STANDARD_FORM}


def solve_model(model: Any, solver: str | None, gap: float) -> Solved:
    """The values that the variables hold serve as a start, and give way to the incumbent."""
    if out_of_time():
        return Solved()
    solved = _solve(model, solver, gap)
    if solved.bound < math.inf or not (rows := _missed_by_rounding(model)):
        return solved
    try:
        for row in rows:
            row.deactivate()
        return _solve(model, solver, gap)
    finally:
        for row in rows:
            row.activate()


def _missed_by_rounding(model: Any) -> list[Any]:
    """Rows of fixed variables, which Pyomo holds to the last bit: 0.1 + 0.2 exceeds 0.3."""
    return [
        row
        for row in model.component_data_objects(pyo.Constraint, active=True)
        if pyo.is_fixed(row.body)
        and abs(row.slack()) <= FEASIBILITY_TOLERANCE * max(abs(pyo.value(row.body)), 1.0)
    ]


def _solve(model: Any, solver: str | None, gap: float) -> Solved:
    is_own = solver in (None, "highs")
    require_understood(model, with_sos=not is_own)
    infeasible = Solved(bound=math.inf, complete=True)
    if has_impossible_variable(model):
        return infeasible
    try:
        # Pyomo's own HiGHS interfaces take over the process's stdout and stderr while they solve,
        # and drop the bound when Ctrl-C stops them.
        form = standard_form.LinearStandardFormCompiler().write(
            model, set_sense=pyo.minimize, **_MIXED_FORM
        )
    except InfeasibleConstraintException:
        return infeasible
    except NameError as error:  # before 6.10.1, Pyomo misnames that exception as it raises it
        if error.name != "InfeasibleError":
            raise
        return infeasible
    except ValueError as error:  # it names what is not linear
        if is_own:
            raise InputError(f"scenario_model() cannot be read: {error}") from None
        return solve_with(str(solver), model, gap)  # not linear, so not lbmc's to check
    if not form.columns:
        offset = float(form.c_offset[0])
        return Solved(cost=offset, bound=offset, complete=True)
    program = _program_of(form)
    if not is_own and program.is_well_scaled():
        solved = solve_with(str(solver), model, gap)
        # Some interfaces report a solve that is cut short as infeasible, so that is checked too.
        if solved.cost == math.inf and (math.isfinite(solved.bound) or out_of_time()):
            return solved if math.isfinite(solved.bound) else Solved()
        if solved.cost < math.inf and _is_borne_out(program, _values(form.columns), solved.cost):
            return solved
    return _solve_checked(program, form, gap)


def _program_of(form: Any) -> Program:
    lower, upper = np.array([column.bounds for column in form.columns], dtype=float).T
    side, rhs = np.array([row.bound_type for row in form.rows]), np.asarray(form.rhs, dtype=float)
    return Program(
        cost=form.c.toarray()[0].astype(float),
        offset=float(form.c_offset[0]),
        lower=np.where(np.isnan(lower), -np.inf, lower),
        upper=np.where(np.isnan(upper), np.inf, upper),
        matrix=csr_array(form.A, dtype=float),
        row_lower=np.where(side <= 0, rhs, -np.inf),
        row_upper=np.where(side >= 0, rhs, np.inf),
        integer=np.array([column.is_integer() for column in form.columns]),
    )


def _values(columns: Sequence[Any]) -> Floats:
    return np.array([column.value for column in columns], dtype=float)


def _is_borne_out(program: Program, values: Floats, cost: float) -> bool:
    checked = rounded(program, np.nan_to_num(values)).cost + program.offset
    return math.isclose(checked, cost, rel_tol=OPTIMALITY_TOLERANCE, abs_tol=1e-9)


def _solve_checked(program: Program, form: Any, gap: float) -> Solved:
    start = _values(form.columns)
    solved = run_job(Job(program=program, start=None if np.isnan(start).any() else start, gap=gap))
    if solved.cost == -math.inf:
        raise PluginError("scenario_model() is unbounded")
    if solved.doubt is not None:  # only now are the names worth their time
        names = tuple(column.name for column in form.columns)
        named = replace(program, names=names, row_names=tuple(r.constraint.name for r in form.rows))
        doubts.report([f"no solver's answer for a model stands up to checking: {named.advice()}"])
    if solved.values is not None:
        for column, value in zip(form.columns, solved.values.tolist(), strict=True):
            column.set_value(value, skip_validation=True)
    return solved
