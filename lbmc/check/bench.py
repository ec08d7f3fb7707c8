"""What the checks share: a sample, some feasible decisions, their true values, and verdicts."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import numpy as np

from lbmc.base.arrays import Decision, Ones, Scenarios, ones_of
from lbmc.base.budget import Budget
from lbmc.base.seeds import stream
from lbmc.model.answers import finite_values
from lbmc.model.costs import Costs
from lbmc.model.problem import variables_of
from lbmc.report.text import number

T = TypeVar("T")

LARGEST_MODEL = 5000
"""The first-stage model of a problem with more variables is not built, if the problem can help."""

SAMPLE_SIZE = 12
_TOLERANCE = 1e-5


class Failure(Exception):
    """A broken contract. `method` overrides the one that the check is about."""

    def __init__(self, message: str, mend: str, method: str | None = None) -> None:
        super().__init__(message)
        self.mend = mend
        self.method = method


class Skip(Exception):
    """The check can say nothing on this instance."""


class Note(Exception):
    """The check has passed, and has something to say."""


class Bench:
    """Values are costs. `patience` is how long the check in hand should go on looking."""

    def __init__(self, problem: Any, seed: int) -> None:
        self.problem = problem
        self.seed = seed
        self.patience = Budget()
        self.decisions: list[Decision] = []
        self.infeasible: list[Decision] = []
        self.exhaustive = False
        self.sample: Scenarios = None
        self._recourse: dict[tuple[Ones, bool], float] = {}

    @property
    def costs(self) -> Costs:
        return Costs(self.problem)

    @property
    def is_small(self) -> bool:
        return self.problem.variable_count <= LARGEST_MODEL

    def rng(self, purpose: str, *numbers: int) -> np.random.Generator:
        return stream(self.seed, f"check {purpose}", *numbers)

    def some(self, items: Iterable[T]) -> Iterator[T]:
        """The first item, and more while patience lasts."""
        for item in items:
            yield item
            if self.patience.expired():
                return

    def recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """The mean recourse on the bench's sample or, with None, the exact one."""
        key = (ones_of(x), scenarios is None)
        if key not in self._recourse:
            self._recourse[key] = self.costs.recourse_value(x, scenarios)
        return self._recourse[key]

    def total(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.costs.first_stage(x) + self.recourse(x, scenarios)

    def valued(self, scenarios: Scenarios | None) -> list[Decision]:
        """The decisions whose recourse is known, once patience has been spent on more."""
        for x in self.some(self.decisions):
            self.recourse(x, scenarios)
        return [x for x in self.decisions if (ones_of(x), scenarios is None) in self._recourse]

    def shown(self, cost: float) -> str:
        """A cost in the problem's own sense."""
        return number(self.costs.sign * cost) if math.isfinite(cost) else "infinity"

    def require_feasible(self, x: Any) -> Decision:
        """What a method returned as a decision must be one."""
        size = self.problem.variable_count
        mixed = not variables_of(self.problem).all_binary
        is_array = isinstance(x, np.ndarray) and finite_values(x, size) is not None
        if not is_array or not (mixed or np.isin(x, (0, 1)).all()):
            raise Failure(
                "returned something that is no decision",
                f"return a NumPy array of {size} {'numbers' if mixed else 'zeros and ones'}",
            )
        decision = variables_of(self.problem).reported(x.copy())
        if (reason := self.costs.violation(decision)) is not None:
            raise Failure(
                f"returned {describe(decision)}, which is infeasible: {reason}",
                "return only decisions that satisfy the first stage",
            )
        return decision


def exceeds(value: float, limit: float) -> bool:
    """Whether `value` is above `limit` by more than a solver's tolerance."""
    if math.isinf(value) or math.isinf(limit):
        return value > limit
    return value - limit > _TOLERANCE * max(abs(value), abs(limit), 1.0)


def differ(first: float, second: float) -> bool:
    return exceeds(first, second) or exceeds(second, first) or math.isnan(first)


def describe(x: Decision) -> str:
    if not np.isin(x, (0, 1)).all():
        values = ", ".join(f"{value:g}" for value in x[:12]) + (", …" if len(x) > 12 else "")
        return f"the decision ({values})"
    ones = ones_of(x)
    listed = ", ".join(map(str, ones[:12])) + (", …" if len(ones) > 12 else "")
    return f"the decision with ones at {listed}" if ones else "the decision with no ones"
