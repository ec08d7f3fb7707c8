"""Solves a subproblem with the oracle alone, by evaluating decisions."""

import contextlib
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import decision_from, ones_of
from lbmc.base.budget import while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem, admits, counted_mask
from lbmc.solvers.enumeration import BestSeen, TooMany, list_decisions
from lbmc.solvers.first_stage_mip import cheapest_decision

MOST_ENUMERATED = 2**20
"""A larger region is searched, not enumerated, even with no node limit."""

_DEFAULT_EVALUATIONS = 20_000
_MOST_NEIGHBOURS = 20_000


def evaluate_neighbours(costs: Costs, subproblem: Subproblem) -> Outcome:
    """Evaluate the whole region if the node limit allows, else walk downhill within it."""
    best = BestSeen(costs, subproblem)
    with while_time_lasts():
        start = subproblem.start
        if start is not None and admits(subproblem, costs.problem.distance(), ones_of(start)):
            best.offer(start)
        try:
            most = subproblem.node_limit or MOST_ENUMERATED
            blocks = list(list_decisions(costs.problem, subproblem, most))
        except TooMany:
            _walk(costs, subproblem, best)
        else:
            for block in blocks:
                for point in block:
                    best.offer(point)
            return best.outcome(complete=True)
    return best.outcome(complete=False)


def _walk(costs: Costs, subproblem: Subproblem, best: BestSeen) -> None:
    """Move to the best of the nearest decisions; look further only when none is better."""
    problem, distance = costs.problem, costs.problem.distance()
    within = subproblem.within or Neighbourhood((), problem.variable_count)
    centre, reach = decision_from(within.centre, problem.variable_count), within.radius
    here = best.decision
    if here is None:
        here = cheapest_decision(problem, 1.0 - 2.0 * centre, subproblem).decision
        if here is None:
            return
        best.offer(here)
    allowed = subproblem.node_limit or _DEFAULT_EVALUATIONS
    seen = {ones_of(here)}
    radius = distance.minimum
    counted = counted_mask(distance, problem.variable_count)
    while len(seen) < allowed and radius <= min(2 * reach, problem.variable_count):
        nearby = replace(subproblem, within=Neighbourhood(ones_of(here), radius))
        blocks = []
        with contextlib.suppress(TooMany):
            for block in list_decisions(problem, nearby, _MOST_NEIGHBOURS):
                blocks.append(block)
        points = np.vstack(blocks) if blocks else np.empty((0, problem.variable_count), np.int8)
        too_many = len(points) > _MOST_NEIGHBOURS
        points = points[(points != centre)[:, counted].sum(axis=1) <= reach]
        # A stride spreads the evaluations over all variables when they cannot cover every point.
        stride = len(points) // (allowed - len(seen)) + 1
        moved = False
        for point in points[::stride]:
            if (ones := ones_of(point)) not in seen:
                seen.add(ones)
                moved |= best.offer(point)
        if moved and best.decision is not None:
            here, radius = best.decision, distance.minimum
        elif too_many or stride > 1:
            return
        else:
            radius += 1
