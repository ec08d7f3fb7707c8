"""Programs put together from stages and scenarios. The decision is their first columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.model.first_stage import FirstStage
from lbmc.model.program import LinearProgram
from lbmc.solvers.checked.blocks import block_angular, cost_rows, joined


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
