"""Fleets with windows and mixed trucks, against published values and PyVRP, if it is installed.

Every run has one core, and plans are checked and priced by plain_day.py. A published value is
the last word of the `.sol` file beside an instance in DATA/fleet.
"""

import argparse
import importlib
import math
import statistics
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import plain_day
from fleet_peer import has_pyvrp
from plain_day import Day, Route
from tables import excess, files, header, parser_for, peak_megabytes, row, run_parts, shown

import lbmc
from lbmc_vrpsd import VRPSD

_CV, _TRAVEL_CV, _ON_TIME = 0.3, 0.2, 0.95
_STRETCHES, _SPARES = (1.25, 1.31, 1.37, 1.45), (0.0, 0.08, 0.16, 0.24)
_SCALE = 1000  # PyVRP counts in whole numbers


def solomon(arguments: argparse.Namespace) -> bool:
    """Solomon's with fixed demands, 20 s. Target: 0.2% above the optimum, and level with PyVRP."""
    paths = files(arguments, "fleet/solomon/*.txt")
    own, peer = _against_published(arguments, paths, plain_day.solomon, "dimacs", 20, 1)
    return own <= 0.2 and not own > peer + 0.02


def trucks(arguments: argparse.Namespace) -> bool:
    """Mixed trucks, 30 s. Target: 0.7% above the best known."""
    paths = files(arguments, "fleet/mixed_trucks/*.vrp")
    return _against_published(arguments, paths, plain_day.mixed, "exact", 30, 100)[0] <= 0.7


def on_time(arguments: argparse.Namespace) -> bool:
    """Solomon's with chance, 30 s. Target: the promise holds, at 2% less than PyVRP with slack."""
    header("instance", "lbmc", "worst stop", "PyVRP", "its spare time", "capacity", "lbmc saves")
    savings, is_kept = [], True
    for path in files(arguments, "fleet/solomon/*.txt")[arguments.slice]:
        day, chance = plain_day.solomon(path), {"cv": _CV, "travel_cv": _TRAVEL_CV}
        try:
            result = _solve(arguments, path, 30, distances="dimacs", on_time=_ON_TIME, **chance)
        except lbmc.InputError as error:
            row(path.stem, f"refused: {error}", *[""] * 5)
            continue
        cost, share = _by_chance(day, (result.solution or {}).get("routes", []), 100_000)
        is_kept &= share >= _ON_TIME
        theirs, stretch, spare = _with_slack(day, 30 * arguments.pace, arguments)
        savings += [100 * (1 - cost / theirs)] if theirs < math.inf else []
        slack = shown(stretch - 1, "{:.0%}"), shown(spare, "{:.0%}")
        saved = shown(1 - cost / theirs if theirs < math.inf else None, "{:.2%}")
        row(path.stem, shown(cost), f"{share:.2%}", shown(theirs), *slack, saved)
    if savings:
        print(f"\nMean saving: {statistics.mean(savings):.2f}%, on {len(savings)}.")
    return is_kept and (not savings or statistics.mean(savings) >= 2)


def scale(arguments: argparse.Namespace) -> bool:
    """Many customers with windows, 60 s. Target: a feasible plan, under 1 GB."""
    header("customers", "lbmc", "routes", "seconds", "peak memory", "PyVRP")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "windows.txt")
        path.write_text(plain_day.with_windows(arguments.customers, arguments.seed), "utf-8")
        day, result = plain_day.solomon(path), _solve(arguments, path, 60, distances="dimacs")
    routes, megabytes = (result.solution or {}).get("routes", []), peak_megabytes()
    cost, theirs = day.planned_cost(routes), _peer_cost(day, 60 * arguments.pace, arguments)
    cells = shown(cost), len(routes), f"{result.seconds:.1f}", f"{megabytes:.0f} MB", shown(theirs)
    row(arguments.customers, *cells)
    return cost < math.inf and megabytes < 1000


def _solve(arguments: argparse.Namespace, path: Path, seconds: float, **options: Any) -> Any:
    problem, limit = VRPSD.from_file(path, **options), seconds * arguments.pace
    return lbmc.solve(problem, time_limit=limit, seed=arguments.seed, workers=1)


