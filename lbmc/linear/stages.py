"""Programs put together from stages and scenarios. The decision is their first columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats, Ints
from lbmc.linear.program import LinearProgram
from lbmc.model.first_stage import FirstStage


def extensive_form(
    first: LinearProgram, seconds: Sequence[LinearProgram], weights: Floats
) -> LinearProgram:
    """Both stages in one program, with a copy of the recourse variables for each scenario."""
    size, stages = len(first.cost), [first, *seconds]

    def columns(head: Any, field: str) -> Any:
        return np.concatenate([head, *(getattr(second, field)[size:] for second in seconds)])

    cost = weights @ cost_rows(seconds, size)
    cost[:size] += first.cost
    return LinearProgram(
        cost=cost,
        offset=first.offset + float(weights @ [second.offset for second in seconds]),
        maximize=first.maximize,
        matrix=block_angular([stage.matrix for stage in stages], size),
        row_lower=joined(stages, "row_lower"),
        row_upper=joined(stages, "row_upper"),
        lower=columns(np.max([stage.lower[:size] for stage in stages], axis=0), "lower"),
        upper=columns(np.min([stage.upper[:size] for stage in stages], axis=0), "upper"),
        integer=columns(first.integer, "integer"),
    )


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


def mean_program(programs: Sequence[LinearProgram], weights: Floats) -> LinearProgram | None:
    """Every number at its mean; None if the programs differ in more than their numbers."""
    model = programs[0]
    if any(
        program.matrix.shape != model.matrix.shape or (program.integer != model.integer).any()
        for program in programs
    ):
        return None
    means: dict[str, Any] = {}
    for field in ("cost", "offset", "matrix", "lower", "upper", "row_lower", "row_upper"):
        parts = [getattr(program, field) for program in programs]
        if any(part is not parts[0] for part in parts):
            means[field] = sum(w * part for w, part in zip(weights, parts, strict=True))
            if field not in ("offset", "matrix"):  # no rounding in what is not random
                constant = np.all([part == parts[0] for part in parts], axis=0)
                means[field] = np.where(constant, parts[0], means[field])
    return replace(model, **means)


def as_program(stage: FirstStage) -> LinearProgram:
    return LinearProgram(**stage.arrays(), integer=stage.integer)
