"""The functions in a trace that are not affine: their values, and the linear bounds on them.

A `side` of 1 asks for a bound from below, and -1 for one from above. Every such bound holds at
every feasible decision, wherever it was made.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.tracing.graph.algebra import convex_power
from lbmc.tracing.graph.forms import by_segment, ranges
from lbmc.tracing.graph.tape import Kind

Line: TypeAlias = tuple[Floats, Floats]
"""A slope for each argument, and an offset for each atom."""

_FIRST_TANGENTS = 7


@dataclass(eq=False, kw_only=True)
class Atoms(ABC):
    """Atoms of one kind, in these `columns`, each with `arity` arguments in turn.

    An argument is a row of `matrix` plus a `constant`, and lies from `low` to `high`. `needs` says,
    for each side, on which atoms the cost depends in that way.
    """

    columns: slice
    arity: Ints
    matrix: csr_array
    constant: Floats
    low: Floats
    high: Floats
    whole: Flags
    upper: Floats
    exponent: float
    tie: float
    needs: dict[int, Flags]

    is_integer: ClassVar[bool] = False

    @abstractmethod
    def values(self, point: Floats) -> Floats: ...

    def lines(self, side: int) -> list[Line]:
        """All of them together are the bound."""
        raise NotImplementedError

    def directions(self) -> tuple[Any, Any]:
        """For each argument, whether the atom may rise with it, and whether it may fall."""
        return True, False

    @property
    def is_convex(self) -> bool:
        """Whether, at whole decisions, the bounds that the cost needs reach the atoms' values."""
        return False

    @property
    def is_exact(self) -> bool:
        """Whether its rows in a MIP allow no other value, but at a tie."""
        return True

    @cached_property
    def starts(self) -> Ints:
        return np.append(0, self.arity.cumsum())

    def arguments(self, point: Floats) -> Floats:
        return self.matrix @ point + self.constant

    def is_at_a_tie(self, point: Floats) -> Any:
        return False

    def tightest(self, arguments: Floats, side: int) -> Line:
        lines = self.lines(side)
        best = np.argmax([side * self._at(line, arguments) for line in lines], axis=0)
        slopes, offsets = zip(*lines, strict=True)
        return np.choose(best.repeat(self.arity), slopes), np.choose(best, offsets)

    def relaxed(self, point: Floats, side: int) -> Floats:
        """The tightest bound's value."""
        arguments = self.arguments(point)
        return self._at(self.tightest(arguments, side), arguments)

    def bound(self, weights: csr_array, point: Floats, side: int) -> tuple[csr_array, Floats]:
        """The `weights` times the bounds that are tightest at the point, over earlier columns."""
        return self.along(weights, self.tightest(self.arguments(point), side))

    def along(self, weights: csr_array, line: Line) -> tuple[csr_array, Floats]:
        slopes, offsets = line
        shape = len(self.arity), len(slopes)
        mix = weights @ csr_array((slopes, np.arange(len(slopes)), self.starts), shape=shape)
        return mix @ self.matrix, mix @ self.constant + weights @ offsets

    def _at(self, line: Line, arguments: Floats) -> Floats:
        return np.add.reduceat(line[0] * arguments, self.starts[:-1]) + line[1]


class Maximum(Atoms):
    def values(self, point: Floats) -> Floats:
        return np.maximum.reduceat(self.arguments(point), self.starts[:-1])

    def relaxed(self, point: Floats, side: int) -> Floats:
        return self.values(point) if side > 0 else super().relaxed(point, side)

    @property
    def is_convex(self) -> bool:
        return not (self.needs[-1] & (self.arity > 1)).any()

    def tightest(self, arguments: Floats, side: int) -> Line:
        if side < 0:
            return super().tightest(arguments, side)
        slopes = np.zeros(len(arguments))
        slopes[_first_greatest(arguments, self.arity)] = 1.0
        return slopes, np.zeros(len(self.arity))

    def lines(self, side: int) -> list[Line]:
        """From above: the sure floor, plus a secant of each argument's excess over it."""
        floor = np.maximum.reduceat(self.low, self.starts[:-1])
        excess = (self.high - floor.repeat(self.arity)).clip(0)
        slopes = excess / np.where(self.high > self.low, self.high - self.low, 1.0)
        offsets = floor - np.add.reduceat(slopes * self.low, self.starts[:-1])
        return [(slopes, offsets), (0 * slopes, self.upper)]


