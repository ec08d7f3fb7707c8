"""The linear terms of a Pyomo model, for the first stage and the recourse alike."""

from typing import Any

from pyomo.repn import generate_standard_repn

from lbmc.errors import InputError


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
