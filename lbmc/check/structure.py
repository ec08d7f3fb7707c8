"""Whether the recourse can be traced, and whether its returns diminish as it declares."""

from lbmc.check.bench import Bench, Failure, Note
from lbmc.model.problem import has_quick_oracle, variables_of

_TRIES = 2000


def check_trace(bench: Bench) -> None:
    """A recourse that cannot be traced breaks no contract."""
    from lbmc.tracing.graph.stops import Untraceable
    from lbmc.tracing.tracer import Tracer

    if not has_quick_oracle(bench.problem):
        raise Note("the recourse is a program already")
    tracer = Tracer(bench.problem, bench.decisions)
    try:
        trace = tracer.trace(bench.sample)
    except Untraceable as stop:
        raise Note(f"recourse() cannot be traced: {stop}") from None
    kind = "convex" if trace.is_convex else "not convex, so its MIP has new integers"
    if not trace.is_convex and not trace.is_exact:
        kind = "neither convex nor piecewise linear, so its MIP is a relaxation"
    raise Note(f"recourse() was traced; its cost is {kind}")


def check_diminishing_returns(bench: Bench) -> None:
    from lbmc.tracing.submodular import increasing_return

    if not bench.problem.has_diminishing_returns():
        raise Note("it returns False")
    if not variables_of(bench.problem).all_binary:
        raise Failure("is for a binary first stage", "return False")
    rng = bench.rng("diminishing returns")
    for _ in bench.some(range(_TRIES)):
        if (fault := increasing_return(bench.costs, bench.sample, rng)) is not None:
            raise Failure(f"is wrong: {fault}", "return False, or correct recourse()")
