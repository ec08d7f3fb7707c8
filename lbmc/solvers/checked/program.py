"""A minimisation as arrays, and the sizes of its numbers."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array, vstack

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.model.program import VECTORS, LinearProgram
from lbmc.solvers.highs import new_model

_TAME_ENTRIES = 1e5
_TAME_COSTS = 1e7
_TAME_LIMITS = (1e-4, 1e8)
"""Within these spans and sizes, a MIP solver's tolerance of 1e-6 hides nothing that matters."""

_NO_LIMIT = 1e20
_OTHER_FIELDS = ("matrix", "names", "row_names")


class Program(LinearProgram):
    """A minimisation that lbmc has built. Names serve only to tell the user what to rescale."""

    def __post_init__(self) -> None:
        """Its arrays come from checked ones, and a search builds it by the million."""

    @classmethod
    def in_costs(cls, program: LinearProgram) -> Self:
        sign = -1.0 if program.maximize else 1.0
        fields = {field: getattr(program, field) for field in (*VECTORS, *_OTHER_FIELDS)}
        fields.update(cost=sign * program.cost, offset=sign * program.offset)
        return cls(**fields)

    def on_highs(self, *, integer: bool = False) -> Any:
        """A new HiGHS model, without the offset."""
        bounds, sides = (self.lower, self.upper), (self.row_lower, self.row_upper)
        return new_model(self.cost, bounds, self.matrix, sides, self.integer if integer else None)

    def with_rows(self, rows: Sequence[Constraint]) -> Self:
        if not rows:
            return self
        names = ("that lbmc adds",) * len(rows)
        return replace(
            self,
            matrix=vstack([self.matrix, as_matrix(rows, len(self.cost))], format="csr"),
            row_lower=np.append(self.row_lower, [row.lower for row in rows]),
            row_upper=np.append(self.row_upper, [row.upper for row in rows]),
            row_names=self.row_names and self.row_names + names,
        )

    def with_columns(self, cost: Floats, lower: Any, upper: Any) -> Self:
        """Followed by continuous columns that no row uses yet."""
        matrix, count = self.matrix, len(cost)
        shape = (matrix.shape[0], matrix.shape[1] + count)
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, np.broadcast_to(lower, count)),
            upper=np.append(self.upper, np.broadcast_to(upper, count)),
            integer=np.append(self.integer, np.zeros(count, dtype=bool)),
            matrix=csr_array((matrix.data, matrix.indices, matrix.indptr), shape=shape),
            names=self.names and self.names + ("a column that lbmc adds",) * count,
        )

    def loosened(self, tolerance: float) -> Self:
        """For whole variables: with room in each row that they could miss by so little."""
        fractions = self.matrix.copy()
        fractions.data %= 1
        is_whole = fractions.sum(axis=1) == 0
        lower, upper = self.row_lower - tolerance, self.row_upper + tolerance
        return replace(
            self,
            row_lower=np.where(is_whole, np.ceil(lower), lower),
            row_upper=np.where(is_whole, np.floor(upper), upper),
        )

    def with_integers_at(self, values: Floats) -> Self:
        return replace(
            self,
            lower=np.where(self.integer, values, self.lower),
            upper=np.where(self.integer, values, self.upper),
        )

    @property
    def entries(self) -> "Entries":
        return _entries_of(_Identical(self.matrix))

    @cached_property
    def open_costs(self) -> Floats:
        """The sizes of the costs, and zero for those that cannot move the objective."""
        sizes = np.abs(self.cost)
        return np.where(sizes * np.minimum(self.upper - self.lower, _NO_LIMIT) > 1e-11, sizes, 0.0)

    def is_well_scaled(self) -> bool:
        """Whether a MIP solver's tolerances are small beside every number that matters."""
        least, most = extremes(self.open_costs)
        low, high = extremes(self._limits())
        return (
            self.entries.is_tame
            and most <= _TAME_COSTS * least
            and _TAME_LIMITS[0] <= low
            and high <= _TAME_LIMITS[1]
        )

    def advice(self) -> str:
        """What to rescale: the number that lies furthest from the others."""
        suspects = [(1.0, "rescale its rows and costs")]
        if (sizes := self.entries.sizes).nnz:
            at = _furthest_from_one(sizes.data)
            row = self._row(int(np.searchsorted(sizes.indptr, at, side="right")) - 1)
            where = f"where {self._column(sizes.indices[at])} has the coefficient"
            suspects.append((sizes.data[at], f"rescale {row}, {where} {sizes.data[at]:g}"))
        if self.open_costs.any():
            size = self.open_costs[at := _furthest_from_one(self.open_costs)]
            suspects.append((size, f"rescale the cost of {self._column(at)}, which is {size:g}"))
        if (limits := self._limits()).any():
            size, rows = limits[at := _furthest_from_one(limits)], len(self.row_lower)
            column = (at - 2 * rows) % len(self.cost)
            owner = self._row(at % rows) if at < 2 * rows else self._column(column)
            # A big-M often stands on both sides of its row: then name the coefficient.
            suspects.append((size**0.9, f"rescale {owner}, whose limit is {size:g}"))
        return max(suspects, key=lambda suspect: abs(math.log(suspect[0] or 1.0)))[1]

    def _limits(self) -> Floats:
        sizes = np.abs(np.concatenate([self.row_lower, self.row_upper, self.lower, self.upper]))
        return np.where((sizes < _NO_LIMIT) & (sizes > 1e-14), sizes, 0.0)

    def _row(self, row: int) -> str:
        return f"row {self.row_names[row] if self.row_names else row}"

    def _column(self, column: int) -> str:
        return self.names[column] if self.names else f"column {column}"


