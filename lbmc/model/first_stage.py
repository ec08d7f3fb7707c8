"""A first-stage Pyomo model, compiled to sparse arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Flags, Floats
from lbmc.errors import InputError
from lbmc.model.program import LinearProgram

FEASIBILITY_TOLERANCE = 1e-6
_TINY_ROW = 1e-3
_NAMES_SHOWN = 8
_ROUNDING, _DUST = 1e-12, 1e-14
_DECIMALS = 9


@dataclass(frozen=True, eq=False, kw_only=True)
class FirstStage(LinearProgram):
    """The program over the decision, in the model's own sense. All its parts have names."""

    unscaled: FirstStage | None = None

    def __post_init__(self) -> None:
        """It was checked as it was read, and checkpoints rest on the order of its entries."""

    @cached_property
    def binary(self) -> Flags:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @cached_property
    def is_mixed(self) -> bool:
        """Whether any variable is continuous, or a general integer."""
        return not self.binary.all()

    @cached_property
    def unit(self) -> Floats:
        """The change in each variable that counts as much as the flip of a binary."""
        tenth = (self.upper - self.lower) / 10
        return np.where(self.integer | (tenth == 0), np.maximum(tenth, 1.0), tenth)

    def as_written(self) -> FirstStage:
        """With the rows at their own scale, which is what identifies an instance."""
        return self.unscaled or self

    def arrays(self) -> dict[str, Any]:
        """What identifies a binary first stage."""
        names = "names cost offset maximize lower upper row_names matrix row_lower row_upper"
        return {name: getattr(self, name) for name in names.split()}

    def decision_at(self, point: Floats) -> Decision:
        """From a solver's point, whose first columns are the first stage's."""
        x = np.asarray(point[: len(self.cost)], dtype=float)
        if not self.is_mixed:
            return np.rint(x).astype(np.int64)
        tidy = x.round(_DECIMALS)
        x = np.where(np.abs(tidy - x) <= _DUST * np.abs(x).max(), tidy, x)
        return np.where(self.integer, np.rint(x), x).clip(self.lower, self.upper) + 0.0

    def violation(self, x: Decision) -> str | None:
        """What `x` violates, in words, or None."""
        for at in np.flatnonzero(~((x >= self.lower) & (x <= self.upper))):
            if self.binary[at] and x[at] in (0, 1):
                return f"{self.names[at]} is fixed to {1 - x[at]:g}"
            limits = f"{self.lower[at]:g} to {self.upper[at]:g}"
            return f"{self.names[at]} is {x[at]:.15g}, outside its range of {limits}"
        activity, allowed = self.matrix @ x, np.float64(FEASIBILITY_TOLERANCE)
        if self.is_mixed:
            for at in np.flatnonzero(self.integer & (x != np.rint(x))):
                return f"{self.names[at]} is {x[at]:.15g}, but must be whole"
            allowed = allowed + _ROUNDING * (abs(self.matrix) @ np.abs(x * ~self.integer))
        excess = np.maximum(self.row_lower - activity, activity - self.row_upper)
        for row in np.flatnonzero(excess > allowed):
            return f"constraint {self.row_names[row]} is violated by {excess[row]:g}"
        return None


def compile_first_stage(model: Any) -> FirstStage:
    import pyomo.environ as pyo

    from lbmc.model.from_pyomo import read_model

    if not isinstance(model, pyo.Block):
        raise InputError(
            f"first_stage_model() must return a Pyomo ConcreteModel, not {type(model).__name__}"
        )
    return as_first_stage(read_model(model, ()))


def require_bounds(stage: FirstStage) -> FirstStage:
    """A black box gives no other hint of where to look, or of how long a step should be."""
    if (is_open := ~np.isfinite(stage.upper - stage.lower)).any():
        raise InputError(
            "with a black-box recourse, each first-stage variable needs a lower and an upper "
            f"bound; these lack one: {_listed(stage, is_open)}. Give them `bounds=(low, high)`; "
            "or, if the recourse is an LP or a MIP, derive from lbmc.LinearRecourseProblem"
        )
    return stage


def require_binary(stage: FirstStage) -> FirstStage:
    if stage.is_mixed:
        raise InputError(
            "a problem that overrides variable_count must have a binary first stage; these "
            f"variables are not binary: {_listed(stage, ~stage.binary)}"
        )
    return stage


def _listed(stage: FirstStage, flags: Flags) -> str:
    names = [stage.names[column] for column in np.flatnonzero(flags)]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def as_first_stage(program: Mapping[str, Any]) -> FirstStage:
    """From the fields of a `LinearProgram`."""
    given, (rows, columns) = dict(program), program["matrix"].shape
    if not columns:
        raise InputError("the first stage has no variables")
    given["names"] = given["names"] or tuple(f"x[{j}]" for j in range(columns))
    given["row_names"] = given["row_names"] or tuple(f"number {row}" for row in range(rows))
    whole, lower, upper = given["integer"], given["lower"], given["upper"]
    given.update(
        lower=np.where(whole, np.ceil(lower - 1e-9), lower) + 0.0,
        upper=np.where(whole, np.floor(upper + 1e-9), upper),
        offset=float(given["offset"]),
        matrix=given["matrix"].copy(),  # the checks remember a matrix, which its owner may change
    )
    written, scaled = FirstStage(**given), _without_tiny_rows(given)
    return replace(written, **scaled, unscaled=written) if scaled else written


def _without_tiny_rows(given: Mapping[str, Any]) -> dict[str, Any]:
    """Scale up the rows whose coefficients are all so small that the tolerance would void them."""
    matrix = given["matrix"].copy()
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    largest = np.zeros(matrix.shape[0])
    np.maximum.at(largest, rows, np.abs(matrix.data))
    if not (tiny := (largest > 0) & (largest < _TINY_ROW)).any():
        return {}
    factors = np.exp2(-np.floor(np.log2(np.where(tiny, largest, 1.0))))
    matrix.data *= factors[rows]
    return {"matrix": matrix} | {f: given[f] * factors for f in ("row_lower", "row_upper")}
