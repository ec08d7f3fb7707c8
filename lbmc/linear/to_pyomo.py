"""A linear program as a Pyomo model."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from lbmc.model.program import LinearProgram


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
