"""Solves single subproblems in the calling process, and keeps their outcomes in the checkpoint."""

from lbmc.arrays import decision_from, ones_of
from lbmc.run import Run
from lbmc.solvers.choice import SubproblemSolver
from lbmc.subproblem import Outcome, Subproblem


def solve_once(run: Run, solver: SubproblemSolver, key: str, subproblem: Subproblem) -> Outcome:
    """The stored outcome if there is one. One that the end of the run cut short is not stored."""
    if (stored := run.checkpoint.get(key)) is not None:
        ones = stored["decision"]
        decision = None if ones is None else decision_from(ones, run.problem.variable_count)
        return Outcome(**{**stored, "decision": decision})
    outcome = solver.solve(subproblem)
    if outcome.complete or not subproblem.budget.expired():
        record = {
            "decision": None if outcome.decision is None else ones_of(outcome.decision),
            "objective": outcome.objective,
            "bound": outcome.bound,
            "complete": bool(outcome.complete),
        }
        run.checkpoint.put(key, record)
    return outcome
