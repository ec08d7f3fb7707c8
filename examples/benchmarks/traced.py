"""Traced recourse: gap limits on the gallery, the time to trace, false bounds, and coverage."""

import argparse
import math
import sys
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from random_recourses import RandomRecourse
from tables import header, parser_for, row, run_parts, shown

import lbmc
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, Objective
from lbmc.model.subproblem import Neighbourhood, Subproblem, admits
from lbmc.search import mip_descent
from lbmc.solvers.enumeration import list_decisions
from lbmc.tracing import methods, solver
from lbmc.tracing.graph.stops import Mismatch, Untraceable
from lbmc.tracing.tracer import Tracer

TARGETS = {"knapsack": 0.2, "projects": 0.5, "assignment": 1.5, "pmedian": 5, "surgery": 8}
TARGETS |= {"sensors": 25, "sequencing": math.inf, "layout": math.inf}
CLASSES = {name: name.capitalize() for name in TARGETS} | {"pmedian": "PMedian"}
OBJECTIVES = (MEAN, MEAN, Objective(level=0.6, weight=0.5), Objective(limit=2.5, reliability=0.6))


def verdict(seed: int) -> str:
    """From no start, and with hardly a comparison beforehand, so that nothing hides a fault."""
    problem, rng = RandomRecourse(seed), np.random.default_rng(seed)
    costs, scenarios = Costs(problem, OBJECTIVES[seed % 4]), problem.sample(rng, 3)
    within = Neighbourhood((0, 3), 2) if seed % 7 == 0 else None
    subproblem = Subproblem(scenarios=scenarios, within=within, node_limit=200)
    decisions = problem.decisions()
    inside = (x for x in decisions if admits(subproblem, costs.distance, tuple(np.flatnonzero(x))))
    optimum = min((costs.total(x, scenarios) for x in inside), default=math.inf)
    tracer, limits = Tracer(problem, decisions[:1]), (solver.SMALL, solver.LARGE)
    try:
        if seed % 3 == 0:  # as a large sample is solved
            solver.SMALL = solver.LARGE = 0
        outcome = solver.solve_traced(costs, tracer, subproblem)
    except Untraceable as stop:
        return "dropped" if isinstance(stop, Mismatch) else "not traced"
    finally:
        solver.SMALL, solver.LARGE = limits
    bound = math.inf if outcome.complete and outcome.decision is None else outcome.bound
    if bound is not None and bound > optimum + 1e-6 * max(abs(optimum), 1.0):
        return "false"
    return "optimal" if outcome.complete else "no bound" if bound is None else "valid"


def load(name: str, instance: int, **sizes: int) -> Any:
    file = Path(__file__).parents[1] / "gallery" / f"{name}.py"
    return lbmc.load_problem(f"{file}:{CLASSES[name]}", instance_seed=instance, **sizes)


def limits(arguments: argparse.Namespace) -> bool:
    """The 95% limit of the gap, from `estimate_gap(problem, time_limit=120)` on one core."""
    header("Problem", "Instance", "Scenarios", "Limit", "Target", "Local limit")
    met = True
    for name in arguments.problems:
        for instance in arguments.instances:
            with warnings.catch_warnings(action="ignore"):
                found = lbmc.estimate_gap(
                    load(name, instance), time_limit=120 * arguments.pace, workers=1
                )
            limit = found.gap.upper_limit_percent if found.gap else None
            local = found.local.upper_limit if found.local else None
            figures = shown(limit, "{:.2f}%"), shown(TARGETS[name], "{:g}%"), shown(local)
            row(name, instance, found.scenarios, *figures)
            met &= (math.inf if limit is None else limit) <= TARGETS[name]
    return met


def speed(arguments: argparse.Namespace) -> bool:
    """Seconds to trace a sample of 1000."""
    header("Problem", "Seconds", "Entries")
    met = True
    for name in (name for name in arguments.problems if TARGETS[name] < math.inf):
        tracer = Tracer(problem := load(name, arguments.instances[0]))
        tracer.probe()
        scenarios = problem.sample(np.random.default_rng(0), round(1000 * arguments.pace))
        began = time.perf_counter()
        entries = tracer.unchecked_trace(scenarios).entries
        row(name, shown(seconds := time.perf_counter() - began), f"{entries:,}")
        met &= seconds < 1
    return met


def bounds(arguments: argparse.Namespace) -> bool:
    """Random recourses against enumeration: solved, validly bounded, or otherwise."""
    verdicts = {seed: verdict(seed) for seed in range(arguments.cases)[arguments.slice]}
    header("Verdict", "Cases", "First seeds")
    for name, count in Counter(verdicts.values()).most_common():
        row(name, count, [seed for seed, found in verdicts.items() if found == name][:8])
    return "false" not in verdicts.values()


def coverage(arguments: argparse.Namespace) -> bool:
    """How often the 95% limit covers the true gap, on a knapsack whose optimum is enumerated."""
    problem = load("knapsack", 1, items=14)
    decisions = np.vstack(list(list_decisions(problem, Subproblem(scenarios=None), 2**14)))
    values = np.array([problem.true_value(x) for x in decisions])
    candidate = values.argsort()[-10]
    gap, seeds = values.max() - values[candidate], range(arguments.runs)[arguments.slice]
    covered = 0
    for seed in seeds:
        options: dict[str, Any] = {"batches": 3, "scenarios": 10, "seed": seed, "workers": 1}
        with mock.patch("lbmc.saa.estimate.claim_locally", return_value=None):  # to save time
            found = lbmc.estimate_gap(problem, decisions[candidate], **options)
        assert found.gap is not None and methods.TracedModel.name in str(found.strategy)
        covered += found.gap.upper_limit >= gap
    header("True gap", "Runs", "Covered")
    row(shown(gap), len(seeds), f"{covered / len(seeds):.1%}")
    return covered >= 0.95 * len(seeds)


def descent(arguments: argparse.Namespace) -> bool:
    """The true value after 20 s of search, without and with the descent by MIPs."""
    header("Problem", "Instance", "Without", "With")
    for name in arguments.problems:
        for instance in arguments.instances:
            problem, values = load(name, instance), []
            for share in (0.0, mip_descent.FIRST_SHARE):
                with mock.patch.object(mip_descent, "FIRST_SHARE", share):
                    found = lbmc.solve(problem, time_limit=20 * arguments.pace, workers=1)
                values.append(shown(problem.true_value(np.array(found.decision))))
            row(name, instance, *values)
    return True


def main() -> int:
    parser = parser_for(__doc__)
    parser.add_argument("--problems", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--instances", nargs="+", type=int, default=[1, 2, 3])
    parser.add_argument("--cases", type=int, default=5000, help="random recourses")
    parser.add_argument("--runs", type=int, default=400, help="repetitions for the coverage")
    return run_parts(parser, [limits, speed, bounds, coverage, descent])


if __name__ == "__main__":
    sys.exit(main())
