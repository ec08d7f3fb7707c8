"""Every number that a trace has made. An array of them is an array of their nodes' positions.

A node is a leaf or an affine form of earlier nodes. A leaf is a first-stage variable or an atom: a
function, not affine, of forms of earlier leaves. Forms are multiplied out only for an atom.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.base.budget import require_time
from lbmc.tracing.graph.domain import Domain
from lbmc.tracing.graph.forms import Forms, collected, ranges
from lbmc.tracing.graph.stops import TooLarge, Untraceable

MOST_TERMS = 30_000_000
"""With their nodes and copies, about two gigabytes."""

_FIELDS: dict[str, Any] = {
    "lower": float,
    "upper": float,
    "whole": bool,
    "kind": np.int8,
    "height": np.int32,  # of a form above its leaves
    "depth": np.int32,  # of an atom above the variables
    "argument": np.int64,  # of a step or an infinity; of another atom, its block
    "_start": np.int64,
    "_count": np.int64,
    "_constant": float,
}


class Kind(IntEnum):
    FORM = 0
    VARIABLE = 1
    MAXIMUM = 2
    BEST = 3
    PRODUCT = 4
    STEP = 5
    FLOOR = 6
    POWER = 7
    EXPONENTIAL = 8
    INFINITY = 9
    """Infinite where its argument is 1, and else 0. It is taken out before any other atom."""


@dataclass(frozen=True, eq=False)
class Arguments:
    """Forms of leaves, with what is known of their values."""

    forms: Forms
    lower: Floats
    upper: Floats
    whole: Flags

    def take(self, which: Any) -> "Arguments":
        parts = self.lower[which], self.upper[which], self.whole[which]
        return Arguments(self.forms.take(which), *parts)


@dataclass(frozen=True, eq=False)
class Block:
    """Atoms made at once, each with `arity` of the arguments in turn.

    Atoms with one tag play the same part in different scenarios.
    """

    kind: Kind
    exponent: float
    depth: int
    leaves: Ints
    tags: Ints
    arity: Ints
    arguments: Arguments


class Tape:
    lower: Floats
    upper: Floats
    whole: Flags
    kind: Any
    height: Any
    depth: Any
    argument: Ints
    _start: Ints
    _count: Ints
    _constant: Floats

    def __init__(self, domain: Domain, scenario_count: int) -> None:
        self.domain, self.scenario_count = domain, scenario_count
        self.size = self.terms = self._stored = self._tags = 0
        for name, dtype in _FIELDS.items():
            setattr(self, name, np.zeros(0, dtype=dtype))
        self._nodes, self._weights = np.zeros(0, dtype=np.int64), np.zeros(0)
        self.blocks: list[Block] = []
        self.made: dict[Any, Any] = {}
        """Atoms by their arguments. Two uses of one atom may cancel, which two atoms cannot."""
        self.one_hot: dict[int, Ints] = {}
        """For a node that is an index: the flag of each value that it may take."""
        self.has_infinity = self.has_single_precision = self.hides_nan = False
        self.variables = self.leaves(Kind.VARIABLE, domain.lower, domain.upper, domain.integer)

    # Making nodes

    def leaves(self, kind: Kind, lower: Any, upper: Any, whole: Any) -> Ints:
        if not (np.isfinite(lower).all() and np.isfinite(upper).all()):
            raise Untraceable("a value has no finite range", "bound it with np.clip")
        new = self._grow(len(lower))
        self.kind[new], self.lower[new], self.upper[new] = kind, lower, upper
        self.whole[new] = whole
        return np.arange(new.start, new.stop)

    def atoms(
        self,
        kind: Kind,
        at: Flags,
        arguments: Arguments,
        values: tuple[Any, Any, Any],
        arity: Any = 1,
        exponent: float = 0.0,
    ) -> Ints:
        """One for each place `at` which an array needs one. `values` are as for `leaves`."""
        leaves = self.leaves(kind, *values)
        if len(leaves):
            self.charge(len(arguments.forms.nodes))
            self.depth[leaves] = depth = 1 + int(self.depth[arguments.forms.nodes].max(initial=0))
            arity, tags = np.broadcast_to(arity, len(leaves)), self._tags_of(at)
            self.argument[leaves] = len(self.blocks)
            self.blocks.append(Block(kind, exponent, depth, leaves, tags, arity, arguments))
        return leaves

    def store(self, forms: Forms) -> Ints:
        nodes, weights, constant = forms.nodes, forms.weights, forms.constant
        if not (np.isfinite(weights).all() and np.isfinite(constant).all()):
            raise Untraceable("the decision meets a NaN, or is multiplied by infinity")
        self.charge(len(nodes))
        new, first = self._grow(len(forms)), self._stored
        self._stored += len(nodes)
        self._nodes, self._weights = (_room(a, self._stored) for a in (self._nodes, self._weights))
        self._nodes[first : self._stored], self._weights[first : self._stored] = nodes, weights
        self._start[new], self._count[new] = first + forms.starts, forms.counts
        self._constant[new] = constant
        self.lower[new], self.upper[new] = self._range(forms)
        is_broken = forms.some(~self.whole[nodes] | (weights != np.rint(weights)))
        self.whole[new] = ~is_broken & (constant == np.rint(constant))
        self.height[new] = 1 + self.height[nodes].max(initial=0)
        return np.arange(new.start, new.stop)

    def constants(self, values: Any) -> Ints:
        values = np.asarray(values, dtype=float)
        none = np.zeros(0, dtype=np.int64)
        counts = np.zeros(values.size, dtype=np.int64)
        return self.store(Forms(counts, none, np.zeros(0), values.ravel())).reshape(values.shape)

    def weighted(self, nodes: Ints, weights: Any, constant: Any = 0.0) -> Ints:
        """The weighted sums along the last axis."""
        *shape, width = full = np.broadcast(nodes, weights).shape
        self.afford(math.prod(full) // 4)
        used = (np.asarray(weights) != 0) & ((self.lower[nodes] != 0) | (self.upper[nodes] != 0))
        nodes, weights = _spread(nodes, full), _spread(weights, full)
        constant = _spread(constant, tuple(shape)).astype(float).ravel()
        if used.all():
            counts, nodes, weights = np.full(len(constant), width), nodes.ravel(), weights.ravel()
        else:
            counts, nodes, weights = used.sum(axis=-1).ravel(), nodes[used], weights[used]
        forms = Forms(counts, nodes, weights.astype(float, copy=False), constant)
        return self.store(forms).reshape(shape)

    def affine(self, nodes: Ints, factor: Any, constant: Any = 0.0) -> Ints:
        shape = np.broadcast(nodes, factor, constant).shape
        factor = np.asarray(factor)[..., None]
        return self.weighted(_spread(nodes, shape)[..., None], factor, constant)

    def add(self, first: Ints, second: Ints, factor: Any = 1.0) -> Ints:
        """`first` plus `factor` times `second`."""
        shape = (*np.broadcast(first, second, factor).shape, 2)
        nodes, weights = np.empty(shape, dtype=np.int64), np.ones(shape)
        nodes[..., 0], nodes[..., 1], weights[..., 1] = first, second, factor
        return self.weighted(nodes, weights)

    def narrow(self, nodes: Ints, lower: Any, upper: Any, whole: Any = False) -> Ints:
        """Note what holds at every feasible decision, though the nodes' terms do not show it."""
        lower, upper = np.maximum(self.lower[nodes], lower), np.minimum(self.upper[nodes], upper)
        self.whole[nodes] = whole = self.whole[nodes] | whole
        self.lower[nodes] = lower = np.where(whole, np.ceil(lower - 1e-6), lower)
        self.upper[nodes] = np.maximum(np.where(whole, np.floor(upper + 1e-6), upper), lower)
        return nodes

    # Reading them

    def is_binary(self, nodes: Ints) -> Flags:
        return self.whole[nodes] & (self.lower[nodes] >= 0) & (self.upper[nodes] <= 1)

    def is_constant(self, nodes: Ints) -> Flags:
        return self.lower[nodes] == self.upper[nodes]

    def expand(self, nodes: Ints) -> Forms:
        """As forms of leaves. The highest go first, so terms cancel before they are opened."""
        nodes = nodes.ravel()
        constant = np.zeros(len(nodes))
        waiting: dict[int, list[tuple[Ints, Ints, Floats]]] = defaultdict(list)
        terms, height = (np.arange(len(nodes)), nodes, np.ones(len(nodes))), 1
        while height:
            heights = self.height[terms[1]]
            if not len(heights) or heights.min() == heights.max():
                waiting[int(heights.max(initial=0))].append(terms)
            else:
                for level in np.flatnonzero(np.bincount(heights)).tolist():
                    at = heights == level
                    waiting[level].append((terms[0][at], terms[1][at], terms[2][at]))
            parts = waiting.pop(height := max(waiting))
            joined = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            rows, opened, weights = collected(*joined)
            if height:
                constant += np.bincount(rows, weights * self._constant[opened], len(constant))
                counts = self._count[opened]
                self.afford(int(counts.sum()))
                at = ranges(self._start[opened], counts)
                inner = weights.repeat(counts) * self._weights[at]
                terms = rows.repeat(counts), self._nodes[at], inner
        return Forms(np.bincount(rows, minlength=len(nodes)), opened, weights, constant)

    def arguments(self, nodes: Ints) -> Arguments:
        forms, nodes = self.expand(nodes), nodes.ravel()
        if self.has_infinity and (self.kind[forms.nodes] == Kind.INFINITY).any():
            raise Untraceable(
                "this is not traced where a value may be infinite", "use a finite one"
            )
        self.narrow(nodes, *self._range(forms))
        return Arguments(forms, self.lower[nodes], self.upper[nodes], self.whole[nodes])

    def entries_of(self, bests: Ints) -> Forms:
        """The gains and binaries that each of these atoms is the best of."""
        order = self.argument[bests].argsort(kind="stable")
        numbers, firsts = np.unique(self.argument[bests[order]], return_index=True)
        parts = []
        for number, leaves in zip(numbers, np.split(bests[order], firsts[1:]), strict=True):
            block = self.blocks[number]
            parts.append(block.arguments.forms.take(leaves - block.leaves[0]))
        return Forms.joined(parts).take(order.argsort())

    # Limits

    def afford(self, terms: int) -> None:
        require_time()
        if terms > MOST_TERMS:
            raise TooLarge

    def charge(self, terms: int) -> None:
        self.terms += terms
        self.afford(self.terms // 2)

    def _range(self, forms: Forms) -> tuple[Floats, Floats]:
        low, high = (forms.weights * end[forms.nodes] for end in (self.lower, self.upper))
        least, most = forms.total(np.minimum(low, high)), forms.total(np.maximum(low, high))
        return forms.constant + least, forms.constant + most

    def _grow(self, count: int) -> slice:
        self.charge(2 * count)
        self.size += count
        if self.size > len(self.lower):
            for name in _FIELDS:
                setattr(self, name, _room(getattr(self, name), self.size))
        return slice(self.size - count, self.size)

    def _tags_of(self, at: Flags) -> Ints:
        """A wrong guess of the scenarios' axis only makes cuts slower."""
        shape, first = list(at.shape), 0
        if self.scenario_count in shape:
            shape[shape.index(self.scenario_count)], first = 1, self._tags
            self._tags += int(np.prod(shape))
        tags = first + np.arange(int(np.prod(shape))).reshape(shape)
        return _spread(tags, at.shape)[at]


def _spread(values: Any, shape: tuple[int, ...]) -> Any:
    values = np.asarray(values)
    return values if values.shape == shape else np.broadcast_to(values, shape)


def _room(array: Any, size: int) -> Any:
    if size <= len(array):
        return array
    larger = np.zeros(max(2 * size, 4 * len(array), 4096), dtype=array.dtype)
    larger[: len(array)] = array
    return larger
