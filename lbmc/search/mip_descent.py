"""The paper's descent, with each subproblem solved as a MIP on the trace of the recourse.

It leaves a decision that no few flips can improve, as where projects have prerequisites. Elsewhere
it finds nothing, so it gets a small share of the time once, and more only for each gain.
"""

from contextlib import suppress

import numpy as np

from lbmc.base.arrays import Decision, Ones, Scenarios, ones_of
from lbmc.base.budget import active_budget, spending, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.problem import has_quick_oracle
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.search.guarded_descent import compare

FIRST_SHARE = 0.04
"""Of the time that the search has."""

_LEAST_SECONDS = 0.5
_KAPPA, _SCENARIOS, _FRESH_SCENARIOS = 10, 500, 4000
_GAP, _ERRORS = 2e-4, 1.5


def seconds_for_mips(elapsed: float) -> float:
    """0 unless it is their turn: the local search first has a third of the time."""
    left = active_budget().remaining()
    seconds = FIRST_SHARE * (elapsed + left)
    return seconds if 2 * elapsed >= left and seconds >= _LEAST_SECONDS else 0.0


def descend_by_mips(costs: Costs, start: Ones, rng: np.random.Generator, seconds: float) -> Ones:
    from lbmc.tracing.graph.stops import Untraceable
    from lbmc.tracing.solver import solve_traced
    from lbmc.tracing.tracer import Tracer

    reference, kappa = start, max(_KAPPA, 2 * costs.distance.minimum)
    if not has_quick_oracle(costs.problem) or costs.objective.reliability is not None:
        return reference
    tracer = Tracer(costs.problem, [costs.decision(start)])
    window = active_budget().at_most(seconds)
    with while_time_lasts(), suppress(Untraceable):
        with spending(window):
            if not tracer.probe().is_convex or not tracer.fits(10 * _SCENARIOS):
                return reference
        while not window.expired() and kappa <= 2 * costs.problem.variable_count:
            x, sample = costs.decision(reference), costs.sample(rng, _SCENARIOS)
            near = Neighbourhood(reference, kappa)
            with spending(window):
                level = Subproblem(scenarios=sample, within=near, start=x, gap=_GAP)
                found = solve_traced(costs, tracer, costs.restricted(level)).decision
            if found is not None and is_clearly_better(
                costs, found, x, costs.sample(rng, _FRESH_SCENARIOS)
            ):
                reference, window = ones_of(found), active_budget().at_most(seconds)
            else:
                kappa *= 2
    return reference


def is_clearly_better(costs: Costs, x: Decision, reference: Decision, sample: Scenarios) -> bool:
    """The sample must not have helped to find either."""
    if (x == reference).all():
        return False
    ours, theirs = (costs.recourse(each, sample) for each in (x, reference))
    if not np.isfinite([ours, theirs]).all():
        return False
    own, other = (
        costs.first_stage(each) + costs.objective.scores(outcomes)
        for each, outcomes in ((x, ours), (reference, theirs))
    )
    return compare(own, other, 0).is_clear(_ERRORS)
