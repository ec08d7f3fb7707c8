"""Small extensive forms, which HiGHS searches for a few nodes. They prove nothing."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.budget import out_of_time
from lbmc.solvers.checked.program import Program
from lbmc.solvers.highs import has_solution, run_mip, set_options

_GAP = 1e-3


def solve_on_kernel(
    program: Program, kernel: Decision, nodes: int, start: Decision | None = None
) -> Decision | None:
    """A good decision with no ones outside the `kernel`, if recourse had no integrality."""
    if out_of_time():
        return None
    size, upper = len(kernel), program.upper.copy()
    upper[:size] = np.minimum(upper[:size], np.maximum(kernel, program.lower[:size]))
    program = replace(program, upper=upper, integer=np.arange(len(upper)) < size)
    highs = program.on_highs(integer=True)
    # Strong branching would take longer than all the nodes.
    set_options(highs, mip_rel_gap=_GAP, mip_max_nodes=nodes, mip_pscost_minreliable=0)
    if start is not None:
        highs.setSolution(size, np.arange(size, dtype=np.int32), start.astype(float))
    run_mip(highs)
    if not has_solution(highs):
        return None
    return np.rint(highs.getSolution().col_value[:size]).astype(np.int64)
