"""A set of scenarios with weights, in which each scenario stands once."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.model.listing import checked_pairs
from lbmc.model.repeats import merge_repeats


@dataclass(frozen=True, eq=False)
class Required:
    """A scenario of probability zero: it costs nothing, but a decision must be feasible in it."""

    scenario: Any


@dataclass(frozen=True, eq=False)
class Batch:
    """`positions` says which of `scenarios` each of the given ones is."""

    scenarios: list[Any]
    keys: list[bytes]
    weights: Floats
    positions: Ints
    key: bytes

    def __len__(self) -> int:
        return len(self.keys)

    def mean(self, costs: Floats) -> float:
        """Infinite if any scenario is infeasible, whatever its weight."""
        if (costs == math.inf).any():
            return math.inf
        return float(self.weights @ np.where(self.weights > 0, costs, 0.0))

    def is_like(self, other: "Batch") -> bool:
        return self.key == other.key and np.array_equal(self.weights, other.weights)

    def part(self, places: Ints, weights: Floats) -> "Batch":
        """Only these scenarios, with weights in these proportions."""
        keys = [self.keys[at] for at in places]
        return Batch(
            scenarios=[self.scenarios[at] for at in places],
            keys=keys,
            weights=weights / weights.sum(),
            positions=np.arange(len(keys)),
            key=hashlib.sha256(b"".join(keys)).digest(),
        )

    def requiring(self, required: Sequence[Required]) -> "Batch":
        """The batch, followed by scenarios of no weight."""
        if not required:
            return self
        more = make_batch(required)
        return Batch(
            scenarios=self.scenarios + more.scenarios,
            keys=self.keys + more.keys,
            weights=np.append(self.weights, np.zeros(len(more))),
            positions=self.positions,
            key=hashlib.sha256(self.key + more.key).digest(),
        )


def make_batch(given: Iterable[Any], weights: Floats | None = None) -> Batch:
    scenarios, keys, positions = merge_repeats(given)
    totals = np.bincount(positions, weights)
    return Batch(
        scenarios=scenarios,
        keys=keys,
        weights=totals / totals.sum(),
        positions=positions,
        key=hashlib.sha256(b"".join(keys)).digest(),
    )


def listing(listed: Iterable[tuple[float, Any]]) -> tuple[Batch, list[Required]]:
    """What `scenarios()` gave, checked: those that can occur, and those that cannot."""
    pairs = checked_pairs(listed)
    probabilities, scenarios = zip(*(pair for pair in pairs if pair[0] > 0), strict=True)
    required = [Required(scenario) for probability, scenario in pairs if probability == 0]
    return make_batch(scenarios, np.array(probabilities)), required