class Entries:
    """What the checks need of a matrix. Many programs share one."""

    def __init__(self, matrix: csr_array) -> None:
        self.sizes = abs(matrix)
        self.transposed, self.transposed_sizes = matrix.T, self.sizes.T
        least, most = extremes(self.sizes.data)
        self.span = max(most, 1.0) / min(least, 1.0)
        self.is_tame = self.span <= _TAME_ENTRIES
        self.least_in_row = np.ones(matrix.shape[0])
        """Of the coefficients and 1."""
        small = np.flatnonzero((self.sizes.data > 0) & (self.sizes.data < 1))
        rows = np.searchsorted(self.sizes.indptr, small, side="right") - 1
        np.minimum.at(self.least_in_row, rows, self.sizes.data[small])

    @cached_property
    def leverage(self) -> csr_array:
        """For each entry, how many times as large its column's largest is."""
        sizes, columns = self.sizes.data, self.sizes.indices
        largest = np.zeros(self.sizes.shape[1])
        np.maximum.at(largest, columns, sizes)
        ratios = largest[columns] / np.where(sizes > 0, sizes, math.inf)
        return csr_array((ratios, columns, self.sizes.indptr), shape=self.sizes.shape)


def as_matrix(rows: Sequence[Constraint], width: int) -> csr_array:
    indices = [np.asarray(row.indices, dtype=np.int64) for row in rows]
    starts = np.cumsum([0, *map(len, indices)])
    values = np.concatenate([np.asarray(row.coefficients, dtype=float) for row in rows])
    return csr_array((values, np.concatenate(indices), starts), shape=(len(rows), width))


def extremes(sizes: Floats) -> tuple[float, float]:
    """The least and the greatest of the positive numbers; 1 and 1 if there are none."""
    positive = sizes[sizes > 0]
    return (float(positive.min()), float(positive.max())) if len(positive) else (1.0, 1.0)


def power_of_two(size: Any) -> Any:
    """The nearest one: scaling by it rounds nothing."""
    return np.exp2(np.rint(np.log2(size)))


def _furthest_from_one(sizes: Floats) -> int:
    return int(np.abs(np.log(np.where(sizes > 0, sizes, 1.0))).argmax())


class _Identical:
    """Makes a matrix a key."""

    def __init__(self, matrix: csr_array) -> None:
        self.matrix = matrix

    def __hash__(self) -> int:
        return id(self.matrix)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identical) and other.matrix is self.matrix


@lru_cache(maxsize=4)
def _entries_of(key: _Identical) -> Entries:
    return Entries(key.matrix)
