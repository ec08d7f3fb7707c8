"""Stacks many programs into one."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats, Ints
from lbmc.model.program import VECTORS, LinearProgram
from lbmc.solvers.checked.program import Entries, Program


@dataclass(frozen=True, eq=False, kw_only=True)
class Stacked(Program):
    """Programs of one shape. A vector in which they differ has a row for each.

    If their matrices differ, they are the blocks of this one.
    """

    own_entries: Entries

    def __post_init__(self) -> None:
        pass

    @property
    def entries(self) -> Entries:
        return self.own_entries


def stack_of(programs: Sequence[Program]) -> Program:
    first = programs[0]
    if len(programs) == 1:
        return first
    fields: dict[str, Any] = {}
    for field in VECTORS:
        parts = [getattr(program, field) for program in programs]
        fields[field] = np.array(parts) if any(p is not parts[0] for p in parts) else parts[0]
    if all(program.matrix is first.matrix for program in programs):
        return Stacked(**fields, matrix=first.matrix, own_entries=first.entries)
    matrix = block_angular([program.matrix for program in programs], 0)
    return Stacked(**fields, matrix=matrix, own_entries=Entries(matrix))


def joined(programs: Sequence[LinearProgram], field: str) -> Any:
    return np.concatenate([getattr(program, field) for program in programs])


def block_angular(matrices: Sequence[csr_array], shared: int) -> csr_array:
    """One below the other, with only the first `shared` columns in common."""
    widths = np.array([matrix.shape[1] for matrix in matrices])
    data, indices = (np.concatenate([getattr(m, f) for m in matrices]) for f in ("data", "indices"))
    lengths = np.concatenate([m.indptr[1:] - m.indptr[:-1] for m in matrices])
    return _shifted(data, indices, lengths, [len(m.data) for m in matrices], widths, shared)


def cost_rows(programs: Sequence[LinearProgram], shared: int) -> csr_array:
    """Each program's cost as a row over the same columns."""
    widths = np.array([len(program.cost) for program in programs])
    indices = np.arange(widths.sum()) - np.repeat(widths.cumsum() - widths, widths)
    rows = _shifted(joined(programs, "cost"), indices, widths, widths, widths, shared)
    rows.eliminate_zeros()
    return rows


def _shifted(
    data: Floats, indices: Ints, lengths: Ints, counts: Any, widths: Ints, shared: int
) -> csr_array:
    """SciPy's own stacking takes far longer than HiGHS does on thousands of small blocks."""
    own = widths - shared
    indices = indices + (indices >= shared) * np.repeat(own.cumsum() - own, counts)
    starts = np.append(0, lengths.cumsum())
    return csr_array((data, indices, starts), shape=(len(lengths), shared + own.sum()))
