"""The kinds of first-stage variable, and what follows from them for a decision."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, TypeAlias

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ones, decision_from, ones_of
from lbmc.errors import InputError, PluginError
from lbmc.model.answers import finite_values, whole_ones
from lbmc.model.first_stage import FirstStage
from lbmc.model.named_values import forgiven
from lbmc.model.subproblem import Distance

_AS_A_SOLUTION = "a solution is a dict as in a result's `solution`"


@dataclass(frozen=True)
class BinaryVariables:
    """It needs no first-stage model, which may be too large to build."""

    size: int
    all_binary: ClassVar[bool] = True
    is_countable: ClassVar[bool] = True

    def from_plugin(self, given: Any, origin: str) -> Ones:
        return whole_ones(given, self.size, origin)

    def from_user(self, given: Any) -> Decision:
        given = _flat(given)
        if np.shape(given) == (self.size,) and np.isin(given, (0, 1)).all():
            return given
        raise InputError(f"a decision must be {self.size} zeros and ones; {_AS_A_SOLUTION}")

    def from_solver(self, point: Floats) -> Decision:
        return np.rint(point[: self.size]).astype(np.int64)

    def reported(self, x: Decision) -> Decision:
        return x.astype(np.int64, copy=False)

    def distance(self, own: Distance) -> Distance:
        return own


@dataclass(frozen=True)
class MixedVariables:
    """Some are continuous, or general integers."""

    stage: FirstStage
    all_binary: ClassVar[bool] = False

    @property
    def size(self) -> int:
        return len(self.stage.cost)

    @property
    def is_countable(self) -> bool:
        """Whether each variable has finitely many values."""
        stage = self.stage
        is_whole = stage.integer & np.isfinite(stage.upper - stage.lower)
        return bool((is_whole | (stage.lower == stage.upper)).all())

    def from_plugin(self, given: Any, origin: str) -> Ones:
        if (values := finite_values(given, self.size)) is None:
            raise PluginError(f"{origin} is no array of {self.size} finite numbers")
        return ones_of(forgiven(self.stage, values))

    def from_user(self, given: Any) -> Decision:
        given = _flat(given)
        if (values := finite_values(given, self.size)) is None:
            raise InputError(f"a decision must be {self.size} numbers; {_AS_A_SOLUTION}")
        return forgiven(self.stage, values)

    def from_solver(self, point: Floats) -> Decision:
        return self.stage.decision_at(point)

    def reported(self, x: Decision) -> Decision:
        """Floats, even if the decision happens to hold only zeros and ones."""
        return x.astype(float, copy=False)

    def distance(self, own: Distance) -> Distance:
        return own


@dataclass(frozen=True)
class Quantities(MixedVariables):
    """A black box's: all are bounded, and all count in the distance unless they are ignored."""

    def distance(self, own: Distance) -> Distance:
        return _ScaledDistance(ignored=own.ignored, minimum=own.minimum, stage=self.stage)


@dataclass(frozen=True, eq=False, kw_only=True)
class _ScaledDistance(Distance):
    """The sum of absolute differences, each in its variable's `unit`."""

    stage: FirstStage

    def between(self, first: Ones, second: Ones) -> int:
        """Rounded; but upwards for whole numbers, of which any change must count."""
        size, whole = len(self.stage.cost), self.stage.integer
        steps = np.abs(decision_from(first, size) - decision_from(second, size)) / self.stage.unit
        steps[list(self.ignored)] = 0.0
        return math.ceil(steps[whole].sum() - 1e-9) + round(steps[~whole].sum())


def _flat(given: Any) -> Any:
    """`Var(rows, columns)` makes a flat decision, which users like to write as a table."""
    return np.ravel(given) if getattr(given, "ndim", 1) > 1 else given


Variables: TypeAlias = BinaryVariables | MixedVariables
