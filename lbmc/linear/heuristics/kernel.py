"""Small extensive forms, which HiGHS searches for a few nodes. They prove nothing."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Flags
from lbmc.base.budget import out_of_time
from lbmc.solvers.checked.program import Program
from lbmc.solvers.highs import has_solution, run_mip, set_options

_GAP = 1e-3


def solve_on_kernel(
    program: Program, kernel: Decision, nodes: int, start: Decision | None = None
) -> Decision | None:
    """A good decision with no ones outside the `kernel`."""
    zeros = program.lower[: len(kernel)].astype(np.int64)
    return solve_held(program, zeros, kernel > 0, nodes, start)


def solve_held(
    program: Program,
    x: Decision,
    is_free: Flags,
    nodes: int,
    start: Decision | None = None,
    gap: float = _GAP,
) -> Decision | None:
    """A good decision that is `x` but for the free variables, if recourse had no integrality."""
    if out_of_time():
        return None
    size, lower, upper = len(x), program.lower.copy(), program.upper.copy()
    held = np.flatnonzero(~is_free)
    lower[held] = upper[held] = x[held]
    program = replace(program, lower=lower, upper=upper, integer=np.arange(len(upper)) < size)
    highs = program.on_highs(integer=True)
    # Strong branching would take longer than all the nodes.
    set_options(highs, mip_rel_gap=gap, mip_max_nodes=nodes, mip_pscost_minreliable=0)
    if start is not None:
        highs.setSolution(size, np.arange(size, dtype=np.int32), start.astype(float))
    run_mip(highs)
    if not has_solution(highs):
        return None
    return np.rint(highs.getSolution().col_value[:size]).astype(np.int64)
