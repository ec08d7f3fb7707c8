"""The random entries of an instance, as independent factors. A scenario picks from each."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Scenario: TypeAlias = tuple[float, ...]


class Entry(NamedTuple):
    """A number in the core. Its row or its column is -1 where it has none."""

    kind: Literal["cost", "offset", "rhs", "matrix", "lower", "upper"]
    row: int
    column: int


@dataclass(frozen=True)
class Discrete:
    """One row of `values` for each outcome, and one column for each entry."""

    entries: list[Entry]
    values: Floats
    probabilities: Floats

    def picks(self, uniforms: Floats) -> list[float]:
        found = np.searchsorted(np.cumsum(self.probabilities), uniforms, side="right")
        return np.minimum(found, np.flatnonzero(self.probabilities)[-1]).tolist()

    def at(self, pick: float) -> Floats:
        return self.values[int(pick)]

    def mean(self) -> Floats:
        constant = (self.values == self.values[0]).all(axis=0)
        return np.where(constant, self.values[0], self.probabilities @ self.values)


@dataclass(frozen=True)
class Continuous:
    """`centre + spread * z`, where z is standard normal, or uniform from -1/2 to 1/2."""

    entries: list[Entry]
    normal: bool
    centre: float
    spread: float

    def picks(self, uniforms: Floats) -> list[float]:
        from scipy.special import ndtri

        z = ndtri(uniforms.clip(1e-16, 1 - 1e-16)) if self.normal else uniforms - 0.5
        return (self.centre + self.spread * z).tolist()

    def at(self, pick: float) -> Floats:
        return np.full(len(self.entries), pick)

    def mean(self) -> Floats:
        return self.at(self.centre)


@dataclass(frozen=True)
class Distribution:
    factors: list[Discrete | Continuous]

    def entries(self) -> list[Entry]:
        return [entry for factor in self.factors for entry in factor.entries]

    def values(self, scenario: Scenario) -> Floats:
        """The value of each of `entries`."""
        return np.concatenate([f.at(pick) for f, pick in zip(self.factors, scenario, strict=True)])

    def mean(self) -> Floats:
        return np.concatenate([factor.mean() for factor in self.factors])

    def from_uniforms(self, uniforms: Floats) -> list[Scenario]:
        picks = (f.picks(column) for f, column in zip(self.factors, uniforms.T, strict=True))
        return list(zip(*picks, strict=True))

    def listed(self, most: int) -> list[tuple[float, Scenario]] | None:
        """Each scenario with its probability, unless they are more than `most` combinations."""
        chances = [f.probabilities.tolist() for f in self.factors if isinstance(f, Discrete)]
        if len(chances) < len(self.factors) or math.prod(map(len, chances)) > max(
            most, *map(len, chances)
        ):
            return None
        return [
            (math.prod(chance[pick] for chance, pick in zip(chances, picks, strict=True)), picks)
            for picks in itertools.product(*(range(len(chance)) for chance in chances))
        ]
