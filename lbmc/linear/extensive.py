"""Solves a subproblem as one MIP, whatever its objective. The oracle values what is found."""

import math
import warnings

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time, require_time, share, spending, while_time_lasts
from lbmc.errors import InputError, InputWarning
from lbmc.linear.completion import Completer
from lbmc.linear.formulation import ChanceConstraint, extensive_program
from lbmc.linear.subproblem import LinearSubproblem, exceeds
from lbmc.linear.tightening import implied_bounds, no_dearer_than, raise_to_quantiles
from lbmc.solvers.checked.mip import Solved
from lbmc.solvers.checked.program import Program

_SHARE_BEFORE_VALUING = 0.92
"""A solution is lost unless the oracle has the time to value it."""

_MOST_BRANCHES, _BRANCHING_WORK = 500, 200_000
"""So many MIPs, or fewer if their entries together would exceed the work: some seconds."""


def solve_extensive_form(subproblem: LinearSubproblem, whole: Program | None = None) -> None:
    """`whole` is its `extensive_program`, if that is at hand."""
    with while_time_lasts():
        whole = whole or extensive_program(subproblem)
        if subproblem.objective.reliability is None:
            _solve_exact_form(subproblem, whole)
        else:
            _solve_under_reliability(subproblem, whole)


def _solve(subproblem: LinearSubproblem, program: Program) -> tuple[Solved, float]:
    """The solver's answer, and what its decision really costs."""
    require_time()
    stage, region = subproblem.stage, subproblem.region

    def report(point: Floats) -> None:
        if subproblem.admits(x := stage.decision_at(point)):
            incumbents.report(x)

    with spending(share(_SHARE_BEFORE_VALUING)):
        solved = subproblem.lazy.solve(
            program,
            start=_start(subproblem) if program.integer.any() else None,
            gap=region.gap,
            node_limit=region.node_limit,
            on_point=report,
        )
    if solved.doubt is not None:
        subproblem.doubt = f"no solver's answer stands up to checking: {solved.doubt}"
    cost = math.inf
    with while_time_lasts():
        cost = subproblem.offer(None if solved.values is None else stage.decision_at(solved.values))
    return solved, cost


def _start(subproblem: LinearSubproblem) -> Floats | None:
    """Integer recourse is far quicker to complete scenario by scenario than all at once."""
    if (x := subproblem.best) is None or not subproblem.recourse_integers:
        return None if x is None else x.astype(float)
    recourse, batch, completion = subproblem.recourse, subproblem.batch, None
    with spending(share(1 / 4)), while_time_lasts():
        compiled = recourse.is_compiled(batch)
        completion = Completer(recourse, batch, subproblem.objective, compiled=compiled).complete(x)
    return None if completion is None else completion.point


def _solve_exact_form(subproblem: LinearSubproblem, program: Program) -> None:
    """One whose optimum is the subproblem's."""
    solved, cost = _solve(subproblem, program)
    if solved.cost == -math.inf:
        raise _unbounded(subproblem)
    if solved.doubt is None:
        subproblem.prove(solved.bound)
    _compare(subproblem, program, solved, cost)


def _compare(subproblem: LinearSubproblem, program: Program, solved: Solved, cost: float) -> None:
    if (exceeds(cost, solved.cost) and not out_of_time()) or exceeds(solved.bound, cost):
        subproblem.doubt = f"the extensive form and its second stages disagree: {program.advice()}"


def _solve_under_reliability(subproblem: LinearSubproblem, whole: Program) -> None:
    """An unbounded variable makes the form a relaxation. If that shows, seek a bound for it."""
    stage, chance = subproblem.stage, ChanceConstraint(subproblem, whole)
    lower, upper = implied_bounds(subproblem.first, stage.lower, stage.upper)
    with spending(share(0.4)), while_time_lasts():
        raise_to_quantiles(subproblem, lower, upper)
    if not np.isfinite([lower, upper]).all():
        relaxed, _ = _solve(subproblem, chance.program(lower, upper))
        if relaxed.doubt is None:
            subproblem.prove(relaxed.bound)
        if subproblem.is_closed:
            return
        size = 1.0 if relaxed.values is None else np.abs(relaxed.values[: len(lower)]).max()
        for reach in max(size, 1.0) * np.array([10.0, 1000.0]):
            if subproblem.best is None:
                box = np.where(np.isinf([lower, upper]), [[-reach], [reach]], [lower, upper])
                _solve(subproblem, chance.program(*box))
        if subproblem.best is not None:
            lower, upper = implied_bounds(no_dearer_than(whole, subproblem.cost), lower, upper)
    if np.isfinite([lower, upper]).all():
        _solve_exact_form(subproblem, chance.program(lower, upper))
    elif subproblem.region.node_limit is None:
        _branch(subproblem, chance, chance.program(lower, upper))


def _branch(subproblem: LinearSubproblem, chance: ChanceConstraint, relaxation: Program) -> None:
    """Where no bound can be found, decide which scenarios keep to the limit, one by one."""
    waiting, settled = [(subproblem.bound, relaxation)], math.inf
    try:
        for _ in range(min(_MOST_BRANCHES, _BRANCHING_WORK // relaxation.matrix.nnz + 1)):
            bound, program = waiting[-1]
            solved, cost = _solve(subproblem, program)
            bound = max(bound, solved.bound) if solved.doubt is None else bound
            branches = []
            if solved.cost < math.inf and exceeds(subproblem.cost, bound):
                branches = chance.branches(program, solved.values)
                if not branches and solved.cost == -math.inf:
                    raise _unbounded(subproblem)
                if not branches:
                    _compare(subproblem, program, solved, cost)
            waiting[-1:] = [(bound, branch) for branch in branches]
            settled = settled if branches else min(settled, bound)
            if not waiting:
                return
    finally:
        subproblem.prove(min([settled, *(bound for bound, _ in waiting)]))
    if not subproblem.is_closed:
        stage = subproblem.stage
        names = [stage.names[at] for at in np.flatnonzero(np.isinf(stage.upper - stage.lower))]
        message = f"no proof: the search ran out of branches. Give {names[0]} finite bounds"
        warnings.warn(message + ", and its like" * (len(names) > 1), InputWarning, 1)


def _unbounded(subproblem: LinearSubproblem) -> InputError:
    where = "" if subproblem.region.scenarios is None else " on a sample"
    return InputError(
        f"the problem is unbounded{where}: a variable lacks a bound, or a cost has the wrong sign"
    )
