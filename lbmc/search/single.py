"""Solves single subproblems in the calling process, and keeps their outcomes in the checkpoint."""

from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any

from lbmc.base import doubts
from lbmc.base.arrays import decision_from, ones_of
from lbmc.base.budget import active_budget, out_of_time, spending
from lbmc.model.subproblem import Outcome, Subproblem, best_of_both
from lbmc.run.checkpoint import Kind, digest_of
from lbmc.run.frame import Run
from lbmc.search.records import stored_cost
from lbmc.solvers.methods import SubproblemSolver


@dataclass(frozen=True, eq=False)
class _Doubted:
    """An outcome with `reasons` for doubt has no bound, and is not complete."""

    outcome: Outcome
    reasons: list[str]


def solve_once(
    run: Run, solver: SubproblemSolver, subproblem: Subproblem, seconds: float | None = None
) -> Outcome:
    """Solve for at most `seconds`. A stored outcome that a run's end cut short gets another go."""

    def solve() -> _Doubted:
        if out_of_time():
            return _Doubted(Outcome(), [])
        run.checkpoint.save()
        with spending(active_budget().at_most(seconds)):
            outcome, reasons = doubts.with_doubts(solver.solve, subproblem)
        return _Doubted(
            replace(outcome, bound=None, complete=False) if reasons else outcome, reasons
        )

    # By its region, so that a resumed run that goes another way inherits no foreign proof.
    key = f"subproblem {digest_of((subproblem.within, subproblem.outside))}"
    read = partial(_read, size=run.problem.variable_count)
    kind = Kind(write=_write, read=read, again=itemgetter("cut_short"), merge=_merge)
    solved = run.checkpoint.recall(key, solve, kind)
    doubts.report(f"no proof, as {reason}" for reason in solved.reasons)
    return solved.outcome


def _merge(earlier: _Doubted, later: _Doubted) -> _Doubted:
    outcome = best_of_both(earlier.outcome, later.outcome)
    return _Doubted(outcome, [] if outcome.complete else later.reasons or earlier.reasons)


def _write(solved: _Doubted) -> dict[str, Any]:
    outcome = solved.outcome
    return {
        "decision": None if outcome.decision is None else ones_of(outcome.decision),
        "objective": outcome.objective,
        "bound": outcome.bound,
        "complete": bool(outcome.complete),
        "cut_short": not outcome.complete and active_budget().remaining() < 0.1,
        "doubts": solved.reasons,
    }


def _read(stored: Any, size: int) -> _Doubted:
    outcome = Outcome(
        decision=None if stored["decision"] is None else decision_from(stored["decision"], size),
        objective=stored_cost(stored["objective"]),
        bound=stored_cost(stored["bound"]),
        complete=stored["complete"],
    )
    return _Doubted(outcome, stored.get("doubts", []))
