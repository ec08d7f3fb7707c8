"""The random entries of an instance, as independent factors. A scenario picks from each."""

import itertools
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Scenario: TypeAlias = tuple[float, ...]

_MOST_COMBINATIONS = 5000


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
        possible = self.probabilities > 0
        values = self.values[possible]
        constant = (values == values[0]).all(axis=0)
        return np.where(constant, values[0], self.probabilities[possible] @ values)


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

    def extremes(self) -> Floats:
        """Two rows: each entry's least and greatest outcome, or its mean if it is continuous."""
        values = [f.values if isinstance(f, Discrete) else [f.mean()] for f in self.factors]
        return np.hstack([(np.min(v, axis=0), np.max(v, axis=0)) for v in values])

    def has_impossible_outcome(self) -> bool:
        return any(isinstance(f, Discrete) and not f.probabilities.all() for f in self.factors)

    def from_uniforms(self, uniforms: Floats) -> list[Scenario]:
        picks = (f.picks(column) for f, column in zip(self.factors, uniforms.T, strict=True))
        return list(zip(*picks, strict=True))

    def can_be_listed(self) -> bool:
        sizes = [len(f.values) for f in self.factors if isinstance(f, Discrete)]
        is_discrete = len(sizes) == len(self.factors)
        return is_discrete and math.prod(sizes) <= max(_MOST_COMBINATIONS, *sizes)

    def listed(self) -> list[tuple[float, Scenario]]:
        """Each scenario with its probability, even if that is zero."""
        chances = [f.probabilities.tolist() for f in self.factors if isinstance(f, Discrete)]
        return [
            (math.prod(chance[pick] for chance, pick in zip(chances, picks, strict=True)), picks)
            for picks in itertools.product(*(range(len(chance)) for chance in chances))
        ]
