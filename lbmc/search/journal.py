"""Solves single subproblems in the calling process, and keeps their outcomes in the checkpoint."""

import hashlib
import math
from dataclasses import replace
from typing import Any

from lbmc.arrays import decision_from, ones_of
from lbmc.run import Run
from lbmc.runtime.budget import Budget
from lbmc.solvers.choice import SubproblemSolver
from lbmc.subproblem import Outcome, Subproblem


def solve_once(
    run: Run, solver: SubproblemSolver, subproblem: Subproblem, whole: Budget
) -> Outcome:
    """The stored outcome, if there is one that the end of `whole` did not cut short.

    One that was cut short gets another go, and keeps the better decision and the better bound.
    """
    # By its region, so that a resumed run that goes another way inherits no foreign proof.
    region = repr((subproblem.within, subproblem.outside)).encode()
    key = f"subproblem {hashlib.sha256(region).hexdigest()[:24]}"
    stored = run.checkpoint.get(key)
    earlier = Outcome() if stored is None else _outcome(stored, run.problem.variable_count)
    if whole.expired() or (stored is not None and not stored["cut_short"]):
        return earlier
    run.checkpoint.save()
    outcome = solver.solve(subproblem)
    if not outcome.complete:
        best = min(outcome, earlier, key=lambda o: math.inf if o.objective is None else o.objective)
        bounds = [bound for bound in (outcome.bound, earlier.bound) if bound is not None]
        outcome = replace(best, bound=max(bounds, default=None))
    record = {
        "decision": None if outcome.decision is None else ones_of(outcome.decision),
        "objective": outcome.objective,
        "bound": outcome.bound,
        "complete": bool(outcome.complete),
        "cut_short": not outcome.complete and whole.remaining() < 0.1,
    }
    run.checkpoint.put(key, record)
    return outcome


def _outcome(stored: Any, size: int) -> Outcome:
    return Outcome(
        decision=None if stored["decision"] is None else decision_from(stored["decision"], size),
        objective=stored["objective"],
        bound=stored["bound"],
        complete=stored["complete"],
    )
