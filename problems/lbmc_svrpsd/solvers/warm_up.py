"""Compiles the kernels that a run needs, or loads them from the cache, before any clock starts.

They come in groups, each compiled by solving a tiny instance. Numba compiles on one core, so the
first group that is not cached has other processes fill the cache with the later ones.
"""

import gc
import logging
import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numba.core import event

from lbmc import Budget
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
    helpers = _Helpers(waiting, directed)
    try:
        if waiting and _is_new_install():  # sooner than the listener would hear of it
            helpers.begin(waiting[1:])
        with event.install_listener("numba:compile", helpers):
            while waiting:
                group = waiting.pop(0)
                if group in helpers.processes:
                    helpers.processes[group].wait()
                compile_group(group, directed)
                _READY.add((group, directed))
    finally:
        for process in helpers.processes.values():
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


class _Helpers(event.Listener):
    """At the first compilation, announces it and starts a process for each group still waiting."""

    def __init__(self, waiting: Sequence[str], directed: bool) -> None:
        self._waiting, self._directed, self._has_begun = waiting, directed, False
        self.processes: dict[str, subprocess.Popen[bytes]] = {}

    def on_start(self, _: Any) -> None:
        self.begin(self._waiting)

    def begin(self, groups: Sequence[str]) -> None:
        if self._has_begun:
            return
        self._has_begun = True
        logging.getLogger("lbmc.svrpsd").info(
            "compiling the routing kernels; this happens once, and takes about 10 s"
        )
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        for group in groups if cores != 1 else ():
            # Leaving at once spares the wait for Python to take the compiler's objects apart.
            script = (
                f"import os, {__name__} as module; "
                f"module.compile_group({group!r}, {self._directed}); os._exit(0)"
            )
            quiet = subprocess.DEVNULL
            self.processes[group] = subprocess.Popen(
                [sys.executable, "-P", "-c", script], stdout=quiet, stderr=quiet
            )

    def on_end(self, _: Any) -> None:
        pass


def _is_new_install() -> bool:
    stats = getattr(recourse_floor, "stats", None)  # NUMBA_DISABLE_JIT leaves none
    folder = stats and stats.cache_path
    return bool(folder) and not any(Path(str(folder)).glob("*.nbi"))


def _along_a_road(directed: bool) -> Instance:
    places = np.arange(len(_ROUTE) + 1.0)
    steps = places[:, None] - places
    demands = NormalDemands(places, places / 4)
    return Instance(distances=abs(steps) + directed * steps / 2, capacity=9.0, demands=demands)
