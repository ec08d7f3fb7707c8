"""One solve on HiGHS: in this process if the model is small, else in one that can be killed.

On a large extensive form HiGHS goes for seconds without looking at the clock or at a callback.
"""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats
from lbmc.base.budget import active_budget, out_of_time, spending
from lbmc.errors import PluginError
from lbmc.solvers.highs import Status, has_solution, new_model, run_mip, set_options

MOST_COLUMNS_IN_PROCESS = 5000
_LAST_WORD_SECONDS = 0.2


@dataclass(frozen=True, eq=False, kw_only=True)
class Job:
    """A minimisation. `start` has NaN where a value is unknown."""

    cost: Floats
    offset: float
    bounds: tuple[Floats, Floats]
    matrix: csr_array
    row_bounds: tuple[Floats, Floats]
    integer: NDArray[np.bool_]
    start: Floats
    gap: float


@dataclass(frozen=True, eq=False)
class Solved:
    """In costs. Complete with no cost means infeasible; a cost of minus infinity, unbounded."""

    cost: float | None = None
    bound: float | None = None
    complete: bool = False
    values: Floats | None = None


def run_job(job: Job) -> Solved:
    return _solve(job) if len(job.cost) <= MOST_COLUMNS_IN_PROCESS else _solve_apart(job)


def finite(bound: float | None) -> float | None:
    # Solvers write infinity as 1e20 or more.
    return bound if bound is not None and abs(bound) < 1e19 else None


def _solve(job: Job, on_bound: Callable[[Solved], None] | None = None) -> Solved:
    is_mip = bool(job.integer.any())
    highs = new_model(
        job.cost, job.bounds, job.matrix, job.row_bounds, job.integer if is_mip else None
    )
    highs.changeObjectiveOffset(job.offset)
    set_options(highs, mip_rel_gap=job.gap)
    if is_mip and not np.isnan(job.start).any():
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)
    if on_bound is not None:
        highs.cbMipInterrupt.subscribe(
            lambda event: on_bound(Solved(bound=finite(event.data_out.mip_dual_bound)))
        )

    status = run_mip(highs)
    if status == Status.kUnbounded:
        return Solved(-np.inf, complete=True)
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Solved(complete=True)
    complete, info = status == Status.kOptimal, highs.getInfo()
    cost, values = None, None
    if has_solution(highs):
        cost, values = info.objective_function_value, np.array(highs.getSolution().col_value)
    if not is_mip:
        return Solved(cost, cost if complete else None, complete, values)
    return Solved(cost, finite(info.mip_dual_bound) if info.valid else None, complete, values)


def _solve_apart(job: Job) -> Solved:
    """The child reports each bound as it goes, so killing it loses only the incumbent."""
    latest = [Solved()]

    def listen(stream: IO[bytes]) -> None:
        with contextlib.suppress(EOFError, pickle.UnpicklingError):
            while True:
                latest[0] = pickle.load(stream)

    child: Any = subprocess.Popen(
        [sys.executable, "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        start_new_session=True,  # out of reach of the terminal's Ctrl-C
    )
    listener = threading.Thread(target=listen, args=(child.stdout,), daemon=True)
    listener.start()
    try:
        with contextlib.suppress(BrokenPipeError):
            pickle.dump((job, active_budget()), child.stdin)
            child.stdin.flush()
        while listener.is_alive() and not out_of_time():
            listener.join(0.05)
        listener.join(_LAST_WORD_SECONDS)
        if not listener.is_alive() and child.wait() and not out_of_time():
            raise PluginError(f"HiGHS died on an extensive form, with status {child.returncode}")
    finally:
        child.kill()
        listener.join()
        with contextlib.suppress(BrokenPipeError), child:  # closes the pipes, and reaps
            pass
    return latest[0]


def serve() -> None:
    """The child's side of `_solve_apart`."""

    def tell(solved: Solved) -> None:
        pickle.dump(solved, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    job, budget = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    with spending(budget):
        tell(_solve(job, tell))
    os._exit(0)
