"""A set of scenarios with weights, in which each scenario stands once."""

import hashlib
import io
import math
import pickle
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.errors import InputError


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
    scenarios: list[Any] = []
    position_of: dict[bytes, int] = {}
    positions = []
    for scenario in given:
        positions.append(position_of.setdefault(_key_of(scenario), len(scenarios)))
        if positions[-1] == len(scenarios):
            scenarios.append(scenario)
    totals = np.bincount(np.array(positions, dtype=np.int64), weights)
    return Batch(
        scenarios=scenarios,
        keys=list(position_of),
        weights=totals / totals.sum(),
        positions=np.array(positions, dtype=np.int64),
        key=hashlib.sha256(b"".join(position_of)).digest(),
    )


class _KeyPickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # Nothing is ever unpickled, so a class need not be importable: its name will do.
        if isinstance(value, type) and value is not str:
            return str, (value.__qualname__,)
        return NotImplemented


def _key_of(scenario: Any) -> bytes:
    """Equal only for equal scenarios."""
    buffer = io.BytesIO()
    pickler = _KeyPickler(buffer)
    pickler.fast = True  # no memo, which would tell one object used twice from two equal ones
    try:
        pickler.dump(scenario)
    except Exception as error:
        raise InputError(
            f"a scenario must be plain data, such as numbers, arrays, lists and dicts: {error}"
        ) from error
    return hashlib.sha256(buffer.getvalue()).digest()[:16]
