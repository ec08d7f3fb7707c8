"""What local-branching inequalities add to the generic branch and cut, on generated routes."""

import argparse
import sys
import time

from route_set import Case
from tables import header, parser_for, row, run_parts

import lbmc
from lbmc.base.budget import spending
from lbmc.model.costs import Costs
from lbmc.model.subproblem import relative_gap
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from lbmc_svrpsd import SVRPSD

CASES = [Case(15, 1.1), Case(20, 1.1), Case(60, 1.05), Case(70, 1.1)]
RADII = (0, 5, 9)


def radii(arguments: argparse.Namespace) -> bool:
    """CPU time, or the gap after 10 s, from the same good route. Radius 0 is without them."""
    header("instance", *(f"radius {radius}" for radius in RADII))
    _run(CASES[0], 0, 1)  # pays for the imports
    for case in CASES[arguments.slice]:
        row(case.name, *(_run(case, radius, 10 * arguments.pace) for radius in RADII))
    return True


def _run(case: Case, radius: int, seconds: float) -> str:
    problem = SVRPSD.from_file(case.path)  # anew, so that no run gains from a cache
    problem.prepare()
    whole = lbmc.Subproblem(scenarios=None, start=case.searched.decision)
    solver, began = BranchAndCut(Costs(problem), cut_radius=radius), time.process_time()
    with spending(lbmc.Budget(seconds)):
        outcome = solver.solve(whole)
    if outcome.objective is None or outcome.bound is None:
        return "no bound"
    if not outcome.complete:
        return f"{relative_gap(outcome.objective, outcome.bound):.2%}"
    return f"{time.process_time() - began:.1f} s"


if __name__ == "__main__":
    sys.exit(run_parts(parser_for(__doc__), [radii]))
