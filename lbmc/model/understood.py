"""What lbmc understands of Pyomo. All else is refused by name, as reading on would drop it."""

import math
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo
from pyomo.dae import ContinuousSet
from pyomo.gdp import Disjunct
from pyomo.network import Port

from lbmc.errors import InputError

_READ = (pyo.Block, pyo.Var, pyo.Constraint, pyo.Objective)
# These restrict nothing: they count only through the rows and the objective that use them.
_INERT = (
    *(pyo.Param, pyo.Expression, pyo.ExternalFunction, pyo.BooleanVar, Port),
    *(pyo.Set, pyo.SetOf, pyo.RangeSet, ContinuousSet, pyo.BuildAction, pyo.BuildCheck),
)
_SOS_SUFFIXES = ("sosno", "sos")
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
}
_TOLERANCE = 1e-9


def variables_of(model: Any) -> list[Any]:
    """In the order declared. A deactivated block's too, as active rows may use them."""
    return list(model.component_data_objects(pyo.Var, descend_into=(pyo.Block, Disjunct)))


def require_understood(model: Any, *, with_sos: bool = False) -> None:
    """Refuse any active component but those listed here, and any domain with gaps."""
    if not isinstance(model, pyo.Block | pyo.Block._ComponentDataClass):
        raise InputError(f"expected a Pyomo ConcreteModel, not {type(model).__name__}")
    if not model.parent_component().is_constructed():
        raise InputError("the model is abstract: call its create_instance() first")
    for component in model.component_objects(active=True):
        kind = component.ctype
        if kind is pyo.Var:
            require_plain_domains(component.values())
        elif kind is pyo.BooleanVar:
            _require_binaries_agree(component)
        elif kind in _READ or kind in _INERT:
            continue
        elif not (with_sos and kind is pyo.SOSConstraint) and _has_effect(component):
            name = _TRANSFORMATIONS.get(kind.__name__)
            mend = f"apply Pyomo's transformation {name}" if name else "write it as one"
            raise InputError(f"{component.name} is no linear constraint ({kind.__name__}): {mend}")


def _has_effect(component: Any) -> bool:
    if component.ctype is pyo.Suffix:  # hints to a solver, but for those that declare an SOS
        return component.local_name in _SOS_SUFFIXES and len(component) > 0
    if not component.is_indexed():
        return True
    return any(getattr(member, "active", True) for member in component.values())


def _require_binaries_agree(component: Any) -> None:
    for boolean in component.values():
        binary = boolean.get_associated_binary() if boolean.fixed else None
        if binary is not None and not (binary.fixed and binary.value == boolean.value):
            raise InputError(f"{boolean.name} is fixed, but not its binary {binary.name}: fix that")


def require_plain_domains(variables: Iterable[Any]) -> None:
    """Each must be fixed to a number, or range over an interval or a run of whole numbers."""
    plain = None
    for variable in variables:
        if variable.fixed:
            if variable.value is None or not math.isfinite(variable.value):
                raise InputError(f"{variable.name} is fixed to {variable.value}: give it a number")
        elif variable.domain is plain or variable.is_continuous() or variable.is_integer():
            plain = variable.domain
        else:
            raise InputError(
                f"the domain of {variable.name}, {variable.domain}, is neither an interval nor a "
                "run of whole numbers: model its gaps with integer variables and constraints"
            )


def range_of(variable: Any) -> tuple[float, float]:
    """The least and the greatest value. They are in the wrong order if it can take none."""
    try:
        low, high = variable.bounds
    except ValueError as error:
        raise InputError(f"the bounds of {variable.name} cannot be read: {error}") from None
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if not variable.fixed or (value := variable.value) is None:
        return low, high
    margin = _TOLERANCE * max(abs(value), 1.0)
    if variable.is_integer():
        is_member = abs(value - round(value)) <= margin
    else:
        is_member = variable.is_continuous() or value in variable.domain
    return (value, value) if is_member and low - margin <= value <= high + margin else (1.0, 0.0)


def has_impossible_variable(model: Any) -> bool:
    """Pyomo's writers overlook the bounds of a variable that is fixed, or that no row uses."""
    ranges = map(range_of, model.component_data_objects(pyo.Var, active=True))
    return any(low > high for low, high in ranges)