class Best(Atoms):
    """The greatest entry of its row among the binary columns that are 1, or else zero."""

    is_convex = True

    def values(self, point: Floats) -> Floats:
        if self.is_flat.all() and np.isin(point[: self.matrix.indices.max() + 1], (0, 1)).all():
            return np.minimum(self.matrix @ point, self._top)  # the same, and far quicker
        gains = self.matrix.data * point[self.matrix.indices]
        return np.maximum.reduceat(gains, self.matrix.indptr[:-1])

    def relaxed(self, point: Floats, side: int) -> Floats:
        if side > 0:
            return self.values(point)
        if self.is_flat.all():
            return np.minimum(self.matrix @ point, self._top)
        rows, levels = self._above(point)
        return rows @ point + levels

    def bound(self, weights: csr_array, point: Floats, side: int) -> tuple[csr_array, Floats]:
        matrix, count = self.matrix, len(self.arity)
        if side > 0:
            at = _first_greatest(matrix.data * point[matrix.indices], np.diff(matrix.indptr))
            entries = matrix.data[at], matrix.indices[at], np.arange(count + 1)
            return weights @ csr_array(entries, shape=matrix.shape), np.zeros(weights.shape[0])
        if self.is_flat.all():
            is_full, short = matrix @ point >= self._top, weights.copy()
            short.data *= ~is_full[short.indices]
            short.eliminate_zeros()
            return short @ matrix, weights @ (is_full * self._top)
        rows, levels = self._above(point)
        return weights @ rows, weights @ levels

    @cached_property
    def is_flat(self) -> Flags:
        """Whether all its entries are equal, as for `any`."""
        return np.minimum.reduceat(self.matrix.data, self.matrix.indptr[:-1]) == self._top

    @cached_property
    def _top(self) -> Floats:
        return np.maximum.reduceat(self.matrix.data, self.matrix.indptr[:-1])

    @cached_property
    def _ranked(self) -> tuple[Floats, Ints]:
        """Each row's entries and their columns, the greatest first."""
        matrix, counts = self.matrix, np.diff(self.matrix.indptr)
        if counts.max() * len(counts) > 3 * matrix.nnz:
            order = np.lexsort((-matrix.data, np.arange(len(counts)).repeat(counts)))
        else:
            table = np.zeros((len(counts), counts.max()))
            table[used := np.arange(counts.max()) < counts[:, None]] = -matrix.data
            order = (table.argsort(axis=1) + matrix.indptr[:-1, None])[used]
        return matrix.data[order], matrix.indices[order]

    def _above(self, point: Floats) -> tuple[csr_array, Floats]:
        """Any level, plus the entries' excess over it; tightest where the columns add up to 1."""
        (gains, columns), ends = self._ranked, self.matrix.indptr.astype(np.int64)
        stops, levels = ends[1:].copy(), np.zeros(len(self.arity))
        rows, at, filled = np.arange(len(levels)), ends[:-1].copy(), np.zeros(len(levels))
        while len(rows):
            filled += point[columns[at]]
            is_full = filled >= 1 - 1e-9
            stops[rows[is_full]], levels[rows[is_full]] = at[is_full], gains[at[is_full]]
            goes_on = ~is_full & (at + 1 < ends[1:][rows])
            rows, at, filled = rows[goes_on], at[goes_on] + 1, filled[goes_on]
        kept = ranges(ends[:-1], counts := stops - ends[:-1])
        entries = gains[kept] - levels.repeat(counts), columns[kept], np.append(0, counts.cumsum())
        return csr_array(entries, shape=self.matrix.shape), levels


class Product(Atoms):
    def values(self, point: Floats) -> Floats:
        arguments = self.arguments(point)
        return arguments[::2] * arguments[1::2]

    def lines(self, side: int) -> list[Line]:
        """McCormick's: at a corner (a, b) of the ranges, a product is near b·u + a·v − a·b."""
        seconds = (self.low[1::2], self.high[1::2])[::side]
        corners = zip((self.low[::2], self.high[::2]), seconds, strict=True)
        return [(np.stack([b, a], axis=1).ravel(), -a * b) for a, b in corners]

    def directions(self) -> tuple[Any, Any]:
        low, high = (ends.reshape(-1, 2)[:, ::-1].ravel() for ends in (self.low, self.high))
        return high > 0, low < 0

    @property
    def is_exact(self) -> bool:
        has_two_values = (self.whole & (self.high - self.low <= 1)) | (self.high == self.low)
        return bool(has_two_values.reshape(-1, 2).any(axis=1).all())

    is_convex = is_exact


