"""A store of inequalities that finds the violated ones in one product."""

import hashlib
import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.solvers.checked.program import as_matrix

TOLERANCE = 1e-6
"""SCIP's own: a row holds if it is violated by less than this, relative to its side."""

_ROWS_A_ROUND = 30
_LOOSE_ROWS = 16
_LARGE_SIDE = 1e3


def is_violated(row: Constraint, point: Floats, tolerance: float = TOLERANCE) -> bool:
    return row.violation(point) > tolerance * _scale(row)


def _scale(row: Constraint) -> float:
    scale = max([1.0, *(abs(side) for side in (row.lower, row.upper) if math.isfinite(side))])
    if scale > _LARGE_SIDE:  # a huge constant in the recourse must not hide what a cut says
        return min(scale, _LARGE_SIDE * max(float(np.abs(row.coefficients).sum()), 1.0))
    return scale


class Pool:
    """SCIP drops slack rows from its LP; they come back from here when they are violated."""

    def __init__(self, width: int) -> None:
        self._rows: list[Constraint] = []
        self._scales: list[float] = []
        self._known: set[bytes] = set()
        self._matrix = csr_array((0, width))
        self._sides = np.empty((0, 3))

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Constraint]:
        return iter(self._rows)

    def add(self, rows: Iterable[Constraint]) -> None:
        for row in rows:
            terms = (np.asarray(row.indices).tobytes(), np.asarray(row.coefficients).tobytes())
            key = hashlib.blake2b(repr((row.lower, row.upper)).encode() + b"".join(terms)).digest()
            if key not in self._known:
                self._known.add(key)
                self._rows.append(row)
                self._scales.append(_scale(row))

    def violated(self, point: Floats, tolerance: float = TOLERANCE) -> list[Constraint]:
        """The rows that `point` violates most."""
        if not self._rows:
            return []
        if len(self._rows) - len(self._sides) > _LOOSE_ROWS:
            self._pack()
        activity = self._matrix @ point
        lower, upper, scale = self._sides.T
        excess = np.maximum(lower - activity, activity - upper) / scale
        found = np.flatnonzero(excess > tolerance)
        worst = found[np.argsort(-excess[found], kind="stable")[:_ROWS_A_ROUND]]
        loose = zip(self._rows[len(scale) :], self._scales[len(scale) :], strict=True)
        return [self._rows[index] for index in worst] + [
            row for row, size in loose if row.violation(point) > tolerance * size
        ]

    def _pack(self) -> None:
        loose = self._rows[len(self._sides) :]
        block = as_matrix(loose, self._matrix.shape[1])
        self._matrix = vstack([self._matrix, block], format="csr")
        self._sides = np.vstack([self._sides, [(r.lower, r.upper, _scale(r)) for r in loose]])
