"""Solves a subproblem on its trace: as one MIP if it is small, and else by cuts."""

from contextlib import suppress

from lbmc.base.budget import require_time, share, spending
from lbmc.errors import OutOfTime
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.tracing.extensive import ExtensiveForm
from lbmc.tracing.relaxation import TraceCuts
from lbmc.tracing.search import Search
from lbmc.tracing.tracer import Tracer

SMALL, LARGE = 10_000, 1_000_000
"""In entries of a trace. Below the first, the extensive form is quicker than cuts. Above the
second, HiGHS does not finish its LP, and cuts are better even where they are only a relaxation."""


def solve_traced(costs: Costs, tracer: Tracer, subproblem: Subproblem) -> Outcome:
    """Raises `Untraceable`."""
    search = Search(costs, subproblem)
    with suppress(OutOfTime):
        _solve(search, costs, tracer, subproblem)
    return search.outcome()


def _solve(search: Search, costs: Costs, tracer: Tracer, subproblem: Subproblem) -> None:
    trace, first, objective = tracer.trace(search.scenarios), search.first, costs.objective
    search.check = lambda x, outcomes: tracer.compare(trace, x, outcomes, search.scenarios)
    if (start := subproblem.start) is not None:
        search.value(start)
    needs_integers = not trace.is_convex or objective.reliability is not None
    is_extensive = trace.entries <= (LARGE if needs_integers else SMALL)
    if trace.entries > SMALL:
        middle = (first.lower + first.upper) / 2
        inner = middle if start is None else start.astype(float)
        cuts = TraceCuts(first, trace, objective, search.weights, 0.9 * inner + 0.1 * middle)
        if not is_extensive:
            search.branch(cuts, search.cut_root(cuts, inner))
            return
        with spending(share(1 / 4)), suppress(OutOfTime):  # for a bound, should the MIP give none
            search.cut_root(cuts, inner)
    if not search.is_closed():
        require_time()
        form = ExtensiveForm(first, trace, objective, search.weights)
        search.branch(form, form.program)
