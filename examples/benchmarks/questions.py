"""What the questions after an answer cost: a frontier against solves, and routes within K changes.

python examples/benchmarks/questions.py
"""

import argparse
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tables

import lbmc

EXAMPLES = Path(__file__).parents[1]
LEVEL, MOST_SOLVES = 0.9, 4.0

PROBLEMS: dict[str, tuple[Any, ...]] = {
    "knapsack": (f"{EXAMPLES}/gallery/knapsack.py:Knapsack",),
    "projects": (f"{EXAMPLES}/gallery/projects.py:Projects",),
    "pmedian": (f"{EXAMPLES}/gallery/pmedian.py:PMedian",),
    "facilities": (f"{EXAMPLES}/tutorial/facilities.py:Facilities",),
    "farmer": ("mpisppy", EXAMPLES / "mpisppy/farmer.py"),
    "route": ("svrpsd", EXAMPLES / "instances/n15.vrp"),
}


def timed(call: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.process_time()
    return call(*arguments, **options, workers=1), time.process_time() - began


def frontiers(arguments: argparse.Namespace) -> bool:
    """Each solve is set beside the frontier's best point for its weight, on new scenarios."""
    tables.header("problem", "points", "solves", "seconds", "in solves' time", "% worse")
    is_met = True
    for name in list(PROBLEMS)[arguments.slice]:
        problem = lbmc.load_problem(*PROBLEMS[name])
        options = {"cvar": LEVEL, "seed": arguments.seed}
        lbmc.solve(problem, time_limit=0.1, workers=1, **options)  # compiles
        found, seconds = timed(lbmc.frontier, problem, **options)
        solves, excess = [], []
        for weight in arguments.weights:
            result, once = timed(lbmc.solve, problem, cvar_weight=weight, **options)
            best = min(found.points, key=lambda point: _cost(point, weight))
            judged = {"cvar": LEVEL, "cvar_weight": weight, "seed": arguments.seed + 1}
            change = lbmc.compare(problem, [result, best], **judged).differences[0].mean or 0.0
            excess.append((-100 if problem.maximize else 100) * change / abs(result.objective))
            solves.append(once)
        ratio = seconds / np.mean(solves)
        is_met &= bool(ratio <= MOST_SOLVES)
        worse = " / ".join(f"{percent:z.2f}" for percent in excess)
        tables.row(name, len(found.points), found.solves, f"{seconds:.1f}", f"{ratio:.1f}", worse)
    return is_met


def changes(arguments: argparse.Namespace) -> bool:
    """Percent saved on a nearest-neighbour plan for 60 customers, in 3 s."""
    tables.header("problem", "changes", "tabu search", "general branch and cut")
    fleet = lbmc.load_problem("vrpsd", path := EXAMPLES / "instances/n61.vrp", fill=5)
    problems = {"route": lbmc.load_problem("svrpsd", path), "fleet": fleet}
    cases, is_met = [(name, most) for name in problems for most in (3, 8, 20)], True
    for name, most in cases[arguments.slice]:
        routes = _nearest_neighbour(problems[name], 0.9 if name == "fleet" else np.inf)
        start, saved = {"routes": routes} if name == "fleet" else {"route": routes[0]}, []
        for settings in (None, lbmc.SearchSettings(solver="branch-and-cut", kappa=8, levels=3)):
            options = {"settings": settings, "time_limit": 3 * arguments.pace, "workers": 1}
            gain: Any = lbmc.solve(problems[name], start=start, max_changes=most, **options).gain
            saved.append(100 * gain.mean / gain.start)
        is_met &= saved[0] >= saved[1] - 1e-9
        tables.row(name, most, *map(tables.shown, saved))
    return is_met


def _nearest_neighbour(problem: Any, fill: float) -> list[list[int]]:
    instance, routes, at = problem.instance, [list[int]()], 0
    left = set(range(1, instance.size))
    while left:
        left.remove(at := min(left, key=instance.distances[at].__getitem__))
        if instance.demands.mean[[*routes[-1], at]].sum() > fill * instance.capacity:
            routes.append([])
        routes[-1].append(at)
    return routes


def _cost(point: Any, weight: float) -> float:
    value = (1 - weight) * point.risk["mean"]["value"] + weight * point.risk["cvar"]["value"]
    return -value if point.maximize else value


if __name__ == "__main__":
    parser = tables.parser_for(__doc__)
    parser.add_argument("--weights", type=float, nargs="+", default=(0.3, 0.7, 1.0))
    sys.exit(tables.run_parts(parser, [frontiers, changes]))
