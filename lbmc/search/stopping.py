"""When a search stops by itself. Each rule is shown every round."""

import math
from dataclasses import dataclass
from typing import Protocol

from lbmc.base import evaluations
from lbmc.model.variables import Variables
from lbmc.search.records import Round
from lbmc.search.settings import Plan


class StoppingRule(Protocol):
    def holds_after(self, done: Round) -> bool: ...


@dataclass
class MetaPhases:
    """After so many meta phases."""

    left: int

    def holds_after(self, done: Round) -> bool:
        self.left -= done.size
        return self.left <= 0


@dataclass
class Patience:
    """After so many meta phases in a row without a gain."""

    limit: int
    count: int = 0

    def holds_after(self, done: Round) -> bool:
        self.count = 0 if done.gained else self.count + done.size
        return self.count >= self.limit


@dataclass
class Sweeps:
    """Once no start has been left so many times since the last gain."""

    limit: int
    count: int = 0

    def holds_after(self, done: Round) -> bool:
        self.count = (0 if done.gained else self.count) + done.exhausted
        return self.count >= self.limit


@dataclass
class Solved:
    """A sweep of a mixed first stage, which settles only what its subproblems have solved."""

    is_sampled: bool
    is_open: bool = False

    def holds_after(self, done: Round) -> bool:
        steps = (step for p in done.phases for descent in p.descents for step in descent.steps)
        self.is_open |= any(self.is_sampled or not step.complete for step in steps)
        return done.exhausted and not self.is_open


@dataclass
class Spent:
    """Once the evaluations that are left would not take another round anywhere."""

    left: float

    def holds_after(self, done: Round) -> bool:
        before, self.left = self.left, evaluations.left()
        return self.left < math.inf and not before / 20 < self.left < before


def rules_of(plan: Plan, variables: Variables) -> list[StoppingRule]:
    # On samples, one sweep of the whole first stage may have been misled by noise.
    sweeps = (
        Sweeps(2 if plan.is_sampled else 1) if variables.all_binary else Solved(plan.is_sampled)
    )
    rules: list[StoppingRule] = [sweeps]
    if plan.meta_phases is not None:
        rules.append(MetaPhases(plan.meta_phases))
    if plan.patience is not None:
        rules.append(Patience(plan.patience))
    return rules
