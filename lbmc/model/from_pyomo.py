"""Reads a Pyomo model of either stage into the fields of a `LinearProgram`."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from lbmc.errors import InputError

_EXTENDED = "_lbmc_has_second_stage"
_UNSUPPORTED = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def read_model(model: Any, first: Sequence[Any]) -> dict[str, Any]:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective; it has {len(objectives)}")
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    return _read(model, first, objectives[0].expr, objectives[0].sense, rows)


def _read(
    model: Any, first: Sequence[Any], objective: Any, sense: Any, rows: Sequence[Any]
) -> dict[str, Any]:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED:  # reading the rows would drop it
            raise InputError(f"{component.name} is no linear constraint: write it as one")
    variables = list({id(v): v for v in (*first, *model.component_data_objects(pyo.Var))}.values())
    position = {id(variable): index for index, variable in enumerate(variables)}

    cost = np.zeros(len(variables))
    columns, values, offset = _terms(objective, "the objective", position)
    cost[columns] = values
    starts, indices, data, sides = [0], [], [], []
    for row in rows:
        low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        columns, values, constant = _terms(body, row, position)
        indices += columns
        data += values
        starts.append(len(indices))
        sides.append([side - constant for side in _finite_or_not(low, high)])
    bounds = [_finite_or_not(*((v.value, v.value) if v.fixed else v.bounds)) for v in variables]
    lower, upper = np.array(bounds, dtype=float).reshape(-1, 2).T
    row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
    entries = (np.array(data, dtype=float), np.array(indices, dtype=np.int64), starts)
    return dict(  # noqa: C408
        cost=cost,
        offset=offset,
        maximize=sense == pyo.maximize,
        matrix=csr_array(entries, shape=(len(rows), len(variables))),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
        names=tuple(variable.getname(fully_qualified=True) for variable in variables),
        row_names=tuple(row.getname(fully_qualified=True) for row in rows),
    )


def _terms(
    expression: Any, owner: Any, position: dict[int, int]
) -> tuple[list[int], list[float], float]:
    """Columns, coefficients and constant. `position` maps a variable's id to its column."""
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{owner} is not linear")
    for variable in terms.linear_vars:
        if id(variable) not in position:
            raise InputError(f"{owner} uses {variable.name}, a variable of another model")
    columns = [position[id(variable)] for variable in terms.linear_vars]
    return columns, list(terms.linear_coefs), float(terms.constant)


def _finite_or_not(low: float | None, high: float | None) -> tuple[float, float]:
    return -math.inf if low is None else low, math.inf if high is None else high


def read_second_stage(
    model: Any, extend: Callable[[Any, Any], Any], scenario: Any
) -> dict[str, Any]:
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
    return _read(model, first, cost, pyo.minimize, [r for r in rows if id(r) not in earlier])
