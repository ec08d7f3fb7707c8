"""Checks the routing model against reference values, and prints Markdown tables.

    python examples/benchmarks/routing_data.py DATA [PART ...]

DATA holds the folders svrpsd, tsplib and cvrplib. The exit status is 1 if a check fails.
"""

import argparse
import functools
import math
import runpy
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import plain_simulation
from scipy import stats
from tables import Part, header, row, run_parts

import lbmc
from lbmc_svrpsd import SVRPSD

Rows = Iterator[tuple[Any, ...]]
"""A header, then rows that end in whether their check passed."""

TSPLIB_OPTIMA = {
    **{"burma14": 3323, "gr17": 2085, "bayg29": 1610, "bays29": 2020},
    **{"att48": 10628, "berlin52": 7542, "eil76": 538, "si175": 21407},
}
# Florio, Gendreau, Hartl, Minner and Vidal (2023): A-n32-k5, Poisson demands, unrounded distances.
RESTOCKING_COSTS = {
    (12, 1, 16, 30): 73.510,
    (21, 31, 19, 17, 13, 26): 157.826,
    (20, 5, 25, 10, 15, 29, 27): 203.364,
    (22, 9, 11, 4, 28, 8, 18, 14): 238.678,
    (7, 2, 3, 23, 6, 24): 182.978,
}


def costs(arguments: argparse.Namespace) -> Rows:
    """The cost of every .sol file, beside the independent route_cost.py."""
    tool = runpy.run_path(str(arguments.route_cost or arguments.data / "../tools/route_cost.py"))
    yield "folder", "files", "largest relative difference"
    for folder in sorted((arguments.data / "svrpsd").glob("*/")):
        differences = []
        for path in sorted(folder.glob("*.sol")):
            instance = path.with_suffix(".vrp")
            result: Any = lbmc.evaluate(SVRPSD.from_file(instance), path, scenarios=2)
            reference = sum(tool["cost"](tool["read"](instance), result.details["route"]))
            differences.append(abs(result.objective / reference - 1))
        yield folder.name, len(differences), f"{max(differences):.0e}", max(differences) < 1e-6


def tsplib(arguments: argparse.Namespace) -> Rows:
    """The default search on files with no demands, for 10 s on one worker."""
    yield "instance", "published optimum", "found", "CPU seconds"
    for name, optimum in TSPLIB_OPTIMA.items():
        result, cpu = _solve(SVRPSD.from_file(arguments.data / "tsplib" / f"{name}.tsp"))
        yield name, optimum, f"{result.objective:g}", cpu, result.objective == optimum


def cvrplib(arguments: argparse.Namespace) -> Rows:
    """The default search with Poisson demands, for 10 s on one worker."""
    yield (
        "instance",
        "policy",
        "expected cost",
        "saving over shortest tour",
        "CPU seconds",
    )
    for path in sorted((arguments.data / "cvrplib").glob("*.vrp")):
        for policy in ("detour", "restocking"):
            result, cpu = _solve(SVRPSD.from_file(path, distribution="poisson", policy=policy))
            saving = result.details["saving"]["fraction"]
            passed = result.evaluation == "exact" and saving > -1e-9
            yield path.stem, policy, f"{result.objective:.3f}", f"{saving:z.1%}", cpu, passed


def restocking(arguments: argparse.Namespace) -> Rows:
    """Published routes, each of which serves some of the customers."""
    whole = SVRPSD.from_file(
        arguments.data / "cvrplib" / "A-n32-k5.vrp", distances="exact"
    ).instance
    yield "customers", "published", "lbmc"
    for customers, published in RESTOCKING_COSTS.items():
        nodes = [0, *customers]
        cost = _cost(
            range(1, len(nodes)),
            matrix=whole.distances[np.ix_(nodes, nodes)],
            mean=whole.demands.mean[nodes],
            capacity=whole.capacity,
            distribution="poisson",
            policy="restocking",
        )
        passed = abs(cost - published) <= 0.0005
        yield " ".join(map(str, customers)), f"{published:.3f}", f"{cost:.4f}", passed


def simulation(arguments: argparse.Namespace) -> Rows:
    """One route under every distribution and policy, beside a step-by-step simulation."""
    yield "demands", "policy", "lbmc", "simulated (95% interval)"
    for name, policy in plain_simulation.PAIRS:
        problem = plain_simulation.problem_for(name, policy)
        result: Any = lbmc.evaluate(problem, {"route": plain_simulation.ROUTE})
        days = plain_simulation.simulate(name, result.details.get("thresholds"), arguments.days)
        mean, half_width = days[:, 0].mean(), 1.96 * days[:, 0].std() / math.sqrt(len(days))
        own = f"{result.objective:.3f}" + (
            f" ± {result.half_width:.3f}" if result.half_width else ""
        )
        passed = abs(result.objective - mean) < 2 * (half_width + (result.half_width or 0)) + 1e-6
        yield name, policy, own, f"{mean:.3f} ± {half_width:.3f}", passed


def accuracy(arguments: argparse.Namespace) -> Rows:
    """The relative error of costs that are computed numerically, on best known routes."""
    yield "instance", "gamma: grid against closed form", "wide normal: series against grid"
    for name in ("small/n15-f1.900-1", "paper/n90-f1.050-1", "heavy/n60-f3.500-1"):
        path = arguments.data / "svrpsd" / f"{name}.vrp"
        problem = SVRPSD.from_file(path)
        route = lbmc.evaluate(problem, path.with_suffix(".sol")).details["route"]
        instance, mean = problem.instance, problem.instance.demands.mean[1:]
        # Gamma demands of one scale add up to a gamma.
        loads = instance.capacity * np.arange(1, 20)[:, np.newaxis]
        trips = stats.gamma(np.cumsum(instance.demands.mean[route]) / 2, scale=2).sf(loads).sum(0)
        recourse = 2 * instance.distances[0, route] @ np.diff(trips, prepend=0)
        gamma, series, grid = (
            _cost(route, matrix=instance.distances, capacity=instance.capacity, **options)
            for options in (
                {"distribution": stats.gamma(mean / 2, scale=2)},
                {"mean": mean, "cv": 0.8},
                {"distribution": stats.norm(mean, 0.8 * mean)},
            )
        )
        errors = abs(gamma / (instance.travel(route) + recourse) - 1), abs(series / grid - 1)
        yield path.stem, *(f"{error:.0e}" for error in errors), max(errors) < 1e-5


def _cost(route: Sequence[int], **options: Any) -> float:
    result = lbmc.evaluate(SVRPSD.from_arrays(**options), {"route": route}, scenarios=2)
    assert result.evaluation == "exact" and result.objective is not None
    return result.objective


def _solve(problem: SVRPSD) -> tuple[Any, str]:
    problem.prepare()
    began = time.process_time()
    result = lbmc.solve(problem, time_limit=10, workers=1)
    return result, f"{time.process_time() - began:.1f}"


def _printed(rows_of: Callable[[argparse.Namespace], Rows]) -> Part:
    @functools.wraps(rows_of)
    def part(arguments: argparse.Namespace) -> bool:
        rows, all_passed = rows_of(arguments), True
        header(*next(rows))
        for *cells, passed in rows:
            row(*cells)
            all_passed &= bool(passed)
        return all_passed

    return part


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--days", type=int, default=200_000, help="of the simulation")
    parser.add_argument("--route-cost", type=Path, help="default: DATA/../tools/route_cost.py")
    parts = (costs, tsplib, cvrplib, restocking, simulation, accuracy)
    return run_parts(parser, [_printed(part) for part in parts])


if __name__ == "__main__":
    sys.exit(main())
