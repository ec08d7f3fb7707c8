"""A first-stage Pyomo model, compiled to sparse arrays."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from lbmc.arrays import Decision, Floats
from lbmc.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class FirstStage:
    """Optimise `cost @ x + offset` with `row_lower <= matrix @ x <= row_upper`, x binary.

    `cost` and `offset` are in the model's own sense. `lower` and `upper` fix variables.
    """

    names: tuple[str, ...]
    cost: Floats
    offset: float
    maximize: bool
    lower: Floats
    upper: Floats
    row_names: tuple[str, ...]
    matrix: csr_array
    row_lower: Floats
    row_upper: Floats

    def violation(self, x: Decision) -> str | None:
        """What `x` violates, in words, or None."""
        for index in np.flatnonzero((x < self.lower) | (x > self.upper)):
            return f"{self.names[index]} is fixed to {1 - x[index]}"
        activity = self.matrix @ x
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        for row in np.flatnonzero(excess > FEASIBILITY_TOLERANCE):
            return f"constraint {self.row_names[row]} is violated by {excess[row]:g}"
        return None


def compile_first_stage(model: Any) -> FirstStage:
    import pyomo.environ as pyo
    from scipy.sparse import csr_array

    from lbmc.pyomo_terms import linear_terms, require_plain_constraints

    if not isinstance(model, pyo.Block):
        raise InputError(
            f"first_stage_model() must return a Pyomo ConcreteModel, not {type(model).__name__}"
        )
    require_plain_constraints(model)
    variables = list(model.component_data_objects(pyo.Var))
    lower, upper = _binary_bounds(variables)
    position = {id(variable): index for index, variable in enumerate(variables)}
    linear = partial(
        linear_terms,
        position=position,
        not_linear="in the first-stage model is not linear",
        foreign="which is not in the first-stage model",
    )

    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(
            f"the first-stage model needs one active objective; it has {len(objectives)}"
        )
    cost = np.zeros(len(variables))
    columns, values, offset = linear(objectives[0].expr, objectives[0].name)
    cost[columns] = values

    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    starts, all_columns, all_values, row_lower, row_upper = [0], [], [], [], []
    for row in rows:
        columns, values, constant = linear(row.body, row.name)
        all_columns += columns
        all_values += values
        starts.append(len(all_columns))
        row_lower.append(-math.inf if row.lb is None else row.lb - constant)
        row_upper.append(math.inf if row.ub is None else row.ub - constant)
    return FirstStage(
        names=tuple(variable.name for variable in variables),
        cost=cost,
        offset=offset,
        maximize=objectives[0].sense == pyo.maximize,
        lower=lower,
        upper=upper,
        row_names=tuple(row.name for row in rows),
        matrix=csr_array(
            (np.array(all_values, dtype=float), np.array(all_columns, dtype=np.int64), starts),
            shape=(len(rows), len(variables)),
        ),
        row_lower=np.array(row_lower, dtype=float),
        row_upper=np.array(row_upper, dtype=float),
    )


def _binary_bounds(variables: list[Any]) -> tuple[Floats, Floats]:
    if not variables:
        raise InputError("the first-stage model has no variables")
    bounds = [(v.value, v.value) if v.fixed else v.bounds for v in variables]
    offenders = [
        variable.name
        for variable, (low, high) in zip(variables, bounds, strict=True)
        if low is None or high is None or low < 0 or high > 1 or not variable.is_integer()
    ]
    if offenders:
        more = f" and {len(offenders) - 8} more" if len(offenders) > 8 else ""
        raise InputError(
            f"first-stage variables must be binary; these are not: {', '.join(offenders[:8])}{more}"
        )
    lower, upper = np.array(bounds, dtype=float).T
    return np.ceil(lower), np.floor(upper)
