"""Compiles the kernels, or loads them from Numba's cache, before any clock starts."""

import functools
import logging
from typing import Any

import numpy as np
from numba.core import event

from lbmc import Budget, Subproblem
from lbmc_svrpsd.demands import NormalDemands
from lbmc_svrpsd.instance import Instance
from lbmc_svrpsd.solvers.router import Router


class _Announcer(event.Listener):
    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            logging.getLogger("lbmc.svrpsd").info(
                "compiling the routing kernels; this happens once, and takes about 20 s"
            )

    def on_end(self, _: Any) -> None:
        pass


@functools.cache
def compile_kernels() -> None:
    """Run every solver on a few customers along a road."""
    places = np.arange(5.0)
    demands = NormalDemands(places, places / 4)
    router = Router(
        Instance(distances=abs(places[:, None] - places), capacity=9.0, demands=demands)
    )
    route = np.arange(1, len(places))
    with event.install_listener("numba:compile", _Announcer()):
        router.prove(route, Subproblem(scenarios=None, budget=Budget()))
        router.best_neighbour((route, 8), [], Subproblem(scenarios=None))
