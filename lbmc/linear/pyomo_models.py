"""From Pyomo models to linear programs, and back."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression
from scipy.sparse import csr_array

from lbmc.errors import InputError
from lbmc.linear.program import LinearProgram
from lbmc.pyomo_terms import linear_terms, require_plain_constraints

_EXTENDED = "_lbmc_has_second_stage"


def compile_model(model: Any, first: Sequence[Any]) -> LinearProgram:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective; it has {len(objectives)}")
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    return compile_parts(model, first, objectives[0].expr, objectives[0].sense, rows)


def compile_parts(
    model: Any, first: Sequence[Any], objective: Any, sense: Any, rows: Sequence[Any]
) -> LinearProgram:
    require_plain_constraints(model)
    variables = list({id(v): v for v in (*first, *model.component_data_objects(pyo.Var))}.values())
    position = {id(variable): index for index, variable in enumerate(variables)}

    cost = np.zeros(len(variables))
    columns, values, offset = linear_terms(objective, "the objective", position)
    cost[columns] = values
    starts, indices, data, sides = [0], [], [], []
    for row in rows:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        columns, values, constant = linear_terms(body, row, position)
        indices += columns
        data += values
        starts.append(len(indices))
        sides.append([side - constant for side in _finite_or_not(low, high)])
    bounds = [_finite_or_not(*((v.value, v.value) if v.fixed else v.bounds)) for v in variables]
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
    entries = (np.array(data, dtype=float), np.array(indices, dtype=np.int64), starts)
    return LinearProgram(
        cost=cost,
        offset=offset,
        maximize=sense == pyo.maximize,
        matrix=csr_array(entries, shape=(len(rows), len(variables))),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([variable.is_integer() for variable in variables]),
        names=tuple(variable.getname(fully_qualified=True) for variable in variables),
        row_names=tuple(row.getname(fully_qualified=True) for row in rows),
    )


def _finite_or_not(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def pyomo_model(program: LinearProgram) -> Any:
    """A model whose variable `v[j]` is column j."""
    model = pyo.ConcreteModel()
    model.v = pyo.Var(
        range(len(program.cost)),
        domain=lambda _, j: pyo.Integers if program.integer[j] else pyo.Reals,
        bounds=lambda _, j: (float(program.lower[j]), float(program.upper[j])),
    )

    def total(columns: Any, values: Any) -> Any:
        # A row with no entries keeps one zero term, as Pyomo refuses a constraint without any.
        variables = [model.v[j] for j in columns.tolist() or [0]]
        return LinearExpression(linear_coefs=values.tolist() or [0.0], linear_vars=variables)

    def row(_: Any, index: int) -> Any:
        low, high = float(program.row_lower[index]), float(program.row_upper[index])
        if (low, high) == (-math.inf, math.inf):
            return pyo.Constraint.Skip
        span = slice(*program.matrix.indptr[index : index + 2])
        body = total(program.matrix.indices[span], program.matrix.data[span])
        return body == low if low == high else (low, body, high)

    model.rows = pyo.Constraint(range(len(program.row_lower)), rule=row)
    priced = np.flatnonzero(program.cost)
    model.objective = pyo.Objective(
        expr=total(priced, program.cost[priced]) + program.offset,
        sense=pyo.maximize if program.maximize else pyo.minimize,
    )
    return model


def compile_second_stage(
    model: Any, extend: Callable[[Any, Any], Any], scenario: Any
) -> LinearProgram:
    """The rows that `extend` adds to a first-stage model, and the cost that it returns."""
    if getattr(model, _EXTENDED, False):
        raise InputError("first_stage_model() must build a new model each time it is called")
    setattr(model, _EXTENDED, True)
    first = list(model.component_data_objects(pyo.Var))
    earlier = {id(row): row for row in model.component_data_objects(pyo.Constraint)}
    cost = extend(model, scenario)
    if cost is None or getattr(cost, "ctype", None) is pyo.Objective:
        raise InputError("second_stage() must return the recourse cost, as a Pyomo expression")
    if len(list(model.component_data_objects(pyo.Objective, active=True))) != 1:
        raise InputError("second_stage() must add no objective: return the recourse cost instead")
    rows = model.component_data_objects(pyo.Constraint, active=True)
    return compile_parts(
        model, first, cost, pyo.minimize, [r for r in rows if id(r) not in earlier]
    )
