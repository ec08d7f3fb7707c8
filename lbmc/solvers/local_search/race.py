"""Compares two decisions on common scenarios, and on no more of them than it takes to be sure."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import require_time
from lbmc.base.compiled import entry
from lbmc.model.capabilities import BatchRecourse
from lbmc.model.costs import Costs

_FIRST_STEP = 16
_GROWTH = 4
_MOST_TURNS = 16
_SHARE_A_STEP = 1 / 8
_ERRORS_TO_DROP, _ERRORS_TO_TAKE = 1.0, 3.0
"""Standard errors. A move that is wrongly dropped comes again; one wrongly taken does harm."""

_LARGEST_CALL = 1024
SCENARIOS_A_CALL = 64
"""The unit of work is an oracle call's overhead, which is taken to be worth this many scenarios."""


class Contender(NamedTuple):
    """A decision and its hash."""

    key: int
    x: Decision


@dataclass(frozen=True)
class Chunk:
    """Some of the sample's scenarios, and the oracle's own values on them by a decision's hash.

    `early` ones came in a batch, and no race has asked for them yet.
    """

    scenarios: Scenarios | None
    size: int
    values: dict[int, Floats]
    early: dict[int, Floats] = field(default_factory=dict)


class Race:
    """A race runs over steps of growing size, each on a chunk of the sample.

    Early steps have several chunks to take turns, or a walk would come to fit the few scenarios
    that decide most races. No decision is valued twice on a chunk.
    """

    def __init__(self, costs: Costs, sample: Scenarios | None, reference: Contender) -> None:
        self._costs, self._sign, self.sample = costs, costs.sign, sample
        self._is_batched = sample is not None and costs.problem.offers(BatchRecourse)
        self.work = 0.0
        self._failure_counts: dict[int, int] = {}
        whole = Chunk(sample, 1 if sample is None else len(sample), {})
        values = self._value(reference, whole)
        self._has_failed = not np.isfinite(values).all()
        self._steps = (
            [[whole]]
            if sample is None
            else [
                [
                    Chunk(sample[part], len(values[part]), {reference.key: values[part]})
                    for part in step
                ]
                for step in _steps(values, self._least_step(len(values)))
            ]
        )
        self._turn = 0
        self.rotate_chunks()

    @staticmethod
    def compile() -> None:
        _sums(np.zeros(1), np.zeros(1))

    def rotate_chunks(self) -> None:
        self._chunks = [step[self._turn % len(step)] for step in self._steps]
        self._turn += 1

    def value_together(self, contenders: list[Contender]) -> None:
        """Run the first step for many decisions in one call, if the problem can.

        It is charged as each is raced, so that a walk goes the same way with or without this.
        """
        if self._is_batched:
            chunk = self._chunks[0]
            new = {
                key: x
                for key, x in contenders
                if key not in chunk.values and key not in chunk.early
            }
            if len(new) > 1:
                table = self._costs.batch_recourse(np.array(list(new.values())), chunk.scenarios)
                chunk.early.update(zip(new, self._sign * table, strict=True))

    def recourse(self, contender: Contender) -> Floats:
        """In costs, on the whole sample."""
        chunks = list(itertools.chain.from_iterable(self._steps))
        if self.sample is not None and not any(contender.key in chunk.values for chunk in chunks):
            whole = self._value(contender, Chunk(self.sample, len(self.sample), {}))
            parts = np.split(whole, np.cumsum([chunk.size for chunk in chunks])[:-1])
            for chunk, part in zip(chunks, parts, strict=True):
                chunk.values[contender.key] = part
        values = np.concatenate([self._value(contender, chunk) for chunk in chunks])
        return self._costs.as_costs(values, contender.x, self.sample)

    def judge(
        self, held: Contender, rival: Contender, limit: float, slack: float, *, is_doubted: bool
    ) -> tuple[float, float]:
        """By how much `rival` raises the mean recourse of `held`, and the standard error of that.

        The race ends once it is clear on which side of `limit` that lies, or the error is below
        `slack`. A rival that `is_doubted` is dropped as soon as it falls behind.
        """
        rise = error = 0.0
        for step, (rise, error) in enumerate(self._rises(held, rival)):
            if rise == math.inf:
                return self._judge_failures(held, rival), 0.0
            if rise - (0.0 if is_doubted else _ERRORS_TO_DROP) * error > limit:
                return rise, error
            # A step in which nothing varies may have missed the rare scenario that matters.
            is_telling = step and self._takes_early and (error > 1e-7 * abs(rise) or rise == 0)
            if is_telling and (rise + _ERRORS_TO_TAKE * error < limit or error <= slack):
                return rise, error
        return self._at_the_finish(held, rival, rise, limit), error

    def _rises(self, held: Contender, rival: Contender) -> Iterator[tuple[float, float]]:
        """The rise and its error after each step; infinite once a scenario is infeasible."""
        total = squares = 0.0
        count = 0
        for chunk in self._chunks:
            own = self._value(rival, chunk)
            more, more_squares = _sums(own, self._value(held, chunk))
            total, squares, count = total + more, squares + more_squares, count + chunk.size
            if not squares < math.inf:
                self._costs_on(rival, chunk)
                yield math.inf, 0.0
            mean = self._sign * total / count
            yield mean, math.sqrt(max(squares / count - mean * mean, 0.0) / count)

    @property
    def _takes_early(self) -> bool:
        return not self._has_failed

    def _at_the_finish(self, held: Contender, rival: Contender, rise: float, limit: float) -> float:
        return self._judge_failures(held, rival) if self._has_failed and rise < limit else rise

    def _judge_failures(self, held: Contender, rival: Contender) -> float:
        """Fewer infeasible scenarios win.

        With as many, the dearer first stage wins: saving on it is what usually makes them so.
        """
        self._has_failed = True
        most = self._failures(held)
        seen = (c.values[rival.key] for c in self._chunks if rival.key in c.values)
        if sum(np.isinf(values).sum() for values in seen) > most or self._failures(rival) > most:
            return math.inf
        if not most:
            return float((self.recourse(rival) - self.recourse(held)).mean())
        is_dearer = self._costs.first_stage(rival.x) >= self._costs.first_stage(held.x)
        return -math.inf if is_dearer or self._failures(rival) < most else math.inf

    def _failures(self, contender: Contender) -> int:
        if contender.key not in self._failure_counts:
            self._failure_counts[contender.key] = int(np.isinf(self.recourse(contender)).sum())
        return self._failure_counts[contender.key]

    def _costs_on(self, contender: Contender, chunk: Chunk) -> Floats:
        """Raises if the oracle gave NaN."""
        return self._costs.as_costs(self._value(contender, chunk), contender.x, chunk.scenarios)

    def _value(self, contender: Contender, chunk: Chunk) -> Floats:
        """What is not finite is looked into only once it shows in a sum."""
        values = chunk.values.get(contender.key)
        if values is None:
            self.work += 1 + chunk.size / SCENARIOS_A_CALL
            if chunk.scenarios is None:
                values = self._without_a_sample(contender.x)
            elif (values := chunk.early.pop(contender.key, None)) is None:
                values = self._ask_oracle(contender.x, chunk.scenarios)
            chunk.values[contender.key] = values
        return values

    def _least_step(self, scenarios: int) -> int:
        return _FIRST_STEP

    def _without_a_sample(self, x: Decision) -> Floats:
        return np.array([self._sign * self._costs.recourse_value(x, None)])

    def _ask_oracle(self, x: Decision, scenarios: Scenarios) -> Floats:
        """In pieces, so that a slow oracle cannot hold up the end of a run."""
        if len(scenarios) <= _LARGEST_CALL:
            return self._costs.unchecked_recourse(x, scenarios)
        pieces = []
        for begin in range(0, len(scenarios), _LARGEST_CALL):
            require_time()
            pieces.append(
                self._costs.unchecked_recourse(x, scenarios[begin : begin + _LARGEST_CALL])
            )
        return np.concatenate(pieces)


def _steps(values: Floats, size: int) -> list[list[slice]]:
    """The first step is long enough to meet the rare scenarios that drive the reference's cost."""
    count = len(values)
    if np.isfinite(values).all() and (spread := values.std()) > 1e-9 * np.abs(values).max():
        size = max(size, int((((values - values.mean()) / spread) ** 4).mean()))
    steps, begin = [], 0
    while count - begin >= 2 * size:
        turns = min(max(int(_SHARE_A_STEP * count / size), 1), _MOST_TURNS)
        steps.append([slice(begin + t * size, begin + (t + 1) * size) for t in range(turns)])
        begin, size = begin + turns * size, size * _GROWTH
    return [*steps, [slice(begin, count)]]


@entry
def _sums(own: Floats, theirs: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for scenario in range(len(own)):
        difference = own[scenario] - theirs[scenario]
        total += difference
        squares += difference * difference
    return total, squares
