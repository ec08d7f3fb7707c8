"""HiGHS as lbmc uses it: silent, on one thread, and stopped by a budget."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lbmc.arrays import Floats
from lbmc.runtime.budget import Budget

Status = highspy.HighsModelStatus


def new_model(
    cost: Floats,
    bounds: tuple[Floats, Floats],
    matrix: csr_array,
    row_bounds: tuple[Floats, Floats],
    integer: NDArray[np.bool_] | None = None,
) -> Any:
    """A minimisation, whose MIP gap is zero until the caller widens it."""
    highs = highspy.Highs()
    set_options(highs, output_flag=False, mip_rel_gap=0.0, mip_abs_gap=1e-9, parallel="off")
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_ = cost
    lp.col_lower_, lp.col_upper_ = bounds
    lp.row_lower_, lp.row_upper_ = row_bounds
    lp.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    lp.a_matrix_.start_ = matrix.indptr
    lp.a_matrix_.index_ = matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if integer is not None:
        lp.integrality_ = [highspy.HighsVarType(int(flag)) for flag in integer]
    if highs.passModel(lp) == highspy.HighsStatus.kError:
        raise ValueError("HiGHS refuses the model: it has an infinite or huge coefficient")
    return highs


def set_options(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")


def run_mip(highs: Any, budget: Budget) -> Any:
    """Solve until done or until the budget expires, and return the model status."""

    # Also where Python gets to run its signal handlers.
    def poll(event: Any) -> None:
        event.interrupt(budget.expired())

    set_options(highs, time_limit=budget.remaining())
    highs.cbMipInterrupt.subscribe(poll)
    try:
        highs.run()
    finally:
        highs.cbMipInterrupt.unsubscribe(poll)
    return highs.getModelStatus()


def has_solution(highs: Any) -> bool:
    return highs.getInfoValue("primal_solution_status")[1] == highspy.kSolutionStatusFeasible
