"""What counts as a change to a plan: a leg that it does not drive."""

import numpy as np
from numpy.typing import NDArray

from lbmc import Decision
from lbmc_routing.instance import Instance


def new_arcs(instance: Instance, plan: Decision) -> NDArray[np.bool_]:
    """For a decision of arcs, row by row. On symmetric roads, a leg has no direction."""
    size = instance.size
    layers, is_arc = np.reshape(plan, (-1, size * (size - 1))), ~np.eye(size, dtype=bool)
    driven = np.zeros((size, size), dtype=bool)
    driven[is_arc] = layers.any(axis=0)
    if instance.is_symmetric:
        driven |= driven.T
    return np.tile(~driven[is_arc], len(layers))
