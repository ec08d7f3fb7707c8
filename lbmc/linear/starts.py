"""A first decision for a mixed first stage, from a few of the scenarios."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.budget import share, spending
from lbmc.linear.formulation import extensive_program
from lbmc.linear.subproblem import LinearSubproblem

FEW_SCENARIOS = 8
"""A start from more would take as long as the subproblem that follows it."""

_MOST_ENTRIES, _MOST_INTEGERS, _NODES, _GAP = 20_000, 200, 50, 0.01
"""Limits that keep the MIP of a start to a fraction of a second."""


def start_from_few_scenarios(
    subproblem: LinearSubproblem, rng: np.random.Generator
) -> Decision | None:
    """It satisfies the first stage, but need not be feasible in the other scenarios."""
    weights = subproblem.batch.weights
    excess = max(subproblem.entries / _MOST_ENTRIES, subproblem.recourse_integers / _MOST_INTEGERS)
    most = min(FEW_SCENARIOS, int(np.count_nonzero(weights)))
    count = int(np.clip(len(weights) / (excess or 1), 1, most))
    places = rng.choice(len(weights), count, replace=False, p=weights)
    few = subproblem.on(subproblem.batch.part(places, np.ones(count)))
    first = subproblem.first
    for program in (extensive_program(few), replace(first, cost=0 * first.cost)):
        with spending(share(1 / 2)):
            values = subproblem.lazy.solve(program, gap=_GAP, node_limit=_NODES).values
        if values is not None and subproblem.admits(x := subproblem.stage.decision_at(values)):
            return x
    return None