def _against_published(
    arguments: argparse.Namespace,
    paths: list[Path],
    read: Any,
    distances: str,
    seconds: float,
    unit: float,
) -> tuple[float, float]:
    """The mean percent above the published values, of lbmc and of PyVRP."""
    header("instance", "published", "lbmc", "above", "found after", "PyVRP", "above")
    excesses = []
    for path in paths[arguments.slice]:
        day, known, published = read(path), path.with_suffix(".sol"), math.nan
        if known.exists():
            published = float(known.read_text(encoding="utf-8").split()[-1])
        result = _solve(arguments, path, seconds, distances=distances)
        plan = result.solution or {"routes": []}
        own = day.planned_cost(plan["routes"], plan.get("vehicles")) / unit
        theirs = _peer_cost(day, seconds * arguments.pace, arguments) / unit
        excesses.append([excess(cost, published) for cost in (own, theirs)])
        above = [shown(value, "{:z.3f}%") for value in excesses[-1]]
        found = shown(max((when for when, _ in result.history), default=None), "{:.1f} s")
        row(path.stem, shown(published), shown(own), above[0], found, shown(theirs), above[1])
    own, theirs = np.mean(excesses, axis=0).tolist()
    print(f"\nMean: lbmc {shown(own, '{:z.3f}%')} above, PyVRP {shown(theirs, '{:z.3f}%')}.")
    return own, theirs


def _by_chance(day: Day, routes: list[Route], days: int) -> tuple[float, float]:
    if day.planned_cost(routes) == math.inf:
        return math.inf, 0.0
    return day.simulate(routes, _CV, _TRAVEL_CV, days)


def _with_slack(day: Day, seconds: float, arguments: argparse.Namespace) -> tuple[float, ...]:
    """PyVRP's least cost that keeps the promise. Trials, free of charge, choose its slack."""

    def run(seconds: float, stretch: float, spare: float) -> tuple[float, float, float]:
        held_back = replace(day, vehicles=[(v[0] * (1 - spare), *v[1:]) for v in day.vehicles])
        routes, _ = _pyvrp(held_back, seconds, arguments.seed, stretch)
        cost, share = _by_chance(day, routes, 20_000)
        return cost if share >= _ON_TIME else math.inf, stretch, spare

    if not has_pyvrp() or arguments.alone:
        return math.inf, math.nan, math.nan
    best = min(run(seconds / 30, stretch, spare) for stretch in _STRETCHES for spare in _SPARES)
    return min(best, run(seconds, *best[1:])) if best[0] < math.inf else (math.inf, *[math.nan] * 2)


def _peer_cost(day: Day, seconds: float, arguments: argparse.Namespace) -> float:
    if not has_pyvrp() or arguments.alone:
        return math.nan
    return day.planned_cost(*_pyvrp(day, seconds, arguments.seed, 1.0))


def _pyvrp(day: Day, seconds: float, seed: int, stretch: float) -> tuple[list[Route], list[int]]:
    """Its routes and their vehicles, if travel takes `stretch` times as long."""
    pyvrp: Any = importlib.import_module("pyvrp")
    is_timed, kinds = bool(np.isfinite(day.closes).all()), Counter(day.vehicles)
    scale = 10 if is_timed else _SCALE  # its penalties start out right for Solomon's own tenths

    def window(node: int) -> dict[str, int]:
        ends = {"tw_early": day.opens[node], "tw_late": day.closes[node]}
        return {name: round(scale * time) for name, time in ends.items()} if is_timed else {}

    load = 1 if is_timed else _SCALE * 100
    clients = [
        pyvrp.Client(
            node,
            delivery=[int(load * day.mean[node])],
            service_duration=round(scale * day.service[node]),
            **window(node),
        )
        for node in range(1, len(day.mean))
    ]
    types = [
        pyvrp.VehicleType(
            count,
            capacity=[int(load * size)],
            fixed_cost=round(scale * fixed),
            unit_distance_cost=round(rate),
            **window(0),
        )
        for (size, fixed, rate), count in kinds.items()
    ]
    data = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in day.mean],
        clients=clients,
        depots=[pyvrp.Depot(0)],
        vehicle_types=types,
        distance_matrices=[np.rint(scale * day.distances).astype(np.int64)],
        duration_matrices=[np.rint(scale * stretch * is_timed * day.distances).astype(np.int64)],
    )
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), seed, collect_stats=False).best
    free = [[n for n, each in enumerate(day.vehicles, start=1) if each == kind] for kind in kinds]
    routes = [[stop.idx + 1 for stop in route if stop.is_client()] for route in best.routes()]
    return routes, [free[route.vehicle_type()].pop(0) for route in best.routes()]


if __name__ == "__main__":
    parser = parser_for(__doc__, data=True)
    parser.add_argument("--customers", type=int, default=1000, help="for the part `scale`")
    parser.add_argument("--alone", action="store_true", help="without PyVRP")
    sys.exit(run_parts(parser, (solomon, trucks, on_time, scale)))
