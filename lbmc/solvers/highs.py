"""HiGHS as lbmc uses it: silent, on one thread, and stopped by a budget."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats
from lbmc.base.budget import active_budget
from lbmc.errors import InputError
from lbmc.model.inequalities import Constraint

Status = highspy.HighsModelStatus

TIGHT: dict[str, Any] = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
"""The finest tolerances that HiGHS takes."""

_QUICK_ENTRIES = 5000
"""Such an LP ends too soon to need interrupting."""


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
    # The first run fixes the size of HiGHS's thread pool, and a run that asks for another fails.
    set_options(highs, threads=highs.getThreadSchedulerNumThreads() or 1)
    rows, columns = matrix.shape
    layout = (highspy.MatrixFormat.kRowwise, highspy.ObjSense.kMinimize, 0.0)
    status = highs.passModel(
        *(columns, rows, matrix.nnz, *layout),
        *(cost, *bounds, *row_bounds, matrix.indptr, matrix.indices, matrix.data),
        np.zeros(columns, dtype=np.int32) if integer is None else integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise InputError("HiGHS refuses a model: look for coefficients of 1e15 or more")
    return highs


def add_row(highs: Any, row: Constraint) -> None:
    indices = np.asarray(row.indices, dtype=np.int32)
    highs.addRow(row.lower, row.upper, len(indices), indices, row.coefficients)


def set_options(highs: Any, **options: Any) -> None:
    for name, value in options.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name} = {value!r}")


def run_mip(highs: Any) -> Any:
    """Solve until done or until the budget expires, and return the model status."""
    set_options(highs, time_limit=active_budget().remaining())
    return _run_polling(highs, highs.cbMipInterrupt)


def run_lp(highs: Any) -> Any:
    """Likewise, for an LP that may have been solved before."""
    if highs.getNumNz() > _QUICK_ENTRIES:
        return _run_polling(highs, highs.cbSimplexInterrupt)
    highs.run()  # over in a moment, and a callback in each iteration would take longer
    return highs.getModelStatus()


def _run_polling(highs: Any, callback: Any) -> Any:
    budget = active_budget()

    # Also where Python gets to run its signal handlers.
    def poll(event: Any) -> None:
        event.interrupt(budget.expired())

    callback.subscribe(poll)
    try:
        highs.run()
    finally:
        callback.unsubscribe(poll)
    return highs.getModelStatus()


def has_solution(highs: Any) -> bool:
    return highs.getInfoValue("primal_solution_status")[1] == highspy.kSolutionStatusFeasible
