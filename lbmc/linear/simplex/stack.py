"""Second stages in the form that the compiled simplex takes, a scenario to each line of an array.

A *gate* is a row that only caps one recourse variable by one first-stage variable. It becomes a
bound, which often leaves a small part of the rows. Each other row gets two columns that violate it
at a penalty, so that every LP is feasible, and one that holds its activity.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.budget import require_time
from lbmc.linear.program import same_matrix
from lbmc.model.program import LinearProgram

_BEYOND_ANY_LIMIT = 1e4
_PENALTY = 10.0
"""Times the largest cost."""


class Sparse(NamedTuple):
    """Compressed matrices, padded to one length."""

    starts: Any
    indices: Any
    values: Floats


class Stack(NamedTuple):
    """Minimise `cost @ z + x_cost @ x + offset` with `W z + T x = 0` and z within its bounds.

    Scenario s has the W numbered `kind[s]`. Its `gates` hold, by first-stage variable, the slope of
    each cap; `caps` are their heights at zero. Penalised columns begin at `elastic`. A bound of
    `far` stands for none.
    """

    kind: Ints
    by_row: Sparse
    by_column: Sparse
    links: Sparse
    gates: Sparse
    caps: Floats
    cost: Floats
    lower: Floats
    upper: Floats
    x_cost: Floats
    offset: Floats
    elastic: int
    far: float


class Triples(NamedTuple):
    """A matrix's entries. SciPy's own formats take ten times as long on one this small."""

    rows: Ints
    columns: Ints
    values: Floats

    def compressed(self, count: int, *, by_column: bool = False) -> Sparse:
        lines, places = (self.columns, self.rows) if by_column else (self.rows, self.columns)
        order = np.lexsort((places, lines))
        starts = np.searchsorted(lines[order], np.arange(count + 1))
        return Sparse(starts, places[order], self.values[order])


class Layout:
    """How the rows of one matrix divide into gates and the rest, of `own` and `links` entries."""

    def __init__(self, program: LinearProgram, size: int) -> None:
        self._matrix = matrix = program.matrix
        height, self.size, self.width = matrix.shape[0], size, matrix.shape[1] - size
        rows, used = np.repeat(np.arange(height), np.diff(matrix.indptr)), matrix.data != 0
        rows, columns, values = rows[used], matrix.indices[used], matrix.data[used]
        is_own = columns >= size
        owns, links = (np.bincount(rows[part], minlength=height) for part in (is_own, ~is_own))
        entries = Triples(rows, columns, values)
        pairs = np.searchsorted(rows, np.flatnonzero((owns == 1) & (links == 1)))
        self._keep(pairs, entries)
        pairs = pairs[self._are_gates(program)]
        pairs = pairs[np.unique(columns[pairs + 1], return_index=True)[1]]
        self._keep(pairs[np.argsort(columns[pairs], kind="stable")], entries)
        self.gate_starts = np.searchsorted(self.keys, np.arange(size + 1))
        stays = np.ones(height, dtype=bool)
        stays[self.gate_rows] = False
        self.rows, places = np.flatnonzero(stays), (np.cumsum(stays) - 1)[rows]
        own, link = stays[rows] & is_own, stays[rows] & ~is_own
        largest = np.zeros(len(self.rows))
        np.maximum.at(largest, places[own], np.abs(values[own]))
        self.scales = np.exp2(-np.rint(np.log2(np.where(largest > 0, largest, 1.0))))
        self.own = Triples(places[own], columns[own] - size, values[own] * self.scales[places[own]])
        self.links = Triples(places[link], columns[link], values[link] * self.scales[places[link]])

    def fits(self, program: LinearProgram) -> bool:
        return same_matrix(self._matrix, program.matrix) and bool(self._are_gates(program).all())

    def caps(self, program: LinearProgram) -> Floats:
        at = self.gate_rows
        return (
            np.where(self.entries > 0, program.row_upper[at], program.row_lower[at]) / self.entries
        )

    def _keep(self, pairs: Ints, entries: Triples) -> None:
        """`pairs` says where each gate's first-stage entry is. Its other entry is the next."""
        self.gate_rows, self.keys = entries.rows[pairs], entries.columns[pairs]
        self.gated, self.entries = entries.columns[pairs + 1] - self.size, entries.values[pairs + 1]
        self.slopes = -entries.values[pairs] / self.entries

    def _are_gates(self, program: LinearProgram) -> Any:
        at, caps = self.gate_rows, self.caps(program)
        other = np.where(self.entries > 0, program.row_lower[at], program.row_upper[at])
        lowest = caps + np.minimum(self.slopes, 0.0)
        return (
            np.isinf(other) & np.isfinite(caps) & (lowest >= program.lower[self.size + self.gated])
        )


