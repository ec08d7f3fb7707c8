"""Independent demands on a grid of vehicle loads, for dynamic programming over the load.

Discrete demands that share a step with the capacity lie on the grid, and nothing is lost. Any other
demand is split between the two nearest grid points so that its mean is kept.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.demands.lattice import MOST_POINTS, split_atoms, split_density, width_of
from lbmc_routing.demands.marginals import Atoms, Continuous, Marginal, common_step

_MOST_EXACT_CELLS = 100_000
_MOST_EXACT_WEIGHTS = 20_000_000
"""Beyond either, the exact grid takes hundreds of MB, and demands are split instead."""

_CELLS = (256, 4096)  # the least and the most, where demands do not lie on a grid
_CELLS_PER_DEVIATION = 1.5
"""With the added variance taken off again, tests hold the relative error below 1e-5."""


@dataclass(frozen=True, eq=False, kw_only=True)
class LoadGrid:
    """Demands in units of `step`, of which `cells` fill the vehicle.

    Node v's demand is `first[v] + i` with probability `weights[starts[v] + i]`, after whole
    vehicle loads, `whole_loads[v]` on average, have been taken off any demand above the capacity.
    `above` is the part of a weight that stands for slightly larger demands, which fail where the
    grid point exactly empties the vehicle. `blur[v]` is the variance that splitting added.

    `accuracy` is "exact" if no demand was split, "fine" if the grid resolves every density, and
    "coarse" if it is good for choosing thresholds but not for reporting a cost.
    """

    step: float
    cells: int
    first: Ints
    starts: Ints
    weights: Floats
    above: Floats
    whole_loads: Floats
    blur: Floats
    accuracy: Literal["exact", "fine", "coarse"]


def load_grid(marginals: Sequence[Marginal], capacity: float) -> LoadGrid:
    """The grid for one distribution a node."""
    cells, accuracy = _resolution(marginals, capacity)
    step = capacity / cells
    firsts, weights, aboves, whole_loads, blurs = [], [], [], [], []
    splits = {
        marginal: split_atoms(marginal, step)
        if isinstance(marginal, Atoms)
        else split_density(marginal, step)
        for marginal in set(marginals)
    }
    for marginal in marginals:
        points, weight, above = splits[marginal]
        spread = weight @ (points - weight @ points) ** 2
        blurs.append(0.0 if accuracy != "fine" else spread - marginal.variance / step**2)
        loads = np.maximum(points - 1, 0) // cells
        points = points - loads * cells
        firsts.append(points.min())
        weights.append(np.bincount(points - points.min(), weight))
        aboves.append(np.bincount(points - points.min(), above))
        whole_loads.append(weight @ loads)
    return LoadGrid(
        step=step,
        cells=cells,
        first=np.array(firsts, dtype=np.int64),
        starts=np.cumsum([0, *map(len, weights)], dtype=np.int64),
        weights=np.concatenate(weights),
        above=np.concatenate(aboves),
        whole_loads=np.array(whole_loads),
        blur=np.array(blurs),
        accuracy=accuracy,
    )


def _resolution(
    marginals: Sequence[Marginal], capacity: float
) -> tuple[int, Literal["exact", "fine", "coarse"]]:
    discrete = [marginal for marginal in marginals if isinstance(marginal, Atoms)]
    continuous = [marginal for marginal in marginals if isinstance(marginal, Continuous)]
    least, most = _CELLS
    if not continuous:
        step = common_step(np.concatenate([[capacity], *(atoms.values for atoms in discrete)]))
        span = sum(min(atoms.most - atoms.least, capacity) for atoms in discrete)
        if step is None or capacity > _MOST_EXACT_CELLS * step or span > _MOST_EXACT_WEIGHTS * step:
            return most, "coarse"
        return round(capacity / step), "exact"
    narrowest = max(min(map(width_of, set(continuous))), capacity * 1e-9)
    wanted = max(least, math.ceil(_CELLS_PER_DEVIATION * capacity / narrowest))
    longest = max(marginal.most - marginal.least for marginal in continuous) * wanted / capacity
    # A fixed amount puts jumps into the cost as a function of the load, which no grid resolves.
    smooth = all(atoms.most == 0 for atoms in discrete)
    fine = smooth and wanted <= most and longest <= MOST_POINTS
    return min(wanted, most), "fine" if fine else "coarse"
