"""Sparse affine forms. SciPy's matrices cost too much to make by the thousand, and have a width."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from lbmc.base.arrays import Flags, Floats, Ints

_CANCELLED = 1e-14
"""A sum this small beside its terms is rounding, whose sign would spoil a cost's convexity."""


@dataclass(frozen=True, eq=False)
class Forms:
    """Each is a `constant` plus its `counts` terms, `weights` times `nodes`, listed in turn."""

    counts: Ints
    nodes: Ints
    weights: Floats
    constant: Floats

    @classmethod
    def of_terms(cls, rows: Ints, nodes: Ints, weights: Floats, constant: Floats) -> Self:
        rows, nodes, weights = collected(rows, nodes, weights)
        return cls(np.bincount(rows, minlength=len(constant)), nodes, weights, constant)

    @classmethod
    def joined(cls, parts: Sequence["Forms"]) -> Self:
        fields = zip(*((p.counts, p.nodes, p.weights, p.constant) for p in parts), strict=True)
        return cls(*(field[0] if len(parts) == 1 else np.concatenate(field) for field in fields))

    def __len__(self) -> int:
        return len(self.counts)

    @cached_property
    def starts(self) -> Ints:
        return self.counts.cumsum() - self.counts

    @cached_property
    def rows(self) -> Ints:
        """The form of each term."""
        return np.arange(len(self)).repeat(self.counts)

    def total(self, by_term: Any) -> Floats:
        return by_segment(np.add, np.asarray(by_term, dtype=float), self.counts, 0.0)

    def some(self, by_term: Flags) -> Flags:
        return by_segment(np.logical_or, by_term, self.counts, False)

    def first_terms(self) -> tuple[Ints, Floats]:
        """A form with none gets node 0 with a weight of zero."""
        nodes, weights = np.zeros(len(self), dtype=np.int64), np.zeros(len(self))
        at = self.starts[has_one := self.counts > 0]
        nodes[has_one], weights[has_one] = self.nodes[at], self.weights[at]
        return nodes, weights

    def take(self, which: Any) -> Self:
        """By their positions, or by a flag for each."""
        if which.dtype == bool and which.all():
            return self
        counts = self.counts[which]
        is_all_terms = which.dtype == bool and counts.sum() == len(self.nodes)
        at = slice(None) if is_all_terms else ranges(self.starts[which], counts)
        return type(self)(counts, self.nodes[at], self.weights[at], self.constant[which])

    def with_terms(self, kept: Flags) -> Self:
        counts = np.bincount(self.rows[kept], minlength=len(self))
        return type(self)(counts, self.nodes[kept], self.weights[kept], self.constant)

    def scaled(self, factors: Floats) -> Self:
        weights = self.weights * factors.repeat(self.counts)
        return replace(self, weights=weights, constant=self.constant * factors)


def by_segment(operation: np.ufunc, values: Any, counts: Ints, if_empty: Any) -> Any:
    """Reduces each run of `counts` values."""
    starts = counts.cumsum() - counts
    if counts.all():
        return operation.reduceat(values, starts)
    reduced = np.full(len(counts), if_empty, dtype=values.dtype)
    reduced[counts > 0] = operation.reduceat(values, starts[counts > 0])
    return reduced


def ranges(starts: Ints, counts: Ints) -> Ints:
    """`counts` numbers from each of `starts` on."""
    at = (starts - counts.cumsum() + counts).repeat(counts)
    return at + np.arange(len(at))


def collected(rows: Ints, nodes: Ints, weights: Floats) -> tuple[Ints, Ints, Floats]:
    """The terms in order, with like ones added up."""
    keys = (rows << 32) | nodes
    if len(keys) < 2 or (keys[1:] > keys[:-1]).all():
        return rows, nodes, weights
    order = keys.argsort(kind="stable")
    keys, weights = keys[order], weights[order]
    firsts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    if len(firsts) < len(keys):
        sums = np.add.reduceat(weights, firsts)
        kept = np.abs(sums) > _CANCELLED * np.add.reduceat(np.abs(weights), firsts)
        keys, weights = keys[firsts[kept]], sums[kept]
    return keys >> 32, keys & 0xFFFFFFFF, weights
