"""The distances as the kernels need them: finite, and with each node's near neighbours."""

from functools import cached_property

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.frozen import for_kernels
from lbmc_routing.instance import Instance

_NEIGHBOURS = 10
"""The candidates for a new edge in Lin–Kernighan."""


class Roads:
    """A pair with no road is longer in `distances` than any whole route that keeps to the roads.

    So a solver's best route keeps to them whenever one does, and its bounds hold.
    """

    def __init__(self, instance: Instance) -> None:
        self.directed = not instance.is_symmetric
        self.distances = for_kernels(instance.distances)
        if not instance.has_all_roads:
            exists = np.isfinite(instance.distances)
            travel = instance.distances.max(axis=1, where=exists, initial=0.0).sum()
            demands = instance.demands
            loads = (demands.mean + 3 * np.sqrt(demands.variance)).sum() / instance.capacity
            longest = travel + (loads + 1) * instance.trip_costs.max()
            self.distances = np.where(exists, instance.distances, 4 * longest + 1)

    @cached_property
    def neighbours(self) -> Ints:
        """Each node's nearest others, in either direction, nearest first."""
        size = len(self.distances)
        count = min(_NEIGHBOURS, size - 1)
        table = np.empty((size, count), dtype=np.int64)
        for node, row in enumerate(self.distances):
            lengths = np.minimum(row, self.distances[:, node]) if self.directed else row
            near = np.argpartition(lengths, count)[: count + 1]
            near = near[np.argsort(lengths[near], kind="stable")]
            table[node] = near[near != node][:count]
        return table

    def mean_leg(self, route: Ints) -> float:
        """The scale of a route's legs, which a few enormous ones do not change."""
        legs: Floats = self.distances[route[:-1], route[1:]]
        usual = legs[legs <= 1000 * np.median(legs)]
        return float(usual.mean() or legs.mean() or 1.0)
