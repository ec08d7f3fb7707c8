"""Compiles the kernels that a run needs, or loads them from the cache, before any clock starts.

They come in groups, each compiled by solving a tiny instance. Numba compiles on one core, so the
first group that is not cached has other processes fill the cache with the later ones.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lbmc import Budget
from lbmc_routing.compiled import announcing
from lbmc_routing.demands import NormalDemands
from lbmc_routing.fleet import ONE_VEHICLE
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import make_model, make_network
from lbmc_svrpsd.solvers import held_karp
from lbmc_svrpsd.solvers.chained_lin_kernighan import chained_lin_kernighan
from lbmc_svrpsd.solvers.loads import normal_model, recourse_floor
from lbmc_svrpsd.solvers.neighbourhood import best_neighbours
from lbmc_svrpsd.solvers.proof.solver import prove
from lbmc_svrpsd.solvers.roads import Roads

_ROUTE = np.arange(1, 5)
_READY: set[tuple[str, bool]] = set()


def compile_kernels(groups: Sequence[str], directed: bool) -> None:
    """A group is the names of some of `compile_group`'s parts, with spaces between."""
    waiting = [group for group in groups if (group, directed) not in _READY]
    helpers: dict[str, subprocess.Popen[bytes]] = {}
    try:
        with announcing("lbmc.svrpsd", lambda: _hand_out(waiting, directed, helpers)) as announcer:
            while waiting:
                group = waiting.pop(0)
                if _is_new_install():  # sooner than it would hear of it
                    announcer.on_start(None)
                if group in helpers:
                    helpers[group].wait()
                compile_group(group, directed)
                _READY.add((group, directed))
    finally:
        for process in helpers.values():
            process.kill()
            process.wait()


def compile_group(group: str, directed: bool) -> None:
    instance, parts = _along_a_road(directed), group.split()
    model, roads, rng = normal_model(instance), Roads(instance), np.random.default_rng(0)
    # Lin–Kernighan would never stop on distances that differ by direction.
    search = model, roads.distances + roads.distances.T, roads.neighbours, _ROUTE
    was_collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and collecting them slows it down
    try:
        if "lin-kernighan" in parts:
            chained_lin_kernighan(
                *search, focus=_ROUTE, temperature=0.0, kicks=0, rng=rng, budget=Budget()
            )
        if "annealing" in parts:
            fleet = make_model(Judge(instance, ONE_VEHICLE), make_network(instance), None)
            anneal(fleet, 1, [], Schedule(1, 1, 1), rng, Budget())
        if "neighbourhood" in parts:
            best_neighbours(
                model, roads.distances, _ROUTE, 8, [], keep=1, work=np.inf, budget=Budget()
            )
        if "sets" in parts:
            held_karp.optimal_route(instance, model, Budget())
        if "branch-and-bound" in parts:
            prove(instance, model, _ROUTE, gap=0.0, node_limit=None, budget=Budget())
    finally:
        if was_collecting:
            gc.enable()


def _hand_out(groups: Sequence[str], directed: bool, helpers: dict[str, Any]) -> None:
    """Start a process for each group."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    for group in groups if cores != 1 else ():
        # Leaving at once spares the wait for Python to take the compiler's objects apart.
        script = f"import os, {__name__} as m; m.compile_group({group!r}, {directed}); os._exit(0)"
        quiet, command = subprocess.DEVNULL, [sys.executable, "-P", "-c", script]
        helpers[group] = subprocess.Popen(command, stdout=quiet, stderr=quiet)


def _is_new_install() -> bool:
    stats = getattr(recourse_floor, "stats", None)  # NUMBA_DISABLE_JIT leaves none
    folder = stats and stats.cache_path
    return bool(folder) and not any(Path(str(folder)).glob("*.nbi"))


def _along_a_road(directed: bool) -> Instance:
    places = np.arange(len(_ROUTE) + 1.0)
    steps = places[:, None] - places
    demands = NormalDemands(places, places / 4)
    return Instance(distances=abs(steps) + directed * steps / 2, capacity=9.0, demands=demands)
