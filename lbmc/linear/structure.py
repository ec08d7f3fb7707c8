"""What the shape of a second stage says about how to solve the problem."""

import numpy as np

from lbmc.model.program import LinearProgram
from lbmc.solvers.checked.program import Entries, Program

SMALL_FIRST_STAGE = 20
"""Up to this many variables, the master problem is cheap beside the recourse."""

_MOST_DENSE_ROWS = 1200
"""The compiled simplex holds a square inverse, whose cost then exceeds that of HiGHS's calls."""

_WORTH_COMPILING, _MIP_EFFORT = 20_000, 3
"""Entries of a batch, with a MIP's counted thrice. Fewer are solved before Numba has loaded."""


def few_cuts_suffice(program: LinearProgram, size: int) -> bool:
    """Whether recourse sees the decision in few dimensions: few variables, or few rows with any."""
    linked = len(np.flatnonzero(np.diff(program.matrix[:, :size].indptr)))
    return min(size, linked) <= SMALL_FIRST_STAGE


def suits_the_dense_simplex(program: LinearProgram, size: int) -> bool:
    """Whether the numbers are tame, and few rows are more than a cap on one variable."""
    matrix = program.matrix
    is_pair = (np.diff(matrix.indptr) == 2) & (np.diff(matrix[:, :size].indptr) == 1)
    is_one_sided = np.isinf(program.row_lower) | np.isinf(program.row_upper)
    pairs = matrix[np.flatnonzero(is_pair & is_one_sided)][:, size:]
    rows = matrix.shape[0] - len(np.unique(pairs.indices))
    return matrix.shape[1] > size and rows <= _MOST_DENSE_ROWS and Entries(matrix).is_tame


def suits_the_dense_tree(program: LinearProgram, size: int) -> bool:
    """Its bounds are worked out in plain floating point, so all numbers must be tame."""
    is_tame = Program.in_costs(program).is_well_scaled()
    return (
        is_tame and size < program.matrix.shape[1] and program.matrix.shape[0] <= _MOST_DENSE_ROWS
    )


def is_worth_compiling(program: LinearProgram, size: int, scenarios: int) -> bool:
    effort = _MIP_EFFORT if program.integer[size:].any() else 1
    return effort * program.matrix.nnz * scenarios >= _WORTH_COMPILING
