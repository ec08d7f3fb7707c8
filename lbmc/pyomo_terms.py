"""The linear terms of a Pyomo model, for the first stage and the recourse alike."""

from typing import Any

from pyomo.repn import generate_standard_repn

from lbmc.errors import InputError

_UNSUPPORTED = ("SOSConstraint", "LogicalConstraint", "Disjunction", "Complementarity")


def require_plain_constraints(model: Any) -> None:
    """Refuse restrictions that are no `Constraint`, as reading the rows would drop them."""
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in _UNSUPPORTED:
            raise InputError(f"{component.name} is no linear constraint: write it as one")


def linear_terms(
    expression: Any,
    owner: Any,
    position: dict[int, int],
    *,
    not_linear: str = "is not linear",
    foreign: str = "a variable of another model",
) -> tuple[list[int], list[float], float]:
    """Columns, coefficients and constant. `position` maps a variable's id to its column."""
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise InputError(f"{owner} {not_linear}")
    for variable in terms.linear_vars:
        if id(variable) not in position:
            raise InputError(f"{owner} uses {variable.name}, {foreign}")
    columns = [position[id(variable)] for variable in terms.linear_vars]
    return columns, list(terms.linear_coefs), float(terms.constant)
