"""Completes a decision to a point of the extensive form, by solving every second stage."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import require_time
from lbmc.linear.batch import Batch
from lbmc.linear.recourse import Recourse
from lbmc.linear.second_stage import held_at
from lbmc.model.objective import Objective
from lbmc.solvers.checked.mip import solve_mip

if TYPE_CHECKING:
    from lbmc.linear.simplex.whole import WholeChunk

_SCENARIOS_A_WAVE = 32
"""The fewest whose spread can show that a decision is worse."""

_WORK, _NODES = 1_000_000, 50
"""For one scenario: a good point is enough."""

_SURELY_WORSE = 3.0
"""Standard errors."""


@dataclass(frozen=True, eq=False)
class Completion:
    """`cost` is that of `point`, which need not be the best for its decision, nor checked."""

    x: Decision
    cost: float
    point: Floats
    costs: Floats


class Completer:
    def __init__(
        self, recourse: Recourse, batch: Batch, objective: Objective, *, compiled: bool
    ) -> None:
        self._objective = objective
        self._recourse, self._batch, self._is_compiled = recourse, batch, compiled
        self._programs = recourse.programs_of(batch)

    def complete(self, x: Decision, rival: Completion | None = None) -> Completion | None:
        """None if a scenario seems infeasible, or the first few show that `rival` is better."""
        stage, sign, weights = self._recourse.stage, self._recourse.sign, self._batch.weights
        fixed, parts = x.astype(float), []
        first = sign * (float(stage.cost @ fixed) + stage.offset)
        costs, done = np.empty(len(weights)), 0
        races = not self._objective.weight  # a few scenarios say nothing about the tail
        while done < len(weights):
            end = min(done + max(done // 2, _SCENARIOS_A_WAVE), len(weights))
            for place, part in enumerate(self._solve(fixed, done, end), done):
                if part is None:
                    return None
                program = self._programs[place]
                own = program.cost[: len(x)] @ fixed + program.cost[len(x) :] @ part
                costs[place] = first + sign * (own + program.offset)
                parts.append(part)
            done = end
            if (
                races
                and rival is not None
                and _is_worse(costs[:done] - rival.costs[:done], weights)
            ):
                return None
        return Completion(
            x, self._objective.value(costs, weights), np.concatenate([fixed, *parts]), costs
        )

    @cached_property
    def _compiled(self) -> "WholeChunk | None":
        pairs = list(zip(self._batch.scenarios, self._batch.keys, strict=True))
        return self._recourse.whole_chunk(pairs) if self._is_compiled else None

    def _solve(self, x: Floats, first: int, end: int) -> list[Floats | None]:
        require_time()
        points = [np.full(1, math.nan)] * (end - first)
        if self._compiled is not None:
            points = self._compiled.optima(x, np.arange(first, end), _WORK)[1]
        parts: list[Floats | None] = []
        for program, point in zip(self._programs[first:end], points, strict=True):
            if np.isnan(point).any():
                require_time()
                held = held_at(program, self._recourse.sign, x, x)
                if (values := solve_mip(held, quick=True, node_limit=_NODES).values) is None:
                    return [*parts, None]
                point = values[len(x) :]
            parts.append(point)
        return parts


def _is_worse(differences: Floats, weights: Floats) -> bool:
    """Whether the scenarios to come are most unlikely to make up for those so far."""
    done, left = len(differences), len(weights) - len(differences)
    seen = weights[:done].sum()
    if not left or not seen:
        return False
    mean = weights[:done] @ differences / seen
    # A rare and costly event may not have come up yet, so allow for one as large as any so far.
    spread = math.hypot(differences.std(), np.abs(differences).max() / math.sqrt(done))
    return bool(mean > _SURELY_WORSE * spread * math.sqrt(left / len(weights) / done))
