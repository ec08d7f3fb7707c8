"""The quality, speed and proofs of the routing search, as Markdown tables.

    python examples/benchmarks/routes.py DATA [PART ...]

All parts take about 45 minutes. They need psutil, and `peers` needs elkai, which brings LKH and is
for non-commercial use only. The exit status is 1 if a target is missed.
"""

import argparse
import math
import statistics
import sys
import time

import numpy as np
from route_processes import large, responsiveness, scaling
from route_set import L_SHAPED, Case, cases, mean_and_worst, parser_for
from tables import header, row, run_parts

import lbmc

_HARDER = ("paper/n[89]0-f1.075-*", "paper/n[89]0-f1.100-*")


def search(arguments: argparse.Namespace) -> bool:
    """The default search for 10 s on every core."""
    header("set", "mean excess", "worst", "best known reached", "median time to it", "longest")
    passed = True
    for folder, most_mean, most_worst in (("paper", 0.01, 0.2), ("heavy", 0.05, math.inf)):
        excesses, times = [], []
        for case in cases(arguments.data, f"{folder}/*"):
            result = case.solve(time_limit=10, seed=arguments.seed)
            excesses.append(case.excess(result.objective))
            times += [when for when, cost in result.history if case.excess(cost) < 1e-6][:1]
            passed &= result.seconds <= 11 and result.details["saving"]["value"] >= 0
            if excesses[-1] < -1e-6:
                print(f"{case.name}: new best {result.objective:.4f}", file=sys.stderr)
        reach = f"{statistics.median(times):.2f} s", f"{max(times):.2f} s"
        row(folder, *mean_and_worst(excesses), *reach)
        passed &= statistics.mean(excesses) <= most_mean and max(excesses) <= most_worst
    return passed


def proofs(arguments: argparse.Namespace) -> bool:
    """The exact method on the paper set, for at most 60 s each on one core."""
    header("gap", "closed", "median time", "longest closed", "widest gap left")
    shares = []
    for gap in (0.01, 0.0001):
        results = []
        for case in cases(arguments.data, "paper/*"):
            result = case.solve(method="exact", gap=gap, time_limit=60, workers=1)
            if result.lower_bound > case.best_known:
                raise SystemExit(f"{case.name}: the bound exceeds the cost of a known route")
            results.append(result)
        times = [result.seconds for result in results if result.gap <= gap]
        median = statistics.median(result.seconds for result in results)
        widest = max(result.gap for result in results)
        closed = f"{len(times)} of {len(results)}"
        row(f"{gap:.2%}", closed, f"{median:.1f} s", f"{max(times):.1f} s", f"{widest:.2%}")
        shares.append(len(times) / len(results))
    return shares[0] == 1 and shares[1] >= 0.5


def peers(arguments: argparse.Namespace) -> bool:
    """Excess over best known, and the proven gap, after at most 10 s on one core."""
    import elkai

    header("instance", "LKH's shortest tour", "L-shaped", "its gap", "lbmc exact", "its gap")
    for case in cases(arguments.data, "paper/*-f1.050-1", "paper/*-f1.100-1", "heavy/n60-f[12]*"):
        matrix = case.problem.instance.distances.astype(int).tolist()
        tour = elkai.DistanceMatrix(matrix).solve_tsp()[1:-1]
        cost = min(_cost(case, case.problem.to_decision({"route": r})) for r in (tour, tour[::-1]))
        cells = [f"{case.excess(cost):z.2f}%"]
        for settings in (L_SHAPED, None):
            result = case.solve(settings, method="exact", time_limit=10, workers=1)
            cells.append(f"{case.excess(result.objective):z.2f}%")
            cells.append("no bound" if result.gap is None else f"{result.gap:.2%}")
        row(case.name, *cells)
    return True


def contributions(arguments: argparse.Namespace) -> bool:
    """The engine, the improvement heuristic, and both, for 3 s on one core."""
    header("set", "search", "mean excess", "worst", "best known reached")
    options = {"time_limit": 3, "workers": 1, "seed": arguments.seed}
    for title, patterns in (("paper, n ≥ 80, f ≥ 1.075", _HARDER), ("heavy", ("heavy/*",))):
        excesses: dict[str, list[float]] = {"engine alone": [], "heuristic alone": [], "both": []}
        for case in cases(arguments.data, *patterns):
            costs = (
                case.solve({"improve": False}, **options).objective,
                _heuristic_alone(case, options["time_limit"], arguments.seed),
                case.solve(**options).objective,
            )
            for name, cost in zip(excesses, costs, strict=True):
                excesses[name].append(case.excess(cost))
        for name, values in excesses.items():
            row(title, name, *mean_and_worst(values))
    return True


def _heuristic_alone(case: Case, seconds: float, seed: int) -> float:
    """Improves the shortest tour and the best route so far, in turn."""
    problem, rng, budget = case.problem, np.random.default_rng(seed), lbmc.Budget(seconds)
    best = start = problem.find_start([], rng, budget)
    assert best is not None and start is not None
    while not budget.expired():
        found = [problem.improve(x, None, rng, budget) for x in (start, best)]
        best = min(found, key=lambda x: _cost(case, x))
    return _cost(case, best)


def subproblems(arguments: argparse.Namespace) -> bool:
    """One subproblem around the shortest tour, with κ = 8 and 200 scenarios, at 90 nodes."""
    header("set", "mean", "longest")
    longest = []
    for pattern in ("paper/n90-*", "heavy/n90-f1.5*", "heavy/n90-f2.2*", "heavy/n90-f3.5*"):
        times = []
        for case in cases(arguments.data, pattern):
            problem, rng = case.problem, np.random.default_rng(arguments.seed)
            problem.prepare()
            start = problem.find_start([], rng, lbmc.Budget())
            assert start is not None
            centre = tuple(np.flatnonzero(start).tolist())
            subproblem = lbmc.Subproblem(
                scenarios=problem.sample(rng, 200),
                within=lbmc.Neighbourhood(centre, 8),
                outside=(lbmc.Neighbourhood(centre, 3),),
            )
            began = time.perf_counter()
            problem.solve_neighbourhood(subproblem)
            times.append(time.perf_counter() - began)
        row(f"`{pattern}`", f"{statistics.mean(times):.2f} s", f"{max(times):.2f} s")
        longest.append(max(times))
    return longest[0] <= 1


def _cost(case: Case, x: lbmc.Decision) -> float:
    return case.problem.first_stage_cost(x) + case.problem.expected_recourse(x)


if __name__ == "__main__":
    parts = (search, large, scaling, responsiveness, subproblems, proofs, peers, contributions)
    sys.exit(run_parts(parser_for(__doc__), parts))
