"""Reads a Pyomo model into the fields of a `LinearProgram`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats
from lbmc.errors import InputError
from lbmc.model.understood import range_of, require_plain_domains, require_understood, variables_of


class Row(NamedTuple):
    """`low <= values @ v[columns] <= high`. Fixed variables have moved into the sides."""

    columns: list[int]
    values: list[float]
    low: float
    high: float


def read_model(model: Any, first: Sequence[Any]) -> dict[str, Any]:
    reader = Reader(model, first)
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) != 1:
        raise InputError(f"the model needs one active objective; it has {len(objectives)}")
    rows = list(model.component_data_objects(pyo.Constraint, active=True))
    fields = reader.program(*reader.cost(objectives[0].expr, "the objective"), rows)
    return fields | {"maximize": objectives[0].sense == pyo.maximize}


class Reader:
    """Reads a model as it is now. Its columns are `first`, and then the other variables."""

    def __init__(self, model: Any, first: Sequence[Any]) -> None:
        require_understood(model)
        first = list(first)
        for variable in first:
            if getattr(variable, "ctype", None) is not pyo.Var or variable.is_indexed():
                raise InputError(f"`first` must list single variables, and {variable} is none")
        if len(set(map(id, first))) < len(first):
            raise InputError("`first` lists a variable twice")
        self._model, self._leading = model, len(first)
        self.declared = {id(variable): variable for variable in variables_of(model)}
        self._variables = list(({id(v): v for v in first} | self.declared).values())
        self._position = {id(variable): index for index, variable in enumerate(self._variables)}

    def cost(self, expression: Any, owner: str) -> tuple[Floats, float]:
        """The coefficient of each column, and the constant."""
        cost = np.zeros(len(self._variables))
        columns, values, offset = self._terms(expression, owner)
        cost[columns] = values
        return cost, offset

    def row(self, row: Any) -> Row:
        try:
            low, body, high = row.to_bounded_expression(evaluate_bounds=True)
        except ValueError as error:
            raise InputError(f"{row.name} cannot be read: {error}") from None
        columns, values, constant = self._terms(body, row)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        return Row(columns, values, low - constant, high - constant)

    def program(self, cost: Floats, offset: float, rows: Sequence[Any]) -> dict[str, Any]:
        variables = self._variables
        starts, indices, data, sides = [0], [], [], []
        for columns, values, low, high in map(self.row, rows):
            indices += columns
            data += values
            starts.append(len(indices))
            sides.append((low, high))
        entries = (np.array(data, dtype=float), np.array(indices, dtype=np.int64), starts)
        is_used = cost != 0
        is_used[entries[1]] = is_used[: self._leading] = True
        lower, upper = np.array(self._ranges(is_used), dtype=float).reshape(-1, 2).T
        row_lower, row_upper = np.array(sides, dtype=float).reshape(-1, 2).T
        return dict(  # noqa: C408
            cost=cost,
            offset=offset,
            matrix=csr_array(entries, shape=(len(rows), len(variables))),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=np.array([variable.is_integer() for variable in variables], dtype=bool),
            names=tuple(variable.getname(fully_qualified=True) for variable in variables),
            row_names=tuple(row.getname(fully_qualified=True) for row in rows),
        )

    def _ranges(self, is_used: Any) -> list[tuple[float, float]]:
        """A variable of a deactivated block counts only if something active uses it."""
        active = set(map(id, self._model.component_data_objects(pyo.Var, active=True)))
        ranges = []
        for variable, used in zip(self._variables, is_used.tolist(), strict=True):
            low, high = range_of(variable)
            if used and id(variable) not in active:
                require_plain_domains([variable])
            if low > high and variable.fixed:
                # Some of Pyomo's solvers keep the value, and others call the model infeasible.
                raise InputError(
                    f"{variable.name} is fixed to {variable.value}, outside its bounds or domain"
                )
            if low > high and not used and id(variable) not in active:
                low = high = 0.0
            ranges.append((low, high))
        return ranges

    def _terms(self, expression: Any, owner: Any) -> tuple[list[int], list[float], float]:
        """Columns, coefficients and constant."""
        try:
            terms = generate_standard_repn(expression, quadratic=False)
            is_finite = math.isfinite(sum(terms.linear_coefs, terms.constant))
        except (ArithmeticError, AttributeError, TypeError, ValueError) as error:
            raise InputError(f"{owner} cannot be read: {error}") from None
        if not terms.is_linear():
            raise InputError(f"{owner} is not linear")
        if not is_finite:
            raise InputError(f"{owner} holds a number that is infinite or NaN")
        try:
            columns = [self._position[id(variable)] for variable in terms.linear_vars]
        except KeyError:
            name = next(v.name for v in terms.linear_vars if id(v) not in self._position)
            raise InputError(f"{owner} uses {name}, a variable of another model") from None
        return columns, list(terms.linear_coefs), float(terms.constant)