def layouts_of(programs: Sequence[LinearProgram], size: int) -> list[Layout]:
    layouts: list[Layout] = []
    for program in programs:
        require_time()
        is_like_last = layouts and layouts[-1].fits(program)
        layouts.append(layouts[-1] if is_like_last else Layout(program, size))
    return layouts


def stacked(programs: Sequence[LinearProgram], layouts: Sequence[Layout], sign: float) -> Stack:
    size = layouts[0].size
    rows = max(1, *(len(layout.rows) for layout in layouts))
    columns = max(layout.width for layout in layouts)
    cost, lower, upper = np.zeros((3, len(programs), columns + 3 * rows))
    upper[:, columns : columns + 2 * rows] = np.inf
    kinds: list[int] = []
    matrices: list[Triples] = []
    for s, (program, layout) in enumerate(zip(programs, layouts, strict=True)):
        if s == 0 or not all(map(np.array_equal, layout.own, layouts[s - 1].own)):
            matrices.append(_with_units(layout.own, rows, columns))
        kinds.append(len(matrices) - 1)
        own_part = slice(layout.width)
        cost[s, own_part] = sign * program.cost[size:]
        lower[s, own_part], upper[s, own_part] = program.lower[size:], program.upper[size:]
        sides = slice(columns + 2 * rows, columns + 2 * rows + len(layout.rows))
        lower[s, sides] = layout.scales * program.row_lower[layout.rows]
        upper[s, sides] = layout.scales * program.row_upper[layout.rows]
    cost[:, columns : columns + 2 * rows] = _PENALTY * (np.abs(cost).max() or 1.0)
    distinct = {x: x.links.compressed(size, by_column=True) for x in set(layouts)}
    links = _sparse([distinct[layout] for layout in layouts])
    gates = Sparse(
        _padded([layout.gate_starts for layout in layouts], np.uint32),
        _padded([layout.gated for layout in layouts], np.uint32),
        _padded([layout.slopes for layout in layouts]),
    )
    limits = (lower, upper, links.values, gates.values)
    far = _BEYOND_ANY_LIMIT * max(np.abs(a[np.isfinite(a)]).max(initial=1.0) for a in limits)
    return Stack(
        kind=np.array(kinds),
        by_row=_sparse([matrix.compressed(rows) for matrix in matrices]),
        by_column=_sparse([m.compressed(columns + 3 * rows, by_column=True) for m in matrices]),
        links=links,
        gates=gates,
        caps=_padded([layout.caps(p) for p, layout in zip(programs, layouts, strict=True)]),
        cost=cost,
        lower=lower.clip(-far, far),
        upper=upper.clip(-far, far),
        x_cost=sign * np.array([program.cost[:size] for program in programs]),
        offset=sign * np.array([float(program.offset) for program in programs]),
        elastic=columns,
        far=float(far),
    )


def stack_bytes(stack: Stack) -> int:
    parts = (stack.cost, stack.lower, stack.upper, stack.caps, stack.x_cost)
    sparse = (*stack.by_row, *stack.by_column, *stack.links, *stack.gates)
    return sum(array.nbytes for array in (*parts, *sparse))


def _with_units(own: Triples, rows: int, columns: int) -> Triples:
    """Followed by each row's two penalised columns, and the one for its activity."""
    return Triples(
        np.append(own.rows, np.tile(np.arange(rows), 3)),
        np.append(own.columns, columns + np.arange(3 * rows)),
        np.append(own.values, np.repeat([1.0, -1.0, -1.0], rows)),
    )


def _sparse(matrices: Sequence[Sparse]) -> Sparse:
    starts, indices, values = zip(*matrices, strict=True)
    # Unsigned, which spares compiled code the test for a negative index.
    return Sparse(_padded(starts, np.uint32), _padded(indices, np.uint32), _padded(values))


def _padded(lines: Sequence[Any], kind: type = float) -> Any:
    padded: Any = np.zeros((len(lines), max(map(len, lines))), dtype=kind)
    for target, line in zip(padded, lines, strict=True):
        target[: len(line)] = line
    return padded