class Step(Atoms):
    """1 above zero. At a tie that rounding may decide, its bounds allow both values."""

    is_integer = True

    def values(self, point: Floats) -> Floats:
        return (self.arguments(point) > np.where(self.whole, 0.5, self._margin)).astype(float)

    def is_at_a_tie(self, point: Floats) -> Any:
        return ~self.whole & (np.abs(self.arguments(point)) <= self._margin)

    def lines(self, side: int) -> list[Line]:
        zeros, room = np.zeros(len(self.arity)), 1e-3 * (self.high - self.low) + 1e-100
        if side > 0:
            return [(zeros, zeros), (1 / np.maximum(self.high, room), zeros)]
        reach = np.maximum(self.whole - self.low, room)
        return [(zeros, zeros + 1), (1 / reach, 1 - self.whole / reach)]

    @cached_property
    def _margin(self) -> Floats:
        return 1e-3 * self.tie * np.maximum(np.abs(self.low), np.abs(self.high))


class Floor(Step):
    def values(self, point: Floats) -> Floats:
        return np.floor(self.arguments(point) + self._margin)

    def is_at_a_tie(self, point: Floats) -> Any:
        arguments = self.arguments(point)
        return np.abs(arguments - np.rint(arguments)) <= self._margin

    def lines(self, side: int) -> list[Line]:
        ones = np.ones(len(self.arity))
        if side < 0:
            return [(ones, 0 * ones)]
        return [(ones, -ones), (0 * ones, np.floor(self.low - self._margin * (self.low != 0)))]


class Power(Atoms):
    """A convex function: above its tangents, and below its secant."""

    is_exact = False

    def function(self, a: Floats) -> Floats:
        return convex_power(self.exponent)(a)

    def slope(self, a: Floats) -> Floats:
        if self.exponent == 0:
            return -1 / a
        return (-1 if 0 < self.exponent < 1 else 1) * self.exponent * a ** (self.exponent - 1)

    @property
    def is_convex(self) -> bool:
        return not self.needs[-1].any()

    def values(self, point: Floats) -> Floats:
        return self.function(self.arguments(point).clip(self.low, self.high))

    def directions(self) -> tuple[Any, Any]:
        return self._tangent(self.high)[0] > 0, self._tangent(self.low)[0] < 0

    def tightest(self, arguments: Floats, side: int) -> Line:
        return self._tangent(arguments) if side > 0 else self.lines(side)[0]

    def lines(self, side: int) -> list[Line]:
        if side > 0:
            return [self._tangent(at) for at in np.linspace(self.low, self.high, _FIRST_TANGENTS)]
        at_low, at_high = self.function(self.low), self.function(self.high)
        slopes = (at_high - at_low) / np.where(self.high > self.low, self.high - self.low, 1.0)
        return [(slopes, at_low - slopes * self.low)]

    def _tangent(self, at: Floats) -> Line:
        at = at.clip(self.low, self.high)
        if 0 < self.exponent < 1:  # a root is vertical at zero
            at = np.maximum(at, 1e-6 * self.high + 1e-100)
        slopes = self.slope(at)
        return slopes, self.function(at) - slopes * at


class Exponential(Power):
    def function(self, a: Floats) -> Floats:
        return np.exp(a)

    slope = function


CLASSES: dict[Kind, Any] = {
    Kind.MAXIMUM: Maximum,
    Kind.BEST: Best,
    Kind.PRODUCT: Product,
    Kind.STEP: Step,
    Kind.FLOOR: Floor,
    Kind.POWER: Power,
    Kind.EXPONENTIAL: Exponential,
}


def _first_greatest(values: Floats, counts: Ints) -> Ints:
    is_greatest = values == by_segment(np.maximum, values, counts, 0.0).repeat(counts)
    return by_segment(
        np.minimum, np.where(is_greatest, np.arange(len(values)), len(values)), counts, 0
    )
