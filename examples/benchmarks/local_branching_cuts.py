"""What local-branching inequalities add to the generic branch and cut.

    python examples/benchmarks/local_branching_cuts.py FILE... [--radii 0 5 9] [--time-limit 20]

A FILE is a routing instance (.vrp) or an SMPS core. Radius 0 is without the inequalities. Every
run begins at the result of the same short search, as `--method exact` does.
"""

import argparse
import time
from pathlib import Path

from tables import header, row

import lbmc
from lbmc.base.budget import spending
from lbmc.model.subproblem import relative_gap
from lbmc.solvers.branch_and_cut.solver import BranchAndCut


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--radii", nargs="+", type=int, default=[0, 5, 9])
    parser.add_argument("--time-limit", type=float, default=20)
    options = parser.parse_args()
    header("instance", *(f"radius {radius}" for radius in options.radii))
    for file in options.files:
        kind = "svrpsd" if file.suffix == ".vrp" else "smps"
        settings = lbmc.SearchSettings(meta_phases=1)
        start = lbmc.solve(lbmc.load_problem(kind, file), settings=settings, workers=1).decision
        cells = []
        for radius in [0, *options.radii]:  # the first run pays for imports, and is not shown
            problem = lbmc.load_problem(kind, file)  # anew, so that no run gains from a cache
            problem.prepare()
            solver = BranchAndCut(problem, cut_radius=radius)
            began = time.process_time()
            with spending(lbmc.Budget(options.time_limit)):
                outcome = solver.solve(lbmc.Subproblem(scenarios=None, start=start))
            cell = f"{time.process_time() - began:.1f} s"
            if outcome.objective is None or outcome.bound is None:
                cell += ", no bound"
            elif not outcome.complete:
                cell += f", {relative_gap(outcome.objective, outcome.bound):.2%} open"
            cells.append(cell)
        row(file.stem, *cells[1:])


if __name__ == "__main__":
    main()
